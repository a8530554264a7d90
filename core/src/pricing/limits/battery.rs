//! A satellite's battery stays above its reserve, which is one of its [`Power`] settings.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::rule::{Demand, Rule, Site, Stock};
use crate::hardware::from_battery_w;
use crate::hardware::supply::{Panels, Supply};
use crate::{
    Interval, Ledger, NodeId, NodeLedger, Power, PowerMode, Situation, Span, SystemModel, Time,
    World,
};

/// Extra power that a satellite uses for a time.
pub(crate) type Load = (Interval, f64);

/// Which bookings count.
#[derive(Clone, Copy)]
pub(crate) enum Basis {
    /// Only steps that have started, when they ran: the truth about the past.
    Actual,
    /// Also steps that have yet to start, when they are planned: a forecast.
    Expected,
}

pub(super) struct Reserve;

impl Rule for Reserve {
    fn code(&self) -> &'static str {
        "battery_reserve"
    }

    fn problem(&self, node: &str) -> String {
        format!("the battery of {node} would fall below its reserve")
    }

    fn admits(&self, site: Site<'_>, demands: &[Demand]) -> bool {
        let loads = demands.iter().map(|demand| (demand.interval, demand.power_w));
        site.ledger.keeps_reserve(site.world, &site.platform().power, loads)
    }

    /// Waiting for charge may take hours, so a plan has to ask for that with a step of its own.
    fn is_waited_for(&self) -> bool {
        false
    }

    fn settle(&self, ledger: &mut NodeLedger, world: &World, model: &SystemModel, time: Time) {
        if !world.topology().is_station(ledger.node()) {
            ledger.settle_battery(world, &model.platform_of(ledger.node()).power, time);
        }
    }

    /// The joules above the reserve. They have to last until sunrise, so what the platform needs until
    /// then counts as used.
    fn stock(&self, situation: &Situation, node: NodeId) -> Option<Stock> {
        let (power, now) = (situation.power_of(node), situation.now());
        let (mode, changes) = situation.world().mode(node, now);
        let dark = if mode == PowerMode::Eclipse { changes - now } else { Span::ZERO };
        let base_j = power.base_w * dark.min(situation.look_ahead()).secs();
        let booked = situation.node(node).bookings().filter(|booking| booking.until > now);
        let booked_j: f64 =
            booked.map(|it| power.draw_w(mode, it.power_w) * it.planned.length().secs()).sum();
        let spare_j = situation.battery_j(node) - power.reserve_j() - base_j - booked_j;
        let usable_j = (power.capacity_j() - power.reserve_j()).max(1e-9);
        Some(Stock { used: 1.0 - spare_j / usable_j, capacity: usable_j })
    }

    #[inline]
    fn taken_by(&self, _: Demand, battery_j: f64) -> f64 {
        battery_j
    }
}

impl Power {
    /// What the panels of `satellite` give beyond its base load `during` an interval, while they give more.
    pub fn spare_joules(&self, world: &World, satellite: NodeId, during: Interval) -> f64 {
        Panels::new(world, self, satellite, during.start).spare_j(self.base_w, during)
    }
}

impl Situation {
    /// What a satellite's battery holds now. A station has mains power, and reads as a full battery.
    pub fn battery_j(&self, satellite: NodeId) -> f64 {
        self.battery_at(satellite, self.now())
    }

    /// The same at a `time` that no ledger has been settled beyond.
    pub fn battery_at(&self, node: NodeId, time: Time) -> f64 {
        if self.topology().is_station(node) {
            return self.power_of(node).capacity_j();
        }
        self.node(node).level_at(self.world(), self.power_of(node), Basis::Expected, time)
    }

    /// What the panels of `node` give at `time`, less any load that their record includes.
    pub fn solar_w(&self, node: NodeId, time: Time) -> f64 {
        Panels::new(self.world(), self.power_of(node), node, time).at(time).0
    }

    /// [`Power::draw_w`] for a step that starts on `node` at `time`, in `mode`, by what the panels give then.
    #[inline]
    pub fn draw_w(&self, node: NodeId, time: Time, mode: PowerMode, extra_w: f64) -> f64 {
        let power = self.power_of(node);
        match self.world().supply(node) {
            Some(_) if power.sunlight_credit => {
                from_battery_w(power.base_w - self.solar_w(node, time), extra_w)
            }
            _ => power.draw_w(mode, extra_w),
        }
    }

    /// Whether `node` is in service, and keeps its battery reserve if it also uses `power_w` `during` an interval.
    #[inline]
    pub fn affords(&self, node: NodeId, during: Interval, power_w: f64) -> bool {
        let (ledger, load) = (self.node(node), std::iter::once((during, power_w)));
        !ledger.is_down
            && !self.is_silent(node)
            && ledger.keeps_reserve(self.world(), self.power_of(node), load)
    }

    /// For how long at least one battery was empty, once the run is over.
    ///
    /// Its last event depends on the policy. So a run that `is_complete` counts up to the last deadline that
    /// any task could have had, as far as the world is known.
    pub fn flat_time(&self, is_complete: bool) -> Span {
        let end = self
            .run_ends
            .filter(|_| is_complete)
            .unwrap_or(self.now())
            .min(self.world().window().end);
        let mut settled = self.clone();
        for ledger in Arc::make_mut(&mut settled.ledgers) {
            Arc::make_mut(ledger).settle(self, end);
        }
        settled.flat_until(end)
    }

    /// The same up to `time`, as far as the ledgers have been settled.
    pub(crate) fn flat_until(&self, time: Time) -> Span {
        let time = time.min(self.run_ends.unwrap_or(Time::MAX));
        let nodes = self.ledgers.iter().flat_map(|ledger| ledger.nodes());
        let mut stretches: Vec<_> = nodes.flat_map(|node| &node.flat).collect();
        stretches.sort_unstable();
        let (mut total, mut counted_until) = (self.flat_before, self.world().window().start);
        for stretch in stretches {
            let (start, end) = (stretch.start.max(counted_until), stretch.end.min(time));
            if start < end {
                (total, counted_until) = (total + (end - start), end);
            }
        }
        total
    }
}

impl Ledger {
    /// Takes the camera's energy for one capture from the battery of `satellite`, which is settled up to now.
    pub fn pay_for_capture(&mut self, situation: &Situation, satellite: NodeId) {
        let node = self.node_mut(situation, satellite);
        node.level_j = (node.level_j - situation.power_of(satellite).capture_j).max(0.0);
    }
}

impl NodeLedger {
    /// The largest share of its capacity that the battery has lacked, up to the last settlement.
    pub fn deepest_discharge(&self) -> f64 {
        self.deepest_discharge
    }

    /// Moves the battery on to `until`, and notes how low it has been on the way.
    fn settle_battery(&mut self, world: &World, power: &Power, until: Time) {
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

    pub(crate) fn level_at(&self, world: &World, power: &Power, basis: Basis, time: Time) -> f64 {
        self.trace(world, power, self.loads(basis), time, |_, _| ControlFlow::Continue(()))
    }

    /// Whether the battery stays above its reserve with `extra` on top of what is booked.
    ///
    /// What a load takes is missing in every later eclipse, until the battery has been full again. So
    /// each load answers for the level from its start until then, or as far as sunlight is known.
    #[inline]
    fn keeps_reserve(
        &self,
        world: &World,
        power: &Power,
        extra: impl Iterator<Item = Load> + Clone,
    ) -> bool {
        let mut extra_end = Time::ZERO;
        let mut extra_j = 0.0;
        for (during, power_w) in extra.clone() {
            extra_end = extra_end.max(during.end);
            extra_j += power_w * during.length().secs();
        }
        let known_until = world.window().end.min(world.sunlight_ends());
        let until = known_until.max(self.booked_until).max(extra_end);
        // A cheap bound that ignores the panels. Most plans pass it, and need no integration.
        let drain_w = world.supply(self.node()).map_or(0.0, Supply::deepest_drain_w);
        let base_j = (power.base_w + drain_w) * (until - self.settled).secs();
        if world.topology().is_station(self.node())
            || self.level_j - self.booked_j - extra_j - base_j >= power.reserve_j()
        {
            return true;
        }
        self.keeps_reserve_until(world, power, extra, extra_end, until)
    }

    /// The same by integration, up to `until` at most.
    #[inline(never)]
    fn keeps_reserve_until(
        &self,
        world: &World,
        power: &Power,
        extra: impl Iterator<Item = Load> + Clone,
        extra_end: Time,
        until: Time,
    ) -> bool {
        let loads = || self.loads(Basis::Expected).chain(extra.clone());
        // Loads take the level down by no more than their energy. Without them there is nothing to sort.
        let loads_j: f64 = loads().map(|(during, power_w)| power_w * during.length().secs()).sum();
        let needed_j = power.reserve_j() + loads_j + 1e-6 * power.capacity_j();
        let is_enough = |level_j| match level_j >= needed_j {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        };
        let unloaded = || self.trace(world, power, [].into_iter(), until, |_, it| is_enough(it));
        // A supply that varies has too many corners to be followed twice.
        if self.level_j >= needed_j && world.supply(self.node()).is_none() && unloaded() >= needed_j
        {
            return true;
        }

        let mut last_full = Time::ZERO;
        let mut holds = true;
        self.trace(world, power, loads(), until, |time, level_j| {
            if level_j >= power.capacity_j() {
                last_full = time;
            }
            // An empty battery stays at zero, which must not pass for keeping a reserve of zero.
            let is_low = level_j < power.reserve_j() || level_j == 0.0;
            let is_missing = |(during, _): Load| during.start <= time && during.end > last_full;
            holds = !(is_low && extra.clone().any(is_missing));
            match holds && last_full < extra_end {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        });
        holds
    }

    pub(crate) fn loads(&self, basis: Basis) -> impl Iterator<Item = Load> {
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
    pub(crate) fn trace(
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
                if switches.is_empty() {
                    let booked = self.calendars.iter().map(|entry| entry.1.bookings().len());
                    switches.reserve(2 * (booked.sum::<usize>() + 2));
                }
                switches.extend([(during.start, power_w), (during.end, -power_w)]);
            }
        }
        switches.sort_by_key(|switch| switch.0);
        let mut switches = switches.into_iter().peekable();

        let mut panels = Panels::new(world, power, self.node(), self.settled);
        let mut time = self.settled;
        let mut level_j = self.level_j;
        let mut load_w = power.base_w;
        while time < until {
            while let Some((_, change_w)) = switches.next_if(|switch| switch.0 <= time) {
                load_w += change_w;
            }
            let (solar_w, changes) = panels.at(time);
            let next = changes.min(until).min(switches.peek().map_or(until, |switch| switch.0));
            let net_w = solar_w - load_w;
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
