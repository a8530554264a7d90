//! What a leader works out about its swarm before it searches: prices, ways in, and lower bounds.

use iapetus_core::{
    Alternatives, Candidate, Interval, Mode, NodeId, PowerMode, Reach, Router, Span, Task, Time,
    View,
};

use super::repertoire::Schedule;
use crate::prices::Prices;

/// The routes kept to each satellite: the earliest, and the next if it draws less battery.
const ROUTES: usize = 2;

/// A candidate's swarm, as one task would find it.
pub(super) struct Site<'a> {
    pub(super) task: &'a Task,
    pub(super) view: &'a View,
    pub(super) prices: Prices,
    pub(super) members: &'a [NodeId],
    pub(super) router: Router<'a>,
    /// The ways for the input to reach a member, each with its share of Ψ apart from time.
    pub(super) ingress: Vec<(Reach, f64)>,
    /// The members that may send to the ground during the task's life.
    pub(super) exits: Vec<NodeId>,
    /// The least Ψ of a second of computing in each power mode that some member will be in.
    compute_rates: Vec<(PowerMode, f64)>,
    /// The least Ψ of a byte from member to member, and to the ground.
    hop_rate: f64,
    exit_rate: f64,
    /// No byte reaches the ground before this.
    exit_opens: Time,
}

impl<'a> Site<'a> {
    /// `None` if the input cannot reach any member in time.
    pub(super) fn survey(task: &'a Task, candidate: &Candidate, view: &'a View) -> Option<Self> {
        let mut site = Self {
            task,
            view,
            prices: Prices::of(candidate.swarm, task, view),
            members: view.topology().swarm(candidate.swarm).members(),
            router: Router::new(view, view.origin(task), task.deadline)
                .with_alternatives(Alternatives::Frugal(ROUTES)),
            ingress: Vec::new(),
            exits: Vec::new(),
            compute_rates: Vec::new(),
            hop_rate: f64::INFINITY,
            exit_rate: f64::INFINITY,
            exit_opens: Time::MAX,
        };
        site.find_ingress();
        let lifetime = Interval::new(site.ingress.first()?.0.arrival, task.deadline);
        for &member in site.members {
            site.bound_rates(member, lifetime, candidate.mode == Mode::GroundAssisted);
        }
        Some(site)
    }

    /// Stops once every member has a route, or once arriving later could not pay even if all the
    /// rest were free. The second matters only when some member is cut off.
    fn find_ingress(&mut self) {
        let (view, prices) = (self.view, self.prices);
        let (mut unreached, mut ceiling) = (self.members.to_vec(), f64::INFINITY);
        while !unreached.is_empty()
            && let Some(reach) = self.router.next()
            && self.waited(reach.arrival) + prices.work.min(0.0) < ceiling
        {
            if !self.members.contains(&reach.node) {
                continue;
            }
            unreached.retain(|&member| member != reach.node);
            let senders = self.router.trail(reach).zip(self.router.trail(reach).skip(1));
            let hop_score = |(to, from): (Reach, Reach)| {
                self.joule(from.node) * (to.battery_j - from.battery_j)
            };
            let score: f64 = senders.map(hop_score).sum();
            self.ingress.push((reach, score));

            let rate = |mode| view.model().capacity(mode == PowerMode::Sunlit);
            let dense =
                view.run(reach.node, reach.arrival, |mode| Span::from_secs(1.0 / rate(mode)));
            if dense.interval.end <= self.task.deadline
                && view.affords(reach.node, dense.interval, dense.power_w)
            {
                let rest = self.waited(dense.interval.end)
                    + prices.member_joule * dense.battery_j
                    + prices.work;
                ceiling = ceiling.min(score + rest);
            }
        }
    }

    fn bound_rates(&mut self, member: NodeId, lifetime: Interval, may_exit: bool) {
        let (view, power, prices) = (self.view, &self.view.model().power, self.prices);
        let (mode, changes) = view.world().mode(member, lifetime.start);
        let both = [PowerMode::Sunlit, PowerMode::Eclipse];
        let modes = if changes < lifetime.end { &both[..] } else { std::slice::from_ref(&mode) };
        let second =
            |mode, extra_w| prices.second + prices.member_joule * power.draw_w(mode, extra_w);
        let byte = |extra_w, rate_bps: f64| {
            modes.iter().map(|&mode| second(mode, extra_w)).fold(f64::INFINITY, f64::min) * 8.0
                / rate_bps
        };
        for &mode in modes {
            if self.compute_rates.iter().all(|known| known.0 != mode) {
                self.compute_rates.push((mode, second(mode, power.compute_w(mode))));
            }
        }
        let inside =
            view.world().links(member).iter().filter(|link| self.members.contains(&link.to));
        for contact in inside.flat_map(|link| &link.contacts) {
            self.hop_rate = self.hop_rate.min(byte(power.isl_w, contact.rate_bps));
        }
        if may_exit && let Some(first) = view.downlink(member, 1, lifetime) {
            let fastest =
                view.world().passes(member, lifetime).map(|pass| pass.rate_bps).fold(0.0, f64::max);
            self.exit_rate = self.exit_rate.min(byte(power.gsl_w, fastest));
            self.exit_opens = self.exit_opens.min(first.interval.start);
            self.exits.push(member);
        }
    }

    /// The Ψ of a joule drawn by `node`.
    pub(super) fn joule(&self, node: NodeId) -> f64 {
        if self.members.contains(&node) { self.prices.member_joule } else { self.prices.joule }
    }

    /// The Ψ of the time from release until `time`.
    #[inline]
    pub(super) fn waited(&self, time: Time) -> f64 {
        self.prices.second * (time - self.task.release).secs()
    }

    /// Lower bounds on the rest of `schedule`, by the number of layers done. They assume that no
    /// queue is in the way and that the best member and link are at hand.
    pub(super) fn bounds(&self, schedule: &Schedule) -> Vec<Bound> {
        let layers = schedule.tokens.len();
        let never = f64::INFINITY;
        let end =
            Bound { stay: 0.0, after_move: never, split: never, exit: never, exit_only: never };
        let mut bounds = vec![end; layers + 1];
        for done in (0..layers).rev() {
            let (next, bytes) = (bounds[done + 1], schedule.bytes[done] as f64);
            let in_mode = |&(mode, rate): &(PowerMode, f64)| {
                rate * schedule.time(mode, done, done + 1).secs()
            };
            let work = self.prices.work * schedule.work(done, done + 1);
            let layer = self.compute_rates.iter().map(in_mode).fold(f64::INFINITY, f64::min) + work;
            let tail = self.prices.second * schedule.time(PowerMode::Ground, done, layers).secs();
            let (stay, leave) = (layer + next.stay, self.exit_rate * bytes + tail);
            bounds[done] = Bound {
                stay,
                after_move: self.hop_rate * bytes + stay,
                split: layer + next.after_move.min(next.split),
                exit: leave.min(layer + next.exit),
                exit_only: leave.min(work + next.exit_only),
            };
        }
        bounds
    }

    /// The least Ψ that remains, time so far included, for data that is `ready` and must go on to
    /// another node.
    #[inline]
    pub(super) fn least_after_cut(&self, bound: &Bound, ready: Time) -> f64 {
        (self.waited(ready) + bound.after_move).min(self.least_by_ground(bound, ready))
    }

    /// The same for any plan that ends on the ground.
    #[inline]
    pub(super) fn least_by_ground(&self, bound: &Bound, ready: Time) -> f64 {
        (self.waited(ready) + bound.exit).max(self.waited(self.exit_opens) + bound.exit_only)
    }
}

/// The least Ψ of the layers that are left.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// If satellites run them all: with no transfer, with one at once, and with one after some layer.
    pub(super) stay: f64,
    after_move: f64,
    pub(super) split: f64,
    /// If a station runs the last: with and without the time and energy of any layers before the exit.
    exit: f64,
    exit_only: f64,
}
