//! Keys that reach one shell or class, fleets without links, and deadlines of a week.

use iapetus::Scenario;
use iapetus_core::Segment;
use serde_json::json;

use crate::command_line::Shell;
use crate::process::{column, json, numbers, shipped};
use crate::report::report;

fn mission(settings: &[&str]) -> Result<Scenario, String> {
    Scenario::preset("earth-observation").unwrap().with(settings).map_err(|it| it.to_string())
}

/// The first refusal of a short run of `scenario`, if it has one.
fn refusal(scenario: &Scenario) -> Option<String> {
    let short = ["time.horizon_s=100", "workload.land_spacing_km=500", "workload.swath_km=5000"];
    let built = scenario.with_built_in("the test", &short).unwrap().build().unwrap();
    built.refusals.first().map(ToString::to_string)
}

#[test]
fn a_key_changes_one_entry_and_nothing_else() {
    let before = mission(&[]).unwrap().settings_by_entry();
    let changed = |settings: &[&str]| {
        let after = mission(settings).unwrap().settings_by_entry();
        let gone = before.keys().filter(|&key| !after.contains_key(key));
        let new = after.iter().filter(|&(key, value)| before.get(key) != Some(value));
        let new = new.map(|(key, value)| format!("{key}={value}"));
        new.chain(gone.map(|key| format!("no {key}"))).collect::<Vec<_>>().join(" ")
    };
    for (settings, expected) in [
        (&["shells.relay.planes=4"][..], "shells.relay.planes=4"),
        (&["shells.1.planes=4"], "shells.relay.planes=4"),
        (&["shells.relay.planes=4", "shells.relay.planes=6"], ""),
        (&["shells.imager.ascending_node_h="], "no shells.imager.ascending_node_h"),
        (&["workload.classes.alert={share=2}"], "workload.classes.alert.share=2.0"),
        (
            &["workload.classes.survey.images=3", "shells.imager.planes=1"],
            "shells.imager.planes=1 workload.classes.survey.images=3",
        ),
    ] {
        assert_eq!(changed(settings), expected, "{settings:?}");
    }

    let classes = "workload.classes=[{name='a',stages=[{stage='s',time_s=1,output_bytes=1}]}]";
    let class =
        &mission(&[classes, "workload.classes.a.backbone=vit-b16"]).unwrap().workload.classes[0];
    assert!(class.backbone.is_some() && class.stages.is_none());
}

#[test]
fn an_error_names_the_entry_and_the_layer() {
    for (setting, message) in [
        (
            "shells.rely.planes=4",
            "`shells.rely.planes` (from --set); did you mean `shells.relay.planes`?",
        ),
        ("shells.planes=4", "the name must be one of: imager; relay"),
        ("shells.2.planes=4", "the name must be one of: imager; relay"),
        ("shells.relay=4", "`shells.relay = 4` (from --set): is a whole entry"),
        (
            "shells.relay.plans=4",
            "`shells.relay.plans` (from --set); did you mean `shells.relay.planes`?",
        ),
        ("shells.relay.plans=", "unknown key `shells.relay.plans`"),
        ("shells.relay.planes=0", "`shells.relay.planes = 0` (from --set): must be from 1"),
        ("shells.relay.planes.x=1", "`shells.relay.planes = "),
        ("shells.relay.images=2", "`shells.relay.images = 2` (from --set): must be true or false"),
        ("shells.relay.name=imager", "`shells.1.name = \"imager\"` (from --set): an earlier shell"),
        ("workload.classes.alert.deadline_h=1", "write `workload.classes.alert.deadline_s = 3600`"),
        ("workload.classes.survey.share=-1", "`workload.classes.survey.share = -1` (from --set)"),
    ] {
        let error = mission(&[setting]).unwrap_err();
        assert!(error.contains(message), "{setting}: {error}");
    }
    let error = Scenario::default().with(&["shells.a.planes=1"]).unwrap_err().to_string();
    assert!(error.contains("shells has no entries"), "{error}");
}

#[test]
fn only_the_key_that_was_set_is_the_users() {
    let scenario = mission(&["shells.relay.planes=4"]).unwrap();
    assert!(scenario.is_users("shells.1.planes") && !scenario.is_users("shells.1.per_plane"));

    let unused = refusal(&mission(&["shells.relay.max_age_days=3"]).unwrap()).unwrap();
    let expected =
        "`shells.relay.max_age_days = 3` (from --set): has no effect without shells.relay.elements";
    assert_eq!(unused, expected);

    // A file may change an entry of its base, and what `--set` then takes away is only a notice.
    let shell = Shell::new();
    shell.write(
        "lab.toml",
        "base = 'earth-observation'\n[workload]\ndeadline_s = 50\nclasses.alert.deadline_s = ''\n",
    );
    let load = |settings: &[String]| {
        Scenario::load(shell.0.path().join("lab.toml").to_str().unwrap(), settings).unwrap()
    };
    assert_eq!(load(&[]).workload.classes[0].deadline_s, None);
    assert_eq!(refusal(&load(&["workload.classes.alert.deadline_s=9".into()])), None);
}

#[test]
fn a_sweep_varies_one_key_of_an_entry_under_a_short_label() {
    let shell = Shell::new();
    shell.write(
        "lab.toml",
        "policy = 'local-dense'\ntime.horizon_s = 2\nworkload.classes = [{ name = 'alert' }]\n\
         shells = [{ name = 'dove', planes = 1, per_plane = 3 }]\n",
    );
    shell.succeed(
        "sweep lab.toml --vary shells.dove.per_plane=2,4 --seeds 1 --out out \
         --vary workload.classes.alert.deadline_s=0.01,60",
    );
    assert_eq!(column(&shell, "out/sweep.csv", "shells.dove.per_plane"), ["2", "2", "4", "4"]);
    let run = "out/runs/local-dense_shells.dove.per_plane=4_workload.classes.alert.deadline_s=";
    for (deadline_s, tar) in [("0.01", 0.0), ("60", 1.0)] {
        let summary = json(&shell, &format!("{run}{deadline_s}_seed-1/summary.json"));
        assert!(summary["satellites"] == 4 && summary["tar"] == tar, "{summary}");
    }
    let data = report(&shell, "out");
    let axes = data["dimensions"].as_array().unwrap().iter().map(|it| [&it["keys"], &it["values"]]);
    let expected = json!([
        [["shells.dove.per_plane"], [["2"], ["4"]]],
        [["workload.classes.alert.deadline_s"], [["0.01"], ["60"]]],
    ]);
    assert_eq!(json!(axes.collect::<Vec<_>>()), expected);
}

#[test]
fn a_fleet_without_links_is_that_of_a_shell_that_does_not_relay() {
    let world = |scenario: &Scenario, settings: &[String]| {
        let mut built = scenario.with_built_in("the test", settings).unwrap().build().unwrap();
        let Segment { contacts, sunlight, .. } = built.feed.segment(0).unwrap();
        assert!(!contacts.is_empty() && contacts.iter().all(|it| built.topology.is_station(it.b)));
        let swarms: Vec<_> =
            built.topology.swarms().iter().map(|it| it.members().to_vec()).collect();
        (contacts, sunlight, swarms)
    };
    let off = || "links.enabled=false".to_owned();
    let catalogue = shipped("scenarios/tests/skyfield/scenario.toml");
    let catalogue = Scenario::load(catalogue.to_str().unwrap(), &[]).unwrap();
    let elements = catalogue.constellation.elements.as_ref().unwrap();
    let base = Scenario::default().with(&[format!("time.start={}", catalogue.time.start)]).unwrap();
    let base = base.with(&["time.horizon_s=600"]).unwrap();
    for orbits in ["planes=2,per_plane=12".into(), format!("elements='{}'", elements.display())] {
        let as_shell = world(&base, &[format!("shells=[{{name='a',relays=false,{orbits}}}]")]);
        assert!(world(&base, &[format!("constellation={{{orbits}}}"), off()]) == as_shell);
        assert!(world(&base, &[format!("shells=[{{name='a',{orbits}}}]"), off()]) == as_shell);
    }
    let two = |relays| {
        let orbits = format!("planes=1,per_plane=12,relays={relays}");
        format!("shells=[{{name='a',{orbits}}},{{name='b',altitude_km=900,{orbits}}}]")
    };
    assert!(world(&base, &[two(true), off()]) == world(&base, &[two(false)]));
}

#[test]
fn the_keys_of_links_that_are_not_there_are_refused() {
    assert_eq!(refusal(&mission(&["links.enabled=false", "links.terminals=1"]).unwrap()), None);
    for key in [
        "links.min_rate_bps=1e6",
        "links.clearance_km=10",
        "links.acquisition_s=1",
        "shells.imager.relays=true",
    ] {
        let refusal = refusal(&mission(&["links.enabled=false", key]).unwrap()).unwrap();
        assert!(refusal.ends_with("has no effect without links.enabled = true"), "{refusal}");
    }
}

#[test]
fn a_task_may_wait_a_week_for_its_pass() {
    let shell = Shell::new();
    shell.write("tasks.csv", "release_s,source\n10,SAT\n");
    shell.write(
        "passes.csv",
        "kind,a,b,start_s,end_s,rate_bps\ngsl,SAT,GS,0,5,1e6\ngsl,SAT,GS,600000,606000,1e8\n",
    );
    let run = "run --set contacts.file=passes.csv --set contacts.ends_early=true --policy ground-only \
               --set time.horizon_s=20 --set workload.arrivals_file=tasks.csv \
               --set workload.classes=[{name='bulk'}]";
    for key in ["workload.deadline_s", "workload.classes.bulk.deadline_s"] {
        shell.succeed(&format!("{run} --set {key}=604800 --force --out out"));
        assert_eq!(column(&shell, "out/tasks.csv", "outcome"), ["accomplished"]);
        assert!((600_000.0..600_010.0).contains(&numbers(&shell, "out/tasks.csv", "finish_s")[0]));
        shell.refuse(&format!("{run} --set {key}=604801"), &[key, "to 604800"]);
    }
}
