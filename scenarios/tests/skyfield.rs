//! Passes and sunlight against what `scripts/skyfield_reference.py` printed for the same files.
//!
//! `SKYFIELD_CASE` names another folder with a `scenario.toml` and a `reference.csv`.

use std::collections::BTreeMap;

use iapetus_core::{Interval, NodeId, Time, World};
use iapetus_scenarios::Scenario;

/// Intervals by satellite and by what it sees: a station, or the Sun.
type Sightings = BTreeMap<(String, String), Vec<Interval>>;

fn ours(folder: &str) -> Sightings {
    let scenario = Scenario::load(&format!("{folder}/scenario.toml"), &[]).unwrap();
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

#[test]
fn passes_agree_within_a_second_and_sunlight_within_three() {
    let folder = std::env::var("SKYFIELD_CASE").unwrap_or("tests/skyfield".into());
    let (ours, theirs) = (ours(&folder), reference(&folder));
    let mut faults = Vec::new();
    for (what, is_sun, limit_s) in [("passes", false, 1.0), ("lit intervals", true, 3.0)] {
        let mut offsets_s = Vec::new();
        for (side, own, other) in [("Iapetus", &ours, &theirs), ("Skyfield", &theirs, &ours)] {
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
        assert!(count >= 10, "the reference has only {count} {what}");
        let (median_s, worst_s) = (offsets_s[count / 2], offsets_s[count - 1]);
        println!("{count} {what}: median difference {median_s:.3} s, worst {worst_s:.3} s");
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
