//! The time in a row's cell, which other columns may complete with a date and a zone.

use chrono::NaiveDateTime;

use super::number::{is_number, split_unit};
use super::row::Row;
use super::time_column::{Style, TimeColumn};
use crate::timestamp::{self, DAY_S, Moment, Timestamp, parse_compact, parse_date};
use crate::wording::{letters_of, quote};

const NOT_A_TIME: &str = "is not seconds from the start, Unix time, or a time such as \
                          2025-10-16T10:00:00Z or 2025-10-16 12:00 +02:00, without thousands marks";

/// How every refusal of an unclear number ends.
const IF_SECONDS: &str = "if these are seconds from the start, end the column's title in _s";

impl Row<'_> {
    /// A date, a Unix time or a time from `start`, on the clock that starts there.
    pub(crate) fn moment(&self, column: usize, start: Timestamp) -> Result<Moment, String> {
        let text = self.text(column);
        // No number has a colon, or a `T` before a digit.
        if text.contains(':') || (text.len() > 12 && text.as_bytes()[8] == b'T') {
            return Ok(Moment::dated(start.until(self.utc(column, text)?)));
        } else if is_number(split_unit(text).0) {
            return self.moment_of_number(column, start);
        }
        let problem = match parse_date(text) {
            Some(_) => "has no time of day; add one, as in 2025-10-16T10:00:00Z",
            None => NOT_A_TIME,
        };
        Err(self.error_about(column, problem))
    }

    /// Like [`Self::moment`], but a date alone stands for its midnight, and an empty cell for no time.
    pub(crate) fn optional_moment(
        &self,
        column: usize,
        start: Timestamp,
    ) -> Result<Option<Moment>, String> {
        let text = self.text(column);
        if text.is_empty() && self.date_beside(column).is_none_or(|date| date.is_empty()) {
            return Ok(None);
        }
        let Some(date) = parse_date(text).filter(|_| !text.contains(':')) else {
            let moment = self.moment(column, start)?;
            // Under such a title, a small number is a year or the like.
            return match self.header.times[column].is_titled_date && !moment.is_dated {
                true => Err(self.error_about(column, "is not a date such as 2025-10-16")),
                false => Ok(Some(moment)),
            };
        };
        let may_complete_it = |title: &&str| {
            let letters = letters_of(title);
            ["time", "hour", "hhmm"].iter().any(|word| letters.contains(word))
        };
        match self.header.unknown_columns().map(|(_, title)| title).find(may_complete_it) {
            Some(title) => Err(self.error_about(
                column,
                &format!("has no time of day; if {} has it, title that `time`", quote(title)),
            )),
            None => {
                Ok(Some(Moment::dated(start.until(self.utc(column, &format!("{date} 00:00"))?))))
            }
        }
    }

    /// The date that belongs to the time in `column`, if the table has one apart from that.
    fn date_beside(&self, column: usize) -> Option<String> {
        let positions = &self.header.times[column].date;
        let parts = positions.iter().map(|&position| self.cell_at(Some(position)));
        (!positions.is_empty()).then(|| parts.collect::<Vec<_>>().join("-"))
    }

    /// The instant that `text` stands for in `column`. It is a whole time, or a time of day.
    fn utc(&self, column: usize, text: &str) -> Result<NaiveDateTime, String> {
        let zone = self.cell_at(self.header.zone_position);
        if let Some(utc) = timestamp::parse_in_zone(text, zone) {
            return Ok(utc);
        }
        let refuse = |problem: &str| self.error_about(column, problem);
        let written = self.date_beside(column).ok_or_else(|| refuse(NOT_A_TIME))?;
        let date = parse_date(&written).ok_or_else(|| {
            refuse(&format!(
                "needs a date beside it such as 2025-10-16, and has {}",
                quote(&written)
            ))
        })?;
        timestamp::parse_in_zone(&format!("{date} {text}"), zone).ok_or_else(|| {
            refuse("is not a time of day such as 13:55, 13:55:30 or 1355, in a known zone")
        })
    }

    fn moment_of_number(&self, column: usize, start: Timestamp) -> Result<Moment, String> {
        let refuse = |problem: &str| Err(self.error_about(column, problem));
        let times = &self.header.times[column];
        let (digits, unit) =
            self.digits_and_unit(column).map_err(|why| self.error_about(column, &why))?;
        let style = match self.own_unit(column).1 {
            "" => times.style,
            own => Style::of(own, Some(unit)),
        };
        let date = self.date_beside(column);
        if date.is_none() && times.has_day_numbers(style, unit, start) {
            return refuse(&format!(
                "looks like a day number, as a spreadsheet or a Julian date counts days; save the \
                 column as dates such as 2025-10-16T10:00:00Z, or, {IF_SECONDS}"
            ));
        }
        let counted = Moment::from_seconds(self.number(column, f64::MIN..=f64::MAX)?, start);
        let compact = parse_compact(digits).filter(|_| style != Style::Elapsed);
        let is_near_start = |utc| start.until(utc).secs().abs() < 366.0 * DAY_S;
        match (counted, compact) {
            (None, Some(local)) => {
                Ok(Moment::dated(start.until(self.utc(column, &local.to_string())?)))
            }
            (None, None) => refuse(NOT_A_TIME),
            (Some(_), Some(local)) if is_near_start(local) => refuse(&format!(
                "looks like a date without its dashes; write it as 2025-10-16T10:00:00Z, or, {IF_SECONDS}"
            )),
            (Some(unix), _) if unix.is_dated => Ok(unix),
            (Some(elapsed), _) if style == Style::Elapsed => match date {
                Some(date) if !falls_on(elapsed, &date, start) => refuse(&format!(
                    "from time.start does not fall on the date beside it, {}; give a time of day \
                     such as 13:55:30, or remove the dates",
                    quote(&date)
                )),
                _ => Ok(elapsed),
            },
            (Some(_), _) if date.is_some() => {
                let Some(clock) = time_of_day(digits, style, times) else {
                    return refuse(&format!(
                        "is unclear beside a date; write every time of day as 01:55 or as 0155, \
                         or, {IF_SECONDS}"
                    ));
                };
                Ok(Moment::dated(start.until(self.utc(column, &clock)?)))
            }
            (Some(elapsed), _) => {
                let is_padded = digits.len() >= 4 && digits.starts_with('0') && is_digits(digits);
                let date = match times.possible_date {
                    Some(position) => {
                        format!("on the date in {}", quote(&self.header.titles[position]))
                    }
                    None if is_padded || style != Style::Unsaid => "without its date".into(),
                    None => return Ok(elapsed),
                };
                refuse(&format!(
                    "may be a time of day {date}; give the date in a column titled `date`, or, \
                     {IF_SECONDS}"
                ))
            }
        }
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a time from `start` agrees with the `date` beside it.
fn falls_on(elapsed: Moment, date: &str, start: Timestamp) -> bool {
    // A log counts from any origin, which no date can contradict.
    if date.is_empty() || start == Timestamp::UNIX_EPOCH {
        return true;
    }
    let date = parse_date(date).or_else(|| Some(timestamp::parse_iso(date)?.date()));
    date.is_some_and(|date| {
        (0.0..=DAY_S).contains(&(elapsed.time.secs() - start.until(date.into()).secs()))
    })
}

/// `0155` or `015530` with its colons. A spreadsheet drops leading zeros, and `155` could then be
/// either. So all of a column's cells must have one length, unless its title says which they are.
fn time_of_day(digits: &str, style: Style, times: &TimeColumn) -> Option<String> {
    let whole = digits.strip_suffix(".0").unwrap_or(digits);
    let padded = match whole.len() {
        _ if !is_digits(whole) => return None,
        1..=4 if style == Style::HoursAndMinutes => format!("{whole:0>4}00"),
        4 | 6 if times.first_len == Some(digits.len()) => format!("{whole:0<6}"),
        _ => return None,
    };
    Some(format!("{}:{}:{}", &padded[..2], &padded[2..4], &padded[4..]))
}
