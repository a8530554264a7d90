//! The links of one period, and the quickest paths over them.
//!
//! Every manager may publish in the same period, and the paths from all to all would take memory with the
//! square of the satellites. So a flood is worked out once for each connected piece, and its time to one
//! satellite is read from that satellite's own paths.

use std::cell::{Cell, RefCell};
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
pub(super) type AllPaths = Rc<[Option<Path>]>;

#[derive(Clone)]
enum PathsFrom {
    All(AllPaths),
    /// To the few nodes that have one, in order.
    Few(Rc<[(NodeId, Path)]>),
}

/// How far a message gets that every satellite passes on.
pub(super) enum Flood {
    /// To these few satellites, each after that long.
    Only(Vec<(NodeId, Span)>),
    AllBut {
        /// The satellites that it never reaches, in order.
        missed: Vec<NodeId>,
        /// It has reached all others after this long, or sooner.
        within: Span,
    },
}

impl PathsFrom {
    fn to(&self, node: NodeId) -> Option<Path> {
        match self {
            Self::All(paths) => paths[node.index()],
            Self::Few(paths) => Some(paths[paths.binary_search_by_key(&node, |it| it.0).ok()?].1),
        }
    }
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
    /// How many paths those have together.
    kept_paths: Cell<usize>,
    /// By node, no path. A search borrows it, and so takes no time for the nodes that it does not come to.
    unreached: RefCell<Vec<Option<Path>>>,
    /// By satellite that forwards, the flood from any in its piece, if that is large.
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
        Self { neighbours, firsts, forwards, floods, ..Self::default() }
    }

    /// The path between two nodes. If the paths of neither are known, those of `busier` are worked out.
    pub(super) fn between(&self, busier: NodeId, other: NodeId) -> Option<Path> {
        let known = self.known.borrow().get(&other).map(|paths| paths.to(busier));
        known.unwrap_or_else(|| self.from(busier).to(other))
    }

    pub(super) fn to_all(&self, origin: NodeId) -> AllPaths {
        let paths = self.from(origin);
        (0..self.firsts.len() as u32 - 1).map(|node| paths.to(NodeId(node))).collect()
    }

    /// The nodes that have a path to `satellite`, if they are few.
    pub(super) fn few_near(&self, satellite: NodeId) -> Option<Vec<NodeId>> {
        // That flood may be another's of the same piece, which saves a search.
        if matches!(*self.flood(satellite), Flood::AllBut { .. }) {
            return None;
        }
        let PathsFrom::Few(paths) = self.from(satellite) else { return None };
        Some(paths.iter().map(|&(node, _)| node).collect())
    }

    fn from(&self, origin: NodeId) -> PathsFrom {
        let known = &mut *self.known.borrow_mut();
        if let Some(paths) = known.get(&origin) {
            return paths.clone();
        } else if known.len() >= KEPT_ORIGINS && self.kept_paths.get() >= KEPT_PATHS {
            known.clear();
            self.kept_paths.set(0);
        }
        let paths = self.quickest(origin);
        self.kept_paths.update(|kept| match &paths {
            PathsFrom::All(paths) => kept + paths.len(),
            PathsFrom::Few(paths) => kept + paths.len(),
        });
        known.insert(origin, paths.clone());
        paths
    }

    /// How many satellites a flood from `origin` reaches, apart from that one.
    pub(super) fn reach(&self, origin: NodeId) -> usize {
        let satellites = self.forwards.len();
        let reached = match &*self.flood(origin) {
            Flood::Only(reached) => reached.len(),
            Flood::AllBut { missed, .. } => satellites - missed.len(),
        };
        reached - usize::from(origin.index() < satellites)
    }

    pub(super) fn flood(&self, origin: NodeId) -> Rc<Flood> {
        let floods = &mut *self.floods.borrow_mut();
        if let Some(Some(flood)) = floods.get(origin.index()) {
            return flood.clone();
        }
        let paths = match self.from(origin) {
            PathsFrom::All(paths) => paths,
            PathsFrom::Few(paths) => {
                let satellites = paths.iter().filter(|(node, _)| node.index() < floods.len());
                return Flood::Only(satellites.map(|(node, path)| (*node, path.delay)).collect())
                    .into();
            }
        };
        let satellites = || (0..).map(NodeId).zip(&paths[..floods.len()]);
        let missed =
            satellites().filter(|(_, path)| path.is_none()).map(|(node, _)| node).collect();
        let longest = satellites().filter_map(|(_, path)| Some((*path)?.delay)).max();
        // From any other satellite of the piece, the way by `origin` is at most twice as long.
        let flood = Rc::new(Flood::AllBut { missed, within: longest.unwrap_or(Span::ZERO) * 2 });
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
        let paths = &mut *self.unreached.borrow_mut();
        paths.resize(self.firsts.len() - 1, None);
        let mut reached = vec![origin];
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
                    if paths[next.index()].replace(longer).is_none() {
                        reached.push(next);
                    }
                    if self.is_forwarding(next) {
                        frontier.push(Reverse((longer, next)));
                    }
                }
            }
        }
        if reached.iter().filter(|it| it.index() < self.forwards.len()).count()
            > self.forwards.len() / 4
        {
            return PathsFrom::All(std::mem::take(paths).into());
        }
        reached.sort_unstable();
        let few = reached.into_iter().filter_map(|node| Some((node, paths[node.index()].take()?)));
        PathsFrom::Few(few.collect())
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
                for (node, path) in (0..10).map(NodeId).map(|node| (node, own.to(node))) {
                    assert_eq!(mesh.between(node, origin), path);
                    match &*flood {
                        Flood::Only(reached) => {
                            let delay = reached.iter().find(|it| it.0 == node).map(|it| it.1);
                            assert_eq!(delay, path.map(|path| path.delay));
                        }
                        Flood::AllBut { missed, within } => {
                            assert_eq!(missed.contains(&node), path.is_none());
                            assert!(path.is_none_or(|path| path.delay <= *within));
                        }
                    }
                }
            }
        }
    }
}
