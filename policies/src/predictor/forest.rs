//! Evaluating boosted trees. Fitting them is the training crate's job.

use serde::{Deserialize, Serialize};

/// A complete binary tree in heap order, so that a walk needs no branch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tree {
    /// The feature and threshold of each inner node. A value under the threshold goes left.
    pub splits: Vec<(u16, f32)>,
    /// The value of each leaf: one more than there are splits, and a power of two.
    pub leaves: Vec<f32>,
}

/// A sum of trees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forest {
    /// What is predicted before any tree.
    pub base: f32,
    /// The trees, all of one depth.
    pub trees: Vec<Tree>,
}

impl Forest {
    /// The prediction for one row of features.
    pub fn evaluate(&self, features: &[f32]) -> f64 {
        // One walk is a chain of dependent loads, so several trees go down together.
        let (groups, rest) = self.trees.as_chunks::<8>();
        let grouped = groups.iter().flat_map(|group| leaves(group, features));
        let single = rest.iter().flat_map(|tree| leaves(std::array::from_ref(tree), features));
        f64::from(grouped.chain(single).fold(self.base, |sum, leaf| sum + leaf))
    }

    /// The first tree, from 1, that cannot be evaluated on rows of `width` features.
    pub(super) fn first_broken(&self, width: usize) -> Option<usize> {
        let is_sound = |tree: &Tree| {
            tree.leaves.len() == tree.splits.len() + 1
                && tree.leaves.len().is_power_of_two()
                && tree.leaves.len() == self.trees[0].leaves.len()
                && tree.splits.iter().all(|split| usize::from(split.0) < width)
                && tree.leaves.iter().all(|leaf| (leaf + self.base).is_finite())
        };
        self.trees.iter().position(|tree| !is_sound(tree)).map(|index| index + 1)
    }
}

/// The value of the leaf that `features` lead to, in each of `trees`.
#[inline]
fn leaves<const N: usize>(trees: &[Tree; N], features: &[f32]) -> [f32; N] {
    let mut nodes = [0; N];
    for _ in 0..trees[0].leaves.len().ilog2() {
        for (node, tree) in nodes.iter_mut().zip(trees) {
            let (feature, threshold) = tree.splits[*node];
            *node = 2 * *node + 1 + usize::from(features[usize::from(feature)] >= threshold);
        }
    }
    std::array::from_fn(|tree| trees[tree].leaves[nodes[tree] - trees[tree].splits.len()])
}
