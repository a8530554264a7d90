//! Pruning schedules to measure.

use iapetus_core::random::Stream;
use iapetus_core::{Compression, ModelShape};
use rand::Rng;

/// Draws the token count after each layer, from the trajectories that planners are likely to try.
pub type HistorySampler = fn(&ModelShape, &mut Stream) -> Vec<u16>;

/// One layer removes any amount, and no other layer removes anything.
pub(super) fn isolated(shape: &ModelShape, random: &mut impl Rng) -> Vec<u16> {
    let chosen = random.random_range(0..usize::from(shape.layers));
    let remove = random.random_range(1..=Compression::max_removal(shape.tokens).max(1));
    shape.schedule(|layer| if layer == chosen { remove } else { 0 })
}

/// The schedules under which every image of a recorded set is measured, from the most tokens down. They
/// span those that planners choose, from the dense one to the one that halves in every layer.
pub(crate) fn common_schedules(shape: &ModelShape) -> Vec<Vec<u16>> {
    let (layers, dense) = (usize::from(shape.layers), f64::from(shape.tokens));
    // The given share of what is left goes in each of these layers.
    let shares = |pruning: std::ops::Range<usize>, share: f64| {
        let mut left = shape.tokens;
        shape.schedule(|layer| {
            let wanted =
                if pruning.contains(&layer) { (share * f64::from(left)).ceil() as u16 } else { 0 };
            let removed = wanted.min(Compression::max_removal(left));
            left -= removed;
            removed
        })
    };
    let steady = |share: f64| shape.schedule(|_| (share * dense / layers as f64).round() as u16);
    let halving_from = |sixths: usize| shares(layers * sixths / 6..layers, 0.5);
    let once = |(quarters, share): (usize, f64)| {
        let end = (layers * quarters / 4).max(1);
        shares(end - 1..end, share)
    };
    let proportional = |rate: f64| shares(layers / 4..layers, rate / layers as f64);

    let mut all = vec![shape.dense()];
    all.extend([0.375, 0.75, 1.125].map(steady));
    all.extend([5, 4, 3, 2, 0].map(halving_from));
    all.extend([(0, 0.25), (0, 0.5), (1, 0.25), (1, 0.5), (2, 0.5), (3, 0.5)].map(once));
    all.extend([1.5, 3.0].map(proportional));
    all.sort_by(|a, b| b.cmp(a));
    all.dedup();
    all
}

/// The layers of a schedule, from 0, that remove something.
pub(super) fn pruning_layers(shape: &ModelShape, schedule: &[u16]) -> Vec<usize> {
    let entering = |layer: usize| layer.checked_sub(1).map_or(shape.tokens, |last| schedule[last]);
    (0..schedule.len()).filter(|&layer| schedule[layer] < entering(layer)).collect()
}

/// A schedule that follows another up to and including `layer`, and removes nothing after it.
pub(super) fn stopped_after(schedule: &[u16], layer: usize) -> Vec<u16> {
    schedule.iter().map(|&tokens| tokens.max(schedule[layer])).collect()
}

/// Whether a model of this shape can run a schedule.
pub(super) fn is_possible(shape: &ModelShape, schedule: &[u16]) -> bool {
    let entering = std::iter::once(&shape.tokens).chain(schedule);
    let within = |(&before, &after): (&u16, &u16)| {
        after <= before && before - after <= Compression::max_removal(before)
    };
    schedule.len() == usize::from(shape.layers) && entering.zip(schedule).all(within)
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;

    use super::*;

    const SHAPE: ModelShape = ModelShape::new(4, 17, 8, 8);

    #[test]
    fn an_isolated_schedule_prunes_in_exactly_one_layer() {
        for index in 0..200 {
            let schedule = isolated(&SHAPE, &mut stream(1, "test", index));
            assert!(is_possible(&SHAPE, &schedule));
            assert_eq!(pruning_layers(&SHAPE, &schedule).len(), 1);
        }
    }

    #[test]
    fn a_stopped_history_goes_on_densely() {
        assert_eq!(pruning_layers(&SHAPE, &[15, 15, 9, 5]), [0, 2, 3]);
        assert_eq!(stopped_after(&[15, 15, 9, 5], 2), [15, 15, 9, 9]);
        for impossible in [&[8, 8, 8, 8][..], &[15, 16, 16, 16], &[17; 3]] {
            assert!(!is_possible(&SHAPE, impossible));
        }
    }
}
