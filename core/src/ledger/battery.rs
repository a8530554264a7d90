//! One satellite's battery: its level under the bookings, its reserve, and when it has been empty.

use std::ops::ControlFlow;

use super::NodeLedger;
use crate::{Interval, Power, Span, Time, World};

/// Extra power that a satellite uses for a time.
pub(crate) type Load = (Interval, f64);

/// Which bookings drain the battery.
#[derive(Clone, Copy)]
pub(super) enum Basis {
    /// Only steps that have started, when they ran: the truth about the past.
    Actual,
    /// Also steps that have yet to start, when they are planned: a forecast.
    Expected,
}

impl NodeLedger {
    /// The largest share of its capacity that the battery has lacked, up to the last settlement.
    #[doc(hidden)]
    pub fn deepest_discharge(&self) -> f64 {
        self.deepest_discharge
    }

    /// When the battery has been empty, from the start of the world's window to the last settlement.
    pub(crate) fn flat(&self) -> &[Interval] {
        &self.flat
    }

    /// Moves the battery on to `until`, and notes how low it has been on the way.
    pub(super) fn settle_battery(&mut self, world: &World, power: &Power, until: Time) {
        let mut flat = std::mem::take(&mut self.flat);
        flat.retain(|stretch| stretch.end > world.window().start);
        let mut lowest_j = f64::INFINITY;
        let (mut before, mut before_j) = (self.settled, self.level_j);
        let note = |time: Time, level_j: f64| {
            lowest_j = lowest_j.min(before_j).min(level_j);
            if before_j == 0.0 && level_j == 0.0 {
                match flat.last_mut().filter(|stretch| stretch.end == before) {
                    Some(stretch) => stretch.end = time,
                    None => flat.push(Interval::new(before, time)),
                }
            }
            (before, before_j) = (time, level_j);
            ControlFlow::Continue(())
        };
        // A run's last timers may outlast its file of sunlight. That is no eclipse, so it sets no record.
        let noted_until = until.min(world.sunlight_ends());
        let noted_j = self.trace(world, power, self.loads(Basis::Actual), noted_until, note);
        self.level_j = match noted_until == until {
            true => noted_j,
            false => self.level_at(world, power, Basis::Actual, until),
        };
        self.deepest_discharge = self.deepest_discharge.max(1.0 - lowest_j / power.capacity_j());
        self.flat = flat;
    }

    pub(super) fn level_at(&self, world: &World, power: &Power, basis: Basis, time: Time) -> f64 {
        self.trace(world, power, self.loads(basis), time, |_, _| ControlFlow::Continue(()))
    }

    /// Whether the battery stays above its reserve with `extra` on top of what is booked.
    ///
    /// What a load takes is missing in every later eclipse, until the battery has been full again. So
    /// each load answers for the level from its start until then, or as far as sunlight is known.
    #[inline]
    pub(crate) fn keeps_reserve(&self, world: &World, power: &Power, extra: &[Load]) -> bool {
        let mut extra_end = Time::ZERO;
        let mut extra_j = 0.0;
        for (during, power_w) in extra {
            extra_end = extra_end.max(during.end);
            extra_j += power_w * during.length().secs();
        }
        let known_until = world.window().end.min(world.sunlight_ends());
        let until = known_until.max(self.booked_until).max(extra_end);
        // A cheap bound that ignores the panels. Most plans pass it, and need no integration.
        let base_j = power.base_w * (until - self.settled).secs();
        if world.topology().is_station(self.node())
            || self.level_j - self.booked_j - extra_j - base_j >= power.reserve_j()
        {
            return true;
        }

        let mut last_full = Time::ZERO;
        let mut holds = true;
        let loads = self.loads(Basis::Expected).chain(extra.iter().copied());
        self.trace(world, power, loads, until, |time, level_j| {
            if level_j >= power.capacity_j() {
                last_full = time;
            }
            // An empty battery stays at zero, which must not pass for keeping a reserve of zero.
            let is_low = level_j < power.reserve_j() || level_j == 0.0;
            let is_missing = |(during, _): &Load| during.start <= time && during.end > last_full;
            holds = !(is_low && extra.iter().any(is_missing));
            match holds && last_full < extra_end {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        });
        holds
    }

    pub(super) fn loads(&self, basis: Basis) -> impl Iterator<Item = Load> {
        self.bookings().filter_map(move |booking| {
            let during = match basis {
                Basis::Actual => booking.actual?,
                Basis::Expected => booking.actual.unwrap_or(booking.planned),
            };
            Some((during, booking.power_w))
        })
    }

    /// Integrates the battery under `loads` up to `until`, and returns its level then. The level is
    /// piecewise linear, and `corner` is told of every point at which its slope may change. It may
    /// stop the integration there.
    pub(super) fn trace(
        &self,
        world: &World,
        power: &Power,
        loads: impl Iterator<Item = Load>,
        until: Time,
        mut corner: impl FnMut(Time, f64) -> ControlFlow<()>,
    ) -> f64 {
        let mut switches = Vec::new();
        for (during, power_w) in loads {
            if let Some(during) = during.overlap(Interval::new(self.settled, until)) {
                switches.extend([(during.start, power_w), (during.end, -power_w)]);
            }
        }
        switches.sort_by_key(|switch| switch.0);
        let mut switches = switches.into_iter().peekable();

        let mut time = self.settled;
        let mut level_j = self.level_j;
        let mut load_w = power.base_w;
        while time < until {
            while let Some((_, change_w)) = switches.next_if(|switch| switch.0 <= time) {
                load_w += change_w;
            }
            let (lit, changes) = world.sunlight(self.node()).at(time);
            let next = changes.min(until).min(switches.peek().map_or(until, |switch| switch.0));
            let net_w = if lit { power.solar_w } else { 0.0 } - load_w;
            let unbounded_j = level_j + net_w * (next - time).secs();
            let bounded_j = unbounded_j.clamp(0.0, power.capacity_j());
            // The battery fills or empties on the way, and its level is flat from there.
            if bounded_j != unbounded_j
                && bounded_j != level_j
                && corner(time + Span::from_secs((bounded_j - level_j) / net_w), bounded_j)
                    .is_break()
            {
                return bounded_j;
            }
            time = next;
            level_j = bounded_j;
            if corner(time, level_j).is_break() {
                break;
            }
        }
        level_j
    }
}
