//! An even grid of places on land, from the outlines that the report's map also draws.

/// Natural Earth's land at 1:110 million, as one SVG path of three units a degree.
pub const LAND_SVG: &str = include_str!("../../data/land.svg");

const UNITS_PER_DEGREE: f64 = 3.0;
const KM_PER_DEGREE: f64 = 111.195;

/// The latitude and longitude of places that are `spacing_km` apart along and across the parallels.
pub(super) fn places(spacing_km: f64) -> Vec<[f64; 2]> {
    let edges = coastline();
    let rows = (180.0 * KM_PER_DEGREE / spacing_km).round();
    let mut places = Vec::new();
    for row in 0..rows as u32 {
        let lat_deg = 180.0 * (f64::from(row) + 0.5) / rows - 90.0;
        let y = (90.0 - lat_deg) * UNITS_PER_DEGREE;
        let crossing = |&[[x0, y0], [x1, y1]]: &[[f64; 2]; 2]| {
            ((y0 <= y) != (y1 <= y)).then(|| x0 + (x1 - x0) * (y - y0) / (y1 - y0))
        };
        let mut coasts: Vec<_> = edges.iter().filter_map(crossing).collect();
        coasts.sort_by(f64::total_cmp);
        let columns = (360.0 * KM_PER_DEGREE * lat_deg.to_radians().cos() / spacing_km).round();
        for column in 0..columns as u32 {
            let east_deg = 360.0 * (f64::from(column) + 0.5) / columns;
            // A place is on land if an odd number of coasts lie west of it.
            if coasts.partition_point(|&x| x < east_deg * UNITS_PER_DEGREE) % 2 == 1 {
                places.push([lat_deg, east_deg - 180.0]);
            }
        }
    }
    places
}

/// Every straight piece of the path. Each of its outlines is `M x y l dx dy dx dy … z`.
fn coastline() -> Vec<[[f64; 2]; 2]> {
    let path = LAND_SVG.split(" d=\"").nth(1).and_then(|rest| rest.split('"').next());
    let mut edges = Vec::new();
    for outline in path.expect("the built-in file has a path").split('M') {
        let spaced = outline.replace('-', " -").replace(['l', 'z'], " ");
        let numbers: Vec<f64> = spaced.split_whitespace().flat_map(str::parse).collect();
        let Some((&start, moves)) = numbers.as_chunks().0.split_first() else { continue };
        let mut at: [f64; 2] = start;
        for [dx, dy] in moves {
            let next = [at[0] + dx, at[1] + dy];
            edges.push([std::mem::replace(&mut at, next), next]);
        }
        edges.push([at, start]);
    }
    edges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grid_covers_the_earths_149_million_square_kilometres_of_land() {
        let places = places(100.0);
        assert!((places.len() as f64 * 1e4 / 149e6 - 1.0).abs() < 0.03, "{}", places.len());
        let is_land = |lat: f64, lon: f64| {
            places.iter().any(|[a, b]| (a - lat).abs() < 0.7 && (b - lon).abs() < 0.9)
        };
        assert!(is_land(23.0, 10.0) && is_land(-25.0, 134.0) && is_land(40.0, -100.0));
        assert!(!is_land(0.0, -150.0) && !is_land(30.0, -40.0) && !is_land(-30.0, 80.0));
    }
}
