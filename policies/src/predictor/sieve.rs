//! The trees as bit masks, so that what two questions share is worked out once.
//!
//! This is QuickScorer (Lucchese et al., SIGIR 2015). A split that sends a row right rules out every
//! leaf on its left, and the row ends in the first leaf that no split rules out. So each feature's
//! value gives a set of leaves by itself, and the sets of different features are simply intersected.

use multiversion::multiversion;

use super::Forest;

/// The paper's forest has 120 trees of 64 leaves.
const TREES: usize = 128;
const LEAVES: usize = u64::BITS as usize;

/// For each tree, the leaves that are still possible.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct Leaves([u64; TREES]);

impl Leaves {
    pub(super) const ALL: Self = Self([u64::MAX; TREES]);
}

#[derive(Debug)]
pub(super) struct Sieve {
    base: f32,
    values: Vec<[f32; LEAVES]>,
    /// For each feature its thresholds in order, each with what a value at or over it leaves.
    features: Vec<(Vec<f32>, Vec<Leaves>)>,
}

impl Sieve {
    /// For rows of `width` features, unless the forest is larger than the paper's.
    pub(super) fn new(forest: &Forest, width: usize) -> Option<Self> {
        if forest.trees.len() > TREES || forest.trees.iter().any(|it| it.leaves.len() > LEAVES) {
            return None;
        }
        let mut splits = vec![Vec::new(); width];
        for (index, tree) in forest.trees.iter().enumerate() {
            for (node, &(feature, threshold)) in (1_usize..).zip(&tree.splits) {
                let (level, leaves) = (node.ilog2(), tree.leaves.len());
                let (first, half) =
                    ((node - (1 << level)) * (leaves >> level), leaves >> (level + 1));
                // No value is at or over a threshold that is not a number.
                if !threshold.is_nan() {
                    splits[usize::from(feature)].push((
                        threshold,
                        index,
                        ((1 << half) - 1) << first,
                    ));
                }
            }
        }
        let cumulative = |mut splits: Vec<(f32, usize, u64)>| {
            splits.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut left = Leaves::ALL;
            let rows = splits.chunk_by(|a, b| a.0 == b.0).map(|equal| {
                equal.iter().for_each(|&(_, tree, ruled_out)| left.0[tree] &= !ruled_out);
                (equal[0].0, left.clone())
            });
            rows.unzip()
        };
        let padded =
            |leaves: &[f32]| std::array::from_fn(|leaf| leaves.get(leaf).copied().unwrap_or(0.0));
        Some(Self {
            base: forest.base,
            values: forest.trees.iter().map(|tree| padded(&tree.leaves)).collect(),
            features: splits.into_iter().map(cumulative).collect(),
        })
    }

    /// Rules out what `values` do, which are those of the features from `first` on.
    pub(super) fn narrow(&self, leaves: &mut Leaves, first: usize, values: &[f32]) {
        narrow(leaves, &self.features[first..], values);
    }

    /// The prediction for a row whose features have all gone into one of the two. It is that of
    /// [`Forest::evaluate`], to the bit.
    pub(super) fn evaluate(&self, some: &Leaves, others: &Leaves) -> f64 {
        f64::from(sum(self.base, &self.values, some, others))
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn narrow(leaves: &mut Leaves, features: &[(Vec<f32>, Vec<Leaves>)], values: &[f32]) {
    for ((thresholds, rows), value) in features.iter().zip(values) {
        if let Some(row) = thresholds.partition_point(|it| it <= value).checked_sub(1) {
            leaves.0.iter_mut().zip(&rows[row].0).for_each(|(left, row)| *left &= row);
        }
    }
}

#[multiversion(targets("x86_64+bmi1"))]
fn sum(base: f32, values: &[[f32; LEAVES]], some: &Leaves, others: &Leaves) -> f32 {
    let trees = values.iter().zip(some.0.iter().zip(&others.0));
    let leaves = trees.map(|(values, (a, b))| values[(a & b).trailing_zeros() as usize % LEAVES]);
    leaves.fold(base, |sum, leaf| sum + leaf)
}
