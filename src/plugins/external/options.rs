//! The `options` question: the price of each of some schedules on each of the best nodes.

use iapetus_core::{Cursor, Plan, Refusal, Route, Router};

use super::context::Context;
use super::protocol::{Dropped, OptionsQuestion, Reply};

pub(super) fn options(context: &Context<'_>, mut asked: OptionsQuestion) -> Result<Reply, String> {
    let Context { task, view, .. } = *context;
    let (head, start) = (asked.head.take(), asked.start.take());
    let (schedules, cut) = (&asked.schedules, asked.cut);
    let head = head.map_or(Ok(Plan::new()), Plan::try_from)?;
    let (from, head_j) = match view.after(task, context.cursor(start)?, &head) {
        Ok((from, priced)) => (from, priced.battery_j),
        Err(refusal) => return Ok(refusal.into()),
    };
    if schedules.iter().any(|tokens| tokens.len() <= cut)
        && (cut > 0 || !view.costs().stages().is_empty())
    {
        return Err(format!("each schedule needs more layers than the {cut} before the cut"));
    }
    let before_cut = |tokens: &[u16]| match cut {
        0 => Plan::new(),
        _ => Plan::new().compute(from.holder, &tokens[..cut]),
    };
    let mut dropped = asked.explain.then(Vec::new);
    let mut note = |route, schedule, refusal: Refusal| {
        if let Some(dropped) = &mut dropped {
            dropped.push(Dropped {
                route,
                schedule,
                code: refusal.code(),
                detail: refusal.to_string(),
            });
        }
    };
    // The nodes are chosen for the first schedule whose layers before the cut can run at all.
    let (mut routes, mut refused_heads) = (Vec::new(), Vec::new());
    for tokens in schedules {
        match view.after(task, from, &before_cut(tokens)) {
            Ok((at, _)) => routes = best_hosts(context, at, &tokens[cut..], &asked),
            Err(mistake) if mistake.code() == Refusal::INVALID_PLAN => {
                return Ok(mistake.into());
            }
            Err(refusal) => {
                refused_heads.push(refusal);
                continue;
            }
        }
        break;
    }

    let mut latency_s = Vec::with_capacity(routes.len() * schedules.len());
    let mut battery_j = Vec::with_capacity(latency_s.capacity());
    for (place, route) in routes.iter().enumerate() {
        let node = route.hops.last().copied().unwrap_or(from.holder);
        for (schedule, tokens) in schedules.iter().enumerate() {
            let plan = before_cut(tokens).follow(route).compute(node, &tokens[cut..]);
            let priced = match view.after(task, from, &plan) {
                Ok((_, priced)) => Some(priced),
                Err(mistake) if mistake.code() == Refusal::INVALID_PLAN => {
                    return Ok(mistake.into());
                }
                Err(refusal) => {
                    note(Some(place), schedule, refusal);
                    None
                }
            };
            let mean = priced.map(|it| it.on_average());
            latency_s.push(mean.map(|(finish, _)| (finish - task.release).secs()));
            battery_j.push(mean.map(|(_, own_j)| head_j + own_j));
        }
    }
    if routes.is_empty() && asked.count > 0 {
        dropped = dropped.map(|_| stranded(schedules.len(), &refused_heads));
    }
    let routes = routes.iter().map(Into::into).collect();
    Ok(Reply::Options { start: from.into(), head_j, routes, latency_s, battery_j, dropped })
}

/// Why none of `count` schedules has a node. The first of them had their layers before the cut refused.
fn stranded(count: usize, refused_heads: &[Refusal]) -> Vec<Dropped> {
    const NO_ROUTE: &str = "the data reaches no node that can run the layers by the deadline";
    let dropped = |schedule| {
        let refused = refused_heads.get(schedule).map(|it: &Refusal| (it.code(), it.to_string()));
        let (code, detail) = refused.unwrap_or(("no_route", NO_ROUTE.into()));
        Dropped { route: None, schedule, code, detail }
    };
    (0..count).map(dropped).collect()
}

/// Routes to the nodes on which the layers that leave `tokens` cost least, the cheapest first.
fn best_hosts(
    context: &Context<'_>,
    from: Cursor,
    tokens: &[u16],
    asked: &OptionsQuestion,
) -> Vec<Route> {
    let Context { task, view, .. } = *context;
    let objective = &view.model().objective;
    let cost = |end, battery_j| objective.cost(task, end - task.release, battery_j, 0.0);
    let router =
        Router::new(view, from, task.deadline).weighing_battery(objective.seconds_per_joule(task));
    let mut router = if asked.ground { router.with_ground() } else { router };
    let mut best: Vec<(f64, Route)> = Vec::new();
    let mut left = asked.among.max(asked.count);
    // Nodes come in order of what it costs to reach them. Once that alone is more than `count` nodes
    // cost with their layers, no later node can be among the best.
    while left > 0
        && let Some(reach) = router.next()
        && let reaching = cost(reach.arrival, reach.battery_j)
        && best.partition_point(|(total, _)| *total <= reaching) < asked.count
    {
        if view.costs_on(reach.node).is_none() || (asked.cut > 0 && reach.node == from.holder) {
            continue;
        }
        left -= 1;
        let route = router.route(reach);
        let priced =
            view.after(task, from, &Plan::new().follow(&route).compute(reach.node, tokens));
        let mean = priced.map(|(_, it)| it.on_average());
        let total = mean.map_or(f64::INFINITY, |(finish, battery_j)| cost(finish, battery_j));
        best.insert(best.partition_point(|(other, _)| *other <= total), (total, route));
        best.truncate(asked.count);
    }
    best.into_iter().map(|(_, route)| route).collect()
}
