//! The token schedules worth trying: the fastest for each amount of harm.

use iapetus_core::{Compression, CostModel, PowerMode, Span};

use super::exposure::layer_weights;
use crate::QualityModel;

/// A ladder has one schedule for each of these typical quality losses, as far as they differ.
const RUNGS: [f64; 12] =
    [0.0005, 0.0015, 0.003, 0.005, 0.0075, 0.01, 0.015, 0.025, 0.04, 0.06, 0.1, 0.16];
/// The prices of exposure that are tried, in dense task times: from 8, falling by a tenth each.
const EXPOSURE_PRICES: i32 = 64;
/// What sending every token counts for in a schedule that ends in a cut, in dense task times. It
/// only shapes the schedules on offer; each is then priced on the real links.
const PAYLOAD_PRICE: f64 = 0.6;

/// Token counts for every layer, in *stages* between which a plan may be cut, with running totals
/// from which any range of stages is priced in constant time.
///
/// A stage ends wherever the payload has just shrunk. A cut anywhere else only shares out time, so
/// one at each quarter of the depth is enough.
#[derive(Clone, Debug)]
pub(super) struct Schedule {
    pub(super) tokens: Vec<u16>,
    /// Each by the number of stages done, from none to all.
    layers: Vec<usize>,
    elapsed: [Vec<Span>; 3],
    work: Vec<f64>,
    pub(super) bytes: Vec<u64>,
    pub(super) stages: Vec<Stage>,
}

/// One stage of a schedule, in the units that bounds are worked out in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stage {
    pub(super) bytes_before: f64,
    /// In sunlight and in eclipse.
    pub(super) time_s: [f64; 2],
    pub(super) work: f64,
    /// Of it and all that follow, at a station.
    pub(super) tail_s: f64,
}

impl Schedule {
    pub(super) fn new(tokens: Vec<u16>, costs: &CostModel) -> Self {
        let held: Vec<u16> =
            std::iter::once(costs.shape.tokens).chain(tokens.iter().copied()).collect();
        let payload = |done: usize| costs.payload_bytes(done, held[done]);
        let is_cut = |&done: &usize| {
            (0..=4).any(|quarters| done == tokens.len() * quarters / 4)
                || payload(done) < payload(done - 1)
        };
        let layers: Vec<usize> = (0..held.len()).filter(is_cut).collect();
        let done = || layers.iter().copied();
        let elapsed = [PowerMode::Sunlit, PowerMode::Eclipse, PowerMode::Ground]
            .map(|mode| done().map(|done| costs.time(mode, 0, held[0], &tokens[..done])).collect());
        let work_of = |done: usize| {
            held[..=done].windows(2).map(|pair| costs.shape.work(pair[0], pair[1])).sum()
        };
        let (bytes, work) = (done().map(payload).collect(), done().map(work_of).collect());
        let count = layers.len() - 1;
        let whole = Self { layers, elapsed, work, bytes, tokens, stages: Vec::new() };
        let stage = |done: usize| Stage {
            bytes_before: whole.bytes[done] as f64,
            time_s: [PowerMode::Sunlit, PowerMode::Eclipse]
                .map(|mode| whole.time(mode, done, done + 1).secs()),
            work: whole.work(done, done + 1),
            tail_s: whole.time(PowerMode::Ground, done, count).secs(),
        };
        Self { stages: (0..count).map(stage).collect(), ..whole }
    }

    /// The token counts of the stages `from..to`.
    pub(super) fn tokens(&self, from: usize, to: usize) -> &[u16] {
        &self.tokens[self.layers[from]..self.layers[to]]
    }

    /// The time of the stages `from..to`.
    #[inline]
    pub(super) fn time(&self, mode: PowerMode, from: usize, to: usize) -> Span {
        let elapsed = &self.elapsed[mode as usize];
        elapsed[to] - elapsed[from]
    }

    /// The workload of the stages `from..to`.
    #[inline]
    pub(super) fn work(&self, from: usize, to: usize) -> f64 {
        self.work[to] - self.work[from]
    }
}

/// Ladders of schedules, each from mild to harsh: the dense one alone; those that finish on board
/// soonest; and, for a few cuts, those that reach the cut soonest with the fewest tokens to send.
#[derive(Debug)]
pub(super) struct Repertoire {
    pub(super) ladders: Vec<Vec<Schedule>>,
}

impl Repertoire {
    /// How many ladders, from the first, are not shaped for a cut.
    pub(super) const ON_BOARD: usize = 2;

    pub(super) fn new(quality: &QualityModel, costs: &CostModel) -> Self {
        let (layers, weights) =
            (usize::from(costs.shape.layers), layer_weights(quality, &costs.shape));
        let mut cuts = vec![layers, layers * 3 / 4, layers / 2, layers / 4, 1];
        cuts.retain(|&cut| cut > 0);
        cuts.dedup();

        let typical_loss = quality.typical_loss(32);
        let mut taken = vec![costs.shape.dense()];
        let mut ladders = vec![vec![Schedule::new(costs.shape.dense(), costs)]];
        for cut in cuts {
            let prices = (0..EXPOSURE_PRICES).map(|step| 8.0 * 0.9_f64.powi(step));
            let mut frontier: Vec<_> =
                prices.map(|price| cheapest(costs, &weights, price, cut)).collect();
            frontier.dedup();
            let losses: Vec<f64> = frontier.iter().map(|tokens| typical_loss(tokens)).collect();
            let mut ladder = Vec::new();
            for rung in RUNGS {
                let within =
                    losses.iter().rposition(|&loss| loss <= rung).map(|index| &frontier[index]);
                if let Some(tokens) = within.filter(|tokens| !taken.contains(tokens)) {
                    taken.push(tokens.clone());
                    ladder.push(Schedule::new(tokens.clone(), costs));
                }
            }
            ladders.push(ladder);
        }
        Self { ladders }
    }
}

/// The schedule with the least time up to `cut`, plus `price` times its exposure, plus the price of
/// its payload there. After the cut it keeps every token, since a station has time to spare.
fn cheapest(costs: &CostModel, weights: &[f64], price: f64, cut: usize) -> Vec<u16> {
    let (shape, times) = (costs.shape, &costs.profile.sunlit);
    let dense_s = costs.dense_time(PowerMode::Sunlit).secs();
    let logs: Vec<f64> = (0..=shape.tokens).map(|tokens| f64::from(tokens.max(1)).ln()).collect();
    let payload_price =
        if cut < weights.len() { PAYLOAD_PRICE / f64::from(shape.tokens) } else { 0.0 };

    // Backwards: `onward[n]` is the least cost from holding n tokens after the layer in hand.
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
                let (mut least, mut choice) = (leaving[index], before);
                for after in before - Compression::max_removal(before)..before {
                    if leaving[usize::from(after)] + compress < least {
                        (least, choice) = (leaving[usize::from(after)] + compress, after);
                    }
                }
                (least + times.attention[index].secs() / dense_s + exposure(before), choice)
            })
            .unzip();
    }
    let mut held = shape.tokens;
    let after = |layer: usize| {
        held = choices.get(layer).map_or(held, |choice| choice[usize::from(held)]);
        held
    };
    (0..weights.len()).map(after).collect()
}
