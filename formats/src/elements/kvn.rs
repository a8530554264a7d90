//! Orbit Mean-Elements Messages in the standard's own text form: lines of `KEYWORD = value`.

use super::omm_fields::OmmFields;
use super::other_kinds::WHAT_TO_GIVE;
use super::record::ParsedRecord;
use crate::document::{Document, FileError};
use crate::limits::MAX_SATELLITES;
use crate::wording::quote;

const VERSION: &str = "CCSDS_OMM_VERS";

/// The units that the standard prescribes. A value with any other is not a number.
const UNITS: [&str; 4] = ["deg]", "rev/day]", "1/er]", "1/(earth radii)]"];

/// The keyword in capitals, and the value.
fn assignment(line: &str) -> Option<(String, &str)> {
    let (key, value) = line.split_once('=')?;
    Some((key.trim().to_ascii_uppercase(), value.trim()))
}

fn is_version(key: &str) -> bool {
    key.starts_with("CCSDS_") && key.ends_with("_VERS")
}

pub(super) fn is_message(text: &str) -> bool {
    text.lines().filter_map(assignment).any(|(key, _)| is_version(&key) || key == "MEAN_MOTION")
}

pub(super) fn entries(document: &Document) -> Result<Vec<ParsedRecord>, FileError> {
    let mut entries = Vec::new();
    // The message that is being read, and the line on which it starts.
    let mut open: Option<(usize, OmmFields)> = None;
    for (line, text) in document.lines()? {
        let Some((key, value)) = assignment(text) else { continue };
        if is_version(&key) && key != VERSION {
            let problem = format!("{} starts another kind of message; {WHAT_TO_GIVE}", quote(&key));
            return Err(document.at(line, problem));
        } else if entries.len() > MAX_SATELLITES {
            return Err(document.too_many(MAX_SATELLITES, "records"));
        }
        // Without its header, a message starts where a keyword of a finished one comes again.
        let is_over = |(_, fields): &mut (usize, OmmFields)| {
            key == VERSION
                || (fields.has(&key) && fields.has("MEAN_ANOMALY") && fields.has("BSTAR"))
        };
        entries.extend(open.take_if(is_over).map(|(line, fields)| fields.entry(line)));
        let number = value.rsplit_once('[').filter(|(_, unit)| {
            key != "OBJECT_NAME" && UNITS.iter().any(|known| known.eq_ignore_ascii_case(unit))
        });
        let (_, fields) = open.get_or_insert_with(|| (line, OmmFields::default()));
        fields.set(&key, number.map_or(value, |(number, _)| number));
    }
    entries.extend(open.map(|(line, fields)| fields.entry(line)));
    Ok(entries)
}
