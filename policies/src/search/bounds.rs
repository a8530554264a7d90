//! Lower bounds on the rest of a plan. They assume no queue, and the best member and link at hand.

use iapetus_core::{Interval, NodeId, PowerMode, Time};

use super::repertoire::{Schedule, Stage};
use crate::site::Site;

/// The least Ψ that each kind of step can have in one swarm.
pub(super) struct Rates<'a> {
    site: &'a Site<'a>,
    /// Of a second of computing, in sunlight and in eclipse; infinite if no member will be there.
    compute: [f64; 2],
    /// Of a byte from member to member, and to the ground.
    hop: f64,
    exit: f64,
    /// No byte leaves for the ground before this.
    exit_opens: Time,
    /// If the source is outside the swarm but linked to a member, when it could start a layer, and
    /// the price of work under its own swarm's pressure.
    pub(super) feeder: Option<(Time, f64)>,
}

/// The least Ψ of the layers that are left at one depth.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// If satellites run them all: with no transfer, with one at once, and with one after some stage.
    stay: f64,
    moved: f64,
    split: f64,
    /// If a station runs the last: with and without the time and energy of any layers before the exit.
    exit: f64,
    exit_only: f64,
    /// What one hop inside the swarm costs at this depth.
    hop: f64,
}

impl<'a> Rates<'a> {
    pub(super) fn new(site: &'a Site<'a>) -> Self {
        let never = f64::INFINITY;
        let (source, view) = (site.task.source, site.view);
        let feeds = !site.members.contains(&source)
            && view.world().links(source).iter().any(|link| site.members.contains(&link.to));
        let feeder = feeds.then(|| {
            let pressure = view.pressure(view.topology().swarm_of(source));
            let own = view.model().lyapunov.score(pressure, 1.0, 0.0, 0.0).workload;
            (view.origin(site.task).ready, own)
        });
        let (compute, hop, exit, exit_opens) = ([never; 2], never, never, Time::MAX);
        let mut rates = Self { site, compute, hop, exit, exit_opens, feeder };
        // After a layer at the source, the data may be at a member long before the input could.
        let lifetime =
            feeder.map_or(site.lifetime, |(ready, _)| Interval::new(ready, site.task.deadline));
        let nodes = site.members.iter().copied().chain(feeder.map(|_| source));
        nodes.for_each(|node| rates.include(node, lifetime));
        rates
    }

    /// Whether some cut could lead to a cheaper kind of processor: the ground, or a sunlit member.
    pub(super) fn favour_cuts(&self) -> bool {
        self.exit.is_finite() || self.compute.iter().all(|rate| rate.is_finite())
    }

    fn include(&mut self, member: NodeId, lifetime: Interval) {
        let (site, power) = (self.site, &self.site.view.model().power);
        let (mode, changes) = site.view.world().mode(member, lifetime.start);
        let both = [PowerMode::Sunlit, PowerMode::Eclipse];
        let modes = if changes < lifetime.end { &both[..] } else { std::slice::from_ref(&mode) };
        let second = |mode, extra_w| {
            site.prices.second + site.prices.member_joule * power.draw_w(mode, extra_w)
        };
        let byte = |extra_w, rate_bps: f64| {
            modes.iter().map(|&mode| second(mode, extra_w)).fold(f64::INFINITY, f64::min) * 8.0
                / rate_bps
        };
        for &mode in modes {
            self.compute[mode as usize] = second(mode, power.compute_w(mode));
        }
        let inside =
            site.view.world().links(member).iter().filter(|link| site.members.contains(&link.to));
        for contact in inside.flat_map(|link| &link.contacts) {
            self.hop = self.hop.min(byte(power.isl_w, contact.rate_bps));
        }
        if site.exits.contains(&member)
            && let Some(first) = site.view.downlink(member, 1, lifetime)
        {
            let fastest = site
                .view
                .world()
                .passes(member, lifetime)
                .map(|pass| pass.rate_bps)
                .fold(0.0, f64::max);
            self.exit = self.exit.min(byte(power.gsl_w, fastest));
            self.exit_opens = self.exit_opens.min(first.interval.start);
        }
    }

    /// Fills `bounds` for `schedule`, by the number of stages done.
    pub(super) fn bound(&self, schedule: &Schedule, bounds: &mut Vec<Bound>) {
        let (prices, never) = (&self.site.prices, f64::INFINITY);
        let end = Bound {
            stay: 0.0,
            moved: never,
            split: never,
            exit: never,
            exit_only: never,
            hop: never,
        };
        let work_price = self.feeder.map_or(prices.work, |(_, own)| lesser(own, prices.work));
        bounds.clear();
        bounds.resize(schedule.stages.len() + 1, end);
        let mut next = end;
        for (bound, stage) in bounds.iter_mut().zip(&schedule.stages).rev() {
            let Stage { bytes_before: bytes, time_s: [lit_s, dark_s], tail_s, .. } = *stage;
            let work = work_price * stage.work;
            let here = lesser(self.compute[0] * lit_s, self.compute[1] * dark_s) + work;
            let leave = self.exit * bytes + prices.second * tail_s;
            let (stay, hop) = (here + next.stay, self.hop * bytes);
            next = Bound {
                stay,
                moved: hop + stay,
                split: here + lesser(next.moved, next.split),
                exit: lesser(leave, here + next.exit),
                exit_only: lesser(leave, work + next.exit_only),
                hop,
            };
            *bound = next;
        }
    }

    /// For data that is `ready` at a member, the least Ψ to come, the time so far included: of any plan.
    #[inline]
    pub(super) fn least(&self, bound: &Bound, ready: Time) -> f64 {
        lesser(self.on_board(bound, ready), self.by_ground(bound, ready, 0.0))
    }

    /// Of any plan that ends on board.
    #[inline]
    pub(super) fn on_board(&self, bound: &Bound, ready: Time) -> f64 {
        self.site.waited(ready) + bound.stay
    }

    /// Of any plan with another cut, now or later.
    #[inline]
    pub(super) fn with_cut(&self, bound: &Bound, ready: Time) -> f64 {
        lesser(
            self.site.waited(ready) + lesser(bound.moved, bound.split),
            self.by_ground(bound, ready, 0.0),
        )
    }

    /// Of any plan that goes to another member now.
    #[inline]
    pub(super) fn after_hop(&self, bound: &Bound, ready: Time) -> f64 {
        lesser(self.site.waited(ready) + bound.moved, self.by_ground(bound, ready, bound.hop))
    }

    /// Of any plan that ends on the ground, after spending at least `detour` on the way.
    #[inline]
    pub(super) fn by_ground(&self, bound: &Bound, ready: Time, detour: f64) -> f64 {
        (self.site.waited(ready) + detour + bound.exit)
            .max(self.site.waited(self.exit_opens) + bound.exit_only)
    }
}

/// `f64::min` also handles NaN, which costs more here than all the arithmetic.
#[inline]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
