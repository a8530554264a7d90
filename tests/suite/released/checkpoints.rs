//! Runs that an earlier release left unfinished.

use std::fs;

use super::assert_same_cells;
use crate::command_line::Shell;
use crate::process::{column, json};

/// Resumes the killed run in `folder`, and compares it with an unbroken run of the same scenario.
fn assert_resumes(folder: &str) {
    let shell = Shell::new().with_released(folder);
    let has_steps = shell.0.path().join(folder).join("steps.csv.partial").exists();
    shell.succeed(&format!("run {folder}/scenario.toml --steps --out whole"));
    shell.succeed(&format!("resume {folder}"));

    assert_same_cells(&shell, &format!("{folder}/tasks.csv"), "whole/tasks.csv");
    if has_steps {
        assert_same_cells(&shell, &format!("{folder}/steps.csv"), "whole/steps.csv");
    }
    // These come from what was counted before the checkpoint, and not from the tables.
    let [resumed, whole] =
        [folder, "whole"].map(|run| json(&shell, &format!("{run}/summary.json")));
    for figure in ["complete", "tar", "cost", "latency_s", "battery_j", "unaccomplished", "commits"]
    {
        assert!(!whole[figure].is_null() && resumed[figure] == whole[figure], "{figure}");
    }
    let [resumed, whole] = [folder, "whole"].map(|run| json(&shell, &format!("{run}/scene.json")));
    assert_eq!(resumed["examples"], whole["examples"]);
}

/// Resumes the killed run in `folder`, whose decisions would be other ones today. What it had decided
/// stays, and every later task gets its row.
fn assert_goes_on(folder: &str) {
    let shell = Shell::new().with_released(folder);
    let written = shell.read(format!("{folder}/tasks.csv.partial"));
    shell.succeed(&format!("run {folder}/scenario.toml --out whole"));
    shell.succeed(&format!("resume {folder}"));

    let tasks = format!("{folder}/tasks.csv");
    let kept = shell.read(&tasks).lines().zip(written.lines()).take_while(|(a, b)| a == b).count();
    assert!(kept > 1, "{folder} has lost its rows");
    for name in ["task", "source", "release_s", "class"] {
        assert!(column(&shell, &tasks, name) == column(&shell, "whole/tasks.csv", name), "{name}");
    }
    let summary = json(&shell, &format!("{folder}/summary.json"));
    let accomplished =
        column(&shell, &tasks, "outcome").iter().filter(|it| *it == "accomplished").count();
    assert!(
        summary["complete"] == true && summary["accomplished"] == accomplished && accomplished > 0,
        "{summary}"
    );
}

#[test]
fn a_killed_run_of_iapetus_resumes() {
    assert_goes_on("killed-iapetus");
}

#[test]
fn a_killed_run_of_iapetus_search_resumes() {
    assert_goes_on("killed-iapetus-search");
}

#[test]
fn a_killed_run_of_maratd3_resumes() {
    assert_resumes("killed-maratd3");
}

#[test]
fn runs_that_were_killed_amid_faults_and_recovery_resume() {
    assert_goes_on("killed-phoenix");
    assert_goes_on("killed-learned-margin");
}

#[test]
fn checkpoints_of_format_2_resume() {
    for policy in ["iapetus-search", "maratd3", "phoenix"] {
        assert_goes_on(&format!("format-2/{policy}"));
    }
}

#[test]
fn an_old_checkpoint_is_still_refused_if_a_setting_was_changed_or_added() {
    let shell = Shell::new().with_released("killed-phoenix");
    let settings = shell.read("killed-phoenix/scenario.toml");
    for (before, after, key) in [
        ("control_loss = 0.05", "control_loss = 0.06", "`faults.control_loss`"),
        ("deadline_s = 10.0", "deadline_s = 11.0", "`workload.classes`"),
        ("[predictor]", "[predictor]\nmargin = 0.01", "`predictor.margin` was not set"),
    ] {
        shell.write("killed-phoenix/scenario.toml", settings.replacen(before, after, 1));
        shell.refuse("resume killed-phoenix", &[key]);
    }
}

#[test]
fn a_checkpoint_of_a_later_format_is_refused_by_its_number() {
    let shell = Shell::new().with_released("killed-phoenix");
    let file = fs::read(shell.0.path().join("killed-phoenix/checkpoint")).unwrap();
    let body = file.strip_prefix(b"iapetus-checkpoint/1\n").unwrap();
    shell.write("killed-phoenix/checkpoint", [b"iapetus-checkpoint/99\n", body].concat());
    shell.refuse("resume killed-phoenix", &["checkpoint", "has format 99"]);
}
