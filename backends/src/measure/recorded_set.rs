//! Records in which every image went through the same schedules, so that any task can be made of them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use iapetus_core::{Content, Descriptor, ModelShape, RecordedCoding};
use rand::Rng;

use super::records::Records;
use crate::error::{Result, refuse};
use crate::imagery::{draw_task, task_descriptor};
use crate::interpolation::fit_layer_weights;
use crate::score::{ImageScore, QualityMeasure};

struct ScoredImage {
    descriptor: Descriptor,
    /// Under each schedule.
    scores: Vec<ImageScore>,
    /// Its quality without coding, as JPEG, and under each coding. It is empty if those were not recorded.
    coded: Vec<f32>,
}

/// Real images that a run can use with no model at hand.
pub struct RecordedSet {
    shape: ModelShape,
    measure: QualityMeasure,
    /// The dense one is first.
    schedules: Arc<[Vec<u16>]>,
    layer_weights: Arc<[f64]>,
    /// In the order that a [`Dataset`](crate::Dataset) of the same files has, so that a seed draws the same tasks.
    classes: Vec<Vec<ScoredImage>>,
    raw_pixels: u64,
}

/// For each schedule, the mean over `images` of a part of their scores.
fn means(images: &[&ScoredImage], part: fn(&ImageScore) -> f64) -> Vec<f64> {
    let sum = |schedule| images.iter().map(|image| part(&image.scores[schedule])).sum::<f64>();
    (0..images[0].scores.len()).map(|schedule| sum(schedule) / images.len() as f64).collect()
}

impl RecordedSet {
    /// Fails unless the `records` were made with [`common`](crate::RecordingPlan::common) schedules.
    pub fn new(records: &Records) -> Result<Self> {
        let Some(first) = records.tasks().first() else { return refuse("it has no records") };
        let shape = records.model().shape;
        let mut schedules = vec![shape.dense()];
        schedules.extend(first.trials.iter().map(|trial| trial.tokens.clone()));

        let (mut classes, mut raw_pixels) =
            (BTreeMap::<_, BTreeMap<&Path, _>>::new(), BTreeMap::new());
        let has_codings = records.coding().is_some();
        for task in records.tasks() {
            let tried = task.trials.iter().map(|trial| &trial.tokens);
            if !records.has_common_schedules() || schedules.len() < 2 || !tried.eq(&schedules[1..])
            {
                return refuse(
                    "its tasks have schedules of their own; `iapetus profile quality --common` \
                     gives every image the same",
                );
            }
            for (index, image) in task.images.iter().enumerate() {
                let pruned = task.trials.iter().map(|trial| trial.verdicts[index]);
                let scores = [image.dense].into_iter().chain(pruned).collect();
                let folder = image.path.parent().and_then(|parent| parent.components().next());
                let coded = task.coded.iter().filter(|_| has_codings).flat_map(|it| it.scores());
                let coded = coded.map(|scores| scores[index].quality).collect();
                let scored = ScoredImage { descriptor: image.descriptor, scores, coded };
                classes.entry(folder).or_default().insert(&image.path, scored);
                raw_pixels.insert(&image.path, image.raw_pixels.unwrap_or(0));
            }
        }
        let classes: Vec<Vec<_>> =
            classes.into_values().map(|it| it.into_values().collect()).collect();
        let class_mean =
            |class: &Vec<_>| means(&class.iter().collect::<Vec<_>>(), |it| it.quality.into());
        let groups: Vec<_> = classes.iter().map(class_mean).collect();
        let total_pixels = raw_pixels.values().map(|&pixels| u64::from(pixels)).sum::<u64>();
        Ok(Self {
            shape,
            measure: records.measure(),
            layer_weights: fit_layer_weights(&schedules, &groups).into(),
            schedules: schedules.into(),
            classes,
            raw_pixels: total_pixels / raw_pixels.len() as u64,
        })
    }

    /// The model that was measured.
    pub fn shape(&self) -> ModelShape {
        self.shape
    }

    /// The mean number of pixels of an image as it was captured.
    pub fn raw_pixels(&self) -> u64 {
        self.raw_pixels
    }

    /// A task's content and descriptor, of the images that [`Dataset::draw`](crate::Dataset::draw) would pick.
    pub fn draw(&self, images: usize, random: &mut impl Rng) -> (Content, Descriptor) {
        self.task_of(&draw_task(&self.classes, images, random))
    }

    /// The same, drawn with replacement. Such tasks vary as those of other images of the class would.
    pub fn resample(&self, images: usize, random: &mut impl Rng) -> (Content, Descriptor) {
        let class = &self.classes[random.random_range(0..self.classes.len())];
        let drawn: Vec<_> =
            (0..images).map(|_| &class[random.random_range(0..class.len())]).collect();
        self.task_of(&drawn)
    }

    fn task_of(&self, images: &[&ScoredImage]) -> (Content, Descriptor) {
        let total = |form: usize| images.iter().map(|it| f64::from(it.coded[form])).sum::<f64>();
        let kept = |form| if total(0) > 0.0 { total(form) / total(0) } else { 1.0 };
        let forms = images[0].coded.len();
        let coding = || RecordedCoding { jpeg: kept(1), codec: (2..forms).map(kept).collect() };
        let content = Content::Recorded {
            coding: (forms > 0).then(coding),
            schedules: self.schedules.clone(),
            layer_weights: self.layer_weights.clone(),
            quality: means(images, |score| score.quality.into()),
            accuracy: (self.measure == QualityMeasure::Labels)
                .then(|| means(images, |score| score.correct.into())),
        };
        (content, task_descriptor(images.iter().map(|image| image.descriptor)))
    }
}
