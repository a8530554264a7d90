//! What a table says about a column of times, apart from any one cell.
//!
//! A number such as `0155` or `46085.4` may be seconds, a time of day or a spreadsheet's date. Only
//! the column's title, the columns beside it and its other cells can tell.

use csv::StringRecord;

use super::column::Place;
use super::number::split_unit;
use crate::quantity::{Unit, unit_words};
use crate::timestamp::{DAY_S, Timestamp, parse_date};
use crate::wording::letters_of;

/// The titles of a column that counts days, and so leaves only the time of day to another.
const DAYS: [&str; 5] = ["day", "doy", "dayofyear", "jday", "julianday"];

/// The number of 1970-01-01 in a spreadsheet, as a modified Julian date and as a Julian date.
const UNIX_EPOCH_DAYS: [f64; 3] = [25_569.0, 40_587.0, 2_440_587.5];

/// What a title, or the unit in a cell, says of a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Style {
    /// It is a length of time, as under `time_s` or `elapsed`.
    Elapsed,
    /// It is read off a clock, as under `Time (UTC)`.
    Clock,
    /// The same, and it is hours and minutes even if its leading zeros are gone, as in a fire list.
    HoursAndMinutes,
    /// Nothing, as under `time`.
    #[default]
    Unsaid,
}

impl Style {
    /// The style of a title or a unit with this `text`, which names `unit`.
    pub(super) fn of(text: &str, unit: Option<Unit>) -> Self {
        let letters = letters_of(text);
        let last_word = unit_words(text).pop().unwrap_or_default().to_lowercase();
        if letters.starts_with("acqtime") || letters.ends_with("hhmm") {
            Self::HoursAndMinutes
        } else if ["utc", "utcg", "gmt", "z", "hhmmss"].iter().any(|end| letters.ends_with(end)) {
            Self::Clock
        } else if unit.is_some_and(|unit| unit != Unit::PLAIN)
            || ["s", "sec", "secs", "second", "seconds"].contains(&&*last_word)
            || letters.contains("elapsed")
        {
            Self::Elapsed
        } else {
            Self::Unsaid
        }
    }
}

#[derive(Default)]
pub(super) struct TimeColumn {
    /// The default has none, and stands for a column that is absent or holds something else.
    position: Option<usize>,
    pub(super) style: Style,
    /// Whether its title has the word "date".
    pub(super) is_titled_date: bool,
    /// The position of the column that has its date, or those of its year, month and day.
    pub(super) date: Vec<usize>,
    /// The position of a column that might have its date, though its title does not say so.
    pub(super) possible_date: Option<usize>,
    /// The length of the number in its first cell that is not empty.
    pub(super) first_len: Option<usize>,
    /// Its least and greatest number, while all its cells could be day numbers.
    day_numbers: Option<[f64; 2]>,
    has_fractions: bool,
}

impl TimeColumn {
    pub(super) fn new(titles: &[&str], place: Place) -> Self {
        let letters: Vec<_> = titles.iter().map(|title| letters_of(title)).collect();
        let own = &letters[place.position];
        let others = || (0..letters.len()).filter(|&other| other != place.position);
        // `start_date` goes with `start_time`, and a plain `date` with any time that has none.
        let shared_len = |other: usize| {
            let title = &letters[other];
            let (before, after) = title.split_once("date").filter(|_| !title.contains("time"))?;
            let after = after.trim_end_matches("utc").trim_end_matches("yyyymmdd");
            let owner = [before.trim_start_matches("utc"), after].concat();
            own.contains(&owner).then_some(owner.len())
        };
        let dates = others().filter_map(|other| Some((shared_len(other)?, other)));
        let titled = |name| others().find(|&other| letters[other] == name);
        let date = match dates.max() {
            Some((_, position)) => Some(vec![position]),
            None => ["year", "month", "day"].into_iter().map(titled).collect(),
        };
        Self {
            position: Some(place.position),
            style: Style::of(titles[place.position], place.unit),
            is_titled_date: own.contains("date"),
            date: date.unwrap_or_default(),
            possible_date: DAYS.into_iter().find_map(titled),
            ..Self::default()
        }
    }

    /// Takes note of the next row. The answer says whether later ones could still matter.
    pub(super) fn learn_from(&mut self, row: &StringRecord) -> bool {
        let Some(position) = self.position else { return false };
        let cell = row.get(position).unwrap_or("");
        if cell.is_empty() {
            return true;
        }
        let is_day_number =
            |it: &f64| (30_000.0..75_000.0).contains(it) || (2.43e6..2.49e6).contains(it);
        let number = cell.replace(',', ".").parse().ok().filter(is_day_number);
        if self.first_len.is_none() {
            self.first_len = Some(split_unit(cell).0.len());
            self.day_numbers = number.map(|number| [number; 2]);
            let has_date = |(other, cell): (usize, &str)| {
                other != position && !cell.contains(':') && parse_date(cell).is_some()
            };
            self.possible_date = self.possible_date.or(row.iter().enumerate().position(has_date));
        }
        self.has_fractions |= number.is_some_and(|number| number.fract() != 0.0);
        self.day_numbers = (self.day_numbers.zip(number))
            .map(|([least, most], number)| [least.min(number), most.max(number)]);
        self.day_numbers.is_some()
    }

    /// Whether its numbers, which have this `style` and `unit`, are more likely days of the calendar
    /// than times from `start`.
    pub(super) fn has_day_numbers(&self, style: Style, unit: Unit, start: Timestamp) -> bool {
        let Some([least, most]) = self.day_numbers else { return false };
        if style == Style::Elapsed {
            return unit.convert(1.0) == DAY_S;
        }
        let is_near_start = |epoch: &f64| {
            [least, most].iter().all(|day| (day - epoch - start.unix_s() / DAY_S).abs() < 366.0)
        };
        // As seconds, such numbers would crowd the whole table into half a minute, many hours in.
        let is_crowded = self.has_fractions && least < most && most - least < 30.0;
        self.is_titled_date || is_crowded || UNIX_EPOCH_DAYS.iter().any(is_near_start)
    }
}
