//! What all the experiments of one command share.

use crate::{Registry, Scenario};

/// The worlds in which the experiments can run: ours, and the one that is fitted to the published figures.
pub(crate) const PRESETS: [&str; 2] = ["paper", "paper-fitted"];

pub(super) struct StudyContext<'a> {
    /// One of the [`PRESETS`].
    pub(super) preset: &'a str,
    /// That preset, shortened in quick mode.
    pub(super) base: Scenario,
    /// How many seeds, from 1.
    pub(super) seeds: u64,
    pub(super) is_quick: bool,
    pub(super) registry: &'a Registry,
}

impl StudyContext<'_> {
    /// The sentence under a table that says how its runs were made.
    pub(super) fn method(&self) -> String {
        self.describe(
            " (± a 95 % interval, or [from, to] if that is cut to what the figure can be)",
        )
    }

    /// The same, for a table that shows only means.
    pub(super) fn method_without_intervals(&self) -> String {
        self.describe("")
    }

    fn describe(&self, intervals: &str) -> String {
        let (horizon_s, phase_s) = (self.base.time.horizon_s, self.base.sources.phase_s);
        let mut text = match self.seeds {
            1 => "Modelled, on seed 1".into(),
            last => format!("Modelled, as the mean of seeds 1 to {last}{intervals}"),
        };
        text += &match self.is_quick {
            true => format!(
                ". Quick mode cut the horizon from 6000 to {horizon_s} s, and each source's turn from 600 to {phase_s} s."
            ),
            false => format!(", over {horizon_s} s."),
        };
        text
    }

    /// The paragraph that every table of the fitted preset ends with.
    pub(super) fn caveat(&self) -> &'static str {
        if self.preset == PRESETS[0] {
            return "";
        }
        "The world is `paper-fitted`, which is a fit to the published load experiment.\n\n"
    }
}
