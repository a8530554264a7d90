//! One record of a catalogue: as it was read, and what became of it.

use std::fmt;

use serde::Serialize;
use sgp4::Elements;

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

/// A record as a reader of any format hands it over.
pub(super) struct ParsedRecord {
    pub(super) name: Option<String>,
    pub(super) number: Option<u64>,
    pub(super) line: usize,
    /// Whether a checksum that it should have is missing or wrong.
    pub(super) is_unchecked: bool,
    pub(super) elements: Result<Elements, Omission>,
}

/// Why a record does not fly.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    Malformed(String),
    BadChecksum,
    Duplicate,
    Stale,
    Decayed,
    OtherShell,
    OutsideSubset,
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Malformed(cause) => return write!(f, "malformed: {cause}"),
            Self::BadChecksum => "bad checksum",
            Self::Duplicate => "duplicate",
            Self::Stale => "epoch too far from the start",
            Self::Decayed => "decayed",
            Self::OtherShell => "outside the shell",
            Self::OutsideSubset => "outside the subset",
        })
    }
}
