//! Names that look alike and mean different things, so that a value cannot move from one to the other
//! as it is.

use toml::Value;

use crate::units::{number_to_write, unit_of, without_unit};

/// No value of the one says anything about the other.
const OPPOSITES: [[&str; 2]; 14] = [
    ["min", "max"],
    ["minimum", "max"],
    ["min", "maximum"],
    ["sunlit", "eclipse"],
    ["start", "end"],
    ["first", "last"],
    ["input", "output"],
    ["up", "down"],
    ["north", "south"],
    ["east", "west"],
    ["lat", "lon"],
    ["isl", "gsl"],
    ["charge", "discharge"],
    ["inclination", "declination"],
];

/// Each makes a name that of something else: `uplink_rate_bps` is not the downlink's `rate_bps`.
const OTHER_THINGS: [&str; 6] = ["uplink", "total", "perigee", "apogee", "zenith", "idle"];

/// Each turns a switch round, as `checksums` is to `ignore_checksums`.
const NEGATIONS: [&str; 9] =
    ["no", "not", "non", "without", "disable", "disabled", "ignore", "skip", "insecure"];

fn words(name: &str) -> Vec<String> {
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// The words of a name that was typed, and of a known one that it resembles.
struct Pair {
    typed: Vec<String>,
    known: Vec<String>,
}

impl Pair {
    fn new(typed: &str, known: &str) -> Self {
        Self { typed: words(typed), known: words(known) }
    }

    fn only_typed(&self, word: &str) -> bool {
        self.typed.iter().any(|it| it == word) && self.known.iter().all(|it| it != word)
    }

    fn only_known(&self, word: &str) -> bool {
        self.known.iter().any(|it| it == word) && self.typed.iter().all(|it| it != word)
    }

    fn is_negated(&self) -> bool {
        // A slip in such a word, as in `insecur` or `ignor_checksums`, leaves its meaning.
        let is_like = |word: &str, it: &str| {
            word == it || (word.len() > 4 && strsim::damerau_levenshtein(word, it) <= 1)
        };
        let count = |words: &[String]| {
            words.iter().filter(|it| NEGATIONS.iter().any(|word| is_like(word, it))).count()
        };
        (count(&self.typed) + count(&self.known)) % 2 == 1
    }
}

/// Whether `known`, though it resembles `typed`, is the name of something else.
pub(crate) fn is_another_thing(typed: &str, known: &str) -> bool {
    let pair = Pair::new(typed, known);
    let is_swapped = |a, b| pair.only_typed(a) && pair.only_known(b);
    OPPOSITES.iter().any(|[a, b]| is_swapped(a, b) || is_swapped(b, a))
        || OTHER_THINGS.iter().any(|word| pair.only_typed(word))
}

/// Whether one of two names that resemble each other says no where the other says yes.
pub(crate) fn is_negated(typed: &str, known: &str) -> bool {
    Pair::new(typed, known).is_negated()
}

/// The end of a message that offers the key `known` for `typed`, if `value` would then mean something
/// else. It gives the value to write, or else the unit.
pub fn conversion_hint(typed: &str, value: &Value, known: &str) -> Option<String> {
    let [typed_name, name] = [typed, known].map(|key| key.rsplit('.').next().unwrap_or(key));
    let pair = Pair::new(typed_name, name);
    let write = |value: &str| Some(format!("; write `{known} = {value}`"));
    let offer = |remark: &str| Some(format!("; the nearest is `{known}`, which {remark}"));
    if pair.is_negated() {
        return value.as_bool().map_or(offer("means the opposite"), |it| write(&(!it).to_string()));
    }
    // What the value must go through once it is in the right unit.
    let change: Option<fn(f64) -> f64> = if pair.only_known("ascending")
        && pair.typed.iter().any(|word| word.starts_with("desc") || word.starts_with("dec"))
    {
        // A satellite crosses the equator southwards on the far side of the Earth.
        Some(|hours| (hours + 12.0).rem_euclid(24.0))
    } else if pair.only_typed("half") || (pair.only_typed("radius") && pair.known[0] == "swath") {
        Some(|half| 2.0 * half)
    } else if pair.only_known("loss") && name.contains("rate") {
        return offer("is the share of the rate that is lost");
    } else {
        None
    };
    let unit = other_unit(typed_name, name);
    if unit.is_none() && change.is_none() {
        return None;
    }
    let number = in_unit_of(known, value, unit.as_deref().unwrap_or(""));
    let changed = |number: String| match change {
        Some(change) => number_to_write(known, &change(number.parse().ok()?).to_string()),
        None => Some(number),
    };
    match (number.and_then(changed), unit_of(known)) {
        (Some(number), _) => write(&number),
        (None, _) if change.is_some() => offer("measures it another way"),
        (None, Some(symbol)) => offer(&format!("is in {symbol}")),
        (None, None) => offer("has no unit"),
    }
}

/// The words at the end of `typed` that may be a unit, unless it is that of `known`.
fn other_unit(typed: &str, known: &str) -> Option<String> {
    let (stem, ending) = known.split_at(without_unit(known).len());
    let is_of_stem = |word: &&str| {
        let word = word.to_lowercase();
        let is_like = |it: &str| {
            let has_slip =
                it.len() > 3 && strsim::damerau_levenshtein(&word, it) <= 1 + it.len() / 8;
            it == word || has_slip || (word.len() > 2 && it.starts_with(&word))
        };
        stem.split('_').any(is_like)
    };
    let words: Vec<_> = typed.split('_').collect();
    let first = words.iter().rposition(is_of_stem).map_or(words.len(), |last| last + 1);
    let unit = words[first..].join(" ");
    let is_same = !ending.is_empty() && typed.ends_with(ending) && !unit.contains("per ");
    let could_be_one = unit_of(known).is_some()
        || without_unit(typed) != typed
        || ["pct", "percent"].contains(&&*unit);
    (!unit.is_empty() && !is_same && could_be_one).then_some(unit)
}

/// The number for the key `known` that stands for `value` in `unit`, which is spelt as a key spells it.
fn in_unit_of(known: &str, value: &Value, unit: &str) -> Option<String> {
    let number = match value {
        Value::Integer(_) | Value::Float(_) => value.to_string(),
        Value::String(text) => match text.split_once(':') {
            Some((hours, minutes)) => {
                return number_to_write(known, &format!("{hours}h{minutes}min"));
            }
            None if text.parse::<f64>().is_err() => return number_to_write(known, text),
            None => text.clone(),
        },
        _ => return None,
    };
    // Keys are in lower case, which hides whether `mj` is milli or mega, and `mb_s` bits or bytes.
    let unit = match unit {
        "mj" | "mb s" | "kb s" | "gb s" => return None,
        "kb" | "mb" | "gb" | "kib" | "mib" | "gib" if known.ends_with("_bytes") => {
            unit.replace('b', "B")
        }
        "pct" => "%".into(),
        _ => unit.into(),
    };
    // In `swath_width_m`, only the last word is the unit.
    let last_word = || unit.rsplit_once(' ').filter(|_| !unit.contains("per ")).map(|it| it.1);
    let convert = |unit: &str| number_to_write(known, &format!("{number} {unit}"));
    convert(&unit).or_else(|| convert(last_word()?))
}
