//! What commit `e6d7d52` stored, and programs that follow its manual. `deployment/outages.rs` resumes
//! its coordinator's journal, and the Python engine's tests run its notebook.

use super::{assert_same_cells, assert_schedules};
use crate::command_line::{SMALL, Shell};
use crate::process::{column, json, shipped};

/// A shell that has a copy of one of that build's folders.
fn shell_with(folder: &str) -> Shell {
    let shell = Shell::new();
    super::copy(&shipped("tests/released/e6d7d52").join(folder), &shell.0.path().join(folder));
    shell
}

/// Resumes the killed run in `folder`. The first `saved` rows are those that its checkpoint covers; any
/// later ones are decided again. In the end there is one row for each of the scenario's `tasks`.
fn assert_resumes(folder: &str, saved: usize, tasks: usize) {
    let shell = shell_with(folder);
    let (partial, table) = (format!("{folder}/tasks.csv.partial"), format!("{folder}/tasks.csv"));
    let written = shell.read(&partial);
    shell.write("saved.csv", written.split_inclusive('\n').take(1 + saved).collect::<String>());
    shell.succeed(&format!("resume {folder}"));

    for name in written.lines().next().unwrap().split(',') {
        let (old, new) = (column(&shell, "saved.csv", name), column(&shell, &table, name));
        assert!(old.len() == saved && new.starts_with(&old), "{folder} has changed `{name}`");
    }
    let numbers: Vec<_> = (0..tasks).map(|task| task.to_string()).collect();
    assert_eq!(column(&shell, &table, "task"), numbers);
    let summary = json(&shell, &format!("{folder}/summary.json"));
    let outcomes = column(&shell, &table, "outcome");
    let accomplished = outcomes.iter().filter(|it| *it == "accomplished").count();
    assert!(summary["complete"] == true && summary["released"] == tasks, "{summary}");
    assert!(summary["accomplished"] == accomplished && accomplished > saved, "{summary}");
}

#[test]
fn a_killed_run_under_the_stricter_rules_resumes() {
    assert_resumes("killed-fitted", 141, 600);
}

#[test]
fn a_killed_run_of_a_mixed_fleet_resumes() {
    assert_resumes("killed-fleet", 299, 600);
}

#[test]
fn a_killed_mission_resumes() {
    assert_resumes("killed-mission", 98, 672);
}

#[test]
fn a_killed_run_on_recorded_quality_resumes() {
    assert_resumes("killed-recorded", 138, 600);
}

#[test]
fn the_mission_and_the_benchmark_are_reported() {
    for (folder, words) in
        [("mission", ["iapetus-search", "imager-P01S00"]), ("bench", ["greedy", "janus"])]
    {
        let shell = shell_with(folder);
        shell.succeed(&format!("report {folder}"));
        let report = shell.read(format!("{folder}/report.html"));
        assert!(words.iter().all(|word| report.contains(word)), "{folder}");
    }
}

#[test]
fn the_missions_scenario_and_its_exported_world_give_its_tasks_again() {
    let shell = shell_with("mission");
    for name in ["scenario", "imported"] {
        shell.succeed(&format!("run mission/{name}.toml --steps --out {name}"));
        assert_same_cells(&shell, "mission/satellites.csv", &format!("{name}/satellites.csv"));
        for title in ["task", "source", "release_s", "class", "target"] {
            let [old, new] =
                ["mission", name].map(|it| column(&shell, &format!("{it}/tasks.csv"), title));
            assert!(old == new, "{title}");
        }
    }
    for table in ["tasks.csv", "steps.csv"] {
        assert_same_cells(&shell, &format!("scenario/{table}"), &format!("imported/{table}"));
    }
}

#[test]
fn a_stored_run_of_the_benchmark_comes_out_the_same() {
    let (shell, run) = (shell_with("bench"), "bench/runs/greedy_scenario=downlinks_seed-1");
    shell.succeed(&format!("run {run}/scenario.toml --out again"));
    assert_same_cells(&shell, &format!("{run}/tasks.csv"), "again/tasks.csv");
}

#[test]
fn a_stored_benchmark_goes_on_in_its_own_version() {
    let shell = shell_with("bench");
    let before = shell.read("bench/bench.csv");
    let (code, text, notes) =
        shell.run("bench downlinks --quick --policy greedy,janus --out bench");
    assert!(code == 0 && text.starts_with("# Benchmark, version 2,"), "{notes}");
    let rows = |table: &str| -> Vec<String> {
        table.lines().map(|row| row.rsplit_once(',').unwrap().0.into()).collect()
    };
    assert_eq!(rows(&shell.read("bench/bench.csv")), rows(&before));
}

#[test]
fn the_scenario_of_a_deployment_runs() {
    let shell = Shell::new();
    shell.write("lab.toml", std::fs::read(shipped("tests/released/e6d7d52/lab.toml")).unwrap());
    shell.succeed("run lab.toml --out out");
    assert_eq!(column(&shell, "out/tasks.csv", "source"), ["P03S05"; 40]);
}

#[test]
fn the_models_the_predictor_and_the_records_drive_a_run() {
    let shell = shell_with("models");
    let summary = |arguments: &str| {
        shell.succeed(&format!("run {arguments} {SMALL} --set time.horizon_s=4 --out out --force"));
        let summary = json(&shell, "out/summary.json");
        assert!(summary["accomplished"].as_u64() > Some(10), "{arguments}: {summary}");
        summary
    };
    summary("--policy iapetus --set policies.iapetus.model_file=models/actor.model");
    summary("--policy maratd3 --set policies.maratd3.model_file=models/maratd3.model");
    let recorded = summary(
        "ucmerced --set measured.records= --set measured.records_file=models/records.jsonl \
         --set predictor.file=models/recorded.predictor",
    );
    assert_eq!(recorded["quality_source"], "recorded");
}

#[test]
fn the_rust_plugin_schedules_alone_and_as_a_stage() {
    let shell = Shell::of_example("released-hardware");
    assert_schedules(&shell, "--policy coolest");
    assert_schedules(&shell, "--policy staged");
}

#[cfg(feature = "zenoh")]
#[test]
fn the_python_plugins_schedule() {
    let shell = shell_with("plugins");
    for name in ["one_cut", "splitter"] {
        assert_schedules(&shell, &super::python_policy(name));
    }
}
