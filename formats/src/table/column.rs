//! A column that a reader knows, and the titles that stand for it.

use super::cells::is_value;
use crate::quantity::{Quantity, Unit, spell_signs, unit_words};
use crate::wording::{letters_of, quote};

/// A column that a reader knows. Rows are asked for it by its index among the reader's columns.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    /// Its titles without a unit, as [`letters_of`] gives them.
    spellings: &'static [&'static str],
    /// Titles that may also mean something else, best first. One of them counts only if the table has
    /// none of the `spellings`.
    fallbacks: &'static [&'static str],
    pub(super) is_required: bool,
    pub(super) quantity: Option<Quantity>,
    /// Whether a number with no unit, in its title or its cell, is too unclear to be read.
    pub(super) needs_unit: bool,
    /// What applies where a table lacks it.
    pub(super) default: Option<&'static str>,
}

/// Where a table has a column.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) position: usize,
    /// The unit that its title names.
    pub(super) unit: Option<Unit>,
    /// The position of a column that names each row's unit.
    pub(super) unit_position: Option<usize>,
}

impl Place {
    fn new(titles: &[&str], position: usize, unit: Option<Unit>) -> Self {
        let own = letters_of(titles[position]);
        let names_unit = |other: &usize| {
            let title = letters_of(titles[*other]);
            match title.strip_suffix("units").or(title.strip_suffix("unit")) {
                Some("") => *other == position + 1,
                Some(owner) => own.starts_with(owner),
                None => false,
            }
        };
        Self { position, unit, unit_position: (0..titles.len()).find(names_unit) }
    }
}

/// What a title says after one of a column's spellings.
enum Ending {
    Nothing,
    Unit(Unit),
    /// Something in brackets, where a unit would stand.
    UnknownUnit,
}

impl Column {
    pub(crate) const fn required(spellings: &'static [&'static str]) -> Self {
        Self { is_required: true, ..Self::optional(spellings) }
    }

    pub(crate) const fn optional(spellings: &'static [&'static str]) -> Self {
        Self {
            spellings,
            fallbacks: &[],
            is_required: false,
            quantity: None,
            needs_unit: false,
            default: None,
        }
    }

    /// Lets it go by the first of these titles that a table has, if that has none of its own.
    pub(crate) const fn or(self, fallbacks: &'static [&'static str]) -> Self {
        Self { fallbacks, ..self }
    }

    /// Lets its title and its cells name a unit of `quantity`.
    pub(crate) const fn of(self, quantity: Quantity) -> Self {
        Self { quantity: Some(quantity), ..self }
    }

    /// Refuses a number whose unit is named nowhere, since no unit is the usual one.
    pub(crate) const fn with_stated_unit(self) -> Self {
        Self { needs_unit: true, ..self }
    }

    /// What applies where a table lacks the column, as a phrase for a notice.
    pub(crate) const fn otherwise(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    /// Its usual title.
    pub(super) fn title(&self) -> String {
        let name = self.spellings[0];
        self.quantity.map_or(name.into(), |quantity| format!("{name}_{}", quantity.suffix()))
    }

    /// Whether a line with these `letters` could have one of its titles.
    pub(super) fn may_be_in(&self, letters: &str) -> bool {
        self.spellings.iter().chain(self.fallbacks).any(|spelling| letters.contains(spelling))
    }

    /// Its place among `titles`, or why that is unclear.
    pub(super) fn find(&self, titles: &[&str]) -> Result<Option<Place>, String> {
        let mut places = Vec::new();
        let mut unclear = None;
        for (position, title) in titles.iter().enumerate() {
            let endings =
                self.spellings.iter().filter_map(|stem| Some((stem, self.ending(title, stem)?)));
            match endings.max_by_key(|(stem, _)| stem.len()) {
                Some((_, Ending::Nothing)) => places.push((position, None)),
                Some((_, Ending::Unit(unit))) => places.push((position, Some(unit))),
                Some((_, Ending::UnknownUnit)) => unclear = unclear.or(Some(title)),
                None => {}
            }
        }
        // Beside `name`, a `name_2` is some other name.
        let is_numbered = |position: usize| titles[position].contains(|c: char| c.is_ascii_digit());
        if self.quantity.is_none() && places.iter().any(|&(position, _)| !is_numbered(position)) {
            places.retain(|&(position, _)| !is_numbered(position));
        }
        match (&places[..], unclear.zip(self.quantity)) {
            (&[(position, unit)], _) => Ok(Some(Place::new(titles, position, unit))),
            (&[(first, _), (second, _), ..], _) => Err(format!(
                "the columns {} and {} mean the same; rename one",
                quote(titles[first]),
                quote(titles[second])
            )),
            (&[], Some((title, quantity))) => Err(format!(
                "the unit of the column {} is not known; give it in {}",
                quote(title),
                quantity.examples()
            )),
            (&[], None) => Ok(self.find_fallback(titles)),
        }
    }

    fn find_fallback(&self, titles: &[&str]) -> Option<Place> {
        self.fallbacks.iter().find_map(|stem| {
            titles.iter().enumerate().find_map(|(position, title)| {
                match self.ending(title, stem)? {
                    Ending::Nothing if !self.needs_unit => Some(Place::new(titles, position, None)),
                    Ending::Unit(unit) => Some(Place::new(titles, position, Some(unit))),
                    _ => None,
                }
            })
        })
    }

    /// What follows `stem` in `title`, unless that is the title of something else.
    fn ending(&self, title: &str, stem: &str) -> Option<Ending> {
        let Some(quantity) = self.quantity else {
            return (letters_of(title) == stem).then_some(Ending::Nothing);
        };
        let spelled = spell_signs(title);
        let mut rest = &*spelled;
        for letter in stem.chars() {
            rest = rest.trim_start_matches(|c: char| !c.is_alphabetic());
            rest = rest.strip_prefix(|c: char| c.eq_ignore_ascii_case(&letter))?;
        }
        let is_bracketed = rest.trim_start().starts_with(['(', '[']);
        let mut words = unit_words(rest);
        if is_value(title) {
            return None;
        } else if words.is_empty() {
            return Some(Ending::Nothing);
        } else if words == ["Bps"] && !is_bracketed {
            // In `Rate_Bps` the capital only starts a word.
            words[0].make_ascii_lowercase();
        }
        match quantity.unit(&words) {
            Some(unit) if says_more_than(unit, rest, is_bracketed) => Some(Ending::UnknownUnit),
            Some(unit) => Some(Ending::Unit(unit)),
            None => is_bracketed.then_some(Ending::UnknownUnit),
        }
    }
}

/// Whether digits or signs in `text` change its `unit`, as in `(UTC+2)`, `(10 kbit/s)` or `(-W)`.
fn says_more_than(unit: Unit, text: &str, is_bracketed: bool) -> bool {
    /// The numbers in WGS 84, RFC 3339, EPSG 4326 and ISO 8601. The empty one stands for zero.
    const HARMLESS: [&str; 5] = ["", "84", "3339", "4326", "8601"];
    // Digits straight after a title only number it, as in `temp1_c`.
    let text =
        if is_bracketed { text } else { text.trim_start_matches(|c: char| !c.is_alphabetic()) };
    let mut numbers = text.split(|c: char| !c.is_ascii_digit());
    numbers.any(|number| !HARMLESS.contains(&number.trim_start_matches('0')))
        || (unit.is_reversed() && is_bracketed && text.contains(['-', '−']))
}
