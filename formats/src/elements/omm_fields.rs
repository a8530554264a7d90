//! The values of one Orbit Mean-Elements Message, in whichever form it came.

use std::collections::BTreeMap;

use sgp4::{Classification, Elements};

use super::record::{Defect, ParsedRecord};
use super::tle;
use crate::table::Column;
use crate::timestamp;
use crate::wording::{letters_of, quote, tidy_name};

/// The keywords that are read, each with its column.
pub(super) const KEYWORDS: [(&str, Column); 15] = [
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

    pub(super) fn insert(&mut self, keyword: &'static str, value: &str) {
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
            elements: self.elements().map_err(Defect::Malformed),
        }
    }
}
