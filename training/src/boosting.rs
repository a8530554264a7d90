//! Histogram gradient boosting through forust, with the settings of the paper's appendix.

use forust_ml::constraints::Constraint;
use forust_ml::objective::ObjectiveType;
use forust_ml::{GradientBooster, Matrix};
use iapetus_policies::{Forest, Tree};

const DEPTH: usize = 6;
const ITERATIONS: usize = 120;
const LEARNING_RATE: f32 = 0.08;
const L2: f32 = 1.0;
/// scikit-learn's default, which the paper's prototype used.
const MIN_LEAF: f32 = 20.0;

/// Fits `labels` from `columns`, the features one after another. The prediction never falls as a
/// feature in `rising` grows.
pub(crate) fn fit(
    columns: &[f64],
    labels: &[f64],
    rising: impl Iterator<Item = usize>,
) -> Result<Forest, String> {
    let mut booster = GradientBooster::default()
        .set_objective_type(ObjectiveType::SquaredLoss)
        .set_iterations(ITERATIONS)
        .set_max_depth(DEPTH)
        .set_learning_rate(LEARNING_RATE)
        .set_l2(L2)
        .set_min_leaf_weight(MIN_LEAF)
        .set_allow_missing_splits(false)
        .set_monotone_constraints(Some(
            rising.map(|feature| (feature, Constraint::Positive)).collect(),
        ));
    let rows = Matrix::new(columns, labels.len(), columns.len() / labels.len());
    booster.fit_unweighted(&rows, labels, None).map_err(|error| error.to_string())?;
    Ok(Forest {
        base: booster.base_score as f32,
        trees: booster.trees.iter().map(complete).collect(),
    })
}

/// Pads a tree to full depth: below an early leaf, both sides lead to its value.
fn complete(tree: &forust_ml::tree::Tree) -> Tree {
    let mut level = vec![&tree.nodes[0]];
    let mut splits = Vec::new();
    for _ in 0..DEPTH {
        let mut below = Vec::new();
        for node in level {
            if node.is_leaf {
                splits.push((0, 0.0));
                below.extend([node, node]);
            } else {
                splits.push((node.split_feature as u16, node.split_value as f32));
                below.extend([&tree.nodes[node.left_child], &tree.nodes[node.right_child]]);
            }
        }
        level = below;
    }
    Tree { splits, leaves: level.iter().map(|leaf| leaf.weight_value).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exported_trees_learn_a_product() {
        let grid = || {
            (0..40).flat_map(|a| (0..40).map(move |b| (f64::from(a) / 32.0, f64::from(b) / 32.0)))
        };
        let columns: Vec<f64> =
            grid().map(|point| point.0).chain(grid().map(|point| point.1)).collect();
        let forest = fit(&columns, &grid().map(|(a, b)| a * b).collect::<Vec<_>>(), 0..1).unwrap();
        let error: f64 =
            grid().map(|(a, b)| (forest.evaluate(&[a as f32, b as f32]) - a * b).abs()).sum();
        assert!(error / 1600.0 < 0.01, "{error}");
    }
}
