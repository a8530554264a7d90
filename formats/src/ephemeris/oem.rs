//! CCSDS Orbit Ephemeris Messages, as text (KVN) and as XML.

use std::collections::HashMap;

use super::collection::{Collection, Sample, check_centre, number};
use super::frame::{Axes, Frame};
use super::time_system::TimeSystem;
use crate::document::FileError;
use crate::timestamp::{self, Timestamp};
use crate::wording::{counted, quote};
use crate::xml;

/// The keywords of a segment's metadata that matter here.
const KEYWORDS: [&str; 8] = [
    "OBJECT_NAME",
    "OBJECT_ID",
    "CENTER_NAME",
    "REF_FRAME",
    "REF_FRAME_EPOCH",
    "TIME_SYSTEM",
    "USEABLE_START_TIME",
    "USEABLE_STOP_TIME",
];

/// What a segment says about itself: the line and the value of each keyword.
#[derive(Default)]
struct Metadata(HashMap<&'static str, (usize, String)>);

impl Metadata {
    fn set(&mut self, key: &str, line: usize, value: &str) {
        if let Some(known) = KEYWORDS.into_iter().find(|known| known.eq_ignore_ascii_case(key)) {
            self.0.extend((!value.trim().is_empty()).then(|| (known, (line, value.trim().into()))));
        }
    }

    /// What `read` makes of the value of `key`, if there is one. An error has the value's line.
    fn get<T>(
        &self,
        key: &str,
        read: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>, (usize, String)> {
        let found = self.0.get(key);
        found.map(|(line, value)| read(value).map_err(|problem| (*line, problem))).transpose()
    }
}

/// The positions of one satellite in one frame.
struct Segment {
    line: usize,
    name: String,
    id: String,
    frame: Frame,
    time_system: TimeSystem,
    /// Positions outside these times are only there to interpolate with.
    useable_s: [f64; 2],
    samples: Vec<Sample>,
}

impl Segment {
    fn new(metadata: &Metadata, line: usize, start: Timestamp) -> Result<Self, (usize, String)> {
        let missing = |key| (line, format!("the metadata of this segment have no {key}"));
        metadata.get("CENTER_NAME", check_centre)?;
        let axes = metadata.get("REF_FRAME", Axes::named)?.ok_or_else(|| missing("REF_FRAME"))?;
        let time_system = metadata.get("TIME_SYSTEM", TimeSystem::named)?;
        let time_system = time_system.ok_or_else(|| missing("TIME_SYSTEM"))?;
        let time_s = |key| metadata.get(key, |text| elapsed_s(text, time_system, start));
        let epoch_s = time_s("REF_FRAME_EPOCH")?.map(|time_s| start.since_j2000_s() + time_s);
        let text = |key| metadata.0.get(key).map(|(_, value)| value.clone());
        Ok(Self {
            line,
            name: text("OBJECT_NAME").or(text("OBJECT_ID")).unwrap_or_default(),
            id: text("OBJECT_ID").unwrap_or_default(),
            frame: Frame { axes, epoch_s },
            time_system,
            useable_s: [
                time_s("USEABLE_START_TIME")?.unwrap_or(f64::MIN),
                time_s("USEABLE_STOP_TIME")?.unwrap_or(f64::MAX),
            ],
            samples: Vec::new(),
        })
    }

    /// Adds the time and the three coordinates in `words`.
    fn add(
        &mut self,
        line: usize,
        [time, x, y, z]: [&str; 4],
        collection: &mut Collection<'_>,
    ) -> Result<(), FileError> {
        let read = || -> Result<_, String> {
            let time_s = elapsed_s(time, self.time_system, collection.start)?;
            Ok((time_s, [number(x)?, number(y)?, number(z)?]))
        };
        let (time_s, position_km) = read().map_err(|why| collection.document.at(line, why))?;
        self.samples.push(collection.sample(line, time_s, self.frame, position_km)?);
        Ok(())
    }

    /// Hands over the fewest positions that span the useable time.
    fn finish(mut self, collection: &mut Collection<'_>) -> Result<(), FileError> {
        let (samples, [from_s, to_s]) = (&mut self.samples, self.useable_s);
        samples.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        samples.truncate(samples.partition_point(|sample| sample.time_s < to_s) + 1);
        samples
            .drain(..samples.partition_point(|sample| sample.time_s <= from_s).saturating_sub(1));
        collection.add((&self.name, &self.id), self.line, self.samples)
    }
}

fn elapsed_s(text: &str, time_system: TimeSystem, start: Timestamp) -> Result<f64, String> {
    let date = timestamp::parse_iso(text)
        .ok_or_else(|| format!("{} is not a time such as 2026-03-04T10:00:00.000", quote(text)))?;
    Ok(time_system.elapsed_s(start.until(date).secs(), start))
}

fn starts_with(line: &str, word: &str) -> bool {
    line.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

pub(super) fn is_text(text: &str) -> bool {
    text.lines().any(|line| starts_with(line.trim_start(), "CCSDS_OEM_VERS"))
}

/// The part of a message as text that a line is in.
enum Part {
    Header,
    /// With the line on which they start.
    Metadata(usize, Metadata),
    Positions(Segment),
    Covariance,
}

pub(super) fn read_text(collection: &mut Collection<'_>) -> Result<(), FileError> {
    let (document, mut part) = (collection.document, Part::Header);
    for (line, text) in document.lines()?.map(|(line, text)| (line, text.trim())) {
        let next = match &mut part {
            _ if text.is_empty() || starts_with(text, "COMMENT") || text.starts_with('#') => {
                continue;
            }
            Part::Metadata(first, metadata) => match text.split_once('=') {
                Some((key, value)) => {
                    metadata.set(key.trim(), line, value);
                    continue;
                }
                None if starts_with(text, "META_STOP") => Part::Positions(
                    Segment::new(metadata, *first, collection.start)
                        .map_err(|(line, problem)| document.at(line, problem))?,
                ),
                None => return Err(document.at(line, "is neither KEYWORD = value nor META_STOP")),
            },
            _ if starts_with(text, "META_START") => Part::Metadata(line, Metadata::default()),
            _ if starts_with(text, "COVARIANCE_START") => Part::Covariance,
            // Several messages may be joined into one file.
            _ if starts_with(text, "CCSDS_OEM_VERS") => Part::Header,
            Part::Covariance if starts_with(text, "COVARIANCE_STOP") => Part::Header,
            Part::Positions(segment) => {
                let words: Vec<_> = text.split_whitespace().collect();
                let (Some(&wanted), 7 | 10) = (words.first_chunk(), words.len()) else {
                    let problem = format!(
                        "has {}, where a time, a position and a velocity make 7",
                        counted(words.len(), "field")
                    );
                    return Err(document.at(line, problem));
                };
                segment.add(line, wanted, collection)?;
                continue;
            }
            Part::Header
                if text.split_whitespace().next().and_then(timestamp::parse_iso).is_some() =>
            {
                return Err(document.at(line, "has no META_START and META_STOP before it"));
            }
            Part::Header | Part::Covariance => continue,
        };
        if let Part::Positions(segment) = std::mem::replace(&mut part, next) {
            segment.finish(collection)?;
        }
    }
    match part {
        Part::Positions(segment) => segment.finish(collection),
        Part::Metadata(line, _) => {
            Err(document.at(line, "has no META_STOP; the file is cut short"))
        }
        Part::Header | Part::Covariance => Ok(()),
    }
}

pub(super) fn read_xml(collection: &mut Collection<'_>) -> Result<(), FileError> {
    const PARTS: [&str; 4] = ["EPOCH", "X", "Y", "Z"];
    let document = collection.document;
    let (mut metadata, mut segment) = (Metadata::default(), None);
    let mut parts: [String; 4] = Default::default();
    xml::read(document, |element, ancestors| {
        let is_in = |name| ancestors.last().is_some_and(|parent| parent.is(name));
        let refuse = |problem| document.at(element.line, problem);
        if !ancestors.iter().any(|ancestor| ancestor.is("oem")) {
            // A combined message may hold other kinds too.
        } else if is_in("metadata") {
            metadata.set(&element.name, element.line, &element.text);
        } else if element.is("metadata") {
            let new = Segment::new(&std::mem::take(&mut metadata), element.line, collection.start);
            let new = new.map_err(|(line, problem)| document.at(line, problem))?;
            segment.replace(new).map_or(Ok(()), |last| last.finish(collection))?;
        } else if is_in("stateVector") {
            if let Some(index) = PARTS.iter().position(|part| element.is(part)) {
                parts[index] = element.text.trim().into();
            }
        } else if element.is("stateVector") {
            let parts = std::mem::take(&mut parts);
            if parts.iter().any(String::is_empty) {
                return Err(refuse("a stateVector needs EPOCH, X, Y and Z"));
            }
            let segment = segment.as_mut().ok_or_else(|| refuse("has no metadata before it"))?;
            segment.add(element.line, parts.each_ref().map(String::as_str), collection)?;
        } else if element.is("segment") {
            segment.take().map_or(Ok(()), |last| last.finish(collection))?;
        }
        Ok(())
    })?;
    segment.map_or(Ok(()), |last| last.finish(collection))
}
