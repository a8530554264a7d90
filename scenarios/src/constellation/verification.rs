//! Positions against a verification set in the layout of Vallado's (AIAA 2006-6753), and
//! SGP4 on damaged element sets.
//!
//! `SGP4_CASE=FOLDER` takes `SGP4-VER.TLE` and `tcppver.out` from there instead of `tests/sgp4`.

use std::path::PathBuf;

use iapetus_core::random::stream;
use iapetus_formats::Timestamp;
use iapetus_formats::elements::{Defect, tle};
use rand::Rng;

use crate::geometry::earth::RADIUS_KM;
use crate::geometry::{Orbit, Vector};

fn numbers(text: &str, count: usize) -> Vec<f64> {
    text.split_whitespace().take(count).map(|word| word.parse().unwrap()).collect()
}

fn with_checksum(body: &str) -> String {
    format!("{body}{}\n", tle::checksum(body))
}

/// The orbit of a pair of lines, with its epoch as time zero.
fn orbit(lines: &[&str]) -> Option<Orbit> {
    let read = |text: &str| tle::entries(text, false).next().unwrap().elements;
    let elements = read(&lines.join("\n")).unwrap_or_else(|defect| {
        // Vallado's error cases were edited without mending their checksums.
        assert_eq!(defect, Defect::BadChecksum, "{}", lines[0]);
        println!("{}: {defect}", &lines[0][2..7]);
        read(&lines.iter().map(|line| with_checksum(&line[..68])).collect::<String>()).unwrap()
    });
    Orbit::from_elements(&elements, Timestamp::from_utc(elements.datetime))
}

#[test]
fn positions_agree_within_a_metre_and_end_where_the_reference_fails() {
    let own = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/sgp4");
    let folder = std::env::var_os("SGP4_CASE").map_or(own, PathBuf::from);
    let [sets, reference] = ["SGP4-VER.TLE", "tcppver.out"]
        .map(|name| iapetus_formats::read(&folder.join(name), 16).unwrap().content);
    let lines: Vec<_> = sets.lines().filter(|line| !line.starts_with('#')).collect();
    let blocks: Vec<_> = reference.split(" xx\n").skip(1).collect();
    assert_eq!(lines.len(), 2 * blocks.len());

    let (mut worst_m, mut positions, mut failures) = (0.0, 0, 0);
    for (lines, block) in lines.chunks(2).zip(&blocks) {
        let (number, [_, stop, step]) =
            (&lines[0][2..7], numbers(&lines[1][69..], 3).try_into().unwrap());
        let Some(orbit) = orbit(lines) else {
            // The reference then repeats the row before, which belongs to another set.
            assert!(block.lines().count() <= 2, "{number} does not fly");
            println!("{number}: fails at its epoch");
            failures += 1;
            continue;
        };
        let mut last = 0.0;
        for row in block.lines().map(|row| numbers(row, 4)) {
            let &[minutes, x, y, z] = &row[..] else { continue };
            let found = orbit.inertial(60.0 * minutes).expect(number).position_km;
            let apart_m = 1000.0 * (found - Vector::new(x, y, z)).length();
            assert!(apart_m < 1.0, "{number} is {apart_m} m off after {minutes} min");
            (worst_m, positions, last) = (apart_m.max(worst_m), positions + 1, minutes);
        }
        if last < stop - 1e-6 {
            let next = orbit.inertial(60.0 * (last + step)).map(|state| state.position_km);
            assert!(next.is_none_or(|found| found.length() < RADIUS_KM), "{number} flies on");
            println!("{number}: fails after {last} min");
            failures += 1;
        }
    }
    println!(
        "{} sets, {positions} positions, worst {worst_m:.6} m, {failures} failures",
        blocks.len()
    );
    assert!(positions > 10 && failures > 0);
}

#[test]
fn no_damage_under_a_good_checksum_causes_a_panic() {
    const FIRST: &str = "1 T0000U 19001A   19366.82137887  .00000000  00000+0  10000-3 0  999";
    const SECOND: &str = "2 T0000  53.0000  10.0000 0001000  90.0000 270.0000 15.05000000    1";
    let start: Timestamp = "2020-01-01T00:00:00Z".parse().unwrap();
    let mut flown = 0;
    for case in 0..20_000 {
        let mut random = stream(1, "damage", case);
        let mut lines = [FIRST, SECOND].map(|line| line.as_bytes().to_vec());
        for _ in 0..random.random_range(1..4) {
            let (line, at) = (random.random_range(0..2), random.random_range(2..66));
            let run = &mut lines[line][at..at + random.random_range(1..3)];
            run.fill(b"0123456789 -+.eAz"[random.random_range(0..17)]);
        }
        let text = lines.map(|line| with_checksum(str::from_utf8(&line).unwrap())).concat();
        let elements = tle::entries(&text, false).next().unwrap().elements;
        flown += elements.iter().filter_map(|found| Orbit::from_elements(found, start)).count();
    }
    assert!((1000..19_000).contains(&flown), "{flown}");
}
