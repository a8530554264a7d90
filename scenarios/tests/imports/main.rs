//! Element sets, contacts, sunlight and arrivals, in every form that is read.

mod plans;
mod reports;

use std::fs;

use iapetus_core::{NodeId, Task, World};
use iapetus_scenarios::{BuiltScenario, Scenario};

const UNNAMED: [&str; 2] =
    ["contacts.pairs=[['A','Oslo'],['Oslo','B']]", "contacts.stations=['Oslo']"];

fn sample(name: &str) -> String {
    fs::read_to_string(format!("{}/tests/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The built scenario of `settings`, with each of `files` under its key.
fn build(files: &[(&str, &str)], settings: &[&str]) -> Result<BuiltScenario, String> {
    let folder = tempfile::tempdir().unwrap();
    let mut settings: Vec<_> = settings.iter().map(|setting| setting.to_string()).collect();
    for (key, content) in files {
        fs::write(folder.path().join(key), content).unwrap();
        settings.push(format!("{key}={}", folder.path().join(key).display()));
    }
    let scenario = Scenario::default().with(&settings);
    scenario.and_then(|scenario| scenario.build()).map_err(|error| error.to_string())
}

fn world(built: &mut BuiltScenario) -> World {
    let mut world = World::new(built.topology.clone());
    world.extend(built.feed.segment(0).unwrap());
    world
}

fn contacts(built: &mut BuiltScenario) -> Vec<String> {
    let world = world(built);
    let name = |node| world.topology().name(node);
    let rows = world.contacts().map(|c| {
        let (open, rate_bps) = (c.interval, c.rate_bps);
        format!("{} {} {} {} {rate_bps} {}", name(c.a), name(c.b), open.start, open.end, c.delay)
    });
    rows.collect()
}

fn light(built: &mut BuiltScenario, node: u32) -> Vec<(f64, f64)> {
    let world = world(built);
    let lit = world.sunlight(NodeId(node)).intervals().iter();
    lit.map(|lit| (lit.start.secs(), lit.end.secs())).collect()
}

fn tasks(built: &mut BuiltScenario) -> Vec<Task> {
    (0..).map_while(|index| built.feed.capture(index).unwrap()).map(|c| c.task).collect()
}

#[track_caller]
fn refuse(result: Result<BuiltScenario, String>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.contains(words), "{error}");
}

#[test]
fn every_form_of_elements_gives_the_same_world() {
    let fly = |text: &str| build(&[("constellation.elements", text)], &[]).unwrap();
    let expected = contacts(&mut fly(&sample("elements/sets.tle")));
    assert!(
        expected[0].starts_with("R&D 1 TWO 0 6030") || expected[0].starts_with("TWO R&D 1 0 6030")
    );
    let semicolons = sample("elements/omm.csv").replace(',', ";").replace(".0001", ",0001");
    for (text, lines) in [
        (sample("elements/omm.json"), [2, 3]),
        (sample("elements/omm.xml"), [3, 16]),
        (sample("elements/omm.csv"), [2, 3]),
        (sample("elements/omm.kvn"), [1, 13]),
        (format!("Fleet\n{semicolons}"), [3, 4]),
    ] {
        let mut built = fly(&text);
        let records: Vec<_> = built.records.iter().map(|r| (r.number.unwrap(), r.line)).collect();
        assert_eq!(records, [(90_001, lines[0]), (270_000, lines[1])]);
        assert_eq!(contacts(&mut built), expected);
    }
}

#[test]
fn a_bad_message_is_named_and_a_broken_file_refused() {
    let (json, xml) = (sample("elements/omm.json"), sample("elements/omm.xml"));
    let fly = |text: &str| build(&[("constellation.elements", text)], &[]);
    for (text, status) in [
        (json.replacen("90001", "123456789", 1), "used"),
        (json.replacen("15.05", "\"NaN\"", 1), "MEAN_MOTION `NaN` is not a number"),
        (json.replacen("BSTAR", "B", 1), "it has no BSTAR"),
        (xml.replacen("TEME", "EME2000", 1), "REF_FRAME is `EME2000`, not TEME"),
        (xml.replacen("2025-10", "2024-10", 1), "epoch too far"),
    ] {
        let record = &fly(&text).unwrap().records[0];
        assert!(record.name == "R&D 1" && record.status.contains(status), "{record:?}");
    }
    refuse(fly(json.trim_end_matches("]\n")), "line 4: the JSON list is cut short");
    refuse(fly(xml.trim_end_matches("</ndm>\n")), "the XML is cut short");
    refuse(fly(&"<a>".repeat(100)), "limit of 32 levels");
    refuse(fly(&"{\"a\":".repeat(1000)), "recursion limit");
    refuse(fly(&format!("[{{\"a\":\"{}\"}}]", "x".repeat(70_000))), "limit of 64 KiB");
}

#[test]
fn every_form_of_contacts_gives_the_same_passes() {
    for (file, settings) in [
        ("stk_access.txt", &[][..]),
        ("stk_access.csv", &UNNAMED),
        ("stk_objects.csv", &[]),
        ("gmat_contacts.txt", &[]),
        ("stk_deck.txt", &[]),
        ("gmat_samples.txt", &[]),
        ("contacts.csv", &[]),
    ] {
        let text = sample(&format!("traces/{file}")).replace("  16", "\u{a0}\u{a0}16");
        let mut built = build(&[("contacts.file", &text)], settings).unwrap();
        let expected = ["A Oslo 10 100.5 100000000 0.005", "B Oslo 0 30 100000000 0.005"];
        assert_eq!(contacts(&mut built), expected, "{file}");
        let notice = &built.notices[1];
        assert!(notice.contains("used 2 of 3") && notice.contains("1 outside the run"), "{notice}");
    }
}

#[test]
fn an_ion_plan_links_satellites_while_both_directions_are_open() {
    let plan = sample("traces/plan.ionrc");
    refuse(build(&[("contacts.file", &plan)], &[]), "list those in contacts.stations");
    let mut built = build(&[("contacts.file", &plan)], &["contacts.stations=[9]"]).unwrap();
    assert_eq!(contacts(&mut built), ["1 2 50 100 4000 0.005", "2 9 300 310 16000 0.005"]);
    let counts = "used 3 of 6 records of an ION plan; 1 from a node to itself; 1 one-way between \
                 satellites; 1 uplink";
    assert!(built.notices[1].contains(counts), "{:?}", built.notices);
    assert_eq!(built.topology.swarms().len(), 1);

    let exported = built.export().unwrap().ion_plan();
    let mut again = build(&[("contacts.file", &exported)], &["contacts.delay_s=3"]).unwrap();
    assert_eq!(contacts(&mut again), contacts(&mut built));
}

#[test]
fn a_damaged_or_unclear_report_is_refused_with_its_line() {
    for (file, from, to, words) in [
        ("stk_access.txt", "10:01:40.500", "10:09:40.500", "line 9: has a duration of 90.5 s"),
        (
            "stk_access.txt",
            "1    16 Oct",
            "1    16 Okt",
            "line 9: `16 Okt 2025 10:00:10.000` is not",
        ),
        (
            "stk_access.txt",
            "1    16 Oct 2025 10:00:10.000    16 Oct 2025 10:01:40.500            ",
            "1 ",
            "line 9: has 1 field under",
        ),
        ("stk_access.txt", "UTCG", "LCLG", "line 7: times in `LCLG` cannot be read"),
        ("stk_access.txt", "2025", "2027", "set time.start=2027-10-16T09:00:00Z"),
        ("stk_access.csv", "", "", "line 1: 2 of its tables do not name their nodes"),
        ("stk_access.csv", "100.500,90.500", "", "line 2: has 2 fields under a header of 4"),
        ("gmat_contacts.txt", "events : 2", "events : 3", "line 9: counts 3 events"),
        ("gmat_samples.txt", "A\n\nPass", "A\n\nPss", "line 5: is a row with no header above it"),
        ("contacts.csv", "_s\n", "_s\n,,,s,s\n", "if this row holds units"),
        ("gmat_eclipse.txt", "", "", "give it as sunlight.file"),
        ("contacts.csv", "B,Oslo", "Oslo,B", "line 4: `Oslo` is both a satellite and a station"),
        ("contacts.csv", "1e8", "NaN", "line 4: rate_bps `NaN` must be a number"),
        ("plan.ionrc", "@ +100", "d contact * 1 2", "line 7: changes an earlier command"),
    ] {
        let text = sample(&format!("traces/{file}")).replace(from, to);
        refuse(build(&[("contacts.file", &text)], &[]), words);
    }
    refuse(build(&[("contacts.file", &",".repeat(2 << 20))], &[]), "line 1: is longer than");
}

#[test]
fn every_form_of_sunlight_puts_the_edge_in_the_middle_of_the_penumbra() {
    let links = sample("traces/contacts.csv");
    let lit = |file: &str, settings: &[&str]| {
        let text = sample(&format!("traces/{file}"));
        build(&[("contacts.file", &links), ("sunlight.file", &text)], settings)
    };
    let told = ["sunlight.sections=['sunlight','penumbra','umbra']", "sunlight.satellites=['A']"];
    for (file, settings) in [
        ("stk_lighting.txt", &[][..]),
        ("stk_lighting.csv", &told),
        ("gmat_eclipse.txt", &[]),
        ("sunlight.csv", &[]),
    ] {
        let mut built = lit(file, settings).unwrap();
        assert_eq!(light(&mut built, 0), [(0.0, 65.0), (185.0, 7200.0)], "{file}");
        assert_eq!(light(&mut built, 1), [(0.0, 7200.0)], "{file}");
    }
    refuse(lit("stk_lighting.csv", &[]), "sunlight.sections=");
    refuse(lit("stk_lighting.csv", &told[..1]), "sunlight.satellites=");
    refuse(lit("gmat_eclipse.txt", &["sunlight.satellites=['C']"]), "names no satellite");

    let eclipse = [("sunlight.file", &*sample("traces/gmat_eclipse.txt"))];
    refuse(build(&eclipse, &[]), "no satellite in use is named `A`");
    let settings = ["constellation.planes=1", "sunlight.satellites=['P00S03']"];
    assert_eq!(light(&mut build(&eclipse, &settings).unwrap(), 3), [(0.0, 65.0), (185.0, 7200.0)]);
}

#[test]
fn swarms_form_on_the_steadiest_links_of_a_full_mesh() {
    let mut text = String::from("kind,a,b,start_s,end_s\n");
    for (a, b) in (0..20).flat_map(|a| (0..a).map(move |b| (a, b))) {
        text += &format!("isl,S{a},S{b},0,{}\n", if a / 5 == b / 5 { 5000 } else { 10 });
    }
    let built = build(&[("contacts.file", &text)], &["time.horizon_s=5000"]).unwrap();
    assert_eq!(built.topology.name(NodeId(10)), "S10");
    assert_eq!(built.topology.swarms().len(), 4);
    for swarm in built.topology.swarms() {
        assert!(swarm.members().iter().all(|node| node.0 / 5 == swarm.leader().0 / 5));
    }
}

#[test]
fn an_exported_world_keeps_its_order_and_is_checked() {
    let (links, json) = (sample("traces/contacts.csv"), sample("traces/manifest.json"));
    let load = |json: &str| build(&[("contacts.file", &links), ("contacts.world_file", json)], &[]);
    let mut built = load(&json).unwrap();
    assert_eq!([0, 1, 2, 3].map(|n| built.topology.name(NodeId(n))), ["B", "A", "Lima", "Oslo"]);
    assert_eq!([0, 3000].map(|n| built.feed.capture(n).unwrap().unwrap().task.source.0), [1, 0]);
    assert_eq!(built.feed.look_ahead().secs(), 5000.0);
    refuse(load(&json.replace("world/1", "world/2")), "this release reads iapetus-world/1");
    refuse(load(&json.replace("[[1,0]]", "[[1]]")), "satellite B is in no swarm");
    refuse(load(&json.replace("[[1],[0]]", "[[7]]")), "no satellite number 7");
    refuse(load(&json.replace("\"A\"", "\"C\"")), "has no satellite `A`");
}

#[test]
fn a_trace_gives_its_arrivals_in_order_with_their_sources_and_classes() {
    let settings = [
        "workload.classes=[{name='bulk'},{name='urgent',share=0,deadline_s=5}]",
        "sources.names=['P00S04','P00S05']",
        "workload.sources=2",
    ];
    let run = |text: &str| build(&[("workload.arrivals_file", text)], &settings);
    for text in [
        "release_s,source,class\n2.5,P00S01,urgent\n1.25,,\n3,,bulk\n6000,,\n",
        "Log\nTime;Satellite;Class\n2,5;P00S01;urgent\n;;\n1,250\n2025-10-16T12:00:03+02:00;;bulk\n",
    ] {
        let found = tasks(&mut run(text).unwrap());
        let found: Vec<_> = found
            .iter()
            .map(|t| (t.release.secs(), t.source.0, t.class, t.deadline.secs()))
            .collect();
        assert_eq!(found, [(1.25, 4, 0, 31.25), (2.5, 1, 1, 7.5), (3.0, 5, 0, 33.0)]);
    }
    refuse(run("release_s,source\n1,P0S01"), "line 2: source `P0S01` is no satellite in use; did");
    refuse(run("release_s,class\n1,urgnt"), "did you mean `urgent`?");
    refuse(run("release_s\n\"1,250\""), "is ambiguous");
    refuse(run("release_s\n7000"), "has 1 arrival, and none lies");
}

#[test]
fn arrivals_may_be_unix_times_or_have_any_usual_zone_or_unit() {
    let run = |text| build(&[("workload.arrivals_file", text)], &["time.start=1772618400"]);
    for text in [
        "time\n1772618410\n1772618420.5",
        "timestamp\n1772618410000\n1772618420500",
        "Release (ms)\n10000\n20500",
        "time,unit\n10,s\n20500,ms",
        "time\n2026-03-04 10:00:10 UTC\n2026-03-04T05:00:20.5-0500",
        "date,time,timezone\n2026-03-04,11:00:10,CET\n2026-03-04,10:00:20.5,",
    ] {
        let releases: Vec<_> =
            tasks(&mut run(text).unwrap()).iter().map(|t| t.release.secs()).collect();
        assert_eq!(releases, [10.0, 20.5], "{text}");
    }
    refuse(run("Time (UTC+2)\n2026-03-04 12:00:10"), "the unit of the column `Time (UTC+2)`");
    refuse(run("time\n2026-03-04 10:00:10 CST"), "or a time such as");
    refuse(run("time\n1772704810"), "the first is at 2026-03-05T10:00:10Z");
}

#[test]
fn a_table_of_contacts_is_read_in_the_units_that_it_names() {
    let run = |text| build(&[("contacts.file", text)], &["contacts.stations=['G']"]);
    for text in [
        "a,b,Start (min),End (min),Rate (Mbit/s),Delay (ms)\nA,G,1,2,40,8",
        "from,to,start,stop,rate,delay\nA,G,60,2 min,5 MB/s,8 ms",
        "satellite,station,start_time,end_time,bandwidth_kbps,latency_us\n\
         A,G,2025-10-16T10:01:00Z,1760608920,40000,8000",
    ] {
        assert_eq!(contacts(&mut run(text).unwrap()), ["A G 60 120 40000000 0.008"], "{text}");
    }
    refuse(run("a,b,start,end,delay\nA,G,1,2,8"), "delay `8` has no unit");
    refuse(run("a,b,start,end\nA,G,2024-01-01 10:00,2024-01-01 11:00"), "set time.start=2024");
    let notices = run("a,b,start,end,range_km\nA,G,1,2,800").unwrap().notices.join("\n");
    assert!(notices.contains("range_km") && notices.contains("the delay is contacts.delay_s"));
}

#[test]
fn a_station_has_its_own_mask_and_rate() {
    let world = |rows: &str, mask: &str| {
        let table = format!("name,lat,lon,mask,rate_mbps,antennas\n{rows}");
        let settings = ["constellation.planes=4", &format!("ground.min_elevation_deg={mask}")];
        build(&[("ground.stations", &table)], &settings).unwrap()
    };
    let own = contacts(&mut world("G,40,10,5,,", "25"));
    assert_eq!(own, contacts(&mut world("G,40,10,,,", "5")));
    assert_ne!(own, contacts(&mut world("G,40,10,,,", "25")));
    let slow = contacts(&mut world("G,40,10,5,20,", "25"));
    let at_own_rate = |pass: &String| pass.contains(" G ") == pass.contains(" 20000000 ");
    assert!(slow.len() == own.len() && slow != own && slow.iter().all(at_own_rate));
}

#[test]
fn random_arrivals_have_their_rate_and_their_spread_from_every_source() {
    // The variance of a count over its mean is 1 for Poisson, and 2b - 1 for bursts of mean b.
    for (process, dispersion) in [("poisson", 1.0), ("bursty", 19.0)] {
        let process = format!("workload.arrivals={process}");
        let settings = [&*process, "workload.sources=2", "sources.names=['P00S00','P00S01']"];
        let mut built = build(&[], &settings).unwrap();
        let all = tasks(&mut built);
        assert!(all.is_sorted_by_key(|task| task.release));
        for source in 0..2 {
            let mut counts = [0.0; 1000];
            for task in all.iter().filter(|task| task.source.0 == source) {
                counts[(task.release.secs() / 6.0) as usize] += 1.0;
            }
            let mean = counts.iter().sum::<f64>() / 1000.0;
            let variance = counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / 1000.0;
            assert!((mean / 30.0 - 1.0).abs() < 0.08, "{process}: {mean}");
            assert!((variance / mean / dispersion - 1.0).abs() < 0.2, "{process}: {variance}");
        }
        assert_eq!(built.feed.capture(u64::MAX - 1), Ok(None));

        let mut endless = build(&[], &[&settings[..], &["time.horizon_s=inf"]].concat()).unwrap();
        assert!(endless.feed.capture(500_000).unwrap().is_some());
        for index in [50_000, 4096, 4095, 0] {
            assert_eq!(endless.feed.capture(index).unwrap().unwrap().task, all[index as usize]);
        }
    }
}

#[test]
fn classes_have_their_shares_and_the_longest_deadline_ends_the_run() {
    let classes =
        "workload.classes=[{name='a',share=3,quality_target=0.5},{name='b',deadline_s=7000}]";
    let scenario = Scenario::default().with(&[classes, "time.horizon_s=1000"]).unwrap();
    let mut built = scenario.build().unwrap();
    assert_eq!((scenario.end().secs(), built.feed.look_ahead().secs()), (8000.0, 7000.0));
    let (a, b): (Vec<_>, Vec<_>) = tasks(&mut built).into_iter().partition(|t| t.class == 0);
    assert!((3650..3850).contains(&a.len()), "{}", a.len());
    assert!(a.iter().all(|task| (task.allowance().secs(), task.quality_target) == (30.0, 0.5)));
    assert!(b.iter().all(|task| (task.allowance().secs(), task.quality_target) == (7000.0, 0.87)));

    refuse(build(&[], &["workload.classes=[{name='a'},{name='a'}]"]), "classes.1.name");
    refuse(build(&[], &["workload.classes=[{name='a',deadline_s=nan}]"]), "classes.a.deadline_s");
    refuse(build(&[], &["workload.classes=[{name='a',share=0}]"]), "a share above 0");
}

#[test]
fn only_a_world_with_orbits_has_an_atlas() {
    let tracks = Scenario::default().ground_tracks(&[0.0]).unwrap().unwrap();
    assert!(tracks.satellites[0][0].unwrap()[0].abs() < 1e-6 && tracks.stations.len() == 60);
    let file = format!("contacts.file={}/tests/traces/contacts.csv", env!("CARGO_MANIFEST_DIR"));
    assert_eq!(Scenario::default().with(&[file]).unwrap().ground_tracks(&[0.0]), Ok(None));
}
