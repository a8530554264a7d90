//! One node's calendars, and the state that its limits keep.

use serde::{Deserialize, Serialize};

use super::{Booking, Calendar};
use crate::cached::Cached;
use crate::hardware::heat::HeatForecast;
use crate::limits::{Basis, Store};
use crate::{Interval, Limit, NodeId, Resource, SystemModel, Time, World};

/// What is booked on one node, and the state of its battery and its processor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeLedger {
    node: NodeId,
    pub(crate) calendars: Vec<(Resource, Calendar)>,
    /// The battery held `level_j` at `settled`; what happens later is worked out on demand.
    pub(crate) settled: Time,
    pub(crate) level_j: f64,
    /// The energy of all bookings. With `booked_until` it gives a bound by which most plans pass the
    /// reserve check without the battery being integrated.
    pub(crate) booked_j: f64,
    /// The end of the last booking.
    pub(crate) booked_until: Time,
    pub(super) last_sensed: Option<Time>,
    /// Whether the node is known to be out of service.
    pub(crate) is_down: bool,
    /// The receivers of its links that are known to be out of service.
    pub(crate) cut: Vec<NodeId>,
    /// How far the processor was above its idle temperature at `settled`.
    #[serde(default)]
    pub(crate) rise_k: f64,
    /// The most that it has been above, up to then.
    #[serde(default)]
    pub(crate) highest_rise_k: f64,
    /// The largest share of its capacity that the battery has lacked, up to then.
    #[serde(default)]
    pub(crate) deepest_discharge: f64,
    /// When the battery has been empty, from the start of the world's window up to then.
    #[serde(default)]
    pub(crate) flat: Vec<Interval>,
    #[serde(default)]
    pub(crate) store: Store,
    #[serde(skip)]
    pub(crate) heat: Cached<HeatForecast>,
    #[serde(skip)]
    pub(crate) radios_busy: Cached<Vec<Interval>>,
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
            store: Store::default(),
            heat: Cached::default(),
            radios_busy: Cached::default(),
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
            .map_or_else(|| Calendar::empty(), |entry| &entry.1)
    }

    /// The bookings of every resource.
    pub fn bookings(&self) -> impl Iterator<Item = &Booking> {
        self.calendars.iter().flat_map(|entry| entry.1.bookings())
    }

    fn clear_caches(&mut self) {
        self.heat.clear();
        self.radios_busy.clear();
    }

    pub(super) fn calendar_mut(&mut self, resource: Resource) -> &mut Calendar {
        self.clear_caches();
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

    pub(super) fn retain(&mut self, keep: impl Fn(&Booking) -> bool) {
        self.clear_caches();
        for (_, calendar) in &mut self.calendars {
            calendar.retain(&keep);
        }
        self.calendars.retain(|entry| !entry.1.bookings().is_empty());
        let bookings = || self.calendars.iter().flat_map(|entry| entry.1.bookings());
        self.store.retain(|claim| bookings().any(|booking| booking.claim == claim));
        let mut booked_j = 0.0;
        let mut booked_until = self.settled;
        for (during, power_w) in self.loads(Basis::Expected) {
            booked_j += power_w * during.length().secs();
            booked_until = booked_until.max(during.end);
        }
        self.booked_j = booked_j;
        self.booked_until = booked_until;
    }

    /// Moves the state of each limit on to `time`, and drops the bookings that it has absorbed.
    pub(super) fn settle(&mut self, world: &World, model: &SystemModel, time: Time) {
        for limit in Limit::ALL {
            limit.rule().settle(self, world, model, time);
        }
        self.settled = time;
        // A station is not told when a downlink runs, so its antennas go by the planned times.
        let is_antenna =
            |entry: &&mut (Resource, Calendar)| matches!(entry.0, Resource::Antenna(_));
        for (_, calendar) in self.calendars.iter_mut().filter(is_antenna) {
            calendar.retain(|booking| booking.until > time);
        }
        self.retain(|booking| booking.actual.is_none_or(|actual| actual.end > time));
    }
}
