//! What became of one record of a catalogue.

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
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(super) enum Omission {
    #[error(transparent)]
    Defective(Defect),
    #[error("duplicate")]
    Duplicate,
    #[error("epoch too far from the start")]
    Stale,
    #[error("decayed")]
    Decayed,
    #[error("outside the shell")]
    OtherShell,
    #[error("outside the subset")]
    OutsideSubset,
}
