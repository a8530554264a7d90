//! The limits on imported contacts and sunlight.

pub(super) const MAX_FILE_MIB: u64 = 128;

/// Five times the contacts that all of Starlink has with 222 stations in an orbit.
pub(super) const MAX_RECORDS: usize = 2_000_000;

/// How far from the start a time may lie, in seconds.
pub(super) const MAX_OFFSET_S: f64 = 1e9;

/// The longest delay, in seconds.
pub(super) const MAX_DELAY_S: f64 = 86_400.0;
/// The highest rate, in bits per second.
pub(super) const MAX_RATE_BPS: f64 = 1e13;
