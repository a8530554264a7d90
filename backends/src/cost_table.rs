//! The backend that computes nothing: time comes from a table and quality from a model.

use std::sync::Arc;

use iapetus_core::{
    Backend, BackendError, Coding, Compression, CompressionMethod, Computed, Content, CostModel,
    Inference, Job, Payload, PowerMode, Span,
};

/// Charges each layer its time from the cost model, and ends with the [`modelled_quality`].
#[derive(Clone, Debug)]
pub struct CostTable {
    costs: Arc<CostModel>,
    harm: Harm,
}

impl CostTable {
    /// A backend for `costs`. Clones share the table.
    pub fn new(costs: CostModel) -> Self {
        Self { harm: costs.compression.into(), costs: Arc::new(costs) }
    }

    /// Models the quality with another `harm` than that of the costs' compression method.
    #[must_use]
    #[doc(hidden)]
    pub fn with_harm(self, harm: Harm) -> Self {
        Self { harm, ..self }
    }
}

impl Backend for CostTable {
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        let (shape, first_layer) = (self.costs.shape, payload.tokens.len());
        let entering = payload.tokens.last().copied().unwrap_or(shape.tokens);
        if first_layer + job.tokens.len() > usize::from(shape.layers) {
            return Err(BackendError::new(format!("the model has only {} layers", shape.layers)));
        }
        let mut before = entering;
        for (layer, &after) in (first_layer + 1..).zip(job.tokens) {
            if after > before || before - after > Compression::max_removal(before) {
                return Err(BackendError::new(format!(
                    "layer {layer} cannot go from {before} to {after} tokens"
                )));
            }
            before = after;
        }
        let elapsed = self.costs.profile.times(job.mode).layers(first_layer, entering, job.tokens);
        payload.tokens.extend_from_slice(job.tokens);
        let inference = (payload.tokens.len() == usize::from(shape.layers))
            .then(|| modelled_quality(&payload.content, &self.harm, shape.tokens, &payload.tokens))
            .transpose()?;
        let kept: f64 = payload.codecs.iter().map(|codec| 1.0 - codec.loss()).product();
        let inference =
            inference.map(|whole| Inference::new(whole.quality * kept, whole.dense_quality));
        Ok(Computed::new(elapsed, inference))
    }

    fn code(
        &mut self,
        coding: Coding,
        mode: PowerMode,
        payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        if let Coding::Encode(codec) = coding {
            payload.codecs.push(codec);
        }
        // A table cannot carry a real activation on, so a later real backend works it out again.
        (payload.activation, payload.coded_bytes) = (Vec::new(), None);
        Ok(self.costs.codec_time(mode))
    }
}

/// How much more damage than ToMe a compression method does in the quality model.
#[derive(Clone, Debug, PartialEq)]
pub struct Harm {
    overall: f64,
    by_layer: Arc<[f64]>,
}

impl Harm {
    /// That of `method` in a model of `layers`, unless it gives one that is negative or not a number.
    pub fn of(method: &dyn CompressionMethod, layers: usize) -> Option<Self> {
        let by_layer: Arc<[f64]> = (0..layers).map(|layer| method.harm(layer)).collect();
        let is_sound = by_layer.iter().all(|harm| (0.0..f64::INFINITY).contains(harm));
        is_sound.then_some(Self { overall: 1.0, by_layer })
    }
}

impl From<Compression> for Harm {
    fn from(compression: Compression) -> Self {
        let overall = if compression == Compression::TopK { 1.6 } else { 1.0 };
        Self { overall, by_layer: Arc::default() }
    }
}

/// The quality of `content` when a model that starts with `dense_tokens` leaves `tokens` after each layer.
///
/// Removal does damage in proportion to the logarithm of the share removed, and to the square of
/// the depth that is left. The constants are fixed so that no policy can be favoured;
/// `docs/model.md` says what they reproduce.
pub fn modelled_quality(
    content: &Content,
    harm: &Harm,
    dense_tokens: u16,
    tokens: &[u16],
) -> Result<Inference, BackendError> {
    let Content::Modelled { sensitivity, dense_quality, .. } = *content else {
        return Err(BackendError::new("real images need a backend that runs the model"));
    };
    let (layers, mut before, mut damage) = (tokens.len() as f64, dense_tokens, 0.0);
    for (layer, &after) in (1..).zip(tokens) {
        let depth_left = (layers - f64::from(layer) + 0.5) / layers;
        let factor = harm.by_layer.get(layer as usize - 1).unwrap_or(&1.0);
        damage += factor * depth_left * depth_left * (f64::from(before) / f64::from(after)).ln();
        before = after;
    }
    damage *= harm.overall;
    Ok(Inference::new(
        dense_quality * (-0.215 * sensitivity * damage.powf(3.25)).exp(),
        dense_quality,
    ))
}

#[cfg(test)]
mod tests {
    use iapetus_core::{LayerTimes, ModelShape, Profile};

    use super::*;

    const SHAPE: ModelShape = ModelShape::VIT_L16;

    fn class(index: u32) -> Content {
        Content::modelled((f64::from(index) / 29.0).powi(3), 0.95)
    }

    fn points_lost(index: u32, compression: Compression, remove: u16) -> f64 {
        let tokens = SHAPE.schedule(|_| remove);
        95.0 - 100.0
            * modelled_quality(&class(index), &compression.into(), SHAPE.tokens, &tokens)
                .unwrap()
                .quality
    }

    fn table() -> CostTable {
        let times =
            |dense_s| LayerTimes::from_dense(&SHAPE, Span::from_secs(dense_s), 0.36, Span::ZERO);
        let profile = Profile { sunlit: times(0.659), eclipse: times(1.784), ground: times(0.02) };
        CostTable::new(CostModel::new(SHAPE, 32, 34_560_000, profile))
    }

    #[test]
    fn losses_are_near_the_two_that_the_paper_reports() {
        let mean =
            (0..30).map(|index| points_lost(index, Compression::ToMe, 8)).sum::<f64>() / 30.0;
        assert!((mean - 0.46).abs() < 0.02, "{mean}");
        // The paper has 21.79. The formula gives this before its noise, which brings the mean to 22.05.
        assert!((points_lost(29, Compression::ToMe, 12) - 22.293).abs() < 0.001);
        assert_eq!(points_lost(29, Compression::ToMe, 0), 0.0);
        assert!(points_lost(29, Compression::TopK, 8) > points_lost(29, Compression::ToMe, 8));
    }

    #[test]
    fn a_cut_changes_neither_time_nor_quality() {
        let tokens = SHAPE.schedule(|_| 8);
        let run = |tokens, payload: &mut _| {
            table().compute(Job::new(tokens, PowerMode::Sunlit), payload).unwrap()
        };
        let whole = run(&tokens, &mut Payload::new(class(20)));
        let mut payload = Payload::new(class(20));
        let (head, tail) = (run(&tokens[..9], &mut payload), run(&tokens[9..], &mut payload));
        assert_eq!(head.inference, None);
        assert_eq!(Computed::new(head.elapsed + tail.elapsed, tail.inference), whole);
    }

    #[test]
    fn no_layer_removes_more_than_half() {
        let run = |after| {
            table().compute(Job::new(&[after], PowerMode::Sunlit), &mut Payload::new(class(0)))
        };
        assert!(run(99).is_ok());
        assert_eq!(run(98), Err(BackendError::new("layer 1 cannot go from 197 to 98 tokens")));
        assert!(run(198).is_err());
    }
}
