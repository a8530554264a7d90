//! How a processor heats up and cools down.

use serde::{Deserialize, Serialize};

use crate::Span;

/// A processor as one thermal node: τ dT/dt = ambient + R × (idle + computing power) − T.
///
/// It starts in its idle steady state. Xing et al. (MobiCom 2024) measured boards in orbit that this fits.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Thermal {
    /// How much hotter each watt makes it, in the end (R).
    pub resistance_k_per_w: f64,
    /// The time in which it covers 63 % of the way to a new steady state (τ).
    pub time_constant_s: f64,
    /// What it would cool to with no power at all.
    pub ambient_c: f64,
    /// The power that heats it while it does no work.
    pub idle_w: f64,
    /// The temperature past which no admitted work takes it.
    pub limit_c: f64,
}

impl Thermal {
    #[doc(hidden)]
    pub fn new(
        resistance_k_per_w: f64,
        time_constant_s: f64,
        ambient_c: f64,
        idle_w: f64,
        limit_c: f64,
    ) -> Self {
        Self { resistance_k_per_w, time_constant_s, ambient_c, idle_w, limit_c }
    }

    /// The temperature at which it settles while it does no work.
    #[inline]
    pub fn idle_c(&self) -> f64 {
        self.ambient_c + self.resistance_k_per_w * self.idle_w
    }

    /// How far work may raise it above [`Self::idle_c`].
    #[inline]
    pub(crate) fn headroom_k(&self) -> f64 {
        self.limit_c - self.idle_c()
    }

    /// The share of a rise that is left after `time`.
    #[inline]
    pub(crate) fn decay(&self, time: Span) -> f64 {
        (-time.secs() / self.time_constant_s).exp()
    }

    /// Its rise above idle after computing at `power_w` for `time`, from a rise of `from_k`.
    #[inline]
    pub(crate) fn rise_after(&self, from_k: f64, power_w: f64, time: Span) -> f64 {
        let steady_k = self.resistance_k_per_w * power_w;
        steady_k + (from_k - steady_k) * self.decay(time)
    }
}
