//! Whole scenarios, each of which was once refused or misread.

use iapetus_core::{NodeId, World};
use iapetus_scenarios::{BuiltScenario, Scenario};

use crate::{refuse, sample};

fn build(case: &str, settings: &[&str]) -> Result<BuiltScenario, String> {
    let path = sample(&format!("cases/{case}/scenario.toml"));
    let scenario = Scenario::load(path.to_str().unwrap(), &[]).and_then(|it| it.with(settings));
    scenario.and_then(|scenario| scenario.build()).map_err(|error| error.to_string())
}

/// The release, the source and the target of each task, and the notices.
fn tasks(case: &str) -> (Vec<String>, String) {
    let mut built = build(case, &[]).unwrap();
    let captures: Vec<_> = (0..).map_while(|index| built.feed.capture(index).unwrap()).collect();
    let lines = captures.iter().map(|capture| {
        let (task, source) = (&capture.task, built.topology.name(capture.task.source));
        format!("{:.1} {source} {}", task.release.secs(), task.target.as_deref().unwrap_or("-"))
    });
    (lines.collect(), built.notices.join("\n"))
}

fn stations(built: &BuiltScenario) -> Vec<&str> {
    let nodes = built.topology.satellites().len()..built.topology.node_count();
    nodes.map(|node| built.topology.name(NodeId(node as u32))).collect()
}

#[test]
fn a_cell_may_have_several_lines() {
    assert_eq!(stations(&build("cell-of-several-lines", &[]).unwrap()), ["Hilltop", "Shore"]);
}

#[test]
fn four_digits_beside_a_date_are_a_time_of_day() {
    let (tasks, notices) = tasks("date-and-compact-time");
    assert!(tasks.len() == 2 && tasks[0].starts_with("2520.0") && tasks[1].starts_with("6900.0"));
    assert!(notices.contains("used 2 of 3"), "{notices}");
}

#[test]
fn a_row_with_a_date_is_not_the_header() {
    let expected = ["600.0 P00S01 -", "1200.0 P00S05 -", "1800.0 P00S09 -"];
    assert_eq!(tasks("row-taken-as-header").0, expected);
}

#[test]
fn targets_may_have_x_and_y_or_no_names_or_be_a_map() {
    for (case, [north, south], notice) in [
        ("gis-columns", ["Glacier", "Base"], "X as the longitude and Y as the latitude"),
        ("map-targets", ["Far north", "Far south"], "ignored the columns id; mag"),
        ("targets-without-names", ["80.00N 10.00E", "80.00S 120.00E"], "brightness; confidence"),
    ] {
        let (tasks, notices) = tasks(case);
        assert_eq!(tasks, [format!("35.7 P00S09 {south}"), format!("164.4 P00S03 {north}")]);
        assert!(notices.contains(notice), "{notices}");
    }
}

#[test]
fn a_ships_track_is_named() {
    let (tasks, notices) = tasks("repeated-targets");
    assert_eq!(tasks.len(), 5);
    assert!(notices.contains("5 rows share a name") && notices.contains("ferry (5)"), "{notices}");
}

#[test]
fn stations_that_were_never_placed_are_left_out_and_named() {
    let built = build("stations-at-zero", &[]).unwrap();
    assert_eq!(stations(&built), ["Hilltop"]);
    let notices = built.notices.join("\n");
    assert!(
        notices.contains("3 stations at exactly 0") && notices.contains("New one; Spare; Trial")
    );
}

#[test]
fn a_descending_node_is_converted() {
    refuse(
        build("suggestion-changes-meaning", &[]),
        "write `constellation.ascending_node_h = 22.5`",
    );
}

#[test]
fn relays_out_of_range_are_named_with_a_range_that_reaches_them() {
    let notice =
        |built: &BuiltScenario| built.notices.iter().find(|it| it.contains("no link")).cloned();
    let text = notice(&build("relays-out-of-range", &[]).unwrap()).unwrap();
    assert!(!text.contains("sources.names"), "no other imager has a link: {text}");
    let (_, advice) = text.split_once("links.terminal_range_km (5400): ").unwrap();
    let ranges_km: Vec<f64> = advice.split(' ').flat_map(str::parse).collect();
    // The relays fly 35,236 km above the imagers, and one of three is always within 60° or so.
    assert!((35_236.0..37_000.0).contains(&ranges_km[0]) && ranges_km[1] < 43_000.0, "{text}");

    let setting = format!("links.terminal_range_km={}", ranges_km[1]);
    let mut built = build("relays-out-of-range", &[&setting]).unwrap();
    let mut world = World::new(built.topology.clone());
    world.extend(built.feed.segment(0).unwrap());
    assert_eq!(notice(&built), None);
    assert!(world.contacts().any(|it| it.a == NodeId(0) && !built.topology.is_station(it.b)));

    // Where no other shell relays, the range is not the cause.
    let alone = "shells=[{name='a',planes=1,per_plane=2,relays=false},\
                 {name='b',planes=1,per_plane=2,relays=false}]";
    let text = notice(&build("relays-out-of-range", &[alone]).unwrap()).unwrap();
    assert!(!text.contains("terminal_range_km"), "{text}");
}
