//! The constellation as plain data, in a rolling window.

use serde::{Deserialize, Serialize};

use crate::cached::Cached;
use crate::hardware::supply::Supply;
use crate::pricing::path::ShortestPaths;
use crate::{Contact, Interval, Link, NodeId, PowerMode, Segment, Span, Sunlight, Time, Topology};

/// The most links that a satellite has in a grid.
const GRID_LINKS: usize = 4;

/// The nodes, with their contacts and sunlight over a window of time. It holds no orbits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct World {
    topology: Topology,
    window: Interval,
    /// By satellite.
    #[serde(rename = "skies")]
    timetables: Vec<SatelliteTimetable>,
    /// When an imported record of sunlight stops, if there is one.
    #[serde(default)]
    pub(crate) sunlight_ends: Option<Time>,
    /// By station, the times of all passes in order of start, and the longest of them.
    #[serde(skip)]
    in_sight: Cached<Vec<(Vec<Interval>, Span)>>,
}

/// The links, ground passes and sunlight of one satellite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct SatelliteTimetable {
    links: Vec<Link>,
    /// Ground contacts by start. They may overlap, so `longest_pass` bounds the search for open ones.
    passes: Vec<Contact>,
    longest_pass: Span,
    sunlight: Sunlight,
    /// What its panels give, unless they track the Sun.
    #[serde(default)]
    supply: Option<Supply>,
    /// From this satellite.
    #[serde(skip)]
    shortest_paths: ShortestPaths,
}

impl World {
    /// A world that knows nothing of any time yet.
    pub fn new(topology: Topology) -> Self {
        let timetables = vec![SatelliteTimetable::default(); topology.satellites().len()];
        Self {
            topology,
            window: Interval::default(),
            timetables,
            sunlight_ends: None,
            in_sight: Cached::default(),
        }
    }

    /// Appends the next segment. A contact that spans both segments is joined, and keeps its first delay.
    /// So are the slices of one contact, if they all have the same rate and delay.
    pub fn extend(&mut self, mut segment: Segment) {
        let boundary = self.window.end;
        segment.contacts.sort_by_key(|contact| (contact.interval, contact.a, contact.b));
        for contact in segment.contacts {
            if self.topology.is_station(contact.b) {
                self.timetables[contact.a.index()].add_pass(contact, boundary);
            } else {
                let back = Contact { a: contact.b, b: contact.a, ..contact };
                self.timetables[contact.a.index()].add_link(contact, boundary);
                self.timetables[back.a.index()].add_link(back, boundary);
            }
        }
        segment.sunlight.sort();
        for (satellite, lit) in segment.sunlight {
            self.timetables[satellite.index()].sunlight.push(lit);
        }
        segment.supply.sort_by_key(|&(satellite, during, _)| (satellite, during));
        for (satellite, during, power_w) in segment.supply {
            self.timetables[satellite.index()].supply.get_or_insert_default().push(during, power_w);
        }
        self.window.end = segment.span.end;
        self.in_sight.clear();
        self.timetables
            .iter_mut()
            .for_each(|timetable| timetable.shortest_paths = Default::default());
    }

    /// Drops everything that ended by `time`.
    pub(crate) fn forget_before(&mut self, time: Time) {
        self.window.start = self.window.start.max(time);
        self.in_sight.clear();
        for timetable in &mut self.timetables {
            timetable.passes.retain(|pass| pass.interval.end > time);
            for link in &mut timetable.links {
                link.contacts.retain(|contact| contact.interval.end > time);
            }
            // A terminal that is handed over would otherwise collect a link to every satellite.
            if timetable.links.len() > GRID_LINKS {
                timetable.links.retain(|link| !link.contacts.is_empty());
            }
            timetable.sunlight.forget_before(time);
            timetable.supply.iter_mut().for_each(|supply| supply.forget_before(time));
            timetable.shortest_paths = Default::default();
        }
    }

    /// The nodes, planes and swarms.
    #[inline]
    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    /// The time for which contacts and sunlight are known.
    #[inline]
    pub fn window(&self) -> Interval {
        self.window
    }

    /// The time after which nothing is known of sunlight, even inside the window.
    #[inline]
    pub(crate) fn sunlight_ends(&self) -> Time {
        self.sunlight_ends.unwrap_or(Time::MAX)
    }

    /// The links that leave `node`, in order of receiver. A station has none.
    #[inline]
    pub fn links(&self, node: NodeId) -> &[Link] {
        self.timetables.get(node.index()).map_or(&[], |timetable| &timetable.links)
    }

    /// The ground contacts of `node` that are open at some time `during` an interval, by start.
    pub fn passes(&self, node: NodeId, during: Interval) -> impl Iterator<Item = &Contact> {
        let recent = self.timetables.get(node.index()).map_or(&[][..], |timetable| {
            let oldest = during.start - timetable.longest_pass;
            &timetable.passes
                [timetable.passes.partition_point(|pass| pass.interval.start < oldest)..]
        });
        (recent.iter())
            .take_while(move |pass| pass.interval.start < during.end)
            .filter(move |pass| pass.interval.end > during.start)
    }

    /// When any satellite is in contact with `station`: every pass that is open at some time `during` an
    /// interval, and perhaps some before.
    pub(crate) fn in_sight_of(&self, station: NodeId, during: Interval) -> &[Interval] {
        let number = |station: NodeId| station.index() - self.timetables.len();
        let all = self.in_sight.get_or(|| {
            let mut all = vec![(Vec::new(), Span::ZERO); self.topology.stations().len()];
            for pass in self.timetables.iter().flat_map(|timetable| &timetable.passes) {
                let (passes, longest) = &mut all[number(pass.b)];
                passes.push(pass.interval);
                *longest = pass.interval.length().max(*longest);
            }
            all.iter_mut().for_each(|(passes, _)| passes.sort_unstable());
            all
        });
        let (passes, longest) = &all[number(station)];
        let first_from = |time| passes.partition_point(|pass| pass.start < time);
        &passes[first_from(during.start - *longest)..first_from(during.end)]
    }

    /// The contacts from `from` to `to` that are open at some time `during` an interval, by start.
    pub fn contacts_between(
        &self,
        from: NodeId,
        to: NodeId,
        during: Interval,
    ) -> impl Iterator<Item = &Contact> {
        let link = self.links(from).iter().find(|link| link.to == to);
        let passes = self.topology.is_station(to).then(|| self.passes(from, during));
        (link.into_iter().flat_map(|link| &link.contacts))
            .chain(passes.into_iter().flatten())
            .filter(move |contact| contact.b == to && contact.interval.overlap(during).is_some())
    }

    /// The contact between the same two nodes that starts just as `contact` ends.
    pub fn continuation(&self, contact: &Contact) -> Option<&Contact> {
        let end = contact.interval.end;
        self.contacts_between(contact.a, contact.b, Interval::lasting(end, Span::from_nanos(1)))
            .find(|next| next.interval.start == end)
    }

    /// `contact`, and each that continues the one before.
    pub fn adjoining<'a>(&'a self, contact: &'a Contact) -> impl Iterator<Item = &'a Contact> {
        std::iter::successors(Some(contact), |contact| self.continuation(contact))
    }

    /// The whole bytes that those can carry `during` an interval.
    pub(crate) fn bytes_within(&self, contact: &Contact, during: Interval) -> u64 {
        let bits = |it: &Contact| Some(it.interval.overlap(during)?.length().secs() * it.rate_bps);
        (self.adjoining(contact).map_while(bits).sum::<f64>() / 8.0) as u64
    }

    #[inline]
    pub(crate) fn shortest_paths(&self, origin: NodeId) -> &ShortestPaths {
        &self.timetables[origin.index()].shortest_paths
    }

    /// When the last of `bytes` is sent, and in which contact, if the first is sent at `start` in
    /// `contact`. A transfer carries on through adjoining contacts, at the rate of each.
    pub fn transfer_end<'a>(
        &'a self,
        mut contact: &'a Contact,
        start: Time,
        bytes: u64,
    ) -> Option<(Time, &'a Contact)> {
        let mut end = start + contact.airtime(bytes);
        while end > contact.interval.end {
            let next = self.continuation(contact)?;
            end = next.interval.start + contact.airtime_at(next, end - contact.interval.end);
            contact = next;
        }
        Some((end, contact))
    }

    /// Every contact in the window once: inter-satellite ones by pair, then ground ones by satellite.
    pub fn contacts(&self) -> impl Iterator<Item = &Contact> {
        let links = self
            .timetables
            .iter()
            .flat_map(|timetable| &timetable.links)
            .flat_map(|link| &link.contacts);
        links
            .filter(|contact| contact.a < contact.b)
            .chain(self.timetables.iter().flat_map(|timetable| &timetable.passes))
    }

    /// When a satellite is lit. A station has no panels, and never counts as lit.
    #[inline]
    pub fn sunlight(&self, satellite: NodeId) -> &Sunlight {
        self.timetables.get(satellite.index()).map_or(Sunlight::NEVER, |it| &it.sunlight)
    }

    #[inline]
    pub(crate) fn supply(&self, satellite: NodeId) -> Option<&Supply> {
        self.timetables.get(satellite.index())?.supply.as_ref()
    }

    /// The power mode of `node` at `time`, and when that next changes.
    #[inline]
    pub fn mode(&self, node: NodeId, time: Time) -> (PowerMode, Time) {
        match self.timetables.get(node.index()).map(|timetable| timetable.sunlight.at(time)) {
            Some((true, until)) => (PowerMode::Sunlit, until),
            Some((false, until)) => (PowerMode::Eclipse, until),
            None => (PowerMode::Ground, Time::MAX),
        }
    }
}

impl SatelliteTimetable {
    fn add_link(&mut self, contact: Contact, boundary: Time) {
        let position = self.links.partition_point(|link| link.to < contact.b);
        if self.links.get(position).is_none_or(|link| link.to != contact.b) {
            self.links.insert(position, Link { to: contact.b, contacts: Vec::new() });
        }
        let contacts = &mut self.links[position].contacts;
        if !contacts.last_mut().is_some_and(|last| last.join(&contact, boundary)) {
            contacts.push(contact);
        }
    }

    fn add_pass(&mut self, pass: Contact, boundary: Time) {
        let oldest = pass.interval.start - self.longest_pass;
        let mut open = self.passes.iter_mut().rev().take_while(|it| it.interval.start >= oldest);
        let joined =
            open.find_map(|earlier| earlier.join(&pass, boundary).then_some(earlier.interval));
        if joined.is_none() {
            self.passes.push(pass);
        }
        self.longest_pass = self.longest_pass.max(joined.unwrap_or(pass.interval).length());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Satellite, Swarm};

    const A: NodeId = NodeId(0);
    const B: NodeId = NodeId(1);
    const STATION: NodeId = NodeId(2);

    fn contact(b: NodeId, start_s: f64, end_s: f64) -> Contact {
        Contact::new(A, b, Interval::from_secs(start_s, end_s), 1e8, Span::from_secs(0.002))
    }

    fn two_segments() -> World {
        let satellites = vec![Satellite::new("a", 0, 0), Satellite::new("b", 0, 1)];
        let topology = Topology::new(satellites, vec!["s".into()], vec![Swarm::new(A, [B])]);
        let mut world = World::new(topology.unwrap());
        world.extend(Segment {
            span: Interval::from_secs(0.0, 100.0),
            contacts: vec![
                contact(B, 0.0, 100.0),
                contact(STATION, 90.0, 100.0),
                contact(STATION, 5.0, 9.0),
            ],
            sunlight: vec![(A, Interval::from_secs(60.0, 100.0))],
            supply: Vec::new(),
        });
        world.extend(Segment {
            span: Interval::from_secs(100.0, 200.0),
            contacts: vec![contact(B, 100.0, 150.0), contact(STATION, 100.0, 180.0)],
            sunlight: vec![(A, Interval::from_secs(100.0, 120.0))],
            supply: Vec::new(),
        });
        world
    }

    #[test]
    fn the_boundary_between_segments_cuts_nothing() {
        let world = two_segments();
        let all: Vec<_> = world.contacts().copied().collect();
        assert_eq!(
            all,
            [contact(B, 0.0, 150.0), contact(STATION, 5.0, 9.0), contact(STATION, 90.0, 180.0)]
        );
        assert_eq!(
            world.mode(A, Time::from_secs(70.0)),
            (PowerMode::Sunlit, Time::from_secs(120.0))
        );
        assert_eq!(world.passes(A, Interval::from_secs(170.0, 171.0)).count(), 1);
    }

    #[test]
    fn links_go_both_ways_and_passes_only_down() {
        let world = two_segments();
        let count = |from, to| world.contacts_between(from, to, world.window()).count();
        assert_eq!([count(A, B), count(B, A), count(A, STATION), count(STATION, A)], [1, 1, 2, 0]);
    }

    #[test]
    fn forgetting_keeps_what_is_still_open() {
        let mut world = two_segments();
        world.forget_before(Time::from_secs(160.0));
        assert_eq!(world.contacts().copied().collect::<Vec<_>>(), [contact(STATION, 90.0, 180.0)]);
        assert!(world.sunlight(A).intervals().is_empty());
    }
}
