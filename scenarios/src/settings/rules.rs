//! The `[rules]` table.

use serde::{Deserialize, Serialize};

use super::Scenario;
use super::sections::section;
use crate::error::ScenarioError;

const HELD_PATHS: &str = "rules.held_paths";

section! {
    /// The `[rules]` table: how plans may use processors and links.
    RuleSettings {
        /// Whether a step starts only after all that is booked on its processor or link, and never in a
        /// gap.
        pub ready_times: bool = false,
        /// If set, a path must be one of so many shortest paths in hops, whatever the queues and rates.
        /// A downlink may follow from any satellite on it.
        pub fixed_paths: Option<u8> = None,
        /// A rule that is gone, and that release 0.1.0 saved in every scenario. `false` is ignored.
        /// Results that have `true` still open, but running or resuming them is refused: remove the
        /// key, or use that release.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        pub held_paths: bool = false,
    }
}

impl Scenario {
    /// Refuses held paths if the user asks for them. A scenario that a run saved with them still loads.
    pub(super) fn check_rules(&self) -> Result<(), ScenarioError> {
        if self.is_users(HELD_PATHS) { self.refuse_held_paths() } else { Ok(()) }
    }

    pub(crate) fn refuse_held_paths(&self) -> Result<(), ScenarioError> {
        let problem = "this release has no held paths; remove the key to run without them, or run \
                       this scenario with release 0.1.0";
        if self.rules.held_paths { Err(self.invalid(HELD_PATHS, problem)) } else { Ok(()) }
    }
}
