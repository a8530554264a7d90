//! Catalogues of orbits: two-line element sets, and Orbit Mean-Elements Messages in four forms.

mod kvn;
mod omm;
mod omm_fields;
mod pasted;
mod record;
pub mod tle;

use std::path::Path;

pub use self::record::{Defect, ParsedRecord};
use crate::document::{Document, FileError};
use crate::limits::MAX_SATELLITES;

/// Room for 100,000 records of Space-Track's JSON, the wordiest form.
const MAX_FILE_MIB: u64 = 128;

/// Every record of `path`. A bad record is no error, unless there are only bad ones.
pub fn read(
    path: &Path,
    ignores_checksums: bool,
    notices: &mut Vec<String>,
) -> Result<Vec<ParsedRecord>, FileError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let entries = omm::entries(&document)?.unwrap_or_else(|| {
        tle::entries(&document.text, ignores_checksums).take(MAX_SATELLITES + 1).collect()
    });
    if entries.iter().all(|entry| entry.number.is_none() && entry.elements.is_err()) {
        let first =
            entries.first().and_then(|entry| Some((entry.line, entry.elements.as_ref().err()?)));
        let cause = first.map_or(String::new(), |(line, why)| format!("; line {line} is {why}"));
        return Err(document.error(format!(
            "holds no two- or three-line element set (TLE), and no whole OMM as JSON, CSV, XML or \
             KVN{cause}"
        )));
    }
    if entries.len() > MAX_SATELLITES {
        return Err(document.too_many(MAX_SATELLITES, "records"));
    }
    Ok(entries)
}
