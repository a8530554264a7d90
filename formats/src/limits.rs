//! The limits that both the settings and the readers of files enforce.

use std::ops::RangeInclusive;

/// The most ground stations.
pub const MAX_STATIONS: usize = 10_000;

/// The most satellites.
pub const MAX_SATELLITES: usize = 100_000;

/// What a working processor could cool to without power. Boards in orbit fit to −18 °C and 6 °C, and
/// even a radiator at −40 °C that sees only space acts like one of about −100 °C.
pub const AMBIENT_C: RangeInclusive<f64> = -100.0..=150.0;

/// No processor with its package warms up faster than this.
pub const MIN_TIME_CONSTANT_S: f64 = 0.5;

/// The time that a task may have from its release to its deadline: up to a week.
pub const DEADLINES_S: RangeInclusive<f64> = 0.001..=604_800.0;

/// The size that a task may have as it is captured.
pub(crate) const INPUT_BYTES: RangeInclusive<f64> = 1.0..=1e13;

/// The value that a task may have.
pub const TASK_VALUES: RangeInclusive<f64> = 0.0..=1e9;

/// The rate that a station's downlink or backhaul may have.
pub const STATION_RATES_BPS: RangeInclusive<f64> = 1e3..=1e13;
