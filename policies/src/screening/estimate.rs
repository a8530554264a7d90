//! The coarse Ψ of a plan in one swarm: the paper's equation 6.
//!
//! Layers run one after another, so a task takes the time of one satellite however many the swarm has.
//! The estimate is therefore that of the best member alone, behind its queue.

use iapetus_core::{Interval, NodeId, Path, PowerMode, Router, Task, Time};

use super::coarse_schedule::{GroundTail, Prefix};
use super::swarm_summary::SwarmSummary;
use crate::hardware::Hardware;
use crate::swarm_context::{IngressRoute, exits};

/// Estimates plans for one task in one swarm.
pub(super) struct Estimator<'a> {
    task: &'a Task,
    hardware: Hardware<'a>,
    router: &'a Router<'a>,
    summary: &'a SwarmSummary,
    /// The members that see a station during the task's life.
    exits: Vec<NodeId>,
}

/// Where the data is and from when, with what that has added to Ψ apart from time.
#[derive(Clone, Copy)]
struct Place {
    node: NodeId,
    ready: Time,
    score: f64,
}

impl<'a> Estimator<'a> {
    /// `router` is the one that found the routes in `summary`.
    pub(super) fn new(
        task: &'a Task,
        hardware: Hardware<'a>,
        router: &'a Router<'a>,
        summary: &'a SwarmSummary,
    ) -> Self {
        let lifetime = Interval::new(summary.ingress.arrival, task.deadline);
        let exits = exits(summary.swarm, lifetime, hardware.view).collect();
        Self { task, hardware, router, summary, exits }
    }

    /// The Ψ of running `prefix` here and any rest on the ground, under a schedule of that `loss`.
    /// `None` if contacts, the deadline or the reserve rule that out.
    pub(super) fn score(&self, prefix: &Prefix, loss: f64) -> Option<f64> {
        let routes = self.summary.reached.iter();
        let end = match &prefix.ground_tail {
            None => self.best(routes.filter_map(|route| self.run(route, prefix))),
            Some(_) if self.exits.is_empty() => None,
            Some(tail) if prefix.work == 0.0 => self.best(routes.filter_map(|route| {
                let IngressRoute { reach, score } = *route;
                let at = Place { node: reach.node, ready: self.router.departure(reach)?, score };
                self.go_down(at, self.router.path(reach), tail)
            })),
            Some(tail) => {
                let at = self.best(routes.filter_map(|route| self.run(route, prefix)))?;
                self.go_down(at, self.hardware.view.path_from(at.node), tail)
            }
        };
        // The ground removes no token, so an input that goes straight down loses nothing.
        let loss = if prefix.work == 0.0 { 0.0 } else { loss };
        end.map(|end| self.total(end) + self.summary.prices.loss * loss)
    }

    fn total(&self, place: Place) -> f64 {
        place.score + self.summary.prices.second * (place.ready - self.task.release).secs()
    }

    fn best(&self, places: impl Iterator<Item = Place>) -> Option<Place> {
        places.min_by(|&a, &b| self.total(a).total_cmp(&self.total(b)))
    }

    /// After `prefix` has run at the end of `route`.
    fn run(&self, route: &IngressRoute, prefix: &Prefix) -> Option<Place> {
        let (hardware, prices, node) = (self.hardware, &self.summary.prices, route.reach.node);
        let length = |mode| hardware.time_on(node, mode, prefix.time[mode]);
        let run = hardware.run(node, route.reach.arrival, length)?;
        let score = route.score + prices.member_joule * run.battery_j + prices.work * prefix.work;
        (run.interval.end <= self.task.deadline
            && hardware.view.affords(node, run.interval, run.power_w))
        .then_some(Place { node, ready: run.interval.end, score })
    }

    /// After `tail` has run on the ground, for data that has come to `at` by `path`. It leaves by
    /// whichever exit is best, through the leader if that is not where it is.
    fn go_down(&self, at: Place, path: Path, tail: &GroundTail) -> Option<Place> {
        let (view, deadline) = (self.hardware.view, self.task.deadline);
        let leader = view.topology().swarm(self.summary.swarm).leader();
        let through = |exit: NodeId| {
            let relays = [leader, exit];
            let relays = match () {
                () if exit == at.node => &[],
                () if exit == leader || at.node == leader => &relays[1..],
                () => &relays[..],
            };
            let (mut at, mut path) = (at, path);
            for done in 0..=relays.len() {
                let within = Interval::new(at.ready, deadline);
                let hop = match relays.get(done) {
                    Some(&to) => view.hop(at.node, to, tail.bytes, within)?,
                    None => view.downlink(at.node, tail.bytes, within)?,
                };
                path = view.go_on(path, hop.to)?;
                let score = at.score + self.summary.prices.member_joule * hop.battery_j;
                at = Place { node: hop.to, ready: hop.arrival, score };
            }
            at.ready += self.hardware.time_on(at.node, PowerMode::Ground, tail.time);
            (at.ready <= deadline).then_some(at)
        };
        self.best(self.exits.iter().copied().filter_map(through))
    }
}
