//! What a planner believes about quality: a predictor's answers, less a margin.

use std::fmt;
use std::sync::Arc;

use iapetus_core::{CostModel, DESCRIPTOR_LEN, Descriptor};

use super::history::{depth, log_ratio, share, thinning};
use super::margin::interpolate;
use super::sieve::{Leaves, Sieve};
use super::{Margin, Predictor, PredictorError, Provenance, describe, features};

/// The place among the features of the share that the first layer removes.
const FIRST_SHARE: usize = DESCRIPTOR_LEN + 1;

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
    /// The trees again, with the logarithm for each token count; unless they are replaced or too many.
    sieve: Option<Arc<(Sieve, Vec<f32>)>>,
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
            let (trained, wanted) =
                (describe(shape, compression), describe(costs.shape, costs.compression));
            return Err(PredictorError::Mismatch { trained, wanted });
        }
        Ok(Self::with_margin(predictor, margin))
    }

    /// Uses `predictor` for the model that it was trained for.
    #[doc(hidden)]
    pub fn with_margin(predictor: Predictor, margin: Margin) -> Self {
        let margins = predictor.calibration.curve(margin).into();
        let shape = &predictor.provenance.shape;
        let logs = (0..=shape.tokens).map(|kept| log_ratio(shape, kept)).collect();
        let sieve =
            Sieve::new(&predictor.forest, features(shape, &[0.0; DESCRIPTOR_LEN], &[]).len());
        let sieve = sieve.map(|sieve| Arc::new((sieve, logs)));
        Self { margins, predictor: Arc::new(predictor), replacement: None, sieve }
    }

    /// Answers with `estimate` in place of the trees and their margin. It is given a descriptor and
    /// the token counts after the first layers, and is to assume that later layers remove none.
    #[must_use]
    pub fn replaced_by(
        self,
        estimate: impl Fn(&Descriptor, &[u16]) -> Estimate + Send + Sync + 'static,
    ) -> Self {
        Self { replacement: Some(Arc::new(estimate)), sieve: None, ..self }
    }

    /// The estimate for content like `descriptor` when the first layers leave `tokens`.
    pub fn estimate(&self, descriptor: &Descriptor, tokens: &[u16]) -> Estimate {
        let Predictor { provenance, forest, .. } = &*self.predictor;
        match &self.replacement {
            Some(estimate) => estimate(descriptor, tokens),
            None if !self.removes(tokens) => self.less(0.0),
            None => self.less(forest.evaluate(&features(&provenance.shape, descriptor, tokens))),
        }
    }

    /// Prepares for many questions about one task's content.
    pub(crate) fn read<'a>(&'a self, descriptor: &'a Descriptor) -> Reading<'a> {
        let mut leaves = Leaves::ALL;
        self.sieve.iter().for_each(|sieve| sieve.0.narrow(&mut leaves, 0, descriptor));
        Reading { model: self, descriptor, leaves }
    }

    /// Prepares `tokens` for being asked about for many tasks.
    pub(crate) fn query(&self, tokens: &[u16]) -> Query {
        let mut leaves = Leaves::ALL;
        if let Some(sieve) = &self.sieve {
            let row = features(&self.predictor.provenance.shape, &[0.0; DESCRIPTOR_LEN], tokens);
            sieve.0.narrow(&mut leaves, DESCRIPTOR_LEN, &row[DESCRIPTOR_LEN..]);
        }
        Query { tokens: tokens.into(), leaves }
    }

    /// Gives the expected loss of token counts, averaged over up to `samples` typical descriptors.
    pub(crate) fn typical_loss(&self, samples: usize) -> impl Fn(&[u16]) -> f64 {
        let typical = self.predictor.typical.iter().take(samples);
        let readings: Vec<_> = typical.map(|descriptor| self.read(descriptor)).collect();
        move |tokens| {
            let query = self.query(tokens);
            readings.iter().map(|it| it.answer(&query).loss).sum::<f64>() / readings.len() as f64
        }
    }

    fn removes(&self, tokens: &[u16]) -> bool {
        tokens.last().is_some_and(|&left| left < self.predictor.provenance.shape.tokens)
    }

    /// The estimate when the trees predict `drop`.
    fn less(&self, drop: f64) -> Estimate {
        let dense = self.predictor.dense_quality;
        let drop = drop.clamp(0.0, dense);
        let quality = dense - drop;
        let conservative = quality - interpolate(&self.margins, drop);
        Estimate { quality, conservative, loss: drop / dense }
    }
}

/// A history, ready to be asked about for any content.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub(crate) tokens: Vec<u16>,
    leaves: Leaves,
}

/// One task's content, ready to be asked about for any history.
pub(crate) struct Reading<'a> {
    model: &'a QualityModel,
    descriptor: &'a Descriptor,
    leaves: Leaves,
}

impl<'a> Reading<'a> {
    pub(crate) fn answer(&self, Query { tokens, leaves }: &Query) -> Estimate {
        match self.model.sieve.as_ref().filter(|_| self.model.removes(tokens)) {
            Some(sieve) => self.model.less(sieve.0.evaluate(&self.leaves, leaves)),
            None => self.model.estimate(self.descriptor, tokens),
        }
    }

    /// The expected loss of `query`, if that is safe for `target`. Keeping every token always is,
    /// because nothing does better.
    pub(crate) fn safe_loss(&self, query: &Query, target: f64) -> Option<f64> {
        let estimate = self.answer(query);
        (!self.model.removes(&query.tokens) || estimate.conservative >= target)
            .then_some(estimate.loss)
    }

    /// For a history that grows a layer at a time.
    pub(crate) fn growing(mut self) -> Growing<'a> {
        // Every share starts at zero, and a larger value only ever rules out more.
        let zeros = vec![0.0; self.model.predictor.provenance.shape.layers.into()];
        self.model.sieve.iter().for_each(|it| it.0.narrow(&mut self.leaves, FIRST_SHARE, &zeros));
        Growing { reading: self, settled: 0 }
    }
}

/// A [`Reading`] that has also taken in the shares of the first `settled` layers.
pub(crate) struct Growing<'a> {
    reading: Reading<'a>,
    settled: usize,
}

impl Growing<'_> {
    /// The estimate for `tokens`, whose last layer removes some. All the layers before that must
    /// stay as they are in later calls.
    pub(crate) fn estimate(&mut self, tokens: &[u16]) -> Estimate {
        let Reading { model, descriptor, leaves } = &mut self.reading;
        let Some((sieve, logs)) = model.sieve.as_deref() else {
            return model.estimate(descriptor, tokens);
        };
        let (shape, last) = (&model.predictor.provenance.shape, tokens.len() - 1);
        for layer in std::mem::replace(&mut self.settled, last)..last {
            sieve.narrow(leaves, FIRST_SHARE + layer, &[share(shape, tokens, layer)]);
        }
        let (mut rest, control) = (Leaves::ALL, FIRST_SHARE + usize::from(shape.layers));
        sieve.narrow(&mut rest, DESCRIPTOR_LEN, &[depth(shape, last)]);
        sieve.narrow(&mut rest, control, &[share(shape, tokens, last)]);
        sieve.narrow(&mut rest, control + 1, &thinning(shape, tokens, |it| logs[usize::from(it)]));
        model.less(sieve.evaluate(leaves, &rest))
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Compression, ModelShape, random};

    use super::*;
    use crate::sample_history;

    #[test]
    fn the_masks_give_what_walking_the_trees_does() {
        for shape in [ModelShape::VIT_L16, ModelShape::VIT_H14] {
            let predictor = Predictor::shipped(shape, Compression::ToMe).unwrap();
            let model = QualityModel::with_margin(predictor, Margin::default());
            assert!(model.sieve.is_some());
            for (seed, descriptor) in (0..100).zip(model.predictor.typical.iter().cycle()) {
                let tokens = sample_history(&shape, &mut random::stream(seed, "masks", 0));
                let whole = model.read(descriptor).answer(&model.query(&tokens));
                assert_eq!(whole, model.estimate(descriptor, &tokens));
                let mut growing = model.read(descriptor).growing();
                for last in (0..tokens.len()).filter(|&it| share(&shape, &tokens, it) > 0.0) {
                    let prefix = &tokens[..=last];
                    assert_eq!(growing.estimate(prefix), model.estimate(descriptor, prefix));
                }
            }
        }
    }
}
