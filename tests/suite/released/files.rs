//! The results, sweeps, worlds and models that an earlier release wrote.

use super::assert_same_cells;
use crate::command_line::{SMALL, Shell};
use crate::process::{column, json};

#[test]
fn a_resolved_scenario_and_an_exported_world_give_their_run_again() {
    let shell = Shell::new().with_released("run");
    for name in ["scenario", "imported"] {
        shell.succeed(&format!("run run/{name}.toml --steps --out {name}"));
        // The policy has improved since, but it meets the same satellites and tasks.
        assert_same_cells(&shell, "run/satellites.csv", &format!("{name}/satellites.csv"));
        for title in ["task", "source", "release_s", "class"] {
            let [old, new] =
                ["run", name].map(|it| column(&shell, &format!("{it}/tasks.csv"), title));
            assert!(old == new, "{title}");
        }
    }
    for table in ["tasks.csv", "steps.csv", "fairness.csv"] {
        assert_same_cells(&shell, &format!("scenario/{table}"), &format!("imported/{table}"));
        let titles =
            |run: &str| shell.read(format!("{run}/{table}")).lines().next().unwrap().to_owned();
        assert!(titles("scenario").starts_with(&titles("run")), "{table}");
    }
    let (old, new) = (json(&shell, "run/summary.json"), json(&shell, "scenario/summary.json"));
    for key in old.as_object().unwrap().keys() {
        assert!(new.get(key).is_some(), "summary.json has lost `{key}`");
    }
}

#[test]
fn a_stored_run_of_a_baseline_comes_out_the_same() {
    let (shell, run) =
        (Shell::new().with_released("sweep"), "sweep/runs/greedy_workload.rate=3_seed-1");
    shell.succeed(&format!("run {run}/scenario.toml --out again"));
    for table in ["tasks.csv", "satellites.csv", "fairness.csv"] {
        assert_same_cells(&shell, &format!("{run}/{table}"), &format!("again/{table}"));
    }
}

#[test]
fn a_run_and_a_sweep_are_reported() {
    let shell = Shell::new().with_released("run").with_released("sweep");
    for (folder, words) in
        [("run", ["iapetus-search", "P00S00"]), ("sweep", ["greedy", "workload.rate"])]
    {
        shell.succeed(&format!("report {folder}"));
        let report = shell.read(format!("{folder}/report.html"));
        assert!(words.iter().all(|word| report.contains(word)), "{folder}");
    }
}

#[test]
fn a_sweep_keeps_its_finished_runs_and_grows() {
    let shell = Shell::new().with_released("run").with_released("sweep");
    // It holds a wall-clock time, so it would change if the run were repeated.
    let summary = || shell.read("sweep/runs/greedy_workload.rate=5_seed-2/summary.json");
    let (before, costs_before) = (summary(), column(&shell, "sweep/sweep.csv", "cost"));
    let sweep = "sweep run/scenario.toml --set time.horizon_s=10 --policy greedy,iapetus-search \
                 --vary workload.rate=3,5 --out sweep";
    let (code, _, errors) = shell.run(&format!("{sweep} --seeds 2"));
    assert!(code == 0 && errors.contains("8 finished runs are kept"), "{errors}");
    assert_eq!(summary(), before);
    assert_eq!(column(&shell, "sweep/sweep.csv", "cost"), costs_before);

    // A policy's rows are all of one release, so the old ones run again. A baseline's come out the same.
    shell.succeed(&format!("{sweep} --seeds 3"));
    assert_eq!(column(&shell, "sweep/sweep.csv", "status"), ["ok"; 12]);
    assert_eq!(column(&shell, "sweep/sweep.csv", "version"), [env!("CARGO_PKG_VERSION"); 12]);
    assert_eq!(column(&shell, "sweep/sweep.csv", "cost")[..2], costs_before[..2]);
    assert_eq!(shell.read("sweep/outdated/greedy_workload.rate=5_seed-2/summary.json"), before);
}

#[test]
fn a_sweep_with_classes_and_fault_events_keeps_its_finished_run() {
    let shell = Shell::new().with_released("sweep-with-lists");
    let summary = || shell.read("sweep-with-lists/runs/greedy_seed-1/summary.json");
    let before = summary();
    let sweep = "sweep sweep-with-lists/runs/greedy_seed-1/scenario.toml --out sweep-with-lists";
    shell.succeed(sweep);
    assert_eq!(summary(), before);
    shell.succeed(&format!("{sweep} --seeds 2"));
    assert_eq!(column(&shell, "sweep-with-lists/sweep.csv", "status"), ["ok"; 2]);
}

#[test]
fn models_predictors_and_cost_tables_drive_a_run() {
    let shell = Shell::new().with_released("models");
    let summary = |settings: &str| {
        shell.succeed(&format!("run {SMALL} --set time.horizon_s=4 {settings} --out out --force"));
        let summary = json(&shell, "out/summary.json");
        assert!(summary["accomplished"].as_u64() > Some(10), "{settings}: {summary}");
        summary
    };
    summary("--policy iapetus --set policies.iapetus.model_file=models/actor.model");
    summary("--policy maratd3 --set policies.maratd3.model_file=models/maratd3.model");
    summary("--set predictor.file=models/modelled.predictor");
    let measured = summary(
        "--set measured.costs_file=models/costs.json --set predictor.file=models/measured.predictor \
         --set workload.images=1 --set workload.quality_target=0.1",
    );
    assert_eq!(measured["cost_source"], "partly measured");
}

#[test]
fn records_train_a_predictor() {
    let output = Shell::new().with_released("models").succeed(
        "train predictor --records models/train.jsonl --calibration models/val.jsonl --out own.predictor",
    );
    assert!(output.contains("257 measured records") && output.contains("255 trials"), "{output}");
}
