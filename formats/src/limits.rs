//! The size of the largest world, which both the settings and the readers enforce.

/// The most ground stations.
pub const MAX_STATIONS: usize = 10_000;

/// The most satellites.
pub const MAX_SATELLITES: usize = 100_000;
