//! Two- and three-line element sets.

use sgp4::Elements;

use super::pasted::{align_first, align_second, plain_lines};
use super::record::{Defect, LineKind, ParsedRecord, is_element_line, kind_of};
use crate::wording::tidy_name;

const LINE_LEN: usize = 69;

/// The elements end at this column. The rest only counts sets and orbits, and is often left out.
const ELEMENTS_LEN: usize = 63;

/// Whether `text` has a line of elements.
pub(super) fn is_in(text: &str) -> bool {
    plain_lines(text).any(|(_, line)| is_element_line(&line))
}

/// Every record of `text`, readable or not. Blank lines and `#` comments are not records.
pub fn entries(text: &str, ignores_checksums: bool) -> impl Iterator<Item = ParsedRecord> {
    let mut lines =
        plain_lines(text).filter(|(_, line)| !line.is_empty() && !line.starts_with('#')).peekable();
    std::iter::from_fn(move || {
        let line = lines.peek()?.0;
        let mut take =
            |kind| lines.next_if(|(_, text)| kind_of(text) == kind).map(|(_, text)| text);
        let title = take(LineKind::Title);
        let first = take(LineKind::First).map(|line| aligned(line, &[23, 34], align_first));
        let second =
            take(LineKind::Second).map(|line| aligned(line, &[11, 20, 37, 46, 54], align_second));
        let lines = || first.iter().chain(&second);
        let number = lines().next().and_then(|text| text.as_bytes().get(2..7));
        // Space-Track numbers the title line 0.
        let name = title.as_deref().map(|title| title.strip_prefix("0 ").unwrap_or(title).trim());
        Some(ParsedRecord {
            name: name
                .and_then(|name| tidy_name(&name.chars().take(LINE_LEN).collect::<String>()).ok()),
            number: number.and_then(catalogue_number),
            line,
            is_unchecked: lines().any(|line| Checksum::of(line) != Checksum::Right),
            elements: match (&first, &second) {
                (Some(first), Some(second)) => parse(first, second, ignores_checksums),
                (None, None) => Err(Defect::Malformed("no element lines follow".into())),
                (None, _) => Err(Defect::Malformed("its first element line is missing".into())),
                (_, None) => Err(Defect::Malformed("its second element line is missing".into())),
            },
        })
    })
}

/// `line` with its fields in their columns. They are there already if it has decimal points at
/// `points`. Otherwise `align` tries to put them back.
fn aligned(line: String, points: &[usize], align: fn(&str) -> Option<String>) -> String {
    let is_aligned = points.iter().all(|&at| line.as_bytes().get(at) == Some(&b'.'));
    // Where only the spaces near the end have been squeezed, the checksum shows that too.
    let is_sound = |other: &String| !is_aligned || Checksum::of(other) == Checksum::Right;
    match line.split_at_checked(LINE_LEN) {
        Some((_, "")) if is_aligned => line,
        // Some tools keep fields of their own to the right of the checksum.
        Some((elements, rest)) if is_aligned && rest.starts_with(' ') => elements.into(),
        _ => align(&line).filter(is_sound).unwrap_or(line),
    }
}

/// What the last digit of a line says about the rest.
#[derive(PartialEq)]
enum Checksum {
    Right,
    Wrong,
    /// The line ends before that column.
    Missing,
}

impl Checksum {
    fn of(line: &str) -> Self {
        match line.split_at_checked(LINE_LEN - 1) {
            None | Some((_, "")) => Self::Missing,
            Some((body, last)) if last.parse() == Ok(checksum(body)) => Self::Right,
            Some(_) => Self::Wrong,
        }
    }
}

/// Five digits, or Alpha-5: a letter other than I and O for the ten-thousands from 10 up.
pub(super) fn catalogue_number(field: &[u8]) -> Option<u64> {
    const LETTERS: &str = "ABCDEFGHJKLMNPQRSTUVWXYZ";
    let field = str::from_utf8(field).ok()?.trim();
    match LETTERS.find(field.chars().next()?) {
        Some(letter) => Some((10 + letter as u64) * 10_000 + field[1..].parse::<u64>().ok()?),
        None => field.parse().ok(),
    }
}

fn parse(first: &str, second: &str, ignores_checksums: bool) -> Result<Elements, Defect> {
    for (which, line) in [("first", first), ("second", second)] {
        // The parser slices by byte.
        if !line.is_ascii() || !(ELEMENTS_LEN..=LINE_LEN).contains(&line.len()) {
            return Err(Defect::Malformed(format!(
                "its {which} element line is not {LINE_LEN} ASCII characters"
            )));
        }
        if Checksum::of(line) == Checksum::Wrong && !ignores_checksums {
            return Err(Defect::BadChecksum);
        }
        if catalogue_number(&line.as_bytes()[2..7]).is_none() {
            return Err(Defect::Malformed("it has no catalogue number".into()));
        }
    }
    if &first[62..63] == "4" {
        return Err(Defect::Malformed("it is for SGP4-XP, not SGP4".into()));
    }
    // SGP4 reads neither the class, the launch designator, the ephemeris type nor the two counts.
    // Old and invented sets have anything there, which the parser would refuse.
    let mut first = format!("{}U{:9}{}0    1", &first[..7], "", &first[17..62]);
    let second = format!("{}    1", &second[..ELEMENTS_LEN]);
    // Catalogues write 1 January as day 366 even of a common year, which it refuses too.
    let is_day_366 = &first[20..23] == "366";
    if is_day_366 {
        first.replace_range(20..23, "365");
    }
    let [first, second] = [first, second].map(|body| format!("{body}{}", checksum(&body)));
    let mut elements = Elements::from_tle(None, first.as_bytes(), second.as_bytes())
        .map_err(|error| Defect::Malformed(error.to_string()))?;
    elements.datetime += chrono::TimeDelta::days(is_day_366.into());
    Ok(elements)
}

/// The last digit of the sum of the digits, with a minus sign as 1.
pub fn checksum(body: &str) -> u32 {
    body.chars().map(|c| c.to_digit(10).unwrap_or(u32::from(c == '-'))).sum::<u32>() % 10
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::timestamp::Timestamp;

    const FIRST: &str = "1 T0000U 19001A   19366.82137887  .00000000  00000+0  10000-3 0  999";
    const SECOND: &str = "2 T0000  53.0000  10.0000 0001000  90.0000 270.0000 15.05000000    1";

    fn with_checksum(body: &str) -> String {
        format!("{body}{}\n", checksum(body))
    }

    #[test]
    fn each_record_stands_or_falls_alone() {
        let (first, second) = (with_checksum(FIRST), with_checksum(SECOND));
        let altered = second.replace("53.0", "54.0");
        let text = format!(
            "# comment\n0 ONE  \n{first}{second}\n{first}{second}1 HALF\n{first}BAD\n{first}{altered}\
             {second}END"
        );
        let found: Vec<_> = entries(&text, false)
            .map(|entry| (entry.line, entry.name, entry.elements.err().map(|why| why.to_string())))
            .collect();
        let some = |text: &str| Some(text.to_owned());
        assert_eq!(
            found,
            [
                (2, some("ONE"), None),
                (6, None, None),
                (8, some("1 HALF"), some("malformed: its second element line is missing")),
                (10, some("BAD"), some("bad checksum")),
                (13, None, some("malformed: its first element line is missing")),
                (14, some("END"), some("malformed: no element lines follow")),
            ]
        );
    }

    #[test]
    fn alpha_5_numbers_day_366_and_trailing_fields_are_read() {
        let text = with_checksum(FIRST) + with_checksum(SECOND).trim_end() + "   0.0  1440.0";
        let entry = entries(&text, false).next().unwrap();
        assert_eq!(entry.number, Some(270_000));
        let epoch = Timestamp::from_utc(entry.elements.unwrap().datetime);
        assert!(epoch.to_string().starts_with("2020-01-01T19:42:47"), "{epoch}");
    }
}
