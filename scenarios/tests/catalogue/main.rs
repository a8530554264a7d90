//! Catalogues of invented satellites, whose planes and faults are known.

mod ephemerides;
mod planes;
mod spellings;

use std::collections::BTreeSet;
use std::fs;

use iapetus_core::NodeId;
use iapetus_core::random::stream;
use iapetus_scenarios::{BuiltScenario, Scenario, ScenarioError};
use rand::Rng;
use rand::seq::SliceRandom;

#[derive(Clone)]
struct Record {
    name: String,
    number: u32,
    /// Of 2025. The default start is on day 289.42.
    day: f64,
    inclination_deg: f64,
    node_deg: f64,
    phase_deg: f64,
    turns_a_day: f64,
    drag: &'static str,
}

impl Record {
    fn new(name: &str, number: u32) -> Self {
        Self {
            name: name.into(),
            number,
            day: 289.4,
            inclination_deg: 53.0,
            node_deg: 0.0,
            phase_deg: f64::from(number % 360),
            turns_a_day: 15.05,
            drag: "00000+0",
        }
    }

    fn text(&self) -> String {
        let Self { name, number, day, inclination_deg, turns_a_day, drag, .. } = self;
        let [node, phase] = [self.node_deg, self.phase_deg].map(|angle| angle.rem_euclid(360.0));
        let lines = [
            format!("1 {number:05}U 25001A   25{day:012.8}  .00000000  00000+0  {drag} 0  999"),
            format!(
                "2 {number:05} {inclination_deg:8.4} {node:8.4} 0001000   0.0000 {phase:8.4} \
                 {turns_a_day:11.8}    1"
            ),
        ];
        let [first, second] = lines.map(|line| {
            let sum: u32 = line.replace('-', "1").chars().filter_map(|c| c.to_digit(10)).sum();
            format!("{line}{}", sum % 10)
        });
        format!("{name:24}\r\n{first}\r\n{second}\r\n")
    }
}

/// A polar star of 6 ragged planes, each a little above the last, with plane 2 astride 0°; a delta
/// of 12 × 16; and one satellite climbing alone. Names are `SHELL PLANE SLOT`.
fn two_shells(seed: u64) -> String {
    let mut random = stream(seed, "catalogue", 0);
    let mut records = vec![Record { turns_a_day: 15.6, ..Record::new("stray 0 0", 1) }];
    let star = (0..6).map(|plane| ("star", plane, 20 + plane % 3));
    for (shell, plane, size) in star.chain((0..12).map(|plane| ("delta", plane, 16))) {
        for slot in 0..size {
            let mut record =
                Record::new(&format!("{shell} {plane} {slot}"), records.len() as u32 + 1);
            record.node_deg = 30.0 * f64::from(plane) - 60.0 + random.random_range(-0.1..0.1);
            record.phase_deg = 360.0 * (f64::from(slot) + f64::from(plane) / 2.0) / f64::from(size)
                + random.random_range(-0.5..0.5);
            if shell == "star" {
                record.inclination_deg = 87.9;
                record.turns_a_day = 13.2 - 0.0105 * f64::from(plane);
            }
            records.push(record);
        }
    }
    records.shuffle(&mut random);
    records.iter().map(Record::text).collect()
}

fn build(text: &str, overrides: &[&str]) -> Result<BuiltScenario, ScenarioError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let elements = format!("constellation.elements={}", file.path().display());
    Scenario::default().with(&[&elements, "time.horizon_s=600"])?.with(overrides)?.build()
}

/// The true shell and plane of a satellite.
fn truth(built: &BuiltScenario, node: NodeId) -> (String, u32) {
    let parts: Vec<_> = built.topology.name(node).split(' ').collect();
    (parts[0].into(), parts[1].parse().unwrap())
}

fn count(built: &BuiltScenario, status: &str) -> usize {
    built.records.iter().filter(|record| record.status == status).count()
}

#[test]
fn the_true_planes_are_recovered_and_linked_except_across_the_seam() {
    for seed in 0..5 {
        let mut built = build(&two_shells(seed), &[]).unwrap();
        assert_eq!((count(&built, "used"), built.topology.planes().len()), (319, 19));
        for plane in built.topology.planes() {
            assert!(plane.iter().all(|&node| truth(&built, node) == truth(&built, plane[0])));
        }

        let mut links = built.feed.segment(0).unwrap().contacts;
        links.retain(|link| !built.topology.is_station(link.b));
        let mut joined = BTreeSet::new();
        let mut degrees = [0; 319];
        for link in &links {
            let ((shell, a), (other, b)) = (truth(&built, link.a), truth(&built, link.b));
            assert_eq!(shell, other);
            joined.extend((a != b).then_some((shell, a.min(b), a.max(b))));
            degrees[link.a.index()] += 1;
            degrees[link.b.index()] += 1;
        }
        let star = (0..5).map(|plane| ("star".to_owned(), plane, plane + 1));
        let delta = (0..11).map(|plane| (plane, plane + 1)).chain([(0, 11)]);
        assert_eq!(joined, star.chain(delta.map(|(a, b)| ("delta".into(), a, b))).collect());
        for (node, degree) in (0..).map(NodeId).zip(degrees) {
            let expected = match truth(&built, node).0.as_str() {
                "delta" => 4..=4,
                "star" => 2..=4,
                _ => 0..=0,
            };
            assert!(expected.contains(&degree), "{}: {degree}", built.topology.name(node));
        }
        for swarm in built.topology.swarms() {
            let is_near = |&node: &NodeId| {
                let pair = (node.min(swarm.leader()), node.max(swarm.leader()));
                links.iter().any(|link| (link.a, link.b) == pair)
            };
            assert!(swarm.members()[1..].iter().all(is_near));
        }
    }
}

#[test]
fn filters_keep_one_shell_or_an_even_part_of_it() {
    let text = two_shells(1);
    let star = build(&text, &["constellation.shell.altitude_km=1200"]).unwrap();
    assert_eq!((count(&star, "used"), count(&star, "outside the shell")), (126, 193));

    let subset = ["constellation.subset.planes=4", "constellation.subset.per_plane=8"];
    let part = build(&text, &subset).unwrap();
    assert_eq!((count(&part, "used"), count(&part, "outside the subset")), (32, 160));
    let kept: BTreeSet<_> = (0..32).map(|node| truth(&part, NodeId(node)).1 % 3).collect();
    assert_eq!((kept.len(), part.topology.planes().len()), (1, 4));

    let refusal = |setting| build(&text, &[setting]).unwrap_err().to_string();
    assert!(
        refusal("constellation.shell.inclination_deg=70").contains("192 in 12 planes at 53.00°")
    );
    assert!(refusal("constellation.subset.planes=13").contains("only 12 planes"));
}

#[test]
fn every_record_flies_or_is_reported_by_name() {
    let texts = [
        Record { day: 285.0, ..Record::new("OLDER", 1) }.text(),
        Record::new("NEWER", 1).text(),
        Record::new("NEWER", 1).text(),
        Record::new("TYPO", 2).text().replace("53.0", "54.0"),
        Record { day: 200.0, ..Record::new("ANCIENT", 3) }.text(),
        Record { day: 280.0, turns_a_day: 16.3, drag: "50000-2", ..Record::new("FALLEN", 4) }
            .text(),
        Record::new("DEBRIS", 5).text(),
        Record::new("DEBRIS", 6).text(),
        Record::new("", 7).text(),
    ];
    let built = build(&texts.concat(), &[]).unwrap();
    let statuses: Vec<_> = built.records.iter().map(|r| (r.line, &*r.name, &*r.status)).collect();
    assert_eq!(
        statuses,
        [
            (1, "OLDER", "duplicate"),
            (4, "NEWER", "used"),
            (7, "NEWER", "duplicate"),
            (10, "TYPO", "bad checksum"),
            (13, "ANCIENT", "epoch too far from the start"),
            (16, "FALLEN", "decayed"),
            (19, "DEBRIS (5)", "used"),
            (22, "DEBRIS (6)", "used"),
            (26, "7", "used"),
        ]
    );
    assert_eq!(built.topology.satellites().len(), 4);
    let notices = built.notices.join("\n");
    for part in ["used 4 of 9", "1 (decayed): FALLEN (line 16)", "TYPO", "ANCIENT", "OLDER"] {
        assert!(notices.contains(part), "{notices}");
    }
}

#[test]
fn a_start_far_from_every_epoch_is_told_which_to_set() {
    let text = Record { day: 32.53, ..Record::new("WINTER", 1) }.text();
    let error = build(&text, &[]).unwrap_err().to_string();
    let advice = error.rsplit(' ').next().unwrap();
    assert_eq!(advice, "time.start=2025-02-01T12:00:00Z");
    assert_eq!(count(&build(&text, &[advice]).unwrap(), "used"), 1);
}

#[test]
fn a_file_with_nothing_to_fly_is_refused() {
    let refusal = |text: &str| build(text, &[]).unwrap_err().to_string();
    assert!(refusal("").contains("holds no two- or three-line element set"));
    assert!(refusal("[{\"OBJECT_NAME\": \"A\"}]").contains("holds no two- or three-line"));
    let error = refusal(&Record::new("TYPO", 2).text().replace("53.0", "54.0"));
    assert!(error.contains("no usable satellite; left out 1 (bad checksum): TYPO (line 1)"));
}
