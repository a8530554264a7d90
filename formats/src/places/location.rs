//! Where a place is.

/// Geodetic coordinates, on the WGS 84 ellipsoid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    /// Degrees north.
    pub lat_deg: f64,
    /// Degrees east.
    pub lon_deg: f64,
    /// The height above the ellipsoid.
    pub alt_m: f64,
}
