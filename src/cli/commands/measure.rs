//! `iapetus measure`.

use std::path::{Path, PathBuf};

use clap::{Args, value_parser};
use iapetus_backends::QualityMeasure;
use iapetus_core::Compression;

use super::model_args::{ModelOnBackend, compression, quality_measure};
use crate::Error;
use crate::cli::output::print;
use crate::cli::progress::LoggedSteps;
use crate::models::MeasuredPath;

/// Go from a model and a folder of images to a scenario that runs. Run it again to resume
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    iapetus measure --model facebook/dinov2-small --data scenes --out mine\n  \
    iapetus measure --model google/vit-base-patch16-224 --data unlabelled --quality agreement --out mine\n  \
    iapetus run mine/scenario.toml")]
pub(crate) struct Measure {
    #[command(flatten)]
    model: ModelOnBackend,
    /// A folder with a subfolder of images for each class, or with train, val and test folders of those
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// The folder to write, or to go on with
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How tokens are removed: tome or topk
    #[arg(long, value_name = "METHOD", default_value = "tome", value_parser = compression)]
    compress: Compression,
    /// What quality is: labels, or agreement with the dense model, which needs none
    #[arg(long, value_name = "MEASURE", default_value = "labels", value_parser = quality_measure)]
    quality: QualityMeasure,
    /// The images in a task
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u16).range(1..=1024))]
    images: u16,
    /// The share of its dense quality that a task must keep
    #[arg(long, value_name = "SHARE", default_value_t = 0.92, value_parser = share)]
    target: f64,
    /// The most images of a class, or of a folder without classes, in each of the three recorded sets
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u16).range(1..))]
    per_class: u16,
    /// Train a head for the folder's classes even if the model has one
    #[arg(long)]
    new_head: bool,
    /// Keep the modelled times, where this machine is not the satellite's
    #[arg(long)]
    no_costs: bool,
    /// Chooses which images go into which set
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

fn share(text: &str) -> Result<f64, String> {
    let share = text.parse().ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| "give a share from 0 to 1, such as 0.92".into())
}

impl Measure {
    pub(crate) fn execute(self) -> Result<(), Error> {
        if self.new_head && self.quality != QualityMeasure::Labels {
            return Err(Error::Input(
                "--new-head needs labels, and --quality agreement uses none".into(),
            ));
        }
        let whole = |path: &Path| path.canonicalize().unwrap_or(path.to_owned());
        let path = MeasuredPath {
            model: whole(&self.model.checkpoint.model),
            data: whole(&self.data),
            compress: self.compress,
            quality: self.quality,
            per_class: self.per_class,
            new_head: self.new_head,
            seed: self.seed,
            image_options: self.model.checkpoint.image_options(),
            images: self.images,
            target: self.target,
            measures_costs: !self.no_costs,
            engine: self.model.engine()?,
            out: self.out,
        };
        print(&path.run(&LoggedSteps)?)
    }
}
