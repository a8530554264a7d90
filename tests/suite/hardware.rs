//! Platforms, several models and heat, as a user meets them. Expected values are closed forms.

use std::collections::BTreeMap;

use iapetus::{Experiment, NodeId, Registry, Statistics};

use crate::command_line::{SMALL, Shell};
use crate::process::{column, json, numbers, shipped};
use crate::toy::{Toy, scenario};

/// One source, always lit or dark alike, whose tasks never queue.
const ONE_SOURCE: &str = r#"
policy = "local-dense"
constellation = { planes = 10, per_plane = 12 }
sources.names = ["P00S00"]
"#;
const THERMAL: &str = "
[thermal]
resistance_k_per_w = 10
time_constant_s = 50
ambient_c = 10
idle_w = 1
limit_c = 60
";
const CLASSES: &str = r#"
[[workload.classes]]
name = "land"
[[workload.classes]]
name = "ships"
backbone = "vit-h14"
images = 8
[[workload.classes]]
name = "clouds"
backbone = "dinov2-s14"
dataset = "resisc45"
compression = "topk"
"#;

fn shell_with(parts: &[&str]) -> Shell {
    let shell = Shell::new();
    shell.write("lab.toml", parts.concat());
    shell
}

/// Multiply-accumulates of a dense model, from its layers, tokens and width.
fn macs(layers: f64, tokens: f64, width: f64) -> f64 {
    layers * (12.0 * tokens * width * width + 2.0 * tokens * tokens * width)
}

#[test]
fn a_dense_task_takes_its_models_share_of_its_platforms_time() {
    let unit = 32.0 * macs(24.0, 197.0, 1024.0);
    let work = BTreeMap::from([
        ("land", 1.0),
        ("ships", 8.0 * macs(32.0, 257.0, 1280.0) / unit),
        ("clouds", 176.0 * macs(12.0, 257.0, 384.0) / unit),
    ]);
    let own = "[platforms.own]\nsatellites = ['P00S*']\ncompute = { sunlit_s = 6, eclipse_s = 6 }\n\
               power = { solar_w = 0, compute_sunlit_w = 3, compute_eclipse_w = 3 }";
    let named = "[platforms.atlas-200-dk]\nsatellites = ['P00S00']\npower.solar_w = 0";
    for (platform, name, dense_s, power_w) in
        [(own, "own", 6.0, 3.0), (named, "atlas-200-dk", 2.0, 3.2)]
    {
        let shell = shell_with(&[ONE_SOURCE, CLASSES, platform]);
        shell.succeed("run lab.toml --set workload.rate=0.1 --set time.horizon_s=300 --out out");
        let classes = column(&shell, "out/tasks.csv", "class");
        assert!(work.keys().all(|class| classes.iter().any(|it| it == class)));
        let [latencies, draws] =
            ["latency_s", "battery_j"].map(|it| numbers(&shell, "out/tasks.csv", it));
        for ((class, latency_s), battery_j) in classes.iter().zip(latencies).zip(draws) {
            let expected_s = dense_s * work[class.as_str()];
            assert!((latency_s - expected_s).abs() < 1e-6, "{class} on {name}: {latency_s}");
            assert!(
                (battery_j - power_w * expected_s).abs() < 1e-5,
                "{class} on {name}: {battery_j}"
            );
        }
        let platforms = column(&shell, "out/satellites.csv", "platform");
        assert_eq!([&platforms[0], &platforms[119]], [name, ""]);
    }
}

#[test]
fn a_station_has_its_own_speed() {
    let slow = "[platforms.shed]\nstations = ['*']\ncompute.ground_s = 1.5";
    let shell = shell_with(&["policy = 'ground-only'\npolicies.ground-only.relay = true\n", slow]);
    shell.succeed("run lab.toml --set workload.rate=0.2 --set time.horizon_s=20 --out out");
    assert!(numbers(&shell, "out/tasks.csv", "compute_s").iter().all(|it| (it - 1.5).abs() < 1e-6));
}

#[test]
fn heat_allows_the_duty_cycle_of_its_closed_form() {
    let even = "compute = { sunlit_s = 1, eclipse_s = 1 }\npower = { compute_sunlit_w = 16, compute_eclipse_w = 16 }\n";
    let shell = shell_with(&[ONE_SOURCE, even, THERMAL]);
    shell.succeed("run lab.toml --set workload.rate=1 --set time.horizon_s=600 --steps --out out");
    // A task takes the rise from x to 160 + (x − 160) e^(−1/50), which may be 40. It then decays to x.
    let before_k = 160.0 + (40.0 - 160.0) * (1.0_f64 / 50.0).exp();
    let period_s = 1.0 + 50.0 * (40.0 / before_k).ln();
    let starts = numbers(&shell, "out/steps.csv", "start_s");
    let settled = &starts[starts.len() - 100..];
    assert!(
        settled.windows(2).all(|pair| (pair[1] - pair[0] - period_s).abs() < 1e-4),
        "{settled:?}"
    );
    let summary = json(&shell, "out/summary.json");
    assert!((59.999..=60.0).contains(&summary["highest_temperature_c"].as_f64().unwrap()));
    assert!(summary["unaccomplished"].to_string().contains("thermal_limit"));
}

#[test]
fn the_series_agrees_with_the_steps_and_the_summary() {
    let shell =
        shell_with(&[ONE_SOURCE, "power = { solar_w = 0, compute_sunlit_w = 5.59 }\n", THERMAL]);
    shell.succeed("run lab.toml --set workload.rate=0.02 --set time.horizon_s=200 --steps --series 12.5 --out out");
    let series = |name| numbers(&shell, "out/nodes.csv", name);
    assert!(shell.read("out/nodes.csv").starts_with(
        "time_s,node,lat_deg,lon_deg,sunlit,battery_j,temperature_c,backlog_s\n0,P00S00,"
    ));
    let [starts, ends] = ["start_s", "end_s"].map(|name| numbers(&shell, "out/steps.csv", name));
    let (times, batteries, temperatures) =
        (series("time_s"), series("battery_j"), series("temperature_c"));
    assert!(times.len() >= 120 * 17 && times.len() % 120 == 0);
    for row in (0..times.len()).step_by(120) {
        let now_s = times[row];
        assert_eq!(now_s, 12.5 * (row / 120) as f64);
        let begun = || starts.iter().zip(&ends).filter(|(start, _)| **start < now_s);
        let busy_s: f64 = begun().map(|(start, end)| end.min(now_s) - start).sum();
        assert!(
            (216_000.0 - 6.62 * now_s - 5.59 * busy_s - batteries[row]).abs() < 1e-4,
            "at {now_s} s"
        );
        let left = |since_s: f64| ((since_s.min(now_s) - now_s) / 50.0).exp();
        let rise_k: f64 = begun().map(|(&start, &end)| 55.9 * (left(end) - left(start))).sum();
        assert!((20.0 + rise_k - temperatures[row]).abs() < 1e-6, "at {now_s} s");
    }
    assert!(
        series("lat_deg").iter().all(|lat| lat.abs() < 53.2)
            && series("lat_deg").iter().any(|&lat| lat > 53.0)
    );
    let summary = json(&shell, "out/summary.json");
    let last = 1.0 - batteries[batteries.len() - 120] / 216_000.0;
    assert!((0.0..5e-4).contains(&(summary["deepest_discharge"].as_f64().unwrap() - last)));
}

#[test]
fn the_search_gains_from_knowing_speed_and_heat() {
    let fast =
        "platforms.fast={satellites=['*S00','*S05','*S10'], compute={sunlit_s=1, eclipse_s=1}}";
    let hot =
        "thermal={resistance_k_per_w=20, time_constant_s=30, ambient_c=10, idle_w=1, limit_c=60}";
    // Stations would otherwise take the work, and neither speed nor heat would bind.
    let no_station = "ground.min_elevation_deg=90";
    let mixed = ["compute.sunlit_s=4", "compute.eclipse_s=4", no_station, fast];
    for world in [&mixed[..], &[hot, no_station]] {
        let penalised_cost = |sees: bool| {
            let sees = format!("policies.iapetus-search.sees_hardware={sees}");
            let short = ["time.horizon_s=120", "sources.phase_s=40", "workload.rate=3", &sees];
            let experiment = Experiment::new(scenario(&[&short, world].concat()), &Registry::new());
            let run = experiment.unwrap().run(Statistics::default()).observer;
            run.tar() * run.cost().unwrap() + 1.0 - run.tar()
        };
        let (aware, blind) = (penalised_cost(true), penalised_cost(false));
        assert!(aware < 0.95 * blind, "{world:?}: {aware} against {blind}");
    }
}

#[test]
fn released_plugins_plan_each_task_for_its_own_model() {
    let platforms = "[platforms.relay]\nsatellites = ['*S01']\n[platforms.small]\nsatellites = ['*S02']\nmodels = ['dinov2-s14']";
    let scenario = [CLASSES, platforms, "\n", THERMAL].concat();
    let rust = Shell::of_example("released-careful");
    let mut runs = vec![(rust, "careful".to_owned())];
    if cfg!(feature = "zenoh") {
        let (file, python) =
            (shipped("tests/released/plugins/careful.py"), shipped(".deps/plugins/bin/python"));
        let policy =
            format!("{} --set policies.careful.python={}", file.display(), python.display());
        runs.push((Shell::new(), policy));
    }
    for (shell, policy) in runs {
        shell.write("lab.toml", &scenario);
        shell.succeed(&format!(
            "run lab.toml {SMALL} --set workload.rate=0.5 --policy {policy} --steps --out out"
        ));
        let summary = json(&shell, "out/summary.json");
        assert!(summary["tar"].as_f64() > Some(0.9) && summary["invalid_plans"] == 0, "{summary}");
        let classes = column(&shell, "out/tasks.csv", "class");
        let [tasks, tokens] = ["task", "tokens"].map(|name| column(&shell, "out/steps.csv", name));
        for (task, tokens) in tasks.iter().zip(tokens).filter(|(_, tokens)| !tokens.is_empty()) {
            let layers = match classes[task.parse::<usize>().unwrap()].as_str() {
                "land" => 24,
                "ships" => 32,
                _ => 12,
            };
            assert_eq!(tokens.split(' ').count(), layers);
        }
    }
}

#[test]
fn no_accessor_panics_on_a_station() {
    let heat =
        "thermal={resistance_k_per_w=1, time_constant_s=30, ambient_c=10, idle_w=1, limit_c=60}";
    let experiment =
        Experiment::new(scenario(&["time.horizon_s=1", heat]), &Registry::new()).unwrap();
    let task = &Toy::new(&[1], 0, scenario(&[]).system_model()).task(0, 0.0).captures[0].task;
    let view = experiment.run(Statistics::default()).result.unwrap().view(task);
    let (topology, station) = (view.topology(), NodeId(530));
    assert_eq!(view.battery_j(station), view.power_of(station).capacity_j());
    let alone = topology.swarm_of(station);
    assert!(alone.index() >= topology.swarms().len() && alone != topology.swarm_of(NodeId(531)));
    assert_eq!(topology.swarm(alone).members(), [station]);
    assert_eq!(view.pressure(alone), Default::default());
    assert!(!view.world().sunlight(station).is_lit(view.now()));
    assert_eq!((view.temperature_c(station), view.platform_of(station)), (None, None));
    assert!(view.costs_on(station).is_some() && view.temperature_c(NodeId(0)).is_some());
}

#[test]
fn hardware_that_makes_no_sense_is_refused_by_name() {
    let everything = "satellites = ['*']\nstations = ['*']";
    for (settings, words) in [
        (
            "[platforms.a]\nsatellites = ['Q*']",
            &["platforms.a.satellites", "`Q*` matches no satellite", "P00S00"][..],
        ),
        ("[platforms.a]\nsatellites = ['P0S1']", &["did you mean `P00S01`"]),
        ("[platforms.a]\nstations = ['P00S00']", &["matches no station"]),
        (
            "[platforms.a]\nsatellites = ['P00*']\n[platforms.b]\nsatellites = ['*S03']",
            &["`P00S03`", "platforms.b", "`a`"],
        ),
        (
            &format!("{CLASSES}[platforms.a]\n{everything}\nmodels = ['land', 'vit-h14']"),
            &["no satellite or station holds", "`clouds`"],
        ),
        ("[platforms.a]\nsatellites = ['*']\nmodels = ['vit-l61']", &["did you mean `vit-l16`"]),
        ("[platforms.a]\nsatellites = ['*']\nbase = 'atlas-200'", &["did you mean `atlas-200-dk`"]),
        (
            "[platforms.a]\nsatellites = ['*']\ncompute.sunlit_s = -1",
            &["platforms.a.compute.sunlit_s", "lab.toml"],
        ),
        (
            "[platforms.a]\nsatellites = ['*']\npower.solar = 1",
            &["did you mean `platforms.a.power.solar_w`"],
        ),
        ("[platforms.a]\nstations = ['*']\ncompute.sunlit_s = 1", &["compute.ground_s"]),
        ("[platforms.a]\ncompute.sunlit_s = 1", &["needs a list of `satellites`"]),
        (
            "[thermal]\nlimit_c = 80\nidle_w = 1",
            &["also needs resistance_k_per_w, time_constant_s, ambient_c"],
        ),
        (&THERMAL.replace("60", "15"), &["20.0 °C while idle"]),
        (
            "[[workload.classes]]\nname = 'a'\npredictor_file = 'absent'",
            &["workload.classes.a.predictor_file"],
        ),
        ("[[workload.classes]]\nname = 'a'\nmodel_dir = '.'", &["needs data_dir"]),
    ] {
        shell_with(&[settings]).refuse(&format!("run lab.toml {SMALL}"), words);
    }
}

#[test]
fn a_learned_policy_without_a_network_for_a_class_names_the_command() {
    let classes = "workload.classes=[{name='land'}, {name='ships', backbone='vit-b16', images=8}]";
    let error =
        Experiment::new(scenario(&["policy=iapetus", classes]), &Registry::new()).err().unwrap();
    let command =
        "iapetus train actor --seed 1000 --set model.backbone=vit-b16 --set workload.images=8";
    assert!(
        error.to_string().contains("class `ships`") && error.to_string().contains(command),
        "{error}"
    );
}

#[test]
fn a_platforms_cost_table_serves_its_model_and_scales_to_the_others() {
    let table = shipped("tests/released/models/costs.json");
    let predictor = shipped("tests/released/models/measured.predictor");
    let top_level = format!(
        "workload.images = 1\nmeasured.costs_file = {table:?}\npredictor.file = {predictor:?}\n\
         [[workload.classes]]\nname = 'own'\n[[workload.classes]]\nname = 'big'\nbackbone = 'vit-b16'\n"
    );
    let platform = format!(
        "[platforms.board]\nsatellites = ['P00S00']\n\
         measured = {{ costs_file = {table:?}, eclipse_costs_file = {table:?} }}"
    );
    let shell = shell_with(&[ONE_SOURCE, &top_level, &platform]);
    let (code, _, notes) =
        shell.run("run lab.toml --set workload.rate=0.1 --set time.horizon_s=100 --out out");
    assert!(
        code == 0 && notes.contains("platforms.board.measured.costs_file is of one model"),
        "{notes}"
    );
    let [classes, times] = ["class", "compute_s"].map(|name| column(&shell, "out/tasks.csv", name));
    let time_s =
        |class| times[classes.iter().position(|it| it == class).unwrap()].parse::<f64>().unwrap();
    let shape = &serde_json::from_slice::<serde_json::Value>(&std::fs::read(table).unwrap())
        .unwrap()["model"]["shape"];
    let [layers, tokens, width] =
        ["layers", "tokens", "width"].map(|key| shape[key].as_f64().unwrap());
    let expected = macs(12.0, 197.0, 768.0) / macs(layers, tokens, width);
    assert!((time_s("big") / time_s("own") / expected - 1.0).abs() < 1e-3);
    assert_eq!(json(&shell, "out/summary.json")["cost_source"], "partly measured");
}
