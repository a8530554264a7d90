//! From files of either kind to stretches of readings without a gap.

use std::path::{Path, PathBuf};

use iapetus_backends::{ThermalLine, ThermalLog};
use iapetus_formats::{ThermalChoice, ThermalSample, counted, read_thermal_table};

use crate::Error;

const MAX_FILE_MIB: u64 = 256;

/// What tegrastats waits between lines unless it is told otherwise.
const DEFAULT_INTERVAL_MS: u32 = 1000;

/// A pause is a gap if it is longer than this many of the log's usual steps, and than `MIN_GAP_S`.
const GAP_STEPS: f64 = 10.0;
const MIN_GAP_S: f64 = 10.0;

/// At least two readings, in order of time and without a gap.
pub(crate) type Stretch = Vec<ThermalSample>;

/// How to read the logs.
pub(crate) struct LogOptions {
    pub(crate) choice: ThermalChoice,
    /// The time between lines that have no stamp.
    pub(crate) interval_ms: Option<u32>,
}

/// The stretches of all the files.
pub(crate) fn read_logs(
    paths: &[PathBuf],
    options: &LogOptions,
    notices: &mut Vec<String>,
) -> Result<Vec<Stretch>, Error> {
    let mut all = Vec::new();
    for path in paths {
        let stretches = split_at_gaps(&read_samples(path, options, notices)?);
        if stretches.is_empty() {
            return Err(Error::in_file(path, "is too short: it has no two readings in a row"));
        } else if stretches.len() > 1 {
            notices.push(format!(
                "{}: after each gap in time the model starts again from the measured temperature \
                 ({})",
                path.display(),
                counted(stretches.len() - 1, "gap")
            ));
        }
        all.extend(stretches);
    }
    Ok(all)
}

fn read_samples(
    path: &Path,
    options: &LogOptions,
    notices: &mut Vec<String>,
) -> Result<Vec<ThermalSample>, Error> {
    let text =
        iapetus_formats::read(path, MAX_FILE_MIB).map_err(|error| Error::in_file(path, error))?;
    notices.extend(text.notice);
    let choice = &options.choice;
    let log = ThermalLog::parse(&text.content, choice).map_err(|why| Error::in_file(path, why))?;
    let Some(ThermalLog { sensor, rails, lines }) = log else {
        return Ok(read_thermal_table(path, text.content, choice, notices)?);
    };
    notices.push(format!(
        "tegrastats: the temperature is {sensor} and the power is {}; --temperature and --power \
         choose others",
        rails.join(" + ")
    ));
    let off = lines.iter().filter(|line| line.temperature_c.is_none()).count();
    if off > 0 && off == lines.len() {
        let all = counted(off, "line");
        let problem =
            format!("the sensor {sensor} is off in all {all}; --temperature chooses another");
        return Err(Error::in_file(path, problem));
    } else if off > 0 {
        let skipped = counted(off, "line");
        notices.push(format!("{}: left out {skipped} in which {sensor} is off", path.display()));
    }
    if options.interval_ms.is_none() && lines.iter().any(|line| line.clock_s.is_none()) {
        notices.push(format!(
            "{}: has no times, so its lines are taken to be {DEFAULT_INTERVAL_MS} ms apart; the \
             time constant is wrong unless --interval is what tegrastats ran with",
            path.display()
        ));
    }
    let interval_s = f64::from(options.interval_ms.unwrap_or(DEFAULT_INTERVAL_MS)) / 1e3;
    let sample = |(time_s, line): (f64, &ThermalLine)| {
        Some(ThermalSample { time_s, power_w: line.power_w, temperature_c: line.temperature_c? })
    };
    Ok(times_s(&lines, interval_s).into_iter().zip(&lines).filter_map(sample).collect())
}

/// Stamps are whole seconds, so the lines that share one are spread evenly over it.
fn times_s(lines: &[ThermalLine], interval_s: f64) -> Vec<f64> {
    let mut times_s = Vec::new();
    for group in lines.chunk_by(|a, b| a.clock_s == b.clock_s) {
        let (first_s, step_s) = match group[0].clock_s {
            Some(clock_s) => (clock_s as f64, 1.0 / group.len() as f64),
            None => (0.0, interval_s),
        };
        times_s.extend((0..group.len()).map(|index| first_s + index as f64 * step_s));
    }
    times_s
}

/// Nothing says what the board drew during a gap, or when its clock was set back.
fn split_at_gaps(samples: &[ThermalSample]) -> Vec<Stretch> {
    let steps_s = samples.windows(2).map(|pair| pair[1].time_s - pair[0].time_s);
    let mut steps_s: Vec<_> = steps_s.filter(|&step_s| step_s > 0.0).collect();
    steps_s.sort_by(f64::total_cmp);
    let Some(usual_s) = steps_s.get(steps_s.len() / 2) else { return Vec::new() };
    let allowed_s = 0.0..=(GAP_STEPS * usual_s).max(MIN_GAP_S);
    let stretches = samples.chunk_by(|a, b| allowed_s.contains(&(b.time_s - a.time_s)));
    stretches.filter(|stretch| stretch.len() > 1).map(Vec::from).collect()
}
