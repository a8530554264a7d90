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

impl Tree {
    #[inline]
    fn evaluate(&self, features: &[f32]) -> f32 {
        let mut node = 0;
        while let Some(&(feature, threshold)) = self.splits.get(node) {
            node = 2 * node + 1 + usize::from(features[usize::from(feature)] >= threshold);
        }
        self.leaves[node - self.splits.len()]
    }
}

/// A sum of trees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forest {
    /// What is predicted before any tree.
    pub base: f32,
    /// The trees.
    pub trees: Vec<Tree>,
}

impl Forest {
    /// The prediction for one row of features.
    pub fn evaluate(&self, features: &[f32]) -> f64 {
        f64::from(self.trees.iter().fold(self.base, |sum, tree| sum + tree.evaluate(features)))
    }

    /// The first tree, from 1, that cannot be evaluated on rows of `width` features.
    pub(super) fn first_broken(&self, width: usize) -> Option<usize> {
        let is_sound = |tree: &Tree| {
            tree.leaves.len() == tree.splits.len() + 1
                && tree.leaves.len().is_power_of_two()
                && tree.splits.iter().all(|split| usize::from(split.0) < width)
                && tree.leaves.iter().all(|leaf| (leaf + self.base).is_finite())
        };
        self.trees.iter().position(|tree| !is_sound(tree)).map(|index| index + 1)
    }
}
