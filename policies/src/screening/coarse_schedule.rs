//! The token schedules that screening assumes, with their times and sizes worked out once.

use iapetus_core::{CostModel, PerMode, PowerMode, Span};

use crate::predictor::{PreparedSchedule, QualityModel};

/// A token schedule, and the ways to run it that screening considers.
#[derive(Debug)]
pub(super) struct CoarseSchedule {
    pub(super) prepared: PreparedSchedule,
    pub(super) prefixes: Vec<Prefix>,
}

/// The first layers of a schedule, which run on board.
#[derive(Debug)]
pub(super) struct Prefix {
    /// In dense tasks.
    pub(super) work: f64,
    /// On one satellite with the top-level hardware.
    pub(super) time: PerMode<Span>,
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
    /// Every layer removes that many tokens. It runs on board, or goes down at one of a few depths.
    pub(super) fn even(remove: u16, quality: &QualityModel, costs: &CostModel) -> Self {
        let layers = usize::from(costs.shape.layers);
        let mut depths = vec![0, 1, layers - layers.div_ceil(8), layers];
        depths.dedup();
        Self::new(&costs.shape.schedule(|_| remove), &depths, quality, costs)
    }

    /// The first layer removes that many, and the rest of the model runs on the ground.
    pub(super) fn early(remove: u16, quality: &QualityModel, costs: &CostModel) -> Self {
        let tokens = costs.shape.schedule(|layer| if layer == 0 { remove } else { 0 });
        Self::new(&tokens, &[1], quality, costs)
    }

    fn new(tokens: &[u16], depths: &[usize], quality: &QualityModel, costs: &CostModel) -> Self {
        let prefixes = depths.iter().map(|&done| Prefix::new(tokens, done, costs)).collect();
        Self { prepared: quality.prepare_schedule(tokens), prefixes }
    }
}

impl Prefix {
    /// The first `done` layers of the schedule `tokens`.
    fn new(tokens: &[u16], done: usize, costs: &CostModel) -> Self {
        let (head, tail) = tokens.split_at(done);
        let held = head.last().copied().unwrap_or(costs.shape.tokens);
        let work = costs.work(0, costs.shape.tokens, head);
        let time = PerMode::from_fn(|mode| costs.time(mode, 0, costs.shape.tokens, head));
        let ground_tail = (!tail.is_empty()).then(|| GroundTail {
            bytes: costs.payload_bytes(done, held),
            time: costs.time(PowerMode::Ground, done, held, tail),
        });
        Self { work, time, ground_tail }
    }
}
