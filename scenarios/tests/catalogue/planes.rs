//! Planes that are equatorial or loosely kept, and grids that do not hold together.

use super::*;

/// A Walker delta at 1,200 km, after `disturb` has changed each satellite.
fn pattern(planes: u32, per_plane: u32, mut disturb: impl FnMut(&mut Record)) -> String {
    let satellite = |number: u32| {
        let (plane, slot) = (number / per_plane, number % per_plane);
        let mut record = Record::new(&format!("shell {plane} {slot}"), number + 1);
        record.turns_a_day = 13.16;
        record.node_deg = 360.0 * f64::from(plane) / f64::from(planes);
        record.phase_deg = 360.0 * f64::from(slot) / f64::from(per_plane);
        disturb(&mut record);
        record.text()
    };
    (0..planes * per_plane).map(satellite).collect()
}

/// Moves a satellite's node east, and leaves it where it was along its orbit.
fn turn_node(record: &mut Record, east_deg: f64) {
    record.node_deg += east_deg;
    record.phase_deg -= east_deg * record.inclination_deg.to_radians().cos();
}

/// Asserts that `text` gives the true planes, each with its satellites in their true order.
#[track_caller]
fn assert_rings(text: &str, planes: usize, case: &str) -> BuiltScenario {
    let built = build(text, &[]).unwrap();
    assert_eq!(built.topology.planes().len(), planes, "{case}: {:?}", built.notices);
    let slot = |&node: &NodeId| -> usize {
        built.topology.name(node).rsplit(' ').next().unwrap().parse().unwrap()
    };
    for plane in built.topology.planes() {
        for pair in plane.windows(2) {
            assert_eq!(truth(&built, pair[0]), truth(&built, pair[1]), "{case}");
            assert_eq!(slot(&pair[1]), (slot(&pair[0]) + 1) % plane.len(), "{case}");
        }
    }
    built
}

fn notice<'a>(built: &'a BuiltScenario, words: &str) -> Option<&'a String> {
    built.notices.iter().find(|notice| notice.contains(words))
}

#[test]
fn a_ring_near_the_equator_is_one_plane_whatever_its_nodes() {
    for (least_deg, most_deg) in
        [(0.0, 0.0), (0.0, 0.001), (0.02, 0.12), (0.0, 0.9), (3.0, 3.0), (179.9, 179.95)]
    {
        for spread_deg in [0.0, 180.0] {
            let mut random = stream(1, "ring", 0);
            let text = pattern(1, 12, |record| {
                record.inclination_deg = random.random_range(least_deg..=most_deg);
                turn_node(record, random.random_range(-spread_deg..=spread_deg));
            });
            let mut built = assert_rings(&text, 1, &format!("{most_deg} {spread_deg}"));
            let contacts = built.feed.segment(0).unwrap().contacts;
            assert_eq!(contacts.iter().filter(|it| !built.topology.is_station(it.b)).count(), 12);
            assert_eq!(notice(&built, "pieces"), None);
        }
    }
}

#[test]
fn loosely_kept_planes_are_whole() {
    for (planes, per_plane, node_deg, tilt_deg) in [
        (1, 12, 3.0, 0.0),
        (1, 60, 4.0, 0.0),
        (8, 4, 6.0, 0.02),
        (8, 6, 3.0, 0.0),
        (6, 12, 0.0, 0.3),
        (6, 12, 2.0, 0.3),
        (24, 22, 3.0, 0.1),
    ] {
        for seed in 0..3 {
            let mut random = stream(seed, "loose", 0);
            let text = pattern(planes, per_plane, |record| {
                record.inclination_deg += random.random_range(-tilt_deg..=tilt_deg);
                record.turns_a_day += random.random_range(-0.01..0.01);
                turn_node(record, random.random_range(-node_deg..=node_deg));
            });
            assert_rings(&text, planes as usize, &format!("{planes} × {per_plane}, seed {seed}"));
        }
    }
    // Each of its four nodes has an even ring of its own, but one whose satellites are out of sight.
    let in_steps = pattern(1, 12, |record| record.node_deg += 2.0 * f64::from(record.number % 4));
    assert_rings(&in_steps, 1, "in steps");
}

#[test]
fn tightly_kept_planes_and_shells_stay_apart_however_near() {
    let near = pattern(3, 20, |record| {
        record.node_deg /= 60.0;
        record.phase_deg += 3.0 * record.node_deg;
    });
    assert_rings(&near, 3, "2° apart");
    assert_rings(&pattern(72, 3, |_| ()), 72, "sparse");
    let two_shells = pattern(12, 12, |record| {
        record.inclination_deg += 0.2 * f64::from((record.number - 1) / 12 % 2);
    });
    let built = assert_rings(&two_shells, 12, "two shells");
    assert!(notice(&built, "in 2 pieces, of 72, 72 satellites").is_some(), "{:?}", built.notices);
}

#[test]
fn a_grid_in_pieces_and_a_source_without_links_are_reported() {
    let stray = Record { inclination_deg: 70.0, ..Record::new("STRAY", 99) };
    let text = pattern(1, 12, |_| ()) + &stray.text();
    let mut drawn = 0;
    for seed in 0..12 {
        let mut built = build(&text, &[&format!("seed={seed}"), "workload.sources=2"]).unwrap();
        let sources = [0, 1].map(|index| built.feed.capture(index).unwrap().unwrap().task.source);
        let is_drawn = sources.iter().any(|&source| built.topology.name(source) == "STRAY");
        assert_eq!(notice(&built, "on the ground: STRAY").is_some(), is_drawn, "{seed}");
        assert!(notice(&built, "in 2 pieces, of 12, 1 satellites").is_some());
        drawn += usize::from(is_drawn);
    }
    assert!((1..12).contains(&drawn), "{drawn}");
    let named = build(&text, &["sources.names=['STRAY']"]).unwrap();
    assert!(notice(&named, "on the ground: STRAY").is_some());
    let endless = build(&text, &["time.horizon_s=inf"]).unwrap();
    assert!(notice(&endless, "no link").unwrap().contains("STRAY"));

    let sparse = Scenario::default().with(&["constellation.planes=1", "constellation.per_plane=4"]);
    assert!(notice(&sparse.unwrap().build().unwrap(), "leaves 4 satellites alone").is_some());
    assert_eq!(notice(&Scenario::default().build().unwrap(), "link"), None);
}

#[test]
fn an_imager_counts_as_linked_if_its_terminal_reaches_a_relay() {
    let notices = |changes: &[&str]| {
        let short =
            Scenario::preset("earth-observation").unwrap().with(&["time.horizon_s=60"]).unwrap();
        short.with(changes).unwrap().build().unwrap()
    };
    assert_eq!(notice(&notices(&[]), "link"), None);
    assert!(notice(&notices(&["links.terminal_range_km=100"]), "on the ground: imager-").is_some());
}
