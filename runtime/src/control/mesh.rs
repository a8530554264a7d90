//! The links of one period, and the quickest paths over them.
//!
//! Every manager may publish in the same period, and the paths from all to all would take memory with the
//! square of the satellites. So a flood is worked out once for each connected piece, and its time to one
//! satellite is read from that satellite's own paths.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use iapetus_core::{NodeId, Span};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// The paths that are kept, from all origins together. They take 24 bytes each.
const KEPT_PATHS: usize = 500_000;
const KEPT_ORIGINS: usize = 16;

/// The quickest path to a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Path {
    pub(super) delay: Span,
    pub(super) hops: u32,
}

/// The path from one node to each other, by number, if there is one. It serves both directions.
pub(super) type PathsFrom = Rc<[Option<Path>]>;

/// How far a message gets that every satellite passes on.
pub(super) struct Flood {
    /// The satellites that it never reaches, in order.
    pub(super) missed: Vec<NodeId>,
    /// It has reached all others after this long, or sooner.
    pub(super) within: Span,
}

#[derive(Default)]
pub(super) struct Mesh {
    /// Each neighbour with its delay, in order of node. Control messages also go up from a station.
    neighbours: Vec<(NodeId, Span)>,
    /// By node, where its neighbours begin, and then where the last one's end.
    firsts: Vec<usize>,
    /// By satellite, whether it passes messages on, as one that has crashed does not. No station does.
    forwards: Vec<bool>,
    known: RefCell<FxHashMap<NodeId, PathsFrom>>,
    /// By satellite that forwards, the flood from any in its piece.
    floods: RefCell<Vec<Option<Rc<Flood>>>>,
}

impl Mesh {
    /// Of so many `nodes`, with `links` that each serve both directions.
    pub(super) fn new(nodes: usize, links: &[(NodeId, NodeId, Span)], forwards: Vec<bool>) -> Self {
        let both_ways = || links.iter().flat_map(|&(a, b, delay)| [(a, b, delay), (b, a, delay)]);
        let mut firsts = vec![0; nodes + 1];
        both_ways().for_each(|(from, ..)| firsts[from.index()] += 1);
        (1..=nodes).for_each(|node| firsts[node] += firsts[node - 1]);
        let mut neighbours = vec![(NodeId(0), Span::ZERO); firsts[nodes]];
        for (from, to, delay) in both_ways() {
            firsts[from.index()] -= 1;
            neighbours[firsts[from.index()]] = (to, delay);
        }
        let floods = vec![None; forwards.len()].into();
        Self { neighbours, firsts, forwards, known: RefCell::default(), floods }
    }

    /// The path between two nodes. If the paths of neither are known, those of `busier` are worked out.
    pub(super) fn between(&self, busier: NodeId, other: NodeId) -> Option<Path> {
        let known = self.known.borrow().get(&other).map(|paths| paths[busier.index()]);
        known.unwrap_or_else(|| self.from(busier)[other.index()])
    }

    pub(super) fn from(&self, origin: NodeId) -> PathsFrom {
        let known = &mut *self.known.borrow_mut();
        if known.len() >= KEPT_ORIGINS.max(KEPT_PATHS / self.firsts.len())
            && !known.contains_key(&origin)
        {
            known.clear();
        }
        known.entry(origin).or_insert_with(|| self.quickest(origin)).clone()
    }

    pub(super) fn flood(&self, origin: NodeId) -> Rc<Flood> {
        let floods = &mut *self.floods.borrow_mut();
        if let Some(Some(flood)) = floods.get(origin.index()) {
            return flood.clone();
        }
        let paths = self.from(origin);
        let satellites = || (0..).map(NodeId).zip(&paths[..floods.len()]);
        let missed =
            satellites().filter(|(_, path)| path.is_none()).map(|(node, _)| node).collect();
        let longest = satellites().filter_map(|(_, path)| Some((*path)?.delay)).max();
        // From any other satellite of the piece, the way by `origin` is at most twice as long.
        let flood = Rc::new(Flood { missed, within: longest.unwrap_or(Span::ZERO) * 2 });
        if self.is_forwarding(origin) {
            let reached = floods.iter_mut().zip(&self.forwards).zip(&*paths);
            for ((own, _), _) in
                reached.filter(|&((_, &forwards), path)| forwards && path.is_some())
            {
                *own = Some(flood.clone());
            }
        }
        flood
    }

    fn is_forwarding(&self, node: NodeId) -> bool {
        self.forwards.get(node.index()) == Some(&true)
    }

    /// Dijkstra's algorithm.
    fn quickest(&self, origin: NodeId) -> PathsFrom {
        let mut paths = vec![None; self.firsts.len() - 1];
        let start = Path { delay: Span::ZERO, hops: 0 };
        paths[origin.index()] = Some(start);
        let mut frontier = BinaryHeap::from([Reverse((start, origin))]);
        while let Some(Reverse((path, node))) = frontier.pop() {
            if paths[node.index()] != Some(path) {
                continue;
            }
            let own = self.firsts[node.index()]..self.firsts[node.index() + 1];
            for &(next, delay) in &self.neighbours[own] {
                let longer = Path { delay: path.delay + delay, hops: path.hops + 1 };
                if paths[next.index()].is_none_or(|known| longer < known) {
                    paths[next.index()] = Some(longer);
                    if self.is_forwarding(next) {
                        frontier.push(Reverse((longer, next)));
                    }
                }
            }
        }
        paths.into()
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use rand::Rng;

    use super::*;

    #[test]
    fn shared_floods_and_reversed_paths_agree_with_each_nodes_own_paths() {
        for seed in 0..200 {
            let rng = &mut stream(seed, "mesh", 0);
            let forwards = (0..10).map(|_| rng.random_bool(0.8)).collect();
            let mut link = |_| {
                let (a, b) = (rng.random_range(0..10), rng.random_range(0..13));
                (NodeId(a), NodeId(b), Span::from_nanos(rng.random_range(0..5)))
            };
            let mesh = Mesh::new(13, &(0..14).map(&mut link).collect::<Vec<_>>(), forwards);
            for origin in (0..13).map(NodeId) {
                let (flood, own) = (mesh.flood(origin), mesh.quickest(origin));
                for (node, path) in (0..10).map(NodeId).zip(&*own) {
                    assert_eq!(mesh.between(node, origin), *path);
                    assert_eq!(flood.missed.contains(&node), path.is_none());
                    assert!(path.is_none_or(|path| path.delay <= flood.within));
                }
            }
        }
    }
}
