//! A satellite sends on only so many terminals at once, and a station hears on only so many antennas.

use serde::{Deserialize, Serialize};

use super::resources::OneAtATime;
use super::rule::{Demand, Rule, Site};
use crate::{
    Booking, Calendar, Interval, NodeId, NodeLedger, Resource, Scheduled, Situation, Span,
    SystemModel, Time, Topology,
};

/// How many radios the nodes have. By default there are enough.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Radios {
    /// The most transfers that one satellite sends at once.
    pub terminals: Option<u32>,
    /// The most satellites that each station hears at once. It is empty if no station has a limit.
    pub antennas: Vec<Option<u32>>,
}

impl Radios {
    /// Contacts with one station that are within this of each other belong to one pass.
    pub const LONGEST_PASS: Span = Span::from_nanos(1_200_000_000_000);

    /// The terminals of a satellite or the antennas of a station, if they are limited.
    #[inline]
    pub fn of(&self, node: NodeId, topology: &Topology) -> Option<u32> {
        match node.index().checked_sub(topology.satellites().len()) {
            Some(station) => *self.antennas.get(station)?,
            None => self.terminals,
        }
    }
}

pub(super) struct FewRadios;

/// The number of radios among which `demand` needs one, unless it needs none or there are enough.
fn count(site: Site<'_>, demand: Demand) -> Option<usize> {
    let radios = site.model.limits.radios.of(site.node(), site.world.topology());
    radios.filter(|_| demand.resource.is_radio()).map(|count| count as usize)
}

impl Rule for FewRadios {
    // To a source, it is all one whether another task has taken the link or the last radio.
    fn code(&self) -> &'static str {
        OneAtATime.code()
    }

    fn problem(&self, node: &str) -> String {
        OneAtATime.problem(node)
    }

    /// Like a calendar, it goes by the planned times and ignores delays.
    fn admits(&self, site: Site<'_>, demands: &[Demand]) -> bool {
        demands.iter().all(|&demand| {
            let Some(count) = count(site, demand) else { return true };
            let near = site.ledger.radios().flat_map(|calendar| {
                let bookings = calendar.after(demand.interval.start).iter().map(|it| it.planned);
                bookings.take_while(|planned| planned.start < demand.interval.end)
            });
            let busy = near.filter(|it| it.overlap(demand.interval).is_some());
            full_until(busy, count, demand.interval).is_none()
        })
    }

    fn adds_up(&self) -> bool {
        false
    }

    fn may_delay(&self, model: &SystemModel) -> bool {
        model.limits.radios != Radios::default()
    }

    fn blocked_until(&self, site: Site<'_>, wanted: Demand, _: &[Scheduled]) -> Option<Time> {
        let (count, wanted) = (count(site, wanted)?, wanted.interval);
        // A station has a calendar for each satellite of a whole fleet, and most have one antenna.
        if count == 1 && site.world.topology().is_station(site.node()) {
            let busy = site.ledger.radios_busy();
            let next = busy.get(busy.partition_point(|it| it.end <= wanted.start))?;
            return (next.start < wanted.end).then_some(next.end);
        }
        let near = site.ledger.radios().flat_map(|calendar| {
            let bookings = calendar.after(wanted.start).iter();
            bookings.take_while(move |booking| booking.planned.start < wanted.end)
        });
        full_until(near.map(|it| Interval::new(it.planned.start, it.until)), count, wanted)
    }

    fn is_in_use(&self, site: Site<'_>, wanted: Demand, running: &[Demand]) -> bool {
        let sending = running.iter().filter(|other| other.resource.is_radio());
        count(site, wanted).is_some_and(|count| sending.count() >= count)
    }
}

/// The end of a stretch of `wanted` in which `count` of the `busy` intervals overlap, if there is one.
fn full_until(
    busy: impl Iterator<Item = Interval> + Clone,
    count: usize,
    wanted: Interval,
) -> Option<Time> {
    // The overlap grows only where an interval starts.
    let mut instants = busy.clone().map(|it| it.start.max(wanted.start));
    instants.find_map(|instant| {
        let ends = busy.clone().filter(|it| it.contains(instant)).map(|it| it.end);
        (ends.clone().count() >= count).then(|| ends.min())?
    })
}

impl NodeLedger {
    /// The calendars of its links, its downlink and its antennas.
    pub fn radios(&self) -> impl Iterator<Item = &Calendar> + Clone {
        let radios = self.calendars.iter().filter(|entry| entry.0.is_radio());
        radios.map(|entry| &entry.1)
    }

    /// When any of its radios is booked, in order and apart.
    fn radios_busy(&self) -> &[Interval] {
        self.radios_busy.get_or(|| {
            // Most bookings follow another at once, and a short list is quicker to sort.
            let runs = self.radios().flat_map(|calendar| {
                calendar.bookings().chunk_by(|a, b| a.until == b.planned.start)
            });
            let mut busy: Vec<_> = runs
                .map(|run| Interval::new(run[0].planned.start, run[run.len() - 1].until))
                .collect();
            busy.sort_unstable();
            busy.dedup_by(|next, last| {
                let adjoins = next.start <= last.end;
                last.end = if adjoins { last.end.max(next.end) } else { last.end };
                adjoins
            });
            busy
        })
    }
}

/// A satellite's part of a pass over a station that has fewer antennas than it has satellites in sight.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PassShare {
    /// The seconds that it gets if the antennas are shared evenly.
    pub fair_s: f64,
    /// The share of those that is gone, if the others have booked no less than it has.
    pub used: f64,
}

impl Situation {
    /// The most transfers that a satellite sends at once, its downlink included, if that is limited.
    #[inline]
    pub fn terminals(&self) -> Option<u32> {
        self.model().limits.radios.terminals
    }

    /// The most satellites that `station` hears at once, if that is limited.
    #[inline]
    pub fn antennas(&self, station: NodeId) -> Option<u32> {
        let topology = self.topology();
        self.model().limits.radios.of(station, topology).filter(|_| topology.is_station(station))
    }

    /// What a transfer asks of its receiver. Only a station with few antennas books anything.
    pub(crate) fn reception(&self, from: NodeId, to: NodeId, interval: Interval) -> Option<Demand> {
        self.antennas(to)?;
        Some(Demand { node: to, resource: Resource::Antenna(from), interval, power_w: 0.0 })
    }

    /// What `satellite` can count on of its pass over `station` that is open at `time`, unless there are
    /// antennas for all. It may not have heard what the others have booked, but the contacts tell it who
    /// else will be in sight.
    pub fn pass_share(&self, satellite: NodeId, station: NodeId, time: Time) -> Option<PassShare> {
        let (world, antennas) = (self.world(), f64::from(self.antennas(station)?));
        let around = Interval::new(time - Radios::LONGEST_PASS, time + Radios::LONGEST_PASS);
        let contacts = world.contacts_between(satellite, station, around).map(|it| it.interval);
        let whole = contacts.reduce(|a, b| Interval::new(a.start, a.end.max(b.end)))?;
        let during = whole.overlap(around)?.overlap(Interval::new(self.now(), Time::MAX))?;

        let in_sight_s = seconds_in(during, world.in_sight_of(station, during).iter().copied());
        let length_s = during.length().secs();
        let fair_s = length_s * antennas * length_s / in_sight_s.max(length_s);
        if fair_s >= length_s {
            return None;
        }
        let planned = |booking: &Booking| booking.planned;
        let own = self.node(satellite).calendar(Resource::Downlink).after(during.start);
        let known = self.node(station).radios().flat_map(|it| it.after(during.start));
        let own_share = seconds_in(during, own.iter().map(planned)) / fair_s;
        let known_share = seconds_in(during, known.map(planned)) / (antennas * length_s);
        Some(PassShare { fair_s, used: own_share.max(known_share) })
    }
}

fn seconds_in(during: Interval, intervals: impl Iterator<Item = Interval>) -> f64 {
    intervals.filter_map(|it| it.overlap(during)).map(Interval::length).sum::<Span>().secs()
}
