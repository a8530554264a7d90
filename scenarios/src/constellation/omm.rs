//! Orbit Mean-Elements Messages, as CelesTrak and Space-Track serve them: JSON, CSV and XML.

use std::collections::BTreeMap;

use quick_xml::events::Event;
use serde_json::Value;
use sgp4::{Classification, Elements};

use super::MAX_SATELLITES;
use super::catalogue::{Entry, Omission};
use crate::document::{Document, bare, quote, tidy_name};
use crate::table::{Column, Table};
use crate::{ScenarioError, timestamp};

/// Space-Track's records, the longest, have under 2 KiB.
const MAX_RECORD_KIB: usize = 64;

/// An OMM in XML has six levels.
const MAX_DEPTH: usize = 32;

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

/// Every record of `document`, readable or not, unless it is in none of the three forms.
pub(super) fn entries(document: &Document) -> Result<Option<Vec<Entry>>, ScenarioError> {
    match document.text.trim_start().chars().next() {
        Some('[' | '{') => from_json(document).map(Some),
        Some('<') => from_xml(document).map(Some),
        _ => from_csv(document),
    }
}

/// One record's values, by keyword.
#[derive(Default)]
struct Message {
    values: BTreeMap<&'static str, String>,
    /// A keyword that it has twice, with different values.
    repeated: Option<&'static str>,
}

impl Message {
    fn set(&mut self, key: &str, value: &str) {
        let (key, value) = (bare(key), value.trim());
        let known = KEYWORDS.iter().map(|(keyword, _)| *keyword).find(|known| bare(known) == key);
        if let Some(keyword) = known {
            self.insert(keyword, value);
        }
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
        let alpha_5 = || super::tle::catalogue_number(text.as_bytes()).filter(|_| text.len() == 5);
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
            norad_id: self.catalogue_number()?,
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

    fn entry(&self, line: usize) -> Entry {
        Entry {
            name: self.text("OBJECT_NAME").and_then(tidy_name).ok(),
            number: self.catalogue_number().ok(),
            line,
            elements: self.elements().map_err(Omission::Malformed),
        }
    }
}

fn from_csv(document: &Document) -> Result<Option<Vec<Entry>>, ScenarioError> {
    let keywords = KEYWORDS.map(|(keyword, _)| keyword);
    let table = Table::find(document, &KEYWORDS.map(|(_, column)| column))?;
    let entries = table.map(|table| {
        table.read(MAX_SATELLITES, |row| {
            let mut message = Message::default();
            (0..).zip(keywords).for_each(|(n, keyword)| message.insert(keyword, row.text(n)));
            Ok(message.entry(row.line))
        })
    });
    entries.transpose()
}

/// Turns places in a text into line numbers, as long as they never go back.
struct LineCounter<'a> {
    text: &'a [u8],
    place: usize,
    line: usize,
}

impl<'a> LineCounter<'a> {
    fn new(document: &'a Document) -> Self {
        Self { text: document.text.as_bytes(), place: 0, line: 1 }
    }

    fn at(&mut self, place: usize) -> usize {
        let passed = self.text.get(self.place..place).unwrap_or_default();
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
        self.place += passed.len();
        self.line
    }
}

/// Objects, in a list or on their own. They are parsed one by one, so that each has a line and a limit.
fn from_json(document: &Document) -> Result<Vec<Entry>, ScenarioError> {
    let (text, mut lines) = (document.text.as_bytes(), LineCounter::new(document));
    let (mut entries, mut place, mut is_in_list) = (Vec::new(), 0, false);
    while let Some(&byte) = text.get(place).filter(|_| entries.len() <= MAX_SATELLITES) {
        match (byte, is_in_list) {
            (b'[', false) | (b']', true) => is_in_list = !is_in_list,
            (b',' | b' ' | b'\t' | b'\n', _) => {}
            _ => {
                let line = lines.at(place);
                let (message, length) = json_object(&text[place..], line, document)?;
                entries.push(message.entry(line));
                place += length - 1;
            }
        }
        place += 1;
    }
    if is_in_list && place == text.len() {
        return Err(document.at(lines.at(place), "the JSON list is cut short"));
    }
    Ok(entries)
}

/// The object at the start of `text`, which is on `line`, and its length.
fn json_object(
    text: &[u8],
    line: usize,
    document: &Document,
) -> Result<(Message, usize), ScenarioError> {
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
    let mut message = Message::default();
    for (key, value) in object.unwrap_or_default() {
        match value {
            Value::Null => {}
            Value::String(text) => message.set(&key, &text),
            other => message.set(&key, &other.to_string()),
        }
    }
    Ok((message, objects.byte_offset().max(1)))
}

fn from_xml(document: &Document) -> Result<Vec<Entry>, ScenarioError> {
    let (mut reader, mut lines) =
        (quick_xml::Reader::from_str(&document.text), LineCounter::new(document));
    let (mut entries, mut depth, mut content) = (Vec::new(), 0, String::new());
    let mut open: Option<(usize, Message)> = None;
    while entries.len() <= MAX_SATELLITES {
        let line = lines.at(reader.buffer_position() as usize);
        let refuse = |cause: &dyn std::fmt::Display| document.at(line, format!("not XML: {cause}"));
        match reader.read_event().map_err(|error| refuse(&error))? {
            Event::Start(_) if depth == MAX_DEPTH => {
                return Err(
                    document.at(line, format!("nests past the limit of {MAX_DEPTH} levels"))
                );
            }
            Event::Start(tag) => {
                depth += 1;
                content.clear();
                if tag.local_name().into_inner().eq_ignore_ascii_case("omm") {
                    entries.extend(open.replace((line, Message::default())).map(finish));
                }
            }
            Event::End(tag) => {
                depth -= 1;
                let name = tag.local_name().into_inner();
                if name.eq_ignore_ascii_case("omm") {
                    entries.extend(open.take().map(finish));
                } else if let Some((_, message)) = &mut open {
                    message.set(name, &content);
                }
                content.clear();
            }
            Event::Text(text) => content.push_str(&text),
            Event::CData(text) => content.push_str(&text),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", &*name);
                content += &quick_xml::escape::unescape(&reference).map_err(|e| refuse(&e))?;
            }
            Event::Eof if depth > 0 => return Err(document.at(line, "the XML is cut short")),
            Event::Eof => break,
            _ => {}
        }
    }
    Ok(entries)
}

fn finish((line, message): (usize, Message)) -> Entry {
    message.entry(line)
}
