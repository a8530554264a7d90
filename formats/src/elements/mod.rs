//! Catalogues of orbits: two-line element sets, and Orbit Mean-Elements Messages in four forms.
//! A file that is given as one may also be [an ephemeris](crate::ephemeris).

mod kvn;
mod omm;
mod omm_fields;
mod other_kinds;
mod pasted;
mod record;
pub mod tle;

use std::path::Path;

use self::other_kinds::WHAT_TO_GIVE;
pub use self::record::{Defect, ParsedRecord};
use crate::document::{Document, FileError};
use crate::ephemeris::{self, Ephemeris};
use crate::limits::MAX_SATELLITES;
use crate::text::TextError;
use crate::timestamp::Timestamp;

/// Room for 100,000 records of Space-Track's JSON, the wordiest form.
const MAX_FILE_MIB: u64 = 128;

/// What a file of orbits holds.
pub enum Catalogue {
    /// Every record. A bad one is no error, unless there are only bad ones.
    Elements(Vec<ParsedRecord>),
    /// Every satellite.
    Ephemerides(Vec<Ephemeris>),
}

/// The orbits in `path`. An ephemeris is put on the clock that begins at `start`.
pub fn read(
    path: &Path,
    start: Timestamp,
    ignores_checksums: bool,
    notices: &mut Vec<String>,
) -> Result<Catalogue, FileError> {
    let document = Document::read(path, MAX_FILE_MIB, notices).map_err(|mut error| {
        if error.problem == TextError::Binary.to_string() {
            error.problem += &format!(
                ". An archive must be unpacked, and a binary ephemeris, such as SPICE's SPK, cannot \
                 be flown; {WHAT_TO_GIVE}"
            );
        }
        error
    })?;
    if let Some(ephemerides) = ephemeris::read(&document, start, notices)? {
        return Ok(Catalogue::Ephemerides(ephemerides));
    }
    let records = records(&document, ignores_checksums);
    let has_elements = records.iter().flatten().any(|record| record.elements.is_ok());
    match other_kinds::refusal(&document).filter(|_| !has_elements) {
        Some(refusal) => Err(refusal),
        None => records.map(Catalogue::Elements),
    }
}

fn records(document: &Document, ignores_checksums: bool) -> Result<Vec<ParsedRecord>, FileError> {
    let entries = omm::entries(document)?.unwrap_or_else(|| {
        tle::entries(&document.text, ignores_checksums).take(MAX_SATELLITES + 1).collect()
    });
    if entries.iter().all(|entry| entry.number.is_none() && entry.elements.is_err()) {
        let first =
            entries.first().and_then(|entry| Some((entry.line, entry.elements.as_ref().err()?)));
        let cause = first.map_or(String::new(), |(line, why)| format!("; line {line} is {why}"));
        return Err(document.error(format!(
            "holds no two- or three-line element set (TLE), and no whole OMM as JSON, CSV, XML or \
             KVN{cause}. Nor is it an ephemeris: a CCSDS OEM, an STK .e file, or a CSV table with \
             the columns time,x,y,z or time,lat,lon,alt"
        )));
    }
    if entries.len() > MAX_SATELLITES {
        return Err(document.too_many(MAX_SATELLITES, "records"));
    }
    Ok(entries)
}
