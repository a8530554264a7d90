//! The Iapetus scheduler, from Chen, Zhang, Jiang and Wang, "Iapetus: Content-Aware Hierarchical
//! Scheduling for Collaborative ViT Inference in LEO Satellite Networks".
//!
//! [`Screening`] narrows the constellation to a few candidates at the source. At each leader a
//! planner turns a candidate into a trajectory, asking the [`Predictor`] what removing tokens would
//! do to this task. The source then takes the lowest Ψ, which is every policy's default.

pub mod actor;
mod diagnosis;
mod hardware;
mod predictor;
mod prices;
mod screening;
mod search;
mod swarm_context;

pub use actor::{Iapetus, IapetusForStages, IapetusSettings};
pub use diagnosis::{ExhaustiveScores, Retention};
pub use predictor::{
    Estimate, Forest, Margin, Predictor, PredictorError, Provenance, QualityModel, Tree, features,
    sample_history,
};
pub use screening::Screening;
pub use search::{IapetusSearch, SearchSettings};
