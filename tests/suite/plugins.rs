//! Plugins in Rust, through a program that has them, and the commands that judge a policy.

mod feedback;

use iapetus::{Experiment, Registry, Scenario, Statistics};

use crate::command_line::{SMALL, Shell};
use crate::process::{column, json, shipped};

const LIGHT: &str = "--set workload.rate=0.5";

fn unruly() -> Shell {
    Shell::of_example("unruly")
}

#[test]
fn a_policy_that_panics_hangs_or_makes_no_sense_is_named_and_results_are_kept() {
    for (vice, words, tasks) in [
        ("panic", "policy `unruly` failed at 40 s, in swarm/", 20),
        ("hang", "policy `unruly` hangs: `plan` for task 20", 20),
        ("nonsense", "policy `unruly` proposed an invalid plan for 10 tasks", 30),
    ] {
        let shell = unruly();
        let (code, _, errors) = shell.run(&format!(
            "run {SMALL} {LIGHT} --policy unruly --set policies.unruly.vice={vice} --timeout 3 --out out"
        ));
        assert!(code == 1 && errors.contains(words), "{errors}");
        assert_eq!(column(&shell, "out/tasks.csv", "outcome").len(), tasks);
        assert_eq!(json(&shell, "out/summary.json")["accomplished"], 20);
    }
}

#[test]
fn one_stage_of_ours_can_be_replaced() {
    let shell = unruly();
    let cells = |policy: &str, name| {
        shell.succeed(&format!("run {SMALL} --policy {policy} --out {policy}"));
        let mut cells = column(&shell, &format!("{policy}/tasks.csv"), name);
        cells.retain(|cell| !cell.is_empty());
        cells.dedup();
        cells
    };
    assert_eq!(cells("at-home", "swarm").len(), 1);
    assert_eq!(cells("timid", "quality_loss"), ["0"]);
    assert_eq!(cells("stay", "hops"), ["0"]);
}

#[test]
fn backends_and_compression_methods_register_with_settings_of_their_own() {
    let shell = unruly();
    let run = format!("run {SMALL} {LIGHT} --policy unruly --force --out out");
    let figures = |more: &str| {
        shell.succeed(&format!("{run} {more}"));
        let summary = json(&shell, "out/summary.json");
        ["/latency_s/mean", "/quality_loss"]
            .map(|it| summary.pointer(it).unwrap().as_f64().unwrap())
    };
    let [latency_s, loss] = figures("");
    let slowed = figures("--set model.backend=slow --set plugins.slow.amount=0.125");
    assert!((slowed[0] - latency_s - 0.125).abs() < 1e-6);
    assert_eq!(json(&shell, "out/summary.json")["cost_source"], "from a plugin");
    let method = "--set model.method=truncate --set plugins.truncate.amount";
    assert_eq!(figures(&format!("{method}=1"))[1], loss);
    assert!(figures(&format!("{method}=1.5"))[1] > 2.0 * loss);
    shell.refuse(&format!("{run} {method}=-1"), &["model.method", "negative"]);
    shell.refuse(&format!("{run} {method}s=1"), &["did you mean `plugins.truncate.amount`"]);
    shell.refuse(&format!("{run} --set model.backend=slo"), &["no backend `slo`", "slow"]);
}

#[test]
fn check_policy_passes_a_sound_policy_and_finds_each_vice() {
    let (shell, check) = (unruly(), format!("check-policy {SMALL} --policy"));
    let sound = shell.succeed(&format!("{check} greedy"));
    assert_eq!(sound.matches(" ok ").count(), 15, "{sound}");
    for (vice, failing) in
        [("nonsense", "valid plans"), ("clock", "repeatable"), ("forgetful", "resumable")]
    {
        let (code, output, _) =
            shell.run(&format!("{check} unruly --set policies.unruly.vice={vice}"));
        let first = output.lines().find(|line| line.contains("FAILED"));
        assert!(code == 1 && first.is_some_and(|line| line.contains(failing)), "{output}");
    }
}

#[test]
fn the_check_without_a_station_has_none_even_if_one_has_its_own_mask() {
    let shell = Shell::new();
    let ring = (0..24).map(|it| format!("S{it},40,{},0\n", 15 * it - 175)).collect::<String>();
    shell.write("stations.csv", format!("name,lat_deg,lon_deg,min_elevation_deg\n{ring}"));
    let checks = shell.succeed(&format!(
        "check-policy {LIGHT} --set ground.stations=stations.csv --policy ground-relay"
    ));
    let accomplishes_none = |check: &str| {
        checks.lines().find(|line| line.contains(check)).unwrap().ends_with(" 0 accomplished")
    };
    assert!(accomplishes_none("no station") && !accomplishes_none("valid plans"), "{checks}");
}

#[test]
fn explain_agrees_with_the_run() {
    let shell = Shell::new();
    shell.succeed(&format!("run {SMALL} --set time.horizon_s=10 --out out"));
    let (text, cell) = (shell.succeed("explain out --task 30"), |name| {
        column(&shell, "out/tasks.csv", name).remove(30)
    });
    let cost = format!("cost {:.4}", cell("cost").parse::<f64>().unwrap());
    let selected = format!("Selected: swarm {},", cell("swarm"));
    for words in ["pushes out", "Ψ battery", &selected, "24, leaving", &cost] {
        assert!(text.contains(words), "{words}: {text}");
    }
    // The default screens only when it plans a task again.
    let screened = shell.succeed("explain out --task 3 --policy iapetus");
    assert!(screened.contains("The best swarms by rank"), "{screened}");
    let rejected =
        shell.succeed("explain out --task 3 --policy local-dense --set workload.deadline_s=0.1");
    assert!(rejected.contains("Outcome: rejected, deadline (step 1 cannot end by"), "{rejected}");
    assert!(text.contains("As it ran") && !text.contains("NOT"), "{text}");
    assert!(rejected.starts_with("This is NOT the run in out"), "{rejected}");
    shell.refuse("explain out --task 50", &["there is no task 50"]);
}

#[test]
fn explain_notices_a_changed_file_and_tasks_that_end_otherwise() {
    let shell = Shell::new();
    shell.write("tasks.csv", "release_s\n1\n2\n3\n");
    shell.succeed(&format!("run {SMALL} --set workload.arrivals_file=tasks.csv --out out"));
    assert!(shell.succeed("explain out --task 2").contains("As it ran"));

    shell.write("tasks.csv", "release_s\n1\n1\n1\n1\n");
    shell.refuse("explain out --task 2", &["`workload.arrivals_file` was a file with checksum"]);
    shell.succeed("explain out/scenario.toml --task 2");

    // Release 0.1.0 recorded no checksums, and none covers a policy's Rust code.
    shell.write("out/summary.json", shell.read("out/summary.json").replace("\"files\"", "\"x\""));
    let text = shell.succeed("explain out --task 2");
    assert!(
        text.starts_with("This is NOT the run in out") && !text.contains("As it ran"),
        "{text}"
    );
}

#[test]
fn the_tutorials_show_the_examples_as_they_are() {
    let read = |path: &str| std::fs::read_to_string(shipped(path)).unwrap();
    let rust = read("examples/careful.rs").split_once("\n\n").unwrap().1.to_owned();
    assert!(
        rust.lines().count() < 50 && read("docs/tutorials/first-policy-in-rust.md").contains(&rust)
    );
    for (page, example) in
        [("first-policy-in-python", "careful"), ("policy-with-a-queue", "best_first")]
    {
        let code = read(&format!("examples/python/{example}.py"));
        assert!(read(&format!("docs/tutorials/{page}.md")).contains(&code), "{page}");
    }
}

#[test]
fn statistics_with_missed_tasks_can_be_kept_as_json() {
    let settings = ["policy=local-dense", "time.horizon_s=4", "workload.deadline_s=2"];
    let scenario = Scenario::default().with(&settings).unwrap();
    let experiment = Experiment::new(scenario, &Registry::new()).unwrap();
    let statistics = experiment.run(Statistics::default()).observer;
    let text = serde_json::to_string(&statistics).unwrap();
    let read: Statistics = serde_json::from_str(&text).unwrap();
    assert!(!read.reasons.is_empty() && read.reasons == statistics.reasons);
}
