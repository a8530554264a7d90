//! What became of one record of a catalogue.

use std::fmt;

use iapetus_formats::elements::Defect;
use serde::Serialize;

/// What became of one record of a catalogue.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CatalogueRecord {
    /// The satellite's name, as results have it if it flies. The number stands in for a missing
    /// one.
    pub name: String,
    /// Its catalogue number, unless that could not be read.
    pub number: Option<u64>,
    /// The line of the file on which the record starts, from 1.
    pub line: usize,
    /// `used`, or why not.
    pub status: String,
}

/// Why a record does not fly.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    Defective(Defect),
    Duplicate,
    Stale,
    Decayed,
    OtherShell,
    OutsideSubset,
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Defective(defect) => return defect.fmt(f),
            Self::Duplicate => "duplicate",
            Self::Stale => "epoch too far from the start",
            Self::Decayed => "decayed",
            Self::OtherShell => "outside the shell",
            Self::OutsideSubset => "outside the subset",
        })
    }
}
