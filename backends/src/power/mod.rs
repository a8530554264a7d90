//! The power that a Jetson module draws, from its INA3221 monitors or from tegrastats.

mod ina3221;
mod rails;
mod tegrastats;
mod thermal_log;

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use self::ina3221::Monitors;
pub use self::thermal_log::{ThermalLine, ThermalLog};
use crate::error::{InFile, InferenceError, Result};

const SAMPLE_EVERY: Duration = Duration::from_millis(20);
/// A log that has not grown for this long is finished. By default tegrastats writes once a second.
const LOG_TIMEOUT: Duration = Duration::from_millis(2500);

/// A source of power readings.
#[derive(Debug)]
pub struct PowerSensor {
    path: PathBuf,
    /// The rails to add up. If there are none, those of a known module.
    rails: Vec<String>,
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
    /// This machine's INA3221 monitors, if it has any. `rails` is as for [`open`](Self::open).
    pub fn detect(rails: &[String]) -> Result<Option<Self>> {
        let driver = Path::new("/sys/bus/i2c/drivers/ina3221");
        ina3221::has_monitors(driver).then(|| Self::open(driver, rails)).transpose()
    }

    /// A tegrastats log, or a folder laid out as the INA3221 driver's is. The draw is the sum of
    /// `rails`, which may be empty for a Jetson module that is known.
    pub fn open(path: &Path, rails: &[String]) -> Result<Self> {
        let length = || path.metadata().map(|metadata| metadata.len()).in_file(path);
        let (at_first, start) = (length()?, Instant::now());
        let source = loop {
            if path.is_dir() {
                break Source::Monitors(Monitors::open(path, rails)?);
            } else if length()? > at_first {
                // Read once now, so that a log of something else is refused before any measuring.
                tegrastats::read(path, rails)?;
                break Source::GrowingLog;
            } else if start.elapsed() > LOG_TIMEOUT {
                break Source::FinishedLog(mean(&tegrastats::read(path, rails)?, path)?);
            }
            std::thread::sleep(SAMPLE_EVERY);
        };
        Ok(Self { path: path.to_owned(), rails: rails.to_vec(), source })
    }

    /// The module's watts on each line of a tegrastats log, as it stands now.
    pub fn read_log(path: &Path) -> Result<Vec<f64>> {
        tegrastats::read(path, &[])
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

    /// The watts that `work` draws, however briefly it lasts.
    ///
    /// A sensor averages and refreshes slowly, so a short piece of work would read as what came before
    /// it. The work is therefore repeated: for `settling` unread, and then for a `window`.
    pub fn steady_watts(
        &self,
        settling: Duration,
        window: Duration,
        mut work: impl FnMut() -> Result<()>,
    ) -> Result<Option<f64>> {
        let mut repeat = |length: Duration| {
            let start = Instant::now();
            work()?;
            while start.elapsed() < length {
                work()?;
            }
            Ok(())
        };
        if !matches!(self.source, Source::FinishedLog(_)) {
            repeat(settling)?;
        }
        self.watts_during(|| repeat(window))
    }

    /// The mean watts while `work` runs. A finished log has none, and `work` is then not run.
    fn watts_during(&self, work: impl FnOnce() -> Result<()>) -> Result<Option<f64>> {
        let samples = match &self.source {
            Source::FinishedLog(_) => return Ok(None),
            // Lines are placed by when they appear, since their stamps are whole local seconds. The
            // first may cover the time before the work began.
            Source::GrowingLog => {
                let before = tegrastats::read(&self.path, &self.rails)?.len();
                work()?;
                tegrastats::read(&self.path, &self.rails)?.into_iter().skip(before + 1).collect()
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
        let sensor = PowerSensor {
            path: log.path().to_owned(),
            rails: Vec::new(),
            source: Source::GrowingLog,
        };
        let work = || {
            let mut file = File::options().append(true).open(&log).unwrap();
            file.write_all([2000, 8000, 9000].map(line).concat().as_bytes()).in_file(log.path())
        };
        assert_eq!(sensor.watts_during(work).unwrap(), Some(8.5));
        let stalled = sensor.watts_during(|| Ok(())).unwrap_err().to_string();
        assert!(stalled.contains("no power reading"), "{stalled}");
    }

    #[test]
    fn a_step_that_is_shorter_than_the_sensors_lag_does_not_read_as_idle() {
        const LAG: Duration = Duration::from_millis(330);
        let log = tempfile::NamedTempFile::new().unwrap();
        let (path, rails) = (log.path().to_owned(), Vec::new());
        let sensor = PowerSensor { path, rails, source: Source::GrowingLog };
        // The board idles at 5 W and works at 20 W, which its sensor shows only after the lag.
        let step = |busy_since: &mut Option<Instant>| {
            let has_noticed = busy_since.is_some_and(|since| since.elapsed() >= LAG);
            busy_since.get_or_insert_with(Instant::now);
            let lines = line(if has_noticed { 20_000 } else { 5000 }).repeat(2);
            std::thread::sleep(Duration::from_millis(10));
            let mut file = File::options().append(true).open(&log).unwrap();
            file.write_all(lines.as_bytes()).in_file(log.path())
        };
        assert_eq!(sensor.watts_during(|| step(&mut None)).unwrap(), Some(5.0));
        let mut busy_since = Some(Instant::now());
        assert_eq!(sensor.steady_watts(LAG, LAG, || step(&mut busy_since)).unwrap(), Some(20.0));
    }

    #[test]
    fn a_finished_log_is_not_passed_off_as_a_measurement() {
        let log = tempfile::NamedTempFile::new().unwrap();
        fs::write(&log, line(4000) + &line(5000)).unwrap();
        let sensor = PowerSensor::open(log.path(), &[]).unwrap();
        assert!(sensor.describe().contains("4.50 W"));
        assert_eq!(sensor.watts_during(|| Ok(())).unwrap(), None);
    }
}
