//! One node's calendars and temperature.

use serde::{Deserialize, Serialize};

use super::battery::{Basis, Load};
use super::heat::{HeatForecast, PLANNING_MARGIN_K, RUNNING_MARGIN_K};
use super::{Booking, Calendar};
use crate::cached::Cached;
use crate::{Interval, NodeId, Resource, SystemModel, Thermal, Time, World};

/// What is booked on one node, and the state of its battery and its processor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeLedger {
    node: NodeId,
    calendars: Vec<(Resource, Calendar)>,
    /// The battery held `level_j` at `settled`; what happens later is worked out on demand.
    pub(super) settled: Time,
    pub(super) level_j: f64,
    /// The energy of all bookings. With `booked_until` it gives a bound by which most plans pass the
    /// reserve check without the battery being integrated.
    pub(super) booked_j: f64,
    /// The end of the last booking.
    pub(super) booked_until: Time,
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
    pub(super) deepest_discharge: f64,
    /// When the battery has been empty, from the start of the world's window up to then.
    #[serde(default)]
    pub(super) flat: Vec<Interval>,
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
            flat: Vec::new(),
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
            self.settle_battery(world, model.power_of(self.node), time);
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
