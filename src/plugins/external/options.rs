//! The `options` question: the price of each of some schedules on each of the nearest nodes.

use iapetus_core::{Cursor, Plan, Refusal, Route, Router};

use super::protocol::{self as wire, Reply};
use super::questions::{Context, refused};

impl Context<'_> {
    pub(super) fn options(&self, asked: wire::OptionsQuestion) -> Result<Reply, String> {
        let Self { task, view, .. } = *self;
        let wire::OptionsQuestion { schedules, count, ground, cut, head, start } = asked;
        let head = head.map_or(Ok(Plan::new()), Plan::try_from)?;
        let (from, head_j) = match view.after(task, self.cursor(start)?, &head) {
            Ok((from, priced)) => (from, priced.battery_j),
            Err(refusal) => return Ok(refused(&refusal)),
        };
        if schedules.iter().any(|tokens| tokens.len() <= cut) {
            return Err(format!("each schedule needs more layers than the {cut} before the cut"));
        }
        let before_cut = |tokens: &[u16]| match cut {
            0 => Plan::new(),
            _ => Plan::new().compute(from.holder, &tokens[..cut]),
        };
        let at_cut = schedules.iter().find_map(|it| view.after(task, from, &before_cut(it)).ok());
        let routes = at_cut.map_or(Vec::new(), |(at, _)| self.hosts(at, count, ground, cut > 0));

        let mut latency_s = Vec::with_capacity(routes.len() * schedules.len());
        let mut battery_j = Vec::with_capacity(latency_s.capacity());
        for route in &routes {
            let node = route.hops.last().copied().unwrap_or(from.holder);
            for tokens in &schedules {
                let plan = before_cut(tokens).follow(route).compute(node, &tokens[cut..]);
                let priced = match view.after(task, from, &plan) {
                    Ok((_, priced)) => Some(priced),
                    Err(mistake) if mistake.code() == Refusal::INVALID_PLAN => {
                        return Ok(refused(&mistake));
                    }
                    Err(_) => None,
                };
                latency_s.push(priced.as_ref().map(|it| (it.finish - task.release).secs()));
                battery_j.push(priced.map(|it| head_j + it.battery_j));
            }
        }
        let routes = routes.iter().map(Into::into).collect();
        Ok(Reply::Options { start: from.into(), head_j, routes, latency_s, battery_j })
    }

    /// Routes to the `count` nodes that hold the model and that cost the least Φ to reach.
    fn hosts(&self, from: Cursor, count: usize, ground: bool, must_move: bool) -> Vec<Route> {
        let Self { task, view, .. } = *self;
        let router = Router::new(view, from, task.deadline)
            .weighing_battery(view.model().objective.seconds_per_joule(task));
        let router = if ground { router.with_ground() } else { router };
        let is_host = |node| view.costs_on(node).is_some() && !(must_move && node == from.holder);
        router.routes(count, is_host)
    }
}
