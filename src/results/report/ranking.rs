//! The benchmark's overall ranking: each policy's means over all the scenarios in a report.

use std::collections::BTreeMap;

use super::comparison::{Comparison, Group};
use crate::results::interval::Mean;
use crate::results::sweep_run::SweepLabel;

/// One policy in the ranking. A seed counts for it if it has run on that in every scenario.
pub(super) struct Overall<'a> {
    /// Its runs in each scenario.
    pub(super) groups: Vec<&'a Group>,
}

impl Overall<'_> {
    pub(super) fn series(&self) -> &str {
        &self.groups[0].series
    }

    /// The mean over the scenarios of the figure at a JSON `pointer`, by seed.
    pub(super) fn by_seed(&self, pointer: &str) -> BTreeMap<u64, f64> {
        let each: Vec<_> = self.groups.iter().map(|group| group.by_seed(pointer)).collect();
        let mean = |seed: &u64| {
            let sum = each.iter().map(|values| values.get(seed).copied()).sum::<Option<f64>>()?;
            Some((*seed, sum / each.len() as f64))
        };
        each[0].keys().filter_map(mean).collect()
    }
}

/// The policies that have run in every scenario, from the least penalised cost up. It is empty unless
/// the runs differ in the benchmark's scenario alone.
pub(super) fn ranking(comparison: &Comparison) -> Vec<Overall<'_>> {
    let [scenarios] = &comparison.dimensions[..] else { return Vec::new() };
    if scenarios.keys[0] != SweepLabel::SCENARIO {
        return Vec::new();
    }
    let mut policies = BTreeMap::<_, Vec<_>>::new();
    comparison.groups.iter().for_each(|it| policies.entry(&it.series).or_default().push(it));
    let in_all = policies.into_values().filter(|groups| groups.len() == scenarios.values.len());
    let with_cost = |groups| {
        let overall = Overall { groups };
        Some((Mean::of(overall.by_seed("/penalised_cost").into_values())?.value, overall))
    };
    let mut ranked: Vec<_> = in_all.filter_map(with_cost).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, overall)| overall).collect()
}
