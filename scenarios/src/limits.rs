//! Limits that both the settings and the readers of files enforce.

pub(crate) const MAX_STATIONS: usize = 10_000;
pub(crate) const MAX_SATELLITES: usize = 100_000;

/// The height below which a satellite counts as down: it is re-entering, or has no horizon to link
/// over.
pub(crate) fn lowest_altitude_km(clearance_km: f64) -> f64 {
    // A track's lower bound on its radius is up to 15 km too low in a low orbit. The extra 20 km
    // keeps even that bound above the clearance.
    clearance_km.max(100.0) + 20.0
}
