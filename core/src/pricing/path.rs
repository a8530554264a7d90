//! The few shortest paths to which [`Rules::fixed_paths`] keeps the data.

use std::collections::VecDeque;

use crate::cached::Cached;
use crate::{NodeId, Rules, Situation, World};

/// A run of transfers with no work between them, as far as the [`Rules`] for its next hop depend on it.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub(super) origin: NodeId,
    pub(super) end: NodeId,
    /// A bit for each tree of shortest paths that the hops so far have kept to.
    pub(super) trees: u8,
}

impl Situation {
    /// A path of no hops, for data that is on `origin`.
    #[inline]
    pub fn path_from(&self, origin: NodeId) -> Path {
        let trees = (1 << self.model().rules.fixed_paths.unwrap_or(1)) - 1;
        Path { origin, end: origin, trees }
    }

    /// `path` with one more hop, unless the rules forbid that.
    #[inline]
    pub fn go_on(&self, path: Path, to: NodeId) -> Option<Path> {
        let is_free = self.model().rules.fixed_paths.is_none() || self.topology().is_station(to);
        let trees = if is_free { path.trees } else { trees_after(self.world(), path, to) };
        (trees != 0).then_some(Path { end: to, trees, ..path })
    }
}

/// By tree and then by satellite, the satellite before it on the way from one origin. A tree is
/// grown when it is first needed.
pub(crate) type ShortestPaths = [Cached<Vec<Option<NodeId>>>; Rules::MAX_FIXED_PATHS as usize];

/// Those trees of `path` that also have its link to the satellite `to`.
fn trees_after(world: &World, path: Path, to: NodeId) -> u8 {
    let mut trees = path.trees;
    for (tree, parents) in world.shortest_paths(path.origin).iter().enumerate() {
        if trees & 1 << tree != 0
            && parents.get_or(|| grow(world, path.origin, tree))[to.index()] != Some(path.end)
        {
            trees &= !(1 << tree);
        }
    }
    trees
}

/// A breadth-first tree from `origin`, over the links that have a contact in the world's window. Each
/// tree tries a satellite's links in another order, so they differ wherever there is a tie.
fn grow(world: &World, origin: NodeId, tree: usize) -> Vec<Option<NodeId>> {
    let mut parents = vec![None; world.topology().satellites().len()];
    let (mut queue, mut neighbours) = (VecDeque::from([origin]), Vec::new());
    while let Some(node) = queue.pop_front() {
        let links = world.links(node).iter().filter(|link| !link.contacts.is_empty());
        neighbours.extend(links.map(|link| link.to));
        if tree >= 2 {
            let half = neighbours.len() / 2;
            neighbours.rotate_left(half);
        }
        if tree % 2 == 1 {
            neighbours.reverse();
        }
        for next in neighbours.drain(..) {
            if next != origin && parents[next.index()].is_none() {
                parents[next.index()] = Some(node);
                queue.push_back(next);
            }
        }
    }
    parents
}
