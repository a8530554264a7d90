//! Estimates in bulk. A planner asks about many schedules for one task, and about the same schedules
//! for every task, so the trees' work on each half of the question is done once and kept.

use iapetus_core::{DESCRIPTOR_LEN, Descriptor};

use super::history::{FIRST_SHARE, depth, mean_log_ratios, share};
use super::quick_scorer::LeafMasks;
use super::{Estimate, QualityModel, features};

impl QualityModel {
    /// Prepares one task's content, for estimates under many schedules.
    pub(crate) fn prepare_content<'a>(&'a self, descriptor: &'a Descriptor) -> PreparedContent<'a> {
        let features: [_; DESCRIPTOR_LEN] = std::array::from_fn(|it| (it, descriptor[it]));
        let leaves =
            self.fast_path.as_ref().map_or(LeafMasks::ALL, |it| it.scorer.reachable(features));
        PreparedContent { model: self, descriptor, leaves }
    }

    /// Prepares the schedule `tokens`, for estimates for many tasks.
    pub(crate) fn prepare_schedule(&self, tokens: &[u16]) -> PreparedSchedule {
        let mut leaves = LeafMasks::ALL;
        if let Some(fast) = &self.fast_path {
            let row = features(&self.predictor.provenance.shape, &[0.0; DESCRIPTOR_LEN], tokens);
            fast.scorer.narrow(&mut leaves, DESCRIPTOR_LEN, &row[DESCRIPTOR_LEN..]);
        }
        PreparedSchedule { tokens: tokens.into(), leaves }
    }

    /// A function from a schedule to its expected loss, averaged over up to `samples` of the
    /// descriptors that the predictor was trained on.
    pub(crate) fn typical_loss(&self, samples: usize) -> impl Fn(&[u16]) -> f64 {
        let typical = self.predictor.typical.iter().take(samples);
        let contents: Vec<_> = typical.map(|descriptor| self.prepare_content(descriptor)).collect();
        move |tokens| {
            let schedule = self.prepare_schedule(tokens);
            let total: f64 = contents.iter().map(|content| content.estimate(&schedule).loss).sum();
            total / contents.len() as f64
        }
    }
}

/// A token schedule, with the leaves that it can reach whatever the content.
#[derive(Clone, Debug)]
pub(crate) struct PreparedSchedule {
    tokens: Vec<u16>,
    leaves: LeafMasks,
}

/// One task's content, with the leaves that it can reach whatever the schedule.
pub(crate) struct PreparedContent<'a> {
    model: &'a QualityModel,
    descriptor: &'a Descriptor,
    leaves: LeafMasks,
}

impl<'a> PreparedContent<'a> {
    /// What [`QualityModel::estimate`] gives for this content under `schedule`.
    pub(crate) fn estimate(&self, schedule: &PreparedSchedule) -> Estimate {
        match &self.model.fast_path {
            Some(fast) if self.model.removes_tokens(&schedule.tokens) => {
                self.model.estimate_from_drop(fast.scorer.evaluate(&self.leaves, &schedule.leaves))
            }
            _ => self.model.estimate(self.descriptor, &schedule.tokens),
        }
    }

    /// The expected loss under `schedule`, if its conservative quality meets `target`. A schedule
    /// that keeps every token always counts as safe, because nothing does better.
    pub(crate) fn safe_loss(&self, schedule: &PreparedSchedule, target: f64) -> Option<f64> {
        let estimate = self.estimate(schedule);
        let is_safe =
            !self.model.removes_tokens(&schedule.tokens) || estimate.conservative >= target;
        is_safe.then_some(estimate.loss)
    }

    /// Turns to estimates for a schedule that grows a layer at a time.
    pub(crate) fn incremental(mut self) -> IncrementalEstimator<'a> {
        // Every layer's share starts at zero. A larger value only ever rules out more leaves, so
        // the real shares can be applied on top as they become known.
        if let Some(fast) = &self.model.fast_path {
            self.leaves = self.leaves.and(&fast.without_removal);
        }
        IncrementalEstimator { content: self, layers_applied: 0 }
    }
}

/// A [`PreparedContent`] whose leaves are also narrowed by the first layers of one schedule.
pub(crate) struct IncrementalEstimator<'a> {
    content: PreparedContent<'a>,
    layers_applied: usize,
}

impl IncrementalEstimator<'_> {
    /// The estimate for `tokens`, whose last layer must remove some. Later calls may try another
    /// count for that layer, but must leave the layers before it as they are.
    pub(crate) fn estimate(&mut self, tokens: &[u16]) -> Estimate {
        let PreparedContent { model, descriptor, leaves } = &mut self.content;
        let Some(fast) = &model.fast_path else {
            return model.estimate(descriptor, tokens);
        };
        let shape = &model.predictor.provenance.shape;
        let last = tokens.len() - 1;
        for layer in self.layers_applied..last {
            fast.scorer.narrow(leaves, FIRST_SHARE + layer, &[share(shape, tokens, layer)]);
        }
        self.layers_applied = last;

        // These features change with every call, so they narrow a set of their own.
        let last_share = FIRST_SHARE + usize::from(shape.layers);
        let means = mean_log_ratios(shape, tokens, |kept| fast.log_ratios[usize::from(kept)]);
        let changing = fast.scorer.reachable::<6>(std::array::from_fn(|place| match place {
            0 => (DESCRIPTOR_LEN, depth(shape, last)),
            1 => (last_share, share(shape, tokens, last)),
            _ => (last_share + place - 1, means[place - 2]),
        }));
        model.estimate_from_drop(fast.scorer.evaluate(leaves, &changing))
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Compression, ModelShape, random};

    use super::*;
    use crate::predictor::{Margin, Predictor, sample_history};

    #[test]
    fn the_masks_give_what_walking_the_trees_does() {
        for shape in [ModelShape::VIT_L16, ModelShape::VIT_H14] {
            let predictor = Predictor::shipped(shape, Compression::ToMe).unwrap();
            let model = QualityModel::with_margin(predictor, Margin::default());
            assert!(model.fast_path.is_some());
            for (seed, descriptor) in (0..100).zip(model.predictor.typical.iter().cycle()) {
                let tokens = sample_history(&shape, &mut random::stream(seed, "masks", 0));
                let whole =
                    model.prepare_content(descriptor).estimate(&model.prepare_schedule(&tokens));
                assert_eq!(whole, model.estimate(descriptor, &tokens));
                let mut incremental = model.prepare_content(descriptor).incremental();
                for last in (0..tokens.len()).filter(|&it| share(&shape, &tokens, it) > 0.0) {
                    let prefix = &tokens[..=last];
                    assert_eq!(incremental.estimate(prefix), model.estimate(descriptor, prefix));
                }
            }
        }
    }
}
