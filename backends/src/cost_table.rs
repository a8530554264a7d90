//! The backend that computes nothing: time comes from a table and quality from a model.

use std::sync::Arc;

use iapetus_core::{
    Backend, BackendError, Codec, Coding, Computed, Content, CostModel, Inference, Job, Payload,
    PowerMode, Span,
};

use iapetus_formats::counted;

use crate::quality_model::{Harm, modelled_quality};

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
    pub fn with_harm(self, harm: Harm) -> Self {
        Self { harm, ..self }
    }

    /// The share of the quality that is left after each time that the data was coded on the way.
    fn kept_by_coding(&self, payload: &Payload) -> f64 {
        let costs = &self.costs;
        let recorded = match &payload.content {
            Content::Recorded { coding, .. } => coding.as_ref(),
            _ => None,
        };
        let by_codec = |(codec, layers_done): (Codec, usize)| {
            let own = recorded.zip(costs.fitted_codec.as_ref()).and_then(|(recorded, table)| {
                let depths = table.depths.len();
                let kept = recorded.codec.chunks_exact(depths).nth(codec.fitted_index())?;
                Some(table.interpolate(kept, layers_done as f64 / f64::from(costs.shape.layers)))
            });
            own.unwrap_or_else(|| 1.0 - costs.codec_loss(codec, layers_done))
        };
        let by_jpeg = recorded.map_or(1.0 - costs.ingress_loss, |recorded| recorded.jpeg);
        payload.codings().map(by_codec).product::<f64>()
            * if payload.is_jpeg { by_jpeg } else { 1.0 }
    }
}

impl Backend for CostTable {
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        let shape = self.costs.shape;
        let first_layer = payload.tokens.len();
        let entering = payload.tokens.last().copied().unwrap_or(shape.tokens);
        if first_layer + job.tokens.len() > usize::from(shape.layers) {
            return Err(BackendError::new(format!(
                "the model has only {}",
                counted(shape.layers, "layer")
            )));
        }
        let mut before = entering;
        for (layer, &after) in (first_layer..).zip(job.tokens) {
            let is_left_out = after == 0 && !self.costs.is_vit();
            if !is_left_out && !self.costs.variants(layer, before).contains(&after) {
                let layer = layer + 1;
                return Err(BackendError::new(match self.costs.is_vit() {
                    true => format!("layer {layer} cannot go from {before} to {after} tokens"),
                    false => format!("stage {layer} has no variant {after}"),
                }));
            }
            before = after;
        }
        let elapsed = self.costs.time(job.mode, first_layer, entering, job.tokens);
        payload.tokens.extend_from_slice(job.tokens);
        // The runtime applies the qualities of a stage table, whichever backend runs it.
        let quality = || match self.costs.is_vit() {
            true => modelled_quality(&payload.content, &self.harm, shape.tokens, &payload.tokens),
            false => Ok(Inference::new(1.0, 1.0)),
        };
        let mut inference =
            (payload.tokens.len() == usize::from(shape.layers)).then(quality).transpose()?;
        if let Some(inference) = &mut inference {
            let kept = self.kept_by_coding(payload);
            let coded = |value: f64| (value * kept).min(value.max(1.0));
            inference.accuracy = inference.accuracy.map(coded);
            inference.quality = coded(inference.quality);
        }
        // Any JPEGs that a real host made have been used.
        payload.coded_bytes = None;
        Ok(Computed::new(elapsed, inference))
    }

    fn code(
        &mut self,
        coding: Coding,
        mode: PowerMode,
        payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        if let Coding::Encode(codec) = coding {
            payload.note_coding(codec);
        }
        // A table cannot carry a real activation on, so a later real backend works it out again.
        payload.activation = Vec::new();
        payload.coded_bytes = None;
        let elapsed = coding_time(&self.costs, coding, mode, payload);
        elapsed.ok_or_else(|| BackendError::new("nothing was encoded"))
    }
}

/// The time by `costs` of a pass over the activation of `payload`, unless there is nothing to decode.
pub(crate) fn coding_time(
    costs: &CostModel,
    coding: Coding,
    mode: PowerMode,
    payload: &Payload,
) -> Option<Span> {
    let tokens = payload.tokens.last().copied().unwrap_or(costs.shape.tokens);
    Some(match coding {
        Coding::Encode(codec) => costs.encode_time(mode, codec, tokens),
        Coding::Decode => costs.decode_time(mode, *payload.codecs.last()?, tokens),
    })
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Compression, Content, LayerTimes, ModelShape, Profile};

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
        CostTable::new(CostModel::vit(SHAPE, 32, 34_560_000, profile))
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
