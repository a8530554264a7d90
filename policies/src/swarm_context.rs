//! What a leader works out about its swarm before any planner starts: prices, the routes into
//! the swarm, and the members that can reach the ground.

use iapetus_core::{
    Alternatives, Candidate, Interval, Mode, NodeId, Pressure, Reach, Router, Run, Span, SwarmId,
    Task, Time, View,
};

use crate::hardware::Hardware;
use crate::prices::{Prices, ScoreTerms};

/// The routes kept to each satellite: the cheapest, and the next that is sooner or draws less battery.
const ROUTES: usize = 2;

/// One route by which a task's input can reach a member of the swarm.
#[derive(Clone, Copy)]
pub(crate) struct IngressRoute {
    pub(crate) reach: Reach,
    /// What the route's battery draw adds to Ψ. Its time is not counted here.
    pub(crate) score: f64,
}

/// A candidate's swarm, as one task would find it.
pub(crate) struct SwarmContext<'a> {
    pub(crate) task: &'a Task,
    pub(crate) view: &'a View,
    pub(crate) hardware: Hardware<'a>,
    pub(crate) pressure: Pressure,
    pub(crate) prices: Prices,
    pub(crate) members: &'a [NodeId],
    pub(crate) router: Router<'a>,
    pub(crate) ingress: Vec<IngressRoute>,
    /// From the input's first arrival at a member to the deadline.
    pub(crate) lifetime: Interval,
    /// The members that may send to the ground during the task's life.
    pub(crate) downlink_members: Vec<NodeId>,
}

impl<'a> SwarmContext<'a> {
    /// `None` if the input cannot reach any member in time.
    pub(crate) fn new(
        task: &'a Task,
        candidate: &Candidate,
        hardware: Hardware<'a>,
        terms: ScoreTerms,
    ) -> Option<Self> {
        let view = hardware.view;
        let members = view.topology().swarm(candidate.swarm).members();
        let pressure = view.pressure(candidate.swarm);
        let prices = Prices::under(pressure, members.len(), terms, task, view);
        let router = Router::new(view, view.origin(task), task.deadline)
            .with_alternatives(Alternatives::Frugal(ROUTES))
            .weighing_battery(prices.seconds_per_joule());
        let lifetime = Interval::new(task.release, task.deadline);
        let mut context = Self {
            task,
            view,
            hardware,
            pressure,
            prices,
            members,
            router,
            lifetime,
            ingress: Vec::new(),
            downlink_members: Vec::new(),
        };
        context.find_ingress();
        context.lifetime.start = context.ingress.iter().map(|route| route.reach.arrival).min()?;
        if candidate.mode == Mode::GroundAssisted {
            context.downlink_members = exits(candidate.swarm, context.lifetime, view).collect();
        }
        Some(context)
    }

    /// Collects routes to the members, the cheapest first. It stops once every member has one, or once
    /// a route alone costs more than a whole plan that is already known (the `ceiling`).
    fn find_ingress(&mut self) {
        let hardware = self.hardware;
        let prices = self.prices;
        let dense_work = self.view.costs().dense_work;
        let mut unreached = self.members.to_vec();
        let mut ceiling = f64::INFINITY;
        while !unreached.is_empty()
            && let Some(reach) = self.router.next()
            && self.latency_score(reach.arrival)
                + prices.joule * reach.battery_j
                + prices.work.min(0.0) * dense_work
                <= ceiling
        {
            if !self.members.contains(&reach.node) {
                continue;
            }
            unreached.retain(|&member| member != reach.node);
            let score = prices.of_draw(&self.router, reach, self.members);
            self.ingress.push(IngressRoute { reach, score });

            let dense_time =
                |mode| Span::from_secs(dense_work / hardware.capacity(reach.node, mode));
            if let Some(dense) = hardware.run(reach.node, reach.arrival, dense_time)
                && self.allows(reach.node, dense)
                && let Some((finish, delivery)) = self.finish(reach.node, dense.interval.end)
            {
                let rest = self.latency_score(finish)
                    + delivery
                    + prices.member_joule * dense.battery_j
                    + prices.work * dense_work;
                ceiling = ceiling.min(score + rest);
            }
        }
    }

    /// What it adds to Ψ that the input at `member` is made ready to be sent on. Only the source has
    /// anything to do first: it may have to resize the images.
    pub(crate) fn departure_score(&self, member: NodeId) -> f64 {
        let origin = self.view.origin(self.task);
        let must_resize = member == origin.holder && origin.needs_resize;
        let resize = must_resize.then(|| self.view.resize(&origin)).flatten();
        resize.map_or(0.0, |resize| self.prices.member_joule * resize.battery_j)
    }

    /// When the task ends if its last layer does so on `node` at `ready`, and what the draw of its
    /// result's way down adds to Ψ. `None` if the result would be too late.
    #[inline]
    fn finish(&self, node: NodeId, ready: Time) -> Option<(Time, f64)> {
        if self.view.result_bytes().is_none() {
            return Some((ready, 0.0));
        }
        let route = self.view.delivery(node, ready, self.task.deadline);
        route.map(|route| (route.arrival, self.prices.joule * route.battery_j))
    }

    /// Whether `run` on `node` keeps the deadline and the battery reserve.
    #[inline]
    pub(crate) fn allows(&self, node: NodeId, run: Run) -> bool {
        run.interval.end <= self.task.deadline && self.view.affords(node, run.interval, run.power_w)
    }

    /// The Ψ of the time from release until `time`.
    #[inline]
    pub(crate) fn latency_score(&self, time: Time) -> f64 {
        self.prices.second * (time - self.task.release).secs()
    }
}

/// The members of `swarm` that see a station at some time `during` an interval.
pub(crate) fn exits(swarm: SwarmId, during: Interval, view: &View) -> impl Iterator<Item = NodeId> {
    let members = view.topology().swarm(swarm).members().iter().copied();
    members.filter(move |&member| view.world().passes(member, during).next().is_some())
}
