//! What a loss of quality adds to a plan's score: its part of Φ, and the risk of missing the target after all.

use iapetus_core::{Codec, CostModel, Objective, Span, Task, View};

use crate::predictor::Estimate;

/// The risk of a miss for an estimate that is just one of the predictor's margins above the target.
const RISK_AT_MARGIN: f64 = 0.03;
/// The risk counts this many times where safety takes nothing from other tasks,
const CARE: f64 = 4.0;
/// which is where all that the source has booked ends within this share of the task's time.
const IDLE_WITHIN: f64 = 0.05;

/// What codings on the way do to a task's quality.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coded {
    /// The share that they keep, on average.
    pub(super) retained: f64,
    /// Its standard deviation between tasks.
    spread: f64,
}

impl Coded {
    pub(super) const PLAIN: Self = Self { retained: 1.0, spread: 0.0 };

    /// The share of the quality that is lost if pruning loses that of `pruning_loss`.
    pub(super) fn loss_with(self, pruning_loss: f64) -> f64 {
        1.0 - (1.0 - pruning_loss) * self.retained
    }

    /// These and one more, after `layers_done`.
    pub(super) fn and(self, codec: Codec, layers_done: usize, costs: &CostModel) -> Self {
        Self {
            retained: self.retained * (1.0 - costs.codec_loss(codec, layers_done)),
            spread: self.spread.hypot(costs.codec_spread(codec, layers_done)),
        }
    }
}

/// The prices for one task.
pub(super) struct QualityPrice {
    /// What the model has to reach, so that the task meets its target even if its images leave as JPEG.
    pub(super) target: f64,
    weight: f64,
    care: f64,
}

impl QualityPrice {
    pub(super) fn new(task: &Task, view: &View) -> Self {
        let soon = view.now() + Span::from_secs(IDLE_WITHIN * task.allowance().secs());
        let is_idle = view.node(task.source).bookings().all(|booking| booking.until <= soon);
        Self {
            target: task.quality_target / (1.0 - view.costs().ingress_loss),
            weight: view.model().objective.quality,
            care: if is_idle { CARE } else { 1.0 },
        }
    }

    /// The price of what is lost under a schedule with this `estimate`, and to the codec.
    #[inline]
    pub(super) fn of(&self, estimate: Estimate, coded: Coded) -> f64 {
        let (loss, Coded { retained, spread }) = (coded.loss_with(estimate.loss), coded);
        let room = estimate.quality * retained - self.target;
        // Both errors have heavy tails, so their risks fall slowly with the room to spare.
        let margins = room / (estimate.quality - estimate.conservative).max(1e-9);
        let by_pruning = RISK_AT_MARGIN / margins.max(1.0).powi(2);
        let by_coding = (spread / room.max(spread).max(1e-9)).powi(2);
        self.weight * loss + Objective::MISSED * self.care * (by_pruning + by_coding)
    }
}
