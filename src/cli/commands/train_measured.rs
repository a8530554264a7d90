//! `iapetus train predictor`, on records of real inference.

use std::path::{Path, PathBuf};

use clap::Args;
use iapetus_backends::Records;
use iapetus_training::{Ablation, MeasuredAssessment, MeasuredRecords, TrainingError};

use crate::cli::output::print;
use crate::results::{AtomicFile, Inputs};
use crate::{Error, Scenario};

#[derive(Args)]
#[command(next_help_heading = "Measured records, from `iapetus profile quality`")]
pub(super) struct RecordArgs {
    /// Fit the trees to these, in place of modelled records
    #[arg(long, value_name = "FILE", requires = "calibration",
        conflicts_with_all = ["scenario", "seed", "overrides", "isolated", "histories"])]
    records: Option<PathBuf>,
    /// Calibrate the margin on these, which must be of other images
    #[arg(long, value_name = "FILE", requires = "records")]
    calibration: Option<PathBuf>,
    /// Assess on these, beside predictors without content, depth or history
    #[arg(long, value_name = "FILE", requires = "records")]
    test: Option<PathBuf>,
    /// For records with common schedules, the images in a task [default: 32]
    #[arg(long, value_name = "N", requires = "records", value_parser = clap::value_parser!(u16).range(1..=1024))]
    images: Option<u16>,
    /// Write a predictor that is denied one input: content, depth or history
    #[arg(long, value_name = "INPUT", requires = "records", value_parser = ablation)]
    without: Option<Ablation>,
}

fn ablation(input: &str) -> Result<Ablation, String> {
    let found = Ablation::ALL.into_iter().find(|it| it.to_string() == format!("without {input}"));
    found.ok_or_else(|| "choose content, depth or history".into())
}

impl RecordArgs {
    /// Trains a predictor into `out`, or gives `None` if no records were named.
    pub(super) fn train(&self, out: &Path, force: bool) -> Option<Result<(), Error>> {
        Some(self.fit(self.records.as_ref()?, self.calibration.as_ref()?, out, force))
    }

    fn fit(
        &self,
        training: &Path,
        calibration: &Path,
        out: &Path,
        force: bool,
    ) -> Result<(), Error> {
        let mut inputs = Inputs::of(&Scenario::default());
        let read = [training, calibration].into_iter().chain(self.test.as_deref());
        inputs.opened = read.map(Into::into).collect();
        inputs.protect([out.to_owned()])?;
        let file = AtomicFile::claim(out, force)?;
        let (training, calibration) = (Records::read(training)?, Records::read(calibration)?);
        let test = self.test.as_deref().map(Records::read).transpose()?;
        let images = match (self.images, calibration.has_common_schedules()) {
            (images, true) => images.unwrap_or(32),
            (None, false) => calibration.images_per_task(),
            (Some(_), false) => {
                let problem = "--images needs records of `iapetus profile quality --common`; in \
                               others, a task has the images that it was recorded with";
                return Err(Error::Input(problem.into()));
            }
        };
        let records = MeasuredRecords::for_tasks_of(images, &training, &calibration, test.as_ref())
            .map_err(|error| Error::Input(error.to_string()))?;
        let failed = |error: TrainingError| Error::Failed(error.to_string());
        let (predictor, assessed) = records.fit(self.without).map_err(failed)?;
        file.finish_with(&predictor.to_bytes())?;

        let (calibration_trials, test_trials) = records.trials();
        let mut text = format!(
            "{} is written, from {} measured records, with a margin from {} trials of {images} images.\n\
             Dense quality on the calibration images is {:.3}.\n",
            out.display(),
            training.count(),
            calibration_trials,
            calibration.dense_quality(),
        );
        if let Some(assessed) = assessed {
            text += &format!(
                "\nOn {test_trials} trials of the test images, with a margin meant to fail 1 %:\n\n"
            );
            text += "  predictor        error of drop  error of quality  pairs ordered  margin  breached\n";
            text += &row(&self.without.map_or("full".into(), |it| it.to_string()), assessed);
            for ablation in Ablation::ALL.into_iter().filter(|_| self.without.is_none()) {
                let assessed = records.fit(Some(ablation)).map_err(failed)?.1;
                text.extend(assessed.map(|assessed| row(&ablation.to_string(), assessed)));
            }
        }
        print(&text)
    }
}

fn row(name: &str, assessed: MeasuredAssessment) -> String {
    let MeasuredAssessment { quality, drop_error, margin, .. } = assessed;
    let (error, ordered, breached) =
        (quality.error, 100.0 * quality.ordered, 100.0 * quality.breached);
    format!(
        "  {name:<15}  {drop_error:>13.4}  {error:>16.4}  {ordered:>11.1} %  {margin:>6.3}  {breached:>6.2} %\n"
    )
}
