//! The predictor, from records of real inference.

use std::collections::HashMap;
use std::fmt;

use iapetus_backends::{ImageScore, RecordedImage, Records, task_descriptor};
use iapetus_core::{DESCRIPTOR_LEN, ModelShape};
use iapetus_policies::{Margin, Predictor, Provenance, QualityModel};

use crate::{Assessment, Record, TrainingError, assess, fit_predictor};

/// An input that a predictor can be denied, to show what that input is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ablation {
    /// Every descriptor is the same.
    NoContent,
    /// The same removals, in the same order, seem to happen in the first layers.
    NoDepth,
    /// The last removal seems to be the only one.
    NoHistory,
}

impl Ablation {
    /// The three of the paper.
    pub const ALL: [Self; 3] = [Self::NoContent, Self::NoDepth, Self::NoHistory];

    /// Rewrites the record, because several features carry each signal and masking one would leave
    /// it in the others.
    fn hide(self, shape: &ModelShape, record: &mut Record) {
        let entering = std::iter::once(&shape.tokens).chain(&record.tokens);
        let steps = entering.copied().zip(record.tokens.iter().copied()).enumerate();
        let removals: Vec<_> = steps.filter(|(_, (before, after))| after < before).collect();
        match (self, removals.last()) {
            (Self::NoContent, _) => record.descriptor = [0.0; DESCRIPTOR_LEN],
            (Self::NoDepth, _) => {
                let removed =
                    |nth: usize| removals.get(nth).map_or(0, |(_, (before, after))| before - after);
                record.tokens = shape.schedule(removed);
            }
            (Self::NoHistory, Some(&(last, (before, after)))) => {
                let share = f64::from(before - after) / f64::from(before);
                let removed = (share * f64::from(shape.tokens)).round() as u16;
                record.tokens = shape.schedule(|layer| if layer == last { removed } else { 0 });
            }
            (Self::NoHistory, None) => {}
        }
    }
}

impl fmt::Display for Ablation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoContent => "without content",
            Self::NoDepth => "without depth",
            Self::NoHistory => "without history",
        })
    }
}

/// How a predictor does on measured tasks that it has never seen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeasuredAssessment {
    /// Of the quality itself, which on real images varies widely even with every token kept.
    pub quality: Assessment,
    /// The mean absolute error of the drop from the task's own dense quality.
    pub drop_error: f64,
    /// The mean of the margin.
    pub margin: f64,
}

/// Records of one model on three sets of images that have none in common.
#[derive(Clone, Debug)]
pub struct MeasuredRecords {
    provenance: Provenance,
    /// A record for each image.
    training: Vec<Record>,
    /// A record for each task, as a planner asks about it.
    calibration: Vec<Record>,
    test: Vec<Record>,
}

/// A record for each trial of each `size` images.
fn grouped(records: &Records, size: u16) -> Vec<Record> {
    let mean = |qualities: &mut dyn Iterator<Item = f32>| {
        qualities.map(f64::from).sum::<f64>() / f64::from(size)
    };
    let record = |tokens: &[u16], images: &[RecordedImage], verdicts: &[ImageScore]| Record {
        descriptor: task_descriptor(images.iter().map(|image| image.descriptor)),
        tokens: tokens.to_vec(),
        dense_quality: mean(&mut images.iter().map(|image| image.dense.quality)),
        quality: mean(&mut verdicts.iter().map(|verdict| verdict.quality)),
    };
    let trials =
        records.tasks().iter().flat_map(|task| task.trials.iter().map(move |trial| (task, trial)));
    let groups = trials.flat_map(|(task, trial)| {
        let groups = task.images.chunks(size.into()).zip(trial.verdicts.chunks(size.into()));
        groups.map(|(images, verdicts)| record(&trial.tokens, images, verdicts))
    });
    groups.collect()
}

impl MeasuredRecords {
    /// Checks that the sets are of one model and method, and share no image.
    pub fn new(
        training: &Records,
        calibration: &Records,
        test: Option<&Records>,
    ) -> Result<Self, TrainingError> {
        let sets =
            [("training", Some(training)), ("calibration", Some(calibration)), ("test", test)];
        let mut seen = HashMap::new();
        for (role, records) in sets.into_iter().filter_map(|(role, records)| Some((role, records?)))
        {
            let mixed =
                |what: String| Err(TrainingError::Mixed(format!("the {role} records {what}")));
            if records.tasks().iter().map(|task| task.trials.len()).sum::<usize>() < 2 {
                return Err(TrainingError::NoRecords(role));
            } else if records.model() != training.model() {
                return mixed(
                    "are of another checkpoint or image size than the training records".into(),
                );
            } else if records.compression() != training.compression() {
                return mixed(format!(
                    "are of {}, and the training records not",
                    records.compression()
                ));
            } else if role == "test" && records.images_per_task() != calibration.images_per_task() {
                return mixed(
                    "have another number of images in a task than the calibration records".into(),
                );
            }
            for image in records.tasks().iter().flat_map(|task| &task.images) {
                let (first_role, first) =
                    *seen.entry(&image.checksum).or_insert((role, &image.path));
                if first_role != role {
                    let (image, first) = (image.path.display(), first.display());
                    return mixed(format!(
                        "have the image {image}, which the {first_role} records have as {first}"
                    ));
                }
            }
        }
        let mut provenance = Provenance::new(training.model().shape, training.compression(), 0);
        provenance.measured = true;
        let tasks = |records: &Records| grouped(records, records.images_per_task());
        let (mut training, calibration) = (grouped(training, 1), tasks(calibration));

        // A classifier is surer of the images that it was trained on, and those are often the ones
        // at hand. So the trees learn the drops from them, but the level comes from held-out images.
        let level = calibration.iter().map(|record| record.dense_quality).sum::<f64>()
            / calibration.len() as f64;
        for record in &mut training {
            (record.quality, record.dense_quality) = (level - record.drop(), level);
        }
        Ok(Self { provenance, training, calibration, test: test.map_or_else(Vec::new, tasks) })
    }

    /// Fits and calibrates a predictor, and assesses it if there are test records.
    pub fn fit(
        &self,
        ablation: Option<Ablation>,
    ) -> Result<(Predictor, Option<MeasuredAssessment>), TrainingError> {
        let Self { provenance, mut training, mut calibration, mut test } = self.clone();
        if let Some(ablation) = ablation {
            let all = training.iter_mut().chain(&mut calibration).chain(&mut test);
            all.for_each(|record| ablation.hide(&provenance.shape, record));
        }
        let predictor = fit_predictor(provenance, &training, &calibration)?;
        if test.is_empty() {
            return Ok((predictor, None));
        }
        let model = QualityModel::with_margin(predictor.clone(), Margin::default());
        let (mut drop_error, mut margin) = (0.0, 0.0);
        for record in &test {
            let (dense, pruned) = (
                model.estimate(&record.descriptor, &[]),
                model.estimate(&record.descriptor, &record.tokens),
            );
            drop_error +=
                (dense.quality - pruned.quality - record.drop()).abs() / test.len() as f64;
            margin += (pruned.quality - pruned.conservative) / test.len() as f64;
        }
        Ok((
            predictor,
            Some(MeasuredAssessment { quality: assess(&model, &test), drop_error, margin }),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hidden(ablation: Ablation, tokens: [u16; 4]) -> Record {
        let descriptor = [1.0; DESCRIPTOR_LEN];
        let mut record =
            Record { descriptor, tokens: tokens.to_vec(), dense_quality: 0.9, quality: 0.8 };
        ablation.hide(&ModelShape::new(4, 100, 8, 8), &mut record);
        record
    }

    #[test]
    fn each_ablation_hides_its_own_signal_and_no_other() {
        let tokens = [100, 80, 80, 60];
        assert_eq!(hidden(Ablation::NoDepth, tokens).tokens, [80, 60, 60, 60]);
        assert_eq!(hidden(Ablation::NoDepth, tokens), hidden(Ablation::NoDepth, [80, 80, 60, 60]));
        assert_eq!(hidden(Ablation::NoHistory, tokens).tokens, [100, 100, 100, 75]);
        let blind = hidden(Ablation::NoContent, tokens);
        assert_eq!((blind.descriptor, blind.tokens), ([0.0; DESCRIPTOR_LEN], tokens.to_vec()));
    }
}
