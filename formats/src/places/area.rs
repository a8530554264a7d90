//! Covering an area with places that lie evenly apart.

use super::nearby::{Nearby, RADIUS_KM};
use crate::table::Location;

const KM_PER_DEGREE: f64 = RADIUS_KM * std::f64::consts::PI / 180.0;

/// Areas may be long and thin, or lie on top of each other, and so take much work for few places.
/// A step is one spacing along an outline, or one point of a grid.
const MAX_STEPS: f64 = 1e7;

/// Rounding may bring a grid's neighbours to three quarters of a spacing, so nearer ones are doubles.
const LEAST_GAP: f64 = 0.5;
/// It may also take them to one and a half, which leaves a corner this many spacings from the grid.
const WIDEST_GAP: f64 = 1.1;

/// The outline of an area and those of its holes, as longitudes and latitudes. Edges are straight in
/// those two, and the last corner of a ring is joined to the first.
pub(super) type Rings = Vec<Vec<[f64; 2]>>;

/// Gives the places of a map's features, one feature after the other.
pub(super) struct Cover {
    spacing_km: f64,
    steps: f64,
}

impl Cover {
    pub(super) fn new(spacing_km: f64) -> Self {
        Self { spacing_km, steps: 0.0 }
    }

    /// Adds the places that cover one feature's `areas` to its `points`, and stops once these are more
    /// than `limit`. An area that is smaller than the spacing gets one place, in its middle.
    pub(super) fn add(
        &mut self,
        areas: &[Rings],
        points: &mut Vec<Location>,
        limit: usize,
    ) -> Result<(), String> {
        let spacing_km = self.spacing_km;
        let spacings = |&[from, to]: &Edge| length_km(from, to) / spacing_km;
        self.count_steps(areas.iter().flat_map(edges).map(|edge| spacings(&edge)).sum())?;
        let mut nearby = Nearby::new(WIDEST_GAP * spacing_km);
        for &point in points.iter() {
            nearby.add_if_apart(0, Location { alt_m: 0.0, ..point }, LEAST_GAP * spacing_km);
        }
        let grid = areas.iter().flat_map(|rings| grid(rings, spacing_km));
        // A grid's rows miss what is narrow and lies between them, such as a valley.
        let outline = areas.iter().flat_map(edges).flat_map(|edge @ [from, to]| {
            let steps = spacings(&edge).ceil().max(1.0);
            (0..steps as usize)
                .map(move |step| [0, 1].map(|n| from[n] + (to[n] - from[n]) * step as f64 / steps))
        });
        let candidates = grid.map(|it| (it, LEAST_GAP)).chain(outline.map(|it| (it, WIDEST_GAP)));
        for ([lon_deg, lat_deg], gap) in candidates {
            let lon_deg = lon_deg - 360.0 * (lon_deg / 360.0).round();
            let location = Location { lat_deg, lon_deg, alt_m: 0.0 };
            self.count_steps(f64::from(gap == LEAST_GAP))?;
            if points.len() > limit {
                break;
            } else if nearby.add_if_apart(0, location, gap * spacing_km) {
                points.push(location);
            }
        }
        Ok(())
    }

    fn count_steps(&mut self, steps: f64) -> Result<(), String> {
        self.steps += steps;
        match self.steps > MAX_STEPS {
            true => Err(format!(
                "the areas so far take over the limit of {MAX_STEPS} steps of one swath to cover; \
                 widen workload.swath_km"
            )),
            false => Ok(()),
        }
    }
}

type Edge = [[f64; 2]; 2];

fn edges(rings: &Rings) -> impl Iterator<Item = Edge> {
    rings
        .iter()
        .flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)))
        .map(|(a, b)| [*a, *b])
}

/// At least the length of an edge: its way east is measured where it is nearest to the equator.
fn length_km(from: [f64; 2], to: [f64; 2]) -> f64 {
    let widest_deg = 0.0_f64.clamp(from[1].min(to[1]), from[1].max(to[1]));
    KM_PER_DEGREE * ((to[0] - from[0]) * widest_deg.to_radians().cos()).hypot(to[1] - from[1])
}

/// Places inside `rings`, in rows along the parallels.
fn grid(rings: &Rings, spacing_km: f64) -> impl Iterator<Item = [f64; 2]> {
    let latitudes = || rings.iter().flatten().map(|corner| corner[1]);
    let south = latitudes().fold(90.0, f64::min);
    let height = latitudes().fold(south, f64::max) - south;
    let rows = (height * KM_PER_DEGREE / spacing_km).round().max(1.0);
    let latitude = move |row: usize| south + height * (row as f64 + 0.5) / rows;

    // The longitudes at which each row crosses an edge.
    let mut crossings = vec![Vec::new(); rows as usize];
    for [[x0, y0], [x1, y1]] in edges(rings).filter(|[from, to]| from[1] != to[1]) {
        let row_at = |y: f64| (((y - south) / height * rows) as usize).min(crossings.len() - 1);
        let passed = row_at(y0.min(y1))..=row_at(y0.max(y1));
        for (row, y) in passed.map(|row| (row, latitude(row))) {
            if (y0 <= y) != (y1 <= y) {
                crossings[row].push(x0 + (x1 - x0) * (y - y0) / (y1 - y0));
            }
        }
    }
    crossings.into_iter().enumerate().flat_map(move |(row, crossings)| {
        let lat_deg = latitude(row);
        let spacing_deg = spacing_km / KM_PER_DEGREE / lat_deg.to_radians().cos();
        along_row(crossings, spacing_deg).map(move |lon_deg| [lon_deg, lat_deg])
    })
}

/// Longitudes that are evenly spread over the stretches of a row that lie inside an area. Such a
/// stretch starts at every other of its `crossings`.
fn along_row(mut crossings: Vec<f64>, spacing_deg: f64) -> impl Iterator<Item = f64> {
    crossings.sort_by(f64::total_cmp);
    let inside_deg: f64 = crossings.chunks_exact(2).map(|ends| ends[1] - ends[0]).sum();
    let count = (inside_deg / spacing_deg).round().max(1.0);
    let (mut stretch, mut passed_deg) = (0, 0.0);
    (0..count as usize).map_while(move |number| {
        loop {
            let (west, east) = (*crossings.get(stretch)?, *crossings.get(stretch + 1)?);
            let lon_deg = west + inside_deg * (number as f64 + 0.5) / count - passed_deg;
            if lon_deg <= east {
                return Some(lon_deg);
            }
            (stretch, passed_deg) = (stretch + 2, passed_deg + east - west);
        }
    })
}
