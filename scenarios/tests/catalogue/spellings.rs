//! Element sets as people paste them, and as design tools number them.

use super::*;

/// Where the satellites of `text` are after ten minutes, and the notices about it.
fn fly(text: &str, overrides: &[&str]) -> (String, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let elements = format!("constellation.elements={}", file.path().display());
    let scenario = Scenario::default().with(&[&elements, "time.horizon_s=600"]).unwrap();
    let scenario = scenario.with(overrides).unwrap();
    let built = scenario.build().unwrap_or_else(|error| panic!("{text}: {error}"));
    let names: Vec<_> = built.topology.satellites().iter().map(|it| &it.name).collect();
    let places = scenario.ground_tracks(&[600.0]).unwrap().unwrap().satellites;
    (format!("{names:?} {places:.4?}"), built.notices.join("\n"))
}

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line.trim_end()) + "\n").collect()
}

#[test]
fn a_pasted_set_gives_the_same_orbit() {
    let clean = Record { drag: "12345-4", ..Record::new("[TEST] R&D", 7) }.text();
    let (expected, notices) = fly(&clean, &[]);
    assert!(expected.contains("[TEST] R&D") && !notices.contains("checksum"), "{notices}");
    let squeezed = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let lines: Vec<_> = clean.lines().collect();
    for text in [
        clean.replace(' ', "\u{a0}"),
        clean.replace('-', "−"),
        each_line(&clean, squeezed),
        each_line(&clean, |line| squeezed(line).replace(' ', "\t")),
        each_line(&clean, |line| format!("  \u{200b}{line}\n")),
        format!("```\n{clean}```"),
        format!("<html><body><pre>{}</pre></body></html>", clean.replace('&', "&amp;")),
        format!("<p>{}</p>", lines.join("<br/>").replace(' ', "&nbsp;")),
        format!("{}\n\"{}\",\n'{}'", lines[0], lines[1], lines[2]),
        format!("[Satellite]\nNAME={}\nSTATUS=0\nTLE1={}\nTLE2={}", lines[0], lines[1], lines[2]),
    ] {
        let (found, notices) = fly(&text, &[]);
        assert_eq!(found, expected, "{text}");
        assert!(!notices.contains("checksum") && !notices.contains("left out"), "{notices}");
    }
    for name in ["<NEW> SAT", "{1} SAT"] {
        assert!(fly(&Record::new(name, 7).text(), &[]).0.contains(name));
    }
}

#[test]
fn a_missing_checksum_is_noted_and_a_wrong_one_needs_a_setting() {
    let clean = Record::new("SAT", 7).text();
    let expected = fly(&clean, &[]).0;
    let cut = |length: usize| each_line(&clean, |line| line.chars().take(length).collect());
    let wrong = clean.replace("25001A", "25002A");
    for (text, ignore) in [(cut(68), false), (cut(63), false), (wrong.clone(), true)] {
        let (found, notices) = fly(&text, &[&format!("constellation.ignore_checksums={ignore}")]);
        assert_eq!(found, expected);
        assert!(notices.contains("used 1 without a right checksum"), "{notices}");
    }
    let refusal = |text: &str| build(text, &[]).unwrap_err().to_string();
    assert!(refusal(&wrong).contains("constellation.ignore_checksums=true"));
    // A line that has lost a digit is as long as one without a checksum.
    for (from, to) in
        [("53.0000", "3.0000"), ("0001000", "001000"), ("15.05000000", "15.5000000"), ("12345", "")]
    {
        let damaged = Record { drag: "12345-4", ..Record::new("SAT", 7) }.text().replace(from, to);
        assert!(refusal(&damaged).contains("no usable satellite"), "{from}");
    }
    assert!(refusal(&cut(60)).contains("not 69 ASCII characters"));
}

#[test]
fn messages_in_kvn_give_the_orbits_of_their_element_sets() {
    let message = |number: u32| {
        format!(
            "CCSDS_OMM_VERS = 2.0\nCOMMENT MEAN_MOTION = 1\nOBJECT_NAME = S [{number}]\n\
             EPOCH = 2025-289T09:36:00\nMEAN_MOTION = 15.05 [rev/day]\nECCENTRICITY=.0001\n\
             INCLINATION   = 53 [deg]\nRA_OF_ASC_NODE = 0\nARG_OF_PERICENTER = 0\n\
             MEAN_ANOMALY = {number}\n\nNORAD_CAT_ID = {number}\nBSTAR = 0 [1/ER]\n"
        )
    };
    let sets = [10, 20].map(|number| Record::new(&format!("S [{number}]"), number).text()).concat();
    let both = message(10) + &message(20);
    for text in [both.clone(), both.replace("CCSDS_OMM_VERS = 2.0", ""), both.replace("NORAD", "X")]
    {
        assert_eq!(fly(&text, &[]).0, fly(&sets, &[]).0, "{text}");
    }
    for (from, to, words) in [
        ("[deg]", "[rad]", "INCLINATION `53 [rad]` is not a number"),
        ("OMM_VERS", "RDM_VERS", "line 1: `CCSDS_RDM_VERS` starts another kind of message"),
    ] {
        let error = build(&both.replace(from, to), &[]).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn satellites_that_share_a_number_all_fly() {
    let design = |number: u32, name: fn(u32) -> String, days_apart: f64| {
        let satellite = |n: u32| Record {
            phase_deg: 30.0 * f64::from(n),
            day: 289.0 + days_apart * f64::from(n),
            ..Record::new(&name(n), number)
        };
        // The first is listed twice.
        let built = build(&[0, 1, 2, 0].map(|n| satellite(n).text()).concat(), &[]).unwrap();
        let used = built.records.iter().filter(|record| record.status == "used");
        used.map(|record| record.name.clone()).collect::<Vec<_>>()
    };
    for (number, days_apart) in [(99_999, 0.0), (0, 3.0), (1, 0.0), (1, 0.01)] {
        assert_eq!(design(number, |n| format!("D{n}"), days_apart), ["D0", "D1", "D2"]);
    }
    assert_eq!(design(1, |_| "SAT".into(), 0.0), ["SAT", "SAT #2", "SAT #3"]);
    assert_eq!(design(99_999, |_| String::new(), 0.0), ["99999", "99999 #2", "99999 #3"]);
    // One satellite's history is still one satellite.
    assert_eq!(design(1, |_| "SAT".into(), 0.2), ["SAT"]);
    let refitted = Record { phase_deg: 7.01, ..Record::new("SAT", 7) }.text();
    assert_eq!(count(&build(&(Record::new("SAT", 7).text() + &refitted), &[]).unwrap(), "used"), 1);
}
