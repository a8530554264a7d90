//! Splitting text into cells, and telling what a cell holds before its column is known.

use csv::{ReaderBuilder, StringRecord, Trim};

use crate::timestamp::parse_iso;

pub(super) fn records(
    text: &str,
    delimiter: u8,
) -> impl Iterator<Item = csv::Result<StringRecord>> {
    let mut reader = ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    reader.from_reader(text.as_bytes()).into_records()
}

/// Whether `cell` is a number, a date or a time of day. Such a cell is never a title, though its
/// letters may spell one, as the `T` and `Z` of a date do.
pub(super) fn is_value(cell: &str) -> bool {
    let digits = cell.bytes().filter(u8::is_ascii_digit).count();
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    let unsigned = cell.trim_start_matches(['-', '−', '+', '.']);
    match unsigned.starts_with(|c: char| c.is_ascii_digit()) {
        true => digits > letters || cell.contains(':'),
        false => cell.contains(':') && parse_iso(cell).is_some(),
    }
}

/// Whether each quoted cell in the `text` of one record is closed, and ends where it is closed.
/// The CSV reader does not ask this, and lets a stray quotation mark take in the rows below.
pub(super) fn is_well_quoted(text: &str, delimiter: u8) -> bool {
    let delimiter = char::from(delimiter);
    let mut rest = text;
    loop {
        // A doubled mark closes one quoted stretch and opens the next.
        let is_quoted = rest.starts_with('"');
        while let Some(inside) = rest.strip_prefix('"') {
            let Some((_, after)) = inside.split_once('"') else { return false };
            rest = after;
        }
        let (unquoted, next) = rest.split_once(delimiter).unwrap_or((rest, ""));
        if is_quoted && !unquoted.trim().is_empty() {
            return false;
        } else if next.is_empty() {
            return true;
        }
        rest = next;
    }
}
