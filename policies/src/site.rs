//! What a leader works out about its swarm before any planner starts: prices, ways in and ways down.

use iapetus_core::{
    Alternatives, Candidate, Interval, Mode, NodeId, PowerMode, Reach, Router, Run, Span, Task,
    Time, View,
};

use crate::prices::{Prices, Terms};

/// The routes kept to each satellite: the cheapest, and the next that is sooner or draws less battery.
const ROUTES: usize = 2;

/// A candidate's swarm, as one task would find it.
pub(crate) struct Site<'a> {
    pub(crate) task: &'a Task,
    pub(crate) view: &'a View,
    pub(crate) prices: Prices,
    pub(crate) members: &'a [NodeId],
    pub(crate) router: Router<'a>,
    /// The ways for the input to reach a member, each with its share of Ψ apart from time.
    pub(crate) ingress: Vec<(Reach, f64)>,
    /// From the first of those arrivals to the deadline.
    pub(crate) lifetime: Interval,
    /// The members that may send to the ground during the task's life.
    pub(crate) exits: Vec<NodeId>,
}

impl<'a> Site<'a> {
    /// `None` if the input cannot reach any member in time.
    pub(crate) fn survey(
        task: &'a Task,
        candidate: &Candidate,
        view: &'a View,
        terms: Terms,
    ) -> Option<Self> {
        let members = view.topology().swarm(candidate.swarm).members();
        let prices =
            Prices::under(view.pressure(candidate.swarm), members.len(), terms, task, view);
        let router = Router::new(view, view.origin(task), task.deadline)
            .with_alternatives(Alternatives::Frugal(ROUTES))
            .weighing_battery((prices.joule / prices.second.max(1e-9)).min(1e3));
        let lifetime = Interval::new(task.release, task.deadline);
        let mut site = Self {
            task,
            view,
            prices,
            members,
            router,
            lifetime,
            ingress: Vec::new(),
            exits: Vec::new(),
        };
        site.find_ingress();
        site.lifetime.start = site.ingress.iter().map(|way| way.0.arrival).min()?;
        if candidate.mode == Mode::GroundAssisted {
            site.exits.extend(
                members
                    .iter()
                    .filter(|&&member| view.world().passes(member, site.lifetime).next().is_some()),
            );
        }
        Some(site)
    }

    /// Stops once every member has a route, or once a dearer route could not pay even if all the
    /// rest were free.
    fn find_ingress(&mut self) {
        let (view, prices) = (self.view, self.prices);
        let (mut unreached, mut ceiling) = (self.members.to_vec(), f64::INFINITY);
        while !unreached.is_empty()
            && let Some(reach) = self.router.next()
            && self.waited(reach.arrival) + prices.joule * reach.battery_j + prices.work.min(0.0)
                <= ceiling
        {
            if !self.members.contains(&reach.node) {
                continue;
            }
            unreached.retain(|&member| member != reach.node);
            let joule = |node| {
                if self.members.contains(&node) { prices.member_joule } else { prices.joule }
            };
            let hops = self.router.trail(reach).zip(self.router.trail(reach).skip(1));
            let score: f64 =
                hops.map(|(to, from)| joule(from.node) * (to.battery_j - from.battery_j)).sum();
            self.ingress.push((reach, score));

            let dense_time =
                |mode| Span::from_secs(1.0 / view.model().capacity(mode == PowerMode::Sunlit));
            let dense = view.run(reach.node, reach.arrival, dense_time);
            if self.allows(reach.node, dense) {
                let rest = self.waited(dense.interval.end)
                    + prices.member_joule * dense.battery_j
                    + prices.work;
                ceiling = ceiling.min(score + rest);
            }
        }
    }

    /// When the input that is `ready` at `member` may be sent on, and the Ψ of any resize that takes.
    pub(crate) fn departure(&self, member: NodeId, ready: Time) -> (Time, f64) {
        let resize =
            self.view.resize(&self.view.origin(self.task)).filter(|_| member == self.task.source);
        resize.map_or((ready, 0.0), |resize| {
            (resize.interval.end, self.prices.member_joule * resize.battery_j)
        })
    }

    /// Whether `run` on `node` keeps the deadline and the battery reserve.
    #[inline]
    pub(crate) fn allows(&self, node: NodeId, run: Run) -> bool {
        run.interval.end <= self.task.deadline && self.view.affords(node, run.interval, run.power_w)
    }

    /// The Ψ of the time from release until `time`.
    #[inline]
    pub(crate) fn waited(&self, time: Time) -> f64 {
        self.prices.second * (time - self.task.release).secs()
    }
}
