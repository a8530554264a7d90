//! How much of a pass a satellite can count on, where a station has fewer antennas than it has satellites in sight.
//!
//! A satellite without links has no other way down, and may not have heard what the others have booked.
//! But the contacts tell it who else will be in sight.

use iapetus_core::{Booking, Interval, NodeId, Resource, Span, Time, View};

/// Contacts with one station that are within this of each other belong to one pass.
const LONGEST_PASS: Span = Span::from_nanos(1_200_000_000_000);

/// A satellite's part of a pass.
#[derive(Clone, Copy)]
pub(super) struct SharedPass {
    /// The seconds that it gets if the antennas are shared evenly.
    pub(super) fair_s: f64,
    /// The share of those that is gone, if the others have booked no less than it has.
    pub(super) used: f64,
}

impl SharedPass {
    /// The pass of `satellite` over `station` that is open at `time`, unless there are antennas for all.
    pub(super) fn at(view: &View, satellite: NodeId, station: NodeId, time: Time) -> Option<Self> {
        let (world, antennas) = (view.world(), f64::from(view.antennas(station)?));
        let around = Interval::new(time - LONGEST_PASS, time + LONGEST_PASS);
        let contacts = world.contacts_between(satellite, station, around).map(|it| it.interval);
        let whole = contacts.reduce(|a, b| Interval::new(a.start, a.end.max(b.end)))?;
        let during = whole.overlap(around)?.overlap(Interval::new(view.now(), Time::MAX))?;

        let satellites = (0..view.topology().satellites().len() as u32).map(NodeId);
        let passes = satellites.flat_map(|node| world.passes(node, during));
        let in_sight_s =
            seconds_in(during, passes.filter(|it| it.b == station).map(|it| it.interval));
        let length_s = during.length().secs();
        let fair_s = length_s * antennas * length_s / in_sight_s.max(length_s);
        if fair_s >= length_s {
            return None;
        }
        let planned = |booking: &Booking| booking.planned;
        let own = view.node(satellite).calendar(Resource::Downlink).after(during.start);
        let known = view.node(station).radios().flat_map(|it| it.after(during.start));
        let own_share = seconds_in(during, own.iter().map(planned)) / fair_s;
        let known_share = seconds_in(during, known.map(planned)) / (antennas * length_s);
        Some(Self { fair_s, used: own_share.max(known_share) })
    }
}

fn seconds_in(during: Interval, intervals: impl Iterator<Item = Interval>) -> f64 {
    intervals.filter_map(|it| it.overlap(during)).map(Interval::length).sum::<Span>().secs()
}
