//! `iapetus profile`.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, value_parser};
use iapetus_backends::{Dataset, MeasuredCosts, QualityMeasure, RecordingPlan, TimingPlan};
use iapetus_core::Compression;
use iapetus_formats::counted;
use iapetus_policies::sample_history;

use super::model_args::{ModelOnBackend, compression, quality_measure};
use super::power_args::PowerArgs;
use super::profile_codec::Codec;
use super::profile_onnx::Onnx;
use super::profile_thermal::Thermal;
use crate::Error;
use crate::cli::output::{print, tell};
use crate::cli::progress::LoggedSteps;
use crate::models::{record_costs, record_quality};

/// Measure a real model on this machine, or fit a board's heat. Run `cost` or `quality` again to resume
#[derive(Subcommand)]
#[command(
    after_help = "Examples:\n  iapetus profile cost --model my-vit --backend torch --batch 4 --out costs.json\n  \
    iapetus profile quality --model my-vit --backend torch --data scenes/train --out train.jsonl\n  \
    iapetus profile codec --model my-vit --data scenes/train --test scenes/val --out my-vit\n  \
    iapetus profile onnx detector.onnx --out stages.csv\n  \
    iapetus profile thermal monday.log --test tuesday.log"
)]
pub(crate) enum Profile {
    Cost(Cost),
    Quality(Quality),
    Codec(Codec),
    Onnx(Onnx),
    Thermal(Thermal),
}

impl Profile {
    pub(crate) fn execute(self) -> Result<(), Error> {
        match self {
            Self::Cost(cost) => cost.execute(),
            Self::Quality(quality) => quality.execute(),
            Self::Codec(codec) => codec.execute(),
            Self::Onnx(onnx) => onnx.execute(),
            Self::Thermal(thermal) => thermal.execute(),
        }
    }
}

/// Write a cost table: time by layer, token count and batch, and power where there is a sensor
#[derive(Args)]
#[command(
    after_help = "Example:\n  iapetus profile cost --model my-vit --backend torch --batch 4,32 --out costs.json"
)]
pub(crate) struct Cost {
    #[command(flatten)]
    model: ModelOnBackend,
    /// The table to write, or to add batch sizes to
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The batch sizes to measure; a run needs its images per task to lie among them
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',', default_value = "1,4",
        value_parser = value_parser!(u32).range(1..=1024))]
    batch: Vec<u32>,
    /// Each time is the median of this many
    #[arg(long, value_name = "N", default_value_t = 7, value_parser = value_parser!(u16).range(1..))]
    rounds: u16,
    /// Whole passes under random schedules to check the table against
    #[arg(long, value_name = "N", default_value_t = 10)]
    checks: u16,
    #[command(flatten)]
    power: PowerArgs,
    /// How long power is averaged over, at work and at rest
    #[arg(long, value_name = "SECONDS", default_value_t = 5, value_parser = value_parser!(u16).range(1..))]
    power_window: u16,
}

impl Cost {
    fn execute(self) -> Result<(), Error> {
        let mut plan = TimingPlan::new(sample_history);
        plan.rounds = self.rounds;
        plan.checks = self.checks;
        plan.power_window = Duration::from_secs(self.power_window.into());
        plan.sensor = self.power.open()?;
        let model = self.model.load()?;
        let costs = record_costs(&model, plan, &self.batch, &self.out, &LoggedSteps)?;
        print(&format!("{} is written. {}", self.out.display(), describe(&costs)))
    }
}

fn describe(costs: &MeasuredCosts) -> String {
    let mut text = format!(
        "Measured with {}:\n\n  images  dense pass  error on unseen schedules  power\n",
        costs.device
    );
    for batch in &costs.batches {
        let dense_s = costs.dense_s(batch.images, Compression::default()).unwrap_or_default();
        let error = batch
            .check_error()
            .map_or("not checked".into(), |error| format!("{:.1} %", 100.0 * error));
        let power = match batch.idle_w.zip(batch.busy_w) {
            Some((idle, busy)) => format!("{idle:.2} W idle, {busy:.2} W busy"),
            None => format!("not measured (sensor: {})", batch.power_sensor),
        };
        let _ = writeln!(text, "  {:>6}  {dense_s:>8.4} s  {error:>25}  {power}", batch.images);
    }
    text
}

/// Write paired dense and pruned quality records, from a folder of images for each class
#[derive(Args)]
#[command(
    after_help = "Example:\n  iapetus profile quality --model my-vit --backend torch --data scenes/train --out train.jsonl"
)]
pub(crate) struct Quality {
    #[command(flatten)]
    model: ModelOnBackend,
    /// A folder with a subfolder of images for each class, named as the model's labels are
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// The records to write, or to go on with
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// How tokens are removed: tome or topk
    #[arg(long, value_name = "METHOD", default_value = "tome", value_parser = compression)]
    compress: Compression,
    /// The images in a task, as in the runs that the predictor is for
    #[arg(long, value_name = "N", default_value_t = RecordingPlan::default().images,
        value_parser = value_parser!(u16).range(1..=1024))]
    images: u16,
    /// Stop when the file has this many tasks [default: when every image is used]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    tasks: Option<u32>,
    /// For each task, the schedules that prune in one layer
    #[arg(long, value_name = "N", default_value_t = RecordingPlan::default().isolated)]
    isolated: u16,
    /// For each task, the schedules with a history; each is also stopped at two earlier layers
    #[arg(long, value_name = "N", default_value_t = RecordingPlan::default().histories)]
    histories: u16,
    /// Give every task the same schedules, in place of those, so that a run can use the records
    #[arg(long, conflicts_with_all = ["isolated", "histories"])]
    common: bool,
    /// What quality is: labels, or agreement with the dense model, which needs none
    #[arg(long, value_name = "MEASURE", default_value = "labels", value_parser = quality_measure)]
    quality: QualityMeasure,
    /// Chooses the tasks and their schedules
    #[arg(long, value_name = "N", default_value_t = RecordingPlan::default().seed)]
    seed: u64,
}

impl Quality {
    fn execute(self) -> Result<(), Error> {
        let model = self.model.load()?;
        let dataset = Dataset::for_measure(&self.data, model.checkpoint().labels(), self.quality)?;
        dataset.notice().into_iter().for_each(|notice| tell("note", notice));
        let Self { images, isolated, histories, seed, quality, common, .. } = self;
        let compression = self.compress;
        let plan =
            RecordingPlan { compression, images, isolated, histories, seed, quality, common };
        let most = self.tasks.map_or(usize::MAX, |tasks| tasks as usize);
        let records = record_quality(&model, &dataset, plan, most, &self.out, &LoggedSteps)?;

        let mut text = format!(
            "{} is written: {} records of {} from {}.\n",
            self.out.display(),
            records.count(),
            records.compression(),
            counted(records.tasks().len(), "task"),
        );
        if self.quality == QualityMeasure::Labels {
            let (quality, percent) = (records.dense_quality(), 100.0 * records.dense_accuracy());
            let _ = writeln!(
                text,
                "Measured on the dense model: quality {quality:.3}, top-1 accuracy {percent:.1} %."
            );
        }
        print(&text)
    }
}
