//! The token schedules that screening assumes, with their times and sizes worked out once.

use iapetus_core::{CostModel, Span};

use crate::predictor::{PreparedSchedule, QualityModel};

/// A schedule that removes the same number of tokens in every layer.
#[derive(Debug)]
pub(super) struct CoarseSchedule {
    pub(super) prepared: PreparedSchedule,
    /// Every layer on board.
    pub(super) whole: Prefix,
    /// A few depths at which the rest might go to the ground.
    pub(super) cuts: [Prefix; 4],
}

/// The first layers of a schedule, which run on board.
#[derive(Debug)]
pub(super) struct Prefix {
    /// In dense tasks.
    pub(super) work: f64,
    /// `None` if the task ends on board.
    pub(super) ground_tail: Option<GroundTail>,
}

/// What is left for a station after a [`Prefix`].
#[derive(Debug)]
pub(super) struct GroundTail {
    /// The size of the data that goes down.
    pub(super) bytes: u64,
    /// The time of the remaining layers there.
    pub(super) time: Span,
}

impl CoarseSchedule {
    pub(super) fn new(remove: u16, quality: &QualityModel, costs: &CostModel) -> Self {
        let tokens = costs.shape.schedule(|_| remove);
        let layers = tokens.len();
        let cut_after = |done: usize| {
            let held = tokens[..done].last().copied().unwrap_or(costs.shape.tokens);
            let tail = GroundTail {
                bytes: costs.payload_bytes(done, held),
                time: costs.profile.ground.layers(done, held, &tokens[done..]),
            };
            Prefix::new(&tokens[..done], Some(tail), costs)
        };
        Self {
            prepared: quality.prepare_schedule(&tokens),
            whole: Prefix::new(&tokens, None, costs),
            cuts: [0, 1, layers / 2, layers - layers.div_ceil(8)].map(cut_after),
        }
    }
}

impl Prefix {
    fn new(tokens: &[u16], ground_tail: Option<GroundTail>, costs: &CostModel) -> Self {
        let mut held = costs.shape.tokens;
        let mut work = 0.0;
        for &after in tokens {
            work += costs.work(held, after);
            held = after;
        }
        Self { work, ground_tail }
    }
}
