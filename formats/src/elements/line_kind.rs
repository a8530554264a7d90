//! Telling the lines of an element set apart.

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
