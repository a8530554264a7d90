//! A user's own settings: the base's values follow them, and each takes effect or is refused.

use std::fs;

use iapetus::Scenario;

use crate::command_line::{SMALL, Shell};
use crate::missions::MISSION;
use crate::process::{column, json, numbers, shipped};

/// A shell in a copy of `tests/missions`.
fn with_missions() -> Shell {
    let shell = Shell::new();
    for file in fs::read_dir(shipped("tests/missions")).unwrap().map(Result::unwrap) {
        shell.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
    }
    shell
}

/// The scenario file `text` as the first releases saved it.
pub(crate) fn as_released(text: &str) -> String {
    let is_new = |line: &&str| line.starts_with("checksum") || line.starts_with("ends_early");
    text.lines().filter(|line| !is_new(line)).map(|line| format!("{line}\n")).collect()
}

fn load(shell: &Shell, file: &str, settings: &[&str]) -> Scenario {
    let settings: Vec<_> = settings.iter().map(|text| text.to_string()).collect();
    Scenario::load(shell.0.path().join(file).to_str().unwrap(), &settings).unwrap()
}

fn number(scenario: &Scenario, key: &str) -> Option<f64> {
    scenario.settings().get(key).and_then(toml::Value::as_float)
}

#[test]
fn half_a_board_is_the_whole_board() {
    let shell = with_missions();
    shell.succeed("run half-a-board.toml --out out");
    let time_s = 10.0 * 3704.0 / 32.0;
    assert!((numbers(&shell, "out/tasks.csv", "compute_s")[0] - time_s).abs() < 0.01);
    // All of it runs in eclipse, so the battery gives all of its 20 W.
    assert!((numbers(&shell, "out/tasks.csv", "battery_j")[0] - 20.0 * time_s).abs() < 1.0);
    shell.succeed("run out --out again");
    assert_eq!(shell.read("out/tasks.csv"), shell.read("again/tasks.csv"));
}

#[test]
fn either_key_of_a_pair_leads_the_other_over_any_base() {
    let shell = Shell::new();
    let board = [
        ["compute.sunlit_s", "compute.eclipse_s"],
        ["power.compute_sunlit_w", "power.compute_eclipse_w"],
    ];
    let pairs = ["", "platforms.jetson-agx-orin.", "platforms.own."]
        .into_iter()
        .flat_map(|prefix| board.map(|pair| pair.map(|key| format!("{prefix}{key}"))))
        .chain([["links.min_rate_bps", "links.max_rate_bps"].map(String::from)]);
    let platforms =
        "platforms.own.satellites = ['P00*']\nplatforms.jetson-agx-orin.satellites = ['P01*']";
    for (pair, base) in pairs.flat_map(|pair| [(pair.clone(), "paper"), (pair, "ucmerced")]) {
        for [given, other] in [[&pair[0], &pair[1]], [&pair[1], &pair[0]]] {
            shell.write("lab.toml", format!("base = '{base}'\n{platforms}\n{given} = 2000"));
            let scenario = load(&shell, "lab.toml", &[]);
            assert_eq!(number(&scenario, other), Some(2000.0), "{given} on {base}");
            let varied = scenario.with(&[format!("{given}=3000")]).unwrap();
            assert_eq!(number(&varied, other), Some(3000.0), "{given} again");
            shell.write("saved.toml", scenario.to_toml());
            let saved = load(&shell, "saved.toml", &[&format!("{given}=3000")]);
            assert_eq!(saved, varied, "{given} over a saved scenario");

            // Once both are the user's, each stays.
            let both = scenario.with(&[format!("{other}=2000")]).unwrap();
            let apart = both.with(&[format!("{}=1000", pair[0])]).unwrap();
            assert_eq!(number(&apart, &pair[1]), Some(2000.0));
        }
    }
}

#[test]
fn a_cost_table_holds_in_eclipse_unless_the_user_says_otherwise() {
    let table =
        format!("measured.costs_file={}", shipped("tests/released/models/costs.json").display());
    let measured = Scenario::default().with(&[&table]).unwrap();
    assert_eq!(measured.measured.eclipse_costs_file, measured.measured.costs_file);
    assert_eq!(measured.with(&["measured.costs_file="]).unwrap(), Scenario::default());
    for (setting, ratio) in [("compute.eclipse_s=1.318", 2.0), ("power.compute_eclipse_w=3", 1.0)] {
        for own in [measured.with(&[setting]), Scenario::default().with(&[&table, setting])] {
            let Scenario { measured, compute, .. } = own.unwrap();
            assert_eq!(
                (measured.eclipse_costs_file, compute.eclipse_s / compute.sunlit_s),
                (None, ratio)
            );
        }
    }
    let run = format!("run {SMALL} --set {table} --set workload.images=1 --policy greedy");
    for setting in ["compute.sunlit_s=3", "compute.fixed_share=0.5", "model.backbone=vit-h14"] {
        Shell::new().refuse(&format!("{run} --set {setting}"), &["has no effect", "measured"]);
    }
}

#[test]
fn a_users_way_to_say_a_thing_replaces_the_bases() {
    let with =
        |preset, settings: &[&str]| Scenario::preset(preset).unwrap().with(settings).unwrap();
    assert_eq!(with("earth-observation", &["ground.rate_bps=5e7"]).ground.budget, None);
    assert_eq!(with("paper-fitted", &["predictor.margin_percentile=90"]).predictor.margin, None);
    assert_eq!(
        with("ucmerced", &["measured.records=", "workload.dataset=resisc45"])
            .top_level_model()
            .batch
            .images,
        176
    );
    let own = with("oneweb", &["shells=[{name='own',planes=2,per_plane=3}]"]);
    assert_eq!(own.build().unwrap().topology.satellites().len(), 6);
}

#[test]
fn a_released_scenario_keeps_its_half_board_and_what_it_ignored() {
    let shell = Shell::new();
    let whole = [
        "compute.sunlit_s=10",
        "workload.burst_tasks=3",
        "platforms.own={satellites=['*S00'],compute.sunlit_s=4}",
    ];
    let saved = Scenario::default().with_built_in("a release", &whole).unwrap();
    shell.write("scenario.toml", as_released(&saved.to_toml()));
    assert_eq!(load(&shell, "scenario.toml", &[]), saved);
    assert_eq!(number(&saved, "compute.eclipse_s"), Some(1.784));
    let (code, _, notes) = shell.run(&format!("run scenario.toml {SMALL} --out out"));
    assert!(code == 0 && notes.contains("workload.burst_tasks has no effect"), "{notes}");
    shell.succeed("run out --out again");
}

#[test]
fn power_that_platforms_hide_is_refused_with_the_key_that_applies() {
    let shell = with_missions();
    let keys = ["platforms.atlas-200-dk.power.base_w", "platforms.relay-orin.power.base_w"];
    for command in ["run", "contacts", "sweep"] {
        shell.refuse(
            &format!("{command} power-ignored.toml --out out"),
            &[&["power.base_w = 50"], &keys[..]].concat(),
        );
    }
    shell.succeed(&format!("run {MISSION} --out plain"));
    shell.succeed(&format!("run {MISSION} --set {}=50 --out own", keys[0]));
    assert_ne!(shell.read("plain/tasks.csv"), shell.read("own/tasks.csv"));

    // A saved scenario is the usual start for one's own.
    let saved = shell.read("plain/scenario.toml");
    shell.write("edited.toml", saved.replace("base_w = 6.62", "base_w = 50"));
    shell.refuse("run edited.toml", &keys);
    shell.refuse("run plain --set power.base_w=50", &keys);
    shell.write("edited.toml", saved.replace("horizon_s = 400.0", "horizon_s = 100"));
    shell.succeed("run edited.toml --out edited");
}

#[test]
fn a_platform_holds_one_of_two_classes_that_share_a_model() {
    let shell = with_missions();
    shell.succeed("run class-not-held.toml --set workload.images=32 --out out");
    let [classes, reasons, outcomes] =
        ["class", "reason", "outcome"].map(|it| column(&shell, "out/tasks.csv", it));
    assert_eq!(classes.len(), 7);
    for (row, class) in classes.iter().enumerate() {
        let expected =
            if class == "bulk" { ("rejected", "model_not_held") } else { ("accomplished", "") };
        assert_eq!((&*outcomes[row], &*reasons[row]), expected);
    }
    shell.succeed("run class-not-held.toml --out whole");
    let reasons = column(&shell, "whole/tasks.csv", "reason");
    assert_eq!(reasons.iter().filter(|it| *it == "model_not_held").count(), 6);

    // The checkpoints of the first releases count the two as one model.
    let released = load(&shell, "out/scenario.toml", &[]).to_toml();
    shell.write("released.toml", as_released(&released));
    let released = load(&shell, "released.toml", &[]);
    assert_eq!([released.task_models().len(), released.resumed().task_models().len()], [2, 1]);
}

#[test]
fn a_bases_platform_that_matches_nothing_stops_no_run() {
    let shell = with_missions();
    shell.succeed("run without-relays.toml --out out");
    assert_eq!(column(&shell, "out/satellites.csv", "platform"), ["atlas-200-dk"; 12]);
    assert!(json(&shell, "out/summary.json")["accomplished"].as_u64() > Some(0));
    shell.succeed("run out --set time.horizon_s=3000 --out again");
    shell.refuse(
        "run without-relays.toml --set platforms.relay-orin.power.base_w=1",
        &["relay-orin"],
    );

    let short =
        "--set time.horizon_s=5 --set constellation.per_plane=10 --policy greedy --force --out out";
    shell.succeed(&format!("run bench/mixed-hardware {short}"));
    shell.succeed(&format!("run bench/mixed-models {short} --set workload.classes=[]"));
    // The user's own lists must match, in each run of a sweep too.
    let own = "--set platforms.own.satellites=['P09*'] --vary constellation.planes=10,9";
    shell.refuse(&format!("sweep {SMALL} {own} --out sweep"), &["`P09*` matches no satellite"]);
}

#[test]
fn what_a_file_or_another_setting_replaces_is_refused() {
    let shell = with_missions();
    shell.write(
        "sites.csv",
        "name,lat_deg,lon_deg,rate_bps,min_elevation_deg,antennas\nA,0,1,1e8,5,1\n",
    );
    let (imported, sites) = ("large-task.toml", "paper --set ground.stations=sites.csv");
    let relay = "paper --set platforms.relay.satellites=['P01*']";
    for (base, setting, named) in [
        (imported, "constellation.altitude_km=600", "contacts.file"),
        (imported, "ground.min_elevation_deg=5", "contacts.file"),
        (imported, "ground.rate_bps=1e9", "contacts.file"),
        (imported, "links.max_rate_bps=1e9", "contacts.file"),
        (imported, "contacts.delay_s=1", "contacts.file"),
        (imported, "contacts.pairs=[['A','B']]", "contacts.file"),
        (imported, "workload.rate=1", "workload.arrivals_file"),
        (imported, "sources.names=['SAT']", "workload.arrivals_file"),
        (sites, "ground.rate_bps=1e9", "ground.stations"),
        (sites, "ground.min_elevation_deg=10", "ground.stations"),
        (sites, "ground.antennas=2", "ground.stations"),
        (relay, "platforms.relay.compute.sunlit_s=1", "platforms.relay.processor"),
        ("paper", "shells=[{name='a',max_age_days=3}]", "shells.a.elements"),
        ("paper", "recovery.attempts=2", "recovery.enabled"),
        ("paper", "faults.outage_s=2", "faults.satellites_down"),
        ("paper", "policies.phoenix.one_target=true", "policy = \"phoenix\""),
        (MISSION, "workload.deadline_s=60", "workload.classes"),
        (MISSION, "workload.rate=5", "workload.land_spacing_km"),
    ] {
        shell.refuse(&format!("run {base} --set {setting}"), &["has no effect", named]);
    }
}

#[test]
fn a_stronger_layer_may_switch_off_what_a_file_sets_up() {
    let shell = Shell::new();
    shell.write(
        "lab.toml",
        "recovery = { enabled = true, attempts = 2 }\npolicies.phoenix.one_target = true",
    );
    shell.refuse(&format!("run lab.toml {SMALL}"), &["policies.phoenix.one_target"]);
    let run = format!(
        "run lab.toml {SMALL} --policy iapetus-search --set recovery.enabled=false --out out"
    );
    let (code, _, notes) = shell.run(&run);
    assert!(code == 0 && notes.contains("recovery.attempts has no effect"), "{notes}");
    shell.succeed("run out --out again");
}

#[test]
fn a_sweep_refuses_only_what_none_of_its_runs_reads() {
    let shell = Shell::new();
    let sweep = format!(
        "sweep {SMALL} --set time.horizon_s=2 --seeds 1 --out out --set policies.phoenix.one_target=true --set recovery.attempts=2"
    );
    let both = "--vary recovery.enabled=false,true";
    shell
        .refuse(&format!("{sweep} --policy greedy,janus {both}"), &["policies.phoenix.one_target"]);
    shell.refuse(&format!("{sweep} --policy greedy,phoenix"), &["recovery.attempts"]);
    shell.succeed(&format!("{sweep} --policy greedy,phoenix {both}"));
    // A part of it goes on with the settings that it has.
    shell.succeed(&format!("{sweep} --policy greedy,janus {both}"));
}
