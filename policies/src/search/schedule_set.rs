//! The token schedules worth trying: the fastest for each amount of harm.

use iapetus_core::{Compression, CostModel, PowerMode};

use super::exposure::layer_weights;
use super::schedule::Schedule;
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

/// The schedules that the search chooses from, in families that each run from mild to harsh.
///
/// The first family is the dense schedule alone. The second has those that finish on board soonest.
/// Each of the rest is for one cut: its schedules reach that depth soonest, with few tokens to send.
#[derive(Debug)]
pub(super) struct ScheduleSet {
    pub(super) families: Vec<Vec<Schedule>>,
}

impl ScheduleSet {
    /// How many families, from the first, are of use to a plan without a cut.
    pub(super) const ON_BOARD: usize = 2;

    pub(super) fn new(quality: &QualityModel, costs: &CostModel) -> Self {
        let layers = usize::from(costs.shape.layers);
        let weights = layer_weights(quality, &costs.shape);
        let mut cuts = vec![layers, layers * 3 / 4, layers / 2, layers / 4, 1];
        cuts.retain(|&cut| cut > 0);
        cuts.dedup();

        let typical_loss = quality.typical_loss(32);
        let mut taken = vec![costs.shape.dense()];
        let mut families = vec![vec![Schedule::new(costs.shape.dense(), costs)]];
        for cut in cuts {
            let prices = (0..EXPOSURE_PRICES).map(|step| 8.0 * 0.9_f64.powi(step));
            let mut frontier: Vec<_> =
                prices.map(|price| cheapest_schedule(costs, &weights, price, cut)).collect();
            frontier.dedup();
            let losses: Vec<f64> = frontier.iter().map(|tokens| typical_loss(tokens)).collect();
            let mut family = Vec::new();
            for level in LOSS_LEVELS {
                let within =
                    losses.iter().rposition(|&loss| loss <= level).map(|index| &frontier[index]);
                if let Some(tokens) = within.filter(|tokens| !taken.contains(tokens)) {
                    taken.push(tokens.clone());
                    family.push(Schedule::new(tokens.clone(), costs));
                }
            }
            families.push(family);
        }
        Self { families }
    }
}

/// The schedule with the least time up to `cut`, plus `price` times its exposure, plus the price of
/// its payload there. After the cut it keeps every token, since a station has time to spare.
fn cheapest_schedule(costs: &CostModel, weights: &[f64], price: f64, cut: usize) -> Vec<u16> {
    let shape = costs.shape;
    let times = &costs.profile.sunlit;
    let dense_s = costs.dense_time(PowerMode::Sunlit).secs();
    let logs: Vec<f64> = (0..=shape.tokens).map(|tokens| f64::from(tokens.max(1)).ln()).collect();
    let payload_price =
        if cut < weights.len() { PAYLOAD_PRICE / f64::from(shape.tokens) } else { 0.0 };

    // Dynamic programming, from the cut back to the first layer. `onward[n]` is the least cost still to
    // come if the current layer leaves n tokens, and `choices[layer][n]` is what that layer should
    // leave if n enter it.
    let mut onward: Vec<f64> =
        (0..=shape.tokens).map(|tokens| payload_price * f64::from(tokens)).collect();
    let mut choices = vec![Vec::new(); cut];
    for layer in (0..cut).rev() {
        let exposure = |tokens: u16| price * weights[layer] * logs[usize::from(tokens)];
        // What leaving n tokens costs, whatever was there before.
        let leaving: Vec<f64> = (0..=shape.tokens)
            .zip(&onward)
            .map(|(after, onward)| {
                onward + times.mlp[usize::from(after)].secs() / dense_s - exposure(after)
            })
            .collect();
        (onward, choices[layer]) = (0..=shape.tokens)
            .map(|before| {
                let index = usize::from(before);
                let compress = times.compress[index].secs() / dense_s;
                let mut least = leaving[index];
                let mut choice = before;
                for after in before - Compression::max_removal(before)..before {
                    if leaving[usize::from(after)] + compress < least {
                        least = leaving[usize::from(after)] + compress;
                        choice = after;
                    }
                }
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
