//! Orbit Mean-Elements Messages, as CelesTrak and Space-Track serve them: JSON, CSV, XML and KVN.

use std::collections::BTreeMap;

use serde_json::Value;

use super::omm_fields::{KEYWORDS, OmmFields};
use super::record::ParsedRecord;
use super::{kvn, tle};
use crate::document::{Document, FileError, LineCounter, json_cause, json_text};
use crate::limits::MAX_SATELLITES;
use crate::table::Table;
use crate::xml;

/// Space-Track's records, the longest, have under 2 KiB.
const MAX_RECORD_KIB: usize = 64;

/// Every record of `document`, readable or not, unless it is in none of the four forms.
pub(super) fn entries(document: &Document) -> Result<Option<Vec<ParsedRecord>>, FileError> {
    let text = document.text.trim_start();
    // A web page of element sets starts with a tag too, and a satellite's name may.
    let is_xml = text.starts_with('<') && (text.contains("MEAN_MOTION") || !tle::is_in(text));
    if document.is_json() {
        from_json(document).map(Some)
    } else if is_xml {
        from_xml(document).map(Some)
    } else if kvn::is_message(text) {
        kvn::entries(document).map(Some)
    } else {
        from_csv(document)
    }
}

fn from_csv(document: &Document) -> Result<Option<Vec<ParsedRecord>>, FileError> {
    let keywords = KEYWORDS.map(|(keyword, _)| keyword);
    let table = Table::find(document, &KEYWORDS.map(|(_, column)| column))?;
    let entries = table.map(|table| {
        table.read(MAX_SATELLITES, |row| {
            let mut fields = OmmFields::default();
            for (column, keyword) in keywords.into_iter().enumerate() {
                fields.insert(keyword, row.text(column));
            }
            Ok(fields.entry(row.line))
        })
    });
    entries.transpose()
}

/// Reads JSON objects, in a list or on their own. They are parsed one by one, so that each has a
/// line number for errors and a limit on its size.
fn from_json(document: &Document) -> Result<Vec<ParsedRecord>, FileError> {
    let text = document.text.as_bytes();
    let mut lines = LineCounter::new(document);
    let mut entries = Vec::new();
    let mut offset = 0;
    let mut is_in_list = false;
    while let Some(&byte) = text.get(offset).filter(|_| entries.len() <= MAX_SATELLITES) {
        match (byte, is_in_list) {
            (b'[', false) | (b']', true) => is_in_list = !is_in_list,
            (b',' | b' ' | b'\t' | b'\n', _) => {}
            _ => {
                let line = lines.at(offset);
                let (fields, length) = json_object(&text[offset..], line, document)?;
                entries.push(fields.entry(line));
                offset += length - 1;
            }
        }
        offset += 1;
    }
    if is_in_list && offset == text.len() {
        return Err(document.at(lines.at(offset), "the JSON list is cut short"));
    }
    Ok(entries)
}

/// The object at the start of `text`, which is on `line`, and its length.
fn json_object(
    text: &[u8],
    line: usize,
    document: &Document,
) -> Result<(OmmFields, usize), FileError> {
    let allowed = &text[..text.len().min(MAX_RECORD_KIB << 10)];
    let mut objects =
        serde_json::Deserializer::from_slice(allowed).into_iter::<BTreeMap<String, Value>>();
    let object = objects.next().transpose().map_err(|error| {
        let problem = match error.is_eof() && allowed.len() < text.len() {
            true => format!("a record is longer than the limit of {MAX_RECORD_KIB} KiB"),
            false => format!("not OMM in JSON: {}", json_cause(&error)),
        };
        document.at(line + error.line().saturating_sub(1), problem)
    })?;
    let mut fields = OmmFields::default();
    for (key, value) in object.iter().flatten().filter(|(_, value)| !value.is_null()) {
        fields.set(key, &json_text(value));
    }
    Ok((fields, objects.byte_offset().max(1)))
}

fn from_xml(document: &Document) -> Result<Vec<ParsedRecord>, FileError> {
    let (mut entries, mut fields) = (Vec::new(), OmmFields::default());
    xml::read(document, |element, ancestors| {
        if entries.len() > MAX_SATELLITES {
            return Err(document.too_many(MAX_SATELLITES, "records"));
        } else if element.is("omm") {
            entries.push(std::mem::take(&mut fields).entry(element.line));
        } else if ancestors.iter().any(|ancestor| ancestor.is("omm")) {
            fields.set(&element.name, &element.text);
        }
        Ok(())
    })?;
    Ok(entries)
}
