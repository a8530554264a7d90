//! Latitudes and longitudes as people write them: `16°30'15"S`, `S 16 30.25` or `-16.504`.

use crate::quantity::spell_signs;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    Latitude,
    Longitude,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Hemisphere {
    pub(super) axis: Axis,
    /// Whether it is the southern or the western one.
    pub(super) is_negative: bool,
}

impl Hemisphere {
    fn named(word: &str) -> Option<Self> {
        let (axis, is_negative) = match word.strip_suffix("ern").unwrap_or(word) {
            "n" | "north" => (Axis::Latitude, false),
            "s" | "south" => (Axis::Latitude, true),
            "e" | "east" => (Axis::Longitude, false),
            "w" | "west" => (Axis::Longitude, true),
            _ => return None,
        };
        Some(Self { axis, is_negative })
    }

    /// Those of a cell such as `S`, `West` or `SW`, unless it has anything else.
    pub(super) fn all_in(cell: &str) -> Option<Vec<Self>> {
        let cell = cell.to_lowercase();
        let words = match cell.split_at_checked(1) {
            Some((first, second)) if second.len() == 1 => vec![first, second],
            _ => cell.split([' ', '/', ',']).filter(|word| !word.is_empty()).collect(),
        };
        words.into_iter().map(Self::named).collect()
    }
}

/// An angle as it is written.
#[derive(Debug, PartialEq)]
pub(super) struct Angle {
    /// With its sign, but without regard to the hemisphere.
    pub(super) degrees: f64,
    pub(super) hemisphere: Option<Hemisphere>,
}

/// A piece of a written angle.
enum Token<'a> {
    Number(&'a str),
    /// Says that the number before it is degrees (0), minutes (1) or seconds (2).
    Mark(usize),
    Hemisphere(Hemisphere),
}

impl Angle {
    /// The angle in `text`, unless it is unclear in any way.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let text = spell_signs(text).replace('−', "-").replace("''", "\"").replace("′′", "\"");
        let text = text.trim();
        let is_negative = has_minus_sign(text)?;
        let (mut parts, mut hemisphere) = (Vec::<(usize, f64)>::new(), None);
        for token in tokens(text)? {
            match token {
                Token::Number(digits) => {
                    let place = parts.last().map_or(0, |&(place, _)| place + 1);
                    parts.push((place, digits.replace(',', ".").parse().ok()?));
                }
                Token::Mark(place) => {
                    let last = parts.last_mut().filter(|last| last.0 <= place)?;
                    last.0 = place;
                }
                Token::Hemisphere(_) if hemisphere.is_some() => return None,
                Token::Hemisphere(named) => hemisphere = Some(named),
            }
        }
        let (_, before_last) = parts.split_last()?;
        let is_sound = parts[0].0 == 0
            && before_last.iter().all(|(_, value)| value.fract() == 0.0)
            && parts[1..].iter().all(|&(place, value)| place <= 2 && value <= 60.0);
        let size: f64 = parts.iter().map(|&(place, value)| value / 60_f64.powi(place as i32)).sum();
        is_sound.then_some(Self { degrees: if is_negative { -size } else { size }, hemisphere })
    }
}

/// Whether a minus stands before the first number. It is `None` where the sign is unclear, as in
/// `16.5-` or `0° -30'`.
fn has_minus_sign(text: &str) -> Option<bool> {
    let is_digit = |c: char| c.is_ascii_digit();
    // A hemisphere may stand before the sign, and later dashes only part the numbers.
    let (before, rest) = text.split_at(text.find(is_digit)?);
    let is_misplaced = |(at, _)| {
        let (left, right) = (&rest[..at], &rest[at + 1..]);
        let starts_a_number = left.ends_with(char::is_whitespace) && right.starts_with(is_digit);
        let is_hemisphere = |found: Vec<Hemisphere>| found.len() == 1;
        let parts_two =
            right.contains(is_digit) || Hemisphere::all_in(right.trim()).is_some_and(is_hemisphere);
        starts_a_number || !parts_two
    };
    let is_clear =
        before.matches(['-', '+']).count() <= 1 && !rest.match_indices('-').any(is_misplaced);
    is_clear.then(|| before.contains('-'))
}

fn tokens(text: &str) -> Option<Vec<Token<'_>>> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.' || c == ',';
    let (mut tokens, mut rest) = (Vec::new(), text);
    // In `16d30m15s` the last letter means seconds, and in `16°30'15s` it means south.
    let mut has_lettered_minutes = false;
    while let Some(first) = rest.chars().next() {
        let length = match first {
            _ if is_numeric(first) => rest.find(|c| !is_numeric(c)),
            _ if first.is_alphabetic() => rest.find(|c: char| !c.is_alphabetic()),
            _ => Some(first.len_utf8()),
        };
        let (piece, after) = rest.split_at(length.unwrap_or(rest.len()));
        rest = after;
        let follows_number = matches!(tokens.last(), Some(Token::Number(_)));
        tokens.push(match &*piece.to_lowercase() {
            _ if is_numeric(first) => Token::Number(piece),
            _ if first.is_whitespace() => continue,
            ":" | "-" | "+" => continue,
            "d" | "deg" | "degree" | "degrees" | "˚" => Token::Mark(0),
            "'" | "′" | "’" | "´" | "min" => Token::Mark(1),
            "\"" | "″" | "”" | "sec" => Token::Mark(2),
            "m" => {
                has_lettered_minutes = true;
                Token::Mark(1)
            }
            // In capitals, and with no hemisphere after it, that letter could mean either.
            "s" if has_lettered_minutes && follows_number && piece == "S" && rest.is_empty() => {
                return None;
            }
            "s" if has_lettered_minutes && follows_number => Token::Mark(2),
            word => Token::Hemisphere(Hemisphere::named(word)?),
        });
    }
    Some(tokens)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_spelling_gives_the_same_angle() {
        let signed = |text| {
            let Angle { degrees, hemisphere } = Angle::parse(text)?;
            Some(if hemisphere.is_some_and(|it| it.is_negative) { -degrees } else { degrees })
        };
        for text in [
            "16.5125S",
            "16,5125° South",
            "S 16 30.75",
            "16°30'45\"S",
            "16º 30′ 45″ s",
            "16°30'45''S",
            "-16:30:45",
            "16-30-45S",
            "16 - 30 - 45 - S",
            "−16d30m45s",
            "16d 30m 45s S",
        ] {
            assert!(signed(text).is_some_and(|found| (found + 16.5125).abs() < 1e-12), "{text}");
        }
        assert_eq!(signed("-0 30"), Some(-0.5));
        for text in ["16.5 30", "16 61", "16 1 2 3", "30'", "16D30M45S", "N 16 S", "16 x", "S"] {
            assert_eq!(signed(text), None, "{text}");
        }
        for text in
            ["16.5-", "16.5 −", "16°30'-", "16.5-°", "16.5 deg -", "0° -30'", "--16", "+-16"]
        {
            assert_eq!(signed(text), None, "{text}");
        }
    }
}
