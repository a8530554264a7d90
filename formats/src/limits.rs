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
