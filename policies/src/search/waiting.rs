//! When a task that has time to spare starts later than it could.

use iapetus_core::{Cursor, Plan, Resource, Span};

use super::scoring::Scorer;

/// A first step whose draw adds less than this to Φ is not worth another search,
const DEAR_DRAW: f64 = 0.2;
/// and a start in sunlight must lower the score by this much, since it may leave the processor idle.
const LEAST_SAVING: f64 = 0.1;
/// The filters that fit into the gap in front of a long stage,
const FILTERS_IN_GAP: i64 = 12;
/// which may be this share of the stage at most.
const LARGEST_GAP: f64 = 0.03;

/// `plan` for the data at `from`, or what `search` finds from the next sunrise on if that is much cheaper.
pub(super) fn for_sunlight(
    scorer: &mut Scorer<'_>,
    from: Cursor,
    plan: Plan,
    search: impl Fn(&Scorer<'_>) -> Option<Plan>,
) -> Plan {
    let Scorer { task, view, .. } = *scorer;
    let priced = (task.is_patient() && scorer.not_before.is_none())
        .then(|| view.price(task, from, &plan).ok())
        .flatten();
    let Some((priced, first)) = priced.as_ref().and_then(|it| Some((it, it.steps.first()?))) else {
        return plan;
    };
    let draw = view.model().objective.cost(task, Span::ZERO, first.battery_j, 0.0);
    let (is_lit, sunrise) = view.world().sunlight(from.holder).at(first.interval.start);
    if draw < DEAR_DRAW || is_lit || sunrise >= task.deadline {
        return plan;
    }
    scorer.not_before = Some(sunrise);
    let later = search(scorer);
    scorer.not_before = None;
    let saving = |later: &Plan| {
        let priced_later = view.price(task, from, later).ok()?;
        Some(scorer.expected(from, priced)? - scorer.expected(from, &priced_later)?)
    };
    later.filter(|later| saving(later) > Some(LEAST_SAVING)).unwrap_or(plan)
}

/// `plan` for the data at `from`, with a small gap in front if it queues for a long stage after a short filter.
/// The filters of later tasks run in the gaps, so those that they drop do not wait for the whole queue.
pub(super) fn for_later_filters(scorer: &Scorer<'_>, from: Cursor, plan: Plan) -> Plan {
    let Scorer { task, view, .. } = *scorer;
    let with_gap = || {
        let filter = view.costs().listed_stage(from.last_stage()?)?;
        let gap = filter.filter.and(filter.variant(1))?.time.sunlit * FILTERS_IN_GAP;
        let priced = view.price(task, from, &plan).ok()?;
        let first = priced.steps.first().filter(|step| {
            step.resource == Resource::Processor
                && step.interval.start > from.ready
                && gap.secs() <= LARGEST_GAP * step.interval.length().secs()
        })?;
        let mut later = plan.clone();
        later.steps.splice(..0, Plan::new().wait_until(first.interval.start + gap).steps);
        view.price(task, from, &later).is_ok().then_some(later)
    };
    task.is_patient().then(with_gap).flatten().unwrap_or(plan)
}
