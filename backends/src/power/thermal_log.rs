//! Temperature beside power, from the lines that `tegrastats` prints.

use chrono::NaiveDateTime;
use iapetus_formats::ThermalChoice;

use super::rails::total_rails;
use super::tegrastats::{MAX_LINE_KIB, rail};

/// A sensor whose part is switched off reads -256 °C.
const OFF_BELOW_C: f64 = -200.0;

/// The chosen readings of one line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ThermalLine {
    /// Its stamp in whole seconds of local time. Older releases of tegrastats print none.
    pub clock_s: Option<i64>,
    /// The sum of the rails.
    pub power_w: f64,
    /// `None` while the sensor is off.
    pub temperature_c: Option<f64>,
}

/// A tegrastats log, and what was taken from it.
#[derive(Clone, Debug, Default)]
pub struct ThermalLog {
    /// The name of the temperature sensor.
    pub sensor: String,
    /// The names of the rails.
    pub rails: Vec<String>,
    /// Its lines, in order.
    pub lines: Vec<ThermalLine>,
}

impl ThermalLog {
    /// The log in `text`, unless no line of it is from tegrastats.
    pub fn parse(text: &str, choice: &ThermalChoice) -> Result<Option<Self>, String> {
        let mut log: Option<Self> = None;
        for (number, line) in (1..).zip(text.split_inclusive('\n')) {
            if !line.contains("RAM ") {
                continue;
            } else if line.len() > MAX_LINE_KIB << 10 {
                return Err(format!(
                    "line {number} is longer than the limit of {MAX_LINE_KIB} KiB"
                ));
            }
            let Some(readings) = Readings::of(line) else { continue };
            let at_line = |problem| format!("line {number}: {problem}");
            let log = match &mut log {
                Some(log) => log,
                None => log.insert(readings.choose(choice).map_err(at_line)?),
            };
            match readings.take(log) {
                Ok(taken) => log.lines.push(taken),
                // tegrastats may have been stopped in the middle of its last line.
                Err(_) if !line.ends_with('\n') => {}
                Err(problem) => return Err(at_line(problem)),
            }
        }
        Ok(log)
    }
}

/// All that one line says.
struct Readings {
    /// What stands before `RAM`.
    stamp: String,
    sensors: Vec<(String, f64)>,
    rails: Vec<(String, f64)>,
}

impl Readings {
    fn of(line: &str) -> Option<Self> {
        let words: Vec<&str> = line.split_whitespace().collect();
        let start = words.windows(2).position(|pair| pair[0] == "RAM" && pair[1].contains('/'))?;
        let sensor = |word: &&str| {
            let (name, values) = word.strip_suffix('C')?.split_once('@')?;
            // JetPack 7 prints further values after the present one, as in `tj@40.5C/39.1C`.
            let degrees = values.split('/').next()?.trim_end_matches('C');
            Some((name.to_owned(), degrees.parse().ok().filter(|c: &f64| c.abs() < 1e3)?))
        };
        Some(Self {
            stamp: words[..start].join(" "),
            sensors: words.iter().filter_map(sensor).collect(),
            rails: words.windows(2).filter_map(rail).collect(),
        })
    }

    /// An empty log that takes what `choice` asks for, or else the usual readings of this module.
    fn choose(&self, choice: &ThermalChoice) -> Result<ThermalLog, String> {
        let is_on = |name: &&str| find(&self.sensors, name).is_ok_and(|c| c > OFF_BELOW_C);
        let sensor =
            choice.sensor.as_deref().or_else(|| ThermalChoice::SENSORS.into_iter().find(is_on));
        let sensor = sensor.ok_or_else(|| {
            format!("choose a sensor with --temperature; there are [{}]", names(&self.sensors))
        })?;
        let rails = if choice.rails.is_empty() {
            let named = self.rails.iter().map(|(name, _)| (name.clone(), name.clone()));
            total_rails(&named.collect::<Vec<_>>(), &[], "--power")?
        } else {
            choice.rails.clone()
        };
        Ok(ThermalLog { sensor: sensor.into(), rails, lines: Vec::new() })
    }

    fn take(&self, log: &ThermalLog) -> Result<ThermalLine, String> {
        let layouts = ["%m-%d-%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S"];
        let stamp = self.stamp.trim_matches(['[', ']']);
        let time = layouts.iter().find_map(|form| NaiveDateTime::parse_from_str(stamp, form).ok());
        if time.is_none() && stamp.contains(|c: char| c.is_ascii_digit()) {
            return Err("what stands before RAM is not a time such as 07-21-2025 16:33:42".into());
        }
        let clock_s = time.map(|time| time.and_utc().timestamp());
        if log.lines.first().is_some_and(|first| first.clock_s.is_some() != clock_s.is_some()) {
            return Err("lines with and without a time are mixed; split the file".into());
        }
        let rails = log.rails.iter().map(|name| find(&self.rails, name));
        Ok(ThermalLine {
            clock_s,
            power_w: rails.sum::<Result<_, _>>()?,
            temperature_c: Some(find(&self.sensors, &log.sensor)?).filter(|&c| c > OFF_BELOW_C),
        })
    }
}

/// Releases of tegrastats differ in the case of their names.
fn find(readings: &[(String, f64)], wanted: &str) -> Result<f64, String> {
    let found = readings.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted));
    found
        .map(|&(_, value)| value)
        .ok_or_else(|| format!("there is no `{wanted}` among [{}]", names(readings)))
}

fn names(readings: &[(String, f64)]) -> String {
    readings.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ")
}
