//! Timing a network's stages for a stage table, and checking that table against whole passes.

use std::fmt::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use iapetus_formats::{counted, printable_name};
use safetensors::Dtype;
use safetensors::tensor::TensorView;

use super::images::ImageInput;
use super::library::OnnxDevice;
use super::network::Network;
use super::runner::Runner;
use super::tensor::{Port, Tensor};
use crate::error::{InferenceError, Result};
use crate::imagery::Rendering;
use crate::power::PowerSensor;

/// A board's power sensor averages over about this long.
const SENSOR_SETTLING: Duration = Duration::from_secs(1);

/// How a network is to be measured.
pub struct StagePlan {
    /// The most stages. If the network has more, neighbours are joined.
    pub max_stages: usize,
    /// Whether FP32 tensors cross the cuts as FP16.
    pub f16_cuts: bool,
    /// Each time is the median of this many.
    pub rounds: u16,
    /// How many of the cuts get a pass that checks the table.
    pub checks: usize,
    /// The input, repeated to fill a batch. Without any it is seeded noise.
    pub images: Vec<PathBuf>,
    /// A sensor, and how long its power is averaged over.
    pub power: Option<(PowerSensor, Duration)>,
}

/// A whole pass that the table has not seen.
pub struct CheckedPass {
    /// The stage after which it was cut. Without one, it was cut after every stage.
    pub cut: Option<String>,
    /// Its time, with the packing and unpacking at the cuts.
    pub seconds: f64,
    /// The time of the uncut network, in turns with it.
    pub uncut_seconds: f64,
    /// The largest difference between any of its outputs and the uncut network's.
    pub difference: f64,
    outputs: Vec<Tensor>,
}

struct Row {
    stage: String,
    seconds: f64,
    output_bytes: usize,
}

/// A network's measured stages.
pub struct StageProfile {
    /// What was measured, and on what.
    pub description: String,
    /// What a pass adds to the idle power.
    pub watts: Option<f64>,
    /// Passes with one cut, as on two hosts.
    pub cut_once: Vec<CheckedPass>,
    /// A pass with every stage in a session of its own.
    pub cut_everywhere: CheckedPass,
    rows: Vec<Row>,
    f16_cuts: bool,
    inputs: Vec<Tensor>,
    outputs: Vec<Tensor>,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// `count` ranges that share `0..total` evenly.
fn shares(total: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).map(move |share| share * total / count..(share + 1) * total / count)
}

/// Runs whole passes, as the backend would run their parts.
struct Bench {
    runner: Runner,
    inputs: Vec<Tensor>,
    f16_cuts: bool,
    rounds: u16,
}

impl Bench {
    /// The outputs of a pass in these `parts`, and its seconds.
    fn pass(&mut self, parts: &[Range<usize>]) -> Result<(Vec<Tensor>, f64)> {
        let start = Instant::now();
        let mut tensors = self.runner.run(parts[0].clone(), &self.inputs)?;
        for part in &parts[1..] {
            let sent = tensors.swap_remove(0).pack(self.f16_cuts)?;
            let received = Tensor::unpack(&self.runner.stages.ports(part.start)[0], sent)?;
            tensors = self.runner.run(part.clone(), &[received])?;
        }
        Ok((tensors, start.elapsed().as_secs_f64()))
    }

    fn whole(&self) -> [Range<usize>; 1] {
        [Range { start: 0, end: self.runner.stages.count() }]
    }

    /// Each stage's seconds. Alone, a stage also pays for leaving and entering ONNX Runtime's layout, which
    /// in a range it does not. So the times alone only share out the time of the uncut network.
    fn time_stages(&mut self) -> Result<Vec<f64>> {
        let whole = self.whole();
        self.runner.join_only(&whole)?;
        let (mut uncut, mut rounds) = (Vec::new(), Vec::new());
        for _ in 0..=self.rounds {
            rounds.push(self.runner.run_apart(whole[0].clone(), &self.inputs)?.1);
            uncut.push(self.pass(&whole)?.1);
        }
        // The first round only warms up.
        let of_stage =
            |stage: usize| median(rounds[1..].iter().map(|round| round[stage]).collect());
        let alone: Vec<f64> = whole[0].clone().map(of_stage).collect();
        let scale = median(uncut.split_off(1)) / alone.iter().sum::<f64>();
        Ok(alone.into_iter().map(|seconds| seconds * scale).collect())
    }

    fn check(&mut self, parts: &[Range<usize>], cut: Option<String>) -> Result<CheckedPass> {
        let whole = self.whole();
        self.runner.join_only(&[&whole, parts].concat())?;
        let (outputs, uncut) = (self.pass(parts)?.0, self.pass(&whole)?.0);
        let (mut seconds, mut uncut_seconds) = (Vec::new(), Vec::new());
        for _ in 0..self.rounds {
            seconds.push(self.pass(parts)?.1);
            uncut_seconds.push(self.pass(&whole)?.1);
        }
        let differences = outputs.iter().zip(&uncut).map(|(cut, uncut)| difference(cut, uncut));
        let difference = differences.fold(0.0, f64::max);
        let (seconds, uncut_seconds) = (median(seconds), median(uncut_seconds));
        Ok(CheckedPass { cut, seconds, uncut_seconds, difference, outputs })
    }

    fn watts(&mut self, sensor: &PowerSensor, window: Duration) -> Result<Option<f64>> {
        let idle = sensor.steady_watts(SENSOR_SETTLING, window, || {
            std::thread::sleep(SENSOR_SETTLING / 10);
            Ok(())
        })?;
        let whole = self.whole();
        let busy = sensor.steady_watts(SENSOR_SETTLING, window, || self.pass(&whole).map(drop))?;
        Ok(busy.zip(idle).map(|(busy, idle)| (busy - idle).max(0.0)))
    }
}

/// The largest difference between two outputs. It is infinite if they differ in anything but floats.
fn difference(cut: &Tensor, uncut: &Tensor) -> f64 {
    let gap = |(a, b): (f32, f32)| match f64::from(a - b).abs() {
        _ if a == b || (a.is_nan() && b.is_nan()) => 0.0,
        gap if gap.is_nan() => f64::INFINITY,
        gap => gap,
    };
    match cut.floats().zip(uncut.floats()).filter(|_| cut.port == uncut.port) {
        Some((cut, uncut)) => cut.into_iter().zip(uncut).map(gap).fold(0.0, f64::max),
        None if cut == uncut => 0.0,
        None => f64::INFINITY,
    }
}

/// A runner of at most `most` stages. Of each run of neighbouring cuts, the smallest is kept.
fn open(network: &Network, device: &OnnxDevice, inputs: &[Tensor], most: usize) -> Result<Runner> {
    let count = network.cuts.ends.len();
    let all = Runner::open(network, device, (0..count).collect(), inputs)?;
    if count <= most {
        return Ok(all);
    }
    let bytes = |end: &usize| all.stages.ports(end + 1)[0].bytes();
    let cuts = shares(count - 1, most - 1).filter_map(|ends| ends.rev().min_by_key(bytes));
    let ends = cuts.chain([count - 1]).collect();
    drop(all);
    Runner::open(network, device, ends, inputs)
}

impl StageProfile {
    /// Measures `network` on `device`. `progress` is told what share is done.
    pub fn measure(
        network: &Network,
        device: &OnnxDevice,
        plan: &StagePlan,
        progress: impl Fn(f64),
    ) -> Result<Self> {
        let inputs = if plan.images.is_empty() {
            network.seeded_inputs(0)
        } else {
            let input = ImageInput::of(network, Rendering::default())?;
            input.notice().into_iter().for_each(|notice| tracing::warn!("{notice}"));
            input.load(plan.images.iter().map(PathBuf::as_path).cycle().take(input.images()))?
        };
        let runner = open(network, device, &inputs, plan.max_stages.max(1))?;
        let (stages, f16_cuts) = (runner.stages.clone(), plan.f16_cuts);
        let mut bench = Bench { runner, inputs, f16_cuts, rounds: plan.rounds.max(1) };
        let count = stages.count();

        let row = |(stage, seconds): (usize, f64)| {
            let is_halved = f16_cuts && stage + 1 < count;
            let bytes =
                |port: &Port| port.halved_bytes().filter(|_| is_halved).unwrap_or(port.bytes());
            let output_bytes = stages.ports(stage + 1).iter().map(bytes).sum();
            Row { stage: stages.name(stage).into(), seconds, output_bytes }
        };
        let rows = bench.time_stages()?.into_iter().enumerate().map(row).collect();
        let checks = plan.checks.min(count - 1);
        let mut cut_once = Vec::new();
        for cuts in shares(count - 1, checks) {
            progress((cut_once.len() + 1) as f64 / (checks + 2) as f64);
            let done = cuts.start + cuts.len() / 2 + 1;
            cut_once
                .push(bench.check(&[0..done, done..count], Some(stages.name(done - 1).into()))?);
        }
        let cut_everywhere = bench.check(&shares(count, count).collect::<Vec<_>>(), None)?;
        let power = plan.power.as_ref().map(|(sensor, window)| bench.watts(sensor, *window));
        progress(1.0);

        let inputs: Vec<_> = network.inputs.iter().map(Port::to_string).collect();
        let description = format!(
            "{} (checksum {}) for the input {}, measured with {device}, on {}",
            network.path().file_name().unwrap_or_default().display(),
            network.fingerprint()?,
            inputs.join(" and "),
            machine(),
        );
        let (watts, outputs) = (power.transpose()?.flatten(), bench.pass(&bench.whole())?.0);
        let (description, inputs) = (printable_name(&description), bench.inputs);
        Ok(Self { description, watts, cut_once, cut_everywhere, rows, f16_cuts, inputs, outputs })
    }

    /// How many stages the table has.
    pub fn stages(&self) -> usize {
        self.rows.len()
    }

    /// The seconds that the table gives a whole pass.
    pub fn seconds(&self) -> f64 {
        self.rows.iter().map(|row| row.seconds).sum()
    }

    /// The stage table, as CSV.
    pub fn table(&self) -> String {
        // A spreadsheet would split the line at a comma, and could take what follows for a formula.
        let description = self.description.replace(", ", " ").replace([',', ';', '"'], " ");
        let cuts = if self.f16_cuts { "FP16 at the cuts" } else { "the network's own types" };
        let (column, watts) = match self.watts {
            Some(watts) => (",power_w", format!(",{watts:.3}")),
            None => ("", String::new()),
        };
        let mut text = format!(
            "# Written by `iapetus profile onnx` with {cuts}.\n# Of {description}.\n\
             stage,time_s,output_bytes{column}\n"
        );
        for Row { stage, seconds, output_bytes } in &self.rows {
            let _ = writeln!(text, "{stage},{:.9},{output_bytes}{watts}", seconds.max(1e-9));
        }
        text
    }

    /// A safetensors file with the input, and the outputs and seconds of each pass.
    pub fn dump(&self) -> Result<Vec<u8>> {
        let mut groups = vec![("input".to_owned(), &self.inputs), ("uncut".into(), &self.outputs)];
        let mut times = Vec::new();
        for pass in self.cut_once.iter().chain([&self.cut_everywhere]) {
            let group = pass.cut.as_ref().map_or("everywhere".into(), |cut| format!("cut/{cut}"));
            let seconds = [pass.seconds, pass.uncut_seconds].map(f64::to_le_bytes).concat();
            times.push((format!("seconds/{group}"), seconds));
            groups.push((group, &pass.outputs));
        }
        let tensors = groups.iter().flat_map(|(group, tensors)| {
            tensors.iter().map(move |Tensor { port, bytes }| {
                (format!("{group}/{}", port.name), port.kind.dtype, port.shape.clone(), bytes)
            })
        });
        let times = times.iter().map(|(name, bytes)| (name.clone(), Dtype::F64, vec![2], bytes));
        let views: Result<Vec<_>, _> = (tensors.chain(times))
            .map(|(name, dtype, shape, bytes)| Ok((name, TensorView::new(dtype, shape, bytes)?)))
            .collect();
        let file = views.and_then(|views| safetensors::serialize(views, None));
        file.map_err(|error| InferenceError::Request(error.to_string()))
    }
}

/// The processor's name where the system tells it, and its cores.
fn machine() -> String {
    let listed = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = listed.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let name = name.map_or(std::env::consts::ARCH, |(_, name)| name.trim());
    format!("{} of {name}", counted(cores, "core"))
}
