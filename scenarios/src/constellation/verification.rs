//! Positions against a verification set in the layout of Vallado's (AIAA 2006-6753).
//!
//! `SGP4_CASE=FOLDER` takes `SGP4-VER.TLE` and `tcppver.out` from there instead of `tests/sgp4`.

use std::path::PathBuf;

use super::record::Omission;
use super::tle;
use crate::geometry::earth::RADIUS_KM;
use crate::geometry::{Orbit, Vector};
use crate::timestamp::Timestamp;

fn numbers(text: &str, count: usize) -> Vec<f64> {
    text.split_whitespace().take(count).map(|word| word.parse().unwrap()).collect()
}

/// The orbit of a pair of lines, with its epoch as time zero.
fn orbit(lines: &[&str]) -> Option<Orbit> {
    let read = |text: &str| tle::entries(text, false).next().unwrap().elements;
    let elements = read(&lines.join("\n")).unwrap_or_else(|omission| {
        // Vallado's error cases were edited without mending their checksums.
        assert_eq!(omission, Omission::BadChecksum, "{}", lines[0]);
        println!("{}: {omission}", &lines[0][2..7]);
        let with_checksum =
            |line: &&str| format!("{}{}\n", &line[..68], tle::checksum(&line[..68]));
        read(&lines.iter().map(with_checksum).collect::<String>()).unwrap()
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
            let found = orbit.inertial_km(60.0 * minutes).expect(number);
            let apart_m = 1000.0 * (found - Vector::new(x, y, z)).length();
            assert!(apart_m < 1.0, "{number} is {apart_m} m off after {minutes} min");
            (worst_m, positions, last) = (apart_m.max(worst_m), positions + 1, minutes);
        }
        if last < stop - 1e-6 {
            let next = orbit.inertial_km(60.0 * (last + step));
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
