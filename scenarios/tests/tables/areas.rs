//! Areas of GeoJSON and KML as targets.

use iapetus_core::random::{Rng, stream};
use iapetus_formats::Document;
use iapetus_formats::places::{Location, read_stations, read_targets};

use crate::{SWATH_KM, refuse, start, targets, with_file};

const RADIUS_KM: f64 = 6371.0;

type Ring = Vec<[f64; 2]>;

fn rectangle(west: f64, south: f64, east: f64, north: f64) -> Ring {
    vec![[west, south], [east, south], [east, north], [west, north], [west, south]]
}

fn geojson(areas: &[&[Ring]]) -> String {
    format!(r#"{{"type": "MultiPolygon", "coordinates": {areas:?}}}"#)
}

fn kml(rings: &[Ring]) -> String {
    let boundaries = rings.iter().enumerate().map(|(number, ring)| {
        let side = if number == 0 { "outer" } else { "inner" };
        let corners: String = ring.iter().map(|[lon, lat]| format!("{lon}, {lat},0\n")).collect();
        format!("<{side}BoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></{side}BoundaryIs>")
    });
    format!(
        "<kml><Placemark><Polygon>{}</Polygon></Placemark></kml>",
        String::from_iter(boundaries)
    )
}

fn places(text: &str) -> Vec<Location> {
    targets(text).unwrap().0.iter().map(|target| target.location).collect()
}

fn distance_km(place: &Location, [lon, lat]: [f64; 2]) -> f64 {
    let [a, b, east] = [place.lat_deg, lat, place.lon_deg - lon].map(f64::to_radians);
    RADIUS_KM * (a.sin() * b.sin() + a.cos() * b.cos() * east.cos()).min(1.0).acos()
}

/// How many squares of a swath there are between two parallels, over `width_deg` of longitude.
fn scenes(width_deg: f64, south_deg: f64, north_deg: f64) -> f64 {
    let height = north_deg.to_radians().sin() - south_deg.to_radians().sin();
    width_deg.to_radians() * height * (RADIUS_KM / SWATH_KM).powi(2)
}

#[track_caller]
fn assert_about(count: usize, expected: f64) {
    assert!((count as f64 / expected - 1.0).abs() < 0.05, "{count} for {expected}");
}

#[test]
fn a_large_area_gets_a_target_for_each_scene_and_none_in_its_holes() {
    let rings = [rectangle(0.0, 40.0, 40.0, 60.0), rectangle(10.0, 45.0, 20.0, 55.0)];
    let found = places(&geojson(&[&rings]));
    assert_eq!(found, places(&kml(&rings)));
    assert_about(found.len(), scenes(40.0, 40.0, 60.0) - scenes(10.0, 45.0, 55.0));
    let is_in = |it: &Location, [west, south, east, north]: [f64; 4]| {
        (west..=east).contains(&it.lon_deg) && (south..=north).contains(&it.lat_deg)
    };
    assert!(found.iter().all(|it| is_in(it, [0.0, 40.0, 40.0, 60.0])));
    assert!(!found.iter().any(|it| is_in(it, [10.01, 45.01, 19.99, 54.99])));
    let notices = targets(&kml(&rings).replace("<Polygon>", "<name>A</name><Polygon>")).unwrap().1;
    assert!(notices.contains("1 area gave") && !notices.contains("share a name"), "{notices}");
}

#[test]
fn every_part_of_any_triangle_is_near_a_target() {
    for seed in 0..60 {
        let mut random = stream(seed, "triangles", 0);
        let (lat, size): (f64, f64) =
            (random.random_range(-75.0..75.0), random.random_range(0.1..6.0));
        let mut offset = || random.random_range(-size..size);
        let corners: Ring = (0..3).map(|_| [20.0 + 2.0 * offset(), lat + offset()]).collect();
        let found = places(&geojson(&[std::slice::from_ref(&corners)]));
        for _ in 0..50 {
            let weights = [(); 3].map(|()| random.random::<f64>().powi(3));
            let part = |axis: usize| (0..3).map(|n| weights[n] * corners[n][axis]).sum::<f64>();
            let inside = [0, 1].map(|axis| part(axis) / weights.iter().sum::<f64>());
            assert!(found.iter().any(|it| distance_km(it, inside) < 1.6 * SWATH_KM), "{corners:?}");
        }
    }
}

#[test]
fn islands_within_one_scene_are_one_target() {
    let island = |lon: f64| [rectangle(lon, 1.0, lon + 0.02, 1.02)];
    assert_eq!(places(&geojson(&[&island(5.0), &island(5.1), &island(9.0)])).len(), 2);
}

#[test]
fn an_area_may_cross_the_180th_meridian_or_hold_a_pole() {
    let across = [rectangle(170.0, 0.0, -170.0, 20.0), rectangle(-178.0, 5.0, -172.0, 15.0)];
    let found = places(&kml(&across));
    assert_about(found.len(), scenes(20.0, 0.0, 20.0) - scenes(6.0, 5.0, 15.0));
    assert!(found.iter().all(|it| (170.0..=180.0).contains(&it.lon_deg.abs())));
    refuse(targets(&geojson(&[&across])), "could go either way round");
    let running_on = places(&geojson(&[&[rectangle(170.0, 0.0, 190.0, 20.0)]]));
    assert_about(running_on.len(), scenes(20.0, 0.0, 20.0));

    let round = vec![[0.0, -80.0], [120.0, -80.0], [-120.0, -80.0]];
    let band = [rectangle(-180.0, -90.0, 180.0, -80.0)];
    for text in [kml(&[round]), kml(&band), geojson(&[&band])] {
        assert_about(places(&text).len(), scenes(360.0, -90.0, -80.0));
    }
}

#[test]
fn an_area_beside_a_stations_point_only_illustrates_it() {
    let point = r#"{"type": "Point", "coordinates": [2, 1]}"#;
    let text = format!("[{point}, {}]", geojson(&[&[rectangle(0.0, 0.0, 9.0, 9.0)]]));
    let mut notices = Vec::new();
    assert_eq!(read_stations(&Document::new("", text), &mut notices).unwrap().len(), 1);
    assert!(notices[0].contains("left out 1 feature"), "{notices:?}");
}

#[test]
fn a_broken_or_endless_area_is_refused() {
    refuse(targets(&geojson(&[&[vec![[1.0, 2.0], [3.0, 4.0]]]])), "feature 1: an area needs three");
    refuse(targets(&geojson(&[&[rectangle(5e5, 4e6, 6e5, 5e6)]])), "give WGS 84 degrees");
    refuse(targets(&kml(&[rectangle(1.0, 1.0, f64::NAN, 2.0)])), "is not a position");
    refuse(targets(r#"{"type": "POLYGON"}"#), "item 1 has a `POLYGON`");
    let world = geojson(&[&[rectangle(-180.0, -90.0, 180.0, 90.0)]]);
    let read = with_file(&world, |path| read_targets(path, start(), &[], 0.001, &mut Vec::new()));
    refuse(read.map_err(|error| error.to_string()), "the limit of 10000000 steps");
}
