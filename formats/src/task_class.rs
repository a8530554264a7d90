//! The column that names a task's class, which tables of arrivals and of targets share.

use crate::suggestion::suggest;
use crate::table::{Column, Row};

pub(crate) const CLASS_COLUMN: Column =
    Column::optional(&["class"]).or(&["taskclass"]).otherwise("classes are drawn by their shares");

/// The index among `classes` of the one that `column` names, unless its cell is empty.
pub(crate) fn class_in(
    row: &Row<'_>,
    column: usize,
    classes: &[&str],
) -> Result<Option<u16>, String> {
    let name = row.text(column);
    match classes.iter().position(|&known| known == name) {
        Some(position) => Ok(Some(position as u16)),
        None if name.is_empty() => Ok(None),
        None => {
            let hint = suggest(name, classes.iter().copied());
            Err(row.error_about(column, &format!("is not in workload.classes{hint}")))
        }
    }
}
