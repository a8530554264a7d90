//! Fluctuations and outages of processors, links and nodes.
//!
//! Only the role that runs into one can see it. No view holds them, so no policy can.
//!
//! Everything here is a function of the seed and the time. So nothing ticks, nothing is saved in a
//! snapshot, and every policy meets the same faults.

mod fluctuation;
mod outages;

use iapetus_core::{Feed, Interval, NodeId, Span, SwarmId, Time, Topology};

pub use self::fluctuation::LinkStates;
use self::outages::SourceLog;
pub use self::outages::{Churn, Part, Partition};

/// Fluctuations and outages. The default has none.
#[derive(Default)]
#[non_exhaustive]
pub struct Hazards {
    /// Chooses every fluctuation and seeded outage.
    pub seed: u64,
    /// The σ of X, where each step on a satellite runs at 1 + min(0, X) of its speed.
    pub compute_deviation: Option<f64>,
    /// How links move between a good and a bad state.
    pub link_states: Option<LinkStates>,
    /// Seeded outages.
    pub churn: Churn,
    scripted: std::collections::BTreeMap<Part, Vec<Interval>>,
    sources: Option<SourceLog>,
    pub(crate) partitions: Vec<Partition>,
}

/// A part that is out of service, and when.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Outage {
    pub(crate) part: Part,
    pub(crate) during: Interval,
}

impl Hazards {
    /// Takes `part` out of service `during` an interval.
    pub fn script(&mut self, part: Part, during: Interval) {
        self.scripted.entry(part.ordered()).or_default().push(during);
    }

    /// Lets seeded outages pass over a satellite while it has tasks from `feed`, a copy of the run's.
    pub fn spare_sources(&mut self, feed: Box<dyn Feed>) {
        self.sources = Some(SourceLog::new(feed));
    }

    /// The first outage of `node` that touches `during`.
    pub(crate) fn crash(
        &self,
        node: NodeId,
        during: Interval,
        topology: &Topology,
    ) -> Option<Outage> {
        self.has_outages().then(|| earliest(self.outages(Part::Node(node), during, topology)))?
    }

    /// Whether any node or link can be out of service. Every step asks, and in most runs none can.
    fn has_outages(&self) -> bool {
        let Churn { satellites, stations, links, .. } = self.churn;
        satellites + stations + links > 0.0
            || !self.scripted.is_empty()
            || !self.partitions.is_empty()
    }

    /// The first outage that keeps data from going from `from` to `to`, apart from the sender's own.
    pub(crate) fn link_outage(
        &self,
        from: NodeId,
        to: NodeId,
        during: Interval,
        topology: &Topology,
    ) -> Option<Outage> {
        let cut = self.has_outages().then(|| self.cut(from, to, during, topology))?;
        earliest(cut.into_iter().chain(self.crash(to, during, topology)))
    }

    /// The first outage of the link between `from` and `to` itself, or partition that separates them.
    pub(crate) fn cut(
        &self,
        from: NodeId,
        to: NodeId,
        during: Interval,
        topology: &Topology,
    ) -> Option<Outage> {
        let part = Part::Link(from, to);
        let splits = self.partitions.iter().filter(|partition| {
            partition.during.overlap(during).is_some()
                && partition.separates(topology.domain_of(from), topology.domain_of(to))
        });
        let splits = splits.map(|partition| Outage { part, during: partition.during });
        earliest(self.outages(part, during, topology).chain(splits))
    }

    /// The times within `during` at which the leader of `swarm` is down, alone or with its satellite.
    pub(crate) fn leader_outages(
        &self,
        swarm: SwarmId,
        during: Interval,
        topology: &Topology,
    ) -> impl Iterator<Item = Interval> {
        let satellite = Part::Node(topology.swarm(swarm).leader());
        (self.outages(Part::Leader(swarm), during, topology))
            .chain(self.outages(satellite, during, topology))
            .map(|outage| outage.during)
    }
}

fn earliest(outages: impl Iterator<Item = Outage>) -> Option<Outage> {
    outages.min_by_key(|outage| outage.during.start)
}

/// From `start` up to and including `last`.
pub(crate) fn through(start: Time, last: Time) -> Interval {
    Interval::new(start, last + Span::from_nanos(1))
}

/// SplitMix64's finaliser over `key` and `value`. A link's state is drawn too often for a stream.
fn mix(key: u64, value: u64) -> u64 {
    let mut bits = key.wrapping_add(value.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// Draw number `index` of `key`, from 0 up to 1.
fn uniform(key: u64, index: u64) -> f64 {
    (mix(key, index) >> 11) as f64 / (1_u64 << 53) as f64
}
