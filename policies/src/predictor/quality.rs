//! What a planner believes about quality: a predictor's answers, less a margin.

use std::fmt;
use std::sync::Arc;

use iapetus_core::{CostModel, DESCRIPTOR_LEN, Descriptor, Task};

use super::margin::interpolate;
use super::{Margin, Predictor, PredictorError, Provenance, describe, features};

/// What a history is expected to do to a task if no further token is removed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The expected quality.
    pub quality: f64,
    /// That, less the margin (ρ̂).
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
}

type Estimator = dyn Fn(&Descriptor, &[u16]) -> Estimate + Send + Sync;

/// A predictor and a margin: what a planner believes about quality. Clones share the trees.
#[derive(Clone)]
pub struct QualityModel {
    predictor: Arc<Predictor>,
    margins: Arc<[(f64, f64)]>,
    replacement: Option<Arc<Estimator>>,
}

impl fmt::Debug for QualityModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("QualityModel").field(&self.predictor.provenance).finish_non_exhaustive()
    }
}

impl QualityModel {
    /// Uses `predictor` for the backbone and compression method of `costs`, if it was trained for them.
    pub fn new(
        predictor: Predictor,
        margin: Margin,
        costs: &CostModel,
    ) -> Result<Self, PredictorError> {
        let Provenance { shape, compression, .. } = predictor.provenance;
        if (shape, compression) != (costs.shape, costs.compression) {
            let (trained, wanted) =
                (describe(shape, compression), describe(costs.shape, costs.compression));
            return Err(PredictorError::Mismatch { trained, wanted });
        }
        Ok(Self::with_margin(predictor, margin))
    }

    /// Uses `predictor` for the model that it was trained for.
    pub fn with_margin(predictor: Predictor, margin: Margin) -> Self {
        let margins = predictor.calibration.curve(margin).into();
        Self { margins, predictor: Arc::new(predictor), replacement: None }
    }

    /// Answers with `estimate` in place of the trees and their margin. It is given a descriptor and
    /// the token counts after the first layers, and is to assume that later layers remove none.
    #[must_use]
    pub fn replaced_by(
        self,
        estimate: impl Fn(&Descriptor, &[u16]) -> Estimate + Send + Sync + 'static,
    ) -> Self {
        Self { replacement: Some(Arc::new(estimate)), ..self }
    }

    /// The estimate for content like `descriptor` when the first layers leave `tokens`.
    pub fn estimate(&self, descriptor: &Descriptor, tokens: &[u16]) -> Estimate {
        self.answer(&mut self.query(tokens), descriptor)
    }

    /// The expected loss of `tokens` on `task`, if that is safe for its target.
    pub(crate) fn safe_loss(&self, task: &Task, tokens: &[u16]) -> Option<f64> {
        self.safe_loss_of(task, &mut self.query(tokens))
    }

    /// Keeping every token is always allowed, because nothing does better.
    pub(crate) fn safe_loss_of(&self, task: &Task, query: &mut Query) -> Option<f64> {
        let estimate = self.answer(query, &task.descriptor);
        (query.features.is_none() || estimate.conservative >= task.quality_target)
            .then_some(estimate.loss)
    }

    /// The expected loss of `tokens`, averaged over up to `samples` typical descriptors.
    pub(crate) fn typical_loss(&self, tokens: &[u16], samples: usize) -> f64 {
        let (mut query, typical) =
            (self.query(tokens), self.predictor.typical.iter().take(samples));
        let count = typical.len() as f64;
        typical.map(|descriptor| self.answer(&mut query, descriptor).loss).sum::<f64>() / count
    }

    pub(crate) fn query(&self, tokens: &[u16]) -> Query {
        let shape = &self.predictor.provenance.shape;
        let removes = tokens.last().is_some_and(|&left| left < shape.tokens);
        let features = removes.then(|| features(shape, &[0.0; DESCRIPTOR_LEN], tokens));
        Query { features, tokens: self.replacement.as_ref().map_or(Vec::new(), |_| tokens.into()) }
    }

    fn answer(&self, query: &mut Query, descriptor: &Descriptor) -> Estimate {
        if let Some(estimate) = &self.replacement {
            return estimate(descriptor, &query.tokens);
        }
        let dense = self.predictor.dense_quality;
        let drop = query.features.as_mut().map_or(0.0, |features| {
            features[..DESCRIPTOR_LEN].copy_from_slice(descriptor);
            self.predictor.forest.evaluate(features).clamp(0.0, dense)
        });
        let quality = dense - drop;
        Estimate {
            quality,
            conservative: quality - interpolate(&self.margins, drop),
            loss: drop / dense,
        }
    }
}

/// A history, ready to be asked about for any descriptor.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    /// With room for the descriptor; `None` if it removes nothing.
    features: Option<Vec<f32>>,
    /// Only for a replacement.
    tokens: Vec<u16>,
}
