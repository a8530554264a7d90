//! An adaptation of SPS-AO (Zhang et al., arXiv:2604.04654): a pipeline along the source's plane.

mod pipeline;

use iapetus_core::{Candidate, Codec, CostModel, Plan, Policy, Reason, Task, View};
use serde::{Deserialize, Serialize};

use self::pipeline::Pipeline;

/// The finish time falls with every round, and it settles within two or three.
const MAX_ROUNDS: usize = 8;

/// Cuts the dense model three times, along the source and the next three satellites of its plane that can run it,
/// and compresses the activation at each cut.
///
/// It is also the `[policies.sps-ao]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SpsAo {
    /// The strengths among which it chooses for each cut, as the share of values kept.
    pub keep: Vec<Codec>,
    /// The dense quality that it counts on. What lies between this and the target may be lost.
    pub dense_quality: f64,
}

impl Default for SpsAo {
    fn default() -> Self {
        let milder = [1.0, 0.5, 0.25].into_iter().filter_map(|keep| Codec::try_from(keep).ok());
        // Three deviations under the mean of the modelled dense quality.
        Self { keep: milder.chain([Codec::REFERENCE]).collect(), dense_quality: 0.905 }
    }
}

impl Policy for SpsAo {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        if view.costs().stages().is_empty() {
            return Ok(Plan::new());
        }
        let pipeline = Pipeline::new(task, view).ok_or(Reason::new("no_plan"))?;
        // A stage table has no codec, so there are only the cuts to choose.
        if !view.costs().is_vit() {
            let best = pipeline.best_cuts(&[]).ok_or(Reason::new("no_plan"))?;
            return Ok(pipeline.plan(&best.cuts, &[]));
        }
        let costs = view.costs();
        let choices = self.choices(pipeline.cut_count(), task, costs);
        // It starts from the strongest compression, and then improves the codecs and the cuts in turn.
        let size = |&codec: &Codec| costs.coded_bytes(codec, 1, costs.shape.tokens);
        let bytes = |codecs: &&Vec<Codec>| codecs.iter().map(size).sum::<u64>();
        let mut codecs = choices.iter().min_by_key(bytes).ok_or(Reason::new("no_codec"))?;
        let mut best = pipeline.best_cuts(codecs).ok_or(Reason::new("no_plan"))?;
        for _ in 0..MAX_ROUNDS {
            // The choices come mildest first, so quality is only spent where it saves time.
            let timed = choices
                .iter()
                .filter_map(|codecs| Some((pipeline.finish(&best.cuts, codecs)?, codecs)));
            codecs = timed.min_by_key(|&(finish, _)| finish).map_or(codecs, |(_, fastest)| fastest);
            match pipeline.best_cuts(codecs) {
                Some(better) if better.end < best.end => best = better,
                _ => break,
            }
        }
        let losses = codecs.iter().zip(&best.cuts).map(|(&it, &cut)| costs.codec_loss(it, cut));
        Ok(pipeline.plan(&best.cuts, codecs).expecting_loss(together(losses)))
    }
}

impl SpsAo {
    /// Every choice of a codec per cut that meets the quality target, or else the mildest alone.
    fn choices(&self, cuts: usize, task: &Task, costs: &CostModel) -> Vec<Vec<Codec>> {
        // The cuts are not known yet, so each strength counts with its worst depth.
        let worst = |&codec: &Codec| {
            (1..costs.stages().len()).map(|cut| costs.codec_loss(codec, cut)).fold(0.0, f64::max)
        };
        let known: Vec<_> = self.keep.iter().map(|codec| (codec, worst(codec))).collect();
        let of = |codec| known.iter().find(|it| *it.0 == codec).map_or(0.0, |it| it.1);
        let loss = |codecs: &[Codec]| together(codecs.iter().copied().map(of));
        let mut choices: Vec<Vec<Codec>> = vec![Vec::new()];
        for _ in 0..cuts {
            let mut longer = Vec::new();
            for start in &choices {
                longer.extend(self.keep.iter().map(|&codec| [start, &[codec][..]].concat()));
            }
            choices = longer;
        }
        choices.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
        let safe = choices.partition_point(|codecs| {
            self.dense_quality * (1.0 - loss(codecs)) >= task.quality_target
        });
        choices.truncate(safe.max(1));
        choices
    }
}

/// The share of quality that is lost by codings that have these `losses`.
fn together(losses: impl Iterator<Item = f64>) -> f64 {
    1.0 - losses.map(|loss| 1.0 - loss).product::<f64>()
}
