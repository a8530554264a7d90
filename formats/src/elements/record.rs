//! One record of a catalogue, as it was read.

use sgp4::Elements;

/// A record of any format, whether or not its elements could be read.
pub struct ParsedRecord {
    /// The satellite's name, if it has one.
    pub name: Option<String>,
    /// Its catalogue number, unless that could not be read.
    pub number: Option<u64>,
    /// The line of the file on which it starts, from 1.
    pub line: usize,
    /// Whether a checksum that it should have is missing or wrong.
    pub is_unchecked: bool,
    /// Its orbit.
    pub elements: Result<Elements, Defect>,
}

/// Why a record gives no elements.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Defect {
    /// A line or a value is missing, or cannot be read.
    #[error("malformed: {0}")]
    Malformed(String),
    /// A line does not match its last digit.
    #[error("bad checksum")]
    BadChecksum,
}

/// Tells the lines of an element set apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LineKind {
    Title,
    First,
    Second,
}

pub(super) fn kind_of(line: &str) -> LineKind {
    // A title has at most 24 characters, and may well start with a digit.
    match line.as_bytes() {
        [b'1', b' ', ..] if line.len() > 24 => LineKind::First,
        [b'2', b' ', ..] if line.len() > 24 => LineKind::Second,
        _ => LineKind::Title,
    }
}

pub(super) fn is_element_line(line: &str) -> bool {
    kind_of(line) != LineKind::Title
}
