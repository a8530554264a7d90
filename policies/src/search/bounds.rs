//! Lower bounds on the rest of a plan. They assume no queue, and the best member and link at hand.

use iapetus_core::{Interval, NodeId, PowerMode, Time};

use super::repertoire::Schedule;
use crate::site::Site;

/// The least Ψ that each kind of step can have in one swarm.
pub(super) struct Rates<'a> {
    site: &'a Site<'a>,
    /// Of a second of computing, in each power mode that some member will be in.
    compute: Vec<(PowerMode, f64)>,
    /// Of a byte from member to member, and to the ground.
    hop: f64,
    exit: f64,
    /// No byte leaves for the ground before this.
    exit_opens: Time,
}

/// The least Ψ of the layers that are left at one depth.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// If satellites run them all: with no transfer, with one at once, and with one after some layer.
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
        let mut rates =
            Self { site, compute: Vec::new(), hop: never, exit: never, exit_opens: Time::MAX };
        site.members.iter().for_each(|&member| rates.include(member, site.lifetime));
        rates
    }

    /// Whether some cut could lead to a cheaper kind of processor: the ground, or a sunlit member.
    pub(super) fn favour_cuts(&self) -> bool {
        self.exit.is_finite() || self.compute.len() > 1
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
            if self.compute.iter().all(|known| known.0 != mode) {
                self.compute.push((mode, second(mode, power.compute_w(mode))));
            }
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

    /// The bounds of `schedule`, by the number of layers done.
    pub(super) fn bounds(&self, schedule: &Schedule) -> Vec<Bound> {
        let (layers, prices, never) = (schedule.tokens.len(), &self.site.prices, f64::INFINITY);
        let end = Bound {
            stay: 0.0,
            moved: never,
            split: never,
            exit: never,
            exit_only: never,
            hop: never,
        };
        let mut bounds = vec![end; layers + 1];
        for done in (0..layers).rev() {
            let (next, bytes) = (bounds[done + 1], schedule.bytes[done] as f64);
            let in_mode = |&(mode, rate): &(PowerMode, f64)| {
                rate * schedule.time(mode, done, done + 1).secs()
            };
            let work = prices.work * schedule.work(done, done + 1);
            let layer = self.compute.iter().map(in_mode).fold(never, lesser) + work;
            let leave = self.exit * bytes
                + prices.second * schedule.time(PowerMode::Ground, done, layers).secs();
            let (stay, hop) = (layer + next.stay, self.hop * bytes);
            bounds[done] = Bound {
                stay,
                moved: hop + stay,
                split: layer + lesser(next.moved, next.split),
                exit: lesser(leave, layer + next.exit),
                exit_only: lesser(leave, work + next.exit_only),
                hop,
            };
        }
        bounds
    }

    /// For data that is `ready` at a member, the least Ψ to come, the time so far included: of any plan.
    #[inline]
    pub(super) fn least(&self, bound: &Bound, ready: Time) -> f64 {
        lesser(self.site.waited(ready) + bound.stay, self.by_ground(bound, ready, 0.0))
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
    fn by_ground(&self, bound: &Bound, ready: Time, detour: f64) -> f64 {
        (self.site.waited(ready) + detour + bound.exit)
            .max(self.site.waited(self.exit_opens) + bound.exit_only)
    }
}

/// `f64::min` also handles NaN, which costs more here than all the arithmetic.
#[inline]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
