//! One node's calendars, battery and temperature.

use serde::{Deserialize, Serialize};

use super::heat::{HeatForecast, PLANNING_MARGIN_K, RUNNING_MARGIN_K};
use super::{Booking, Calendar};
use crate::cached::Cached;
use crate::{Interval, NodeId, Power, Resource, Span, SystemModel, Thermal, Time, World};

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

/// What is booked on one node, and the state of its battery and its processor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeLedger {
    node: NodeId,
    calendars: Vec<(Resource, Calendar)>,
    /// The battery held `level_j` at `settled`; what happens later is worked out on demand.
    settled: Time,
    level_j: f64,
    /// The energy of all bookings. With `booked_until` it gives a bound by which most plans pass the
    /// reserve check without the battery being integrated.
    booked_j: f64,
    /// The end of the last booking.
    booked_until: Time,
    pub(super) last_sensed: Option<Time>,
    /// Whether the node is known to be out of service.
    pub(crate) is_down: bool,
    /// The receivers of its links that are known to be out of service.
    pub(crate) cut: Vec<NodeId>,
    /// How far the processor was above its idle temperature at `settled`.
    #[serde(default)]
    rise_k: f64,
    /// The most that it has been above, up to then.
    #[serde(default)]
    highest_rise_k: f64,
    /// The largest share of its capacity that the battery has lacked, up to then.
    #[serde(default)]
    deepest_discharge: f64,
    #[serde(skip)]
    heat: Cached<HeatForecast>,
}

impl NodeLedger {
    pub(super) fn new(node: NodeId, level_j: f64) -> Self {
        Self {
            node,
            calendars: Vec::new(),
            settled: Time::ZERO,
            level_j,
            booked_j: 0.0,
            booked_until: Time::ZERO,
            last_sensed: None,
            is_down: false,
            cut: Vec::new(),
            rise_k: 0.0,
            highest_rise_k: 0.0,
            deepest_discharge: 0.0,
            heat: Cached::default(),
        }
    }

    /// Whose ledger this is.
    pub fn node(&self) -> NodeId {
        self.node
    }

    /// The release time of the latest admitted task that this satellite captured.
    pub fn last_sensed(&self) -> Option<Time> {
        self.last_sensed
    }

    /// The bookings of one resource.
    #[inline]
    pub fn calendar(&self, resource: Resource) -> &Calendar {
        self.calendars
            .iter()
            .find(|entry| entry.0 == resource)
            .map_or(Calendar::EMPTY, |entry| &entry.1)
    }

    /// The bookings of every resource.
    pub fn bookings(&self) -> impl Iterator<Item = &Booking> {
        self.calendars.iter().flat_map(|entry| entry.1.bookings())
    }

    /// If all `count` terminals or antennas are expected to be in use at some time in `wanted`, when
    /// the first of them is free again.
    pub(crate) fn radios_full_until(&self, count: u32, wanted: Interval) -> Option<Time> {
        let near = self.radios().flat_map(|calendar| {
            let bookings = calendar.after(wanted.start).iter();
            bookings.take_while(move |booking| booking.planned.start < wanted.end)
        });
        full_until(near.map(|it| Interval::new(it.planned.start, it.until)), count, wanted)
    }

    /// Whether one of `count` terminals or antennas is free throughout `wanted`, if nothing is late.
    pub(super) fn has_free_radio(&self, count: u32, wanted: Interval) -> bool {
        let planned = self.radios().flat_map(Calendar::bookings).map(|booking| booking.planned);
        full_until(planned.filter(|it| it.overlap(wanted).is_some()), count, wanted).is_none()
    }

    /// The calendars of its links, its downlink and its antennas.
    #[doc(hidden)]
    pub fn radios(&self) -> impl Iterator<Item = &Calendar> + Clone {
        let radios = self.calendars.iter().filter(|entry| entry.0 != Resource::Processor);
        radios.map(|entry| &entry.1)
    }

    /// The largest share of its capacity that the battery has lacked, up to the last settlement.
    #[doc(hidden)]
    pub fn deepest_discharge(&self) -> f64 {
        self.deepest_discharge
    }

    /// The highest temperature of the processor, up to the last settlement.
    #[doc(hidden)]
    pub fn highest_temperature_c(&self, thermal: &Thermal) -> f64 {
        thermal.idle_c() + self.highest_rise_k
    }

    pub(super) fn calendar_mut(&mut self, resource: Resource) -> &mut Calendar {
        self.heat.clear();
        let position =
            self.calendars.iter().position(|entry| entry.0 == resource).unwrap_or_else(|| {
                self.calendars.push((resource, Calendar::default()));
                self.calendars.len() - 1
            });
        &mut self.calendars[position].1
    }

    pub(super) fn book(&mut self, resource: Resource, booking: Booking) {
        self.booked_j += booking.power_w * booking.planned.length().secs();
        self.booked_until = self.booked_until.max(booking.planned.end);
        self.calendar_mut(resource).insert(booking);
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(&Booking) -> bool) {
        self.heat.clear();
        for (_, calendar) in &mut self.calendars {
            calendar.retain(&mut keep);
        }
        self.calendars.retain(|entry| !entry.1.bookings().is_empty());
        let mut booked_j = 0.0;
        let mut booked_until = self.settled;
        for (during, power_w) in self.loads(Basis::Expected) {
            booked_j += power_w * during.length().secs();
            booked_until = booked_until.max(during.end);
        }
        self.booked_j = booked_j;
        self.booked_until = booked_until;
    }

    /// Moves the battery and the temperature on to `time`, and drops the bookings that they have absorbed.
    pub(super) fn settle(&mut self, world: &World, model: &SystemModel, time: Time) {
        if !world.topology().is_station(self.node) {
            let power = model.power_of(self.node);
            let mut lowest_j = self.level_j;
            let note = |_, level_j: f64| lowest_j = lowest_j.min(level_j);
            self.level_j = self.trace(world, power, self.loads(Basis::Actual), time, note);
            self.deepest_discharge =
                self.deepest_discharge.max(1.0 - lowest_j / power.capacity_j());
        }
        if let Some(thermal) = model.thermal_of(self.node, world.topology()) {
            let heat = self.actual_heat(thermal);
            self.rise_k = heat.rise_at(time);
            let peak_k = heat.peak(Interval::new(self.settled, time)).max(self.rise_k);
            self.highest_rise_k = self.highest_rise_k.max(peak_k);
        }
        self.settled = time;
        self.retain(|booking| booking.actual.is_none_or(|actual| actual.end > time));
    }

    pub(super) fn level_at(&self, world: &World, power: &Power, basis: Basis, time: Time) -> f64 {
        self.trace(world, power, self.loads(basis), time, |_, _| {})
    }

    /// Whether the battery stays above its reserve with `extra` on top of what is booked, from the
    /// first extra load until the last load has ended and the satellite is in sunlight again.
    #[inline]
    pub(crate) fn keeps_reserve(&self, world: &World, power: &Power, extra: &[Load]) -> bool {
        let mut first = Time::MAX;
        let mut last = self.booked_until;
        let mut extra_j = 0.0;
        for (during, power_w) in extra {
            first = first.min(during.start);
            last = last.max(during.end);
            extra_j += power_w * during.length().secs();
        }
        // A cheap bound that ignores the panels. Most plans pass it, and need no integration.
        let enough_without_sun = |until: Time| {
            let base_j = power.base_w * (until - self.settled).secs();
            self.level_j - self.booked_j - extra_j - base_j >= power.reserve_j()
        };
        if world.topology().is_station(self.node)
            || enough_without_sun(last.max(world.window().end))
        {
            return true;
        }
        let until = match world.sunlight(self.node).at(last) {
            (true, _) => last,
            (false, sunrise) => sunrise.min(world.window().end).max(last),
        };
        if enough_without_sun(until) {
            return true;
        }
        let mut lowest_j = f64::INFINITY;
        let loads = self.loads(Basis::Expected).chain(extra.iter().copied());
        self.trace(world, power, loads, until, |time, level_j| {
            if time >= first {
                lowest_j = lowest_j.min(level_j);
            }
        });
        // An empty battery stays at zero, which must not pass for keeping a reserve of zero.
        lowest_j >= power.reserve_j() && lowest_j > 0.0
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
    /// piecewise linear, and `corner` is told of every point at which its slope may change.
    pub(super) fn trace(
        &self,
        world: &World,
        power: &Power,
        loads: impl Iterator<Item = Load>,
        until: Time,
        mut corner: impl FnMut(Time, f64),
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
            let (lit, changes) = world.sunlight(self.node).at(time);
            let next = changes.min(until).min(switches.peek().map_or(until, |switch| switch.0));
            let net_w = if lit { power.solar_w } else { 0.0 } - load_w;
            let unbounded_j = level_j + net_w * (next - time).secs();
            let bounded_j = unbounded_j.clamp(0.0, power.capacity_j());
            // The battery fills or empties on the way, and its level is flat from there.
            if bounded_j != unbounded_j && bounded_j != level_j {
                corner(time + Span::from_secs((bounded_j - level_j) / net_w), bounded_j);
            }
            time = next;
            level_j = bounded_j;
            corner(time, level_j);
        }
        level_j
    }
}

/// The end of a stretch of `wanted` in which `count` of the `busy` intervals overlap, if there is one.
fn full_until(
    busy: impl Iterator<Item = Interval> + Clone,
    count: u32,
    wanted: Interval,
) -> Option<Time> {
    // The overlap grows only where an interval starts.
    let mut instants = busy.clone().map(|it| it.start.max(wanted.start));
    instants.find_map(|instant| {
        let ends = busy.clone().filter(|it| it.contains(instant)).map(|it| it.end);
        (ends.clone().count() >= count as usize).then(|| ends.min())?
    })
}

/// The processor's heat.
impl NodeLedger {
    /// Under all bookings, for planning.
    #[inline]
    pub(crate) fn heat(&self, thermal: &Thermal) -> &HeatForecast {
        self.heat.get_or(|| self.heat_with(thermal, []))
    }

    /// Under all bookings and `extra` work, for planning.
    pub(crate) fn heat_with(
        &self,
        thermal: &Thermal,
        extra: impl IntoIterator<Item = Load>,
    ) -> HeatForecast {
        let loads = self.processor_loads(Basis::Expected).chain(extra).collect();
        HeatForecast::new(thermal, PLANNING_MARGIN_K, self.settled, self.rise_k, loads)
    }

    /// Under the steps that have started.
    pub(super) fn actual_heat(&self, thermal: &Thermal) -> HeatForecast {
        let loads = self.processor_loads(Basis::Actual).collect();
        HeatForecast::new(thermal, RUNNING_MARGIN_K, self.settled, self.rise_k, loads)
    }

    /// Whether the processor keeps its limit from the first of the `extra` work on.
    pub(super) fn keeps_limit(
        &self,
        thermal: &Thermal,
        extra: impl Iterator<Item = Load> + Clone,
    ) -> bool {
        let Some(first_end) = extra.clone().map(|(during, _)| during.end).min() else {
            return true;
        };
        let loads = self.processor_loads(Basis::Expected).chain(extra).collect();
        HeatForecast::new(thermal, RUNNING_MARGIN_K, self.settled, self.rise_k, loads)
            .keeps_limit_after(first_end)
    }

    pub(crate) fn temperature_c(&self, thermal: &Thermal, time: Time) -> f64 {
        thermal.idle_c() + self.heat(thermal).rise_at(time)
    }

    /// The processor's work from `settled` on. A step that has yet to start is put where the delays of
    /// those before it have pushed it.
    fn processor_loads(&self, basis: Basis) -> impl Iterator<Item = Load> {
        self.calendar(Resource::Processor).bookings().iter().filter_map(move |booking| {
            let during = match (booking.actual, basis) {
                (Some(actual), _) => actual.overlap(Interval::new(self.settled, Time::MAX))?,
                (None, Basis::Expected) => {
                    Interval::new(booking.until - booking.planned.length(), booking.until)
                }
                (None, Basis::Actual) => return None,
            };
            Some((during, booking.power_w))
        })
    }
}
