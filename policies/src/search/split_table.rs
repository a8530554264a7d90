//! One split, and the figures of many side by side, since the search weighs them all some twenty times for each task.

use iapetus_core::{Codec, CostModel, PerMode, PowerMode, Span};
use multiversion::multiversion;

use super::quality_price::Coded;

/// So many splits are weighed at once.
const LANES: usize = 16;

/// One figure of every split, filled up to a whole number of [`LANES`].
pub(super) type Column = Vec<[f64; LANES]>;

/// The first node runs the *head*, and the second the *tail*.
#[derive(Debug)]
pub(super) struct Split {
    /// Its number among the schedules.
    pub(super) schedule: usize,
    /// The layers of the head. If that is all of them, there is no tail.
    pub(super) layers: usize,
    pub(super) codec: Option<Codec>,
    /// With the encoding.
    pub(super) head: PerMode<Span>,
    /// What goes from one node to the other.
    pub(super) bytes: u64,
    /// With the decoding.
    pub(super) tail: PerMode<Span>,
    pub(super) coded: Coded,
}

impl Split {
    pub(super) fn new(
        schedule: usize,
        tokens: &[u16],
        layers: usize,
        codec: Option<Codec>,
        costs: &CostModel,
    ) -> Self {
        let (head, tail) = tokens.split_at(layers);
        let held = head[layers - 1];
        let head = PerMode::from_fn(|mode| {
            costs.time(mode, 0, costs.shape.tokens, head)
                + codec.map_or(Span::ZERO, |codec| costs.encode_time(mode, codec, held))
        });
        let tail = PerMode::from_fn(|mode| {
            costs.time(mode, layers, held, tail)
                + codec.map_or(Span::ZERO, |codec| costs.decode_time(mode, codec, held))
        });
        let plain = costs.payload_bytes(layers, held);
        Self {
            schedule,
            layers,
            codec,
            head,
            bytes: codec.map_or(plain, |codec| costs.coded_bytes(codec, layers, held)),
            tail,
            coded: codec.map_or(Coded::PLAIN, |codec| Coded::PLAIN.and(codec, layers, costs)),
        }
    }
}

/// What a second of a head, a byte of an activation and a second of a tail cost, each in its power mode.
#[derive(Clone, Copy)]
pub(super) struct UnitPrices {
    pub(super) head: (f64, PowerMode),
    pub(super) byte: f64,
    pub(super) tail: (f64, PowerMode),
}

#[derive(Debug)]
pub(super) struct SplitTable {
    pub(super) splits: Vec<Split>,
    head_s: PerMode<Column>,
    bytes: Column,
    tail_s: PerMode<Column>,
}

impl SplitTable {
    pub(super) fn new(splits: Vec<Split>) -> Self {
        let column = |figure: &dyn Fn(&Split) -> f64| -> Column {
            let lanes = |some: &[Split]| std::array::from_fn(|it| some.get(it).map_or(0.0, figure));
            splits.chunks(LANES).map(lanes).collect()
        };
        Self {
            head_s: PerMode::from_fn(|mode| column(&|split| split.head[mode].secs())),
            bytes: column(&|split| split.bytes as f64),
            tail_s: PerMode::from_fn(|mode| column(&|split| split.tail[mode].secs())),
            splits,
        }
    }

    /// Costs of quality under which no split is allowed.
    pub(super) fn none_allowed(&self) -> Column {
        vec![[f64::INFINITY; LANES]; self.bytes.len()]
    }

    /// The number of the first split that costs least, unless no cost is finite.
    pub(super) fn cheapest(&self, prices: UnitPrices, quality_costs: &Column) -> Option<usize> {
        let UnitPrices { head, byte, tail } = prices;
        let columns = [&self.head_s[head.1], &self.bytes, &self.tail_s[tail.1], quality_costs];
        least([head.0, byte, tail.0], columns.map(Vec::as_slice))
    }
}

/// The first row with the least sum of three `columns` at their `prices`, and the fourth.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
fn least(prices: [f64; 3], columns: [&[[f64; LANES]]; 4]) -> Option<usize> {
    let [heads, bytes, tails, qualities] = columns;
    let (mut costs, mut firsts) = ([f64::INFINITY; LANES], [0; LANES]);
    let rows = heads.iter().zip(bytes).zip(tails).zip(qualities).enumerate();
    for (row, (((head, bytes), tail), quality)) in rows {
        for lane in 0..LANES {
            let cost = prices[0] * head[lane]
                + prices[1] * bytes[lane]
                + prices[2] * tail[lane]
                + quality[lane];
            let is_less = cost < costs[lane];
            firsts[lane] = if is_less { row * LANES + lane } else { firsts[lane] };
            costs[lane] = if is_less { cost } else { costs[lane] };
        }
    }
    let least = costs.into_iter().fold(f64::INFINITY, |a, b| if b < a { b } else { a });
    let places = costs.into_iter().zip(firsts);
    let first = places.map(|(cost, place)| if cost == least { place } else { usize::MAX }).min();
    first.filter(|_| least < f64::INFINITY)
}

#[cfg(test)]
mod tests {
    use iapetus_core::random;
    use rand::Rng;

    use super::*;

    #[test]
    fn the_first_of_the_cheapest_wins_as_in_a_plain_scan() {
        let rng = &mut random::stream(1, "columns", 0);
        for rows in (0..200).map(|round| round % 5) {
            // Few values, so that there are many ties.
            let mut column = |values: &[f64]| -> Column {
                let mut draw = |_| values[rng.random_range(0..values.len())];
                (0..rows).map(|_| std::array::from_fn(&mut draw)).collect()
            };
            let [a, b, c] = [(); 3].map(|()| column(&[0.0, 1.0, 2.0]));
            let d = column(&[0.5, f64::INFINITY, f64::INFINITY]);
            let [w, x, y, z] = [&a, &b, &c, &d].map(|it| it.as_flattened());
            let cost = |row: usize| 2.0 * w[row] + x[row] + 3.0 * y[row] + z[row];
            let finite = (0..w.len()).filter(|&row| cost(row).is_finite());
            let plain = finite.min_by(|&one, &other| cost(one).total_cmp(&cost(other)));
            assert_eq!(least([2.0, 1.0, 3.0], [&a, &b, &c, &d]), plain);
        }
    }
}
