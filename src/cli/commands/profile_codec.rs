//! `iapetus profile codec`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use iapetus_backends::{Dataset, FittedCodec, ModelIdentity, QualityMeasure};

use super::model_args::{ModelOnBackend, quality_measure};
use crate::Error;
use crate::cli::output::{print, tell};
use crate::cli::progress::LoggedSteps;
use crate::models::{describe_coding, fit_codec, link_model, measure_codec};

/// Fit a model's activation codec, and measure the size, loss and time of that and of JPEG
#[derive(Args)]
#[command(
    after_help = "Example:\n  iapetus profile codec --model my-vit --data scenes/train --test scenes/val --out my-vit"
)]
pub(crate) struct Codec {
    #[command(flatten)]
    model: ModelOnBackend,
    /// The images to fit on: a folder with a subfolder for each class
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Other images, to measure on
    #[arg(long, value_name = "DIR")]
    test: PathBuf,
    /// The model's own folder, or a new one that gets links to its files. Runs name it as measured.model_dir
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// What quality is: labels, or agreement with the dense model, which needs none
    #[arg(long, value_name = "MEASURE", default_value = "labels", value_parser = quality_measure)]
    quality: QualityMeasure,
}

impl Codec {
    pub(super) fn execute(self) -> Result<(), Error> {
        let mut model = self.model.load()?;
        let checkpoint = model.checkpoint();
        if checkpoint.labels().is_empty() {
            let problem = "a codec's loss needs a classifier head; `iapetus train head` adds one";
            return Err(Error::in_file(checkpoint.folder(), problem));
        }
        let open = |folder: &Path| Dataset::for_measure(folder, checkpoint.labels(), self.quality);
        let (data, test) = (open(&self.data)?, open(&self.test)?);
        [&data, &test].into_iter().filter_map(Dataset::notice).for_each(|it| tell("note", it));
        let pixels = |path: &Path| checkpoint.preprocessing().load(path).map(|it| it.checksum());
        let fitted =
            data.images().map(|(path, _)| pixels(path)).collect::<Result<HashSet<_>, _>>()?;
        for (path, _) in test.images() {
            if fitted.contains(&pixels(path)?) {
                return Err(Error::in_file(path, "--data has this image too; measure on others"));
            }
        }

        let holds_model = || {
            let found = self.model.checkpoint.image_options().open(&self.out).ok()?;
            Some(ModelIdentity::of(&found).ok()? == ModelIdentity::of(checkpoint).ok()?)
        };
        let is_empty = self.out.read_dir().map_or(true, |mut files| files.next().is_none());
        if !is_empty && holds_model() != Some(true) {
            let problem = "this folder holds other files than the model's; choose another --out";
            return Err(Error::in_file(&self.out, problem));
        }
        link_model(checkpoint, &self.out)?;
        let codec = fit_codec(&mut model, &data, &self.out, &LoggedSteps)?;
        let table = measure_codec(&model, &test, self.quality, &LoggedSteps)?;
        let report = describe_coding(&table, model.shape().layers);
        codec.with_table(table).save(&self.out)?;
        print(&format!("{} is written. {report}", self.out.join(FittedCodec::FILE).display()))
    }
}
