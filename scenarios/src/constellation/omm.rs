//! Orbit Mean-Elements Messages, as CelesTrak and Space-Track serve them: JSON, CSV, XML and KVN.

use std::collections::BTreeMap;

use serde_json::Value;
use sgp4::{Classification, Elements};

use super::record::{Omission, ParsedRecord};
use super::{kvn, tle};
use crate::document::{Document, LineCounter, letters_of, quote, tidy_name};
use crate::error::ScenarioError;
use crate::limits::MAX_SATELLITES;
use crate::table::{Column, Table};
use crate::{timestamp, xml};

/// Space-Track's records, the longest, have under 2 KiB.
const MAX_RECORD_KIB: usize = 64;

/// The keywords that are read, each with its column.
const KEYWORDS: [(&str, Column); 15] = [
    ("OBJECT_NAME", Column::optional(&["objectname"])),
    ("NORAD_CAT_ID", Column::optional(&["noradcatid"])),
    ("EPOCH", Column::required(&["epoch"])),
    ("MEAN_MOTION", Column::required(&["meanmotion"])),
    ("ECCENTRICITY", Column::optional(&["eccentricity"])),
    ("INCLINATION", Column::optional(&["inclination"])),
    ("RA_OF_ASC_NODE", Column::optional(&["raofascnode"])),
    ("ARG_OF_PERICENTER", Column::optional(&["argofpericenter"])),
    ("MEAN_ANOMALY", Column::optional(&["meananomaly"])),
    ("BSTAR", Column::optional(&["bstar"])),
    ("EPHEMERIS_TYPE", Column::optional(&["ephemeristype"])),
    ("MEAN_ELEMENT_THEORY", Column::optional(&["meanelementtheory"])),
    ("CENTER_NAME", Column::optional(&["centername"])),
    ("REF_FRAME", Column::optional(&["refframe"])),
    ("TIME_SYSTEM", Column::optional(&["timesystem"])),
];

/// Every record of `document`, readable or not, unless it is in none of the four forms.
pub(super) fn entries(document: &Document) -> Result<Option<Vec<ParsedRecord>>, ScenarioError> {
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

/// One record's values, by keyword.
#[derive(Default)]
pub(super) struct OmmFields {
    values: BTreeMap<&'static str, String>,
    /// A keyword that it has twice, with different values.
    repeated: Option<&'static str>,
}

impl OmmFields {
    pub(super) fn set(&mut self, key: &str, value: &str) {
        let (key, value) = (letters_of(key), value.trim());
        let known =
            KEYWORDS.iter().map(|(keyword, _)| *keyword).find(|known| letters_of(known) == key);
        if let Some(keyword) = known {
            self.insert(keyword, value);
        }
    }

    pub(super) fn has(&self, keyword: &str) -> bool {
        self.values.contains_key(keyword)
    }

    fn insert(&mut self, keyword: &'static str, value: &str) {
        if !value.is_empty()
            && self.values.insert(keyword, value.into()).is_some_and(|v| v != value)
        {
            self.repeated = Some(keyword);
        }
    }

    fn text(&self, keyword: &str) -> Result<&str, String> {
        self.values.get(keyword).map(String::as_str).ok_or_else(|| format!("it has no {keyword}"))
    }

    fn catalogue_number(&self) -> Result<u64, String> {
        let text = self.text("NORAD_CAT_ID")?;
        let alpha_5 = || tle::catalogue_number(text.as_bytes()).filter(|_| text.len() == 5);
        (text.strip_suffix(".0").unwrap_or(text).parse().ok().or_else(alpha_5))
            .ok_or_else(|| format!("NORAD_CAT_ID {} is not a catalogue number", quote(text)))
    }

    fn elements(&self) -> Result<Elements, String> {
        if let Some(keyword) = self.repeated {
            return Err(format!("it has two values for {keyword}"));
        }
        // Elements that were fitted in any other way would fly, but in the wrong place.
        let conventions: [(_, &[_]); 5] = [
            ("MEAN_ELEMENT_THEORY", &["SGP4", "SGP/SGP4", "SDP4", "TLE"]),
            ("EPHEMERIS_TYPE", &["0", "0.0", "2", "3"]),
            ("CENTER_NAME", &["EARTH"]),
            ("REF_FRAME", &["TEME"]),
            ("TIME_SYSTEM", &["UTC"]),
        ];
        for (keyword, allowed) in conventions {
            let is_other = |text: &&str| !allowed.iter().any(|one| one.eq_ignore_ascii_case(text));
            if let Some(text) = self.text(keyword).ok().filter(is_other) {
                return Err(format!("{keyword} is {}, not {}", quote(text), allowed[0]));
            }
        }
        let number = |keyword: &str, least: f64, most: f64| {
            let text = self.text(keyword)?;
            // No element reaches a thousand, so a comma can only be decimal.
            let value = text.replace(',', ".").replace('−', "-").parse().ok();
            value.filter(|value| (least..=most).contains(value)).ok_or_else(|| {
                format!("{keyword} {} is not a number from {least} to {most}", quote(text))
            })
        };
        let epoch = self.text("EPOCH")?;
        Ok(Elements {
            // A satellite that is only designed has no number.
            norad_id: if self.has("NORAD_CAT_ID") { self.catalogue_number()? } else { 0 },
            datetime: timestamp::parse_iso(epoch).ok_or_else(|| {
                format!("EPOCH {} is not a time such as 2025-10-16T10:00:00.000", quote(epoch))
            })?,
            mean_motion: number("MEAN_MOTION", 0.0, 100.0)?,
            eccentricity: number("ECCENTRICITY", 0.0, 1.0)?,
            inclination: number("INCLINATION", 0.0, 180.0)?,
            right_ascension: number("RA_OF_ASC_NODE", -360.0, 360.0)?,
            argument_of_perigee: number("ARG_OF_PERICENTER", -360.0, 360.0)?,
            mean_anomaly: number("MEAN_ANOMALY", -360.0, 360.0)?,
            drag_term: number("BSTAR", -100.0, 100.0)?,
            // SGP4 reads none of the rest.
            object_name: None,
            international_designator: None,
            classification: Classification::Unclassified,
            mean_motion_dot: 0.0,
            mean_motion_ddot: 0.0,
            element_set_number: 0,
            revolution_number: 0,
            ephemeris_type: 0,
        })
    }

    pub(super) fn entry(&self, line: usize) -> ParsedRecord {
        ParsedRecord {
            name: self.text("OBJECT_NAME").and_then(tidy_name).ok(),
            number: self.catalogue_number().ok(),
            line,
            is_unchecked: false,
            elements: self.elements().map_err(Omission::Malformed),
        }
    }
}

fn from_csv(document: &Document) -> Result<Option<Vec<ParsedRecord>>, ScenarioError> {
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
fn from_json(document: &Document) -> Result<Vec<ParsedRecord>, ScenarioError> {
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
) -> Result<(OmmFields, usize), ScenarioError> {
    let allowed = &text[..text.len().min(MAX_RECORD_KIB << 10)];
    let mut objects =
        serde_json::Deserializer::from_slice(allowed).into_iter::<BTreeMap<String, Value>>();
    let object = objects.next().transpose().map_err(|error| {
        let cause = error.to_string();
        let problem = match error.is_eof() && allowed.len() < text.len() {
            true => format!("a record is longer than the limit of {MAX_RECORD_KIB} KiB"),
            false => format!("not OMM in JSON: {}", cause.split(" at line ").next().unwrap_or("")),
        };
        document.at(line + error.line().saturating_sub(1), problem)
    })?;
    let mut fields = OmmFields::default();
    for (key, value) in object.unwrap_or_default() {
        match value {
            Value::Null => {}
            Value::String(text) => fields.set(&key, &text),
            other => fields.set(&key, &other.to_string()),
        }
    }
    Ok((fields, objects.byte_offset().max(1)))
}

fn from_xml(document: &Document) -> Result<Vec<ParsedRecord>, ScenarioError> {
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
