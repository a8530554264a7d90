//! Finding out whether a place is near one of many others, in a time that does not grow with them.

use std::collections::HashMap;

use crate::table::Location;

/// A sphere is exact enough for saying what is near.
pub(super) const RADIUS_KM: f64 = 6371.0;

/// Places in groups, and within each group in cubic cells.
pub(super) struct Nearby {
    cell_km: f64,
    cells: HashMap<(usize, [i64; 3]), Vec<[f64; 3]>>,
}

impl Nearby {
    /// For questions about distances of up to `reach_km`.
    pub(super) fn new(reach_km: f64) -> Self {
        // Most places then lie so deep inside their cell that few others need a look.
        Self { cell_km: 6.0 * reach_km, cells: HashMap::new() }
    }

    /// Adds `location` to its `group`, unless that has a place within `reach_km` of it.
    /// The answer says whether it was added.
    pub(super) fn add_if_apart(&mut self, group: usize, location: Location, reach_km: f64) -> bool {
        let (lat, lon) = (location.lat_deg.to_radians(), location.lon_deg.to_radians());
        let own = [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
            .map(|part| part * (RADIUS_KM + location.alt_m / 1e3));
        let cell = |offset_km: f64| own.map(|km| ((km + offset_km) / self.cell_km).floor() as i64);
        let is_near = |other: &[f64; 3]| {
            own.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum::<f64>() < reach_km.powi(2)
        };
        let (low, high, middle) = (cell(-reach_km), cell(reach_km), cell(0.0));
        for x in low[0]..=high[0] {
            for y in low[1]..=high[1] {
                for z in low[2]..=high[2] {
                    if self.cells.get(&(group, [x, y, z])).is_some_and(|it| it.iter().any(is_near))
                    {
                        return false;
                    }
                }
            }
        }
        self.cells.entry((group, middle)).or_default().push(own);
        true
    }
}
