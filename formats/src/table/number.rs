//! Numbers with a decimal point or a decimal comma.

use std::ops::RangeInclusive;

/// The decimal marks that a table uses beyond doubt. They say what `1,200` or `1.200` means in it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DecimalMarks {
    comma: bool,
    point: bool,
    /// Whether semicolons part the fields, as spreadsheets do where the comma is the decimal mark.
    semicolons: bool,
}

impl DecimalMarks {
    pub(super) fn new(semicolons: bool) -> Self {
        Self { semicolons, ..Self::default() }
    }

    /// Notes the mark in `cell`, if it can only be a decimal mark.
    pub(super) fn learn_from(&mut self, cell: &str) {
        let (cell, _) = split_unit(cell);
        if cell.contains([',', '.']) && as_grouped(cell).is_none() && as_decimal(cell).is_some() {
            self.comma |= cell.contains(',');
            self.point |= !cell.contains(',');
        }
    }

    /// The number in `cell`, or what is wrong with it.
    pub(super) fn read(self, cell: &str, range: &RangeInclusive<f64>) -> Result<f64, String> {
        let is_decimal = match cell.contains(',') {
            true => (self.comma || self.semicolons) && !self.point,
            false => !self.comma,
        };
        if !is_decimal && as_grouped(cell).is_some_and(|whole| range.contains(&whole)) {
            return Err(
                "is ambiguous; write it without a thousands mark, or with a fourth decimal".into(),
            );
        }
        as_decimal(cell).filter(|value| range.contains(value)).ok_or_else(|| {
            let hint = match cell.matches([',', '.']).count() {
                0 | 1 => "",
                _ => ", without thousands marks",
            };
            format!("must be a number from {} to {}{hint}", range.start(), range.end())
        })
    }
}

/// The number at the start of `cell`, and the unit that follows it.
pub(super) fn split_unit(cell: &str) -> (&str, &str) {
    let digits = cell.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.');
    (digits, cell[digits.len()..].trim())
}

pub(super) fn is_number(cell: &str) -> bool {
    as_decimal(cell).is_some_and(f64::is_finite)
}

fn as_decimal(cell: &str) -> Option<f64> {
    let plain = || cell.replace(',', ".").replace('−', "-").trim_end_matches('°').parse().ok();
    cell.parse().ok().or_else(plain)
}

/// The value of `cell` if its one mark could part thousands.
fn as_grouped(cell: &str) -> Option<f64> {
    let (before, after) = cell.split_once([',', '.'])?;
    let digits = before.trim_start_matches(['-', '−', '+']);
    let fits = (1..=3).contains(&digits.len()) && !digits.starts_with('0') && after.len() == 3;
    let is_digits = digits.bytes().chain(after.bytes()).all(|byte| byte.is_ascii_digit());
    as_decimal(cell).filter(|_| fits && is_digits).map(|value| value * 1000.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_other_cells_decide_what_a_mark_before_three_digits_means() {
        let read = |cell, other, semicolons| {
            let mut marks = DecimalMarks::new(semicolons);
            marks.learn_from(other);
            marks.read(cell, &(0.0..=9000.0)).ok()
        };
        assert_eq!(read("1,200", "0,5", false), Some(1.2));
        assert_eq!(read("1,200", "7", true), Some(1.2));
        assert_eq!(read("1.200", "7", true), Some(1.2));
        assert_eq!(read("12,345", "7", false), Some(12.345));
        assert_eq!(read("1,200", "7", false), None);
        assert_eq!(read("1,200", "0.5", true), None);
        assert_eq!(read("1.200", "0,5", true), None);
    }
}
