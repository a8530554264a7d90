//! `iapetus profile onnx`.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, value_parser};
use iapetus_backends::{CheckedPass, Dimensions, Network, OnnxDevice, StagePlan, StageProfile};
use iapetus_core::ListedStage;
use iapetus_formats::{counted, printable_name};

use super::power_args::PowerArgs;
use crate::Error;
use crate::cli::output::print;
use crate::cli::progress::LoggedSteps;
use crate::models::MeasuringProgress;
use crate::results::AtomicFile;

const MAX_STAGES: u16 = ListedStage::MAX_STAGES as u16;

/// Write a stage table: cut an ONNX network wherever one tensor alone crosses it, and time the stages
#[derive(Args)]
#[command(after_help = "Examples:\n  iapetus profile onnx resnet-50.onnx --out stages.csv\n  \
    iapetus profile onnx detector.onnx --dim batch=8 --f16-cuts --out stages.csv")]
pub(crate) struct Onnx {
    /// The network. Any external data must be beside it
    #[arg(value_name = "MODEL")]
    model: PathBuf,
    /// The table to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace the files that are to be written
    #[arg(long)]
    force: bool,
    /// One task's size in a dimension that the file leaves open, such as batch=8; may be repeated
    #[arg(long = "dim", value_name = "NAME=N", value_parser = dimension)]
    dimensions: Vec<(String, u32)>,
    /// Send FP32 tensors across the cuts as FP16, which halves them
    #[arg(long)]
    f16_cuts: bool,
    /// Join neighbouring stages until there are at most this many, and keep the smallest cuts
    #[arg(long, value_name = "N", default_value_t = MAX_STAGES,
        value_parser = value_parser!(u16).range(2..=i64::from(MAX_STAGES)))]
    max_stages: u16,
    /// An image to time it on; may be repeated [default: seeded noise]
    #[arg(long = "image", value_name = "FILE")]
    images: Vec<PathBuf>,
    /// cpu, cuda[:N] or tensorrt[:N] [default: CUDA if ONNX Runtime has it]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Each time is the median of this many
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = value_parser!(u16).range(1..))]
    rounds: u16,
    /// Check the table against whole passes that are cut at this many of the points, each in turn
    #[arg(long, value_name = "N", default_value_t = 3)]
    checks: u16,
    /// Also write the input, and those passes' outputs and times, as a safetensors file
    #[arg(long, value_name = "FILE")]
    dump: Option<PathBuf>,
    #[command(flatten)]
    power: PowerArgs,
    /// How long power is averaged over, at work and at rest
    #[arg(long, value_name = "SECONDS", default_value_t = 5, value_parser = value_parser!(u16).range(1..))]
    power_window: u16,
}

fn dimension(text: &str) -> Result<(String, u32), String> {
    let parts = text.rsplit_once('=');
    let given =
        parts.and_then(|(name, size)| Some((name.trim().into(), size.trim().parse().ok()?)));
    given.ok_or_else(|| "give a dimension's name and its size, such as batch=8".into())
}

impl Onnx {
    pub(super) fn execute(self) -> Result<(), Error> {
        let mut values = BTreeMap::new();
        for (name, size) in &self.dimensions {
            if values.insert(name.clone(), *size).is_some_and(|other| other != *size) {
                return Err(Error::Input(format!("--dim gives `{name}` two sizes")));
            }
        }
        let network =
            Network::open(&self.model, &Dimensions { values: &values, option: "--dim " })?;
        let mut taken = network.files()?;
        taken.extend(self.images.iter().cloned());
        let table = self.claim(&self.out, &mut taken)?;
        let dump = self.dump.as_ref().map(|path| self.claim(path, &mut taken)).transpose()?;

        let window = Duration::from_secs(self.power_window.into());
        let plan = StagePlan {
            max_stages: self.max_stages.into(),
            f16_cuts: self.f16_cuts,
            rounds: self.rounds,
            checks: self.checks.into(),
            images: self.images,
            power: self.power.open()?.map(|sensor| (sensor, window)),
        };
        let device = OnnxDevice::open(self.device.as_deref(), self.threads)?;
        let profile = {
            let report = LoggedSteps.start("timing the stages", 0, 100);
            StageProfile::measure(&network, &device, &plan, |share| report((100.0 * share) as u64))?
        };
        table.finish_with(profile.table().as_bytes())?;
        if let Some(dump) = dump {
            dump.finish_with(&profile.dump()?)?;
        }
        print(&format!(
            "{} is written. {}\nA task's input has {} bytes in the network's own types; \
             workload.input_bytes is its size as captured.\n",
            self.out.display(),
            describe(&profile),
            network.input_bytes()
        ))
    }

    /// Not even --force replaces a file that is `taken`, because the command reads it or writes it too.
    fn claim(&self, path: &Path, taken: &mut Vec<PathBuf>) -> Result<AtomicFile, Error> {
        let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        if taken.iter().any(|other| real(other) == real(path)) {
            return Err(Error::in_file(path, "this command needs that file; choose another name"));
        }
        taken.push(path.to_owned());
        AtomicFile::claim(path, self.force)
    }
}

fn describe(profile: &StageProfile) -> String {
    let predicted = profile.seconds();
    let power = profile.watts.map(|watts| format!(", and adds {watts:.2} W to the idle power"));
    let mut text = format!(
        "It has {} of {}.\nA whole pass takes {:.3} ms{}. Measured afterwards:\n\n  \
         {:>11}  table's error  against uncut  outputs differ by  cut after\n",
        counted(profile.stages(), "stage"),
        profile.description,
        1e3 * predicted,
        power.unwrap_or_default(),
        "pass",
    );
    for pass in profile.cut_once.iter().chain([&profile.cut_everywhere]) {
        let CheckedPass { cut, seconds, uncut_seconds, difference, .. } = pass;
        let _ = writeln!(
            text,
            "  {:>8.3} ms  {:>+11.1} %  {:>11.2} ×  {difference:>17.1e}  {}",
            1e3 * seconds,
            100.0 * (predicted / seconds - 1.0),
            seconds / uncut_seconds,
            cut.as_deref().map_or("every stage".into(), printable_name),
        );
    }
    text
}
