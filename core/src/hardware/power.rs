//! A satellite's power budget.

use std::ops::Index;

use serde::{Deserialize, Serialize};

/// Which speed and power a processor runs at. A step keeps the mode it started in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PowerMode {
    /// A satellite in sunlight (the Orin's MAXN mode).
    Sunlit,
    /// A satellite in the Earth's shadow (the Orin's 30 W mode).
    Eclipse,
    /// A ground station, which has no battery.
    Ground,
}

/// A value for each [`PowerMode`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PerMode<T> {
    /// For a satellite in sunlight.
    pub sunlit: T,
    /// For a satellite in eclipse.
    pub eclipse: T,
    /// For a ground station.
    pub ground: T,
}

impl<T> PerMode<T> {
    /// What `value` gives for each mode.
    #[inline]
    pub fn from_fn(value: impl Fn(PowerMode) -> T) -> Self {
        let (sunlit, eclipse) = (value(PowerMode::Sunlit), value(PowerMode::Eclipse));
        Self { sunlit, eclipse, ground: value(PowerMode::Ground) }
    }
}

impl<T> Index<PowerMode> for PerMode<T> {
    type Output = T;

    #[inline]
    fn index(&self, mode: PowerMode) -> &T {
        match mode {
            PowerMode::Sunlit => &self.sunlit,
            PowerMode::Eclipse => &self.eclipse,
            PowerMode::Ground => &self.ground,
        }
    }
}

/// The powers and the battery of every satellite: the `[power]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Power {
    /// What the platform always uses.
    pub base_w: f64,
    /// What the panels give in sunlight. Where that varies, [`solar_w`](crate::Situation::solar_w) follows it.
    pub solar_w: f64,
    /// What computing adds in sunlight.
    pub compute_sunlit_w: f64,
    /// What computing adds in eclipse.
    pub compute_eclipse_w: f64,
    /// What each busy inter-satellite link adds.
    pub isl_w: f64,
    /// What the downlink adds.
    pub gsl_w: f64,
    /// What the camera takes from the battery for each capture.
    pub capture_j: f64,
    /// The battery's capacity (B_max).
    pub battery_wh: f64,
    /// The share of the capacity that no plan may use (B_min / B_max).
    pub reserve: f64,
    /// The share of the capacity under which the processor starts no work.
    pub work_above: f64,
    /// The share of the capacity held at the start.
    pub initial_charge: f64,
    /// Whether a task's draw leaves out what spare sunlight covers. The battery is the same either way.
    pub sunlight_credit: bool,
}

impl Default for Power {
    fn default() -> Self {
        Self {
            base_w: 6.62,
            solar_w: 19.2,
            compute_sunlit_w: 16.42,
            compute_eclipse_w: 5.59,
            isl_w: 8.5,
            gsl_w: 10.0,
            capture_j: 0.0,
            battery_wh: 60.0,
            reserve: 0.2,
            work_above: 0.0,
            initial_charge: 1.0,
            sunlight_credit: true,
        }
    }
}

impl Power {
    /// B_max.
    #[inline]
    pub fn capacity_j(&self) -> f64 {
        self.battery_wh * 3600.0
    }

    /// B_min.
    #[inline]
    pub fn reserve_j(&self) -> f64 {
        self.reserve * self.capacity_j()
    }

    /// What computing in `mode` adds to a satellite's load.
    #[inline]
    pub fn compute_w(&self, mode: PowerMode) -> f64 {
        match mode {
            PowerMode::Sunlit => self.compute_sunlit_w,
            PowerMode::Eclipse => self.compute_eclipse_w,
            PowerMode::Ground => 0.0,
        }
    }

    /// The same for a stage that may have a power of its own.
    #[inline]
    pub fn working_w(&self, mode: PowerMode, own_w: Option<f64>) -> f64 {
        own_w.filter(|_| mode != PowerMode::Ground).unwrap_or(self.compute_w(mode))
    }

    /// The part of a lone load of `extra_w` that comes from the battery, and so is charged to the task.
    #[inline]
    pub fn draw_w(&self, mode: PowerMode, extra_w: f64) -> f64 {
        let shortfall_w = match mode {
            PowerMode::Sunlit if !self.sunlight_credit => return extra_w,
            PowerMode::Sunlit => self.base_w - self.solar_w,
            PowerMode::Eclipse => self.base_w,
            PowerMode::Ground => return 0.0,
        };
        from_battery_w(shortfall_w, extra_w)
    }
}

/// The part of `extra_w` that the battery gives, if the panels fall short of the base load by `shortfall_w`.
#[inline]
pub(crate) fn from_battery_w(shortfall_w: f64, extra_w: f64) -> f64 {
    (shortfall_w + extra_w).max(0.0) - shortfall_w.max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spare_sunlight_is_free() {
        let power = Power::default();
        let compute = |mode| power.draw_w(mode, power.compute_w(mode));
        assert!((compute(PowerMode::Sunlit) - 3.84).abs() < 1e-9);
        assert!((compute(PowerMode::Eclipse) - 5.59).abs() < 1e-9);
        assert_eq!(power.draw_w(PowerMode::Sunlit, power.gsl_w), 0.0);
    }

    #[test]
    fn without_the_credit_a_load_is_charged_whole_except_on_the_ground() {
        let power = Power { sunlight_credit: false, ..Power::default() };
        let modes = [PowerMode::Sunlit, PowerMode::Eclipse, PowerMode::Ground];
        assert_eq!(modes.map(|mode| power.draw_w(mode, 8.0).round()), [8.0, 8.0, 0.0]);
    }
}
