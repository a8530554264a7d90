//! Units, as titles and cells spell them.

/// What a column measures. A reader gets every value in the unit that is named here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    /// Seconds.
    Time,
    /// Watts.
    Power,
    /// Degrees Celsius.
    Temperature,
    /// Metres.
    Length,
    /// Bits per second.
    Rate,
    /// Degrees.
    Angle,
    /// Degrees north.
    Latitude,
    /// Degrees east.
    Longitude,
    /// Bytes.
    Size,
    /// A share of 1.
    Share,
    /// A share of 100.
    Percentage,
}

/// How to get from a written number to the reader's unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    scale: f64,
    offset: f64,
}

impl Unit {
    /// The reader's own unit.
    pub(crate) const PLAIN: Self = Self::times(1.0);

    const fn times(scale: f64) -> Self {
        Self { scale, offset: 0.0 }
    }

    pub(crate) fn convert(self, written: f64) -> f64 {
        written * self.scale + self.offset
    }

    /// Whether it counts the other way, as degrees south and degrees west do.
    pub(crate) fn is_reversed(self) -> bool {
        self.scale < 0.0
    }

    /// The number that would be written for `value`.
    pub(crate) fn invert(self, value: f64) -> f64 {
        (value - self.offset) / self.scale
    }
}

/// Words that stand beside a unit and do not change it.
const FILLERS: [&str; 13] = [
    "in", "wgs", "epsg", "decimal", "dec", "asl", "amsl", "msl", "above", "sea", "level", "float",
    "str",
];

const DEGREES: [&str; 4] = ["degrees", "degree", "degs", "deg"];

/// How titles say that their cells have minutes, or minutes and seconds.
pub(crate) const SEXAGESIMAL: [&str; 7] =
    ["dms", "dm", "ddm", "ddmm", "ddmmss", "degmin", "degminsec"];

/// `text` with its signs for units spelled out, since only letters are compared.
pub(crate) fn spell_signs(text: &str) -> String {
    text.replace(['°', 'º'], " deg ")
        .replace('℃', " C")
        .replace(['µ', 'μ'], "u")
        .replace('%', " percent ")
}

/// The words of the unit in `text`. Their case is kept, since it tells bytes from bits.
pub(crate) fn unit_words(text: &str) -> Vec<String> {
    let is_filler = |word: &str| FILLERS.iter().any(|filler| filler.eq_ignore_ascii_case(word));
    let text = spell_signs(text);
    let words = text.split(|c: char| !c.is_alphabetic());
    words.filter(|word| !word.is_empty() && !is_filler(word)).map(String::from).collect()
}

impl Quantity {
    /// The reader's unit, as the end of a title.
    pub(crate) fn suffix(self) -> &'static str {
        match self {
            Self::Time => "s",
            Self::Power => "w",
            Self::Temperature => "c",
            Self::Length => "m",
            Self::Rate => "bps",
            Self::Size => "bytes",
            Self::Share => "share",
            Self::Percentage => "percent",
            Self::Angle | Self::Latitude | Self::Longitude => "deg",
        }
    }

    /// Some of its units, for a message.
    pub(crate) fn examples(self) -> &'static str {
        match self {
            Self::Time => "s, ms, min or h",
            Self::Power => "W or mW",
            Self::Temperature => "°C, K or °F",
            Self::Length => "m, km or ft",
            Self::Rate => "bit/s, Mbit/s or MB/s",
            Self::Size => "bytes, kB, MB or MiB",
            Self::Share => "% or without a unit",
            Self::Percentage => "%",
            Self::Angle => "deg or rad",
            Self::Latitude => "deg, °N or °S",
            Self::Longitude => "deg, °E or °W",
        }
    }

    /// A `number` that is followed by `unit` and nothing else, in the reader's unit.
    pub(crate) fn convert(self, number: f64, unit: &str) -> Option<f64> {
        let is_plain = spell_signs(unit).chars().all(|c| c.is_alphabetic() || " /".contains(c));
        let is_per = unit.contains('/') && self != Self::Rate;
        let unit = self.unit(&unit_words(unit)).filter(|_| is_plain && !is_per)?;
        Some(unit.convert(number))
    }

    /// The unit that has these [`unit_words`].
    pub(crate) fn unit(self, words: &[String]) -> Option<Unit> {
        let letters = words.concat();
        let lower = letters.to_lowercase();
        let scale = match self {
            Self::Time => seconds_in(&lower),
            Self::Power => watts_in(&lower),
            Self::Temperature => return temperature(&lower),
            Self::Length => metres_in(&lower),
            Self::Rate => bits_per_second_in(&letters),
            Self::Size => bytes_in(&letters),
            Self::Share if lower == "fraction" => Some(1.0),
            Self::Share => is_percent(&lower).then_some(0.01),
            Self::Percentage => is_percent(&lower).then_some(1.0),
            Self::Angle => degrees_in(&lower),
            Self::Latitude => coordinate(words, "north", "south"),
            Self::Longitude => coordinate(words, "east", "west"),
        };
        scale.map(Unit::times)
    }
}

fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit {
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        // These say how a date is written, which its cell shows too.
        "utc" | "utcg" | "gmt" | "z" | "iso" | "rfc" | "unix" | "unixs" | "epoch" | "epochs" => 1.0,
        "hhmm" | "hhmmss" => 1.0,
        "ms" | "msec" | "millis" | "milliseconds" | "unixms" | "epochms" => 1e-3,
        "us" | "usec" | "microseconds" => 1e-6,
        "ns" | "nanoseconds" => 1e-9,
        "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86_400.0,
        _ => return None,
    })
}

fn watts_in(unit: &str) -> Option<f64> {
    Some(match unit {
        "w" | "watt" | "watts" => 1.0,
        "mw" | "milliwatt" | "milliwatts" => 1e-3,
        "uw" | "microwatts" => 1e-6,
        "kw" => 1e3,
        _ => return None,
    })
}

fn temperature(unit: &str) -> Option<Unit> {
    Some(match DEGREES.iter().find_map(|word| unit.strip_prefix(word)).unwrap_or(unit) {
        "c" | "celsius" => Unit::PLAIN,
        "mc" | "mdegc" | "millic" | "millicelsius" => Unit::times(1e-3),
        "k" | "kelvin" => Unit { scale: 1.0, offset: -273.15 },
        "f" | "fahrenheit" => Unit { scale: 5.0 / 9.0, offset: -32.0 * 5.0 / 9.0 },
        _ => return None,
    })
}

fn metres_in(unit: &str) -> Option<f64> {
    Some(match unit {
        "m" | "masl" | "metre" | "metres" | "meter" | "meters" => 1.0,
        "km" | "kilometres" | "kilometers" => 1e3,
        "ft" | "foot" | "feet" => 0.3048,
        _ => return None,
    })
}

/// A capital B is a byte, except in a unit that is all capitals. There `MBPS` is bits, as it nearly
/// always is, and `MB/S` could be either.
fn bits_per_second_in(unit: &str) -> Option<f64> {
    const PREFIXES: [(&str, f64); 10] = [
        ("kilo", 1e3),
        ("mega", 1e6),
        ("giga", 1e9),
        ("ki", 1024.0),
        ("mi", 1_048_576.0),
        ("gi", 1_073_741_824.0),
        ("k", 1e3),
        ("m", 1e6),
        ("g", 1e9),
        ("t", 1e12),
    ];
    let lower = unit.to_ascii_lowercase();
    let (prefix, factor) =
        PREFIXES.into_iter().find(|(prefix, _)| lower.starts_with(prefix)).unwrap_or(("", 1.0));
    let per_second = ["persecond", "persec", "pers", "second", "sec", "ps", "s", ""];
    let mut amounts = per_second.iter().filter_map(|end| lower[prefix.len()..].strip_suffix(end));
    let bits = amounts.find_map(|amount| match (amount, &unit[prefix.len()..]) {
        ("bit" | "bits", _) | ("b", "BPS") => Some(1.0),
        ("byte" | "bytes", _) => Some(8.0),
        ("b", "BS" | "BSEC") => None,
        ("b", written) => Some(if written.starts_with('B') { 8.0 } else { 1.0 }),
        _ => None,
    });
    Some(factor * bits?)
}

/// Sizes are nearly always in bytes, so `mb` is. Only `Mb` could be either.
fn bytes_in(unit: &str) -> Option<f64> {
    let lower = unit.to_ascii_lowercase();
    if lower.ends_with("bit") || lower.ends_with("bits") {
        return Some(bits_per_second_in(&lower)? / 8.0);
    }
    let is_unclear = unit.ends_with('b') && unit != lower;
    let prefix = ["bytes", "byte", "b"].iter().find_map(|end| lower.strip_suffix(end));
    Some(bits_per_second_in(&format!("{}byte", prefix.filter(|_| !is_unclear)?))? / 8.0)
}

fn is_percent(unit: &str) -> bool {
    ["percent", "pct"].contains(&unit)
}

fn degrees_in(unit: &str) -> Option<f64> {
    match unit {
        "rad" | "radian" | "radians" => Some(1.0_f64.to_degrees()),
        _ => (DEGREES.contains(&unit) || ["d", "dd"].contains(&unit)).then_some(1.0),
    }
}

/// An angle that may also name the direction in which it counts, as `°W` does.
fn coordinate(words: &[String], positive: &str, negative: &str) -> Option<f64> {
    let words: Vec<_> = words.iter().map(|word| word.to_lowercase()).collect();
    let means = |word: &str, direction: &str| word == direction || word == &direction[..1];
    let (scale, direction) = match words.first().and_then(|word| degrees_in(word)) {
        _ if SEXAGESIMAL.contains(&&*words.concat()) => return Some(1.0),
        Some(scale) => (scale, &words[1..]),
        // Without "deg" before it, an S may stand for seconds.
        None if words == ["s"] => return None,
        None => (1.0, &words[..]),
    };
    match direction {
        [] => Some(scale),
        [word] if means(word, positive) => Some(scale),
        [word] if means(word, negative) => Some(-scale),
        [word, sign] if means(word, positive) && sign == "positive" => Some(scale),
        [first, second] if means(first, positive) && means(second, negative) => Some(scale),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_case_of_a_b_tells_bytes_from_bits() {
        let rate = |text| Quantity::Rate.unit(&unit_words(text)).map(|unit| unit.convert(1.0));
        for text in ["Mbit/s", "Mbps", "mbps", "MBPS", "Mb/s", "megabits per second", "Mbits"] {
            assert_eq!(rate(text), Some(1e6), "{text}");
        }
        assert_eq!(["MB/s", "MBps", "Mbyte/s"].map(rate), [Some(8e6); 3]);
        assert_eq!(["bit/s", "KiB/s"].map(rate), [Some(1.0), Some(8192.0)]);
        assert_eq!(["MB/S", "Mbaud", "MHz", "s"].map(rate), [None; 4]);
    }
}
