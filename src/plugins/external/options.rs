//! The `options` question: the price of each of some schedules on each of the best nodes.

use iapetus_core::{Cursor, Plan, Refusal, Route, Router, Time};

use super::context::Context;
use super::protocol::{Dropped, OptionsQuestion, Reply};

/// What it finds.
pub(super) struct Prices {
    /// The data after the head, and the draw so far.
    pub(super) start: Cursor,
    pub(super) head_j: f64,
    pub(super) routes: Vec<Route>,
    /// The latency and the draw of each schedule on the first route, then on the second, and so on.
    pub(super) prices: Vec<Option<(f64, f64)>>,
    dropped: Option<Vec<Dropped>>,
}

/// When a plan ends and what it draws, on average.
type Priced = Result<(Time, f64), Refusal>;

pub(super) fn options(context: &Context<'_>, mut asked: OptionsQuestion) -> Result<Reply, String> {
    let head = asked.head.take().map_or(Ok(Plan::new()), Plan::try_from)?;
    let reply = |Prices { start, head_j, routes, prices, dropped }| Reply::Options {
        start: start.into(),
        head_j,
        routes: routes.iter().map(Into::into).collect(),
        latency_s: prices.iter().map(|price| price.map(|it| it.0)).collect(),
        battery_j: prices.iter().map(|price| price.map(|it| it.1)).collect(),
        dropped,
    };
    let from = context.cursor(asked.start.take())?;
    Ok(prices(context, from, &head, &asked)?.map_or_else(Into::into, reply))
}

/// For the data at `from`, once it has followed `head`.
pub(super) fn prices(
    context: &Context<'_>,
    from: Cursor,
    head: &Plan,
    asked: &OptionsQuestion,
) -> Result<Result<Prices, Refusal>, String> {
    let Context { task, view, .. } = *context;
    let (schedules, cut) = (&asked.schedules, asked.cut);
    let (from, head_j) = match view.after(task, from, head) {
        Ok((from, priced)) => (from, priced.battery_j),
        Err(refusal) => return Ok(Err(refusal)),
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
    let (mut hosts, mut refused_heads) = (Vec::new(), Vec::new());
    for tokens in schedules {
        match view.after(task, from, &before_cut(tokens)) {
            Ok((at, _)) => hosts = best_hosts(context, at, &tokens[cut..], asked),
            Err(mistake) if mistake.code() == Refusal::INVALID_PLAN => return Ok(Err(mistake)),
            Err(refusal) => {
                refused_heads.push(refusal);
                continue;
            }
        }
        break;
    }

    let (mut routes, mut prices) = (Vec::new(), Vec::with_capacity(hosts.len() * schedules.len()));
    for (place, (route, first)) in hosts.into_iter().enumerate() {
        let node = route.hops.last().copied().unwrap_or(from.holder);
        // Without a cut, the node was chosen by the price of the very first plan.
        let mut known = (cut == 0).then_some(first);
        for (schedule, tokens) in schedules.iter().enumerate() {
            let plan = || before_cut(tokens).follow(&route).compute(node, &tokens[cut..]);
            prices.push(match known.take().unwrap_or_else(|| price(context, from, &plan())) {
                Ok((finish, own_j)) => Some(((finish - task.release).secs(), head_j + own_j)),
                Err(mistake) if mistake.code() == Refusal::INVALID_PLAN => return Ok(Err(mistake)),
                Err(refusal) => {
                    note(Some(place), schedule, refusal);
                    None
                }
            });
        }
        routes.push(route);
    }
    if routes.is_empty() && asked.count > 0 {
        dropped = dropped.map(|_| stranded(schedules.len(), &refused_heads));
    }
    Ok(Ok(Prices { start: from, head_j, routes, prices, dropped }))
}

fn price(context: &Context<'_>, from: Cursor, plan: &Plan) -> Priced {
    context.view.after(context.task, from, plan).map(|(_, priced)| priced.on_average())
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

/// Routes to the nodes on which the layers that leave `tokens` cost least, the cheapest first, each with that price.
fn best_hosts(
    context: &Context<'_>,
    from: Cursor,
    tokens: &[u16],
    asked: &OptionsQuestion,
) -> Vec<(Route, Priced)> {
    let Context { task, view, .. } = *context;
    let objective = &view.model().objective;
    let cost = |end, battery_j| objective.cost(task, end - task.release, battery_j, 0.0);
    let router =
        Router::new(view, from, task.deadline).weighing_battery(objective.seconds_per_joule(task));
    let mut router = if asked.ground { router.with_ground() } else { router };
    let mut best: Vec<(f64, (Route, Priced))> = Vec::new();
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
        let priced = price(context, from, &Plan::new().follow(&route).compute(reach.node, tokens));
        let total = priced.as_ref().map_or(f64::INFINITY, |&(end, battery_j)| cost(end, battery_j));
        best.insert(best.partition_point(|(other, _)| *other <= total), (total, (route, priced)));
        best.truncate(asked.count);
    }
    best.into_iter().map(|(_, host)| host).collect()
}
