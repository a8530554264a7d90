//! The token schedules worth trying: the fastest for each amount of harm.

use std::collections::VecDeque;

use iapetus_core::{Compression, CostModel, PowerMode};

use super::exposure::layer_weights;
use crate::predictor::QualityModel;

/// A family has the fastest schedule within each of these typical quality losses, without repeats.
const LOSS_LEVELS: [f64; 12] =
    [0.0005, 0.0015, 0.003, 0.005, 0.0075, 0.01, 0.015, 0.025, 0.04, 0.06, 0.1, 0.16];
/// How many prices of exposure (see [`layer_weights`]) are tried. They are in dense task times:
/// from 8, falling by a tenth each.
const EXPOSURE_PRICES: i32 = 64;
/// What sending every token counts for in a schedule that ends in a cut, in dense task times. It
/// only shapes the schedules on offer; each is then priced on the real links.
const PAYLOAD_PRICE: f64 = 0.6;

/// The schedules that the search chooses from. The first family is the dense schedule alone.
pub(super) struct ScheduleSet {
    pub(super) families: Vec<Family>,
}

/// Schedules for one purpose, from mild to harsh.
pub(super) struct Family {
    /// The numbers of layers after which a task may move on. With all of them, it does not.
    pub(super) cuts: Vec<usize>,
    pub(super) schedules: Vec<Vec<u16>>,
}

impl ScheduleSet {
    pub(super) fn new(quality: &QualityModel, costs: &CostModel) -> Self {
        let layers = usize::from(costs.shape.layers);
        let weights = layer_weights(quality, &costs.shape);
        let mut depths = vec![layers, layers * 3 / 4, layers / 2, layers / 4, 1];
        depths.retain(|&depth| depth > 0);
        depths.dedup();

        let typical_loss = quality.typical_loss(32);
        let dense = costs.shape.dense();
        let family = |cuts: Vec<usize>, timed: usize| {
            let prices = (0..EXPOSURE_PRICES).map(|step| 8.0 * 0.9_f64.powi(step));
            let mut frontier: Vec<_> = prices
                .map(|price| cheapest_schedule(costs, &weights, price, cuts[0], timed))
                .collect();
            frontier.dedup();
            let losses: Vec<f64> = frontier.iter().map(|tokens| typical_loss(tokens)).collect();
            let within = |level: &f64| {
                Some(frontier[losses.iter().rposition(|loss| loss <= level)?].clone())
            };
            let mut schedules: Vec<_> =
                LOSS_LEVELS.iter().filter_map(within).filter(|it| *it != dense).collect();
            schedules.dedup();
            Family { cuts, schedules }
        };
        // Those that are quickest on satellites may be cut anywhere. The next are for a tail on a
        // station, which has time to spare, and the last for one on another satellite.
        let mut families = vec![
            Family { cuts: depths.clone(), schedules: vec![dense.clone()] },
            family(depths.clone(), layers),
        ];
        families.extend(depths[1..].iter().map(|&cut| family(vec![cut], cut)));
        families.extend((layers > 1).then(|| family(vec![1], layers)));
        Self { families }
    }
}

/// The schedule with the least time in its first `timed` layers, plus `price` times its exposure, plus
/// the price of its payload at `cut`. Later layers keep every token.
fn cheapest_schedule(
    costs: &CostModel,
    weights: &[f64],
    price: f64,
    cut: usize,
    timed: usize,
) -> Vec<u16> {
    let shape = costs.shape;
    let times = &costs.profile.sunlit;
    let dense_s = costs.dense_time(PowerMode::Sunlit).secs();
    let logs: Vec<f64> = (0..=shape.tokens).map(|tokens| f64::from(tokens.max(1)).ln()).collect();
    let payload_price =
        if cut < weights.len() { PAYLOAD_PRICE / f64::from(shape.tokens) } else { 0.0 };

    // Dynamic programming, from the last timed layer back to the first layer. `onward[n]` is the least cost still to
    // come if the current layer leaves n tokens, and `choices[layer][n]` is what that layer should
    // leave if n enter it.
    let mut onward = vec![0.0; usize::from(shape.tokens) + 1];
    let mut choices = vec![Vec::new(); timed];
    for layer in (0..timed).rev() {
        let token_price = if layer + 1 == cut { payload_price } else { 0.0 };
        let exposure = |tokens: u16| price * weights[layer] * logs[usize::from(tokens)];
        // What leaving n tokens costs, whatever was there before.
        let leaving: Vec<f64> = (0..=shape.tokens)
            .zip(&onward)
            .map(|(after, onward)| {
                let mlp = times.mlp[usize::from(after)].secs() / dense_s;
                onward + token_price * f64::from(after) + mlp - exposure(after)
            })
            .collect();
        // The counts that a layer may leave and that no later one beats, the cheapest first.
        let mut fewer = VecDeque::<u16>::new();
        (onward, choices[layer]) = (0..=shape.tokens)
            .map(|before| {
                let index = usize::from(before);
                let compress = times.compress[index].secs() / dense_s;
                let fewest = before - Compression::max_removal(before);
                while fewer.pop_front_if(|after| *after < fewest).is_some() {}
                let pruned = fewer.front().map(|&it| (leaving[usize::from(it)] + compress, it));
                let (least, choice) =
                    pruned.filter(|it| it.0 < leaving[index]).unwrap_or((leaving[index], before));
                while fewer.pop_back_if(|it| leaving[usize::from(*it)] > leaving[index]).is_some() {
                }
                fewer.push_back(before);
                (least + times.attention[index].secs() / dense_s + exposure(before), choice)
            })
            .unzip();
    }
    let mut tokens = Vec::with_capacity(weights.len());
    let mut held = shape.tokens;
    for choice in &choices {
        held = choice[usize::from(held)];
        tokens.push(held);
    }
    tokens.resize(weights.len(), held);
    tokens
}
