//! A processor starts no work while its battery holds less than [`Power::work_above`](crate::Power).
//!
//! Only the start counts. Work that has started runs to its end, and radios are never held back, so the
//! battery may fall lower. Its reserve says how far.

use std::ops::ControlFlow;

use super::battery::{Basis, Load};
use super::rule::{Demand, Rule, Site};
use crate::{Interval, Resource, Scheduled, Span, SystemModel, Time};

/// Work waits until the gate is reached, but passes this far under it, so that rounding never makes it
/// wait twice.
const PLANNING_SLACK_J: f64 = 1e-4;
/// Managers allow more, so that rounding never makes them refuse or delay a plan.
const RUNNING_SLACK_J: f64 = 2.0 * PLANNING_SLACK_J;

pub(super) struct ChargeGate;

/// The charge that `demand` needs at its start, if it needs any.
fn gate_j(site: Site<'_>, demand: Demand) -> Option<f64> {
    let power = &site.platform().power;
    let is_gated = power.work_above > 0.0
        && demand.resource == Resource::Processor
        && !site.world.topology().is_station(site.node());
    is_gated.then(|| power.work_above * power.capacity_j())
}

fn load(demand: Demand) -> Load {
    (demand.interval, demand.power_w)
}

/// All that is booked. A step that is overdue, as one is while it waits here, still has its energy to take.
fn expected(site: Site<'_>) -> impl Iterator<Item = Load> {
    site.ledger.bookings().map(move |booking| {
        let length = booking.planned.length();
        let delayed = Interval::lasting((booking.until - length).max(site.ledger.settled), length);
        (booking.actual.unwrap_or(delayed), booking.power_w)
    })
}

fn level_j(site: Site<'_>, loads: impl Iterator<Item = Load>, time: Time) -> f64 {
    let go_on = |_, _| ControlFlow::Continue(());
    site.ledger.trace(site.world, &site.platform().power, loads, time, go_on)
}

/// The first time after `from` at which the battery holds `gate_j` under `loads` and a step could start,
/// or [`Time::MAX`]. `first_start` gives the first time at which it could, from any time on.
fn first_charged(
    site: Site<'_>,
    loads: impl Iterator<Item = Load>,
    gate_j: f64,
    from: Time,
    first_start: impl Fn(Time) -> Time,
) -> Time {
    let (mut ready, mut found) = (from + Span::from_nanos(1), Time::MAX);
    let mut last = (site.ledger.settled, site.ledger.level_j);
    let look = |end: Time, end_j: f64| {
        let (start, start_j) = std::mem::replace(&mut last, (end, end_j));
        if end < ready || start_j.max(end_j) < gate_j {
            return ControlFlow::Continue(());
        }
        // The level is linear between two corners.
        let share = || (gate_j - start_j) / (end_j - start_j);
        let crossing = || start + Span::from_secs((end - start).secs() * share());
        let opens = if start_j < gate_j { crossing() } else { start };
        let closes = if end_j < gate_j { crossing() } else { end };
        ready = first_start(ready.max(opens));
        if ready > closes {
            return ControlFlow::Continue(());
        }
        found = ready;
        ControlFlow::Break(())
    };
    site.ledger.trace(site.world, &site.platform().power, loads, site.world.window().end, look);
    found
}

impl Rule for ChargeGate {
    fn code(&self) -> &'static str {
        "low_charge"
    }

    fn problem(&self, node: &str) -> String {
        format!("the battery of {node} would not have the charge at which work may start")
    }

    /// A capture may have been paid for since the plan was priced. That makes it run late, and is no reason
    /// to refuse it.
    fn admits(&self, site: Site<'_>, demands: &[Demand]) -> bool {
        let slack_j = RUNNING_SLACK_J + site.platform().power.capture_j;
        let loads = || expected(site).chain(demands.iter().copied().map(load));
        demands.iter().all(|&demand| {
            let has = |gate_j| level_j(site, loads(), demand.interval.start) >= gate_j - slack_j;
            gate_j(site, demand).is_none_or(has)
        })
    }

    fn may_delay(&self, model: &SystemModel) -> bool {
        model.platforms.iter().any(|platform| platform.power.work_above > 0.0)
    }

    fn blocked_until(&self, site: Site<'_>, wanted: Demand, earlier: &[Scheduled]) -> Option<Time> {
        let (gate_j, start) = (gate_j(site, wanted)?, wanted.interval.start);
        let own = || earlier.iter().filter(|step| step.node == site.node());
        let loads = || expected(site).chain(own().map(|step| load(step.demand())));
        if level_j(site, loads(), start) >= gate_j - PLANNING_SLACK_J {
            return None;
        }
        // Each step of a backlog starts just as the gate is reached. Passing over them here takes one
        // integration for all. In the next power mode the work has another length, so this stops there.
        let calendar = site.ledger.calendar(Resource::Processor);
        let (_, mode_ends) = site.world.mode(site.node(), start);
        let first_start = |ready: Time| {
            ready.max(calendar.earliest(ready, wanted.interval.length()).min(mode_ends))
        };
        Some(first_charged(site, loads(), gate_j, start, first_start))
    }

    fn rests_until(&self, site: Site<'_>, wanted: Demand) -> Option<Time> {
        let (gate_j, now) = (gate_j(site, wanted)?, wanted.interval.start);
        let loads = || site.ledger.loads(Basis::Actual);
        (level_j(site, loads(), now) < gate_j - RUNNING_SLACK_J)
            .then(|| first_charged(site, loads(), gate_j, now, |ready| ready))
    }
}
