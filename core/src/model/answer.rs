//! What a stage's answer does with a task: the hidden truth, and the odds that a policy may know.

use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::{Climate, Dropped, Filter, ListedStage, Variant, random};

/// The hidden part of a task that decides its way through a model. No policy sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Truth {
    /// The seed of every stage's answer.
    pub seed: u64,
    /// The share of the scene that is under cloud.
    pub cloud: f64,
}

/// What a stage says of one task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It goes on to the one stage that follows.
    GoOn,
    /// It goes on to this stage, which a router has picked.
    RouteTo(usize),
    /// It has its result.
    Exit,
    /// A filter ends it without one.
    Drop(Dropped),
}

/// How a stage divides the tasks that reach it. The four shares add up to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Odds {
    /// Those that it rightly drops.
    pub filtered: f64,
    /// Those that it wrongly drops.
    pub missed: f64,
    /// Those that end with their result.
    pub exits: f64,
    /// Those that go on.
    pub goes_on: f64,
}

impl ListedStage {
    /// What `variant` of this stage, which is number `own`, says of a task.
    ///
    /// All variants read the same draws. So a task that a good filter misses is missed by a worse one
    /// too, and policies that choose different variants still meet the same tasks.
    pub fn answer(&self, own: usize, variant: &Variant, truth: &Truth) -> Answer {
        if !self.decides(variant) {
            return Answer::GoOn;
        }
        let [wanted, missed, exits, mut route]: [f64; 4] =
            random::stream(truth.seed, "answer", own as u64).random();
        let is_wanted = self.filter.is_none_or(|filter| match filter {
            Filter::Share(share) => wanted < share,
            Filter::Cloud { max_cloud, .. } => truth.cloud <= max_cloud,
        });
        if !is_wanted {
            return Answer::Drop(Dropped::Rightly);
        } else if missed < variant.miss_rate {
            return Answer::Drop(Dropped::Wrongly);
        } else if exits < variant.exit_share {
            return Answer::Exit;
        } else if self.successor(own).is_some() {
            return Answer::GoOn;
        }
        // Rounding may leave the shares just short of 1, so the last choice that has one takes the rest.
        let mut picked = own + 1;
        for (stage, share) in self.successors(own).filter(|&(_, share)| share > 0.0) {
            (picked, route) = (stage, route - share);
            if route < 0.0 {
                break;
            }
        }
        Answer::RouteTo(picked)
    }

    /// The odds under `variant`, for tasks that are captured in `climate`.
    pub fn odds(&self, variant: &Variant, climate: Climate) -> Odds {
        let wanted = self.filter.map_or(1.0, |filter| match filter {
            Filter::Share(share) => share,
            Filter::Cloud { max_cloud, arriving } if max_cloud >= arriving => 1.0,
            Filter::Cloud { max_cloud, arriving } => {
                let reaches = climate.share_up_to(arriving).max(f64::MIN_POSITIVE);
                climate.share_up_to(max_cloud) / reaches
            }
        });
        let passes = wanted * (1.0 - variant.miss_rate);
        let exits = passes * variant.exit_share;
        Odds { filtered: 1.0 - wanted, missed: wanted - passes, exits, goes_on: passes - exits }
    }
}
