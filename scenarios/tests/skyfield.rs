//! Passes and sunlight against what `scripts/skyfield_reference.py` printed for the same files.
//!
//! `SKYFIELD_CASE` names another folder with a `scenario.toml` and a `reference.csv`, and
//! `EPHEMERIS_CASE` one that also has `ephemerides/` from `scripts/skyfield_ephemerides.py`.

use std::collections::BTreeMap;

use iapetus_core::{Interval, NodeId, Time, World};
use iapetus_scenarios::Scenario;

/// Intervals by satellite and by what it sees: a station, or the Sun.
type Sightings = BTreeMap<(String, String), Vec<Interval>>;

fn ours(folder: &str, overrides: &[String]) -> Sightings {
    let scenario = Scenario::load(&format!("{folder}/scenario.toml"), overrides).unwrap();
    let (mut built, run) = (scenario.build().unwrap(), Interval::new(Time::ZERO, scenario.end()));
    let mut world = World::new(built.topology);
    for index in 0.. {
        world.extend(built.feed.segment(index).unwrap());
        if world.window().end >= run.end {
            break;
        }
    }
    let name = |node| world.topology().name(node).to_owned();
    let mut sightings = Sightings::new();
    for node in (0..world.topology().satellites().len() as u32).map(NodeId) {
        let lit = world.sunlight(node).intervals().iter().filter_map(|lit| lit.overlap(run));
        sightings.insert((name(node), "Sun".into()), lit.collect());
        for pass in world.passes(node, run) {
            sightings.entry((name(node), name(pass.b))).or_default().push(pass.interval);
        }
    }
    sightings
}

fn reference(folder: &str) -> Sightings {
    let mut sightings = Sightings::new();
    for row in csv::Reader::from_path(format!("{folder}/reference.csv")).unwrap().deserialize() {
        let (satellite, sees, start_s, end_s) = row.unwrap();
        sightings.entry((satellite, sees)).or_default().push(Interval::from_secs(start_s, end_s));
    }
    sightings
}

/// Prints how the `what` of both sides differ, and gives a line for each that is over `limit_s`.
fn differences(ours: &Sightings, theirs: &Sightings, what: Kind, limit_s: f64) -> Vec<String> {
    let Kind { name, is_sun, least } = what;
    let (mut faults, mut offsets_s) = (Vec::new(), Vec::new());
    for (side, own, other) in [("Iapetus", ours, theirs), ("Skyfield", theirs, ours)] {
        offsets_s.clear();
        for (pair, intervals) in own.iter().filter(|(pair, _)| (pair.1 == "Sun") == is_sun) {
            for interval in intervals {
                let offset_s = |twin: &Interval| {
                    let (start, end) = (twin.start - interval.start, twin.end - interval.end);
                    start.secs().abs().max(end.secs().abs())
                };
                let twins = other.get(pair).into_iter().flatten();
                let offset_s = twins.map(offset_s).fold(f64::INFINITY, f64::min);
                if offset_s > limit_s {
                    let Interval { start, end } = interval;
                    faults.push(format!("{side}: {pair:?} {start}..{end} off by {offset_s} s"));
                }
                offsets_s.push(offset_s);
            }
        }
    }
    offsets_s.sort_by(f64::total_cmp);
    let count = offsets_s.len();
    assert!(count >= least, "the reference has only {count} {name}");
    let (median_s, worst_s) = (offsets_s[count / 2], offsets_s[count - 1]);
    println!("{count} {name}: median difference {median_s:.3} s, worst {worst_s:.3} s");
    faults
}

/// What is compared, and how many of it a reference must have.
struct Kind {
    name: &'static str,
    is_sun: bool,
    least: usize,
}

const PASSES: Kind = Kind { name: "passes", is_sun: false, least: 10 };
const SUNLIGHT: Kind = Kind { name: "lit intervals", is_sun: true, least: 10 };

#[test]
fn passes_agree_within_a_second_and_sunlight_within_three() {
    let folder = std::env::var("SKYFIELD_CASE").unwrap_or("tests/skyfield".into());
    let (ours, theirs) = (ours(&folder, &[]), reference(&folder));
    let mut faults = differences(&ours, &theirs, PASSES, 1.0);
    faults.extend(differences(&ours, &theirs, SUNLIGHT, 3.0));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn an_ephemeris_in_any_frame_gives_the_passes_within_a_tenth_of_a_second() {
    let folder = std::env::var("EPHEMERIS_CASE").unwrap_or("tests/skyfield/iss".into());
    let files = std::fs::read_dir(format!("{folder}/ephemerides")).unwrap();
    let mut files: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    files.sort();
    assert_eq!(files.len(), 8);
    let (theirs, mut faults) = (reference(&folder), Vec::new());
    for file in files.iter().map(|file| file.display()) {
        println!("{file}");
        let ours = ours(&folder, &[format!("constellation.elements={file}")]);
        let mut own = differences(&ours, &theirs, PASSES, 0.1);
        own.extend(differences(&ours, &theirs, Kind { least: 1, ..SUNLIGHT }, 1.0));
        faults.extend(own.iter().map(|fault| format!("{file}: {fault}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
