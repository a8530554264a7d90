//! The steps that `iapetus measure` shares with the commands that do one of them alone.

use std::path::Path;

use iapetus_backends::{
    Checkpoint, CostProfiler, Dataset, MeasuredCosts, Model, QualityProfiler, RecordingPlan,
    Records, Rendering, TimingPlan,
};
use iapetus_formats::counted;
use iapetus_policies::sample_history;
use serde::Serialize;

use crate::Error;

/// The images that are recorded together.
pub(super) const BATCH: u16 = 5;

/// Is told how long work goes. The library itself prints nothing.
pub(crate) trait MeasuringProgress {
    fn note(&self, text: &str);

    /// A step starts with `done` of `total` parts behind it. The result is told how many are done.
    fn start(&self, what: &str, done: u64, total: u64) -> Box<dyn Fn(u64)>;
}

/// How images are brought to a model, where that is not as its checkpoint and their files say.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct ImageOptions {
    pub(crate) image_size: Option<u16>,
    pub(crate) bands: Option<[u16; 3]>,
    pub(crate) scale: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) black: Option<f64>,
}

impl ImageOptions {
    /// The checkpoint `model`, set to read its images in this way.
    pub(crate) fn open(self, model: &Path) -> Result<Checkpoint, Error> {
        let rendering = Rendering { bands: self.bands, scale: self.scale, black: self.black };
        Ok(Checkpoint::open(model, self.image_size)?.with_rendering(rendering))
    }
}

/// Records the tasks of `dataset` into `out`, up to `most` of them, after those that it has.
pub(crate) fn record_quality(
    model: &Model,
    dataset: &Dataset,
    plan: RecordingPlan,
    most: usize,
    out: &Path,
    progress: &dyn MeasuringProgress,
) -> Result<Records, Error> {
    let mut profiler = QualityProfiler::open(model, dataset, plan, sample_history, out)?;
    let (done, wanted) = (profiler.records().tasks().len(), profiler.planned().min(most));
    if done > 0 {
        let tasks = counted(done, "task");
        progress.note(&format!("going on after the {tasks} in {}", out.display()));
    }
    let report = progress.start("recording tasks", done as u64, wanted as u64);
    for task in done..wanted {
        profiler.record_next()?;
        report(task as u64 + 1);
    }
    Ok(profiler.records().clone())
}

/// Times those of the `batches` that the cost table `out` lacks, and gives the whole table.
pub(crate) fn record_costs(
    model: &Model,
    plan: TimingPlan,
    batches: &[u32],
    out: &Path,
    progress: &dyn MeasuringProgress,
) -> Result<MeasuredCosts, Error> {
    let mut profiler = CostProfiler::open(model, plan, out)?;
    for &images in batches {
        if profiler.costs().batches.iter().any(|batch| batch.images == images) {
            let out = out.display();
            progress.note(&format!("{out} already has a batch of {images}, which is kept"));
        } else {
            let report = progress.start(&format!("timing a batch of {images}"), 0, 100);
            profiler.measure(images, |share| report((100.0 * share) as u64))?;
        }
    }
    Ok(profiler.costs().clone())
}
