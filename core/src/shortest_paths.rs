//! The few shortest paths to which [`Rules::fixed_paths`] keeps the data.

use std::collections::VecDeque;

use crate::{NodeId, Rules, World};

const TREES: usize = Rules::MAX_FIXED_PATHS as usize;

/// Breadth-first trees from one satellite, over the links that have a contact in the world's window.
/// Each tree tries a satellite's links in another order, so they differ wherever there is a tie.
#[derive(Clone)]
pub(crate) struct ShortestPaths {
    /// By tree and then by satellite, the satellite before it.
    trees: [Vec<Option<NodeId>>; TREES],
}

impl ShortestPaths {
    pub(crate) fn new(world: &World, origin: NodeId) -> Self {
        let grow = |tree: usize| {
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
        };
        Self { trees: std::array::from_fn(grow) }
    }

    /// A bit for each tree that has the link from `from` to the satellite `to`.
    #[inline]
    pub(crate) fn trees_with(&self, from: NodeId, to: NodeId) -> u8 {
        let has_link = self.trees.iter().map(|parents| parents[to.index()] == Some(from));
        has_link.enumerate().map(|(tree, has_link)| u8::from(has_link) << tree).sum()
    }
}
