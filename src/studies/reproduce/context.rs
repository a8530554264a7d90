//! What all the experiments of one command share.

use crate::{Registry, Scenario};

pub(super) struct StudyContext<'a> {
    /// `paper`, shortened in quick mode.
    pub(super) base: Scenario,
    /// How many seeds, from 1.
    pub(super) seeds: u64,
    pub(super) is_quick: bool,
    pub(super) registry: &'a Registry,
}
