//! When a task goes ahead of work that has time to spare or is worth less, and what leaves a full store.

use iapetus_core::{
    Cursor, Interval, NodeId, Overtake, Plan, Queue, Reason, Resource, Span, Standing, Task, Time,
    Trajectory, View,
};

/// Tasks that wait get their turns by their deadline plus this many times the time that they were given. Those
/// that were given much lose little by waiting, and get what the others leave.
pub(super) const URGENCY: f64 = 10.0;
/// Work has time to spare if it is due this much later than the task,
const SPARE: Span = Span::from_nanos(600_000_000_000);
/// and this share of the task's own time later.
const SPARE_SHARE: f64 = 0.1;
/// Planning others again is worth it if that saves the task this share of its time.
const LEAST_GAIN: f64 = 0.1;
/// Work that has time to spare loses next to nothing, so it gives way for less.
const LEAST_GAIN_FROM_SPARE: Span = Span::from_nanos(5_000_000_000);
/// A result is small if the input is this many times as large.
const SMALL_RESULT: u64 = 20;

/// The plan that `search` finds for the data at `from`, on the task's `view` or ahead of other work.
pub(super) fn plan(
    task: &Task,
    from: Cursor,
    view: &View,
    search: impl Fn(&View) -> Result<Plan, Reason>,
) -> Result<Plan, Reason> {
    let in_turn = search(view).map(|plan| with_claim_for_result(task, from, plan, view));
    let spare_from =
        task.deadline + SPARE.max(Span::from_secs(SPARE_SHARE * task.allowance().secs()));
    let work = Overtake::Lesser(spare_from);
    let standing = Standing::of(task, Some(work));
    let gives_way =
        |node: NodeId| view.node(node).bookings().any(|it| it.gives_way(&standing, view.now()));
    let shares_antennas = !view.model().limits.radios.antennas.is_empty();
    let mut neighbours = view.world().links(from.holder).iter().map(|link| link.to);
    let is_in_orbit = gives_way(from.holder) || (in_turn.is_err() && neighbours.any(gives_way));
    if !is_in_orbit && !shares_antennas {
        return in_turn;
    }

    let mut least_gain = Span::from_secs(LEAST_GAIN * task.allowance().secs());
    // No task is due beyond the look-ahead.
    if spare_from < view.now() + view.look_ahead() {
        least_gain = least_gain.min(LEAST_GAIN_FROM_SPARE);
    }
    let priced = in_turn.as_ref().ok().and_then(|plan| view.price(task, from, plan).ok());
    let to_beat = priced.map_or(task.deadline, |it| it.finish - least_gain);
    // A station is looked at only now, since it has many bookings and most plans are quick enough.
    let mut passes = view.world().passes(from.holder, Interval::new(from.ready, to_beat));
    if to_beat <= from.ready || !(is_in_orbit || passes.any(|pass| gives_way(pass.b))) {
        return in_turn;
    }
    let ahead = view.view_overtaking(task, work);
    let Ok(plan) = search(&ahead).map(|plan| plan.overtaking(work)) else { return in_turn };
    let pays = |priced: Trajectory| {
        priced.finish <= to_beat && value_at_risk(&priced, spare_from, view) < task.value
    };
    if ahead.price(task, from, &plan).is_ok_and(pays) { Ok(plan) } else { in_turn }
}

/// `plan`, ahead of work that is due later if it leaves a small result in orbit. That result's way down may be
/// booked late, and must not find the passes filled with the scenes of later tasks.
fn with_claim_for_result(task: &Task, from: Cursor, plan: Plan, view: &View) -> Plan {
    let is_small = |bytes| bytes * SMALL_RESULT < view.costs().input_bytes;
    let ends_in_orbit = |priced: Trajectory| {
        let last_work = priced.steps.iter().rfind(|step| step.resource == Resource::Processor);
        priced.rest.is_none()
            && last_work.is_some_and(|step| !view.topology().is_station(step.node))
    };
    let has_claim = task.is_patient()
        && view.result_bytes().is_some_and(is_small)
        && view.price(task, from, &plan).is_ok_and(ends_in_orbit);
    if has_claim { plan.overtaking(Overtake::DueAfter(task.deadline)) } else { plan }
}

/// The value of the tasks whose time `trajectory` would take, and that are due by `spare_from`.
fn value_at_risk(trajectory: &Trajectory, spare_from: Time, view: &View) -> f64 {
    let mut at_risk = Vec::new();
    for step in &trajectory.steps {
        let later = view.node(step.node).calendar(step.resource).after(step.interval.start).iter();
        let taken = later.take_while(|it| it.planned.start < step.interval.end);
        let pressed = taken.filter(|it| it.standing.deadline <= spare_from);
        at_risk.extend(pressed.map(|it| (it.claim, it.standing.value)));
    }
    at_risk.sort_by_key(|&(claim, _)| claim);
    at_risk.dedup();
    at_risk.iter().map(|&(_, value)| value).sum()
}

/// Drops the tasks of the least value by the byte for the one that is arriving, if that is worth more.
pub(super) fn make_room(queue: &mut Queue, view: &View) {
    let Some(arriving) = queue.arriving() else { return };
    let cheapest = queue.enough_for(&arriving.task, view.now(), |other| {
        let is_cheaper = other.task.value < arriving.task.value;
        is_cheaper.then(|| other.task.value / other.stored_bytes as f64)
    });
    if cheapest.iter().map(|other| other.task.value).sum::<f64>() < arriving.task.value {
        cheapest.iter().for_each(|other| queue.drop(other.task.id));
    }
}
