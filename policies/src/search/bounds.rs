//! Lower bounds on the rest of a plan. They assume no queue, and the best member and link at hand.

use iapetus_core::{Interval, NodeId, PowerMode, Time};

use super::schedule::Schedule;
use crate::swarm_context::SwarmContext;

/// The least Ψ that each kind of step can have in one swarm.
pub(super) struct BestCasePrices<'a> {
    context: &'a SwarmContext<'a>,
    /// Work that takes a second in sunlight on the top-level hardware. Each price is infinite if no member can take such a step.
    sunlit_second: f64,
    /// The same in eclipse.
    eclipse_second: f64,
    /// The time of work at the fastest station in sight, as a share of the top-level time.
    station_slowness: f64,
    /// A byte from member to member.
    hop_byte: f64,
    /// A byte to the ground.
    downlink_byte: f64,
    /// No byte leaves for the ground before this.
    downlink_opens: Time,
    pub(super) adjacent_source: Option<AdjacentSource>,
}

/// A source that is outside the swarm but linked to a member, and so may run the first layers itself.
#[derive(Clone, Copy)]
pub(super) struct AdjacentSource {
    /// When it could start a layer.
    pub(super) ready: Time,
    /// The price of work there, which is under the pressure of its own swarm.
    pub(super) work_price: f64,
}

/// The least Ψ that the layers after some depth can add, for each way of running them.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// All on the satellite that holds the data.
    stay: f64,
    /// All on board, after a hop at this depth.
    hop_now: f64,
    /// All on board, with a hop at some later depth.
    hop_later: f64,
    /// With a station running the last layer.
    to_ground: f64,
    /// The same without the time and energy of any layers on board, which may run while the
    /// downlink is still closed.
    to_ground_after_wait: f64,
    /// What one hop inside the swarm costs at this depth.
    hop: f64,
}

impl<'a> BestCasePrices<'a> {
    pub(super) fn new(context: &'a SwarmContext<'a>) -> Self {
        let source = context.task.source;
        let view = context.view;
        let is_adjacent = !context.members.contains(&source)
            && view.world().links(source).iter().any(|link| context.members.contains(&link.to));
        let adjacent_source = is_adjacent.then(|| {
            let pressure = view.pressure(view.topology().swarm_of(source));
            let work_price = view.model().lyapunov.score(pressure, 1.0, 0.0, 0.0).workload;
            AdjacentSource { ready: view.origin(context.task).ready, work_price }
        });
        let mut prices = Self {
            context,
            sunlit_second: f64::INFINITY,
            eclipse_second: f64::INFINITY,
            station_slowness: 1.0,
            hop_byte: f64::INFINITY,
            downlink_byte: f64::INFINITY,
            downlink_opens: Time::MAX,
            adjacent_source,
        };
        // After a layer at the source, the data may be at a member long before the input could.
        let lifetime = match adjacent_source {
            Some(adjacent) => Interval::new(adjacent.ready, context.task.deadline),
            None => context.lifetime,
        };
        for &member in context.members {
            prices.include(member, lifetime);
        }
        if is_adjacent {
            prices.include(source, lifetime);
        }
        prices
    }

    /// Whether some cut could lead to a cheaper kind of processor: the ground, a sunlit member, or
    /// one that is faster or cooler.
    pub(super) fn favour_cuts(&self) -> bool {
        self.downlink_byte.is_finite()
            || self.context.hardware.differs
            || (self.sunlit_second.is_finite() && self.eclipse_second.is_finite())
    }

    /// Lowers the prices to whatever `member` can offer during `lifetime`.
    fn include(&mut self, member: NodeId, lifetime: Interval) {
        let context = self.context;
        let hardware = context.hardware;
        let power = hardware.power(member);
        let (mode, changes) = context.view.world().mode(member, lifetime.start);
        let both = [PowerMode::Sunlit, PowerMode::Eclipse];
        let modes = if changes < lifetime.end { &both[..] } else { std::slice::from_ref(&mode) };
        let second = |mode, extra_w| {
            context.prices.second + context.prices.member_joule * power.draw_w(mode, extra_w)
        };
        let byte = |extra_w, rate_bps: f64| {
            modes.iter().map(|&mode| second(mode, extra_w)).fold(f64::INFINITY, f64::min) * 8.0
                / rate_bps
        };
        for &mode in modes.iter().filter(|_| hardware.can_run(member)) {
            let price = second(mode, power.compute_w(mode)) * hardware.slowness(member, mode);
            if mode == PowerMode::Sunlit {
                self.sunlit_second = self.sunlit_second.min(price);
            } else {
                self.eclipse_second = self.eclipse_second.min(price);
            }
        }
        let inside = context
            .view
            .world()
            .links(member)
            .iter()
            .filter(|link| context.members.contains(&link.to));
        for contact in inside.flat_map(|link| &link.contacts) {
            self.hop_byte = self.hop_byte.min(byte(power.isl_w, contact.rate_bps));
        }
        if context.downlink_members.contains(&member)
            && let Some(first) = context.view.downlink(member, 1, lifetime)
        {
            let fastest = context
                .view
                .world()
                .passes(member, lifetime)
                .map(|pass| pass.rate_bps)
                .fold(0.0, f64::max);
            self.downlink_byte = self.downlink_byte.min(byte(power.gsl_w, fastest));
            for pass in context.view.world().passes(member, lifetime).filter(|_| hardware.differs) {
                let slowness = hardware.slowness(pass.b, PowerMode::Ground);
                self.station_slowness = self.station_slowness.min(slowness);
            }
            self.downlink_opens = self.downlink_opens.min(first.interval.start);
        }
    }

    /// Fills `bounds` for `schedule`, by the number of groups done.
    pub(super) fn bound(&self, schedule: &Schedule, bounds: &mut Vec<Bound>) {
        let prices = &self.context.prices;
        let never = f64::INFINITY;
        let end = Bound {
            stay: 0.0,
            hop_now: never,
            hop_later: never,
            to_ground: never,
            to_ground_after_wait: never,
            hop: never,
        };
        let work_price = self
            .adjacent_source
            .map_or(prices.work, |source| lesser(source.work_price, prices.work));
        bounds.clear();
        bounds.resize(schedule.groups.len() + 1, end);
        let mut next = end;
        for (bound, group) in bounds.iter_mut().zip(&schedule.groups).rev() {
            let work = work_price * group.work;
            let here =
                lesser(self.sunlit_second * group.sunlit_s, self.eclipse_second * group.eclipse_s)
                    + work;
            let leave = self.downlink_byte * group.bytes_before
                + prices.second * group.tail_s * self.station_slowness;
            let stay = here + next.stay;
            let hop = self.hop_byte * group.bytes_before;
            next = Bound {
                stay,
                hop_now: hop + stay,
                hop_later: here + lesser(next.hop_now, next.hop_later),
                to_ground: lesser(leave, here + next.to_ground),
                to_ground_after_wait: lesser(leave, work + next.to_ground_after_wait),
                hop,
            };
            *bound = next;
        }
    }

    /// The least Ψ that any plan can add once its data is `ready` at a member. Like the bounds below,
    /// it includes the time since the task's release.
    #[inline]
    pub(super) fn least(&self, bound: &Bound, ready: Time) -> f64 {
        lesser(self.on_board(bound, ready), self.by_ground(bound, ready, 0.0))
    }

    /// The bound for plans that end on board.
    #[inline]
    pub(super) fn on_board(&self, bound: &Bound, ready: Time) -> f64 {
        self.context.latency_score(ready) + bound.stay
    }

    /// The bound for plans with another cut, now or later.
    #[inline]
    pub(super) fn with_cut(&self, bound: &Bound, ready: Time) -> f64 {
        lesser(
            self.context.latency_score(ready) + lesser(bound.hop_now, bound.hop_later),
            self.by_ground(bound, ready, 0.0),
        )
    }

    /// The bound for plans that go to another member now.
    #[inline]
    pub(super) fn after_hop(&self, bound: &Bound, ready: Time) -> f64 {
        lesser(
            self.context.latency_score(ready) + bound.hop_now,
            self.by_ground(bound, ready, bound.hop),
        )
    }

    /// The bound for plans that end on the ground, after spending at least `detour` on the way.
    #[inline]
    pub(super) fn by_ground(&self, bound: &Bound, ready: Time, detour: f64) -> f64 {
        (self.context.latency_score(ready) + detour + bound.to_ground)
            .max(self.context.latency_score(self.downlink_opens) + bound.to_ground_after_wait)
    }
}

/// The smaller of two numbers. `f64::min` also handles NaN, which takes longer than all the
/// arithmetic around it.
#[inline]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
