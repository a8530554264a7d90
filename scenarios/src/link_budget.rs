//! A downlink's rate by its range, in the steps of DVB-S2.

use std::ops::Range;

use crate::geometry::{Site, Track, visibility};
use crate::settings::LinkBudget;

/// The Es/N0 in dB that each modulation and code needs, and the bits that it carries in a symbol. They
/// are from ETSI EN 302 307-1, table 13, without those that another beats on both.
const STEPS: [(f64, f64); 22] = [
    (-2.35, 0.490243), // QPSK 1/4
    (-1.24, 0.656448), // QPSK 1/3
    (-0.30, 0.789412), // QPSK 2/5
    (1.00, 0.988858),  // QPSK 1/2
    (2.23, 1.188304),  // QPSK 3/5
    (3.10, 1.322253),  // QPSK 2/3
    (4.03, 1.487473),  // QPSK 3/4
    (4.68, 1.587196),  // QPSK 4/5
    (5.18, 1.654663),  // QPSK 5/6
    (5.50, 1.779991),  // 8PSK 3/5
    (6.42, 1.788612),  // QPSK 9/10
    (6.62, 1.980636),  // 8PSK 2/3
    (7.91, 2.228124),  // 8PSK 3/4
    (8.97, 2.637201),  // 16APSK 2/3
    (10.21, 2.966728), // 16APSK 3/4
    (11.03, 3.165623), // 16APSK 4/5
    (11.61, 3.300184), // 16APSK 5/6
    (12.73, 3.703295), // 32APSK 3/4
    (13.64, 3.951571), // 32APSK 4/5
    (14.28, 4.119540), // 32APSK 5/6
    (15.69, 4.397854), // 32APSK 8/9
    (16.05, 4.453027), // 32APSK 9/10
];

/// Boltzmann's constant, negated, in dBW/K/Hz.
const BOLTZMANN_DB: f64 = 228.6;
/// The loss in free space over 1 km at 1 GHz.
const FREE_SPACE_DB: f64 = 92.45;

/// Each rate with the range up to which it holds, the slowest first.
pub(crate) struct RateSteps(Vec<(f64, f64)>);

impl RateSteps {
    pub(crate) fn new(budget: &LinkBudget) -> Self {
        let symbols_per_s = budget.bandwidth_hz / (1.0 + budget.roll_off);
        let at_1_km_db = budget.eirp_dbw + budget.g_over_t_db_k + BOLTZMANN_DB
            - budget.losses_db
            - (FREE_SPACE_DB + 20.0 * budget.frequency_ghz.log10())
            - 10.0 * symbols_per_s.log10();
        let step = |(needed_db, bits): (f64, f64)| {
            ((bits * symbols_per_s).round(), 10_f64.powf((at_1_km_db - needed_db) / 20.0))
        };
        Self(STEPS.map(step).into())
    }

    /// The range beyond which the link carries nothing.
    pub(crate) fn reach_km(&self) -> f64 {
        self.0[0].1
    }

    /// A pass in order of time, as stretches of one rate each.
    pub(crate) fn slices(
        &self,
        track: &Track,
        site: &Site,
        pass_s: &Range<f64>,
    ) -> Vec<(Range<f64>, f64)> {
        let mut slices = Vec::new();
        self.divide(0, track, site, pass_s, &mut slices);
        slices.retain(|(during_s, _)| !during_s.is_empty());
        slices
    }

    /// Splits a stretch by rate. The link closes at all steps before number `step` throughout it.
    fn divide(
        &self,
        step: usize,
        track: &Track,
        site: &Site,
        during_s: &Range<f64>,
        slices: &mut Vec<(Range<f64>, f64)>,
    ) {
        let slower_bps = step.checked_sub(1).map(|slower| self.0[slower].0);
        let near =
            |&(_, range_km): &(f64, f64)| visibility::near_site(track, site, range_km, during_s);
        let mut start_s = during_s.start;
        for faster_s in self.0.get(step).map(near).unwrap_or_default() {
            slices.extend(slower_bps.map(|rate_bps| (start_s..faster_s.start, rate_bps)));
            self.divide(step + 1, track, site, &faster_s, slices);
            start_s = faster_s.end;
        }
        slices.extend(slower_bps.map(|rate_bps| (start_s..during_s.end, rate_bps)));
    }
}
