//! The lowest height at which a satellite can fly.

/// The height below which a satellite counts as down: it is re-entering, or has no horizon to link
/// over.
pub(crate) fn lowest_altitude_km(clearance_km: f64) -> f64 {
    // A track's lower bound on its radius is up to 15 km too low in a low orbit. The extra 20 km
    // keeps even that bound above the clearance.
    clearance_km.max(100.0) + 20.0
}
