//! The few shortest paths to which [`Rules::fixed_paths`] keeps the data.

use std::collections::VecDeque;

use crate::{NodeId, Rules, World};

const TREES: usize = Rules::MAX_FIXED_PATHS as usize;

/// Breadth-first trees from one satellite, over the links that have a contact in the world's window.
/// Each tree tries a satellite's links in another order, so they differ wherever there is a tie.
#[derive(Clone)]
pub(crate) struct ShortestPaths {
    /// By satellite and then by tree, the satellite before it.
    parents: Vec<[Option<NodeId>; TREES]>,
}

impl ShortestPaths {
    pub(crate) fn new(world: &World, origin: NodeId) -> Self {
        let mut parents = vec![[None; TREES]; world.topology().satellites().len()];
        let mut neighbours = Vec::new();
        for tree in 0..TREES {
            let mut queue = VecDeque::from([origin]);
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
                    if next != origin && parents[next.index()][tree].is_none() {
                        parents[next.index()][tree] = Some(node);
                        queue.push_back(next);
                    }
                }
            }
        }
        Self { parents }
    }

    /// A bit for each tree that has the link from `from` to the satellite `to`.
    #[inline]
    pub(crate) fn trees_with(&self, from: NodeId, to: NodeId) -> u8 {
        let parents = self.parents[to.index()].iter().enumerate();
        parents.map(|(tree, &parent)| u8::from(parent == Some(from)) << tree).sum()
    }
}
