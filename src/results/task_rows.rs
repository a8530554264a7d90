//! Reading `tasks.csv` and a run's other tables back, whole or as far as they are written.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use iapetus_core::{Interval, Span, Time};
use iapetus_formats::escape_formula;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::atomic_file::AtomicFile;
use crate::{Error, Outcome};

/// What is read back of a row of `tasks.csv`.
#[derive(Deserialize)]
pub(crate) struct TaskRow {
    pub(crate) task: u64,
    pub(crate) source: String,
    pub(crate) release_s: f64,
    pub(crate) outcome: Outcome,
    pub(crate) latency_s: Option<f64>,
    pub(crate) battery_j: Option<f64>,
    pub(crate) reason: Option<String>,
    pub(crate) detail: Option<String>,
    pub(crate) class: Option<String>,
    pub(crate) cost: Option<f64>,
    pub(crate) quality_loss: Option<f64>,
    pub(crate) link_s: Option<f64>,
    pub(crate) wait_s: Option<f64>,
    pub(crate) compute_s: Option<f64>,
    pub(crate) link_j: Option<f64>,
    pub(crate) compute_j: Option<f64>,
    pub(crate) event_s: Option<f64>,
    /// Only a run in which they differ has the column.
    pub(crate) value: Option<f64>,
}

impl TaskRow {
    /// From its event to its result, if it has both.
    pub(crate) fn latency_from_event_s(&self) -> Option<f64> {
        Some(self.release_s + self.latency_s? - self.event_s?)
    }

    /// From its release to its finish. One without a finish ends with the last step that it had.
    pub(crate) fn under_way(&self) -> Interval {
        let spent_s = || [self.link_s, self.wait_s, self.compute_s].into_iter().flatten().sum();
        let length = Span::from_secs(self.latency_s.unwrap_or_else(spent_s).max(0.0));
        Interval::lasting(Time::from_secs(self.release_s), length)
    }
}

/// The table of tasks in `folder`, whole or not.
pub(super) fn task_table(folder: &Path) -> PathBuf {
    table_in(folder, "tasks.csv")
}

fn table_in(folder: &Path, name: &str) -> PathBuf {
    let AtomicFile { path, partial } = AtomicFile::at(&folder.join(name));
    if partial.exists() && !path.exists() { partial } else { path }
}

/// Whether `folder` has the table `name`, whole or not.
pub(crate) fn has_table(folder: &Path, name: &str) -> bool {
    table_in(folder, name).exists()
}

/// A name as it was before its cell was kept from being a formula.
pub(crate) fn unescaped(cell: String) -> String {
    let name = cell.strip_prefix('\'').filter(|name| escape_formula(name) == cell);
    name.map(String::from).unwrap_or(cell)
}

/// Shows `take` each row of the run in `folder`, except a last one that is only partly written.
pub(crate) fn read_tasks(folder: &Path, take: impl FnMut(TaskRow)) -> Result<(), Error> {
    read_rows(folder, "tasks.csv", take)
}

/// The same for the table `name`.
pub(crate) fn read_rows<Row: DeserializeOwned>(
    folder: &Path,
    name: &str,
    mut take: impl FnMut(Row),
) -> Result<(), Error> {
    let path = table_in(folder, name);
    let is_partial = path.extension().is_some_and(|it| it == "partial");
    let mut read = || -> csv::Result<()> {
        let mut file = File::open(&path)?;
        let length = if is_partial { whole_lines(&mut file)? } else { u64::MAX };
        for row in csv::Reader::from_reader(file.take(length)).deserialize() {
            take(row?);
        }
        Ok(())
    };
    read().map_err(|error| Error::in_file(&path, error))
}

/// The length of `file` up to the end of its last whole line.
fn whole_lines(file: &mut File) -> io::Result<u64> {
    const TAIL: u64 = 1 << 20;
    let start = file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL)))?;
    let mut tail = Vec::new();
    file.read_to_end(&mut tail)?;
    file.rewind()?;
    Ok(start + tail.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end as u64 + 1))
}
