//! An upper bound on TAR, from the capacity of each source's processor and links.
//!
//! Every accomplished task either runs wholly on its source, or leaves it after some of its layers.
//! Either way it takes some of the source's processor time and some of its links' bits, between its
//! release and its deadline. So the tasks of one spell as a source are at most the solution of a
//! linear program with those two constraints. Quality, batteries and the rest of the way are ignored.

use std::collections::BTreeMap;

use iapetus_core::{CostModel, Interval, NodeId, PowerMode, Time, World};

use crate::studies::bound::unroll;
use crate::{Error, Scenario};

/// What a task takes of its source: seconds of the processor in sunlight, and bits.
type Demand = [f64; 2];

/// For any policy, and for one that neither removes tokens nor cuts the model.
pub(super) fn bounds(scenario: &Scenario) -> Result<[f64; 2], Error> {
    let built = scenario.build()?;
    let (world, all_tasks) = unroll(scenario, built.topology, built.feed)?;
    let mut spells = BTreeMap::<NodeId, Vec<(Interval, f64)>>::new();
    for task in &all_tasks {
        let own = spells.entry(task.source).or_default();
        match own.last_mut() {
            Some((spell, tasks)) if spell.end >= task.release => {
                (spell.end, *tasks) = (spell.end.max(task.deadline), *tasks + 1.0);
            }
            _ => own.push((Interval::new(task.release, task.deadline), 1.0)),
        }
    }
    let costs = &built.model.costs[0];
    Ok(demands(costs).map(|demands| {
        let all = spells.iter().flat_map(|(&node, own)| own.iter().map(move |spell| (node, spell)));
        let most = all.map(|(node, &(spell, tasks))| {
            tasks.min(most(&demands, supply(&world, costs, node, spell)))
        });
        most.sum::<f64>() / all_tasks.len().max(1) as f64
    }))
}

fn demands(costs: &CostModel) -> [Vec<Demand>; 2] {
    let shape = costs.shape;
    let raw = [0.0, 8.0 * costs.input_bytes as f64];
    let (fewest, mut any) = (shape.schedule(|_| u16::MAX), vec![raw]);
    for done in 1..=fewest.len() {
        let time_s = costs.time(PowerMode::Sunlit, 0, shape.tokens, &fewest[..done]).secs();
        let bytes =
            if done < fewest.len() { costs.payload_bytes(done, fewest[done - 1]) } else { 0 };
        // A codec can shrink an activation to next to nothing.
        any.extend([
            [time_s, 8.0 * bytes as f64],
            [time_s + costs.least_encode_time(PowerMode::Sunlit, fewest[done - 1]).secs(), 0.0],
        ]);
    }
    [any, vec![raw, [costs.dense_time(PowerMode::Sunlit).secs(), 0.0]]]
}

fn supply(world: &World, costs: &CostModel, node: NodeId, spell: Interval) -> Demand {
    let lit_s = world.sunlight(node).lit_during(spell).secs();
    let dark_speed =
        costs.dense_time(PowerMode::Sunlit).secs() / costs.dense_time(PowerMode::Eclipse).secs();
    let open_s = |during: Interval| during.overlap(spell).map_or(0.0, |open| open.length().secs());
    let links = world.links(node).iter().flat_map(|link| &link.contacts);
    let mut bits: f64 = links.map(|contact| contact.rate_bps * open_s(contact.interval)).sum();
    // One downlink serves all the stations in sight.
    let (fastest, mut covered) =
        (world.passes(node, spell).map(|it| it.rate_bps).fold(0.0, f64::max), Time::ZERO);
    for pass in world.passes(node, spell) {
        bits +=
            fastest * open_s(Interval::new(covered.max(pass.interval.start), pass.interval.end));
        covered = covered.max(pass.interval.end);
    }
    [lit_s + dark_speed * (spell.length().secs() - lit_s), bits]
}

/// The most tasks that `supply` can serve. With two constraints, an optimum mixes at most two demands.
fn most(demands: &[Demand], [time, bits]: Demand) -> f64 {
    let within = |supply: f64, need: f64| if need > 0.0 { supply / need } else { f64::INFINITY };
    let alone = demands.iter().map(|&[a, b]| within(time, a).min(within(bits, b)));
    let pairs = demands.iter().flat_map(|first| demands.iter().map(move |second| (first, second)));
    let mixed = pairs.filter_map(|(&[a, b], &[c, d])| {
        let [first, second] =
            [time * d - bits * c, bits * a - time * b].map(|it| it / (a * d - b * c));
        (first >= 0.0 && second >= 0.0 && (first + second).is_finite()).then_some(first + second)
    });
    alone.chain(mixed).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_mix_beats_each_demand_alone() {
        let (send, keep, split) = ([0.0, 10.0], [4.0, 0.0], [1.0, 2.0]);
        assert_eq!(most(&[send, keep], [8.0, 30.0]), 5.0);
        // Eight are split, which leaves 14 bits to send others whole.
        assert!((most(&[send, keep, split], [8.0, 30.0]) - 9.4).abs() < 1e-12);
        assert_eq!(most(&[send, keep, split], [8.0, 0.0]), 2.0);
    }
}
