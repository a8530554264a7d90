//! The power that a Jetson module draws, from its INA3221 monitors or from tegrastats.

mod ina3221;
mod tegrastats;
mod thermal_log;

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use self::ina3221::Monitors;
pub use self::thermal_log::{ThermalChoice, ThermalLine, ThermalLog};
use crate::error::{InFile, InferenceError, Result};

/// The rails that add up to a module's whole draw: Orin NX, Orin Nano and Xavier NX, then AGX Orin.
/// Each other rail of those modules is already inside one of these.
const TOTALS: [&[&str]; 2] = [&["VDD_IN"], &["VDD_GPU_SOC", "VDD_CPU_CV", "VIN_SYS_5V0"]];
const SAMPLE_EVERY: Duration = Duration::from_millis(20);
/// A log that has not grown for this long is finished. By default tegrastats writes once a second.
const LOG_TIMEOUT: Duration = Duration::from_millis(2500);

/// Of named rails, those that make up the total.
fn total_rails<T: Clone>(rails: &[(String, T)]) -> Result<Vec<T>, String> {
    let find = |wanted: &&str| rails.iter().find(|(name, _)| name == wanted).map(|r| r.1.clone());
    TOTALS.iter().find_map(|names| names.iter().map(find).collect()).ok_or_else(|| {
        let found: Vec<&str> = rails.iter().map(|(name, _)| name.as_str()).collect();
        let known = TOTALS.map(|names| names.join(" + ")).join(", or ");
        format!("the module's power is {known}; the rails here are [{}]", found.join(", "))
    })
}

/// A source of power readings.
#[derive(Debug)]
pub struct PowerSensor {
    path: PathBuf,
    source: Source,
}

#[derive(Debug)]
enum Source {
    Monitors(Monitors),
    GrowingLog,
    /// A log that nothing writes to any more, with its mean.
    FinishedLog(f64),
}

impl PowerSensor {
    /// This machine's INA3221 monitors, if it has any.
    pub fn detect() -> Result<Option<Self>> {
        let driver = Path::new("/sys/bus/i2c/drivers/ina3221");
        ina3221::has_monitors(driver).then(|| Self::open(driver)).transpose()
    }

    /// A tegrastats log, or a folder laid out as the INA3221 driver's is.
    pub fn open(path: &Path) -> Result<Self> {
        let length = || path.metadata().map(|metadata| metadata.len()).in_file(path);
        let (at_first, start) = (length()?, Instant::now());
        let source = loop {
            if path.is_dir() {
                break Source::Monitors(Monitors::open(path)?);
            } else if length()? > at_first {
                // Read once now, so that a log of something else is refused before any measuring.
                tegrastats::read(path)?;
                break Source::GrowingLog;
            } else if start.elapsed() > LOG_TIMEOUT {
                break Source::FinishedLog(mean(&tegrastats::read(path)?, path)?);
            }
            std::thread::sleep(SAMPLE_EVERY);
        };
        Ok(Self { path: path.to_owned(), source })
    }

    /// The module's watts on each line of a tegrastats log, as it stands now.
    pub fn read_log(path: &Path) -> Result<Vec<f64>> {
        tegrastats::read(path)
    }

    /// What the readings come from, for people.
    pub fn describe(&self) -> String {
        let path = self.path.display();
        match self.source {
            Source::Monitors(_) => format!("INA3221 monitors in {path}"),
            Source::GrowingLog => format!("tegrastats, writing to {path}"),
            Source::FinishedLog(watts) => format!(
                "none live: {path} is a finished tegrastats log, whose mean is {watts:.2} W; leave \
                 tegrastats running to tell idle from busy"
            ),
        }
    }

    /// The mean watts while `work` runs. A finished log has none, and `work` is then not run.
    pub fn watts_during(&self, work: impl FnOnce() -> Result<()>) -> Result<Option<f64>> {
        let samples = match &self.source {
            Source::FinishedLog(_) => return Ok(None),
            // Lines are placed by when they appear, since their stamps are whole local seconds. The
            // first may cover the time before the work began.
            Source::GrowingLog => {
                let before = tegrastats::read(&self.path)?.len();
                work()?;
                tegrastats::read(&self.path)?.into_iter().skip(before + 1).collect()
            }
            Source::Monitors(monitors) => std::thread::scope(|scope| {
                let (working, finished) = mpsc::channel::<()>();
                let sampler = scope.spawn(move || -> Result<Vec<f64>> {
                    let mut samples = vec![monitors.watts()?];
                    while finished.recv_timeout(SAMPLE_EVERY)
                        == Err(mpsc::RecvTimeoutError::Timeout)
                    {
                        samples.push(monitors.watts()?);
                    }
                    Ok(samples)
                });
                let worked = work();
                drop(working);
                worked.and(sampler.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            })?,
        };
        mean(&samples, &self.path).map(Some)
    }
}

fn mean(samples: &[f64], path: &Path) -> Result<f64> {
    if samples.is_empty() {
        let problem = "there is no power reading; run `tegrastats --interval 100 --logfile FILE` \
                       for as long as the profile takes";
        return Err(InferenceError::file(path, problem));
    }
    Ok(samples.iter().sum::<f64>() / samples.len() as f64)
}

#[cfg(test)]
mod tests {
    use std::fs::{self, File};
    use std::io::Write;

    use super::*;

    fn line(milliwatts: u32) -> String {
        format!("RAM 1/2MB VDD_IN {milliwatts}mW/1mW VDD_SOC 7mW/7mW\n")
    }

    #[test]
    fn only_the_lines_written_during_the_work_count() {
        let log = tempfile::NamedTempFile::new().unwrap();
        fs::write(&log, line(1000).repeat(3)).unwrap();
        let sensor = PowerSensor { path: log.path().to_owned(), source: Source::GrowingLog };
        let work = || {
            let mut file = File::options().append(true).open(&log).unwrap();
            file.write_all([2000, 8000, 9000].map(line).concat().as_bytes()).in_file(log.path())
        };
        assert_eq!(sensor.watts_during(work).unwrap(), Some(8.5));
        let stalled = sensor.watts_during(|| Ok(())).unwrap_err().to_string();
        assert!(stalled.contains("no power reading"), "{stalled}");
    }

    #[test]
    fn a_finished_log_is_not_passed_off_as_a_measurement() {
        let log = tempfile::NamedTempFile::new().unwrap();
        fs::write(&log, line(4000) + &line(5000)).unwrap();
        let sensor = PowerSensor::open(log.path()).unwrap();
        assert!(sensor.describe().contains("4.50 W"));
        assert_eq!(sensor.watts_during(|| Ok(())).unwrap(), None);
    }
}
