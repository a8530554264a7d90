//! Which searches a leader makes for one task, and when it turns the task away.

use iapetus_core::{Candidate, Interval, Plan, Reason, Span, Time};

use super::placement::best_plan;
use super::scoring::Scorer;
use super::splits::SafeSplits;

/// A task that has this long does not prune to be in time, but only to save energy.
const PATIENT: Span = Span::from_nanos(600_000_000_000);
/// Such a task risks its quality only if it would otherwise push out this share of a later one, as a
/// usual step does in a queue that is half full.
const PRESSING: f64 = 0.125;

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
        scorer.most_displaced = PRESSING;
        if let Some(plan) = search(scorer, &splits.sure()) {
            return Ok(plan);
        }
    }

    // Turning a task away pays only if more than one other gains by it. A satellite without links has
    // no other place for any of its tasks, so it does not give up a certain one for some that may come.
    let is_alone = scorer.view.world().links(scorer.task.source).is_empty();
    scorer.most_displaced = if is_alone { f64::INFINITY } else { 1.0 };
    scorer.has_given_way.set(false);
    if let Some(plan) = search(scorer, splits) {
        return Ok(plan);
    }

    // Steps take the first free time, but a battery that is low then may have charge to spare later.
    if scorer.has_lacked_charge.get() {
        for time in after_charging(scorer) {
            scorer.not_before = Some(time);
            if let Some(plan) = search(scorer, splits) {
                return Ok(plan);
            }
        }
        scorer.not_before = None;
    }

    // Only one more search can tell whether what was dropped would have led to a plan.
    scorer.most_displaced = f64::INFINITY;
    if scorer.has_given_way.get() && search(scorer, splits).is_some() {
        let detail = "every plan would take the place of more than one later task";
        return Err(Reason::new("room_for_others").with_detail(detail));
    }
    Err(Reason::new("no_plan"))
}

/// Times before the deadline by which the source has had some sunlight: the middle of each stretch of
/// it, or of each hour of a long one.
fn after_charging(scorer: &Scorer<'_>) -> Vec<Time> {
    const HOUR: Span = Span::from_nanos(3_600_000_000_000);
    let Scorer { task, view, .. } = scorer;
    let life = Interval::new(view.now(), task.deadline);
    let mut times = Vec::new();
    for lit in
        view.world().sunlight(task.source).intervals().iter().filter_map(|it| it.overlap(life))
    {
        let first = lit.start + Span::from_nanos(lit.length().min(HOUR).nanos() / 2);
        let hourly = std::iter::successors(Some(first), |&time| Some(time + HOUR));
        times.extend(hourly.take_while(|&time| time < lit.end));
    }
    times
}
