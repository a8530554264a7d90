//! The quickest of a few plain plans, for the baselines whose idea is the order of the work.

use iapetus_core::{Cursor, Plan, Reason, Router, Task, Time, View};

/// How many of the nearest satellites are tried for the whole task.
const NEAREST: usize = 8;

/// The plan of the least expected latency that runs the stages after `from` in these `variants`, the first
/// `on_board` of them where the data is. The rest runs there too, on a satellite nearby or on a station.
pub(crate) fn plan(
    task: &Task,
    from: Cursor,
    variants: &[u16],
    on_board: usize,
    view: &View,
) -> Result<Plan, Reason> {
    let mut best: Option<(Time, Plan, usize)> = None;
    let mut fewest_bytes = u64::MAX;
    let mut refusal = Reason::new("no_plan");
    let mut consider = |plan: Plan, cut: usize| match view.price(task, from, &plan) {
        Ok(priced) => {
            let (finish, _) = priced.on_average();
            if best.as_ref().is_none_or(|(soonest, ..)| finish < *soonest) {
                best = Some((finish, plan, cut));
            }
        }
        Err(why) => refusal = why.into(),
    };
    for cut in on_board..=variants.len() {
        let (head, tail) = variants.split_at(cut);
        let start = if cut > 0 { Plan::new().compute(from.holder, head) } else { Plan::new() };
        if tail.is_empty() {
            consider(start, cut);
            break;
        }
        // Computing further before sending can only pay if there is then less to send, or fewer tasks.
        let bytes = match head.last() {
            Some(&variant) => view.costs().payload_bytes(from.layers_done + cut, variant),
            None => from.bytes(view.costs()),
        };
        if bytes >= fewest_bytes && !is_filter(from.layers_done + cut - 1, view) {
            continue;
        }
        fewest_bytes = bytes;
        let Ok((cursor, _)) = view.after(task, from, &start) else { continue };
        let mut router = Router::new(view, cursor, task.deadline).with_ground();
        let mut satellites = if cut == on_board { NEAREST } else { 0 };
        while let Some(reach) = router.next() {
            let is_station = view.topology().is_station(reach.node);
            if is_station || (reach.hops > 0 && satellites > 0 && view.can_run(reach.node)) {
                consider(start.clone().follow(&router.route(reach)).compute(reach.node, tail), cut);
                satellites = satellites.saturating_sub(1);
            }
            if is_station {
                break;
            }
        }
    }
    let (_, plan, cut) = best.ok_or(refusal)?;
    // What follows a filter is planned once that has answered, so no time is held for what it drops.
    let filter = (0..cut).position(|stage| is_filter(from.layers_done + stage, view));
    Ok(filter.map_or(plan, |last| Plan::new().compute(from.holder, &variants[..=last])))
}

pub(crate) fn is_filter(stage: usize, view: &View) -> bool {
    view.costs().listed_stage(stage).is_some_and(|stage| stage.filter.is_some())
}

/// The filter in front of a Vision Transformer, if the data at `from` has yet to pass it and can in time.
pub(crate) fn front_filter(task: &Task, from: Cursor, view: &View) -> Option<Plan> {
    Some(Plan::new().filter())
        .filter(|plan| from.needs_filter && view.price(task, from, plan).is_ok())
}
