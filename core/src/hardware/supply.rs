//! What a satellite's panels give over time, where that is not one power whenever it is lit.

use serde::{Deserialize, Serialize};

use crate::{Interval, NodeId, Power, Time, World};

/// A power that is constant within each of a series of steps, and zero outside them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Supply {
    /// In order. A record that includes a load of its own may be negative.
    steps: Vec<(Interval, f64)>,
    /// The most that any step has taken from the battery.
    deepest_drain_w: f64,
}

impl Supply {
    pub(crate) fn push(&mut self, during: Interval, power_w: f64) {
        self.deepest_drain_w = self.deepest_drain_w.max(-power_w);
        match self.steps.last_mut() {
            Some((last, last_w)) if last.end == during.start && *last_w == power_w => {
                last.end = during.end;
            }
            _ => self.steps.push((during, power_w)),
        }
    }

    pub(crate) fn forget_before(&mut self, time: Time) {
        self.steps.retain(|(during, _)| during.end > time);
    }

    #[inline]
    pub(crate) fn deepest_drain_w(&self) -> f64 {
        self.deepest_drain_w
    }
}

/// Reads what the panels of one satellite give, at times that never go back.
pub(crate) enum Panels<'a> {
    /// This power in each of the lit intervals that remain.
    Tracking(f64, &'a [Interval]),
    /// The steps of its [`Supply`] that remain.
    Varying(&'a [(Interval, f64)]),
}

impl<'a> Panels<'a> {
    /// For the times from `start` on.
    #[inline]
    pub(crate) fn new(world: &'a World, power: &Power, node: NodeId, start: Time) -> Self {
        match world.supply(node) {
            Some(Supply { steps, .. }) => {
                Self::Varying(&steps[steps.partition_point(|step| step.0.end <= start)..])
            }
            None => Self::Tracking(power.solar_w, world.sunlight(node).intervals()),
        }
    }

    /// The power at `time`, and when that next changes.
    #[inline]
    pub(crate) fn at(&mut self, time: Time) -> (f64, Time) {
        let next = match self {
            Self::Tracking(power_w, lit) => {
                while lit.first().is_some_and(|first| first.end <= time) {
                    *lit = &lit[1..];
                }
                lit.first().map(|&during| (during, *power_w))
            }
            Self::Varying(steps) => {
                while steps.first().is_some_and(|first| first.0.end <= time) {
                    *steps = &steps[1..];
                }
                steps.first().copied()
            }
        };
        match next {
            Some((during, power_w)) if during.start <= time => (power_w, during.end),
            Some((during, _)) => (0.0, during.start),
            None => (0.0, Time::MAX),
        }
    }

    /// The joules that they give `during` an interval beyond a load of `base_w`.
    pub(crate) fn spare_j(mut self, base_w: f64, during: Interval) -> f64 {
        let (mut time, mut spare_j) = (during.start, 0.0);
        while time < during.end {
            let (power_w, changes) = self.at(time);
            spare_j += (power_w - base_w).max(0.0) * (changes.min(during.end) - time).secs();
            time = changes;
        }
        spare_j
    }
}
