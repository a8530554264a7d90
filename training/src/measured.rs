//! The predictor, from records of real inference.

use std::collections::HashMap;

use iapetus_backends::{
    ImageScore, RecordedImage, RecordedSet, Records, modelled_quality, task_descriptor,
};
use iapetus_core::Inference;
use iapetus_core::random::stream;
use iapetus_policies::{Margin, Predictor, Provenance, QualityModel, sample_history};
use rand::Rng;

use crate::ablation::Ablation;
use crate::error::TrainingError;
use crate::predictor::{Assessment, assess, fit_predictor};
use crate::records::Record;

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

/// What a set of records is used for.
#[derive(Clone, Copy, PartialEq)]
enum Split {
    Training,
    Calibration,
    Test,
}

impl Split {
    fn name(self) -> &'static str {
        match self {
            Self::Training => "training",
            Self::Calibration => "calibration",
            Self::Test => "test",
        }
    }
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

/// Takes the images of each task in groups of `size`, and makes a record of each group under each
/// schedule that was tried.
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
    let mut grouped = Vec::new();
    for task in records.tasks() {
        for trial in &task.trials {
            let groups = task.images.chunks(size.into()).zip(trial.verdicts.chunks(size.into()));
            grouped
                .extend(groups.map(|(images, verdicts)| record(&trial.tokens, images, verdicts)));
        }
    }
    grouped
}

/// How many tasks are made of each set of records with common schedules.
const INTERPOLATED_TASKS: usize = 24_000;
/// A schedule with this drop is half as likely to be used as a harmless one.
const MILD_DROP: f64 = 0.02;

/// Tasks of `images` images under random histories, with the values that a run on `records` would give them.
fn interpolated(
    records: &Records,
    images: u16,
    split: Split,
) -> Result<Vec<Record>, TrainingError> {
    let set = RecordedSet::new(records)
        .map_err(|error| TrainingError::Mixed(format!("the {} file: {error}", split.name())))?;
    let (shape, harm) = (set.shape(), records.compression().into());
    let mut random = stream(0, "interpolated records", split as u64);
    let mut made = Vec::new();
    while made.len() < INTERPOLATED_TASKS {
        let tokens = sample_history(&shape, &mut random);
        let [probe, mut record] = [(); 2].map(|()| {
            let (content, descriptor) = set.resample(images.into(), &mut random);
            let result = modelled_quality(&content, &harm, shape.tokens, &tokens);
            let Inference { quality, dense_quality, .. } = result.expect("records need no model");
            Record { descriptor, tokens: tokens.clone(), dense_quality, quality }
        });
        // Random histories ruin a small model, and the trees would spend their splits on those. So
        // harsh ones are thinned out, by what they do to another task, which leaves this one unbiased.
        if random.random_bool(MILD_DROP / (MILD_DROP + probe.drop().max(0.0))) {
            // A chance gain is no part of the loss in Φ, and would make a risky schedule look harmless.
            if split == Split::Training {
                record.quality = record.quality.min(record.dense_quality);
            }
            made.push(record);
        }
    }
    Ok(made)
}

impl MeasuredRecords {
    /// Checks that the sets are of one model and method, and share no image.
    /// Records with common schedules make tasks of `images` images.
    pub fn for_tasks_of(
        images: u16,
        training: &Records,
        calibration: &Records,
        test: Option<&Records>,
    ) -> Result<Self, TrainingError> {
        let mut sets = vec![(Split::Training, training), (Split::Calibration, calibration)];
        sets.extend(test.map(|test| (Split::Test, test)));
        let mut seen = HashMap::new();
        for (split, records) in sets {
            let role = split.name();
            let mixed =
                |what: &str| Err(TrainingError::Mixed(format!("the {role} records {what}")));
            if records.tasks().iter().map(|task| task.trials.len()).sum::<usize>() < 2 {
                return Err(TrainingError::NoRecords(role));
            } else if records.model() != training.model() {
                return mixed("are of another checkpoint or image size than the training records");
            } else if records.compression() != training.compression() {
                let method = records.compression();
                return mixed(&format!("are of {method}, and the training records not"));
            } else if records.measure() != training.measure() {
                return mixed("measure quality in another way than the training records");
            } else if records.has_common_schedules() != training.has_common_schedules() {
                return mixed(
                    "and the training records must both have common schedules, or neither",
                );
            } else if split == Split::Test
                && !records.has_common_schedules()
                && records.images_per_task() != calibration.images_per_task()
            {
                return mixed(
                    "have another number of images in a task than the calibration records",
                );
            }
            for image in records.tasks().iter().flat_map(|task| &task.images) {
                let (first_split, first) =
                    *seen.entry(&image.checksum).or_insert((split, &image.path));
                if first_split != split {
                    let first_role = first_split.name();
                    let image = image.path.display();
                    let first = first.display();
                    return mixed(&format!(
                        "have the image {image}, which the {first_role} records have as {first}"
                    ));
                }
            }
        }
        let mut provenance = Provenance::new(training.model().shape, training.compression(), 0);
        provenance.measured = true;
        let tasks = |records: &Records, split| match (records.has_common_schedules(), split) {
            (true, _) => interpolated(records, images, split),
            (false, Split::Training) => Ok(grouped(records, 1)),
            (false, _) => Ok(grouped(records, records.images_per_task())),
        };
        let mut training = tasks(training, Split::Training)?;
        let calibration = tasks(calibration, Split::Calibration)?;
        let test = test.map_or(Ok(Vec::new()), |test| tasks(test, Split::Test))?;

        // A classifier is surer of the images that it was trained on, and those are often the ones
        // at hand. So the trees learn the drops from them, but the level comes from held-out images.
        let level = calibration.iter().map(|record| record.dense_quality).sum::<f64>()
            / calibration.len() as f64;
        for record in &mut training {
            record.quality = level - record.drop();
            record.dense_quality = level;
        }
        Ok(Self { provenance, training, calibration, test })
    }

    /// How many trials of whole tasks there are to calibrate on, and to test on.
    pub fn trials(&self) -> (usize, usize) {
        (self.calibration.len(), self.test.len())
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
        let mut drop_error = 0.0;
        let mut margin = 0.0;
        for record in &test {
            let dense = model.estimate(&record.descriptor, &[]);
            let pruned = model.estimate(&record.descriptor, &record.tokens);
            drop_error +=
                (dense.quality - pruned.quality - record.drop()).abs() / test.len() as f64;
            margin += (pruned.quality - pruned.conservative) / test.len() as f64;
        }
        let quality = assess(&model, &test);
        Ok((predictor, Some(MeasuredAssessment { quality, drop_error, margin })))
    }
}
