//! The content-aware pruning predictor: the paper's section 5.1.

mod forest;
mod history;
mod margin;
mod prepared;
mod quality;
mod quick_scorer;

use iapetus_core::Compression::{self, ToMe, TopK};
use iapetus_core::{Descriptor, ModelShape};
use iapetus_nn::{Envelope, FileError};
use serde::{Deserialize, Serialize};
use thiserror::Error;

pub use self::forest::{Forest, Tree};
use self::history::feature_count;
pub use self::history::{features, sample_history};
pub use self::margin::Margin;
use self::margin::{Calibration, HeldOutError};
pub(crate) use self::prepared::{IncrementalEstimator, PreparedSchedule};
pub use self::quality::{Estimate, QualityModel};

const ENVELOPE: Envelope = Envelope { kind: "predictor", format: 1 };

/// The predictors' files that are built into the program, each with what it is for.
const SHIPPED: [(ModelShape, Compression, &[u8]); 10] = [
    (ModelShape::VIT_L16, ToMe, include_bytes!("../../models/vit-l16-tome.predictor")),
    (ModelShape::VIT_L16, TopK, include_bytes!("../../models/vit-l16-topk.predictor")),
    (ModelShape::VIT_H14, ToMe, include_bytes!("../../models/vit-h14-tome.predictor")),
    (ModelShape::VIT_H14, TopK, include_bytes!("../../models/vit-h14-topk.predictor")),
    (ModelShape::DINOV2_L14, ToMe, include_bytes!("../../models/dinov2-l14-tome.predictor")),
    (ModelShape::DINOV2_L14, TopK, include_bytes!("../../models/dinov2-l14-topk.predictor")),
    (ModelShape::VIT_B16, ToMe, include_bytes!("../../models/vit-b16-tome.predictor")),
    (ModelShape::VIT_B16, TopK, include_bytes!("../../models/vit-b16-topk.predictor")),
    (ModelShape::DINOV2_S14, ToMe, include_bytes!("../../models/dinov2-s14-tome.predictor")),
    (ModelShape::DINOV2_S14, TopK, include_bytes!("../../models/dinov2-s14-topk.predictor")),
];

/// Why a predictor cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum PredictorError {
    /// Its file cannot be read.
    #[error(transparent)]
    File(#[from] FileError),
    /// It was trained for another model.
    #[error(
        "the predictor is for {trained}, but the scenario has {wanted}; `iapetus train predictor` makes one that fits"
    )]
    Mismatch {
        /// What it was trained for.
        trained: String,
        /// What the scenario uses.
        wanted: String,
    },
    /// There is none built in for the model.
    #[error("no predictor is built in for {0}; `iapetus train predictor` makes one")]
    NotShipped(String),
}

/// What a predictor was trained for, and on what.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The backbone.
    pub shape: ModelShape,
    /// The compression method.
    pub compression: Compression,
    /// Whether the records came from real inference, and not from the quality model.
    pub measured: bool,
    /// The seed that drew or split the records.
    pub seed: u64,
}

impl Provenance {
    /// For `shape` and `compression`, from modelled records drawn with `seed`.
    pub fn new(shape: ModelShape, compression: Compression, seed: u64) -> Self {
        Self { shape, compression, measured: false, seed }
    }
}

/// Boosted trees that predict how far a history takes quality below the dense model's, with the
/// errors that they made on held-out tasks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Predictor {
    provenance: Provenance,
    forest: Forest,
    dense_quality: f64,
    calibration: Calibration,
    /// The errors that are left if each task's own dense quality is known. Older files have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    relative_calibration: Option<Calibration>,
    /// A few training descriptors, for questions about content in general.
    typical: Vec<Descriptor>,
}

impl Predictor {
    /// Calibrates `forest`, which predicts the drop from a mean `dense_quality`, on `held_out` tasks:
    /// each a descriptor, the token counts and the quality reached. `None` if either list is empty.
    pub fn calibrate<'a>(
        provenance: Provenance,
        forest: Forest,
        dense_quality: f64,
        typical: Vec<Descriptor>,
        held_out: impl IntoIterator<Item = (&'a Descriptor, &'a [u16], f64)>,
    ) -> Option<Self> {
        let error = |(descriptor, tokens, quality): (&Descriptor, &[u16], f64)| {
            let drop = forest.evaluate(&features(&provenance.shape, descriptor, tokens)).max(0.0);
            HeldOutError { predicted_drop: drop, over_estimate: dense_quality - drop - quality }
        };
        let errors: Vec<_> = held_out.into_iter().map(error).collect();
        if errors.is_empty() || typical.is_empty() {
            return None;
        }
        let (calibration, relative_calibration) = (Calibration::new(errors), None);
        Some(Self { provenance, forest, dense_quality, calibration, relative_calibration, typical })
    }

    /// Adds a margin for targets that are a share of a task's dense quality. Each `held_out` task is a
    /// descriptor, the token counts and the share that it kept.
    #[must_use]
    pub fn with_relative_calibration<'a>(
        mut self,
        held_out: impl IntoIterator<Item = (&'a Descriptor, &'a [u16], f64)>,
    ) -> Self {
        let Self { provenance, forest, dense_quality: dense, .. } = &self;
        let error = |(descriptor, tokens, kept): (&Descriptor, &[u16], f64)| {
            let drop = forest.evaluate(&features(&provenance.shape, descriptor, tokens)).max(0.0);
            HeldOutError { predicted_drop: drop, over_estimate: dense * (1.0 - kept) - drop }
        };
        // A planner knows that keeping every token loses nothing, so such tasks would only dilute a band.
        let is_pruned =
            |(_, tokens, _): &(_, &[u16], _)| tokens.last() < Some(&provenance.shape.tokens);
        let errors: Vec<_> = held_out.into_iter().filter(is_pruned).map(error).collect();
        self.relative_calibration = (!errors.is_empty()).then(|| Calibration::new(errors));
        self
    }

    /// Whether it has that margin.
    pub fn has_relative_calibration(&self) -> bool {
        self.relative_calibration.is_some()
    }

    /// The built-in predictor for a backbone and compression method, trained on modelled quality.
    pub fn shipped(shape: ModelShape, compression: Compression) -> Result<Self, PredictorError> {
        match SHIPPED.iter().find(|&&(model, method, _)| (model, method) == (shape, compression)) {
            Some((.., bytes)) => Self::from_bytes(bytes),
            None => Err(PredictorError::NotShipped(describe(shape, compression))),
        }
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, PredictorError> {
        let predictor: Self = ENVELOPE.open(bytes)?;
        let shape = predictor.provenance.shape;
        if shape.layers == 0 || predictor.calibration.is_empty() || predictor.typical.is_empty() {
            return Err(ENVELOPE.damaged("its model or its calibration is empty").into());
        }
        if !(predictor.dense_quality > 0.0 && predictor.dense_quality <= 1.0) {
            return Err(ENVELOPE.damaged("its dense quality is not between 0 and 1").into());
        }
        match predictor.forest.first_broken(feature_count(&shape)) {
            Some(tree) => Err(ENVELOPE.damaged(format!("tree {tree} is damaged")).into()),
            None => Ok(predictor),
        }
    }

    /// The bytes of the predictor's file.
    pub fn to_bytes(&self) -> Vec<u8> {
        ENVELOPE.seal(self)
    }

    /// What it was trained for, and on what.
    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }
}

fn describe(shape: ModelShape, compression: Compression) -> String {
    format!(
        "{compression} on {} layers of {} tokens, {} wide",
        shape.layers, shape.tokens, shape.width
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn vit_l() -> Predictor {
        Predictor::shipped(ModelShape::VIT_L16, Compression::ToMe).unwrap()
    }

    #[test]
    fn each_shipped_predictor_is_for_its_model_and_knows_that_depth_matters() {
        for (shape, compression, _) in SHIPPED {
            let predictor = Predictor::shipped(shape, compression).unwrap();
            assert_eq!(
                (predictor.provenance.shape, predictor.provenance.compression),
                (shape, compression)
            );
            let quality = QualityModel::with_margin(predictor, Margin::default());
            let halve_in = |at| {
                quality.typical_loss(16)(&shape.schedule(|layer| if layer == at { 99 } else { 0 }))
            };
            assert!(halve_in(0) > 4.0 * halve_in(18), "{shape:?} {compression}");
        }
    }

    #[test]
    fn damaged_files_are_refused() {
        let bytes = vit_l().to_bytes();
        assert_eq!(Predictor::from_bytes(&bytes), Ok(vit_l()));
        for bad in [&bytes[..bytes.len() / 2], b"", b"name,lat_deg"] {
            assert!(matches!(Predictor::from_bytes(bad), Err(PredictorError::File(_))));
        }
        let mut broken = vit_l();
        broken.forest.trees[6].splits[0].0 = 999;
        assert!(
            Predictor::from_bytes(&broken.to_bytes()).unwrap_err().to_string().contains("tree 7")
        );
    }
}
