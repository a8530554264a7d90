//! The rules by which a plan may use processors and links.

use serde::{Deserialize, Serialize};

/// The `[rules]` table of a scenario. They hold for every policy, through [`View::price`](crate::View::price).
///
/// A *path* is a run of transfers with no work between them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Rules {
    /// Whether a step starts only after all that is booked on its processor or link, and so never in a gap.
    pub ready_times: bool,
    /// If set, a path must be one of so many shortest paths, in hops, which take no account of queues.
    /// A downlink may follow from any satellite on it.
    pub fixed_paths: Option<u8>,
}

impl Rules {
    /// The most that [`Self::fixed_paths`] can be.
    pub const MAX_FIXED_PATHS: u8 = 4;
}
