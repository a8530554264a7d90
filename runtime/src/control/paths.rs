//! The light time from one node to every other, over the links that are open.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use iapetus_core::{Contact, Interval, NodeId, Situation, Span, Time};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::Hazards;

/// Paths are worked out once for each period, over the links that are open and working all through it.
const PERIOD: Span = Span::from_nanos(1_000_000_000);

/// The quickest path to a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Path {
    pub(super) delay: Span,
    pub(super) hops: u32,
}

/// The path from one node to each other, by number, if there is one. It serves both directions.
pub(super) type PathsFrom = Rc<[Option<Path>]>;

/// The paths of the present period. They follow from the world and the hazards, so none is saved.
#[derive(Default)]
pub(super) struct Paths {
    pub(super) hazards: Rc<Hazards>,
    period: Interval,
    /// By node, each neighbour with its delay. Control messages also go up from a station.
    neighbours: Vec<Vec<(NodeId, Span)>>,
    /// By node, whether it passes messages on. A station does not, nor a satellite that has crashed.
    forwards: Vec<bool>,
    known: FxHashMap<NodeId, PathsFrom>,
}

impl Paths {
    /// Since when the paths last given have been as they are.
    pub(super) fn since(&self) -> Time {
        self.period.start
    }

    pub(super) fn from(&mut self, origin: NodeId, situation: &Situation) -> PathsFrom {
        if !self.period.contains(situation.now()) {
            self.find_links(situation);
        }
        let Self { neighbours, forwards, known, .. } = self;
        known.entry(origin).or_insert_with(|| quickest(origin, neighbours, forwards)).clone()
    }

    fn find_links(&mut self, situation: &Situation) {
        let (world, topology) = (situation.world(), situation.topology());
        let period = Interval::lasting(situation.now().floor(PERIOD), PERIOD);
        self.period = period;
        self.known.clear();
        self.neighbours.resize(topology.node_count(), Vec::new());
        self.neighbours.iter_mut().for_each(Vec::clear);
        self.forwards = vec![false; topology.node_count()];
        let lasts = |contact: &&Contact| {
            let mut adjoining = std::iter::successors(Some(*contact), |it| world.continuation(it));
            contact.interval.contains(period.start)
                && (contact.interval.end >= period.end
                    || adjoining.any(|it| it.interval.end >= period.end))
                && self.hazards.cut(contact.a, contact.b, period, topology).is_none()
        };
        for node in (0..topology.satellites().len() as u32).map(NodeId) {
            self.forwards[node.index()] = self.hazards.crash(node, period, topology).is_none();
            let links = world.links(node).iter().filter(|link| node < link.to);
            let contacts = links.flat_map(|link| &link.contacts).chain(world.passes(node, period));
            for &Contact { a, b, delay, .. } in contacts.filter(lasts) {
                self.neighbours[a.index()].push((b, delay));
                self.neighbours[b.index()].push((a, delay));
            }
        }
    }
}

/// Dijkstra's algorithm.
fn quickest(origin: NodeId, neighbours: &[Vec<(NodeId, Span)>], forwards: &[bool]) -> PathsFrom {
    let mut paths = vec![None; neighbours.len()];
    let start = Path { delay: Span::ZERO, hops: 0 };
    paths[origin.index()] = Some(start);
    let mut frontier = BinaryHeap::from([Reverse((start, origin))]);
    while let Some(Reverse((path, node))) = frontier.pop() {
        if paths[node.index()] != Some(path) {
            continue;
        }
        for &(next, delay) in &neighbours[node.index()] {
            let longer = Path { delay: path.delay + delay, hops: path.hops + 1 };
            if paths[next.index()].is_none_or(|known| longer < known) {
                paths[next.index()] = Some(longer);
                if forwards[next.index()] {
                    frontier.push(Reverse((longer, next)));
                }
            }
        }
    }
    paths.into()
}

/// When `satellite` can next send a message to another, if it cannot now.
pub(crate) fn reconnection(satellite: NodeId, situation: &Situation) -> Option<Time> {
    let period = situation.now().floor(PERIOD);
    let contacts = situation.world().links(satellite).iter().flat_map(|link| &link.contacts);
    let usable_from = |contact: &Contact| {
        let start = contact.interval.start.ceil(PERIOD).max(period);
        (start + PERIOD <= contact.interval.end).then_some(start)
    };
    contacts.filter_map(usable_from).min().filter(|&start| start > period)
}
