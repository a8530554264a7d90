//! What can be wrong with a plan.

use thiserror::Error;

use crate::{Limit, NodeId};

/// Far more than a cut after every layer needs. It keeps a runaway plan from stalling the run.
pub(super) const MAX_STEPS: usize = 4096;

/// Why a plan cannot be admitted. Steps and layers count from 1, and nodes go by name.
#[derive(Clone, Debug, PartialEq, Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant and fields")]
pub enum Refusal {
    #[error("step {step} names node {node}, but the nodes are numbered below {nodes}")]
    #[non_exhaustive]
    UnknownNode { step: usize, node: NodeId, nodes: usize },
    #[error("step {step} computes on {node}, but the data is on {holder}")]
    #[non_exhaustive]
    DataElsewhere { step: usize, node: String, holder: String },
    #[error("step {step} computes no layer")]
    #[non_exhaustive]
    NoLayers { step: usize },
    #[error("step {step} goes on after the last of {layers} layers")]
    #[non_exhaustive]
    PastLastLayer { step: usize, layers: usize },
    #[error("the plan runs {done} of {layers} layers")]
    #[non_exhaustive]
    Incomplete { done: usize, layers: usize },
    #[error(
        "layer {layer} goes from {before} to {after} tokens, but must leave {fewest} to {most}"
    )]
    #[non_exhaustive]
    BadTokens { layer: usize, before: u16, after: u16, fewest: u16, most: u16 },
    #[error("stage `{stage}` has the variants 1 to {most}, and not {variant}")]
    #[non_exhaustive]
    BadVariant { stage: String, variant: u16, most: usize },
    #[error("step {step} encodes, but only a Vision Transformer has a codec")]
    #[non_exhaustive]
    NoCodec { step: usize },
    #[error("step {step} sends from station {station}, but data never leaves the ground")]
    #[non_exhaustive]
    LeavesGround { step: usize, station: String },
    #[error("step {step} encodes, but only an activation that is not yet coded can be")]
    #[non_exhaustive]
    NothingToEncode { step: usize },
    #[error(
        "step {step} awaits an answer, so it must be the last, and follow a stage that gives one"
    )]
    #[non_exhaustive]
    NoAnswer { step: usize },
    #[error("the plan has {steps} steps, and the limit is {MAX_STEPS}")]
    #[non_exhaustive]
    TooManySteps { steps: usize },
    #[error("the expected quality loss is {loss}, which is not between 0 and 1")]
    #[non_exhaustive]
    BadLoss { loss: f64 },
    #[error("step {step}: no contact from {from} to {to} is open before the deadline")]
    #[non_exhaustive]
    NoContact { step: usize, from: String, to: String },
    #[error("step {step} cannot end by the deadline")]
    #[non_exhaustive]
    Deadline { step: usize },
    #[error("{}", limit.rule().problem(node))]
    #[non_exhaustive]
    OverLimit { limit: Limit, node: String },
    #[error("{node} is out of service")]
    #[non_exhaustive]
    Down { node: String },
    #[error("step {step} needs the task's model on {node}, whose platform does not hold it")]
    #[non_exhaustive]
    ModelNotHeld { step: usize, node: String },
    #[error("step {step} needs stage `{stage}` on {node}, whose platform does not hold it")]
    #[non_exhaustive]
    StageNotHeld { step: usize, stage: String, node: String },
    #[error("step {step} needs a processor, and {node} only relays")]
    #[non_exhaustive]
    NoProcessor { step: usize, node: String },
    #[error("the result cannot get from {node} to a station by the deadline")]
    #[non_exhaustive]
    NoDelivery { node: String },
    #[error(
        "step {step} starts a path from {from} to {to} that the scenario's [rules] forbid; the router's routes keep to them"
    )]
    #[non_exhaustive]
    ForbiddenPath { step: usize, from: String, to: String },
}

impl Refusal {
    /// The [`code`](Self::code) of a plan that would be wrong in any state of the world.
    pub const INVALID_PLAN: &str = "invalid_plan";

    /// The word under which results count this refusal.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NoContact { .. } => "no_contact",
            Self::Deadline { .. } => "deadline",
            Self::OverLimit { limit, .. } => limit.code(),
            Self::Down { .. } => "node_down",
            Self::ModelNotHeld { .. } | Self::StageNotHeld { .. } => "model_not_held",
            Self::NoProcessor { .. } => "no_processor",
            Self::NoDelivery { .. } => "no_delivery",
            Self::ForbiddenPath { .. } => "forbidden_path",
            _ => Self::INVALID_PLAN,
        }
    }
}
