//! When each part is out of service.

use std::cell::RefCell;

use iapetus_core::{Domain, Feed, Interval, NodeId, Span, SwarmId, Time, Topology};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Hazards, Outage, mix, uniform};

/// Something that can be out of service.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Part {
    /// A satellite or station, which loses the data that it holds.
    Node(NodeId),
    /// A swarm's leader, which forgets its commits. Its satellite goes on working.
    Leader(SwarmId),
    /// Both directions of a link.
    Link(NodeId, NodeId),
}

impl Part {
    /// The same part, with the ends of a link in one fixed order, so that both directions are equal.
    pub(super) fn ordered(self) -> Self {
        if let Self::Link(a, b) = self { Self::Link(a.min(b), a.max(b)) } else { self }
    }

    /// The key from which all of its random draws under `seed` are derived.
    pub(super) fn key(self, seed: u64) -> u64 {
        let (kind, first, second) = match self.ordered() {
            Self::Node(node) => (1, node.0, 0),
            Self::Leader(swarm) => (2, swarm.0, 0),
            Self::Link(a, b) => (3, a.0, b.0),
        };
        mix(mix(mix(seed, 0), kind), u64::from(first) << 32 | u64::from(second))
    }
}

/// A time during which some swarms and stations exchange nothing with the rest. This split of the
/// network stops both data and control messages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Partition {
    /// When.
    pub during: Interval,
    /// One side.
    pub side: Vec<Domain>,
}

impl Partition {
    pub(crate) fn separates(&self, a: Domain, b: Domain) -> bool {
        self.side.contains(&a) != self.side.contains(&b)
    }
}

/// The share of each kind of part that is down at any time.
///
/// Each part's time is cut into periods of `outage`, from an offset of its own, and each period is
/// an outage with that probability.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Churn {
    /// Of the satellites.
    pub satellites: f64,
    /// Of the swarm leaders.
    pub leaders: f64,
    /// Of the stations.
    pub stations: f64,
    /// Of the links.
    pub links: f64,
    /// How long one outage lasts.
    pub outage: Span,
}

impl Default for Churn {
    fn default() -> Self {
        let outage = Span::from_secs(60.0);
        Self { satellites: 0.0, leaders: 0.0, stations: 0.0, links: 0.0, outage }
    }
}

impl Hazards {
    /// Every outage of `part` that touches `during`.
    pub(super) fn outages(
        &self,
        part: Part,
        during: Interval,
        topology: &Topology,
    ) -> impl Iterator<Item = Outage> {
        let share = match part {
            Part::Node(node) if topology.is_station(node) => self.churn.stations,
            Part::Node(_) => self.churn.satellites,
            Part::Leader(_) => self.churn.leaders,
            Part::Link(..) => self.churn.links,
        };
        let seeded = (share > 0.0).then(|| self.seeded(part, share, during));
        let scripted = self.scripted.get(&part.ordered()).into_iter().flatten().copied();
        (scripted.filter(move |outage| outage.overlap(during).is_some()))
            .chain(seeded.into_iter().flatten())
            .map(move |during| Outage { part, during })
    }

    /// The seeded outages of `part` that touch `during`. [`Churn`] says how they are drawn.
    fn seeded(&self, part: Part, share: f64, during: Interval) -> impl Iterator<Item = Interval> {
        let key = part.key(self.seed);
        let length = self.churn.outage.nanos().max(1);
        let offset = (key % length as u64) as i64;
        let number = |time: Time| time.nanos().saturating_add(offset).div_euclid(length);
        let is_spared = move |period: Interval| match (part, &self.sources) {
            (Part::Node(node), Some(sources)) => sources.has_tasks(node, period),
            _ => false,
        };
        (number(during.start)..=number(during.end - Span::from_nanos(1)))
            .filter(move |&number| uniform(key, number as u64) < share)
            .map(move |number| Time::from_nanos(number * length - offset))
            .map(|start| Interval::lasting(start, self.churn.outage))
            .filter(move |&period| !is_spared(period))
    }
}

/// When each satellite has tasks of its own, read from the workload as far ahead as is asked.
pub(super) struct SourceLog(RefCell<Reading>);

struct Reading {
    feed: Box<dyn Feed>,
    next: u64,
    /// Every task released before this has been read.
    until: Time,
    busy: FxHashMap<NodeId, Vec<Interval>>,
}

impl SourceLog {
    pub(super) fn new(feed: Box<dyn Feed>) -> Self {
        Self(Reading { feed, next: 0, until: Time::ZERO, busy: FxHashMap::default() }.into())
    }

    fn has_tasks(&self, node: NodeId, during: Interval) -> bool {
        let Reading { feed, next, until, busy } = &mut *self.0.borrow_mut();
        while *until < during.end {
            // The run's own copy of the feed reports any error when it comes to it.
            let Ok(Some(capture)) = feed.capture(*next) else {
                *until = Time::MAX;
                break;
            };
            let task = &capture.task;
            let periods = busy.entry(capture.task.source).or_default();
            match periods.last_mut() {
                Some(last) if last.end >= task.release => last.end = last.end.max(task.deadline),
                _ => periods.push(Interval::new(task.release, task.deadline)),
            }
            *next += 1;
            *until = task.release;
        }
        busy.get(&node).into_iter().flatten().any(|period| period.overlap(during).is_some())
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Satellite, Swarm};

    use super::*;
    use crate::hazards::through;

    #[test]
    fn the_stated_share_of_satellites_is_down_at_any_time() {
        let satellites = (0..500).map(|slot| Satellite::new(slot.to_string(), 0, slot)).collect();
        let swarms = (0..500).map(|node| Swarm::new(NodeId(node), [])).collect();
        let topology = Topology::new(satellites, Vec::new(), swarms).unwrap();
        let mut hazards = Hazards::default();
        hazards.churn.satellites = 0.05;
        let down_at = |second: i32| {
            let now = Time::from_secs(f64::from(second) * 61.0);
            let outage = |node| hazards.crash(NodeId(node), through(now, now), &topology);
            (0..500).filter_map(outage).inspect(|it| assert!(it.during.contains(now))).count()
        };
        let share = (0..100).map(down_at).sum::<usize>() as f64 / 50_000.0;
        assert!((share - 0.05).abs() < 0.004, "{share}");
    }
}
