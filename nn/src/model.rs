//! A trained network, with what it is for and where it came from.

use std::fmt;

use iapetus_core::{Compression, CostModel, ModelShape};
use serde::{Deserialize, Serialize};

use crate::{Envelope, FileError, Layout, Network};

/// Format 1 has the parameters only as a list of floats, which is still read.
const ENVELOPE: Envelope = Envelope { kind: "model", format: 2 };

/// What a network's decisions depend on. It runs in any scenario with an equal fit, whatever the
/// constellation, load or weights.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The policy that it drives.
    pub policy: String,
    /// The backbone.
    pub shape: ModelShape,
    /// Images in a task.
    pub images: u32,
    /// The compression method, if the policy removes tokens.
    pub compression: Option<Compression>,
    /// The ablation, if it is one that changes what the network must learn.
    pub variant: Option<String>,
}

impl Fit {
    /// For `policy` on the backbone and batch of `costs`, without compression.
    pub fn new(policy: &str, costs: &CostModel) -> Self {
        Self {
            policy: policy.into(),
            shape: costs.shape,
            images: costs.images,
            compression: None,
            variant: None,
        }
    }
}

/// As a name for a file, such as `iapetus-24x197x1024x4096-32-tome`.
impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ModelShape { layers, tokens, width, mlp_width, .. } = self.shape;
        write!(f, "{}-{layers}x{tokens}x{width}x{mlp_width}-{}", self.policy, self.images)?;
        if let Some(compression) = &self.compression {
            write!(f, "-{compression}")?;
        }
        if let Some(variant) = &self.variant {
            write!(f, "-{variant}")?;
        }
        Ok(())
    }
}

/// The preset in which a built-in model was trained.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TrainedOn {
    /// `paper`.
    #[default]
    Paper,
    /// `paper-fitted`. Where that has no model that fits, `paper`'s is taken.
    PaperFitted,
}

/// The files of one policy's built-in models.
#[derive(Debug)]
pub struct BuiltInModels {
    /// Those trained on `paper`.
    pub paper: &'static [&'static [u8]],
    /// Those trained on `paper-fitted`.
    pub paper_fitted: &'static [&'static [u8]],
}

impl BuiltInModels {
    /// The one for `fit`, if there is one.
    pub fn find(&self, fit: &Fit, trained_on: TrainedOn) -> Option<TrainedModel> {
        /// Reading only this of a file skips its weights.
        #[derive(Deserialize)]
        struct Heading {
            fit: Fit,
        }

        let preferred = match trained_on {
            TrainedOn::Paper => &[],
            TrainedOn::PaperFitted => self.paper_fitted,
        };
        let fits = |file: &[u8]| ENVELOPE.open(file).is_ok_and(|it: Heading| it.fit == *fit);
        let files = preferred.iter().chain(self.paper);
        files.filter(|file| fits(file)).find_map(|file| TrainedModel::from_bytes(file).ok())
    }
}

/// The file that `iapetus train` writes for a learned policy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrainedModel {
    /// What it is for.
    pub fit: Fit,
    /// The scenario that it was trained on, as TOML.
    pub scenario: String,
    /// The seed of the training.
    pub seed: u64,
    /// The gradient updates behind these weights.
    pub updates: u64,
    /// The frozen actor.
    pub network: Network,
}

impl TrainedModel {
    /// A `network` that has had no update yet.
    pub fn new(fit: Fit, scenario: String, seed: u64, network: Network) -> Self {
        Self { fit, scenario, seed, updates: 0, network }
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FileError> {
        let model: Self = ENVELOPE.open(bytes)?;
        if model.network.is_sound() {
            Ok(model)
        } else {
            Err(ENVELOPE.damaged("its weights are damaged"))
        }
    }

    /// The file's bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        ENVELOPE.seal(self)
    }

    /// The network, if it has the `layout` that its policy runs.
    pub fn into_network(self, layout: &Layout) -> Result<Network, FileError> {
        if self.network.layout() == layout {
            return Ok(self.network);
        }
        Err(ENVELOPE
            .damaged(format!("its layers are {:?}, and not {layout:?}", self.network.layout())))
    }
}
