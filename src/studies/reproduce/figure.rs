//! The figures that the tables show.

use crate::results::SweepRun;

/// A figure of a run's `summary.json`, as a table shows it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Figure {
    pub(super) heading: &'static str,
    pub(super) pointer: &'static str,
    /// The place of a count that it is a share of.
    share_of: Option<&'static str>,
    pub(super) scale: f64,
    pub(super) digits: usize,
}

impl Figure {
    pub(super) const TAR: Self = Self::new("TAR %", "/tar").percent();
    pub(super) const COST: Self = Self::new("Cost", "/cost").digits(4);
    pub(super) const LATENCY: Self = Self::new("Latency s", "/latency_s/mean");
    pub(super) const BATTERY: Self = Self::new("Battery J", "/battery_j/mean");
    pub(super) const LOSS: Self = Self::new("Loss %", "/quality_loss").percent();

    pub(super) const MEANS: [Self; 5] =
        [Self::TAR, Self::COST, Self::LATENCY, Self::BATTERY, Self::LOSS];
    pub(super) const TAILS: [Self; 2] =
        [Self::new("P95 s", "/latency_s/p95"), Self::new("P95 J", "/battery_j/p95")];
    pub(super) const BREAKDOWN: [Self; 5] = [
        Self::new("Link s", "/breakdown/link_s"),
        Self::new("Wait s", "/breakdown/wait_s"),
        Self::new("Compute s", "/breakdown/compute_s"),
        Self::new("Link J", "/breakdown/link_j"),
        Self::new("Compute J", "/breakdown/compute_j"),
    ];
    pub(super) const ADMISSION: [Self; 2] = [
        Self::new("Admitted % of released", "/admitted").share_of("/released"),
        Self::new("Accomplished % of admitted", "/accomplished").share_of("/admitted"),
    ];
    pub(super) const CONTENTION: [Self; 3] = [
        Self::new("Refused %", "/refusals").share_of("/commits"),
        Self::new("Fairness", "/fairness").digits(4),
        Self::new("Recovered", "/recovered").digits(0),
    ];

    const fn new(heading: &'static str, pointer: &'static str) -> Self {
        Self { heading, pointer, share_of: None, scale: 1.0, digits: 2 }
    }

    const fn percent(self) -> Self {
        Self { scale: 100.0, ..self }
    }

    const fn digits(self, digits: usize) -> Self {
        Self { digits, ..self }
    }

    const fn share_of(self, pointer: &'static str) -> Self {
        Self { share_of: Some(pointer), ..self.percent() }
    }

    /// Its value in `run`, on the table's scale.
    pub(super) fn of(self, run: &SweepRun) -> Option<f64> {
        let whole = self.share_of.map_or(Some(1.0), |pointer| run.figure(pointer))?;
        Some(self.scale * run.figure(self.pointer)? / whole).filter(|value| value.is_finite())
    }
}
