//! What a planner believes about quality: a predictor's answers, less a margin.

use std::fmt;
use std::sync::Arc;

use iapetus_core::{CostModel, Descriptor};

use super::history::{FIRST_SHARE, feature_count, log_ratio};
use super::margin::interpolate;
use super::quick_scorer::{LeafMasks, QuickScorer};
use super::{Margin, Predictor, PredictorError, Provenance, describe, features};

/// The quality that a task is expected to have after some layers, if later ones remove no token.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The expected quality.
    pub quality: f64,
    /// The expected quality less the margin (ρ̂). Planners compare this with the target.
    pub conservative: f64,
    /// The expected share of the dense quality that is lost.
    pub loss: f64,
}

impl Estimate {
    /// An expected `quality`, against `dense` with every token kept, of which `margin` is not counted on.
    pub fn new(quality: f64, dense: f64, margin: f64) -> Self {
        Self {
            quality,
            conservative: quality - margin,
            loss: (1.0 - quality / dense).clamp(0.0, 1.0),
        }
    }

    fn as_share_of(self, dense: f64) -> Self {
        Self { quality: self.quality / dense, conservative: self.conservative / dense, ..self }
    }
}

type Estimator = dyn Fn(&Descriptor, &[u16]) -> Estimate + Send + Sync;

/// A predictor and a margin: what a planner believes about quality. Clones share the trees.
#[derive(Clone)]
pub struct QualityModel {
    pub(super) predictor: Arc<Predictor>,
    /// Points of the curve from predicted drop to margin.
    margins: Arc<[(f64, f64)]>,
    /// The dense quality, if estimates are shares of it.
    relative_to: Option<f64>,
    /// A plugin's function, which answers in place of the trees.
    replacement: Option<Arc<Estimator>>,
    /// `None` if the trees are replaced, or are too many for a [`QuickScorer`].
    pub(super) fast_path: Option<Arc<FastPath>>,
}

/// The tables behind prepared estimates, which equal the plain ones and take less time.
pub(super) struct FastPath {
    pub(super) scorer: QuickScorer,
    /// The [`log_ratio`] of every token count.
    pub(super) log_ratios: Vec<f32>,
    /// The leaves that can be reached if no layer before the last has removed a token.
    pub(super) without_removal: LeafMasks,
}

impl fmt::Debug for QualityModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("QualityModel").field(&self.predictor.provenance).finish_non_exhaustive()
    }
}

impl QualityModel {
    /// Uses `predictor` for the backbone and compression method of `costs`, if it was trained for them.
    #[doc(hidden)]
    pub fn new(
        predictor: Predictor,
        margin: Margin,
        costs: &CostModel,
    ) -> Result<Self, PredictorError> {
        let Provenance { shape, compression, .. } = predictor.provenance;
        if (shape, compression) != (costs.shape, costs.compression) {
            let trained = describe(shape, compression);
            let wanted = describe(costs.shape, costs.compression);
            return Err(PredictorError::Mismatch { trained, wanted });
        }
        Ok(Self::with_margin(predictor, margin))
    }

    /// Uses `predictor` for the model that it was trained for.
    #[doc(hidden)]
    pub fn with_margin(predictor: Predictor, margin: Margin) -> Self {
        let margins = predictor.calibration.curve(margin).into();
        let shape = &predictor.provenance.shape;
        let log_ratios = (0..=shape.tokens).map(|kept| log_ratio(shape, kept)).collect();
        let scorer = QuickScorer::new(&predictor.forest, feature_count(shape));
        let fast_path = scorer.map(|scorer| {
            let mut without_removal = LeafMasks::ALL;
            scorer.narrow(&mut without_removal, FIRST_SHARE, &vec![0.0; shape.layers.into()]);
            Arc::new(FastPath { scorer, log_ratios, without_removal })
        });
        let predictor = Arc::new(predictor);
        Self { predictor, margins, relative_to: None, replacement: None, fast_path }
    }

    /// Gives every quality as a share of the task's own dense quality, less `margin` on that scale.
    #[must_use]
    #[doc(hidden)]
    pub fn relative(self, margin: Margin) -> Self {
        let Predictor { calibration, relative_calibration, dense_quality, .. } = &*self.predictor;
        let margin = match margin {
            Margin::Fixed(share) => Margin::Fixed(share * dense_quality),
            percentile => percentile,
        };
        let margins = relative_calibration.as_ref().unwrap_or(calibration).curve(margin).into();
        Self { margins, relative_to: Some(*dense_quality), ..self }
    }

    /// Answers with `estimate` in place of the trees and their margin. It is given a descriptor and
    /// the token counts after the first layers, and is to assume that later layers remove none.
    #[must_use]
    pub fn replaced_by(
        self,
        estimate: impl Fn(&Descriptor, &[u16]) -> Estimate + Send + Sync + 'static,
    ) -> Self {
        Self { replacement: Some(Arc::new(estimate)), fast_path: None, ..self }
    }

    /// The estimate for content like `descriptor` when the first layers leave `tokens`.
    pub fn estimate(&self, descriptor: &Descriptor, tokens: &[u16]) -> Estimate {
        let Predictor { provenance, forest, .. } = &*self.predictor;
        match &self.replacement {
            Some(estimate) if self.relative_to.is_some() => {
                let (pruned, dense) = (estimate(descriptor, tokens), estimate(descriptor, &[]));
                pruned.as_share_of(dense.quality)
            }
            Some(estimate) => estimate(descriptor, tokens),
            None if self.relative_to.is_some() && !self.removes_tokens(tokens) => {
                Estimate::new(1.0, 1.0, 0.0)
            }
            None if !self.removes_tokens(tokens) => self.estimate_from_drop(0.0),
            None => {
                let row = features(&provenance.shape, descriptor, tokens);
                self.estimate_from_drop(forest.evaluate(&row))
            }
        }
    }

    /// Whether the schedule `tokens` removes any token at all.
    pub(super) fn removes_tokens(&self, tokens: &[u16]) -> bool {
        tokens.last().is_some_and(|&left| left < self.predictor.provenance.shape.tokens)
    }

    /// The estimate when the trees predict `drop`.
    pub(super) fn estimate_from_drop(&self, drop: f64) -> Estimate {
        let dense = self.predictor.dense_quality;
        let drop = drop.clamp(0.0, dense);
        let quality = dense - drop;
        let conservative = quality - interpolate(&self.margins, drop);
        let estimate = Estimate { quality, conservative, loss: drop / dense };
        self.relative_to.map_or(estimate, |dense| estimate.as_share_of(dense))
    }
}
