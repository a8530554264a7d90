//! Which searches a leader makes for one task, and when it turns the task away.

use iapetus_core::{Candidate, Plan, Reason, Span, Time};

use super::placement::best_plan;
use super::scarcity::usual_price;
use super::scoring::Scorer;
use super::splits::SafeSplits;

/// A task that has this long does not prune to be in time, but only to save energy.
const PATIENT: Span = Span::from_nanos(600_000_000_000);
/// Such a task risks its quality only once its queues are about this share of its deadline.
const PRESSING_FILL: f64 = 0.5;

/// The plan for the task of `scorer`, or why it gets none.
pub(super) fn plan(
    scorer: &mut Scorer<'_>,
    splits: &SafeSplits<'_>,
    candidate: &Candidate,
    expansions: usize,
) -> Result<Plan, Reason> {
    let search = |scorer: &Scorer<'_>, splits: &SafeSplits<'_>| {
        best_plan(scorer, splits, candidate, expansions)
    };
    if scorer.task.allowance() >= PATIENT {
        scorer.most_taken = usual_price(PRESSING_FILL);
        if let Some(plan) = search(scorer, &splits.sure()) {
            return Ok(plan);
        }
    }

    // A plan that takes no more than one usual step in a full queue displaces at most one task like
    // itself, so turning it away could gain nothing.
    scorer.most_taken = usual_price(1.0);
    scorer.has_given_way.set(false);
    if let Some(plan) = search(scorer, splits) {
        return Ok(plan);
    }

    // Steps take the first free time, but a battery that is low then may have charge to spare later.
    if scorer.has_lacked_charge.get() {
        for noon in noons(scorer) {
            scorer.not_before = Some(noon);
            if let Some(plan) = search(scorer, splits) {
                return Ok(plan);
            }
        }
        scorer.not_before = None;
    }

    // Only one more search can tell whether what was dropped would have led to a plan.
    scorer.most_taken = f64::INFINITY;
    if scorer.has_given_way.get() && search(scorer, splits).is_some() {
        let detail = "every plan would take the place of more than one later task";
        return Err(Reason::new("room_for_others").with_detail(detail));
    }
    Err(Reason::new("no_plan"))
}

/// The middle of each stretch of sunlight that the source has before the deadline.
fn noons(scorer: &Scorer<'_>) -> Vec<Time> {
    let Scorer { task, view, .. } = scorer;
    let lit = view.world().sunlight(task.source).intervals().iter();
    let noons = lit.map(|it| it.start + Span::from_nanos(it.length().nanos() / 2));
    noons.filter(|&noon| view.now() < noon && noon < task.deadline).collect()
}
