//! One token schedule, in the form in which the search prices it.

use iapetus_core::{CostModel, PowerMode, Span};

/// Token counts for every layer, with running totals from which any range of layers is priced in
/// constant time. The layers come in *groups*, and a plan may move to another node only between two.
///
/// A group ends wherever the payload has just shrunk. A cut anywhere else only shares out time, so
/// one at each quarter of the depth is enough.
#[derive(Clone, Debug)]
pub(super) struct Schedule {
    pub(super) tokens: Vec<u16>,
    /// The layers that are done. This and the next three are indexed by the number of groups done,
    /// from none to all.
    layers: Vec<usize>,
    /// The time so far, for each [`PowerMode`].
    elapsed: [Vec<Span>; 3],
    /// The workload so far, in dense tasks.
    work: Vec<f64>,
    /// The size of the data that a cut there would send.
    pub(super) bytes: Vec<u64>,
    pub(super) groups: Vec<LayerGroup>,
}

/// One group of a schedule, in the units that bounds are worked out in.
#[derive(Clone, Copy, Debug)]
pub(super) struct LayerGroup {
    pub(super) bytes_before: f64,
    pub(super) sunlit_s: f64,
    pub(super) eclipse_s: f64,
    pub(super) work: f64,
    /// The time of this group and all that follow it, at a station.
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
        let work_of =
            |done: usize| held[..=done].windows(2).map(|pair| costs.work(pair[0], pair[1])).sum();
        let bytes = done().map(payload).collect();
        let work = done().map(work_of).collect();
        let count = layers.len() - 1;
        let whole = Self { layers, elapsed, work, bytes, tokens, groups: Vec::new() };
        let group = |done: usize| LayerGroup {
            bytes_before: whole.bytes[done] as f64,
            sunlit_s: whole.time(PowerMode::Sunlit, done, done + 1).secs(),
            eclipse_s: whole.time(PowerMode::Eclipse, done, done + 1).secs(),
            work: whole.work(done, done + 1),
            tail_s: whole.time(PowerMode::Ground, done, count).secs(),
        };
        Self { groups: (0..count).map(group).collect(), ..whole }
    }

    /// The token counts of the groups `from..to`.
    pub(super) fn tokens(&self, from: usize, to: usize) -> &[u16] {
        &self.tokens[self.layers[from]..self.layers[to]]
    }

    /// The time of the groups `from..to`.
    #[inline]
    pub(super) fn time(&self, mode: PowerMode, from: usize, to: usize) -> Span {
        let elapsed = &self.elapsed[mode as usize];
        elapsed[to] - elapsed[from]
    }

    /// The time of the groups `from..to` on hardware with other `costs`.
    pub(super) fn time_with(
        &self,
        costs: &CostModel,
        mode: PowerMode,
        from: usize,
        to: usize,
    ) -> Span {
        let first_layer = self.layers[from];
        let entering = self.tokens[..first_layer].last().copied().unwrap_or(costs.shape.tokens);
        costs.time(mode, first_layer, entering, self.tokens(from, to))
    }

    /// The workload of the groups `from..to`.
    #[inline]
    pub(super) fn work(&self, from: usize, to: usize) -> f64 {
        self.work[to] - self.work[from]
    }
}
