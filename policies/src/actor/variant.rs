//! The paper's ablations.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use iapetus_core::CostModel;
use iapetus_nn::{Fit, TrainedOn};
use serde::{Deserialize, Serialize};

use crate::prices::ScoreTerms;
use crate::screening::{CANDIDATES, SWARMS};

/// Which of the paper's systems runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Variant {
    /// Iapetus itself.
    #[default]
    Full,
    /// Every layer removes `fixed_remove` tokens, whatever the content.
    FixedPrune,
    /// Only one layer may remove tokens.
    SinglePrune,
    /// No layer removes tokens.
    NoPrune,
    /// The pruning head does not see the nodes, and the node head does not see the pruning.
    Decoupled,
    /// Energy counts for nothing in planning. The reported cost still includes it.
    NoEnergy,
    /// Q and Z count for nothing.
    NoPressure,
    /// Only the best coarse candidate is planned.
    CoarseTop1,
    /// The actor as it was before its training. It is not the paper's, and shows what learning is worth.
    Untrained,
    /// A rule in place of the actor, on the same inputs and masks: propose to remove `fixed_remove`
    /// tokens, and take the node where finishing would add least to Ψ. It is not the paper's either.
    HandSet,
}

impl Variant {
    pub(crate) fn terms(self) -> ScoreTerms {
        ScoreTerms { energy: self != Self::NoEnergy, pressure: self != Self::NoPressure }
    }
}

/// The `[policies.iapetus]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IapetusSettings {
    /// The system, or one of its ablations.
    pub variant: Variant,
    /// The swarms kept by screening (K_swarm).
    pub swarms: NonZeroUsize,
    /// The candidates that are planned in detail (K_cand).
    pub candidates: NonZeroUsize,
    /// What [`Variant::FixedPrune`] removes in each layer, and [`Variant::HandSet`] proposes to.
    pub fixed_remove: u16,
    /// A model from `iapetus train`, in place of the built-in or cached one.
    pub model_file: Option<PathBuf>,
    /// Which built-in model it takes.
    pub trained_on: TrainedOn,
}

impl Default for IapetusSettings {
    fn default() -> Self {
        Self {
            variant: Variant::Full,
            swarms: SWARMS,
            candidates: CANDIDATES,
            fixed_remove: 8,
            model_file: None,
            trained_on: TrainedOn::Paper,
        }
    }
}

impl IapetusSettings {
    /// How many candidates are planned in detail.
    pub(super) fn candidate_budget(&self) -> usize {
        if self.variant == Variant::CoarseTop1 { 1 } else { self.candidates.get() }
    }

    /// The actor that these settings need for `costs`. A budget of candidates needs none of its own.
    pub fn fit(&self, costs: &CostModel) -> Fit {
        let mut fit = Fit::new("iapetus", costs);
        fit.compression = Some(costs.compression);
        fit.variant = match self.variant {
            Variant::Full | Variant::CoarseTop1 | Variant::Untrained | Variant::HandSet => None,
            Variant::FixedPrune => Some(format!("fixed-prune-{}", self.fixed_remove)),
            Variant::SinglePrune => Some("single-prune".into()),
            Variant::NoPrune => Some("no-prune".into()),
            Variant::Decoupled => Some("decoupled".into()),
            Variant::NoEnergy => Some("no-energy".into()),
            Variant::NoPressure => Some("no-pressure".into()),
        };
        fit
    }
}
