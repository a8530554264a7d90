//! Whether a board or a GPU can be trusted with a run.

mod arithmetic;
mod faults;
mod finding;
mod probe;

use std::path::Path;
use std::time::Duration;

use iapetus_core::Compression;
use iapetus_core::random::stream;
use iapetus_formats::counted;

use self::arithmetic::PASSES;
use self::faults::FaultyEngine;
pub use self::faults::PlantedFault;
pub use self::finding::{Finding, Grade};
use self::finding::{Verdict, judged};
use self::probe::Probe;
use crate::checkpoint::Checkpoint;
use crate::engine::{Engine, EngineOptions, Plain, Precision};
use crate::error::{InFile, Result};
use crate::imagery::Picture;
use crate::measure::{CostProfiler, HistorySampler, TimingPlan};
use crate::model::Model;
use crate::power::PowerSensor;

/// The most that one timed pass should take. A cost table needs the time of about sixty.
const PASS_S: f64 = 0.1;
/// A cost table whose error is above this would make plans late.
const MAX_COST_ERROR: f64 = 0.15;
/// A sensor that watches the device reads at least this many times its idle draw under load.
const LEAST_POWER_RISE: f64 = 1.02;

/// What to check.
#[derive(Debug)]
pub struct DeviceCheck {
    /// The device. Its times and its power are measured in this precision.
    pub engine: EngineOptions,
    /// The precisions whose arithmetic is checked.
    pub precisions: Vec<Precision>,
    /// Where the schedules come from that the cost table is checked against. Without, none is made.
    pub histories: Option<HistorySampler>,
    /// Where to read power, if anywhere.
    pub sensor: Option<PowerSensor>,
    /// How long power is averaged over, at rest and at work.
    pub power_window: Duration,
    /// A fault to plant in the device.
    pub fault: Option<PlantedFault>,
}

fn pictures(checkpoint: &Checkpoint, count: usize) -> Vec<Picture> {
    let mut random = stream(1, "probe", 1);
    (0..count).map(|_| checkpoint.preprocessing().noise(&mut random)).collect()
}

impl DeviceCheck {
    /// Gives `report` each finding as it is made. It fails only if the check cannot start: what goes
    /// wrong on the device is a finding.
    pub fn run(&self, mut report: impl FnMut(Finding)) -> Result<()> {
        let scratch = tempfile::tempdir().in_file(&std::env::temp_dir())?;
        let small = Probe::SMALL.write(&scratch.path().join("small"))?;
        let model = match self.load(&small, self.engine.precision) {
            Err(error) if error.is_bad_input() => return Err(error),
            Err(error) => {
                report(Finding::new("device", Err(error)));
                return Ok(());
            }
            Ok(model) => model,
        };
        let device = match model.engine.is_gpu() {
            true => (Grade::Passed, model.device()),
            false => (Grade::Warning, format!("no GPU, but {}", model.device())),
        };
        report(Finding::new("device", Ok(device)));
        self.check_arithmetic(&small, &mut report)?;

        let mut load = None;
        if self.histories.is_some() || self.sensor.is_some() {
            let chosen = self.choose_load(model, scratch.path());
            load = chosen.map_err(|error| report(Finding::new("larger model", Err(error)))).ok();
        }
        let not_run = |reason: &str| Ok((Grade::NotRun, reason.to_owned()));
        let costs = match load.as_ref().zip(self.histories) {
            Some(((model, images), histories)) => {
                check_costs(model, *images, histories, scratch.path())
            }
            None => not_run("no times are measured"),
        };
        report(Finding::new("cost table", costs));
        let power = match load.as_ref().zip(self.sensor.as_ref()) {
            Some(((model, images), sensor)) => {
                check_power(model, *images, sensor, self.power_window)
            }
            None => not_run("no sensor is read; --power names one"),
        };
        report(Finding::new("power", power));
        Ok(())
    }

    fn load(&self, checkpoint: &Checkpoint, precision: Precision) -> Result<Model> {
        let options = EngineOptions { precision, ..self.engine.clone() };
        let engine: Box<dyn Engine> = match (options.start()?, self.fault) {
            (sound, Some(fault)) => Box::new(FaultyEngine::new(sound, fault)),
            (sound, None) => sound,
        };
        Model::load_onto(engine, checkpoint.clone(), &options)
    }

    fn check_arithmetic(&self, probe: &Checkpoint, report: &mut impl FnMut(Finding)) -> Result<()> {
        let pictures = pictures(probe, 2);
        let reference = Model::load_onto(Box::new(Plain), probe.clone(), &self.engine)?;
        let expected = PASSES.iter().map(|pass| pass.run(&reference, &pictures));
        let expected = expected.collect::<Result<Vec<_>>>()?;
        for &precision in &self.precisions {
            let mut record =
                |name: &str, it| report(Finding::new(format!("{precision} {name}"), it));
            let model = match self.load(probe, precision) {
                Ok(model) => model,
                Err(error) => {
                    record("model", Err(error));
                    continue;
                }
            };
            for (pass, expected) in PASSES.iter().zip(&expected) {
                let found = pass.run(&model, &pictures);
                record(pass.name, found.map(|it| arithmetic::compare(&it, expected, precision)));
            }
            record("repeats", arithmetic::repeat(&model, &pictures));
            record("stalls", arithmetic::stall(&model, &pictures));
        }
        Ok(())
    }

    /// A model and a batch size that keep the device busy, and the check within a minute.
    fn choose_load(&self, small: Model, scratch: &Path) -> Result<(Model, usize)> {
        let (product, per_pass) = Probe::TINY_VIT.largest_product();
        let mut image_s = f64::INFINITY;
        for _ in 0..3 {
            image_s = image_s.min(per_pass * small.time_product(product)?);
        }
        if image_s > 3.0 * PASS_S {
            return Ok((small, 2));
        }
        let checkpoint = Probe::TINY_VIT.write(&scratch.join("tiny"))?;
        let images = (PASS_S / image_s).clamp(1.0, 32.0) as usize;
        Ok((self.load(&checkpoint, self.engine.precision)?, images))
    }
}

/// Makes a cost table, and tries it on whole passes. A large error is only a warning, since other
/// work on the machine gives one too.
fn check_costs(
    model: &Model,
    images: usize,
    histories: HistorySampler,
    scratch: &Path,
) -> Result<Verdict> {
    let plan = TimingPlan { rounds: 3, checks: 6, ..TimingPlan::new(histories) };
    let mut profiler = CostProfiler::open(model, plan, &scratch.join("costs.json"))?;
    profiler.measure(images as u32, |_| {})?;
    let (costs, shape) = (profiler.costs(), model.shape());
    let error = costs.batches[0].check_error().unwrap_or_default();
    let detail = format!(
        "off by {:.1} % on unseen schedules; {} layers of width {} take {:.1} ms for {}",
        100.0 * error,
        shape.layers,
        shape.width,
        1e3 * costs.dense_s(images as u32, Compression::default()).unwrap_or_default(),
        counted(images, "image"),
    );
    Ok(match error <= MAX_COST_ERROR {
        true => (Grade::Passed, detail),
        false => (Grade::Warning, format!("{detail}; fix the clocks, and stop other work")),
    })
}

fn check_power(
    model: &Model,
    images: usize,
    sensor: &PowerSensor,
    window: Duration,
) -> Result<Verdict> {
    let (pictures, dense) = (pictures(model.checkpoint(), images), model.shape().dense());
    let watts = |work: &dyn Fn() -> Result<()>| sensor.steady_watts(window / 2, window, work);
    let busy = watts(&|| model.classify(&pictures, Compression::default(), &dense).map(drop))?;
    let idle = watts(&|| {
        std::thread::sleep(window / 10);
        Ok(())
    })?;
    let Some((idle, busy)) = idle.zip(busy) else { return Ok((Grade::Failed, sensor.describe())) };
    let detail = format!("{idle:.2} W idle and {busy:.2} W busy, by {}", sensor.describe());
    let problem = "these rails do not show the device's work; --rails names others";
    Ok(judged(busy > LEAST_POWER_RISE * idle, detail, problem))
}
