//! The unit that a setting's name ends in, and the number to write for a value that has one of its own.

use crate::quantity::Quantity;

/// The number in a key's unit, from a number and the unit that was written after it.
type Conversion = fn(f64, &str) -> Option<f64>;

/// Each ending of a key, the symbol of its unit, and its conversion. The first that fits counts.
const UNITS: [(&str, &str, Conversion); 20] = [
    ("_k_per_w", "K/W", |x, unit| is_any(unit, &["K/W", "C/W", "°C/W", "degC/W"]).then_some(x)),
    ("_db_k", "dB/K", |x, unit| is_any(unit, &["dB/K", "dB"]).then_some(x)),
    ("_s", "s", seconds),
    ("_h", "h", |x, unit| Some(seconds(x, unit)? / 3600.0)),
    ("_days", "days", |x, unit| Some(seconds(x, unit)? / 86_400.0)),
    ("_km", "km", |x, unit| Some(Quantity::Length.convert(x, unit)? / 1e3)),
    ("lat_deg", "°", |x, unit| Quantity::Latitude.convert(x, unit)),
    ("lon_deg", "°", |x, unit| Quantity::Longitude.convert(x, unit)),
    ("_deg", "°", |x, unit| Quantity::Angle.convert(x, unit)),
    ("_c", "°C", |x, unit| {
        Quantity::Temperature.convert(x, unit).or(is_any(unit, &["°", "deg"]).then_some(x))
    }),
    ("_bps", "bit/s", |x, unit| Quantity::Rate.convert(x, unit).or(multiple(x, unit))),
    ("_bytes", "B", bytes),
    ("_w", "W", watts),
    ("_wh", "Wh", |x, unit| Some(joules(x, unit)? / 3600.0)),
    ("_j", "J", joules),
    ("_hz", "Hz", |x, unit| hertz(x, unit).or(multiple(x, unit))),
    ("_ghz", "GHz", |x, unit| Some(hertz(x, unit)? / 1e9)),
    ("_dbw", "dBW", |x, unit| Some(10.0 * watts(x, unit)?.log10())),
    ("_db", "dB", |x, unit| is_any(unit, &["dB"]).then_some(x)),
    ("_percentile", "%", |x, unit| is_any(unit, &["%", "th"]).then_some(x)),
];

/// The keys that have a unit, though their names do not end in it.
const OTHERS: [(&str, &str, Conversion); 2] = [
    ("rate", "tasks/s", per_second),
    ("image_size", "px", |x, unit| is_any(unit, &["px", "pixels"]).then_some(x)),
];

fn entry(key: &str) -> Option<(&'static str, Conversion)> {
    let name = name_in(key);
    let found = UNITS.iter().find(|(ending, ..)| name.ends_with(ending));
    found.or(OTHERS.iter().find(|(whole, ..)| name == *whole)).map(|it| (it.1, it.2))
}

/// The last part of a dotted key that is not a place in a list.
fn name_in(key: &str) -> &str {
    key.rsplit('.').find(|part| part.parse::<usize>().is_err()).unwrap_or(key)
}

/// The symbol of the unit of the setting `key`, if it has one.
pub fn unit_of(key: &str) -> Option<&'static str> {
    entry(key).map(|(symbol, _)| symbol)
}

/// `key` without an ending that names a unit, be it ours or another, as in `deadline_ms`.
pub fn without_unit(key: &str) -> &str {
    let mut endings = UNITS.iter().filter(|(ending, ..)| ending.starts_with('_'));
    let foreign = || {
        let (stem, unit) = key.rsplit_once('_')?;
        UNITS.iter().any(|(.., convert)| convert(1.0, unit).is_some()).then_some(stem)
    };
    endings.find_map(|(ending, ..)| key.strip_suffix(ending)).or_else(foreign).unwrap_or(key)
}

/// The plain number that `text`, such as `30s` or `100 Mbps`, stands for as a value of `key`.
pub fn number_to_write(key: &str, text: &str) -> Option<String> {
    let (number, unit) = split_number(text.trim())?;
    let value = match entry(key) {
        _ if unit.is_empty() => number,
        Some((_, convert)) => convert(number, unit)?,
        None => plain(number, unit, name_in(key))?,
    };
    // Twelve digits drop what a conversion's rounding has added.
    let rounded: f64 = format!("{value:.11e}").parse().ok()?;
    (rounded.abs() < 1e18).then(|| rounded.to_string())
}

/// The first `KEY = VALUE` in would-be TOML whose value is a number with a unit, as that key's name
/// and the number to write.
pub fn first_with_unit(toml: &str) -> Option<(&str, String)> {
    toml.match_indices('=').find_map(|(at, _)| {
        let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
        let name = toml[..at].trim_end().rsplit(|c| !is_in_name(c)).next()?;
        let value = toml[at + 1..].split([',', '}', ']', '#']).next()?.trim();
        let is_valid = value.parse::<toml::Value>().is_ok();
        Some((name, number_to_write(name, value).filter(|_| !is_valid)?))
    })
}

/// The number that `text` starts with, and the rest.
fn split_number(text: &str) -> Option<(f64, &str)> {
    const LONGEST_NUMBER: usize = 40;
    let is_numeric = |c: &char| c.is_ascii_digit() || "+-._eE".contains(*c);
    let length = text.chars().take(LONGEST_NUMBER).take_while(is_numeric).count();
    let split = |end| Some((text[..end].replace('_', "").parse().ok()?, text[end..].trim_start()));
    (1..=length).rev().find_map(split)
}

fn is_any(unit: &str, spellings: &[&str]) -> bool {
    spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(unit))
}

/// `x` times a bare prefix, as in `10k` or `100M`.
fn multiple(x: f64, prefix: &str) -> Option<f64> {
    let power = ["", "k", "M", "G", "T"].iter().position(|known| *known == prefix);
    Some(x * 1e3_f64.powi(power.or((prefix == "K").then_some(1))? as i32))
}

/// `x` in the unit `base`, if `unit` is that with any prefix. Its case tells milli from mega.
fn prefixed(x: f64, unit: &str, base: &str) -> Option<f64> {
    let (prefix, rest) = unit.split_at_checked(unit.len().checked_sub(base.len())?)?;
    match prefix {
        _ if !rest.eq_ignore_ascii_case(base) => None,
        "m" => Some(x / 1e3),
        "u" | "µ" | "μ" => Some(x / 1e6),
        _ => multiple(x, prefix),
    }
}

/// A time in seconds. It may have several parts, as `1h30m` has.
fn seconds(x: f64, unit: &str) -> Option<f64> {
    let (first, rest) =
        unit.split_at(unit.find(|c: char| c.is_ascii_digit()).unwrap_or(unit.len()));
    let own = match first.trim() {
        "m" => 60.0 * x,
        "w" | "week" | "weeks" => 604_800.0 * x,
        first => Quantity::Time.convert(x, first)?,
    };
    const LONGEST_REST: usize = 40;
    match rest.len() {
        0 => Some(own),
        1..LONGEST_REST if x >= 0.0 => {
            split_number(rest).and_then(|(x, unit)| Some(own + seconds(x, unit)?))
        }
        _ => None,
    }
}

fn bytes(x: f64, unit: &str) -> Option<f64> {
    let is_rate = unit.contains('/') || unit.to_lowercase().ends_with("ps");
    // `kb` is as often a byte as a bit.
    let is_unclear = unit.ends_with('b');
    let bits = Quantity::Rate.convert(x, unit).filter(|_| !is_rate && !is_unclear);
    bits.map(|bits| bits / 8.0).or(multiple(x, unit)).map(f64::round)
}

fn watts(x: f64, unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "dbw" => Some(10_f64.powf(x / 10.0)),
        "dbm" => Some(10_f64.powf(x / 10.0 - 3.0)),
        _ => prefixed(x, unit, "W").or(Quantity::Power.convert(x, unit)),
    }
}

fn joules(x: f64, unit: &str) -> Option<f64> {
    let plain = prefixed(x, unit, "J").or(is_any(unit, &["joule", "joules"]).then_some(x));
    plain.or(prefixed(3600.0 * x, unit, "Wh"))
}

/// No radio works in millihertz, so `mhz` is megahertz.
fn hertz(x: f64, unit: &str) -> Option<f64> {
    prefixed(x, &unit.to_uppercase(), "Hz")
}

/// `5/s`, `300 tasks per minute` or `5Hz`.
fn per_second(x: f64, unit: &str) -> Option<f64> {
    let rest = unit.trim_start_matches("tasks").trim_start_matches("task").trim_start();
    match rest.strip_prefix('/').or(rest.strip_prefix("per ")) {
        Some(period) => Some(x / seconds(1.0, period.trim())?),
        None => prefixed(x, unit, "Hz").or(multiple(x, unit)),
    }
}

/// A share, a factor, or a count of what the key's `name` counts.
fn plain(x: f64, unit: &str, name: &str) -> Option<f64> {
    match unit {
        "%" | "percent" => Some(x / 100.0),
        "x" | "×" => Some(x),
        _ if name.split('_').any(|word| word == unit) => Some(x),
        _ => multiple(x, unit),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_with_a_unit_becomes_a_number_in_the_keys() {
        for (key, text, number) in [
            ("workload.deadline_s", "30s", "30"),
            ("workload.deadline_s", "30", "30"),
            ("workload.deadline_s", "1e3 ms", "1"),
            ("time.horizon_s", "1h30m", "5400"),
            ("max_age_days", "2 weeks", "14"),
            ("ascending_node_h", "10h30min", "10.5"),
            ("ground.rate_bps", "100Mbps", "100000000"),
            ("ground.rate_bps", "12.5 MB/s", "100000000"),
            ("ground.rate_bps", "1G", "1000000000"),
            ("result_bytes", "2KiB", "2048"),
            ("altitude_km", "550_000m", "550"),
            ("inclination_deg", "53°", "53"),
            ("sources.regions.0.lon_deg", "120°W", "-120"),
            ("limit_c", "353.15K", "80"),
            ("solar_w", "500mW", "0.5"),
            ("solar_w", "1MW", "1000000"),
            ("battery_wh", "216kJ", "60"),
            ("energy_ref_j", "1mWh", "3.6"),
            ("frequency_ghz", "8200mhz", "8.2"),
            ("bandwidth_hz", "300MHz", "300000000"),
            ("eirp_dbw", "45dBm", "15"),
            ("g_over_t_db_k", "25 dB/K", "25"),
            ("resistance_k_per_w", "16°C/W", "16"),
            ("workload.rate", "300 tasks/min", "5"),
            ("power.reserve", "7%", "0.07"),
            ("policies.sps-ao.keep.1", "70%", "0.7"),
            ("margin_percentile", "99%", "99"),
            ("workload.images", "1k", "1000"),
            ("workload.images", "32 images", "32"),
        ] {
            assert_eq!(number_to_write(key, text).as_deref(), Some(number), "{key}={text}");
        }
    }

    #[test]
    fn a_unit_of_something_else_gets_no_number() {
        for (key, text) in [
            ("deadline_s", "30km"),
            ("deadline_s", "30%"),
            ("deadline_s", "1h30"),
            ("deadline_s", "1e400s"),
            ("deadline_s", "soon"),
            ("solar_w", "5 W/m2"),
            ("altitude_km", "5 km2"),
            ("battery_wh", "5000mAh"),
            ("result_bytes", "1Mbps"),
            ("eirp_dbw", "-1W"),
            ("workload.rate", "100Mbps"),
            ("reserve", "12Wh"),
        ] {
            assert_eq!(number_to_write(key, text), None, "{key}={text}");
        }
    }
}
