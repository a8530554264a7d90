//! `iapetus train predictor`, on records of real inference.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use iapetus_backends::Records;
use iapetus_training::{Ablation, MeasuredAssessment, MeasuredRecords, TrainingError};

use crate::Error;
use crate::cli::output::print;
use crate::results::AtomicFile;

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
        let file = AtomicFile::claim(out, force)?;
        let (training, calibration) = (Records::read(training)?, Records::read(calibration)?);
        let test = self.test.as_deref().map(Records::read).transpose()?;
        let records = MeasuredRecords::new(&training, &calibration, test.as_ref())
            .map_err(|error| Error::Input(error.to_string()))?;
        let failed = |error: TrainingError| Error::Failed(error.to_string());
        let (predictor, assessed) = records.fit(None).map_err(failed)?;
        file.finish_with(&predictor.to_bytes())?;

        let images = calibration.images_per_task();
        let trials = |records: &Records| records.count() / usize::from(images);
        let mut text = format!(
            "{} is written, from {} measured records, with a margin from {} trials of {images} images.\n\
             Dense quality on the calibration images is {:.3}.\n",
            out.display(),
            training.count(),
            trials(&calibration),
            calibration.dense_quality(),
        );
        if let Some((assessed, test)) = assessed.zip(test) {
            let _ = writeln!(
                text,
                "\nOn {} trials of the test images, with a margin meant to fail 1 %:\n",
                trials(&test)
            );
            text += "  predictor        error of drop  error of quality  pairs ordered  margin  breached\n";
            text += &row("full", assessed);
            for ablation in Ablation::ALL {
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
