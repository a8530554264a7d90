//! The trees as bit masks, so that features which many predictions share are looked at only once.
//!
//! This is QuickScorer (Lucchese et al., SIGIR 2015). A split that sends a row right rules out every
//! leaf on its left, and the row ends in the first leaf that no split rules out. So each feature's
//! value gives a set of leaves by itself, and the sets of different features are simply intersected.

use multiversion::multiversion;

use super::Forest;

/// The paper's forest has 120 trees of 64 leaves.
const TREES: usize = 128;
const LEAVES: usize = u64::BITS as usize;

/// For each tree, a bit for each leaf that a row may still end in.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct LeafMasks([u64; TREES]);

impl LeafMasks {
    pub(super) const ALL: Self = Self([u64::MAX; TREES]);

    /// The leaves that are in both.
    pub(super) fn and(&self, other: &Self) -> Self {
        intersect([self, other])
    }
}

/// A [`Forest`], indexed by feature and not by tree.
#[derive(Debug)]
pub(super) struct QuickScorer {
    base: f32,
    leaf_values: Vec<[f32; LEAVES]>,
    features: Vec<FeatureIndex>,
}

/// One inner node of one tree.
#[derive(Clone)]
struct Split {
    threshold: f32,
    tree: usize,
    /// The leaves on its left, which a value at or over the threshold cannot reach.
    left_leaves: u64,
}

/// Every split on one feature.
#[derive(Debug)]
struct FeatureIndex {
    /// In rising order, without repeats.
    thresholds: Vec<f32>,
    /// For each threshold, the leaves that a value at or over it can still reach.
    reachable: Vec<LeafMasks>,
}

impl FeatureIndex {
    fn new(mut splits: Vec<Split>) -> Self {
        splits.sort_by(|a, b| a.threshold.total_cmp(&b.threshold));
        let mut index = Self { thresholds: Vec::new(), reachable: Vec::new() };
        // A value that passes one threshold passes all the lower ones, so the masks accumulate.
        let mut reachable = LeafMasks::ALL;
        for equal in splits.chunk_by(|a, b| a.threshold == b.threshold) {
            for split in equal {
                reachable.0[split.tree] &= !split.left_leaves;
            }
            index.thresholds.push(equal[0].threshold);
            index.reachable.push(reachable.clone());
        }
        index
    }

    #[inline]
    fn reachable_by(&self, value: f32) -> &LeafMasks {
        let passed = self.thresholds.partition_point(|&threshold| threshold <= value);
        passed.checked_sub(1).map_or(&LeafMasks::ALL, |highest| &self.reachable[highest])
    }
}

impl QuickScorer {
    /// Indexes `forest` for rows of `width` features. `None` if it is too large for the masks.
    pub(super) fn new(forest: &Forest, width: usize) -> Option<Self> {
        if forest.trees.len() > TREES || forest.trees.iter().any(|it| it.leaves.len() > LEAVES) {
            return None;
        }
        let mut splits_by_feature = vec![Vec::new(); width];
        for (index, tree) in forest.trees.iter().enumerate() {
            for (node, &(feature, threshold)) in (1_usize..).zip(&tree.splits) {
                // No value is at or over a threshold that is not a number.
                if !threshold.is_nan() {
                    let left_leaves = left_leaves(node, tree.leaves.len());
                    let split = Split { threshold, tree: index, left_leaves };
                    splits_by_feature[usize::from(feature)].push(split);
                }
            }
        }
        let padded =
            |leaves: &[f32]| std::array::from_fn(|leaf| leaves.get(leaf).copied().unwrap_or(0.0));
        Some(Self {
            base: forest.base,
            leaf_values: forest.trees.iter().map(|tree| padded(&tree.leaves)).collect(),
            features: splits_by_feature.into_iter().map(FeatureIndex::new).collect(),
        })
    }

    /// Clears from `leaves` those that a row cannot reach if its features, from number `first` on,
    /// have these `values`.
    pub(super) fn narrow(&self, leaves: &mut LeafMasks, first: usize, values: &[f32]) {
        narrow(leaves, &self.features[first..], values);
    }

    /// The leaves that a row can reach whose `features` have these values, whatever its others.
    pub(super) fn reachable<const N: usize>(&self, features: [(usize, f32); N]) -> LeafMasks {
        // Reading the masks side by side lets their cache misses overlap.
        intersect(features.map(|(feature, value)| self.features[feature].reachable_by(value)))
    }

    /// The prediction for a row, each of whose features has narrowed either `some` or `others`. It
    /// equals that of [`Forest::evaluate`] to the bit, because the trees are added in the same order.
    pub(super) fn evaluate(&self, some: &LeafMasks, others: &LeafMasks) -> f64 {
        f64::from(sum(self.base, &self.leaf_values, some, others))
    }
}

/// The mask of the leaves under the left child of `node`, which counts from 1 in heap order.
fn left_leaves(node: usize, leaf_count: usize) -> u64 {
    let level = node.ilog2();
    let leaves_below = leaf_count >> level;
    let first_leaf = (node - (1 << level)) * leaves_below;
    ((1 << (leaves_below / 2)) - 1) << first_leaf
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn narrow(leaves: &mut LeafMasks, features: &[FeatureIndex], values: &[f32]) {
    for (feature, value) in features.iter().zip(values) {
        for (mask, reachable) in leaves.0.iter_mut().zip(&feature.reachable_by(*value).0) {
            *mask &= reachable;
        }
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn intersect<const N: usize>(sets: [&LeafMasks; N]) -> LeafMasks {
    let mut common = LeafMasks::ALL;
    for (tree, mask) in common.0.iter_mut().enumerate() {
        for set in sets {
            *mask &= set.0[tree];
        }
    }
    common
}

#[multiversion(targets("x86_64+bmi1"))]
fn sum(base: f32, leaf_values: &[[f32; LEAVES]], some: &LeafMasks, others: &LeafMasks) -> f32 {
    let mut sum = base;
    for (values, (a, b)) in leaf_values.iter().zip(some.0.iter().zip(&others.0)) {
        // Some leaf is always left. The remainder only lets the compiler drop the bounds check.
        sum += values[(a & b).trailing_zeros() as usize % LEAVES];
    }
    sum
}
