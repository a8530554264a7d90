//! The `ucmerced` preset, and quality targets that are a share of a task's dense quality.

use serde_json::Value;

use crate::command_line::{SMALL, Shell};
use crate::process::{column, shipped};

/// Pruning pays only where something is scarce.
const BUSY: &str = "--set workload.rate=13 --set workload.deadline_s=5";

fn summary(shell: &Shell, arguments: &str) -> Value {
    serde_json::from_str(&shell.succeed(&format!("run {arguments} --json"))).unwrap()
}

fn number(summary: &Value, key: &str) -> f64 {
    summary[key].as_f64().unwrap()
}

#[test]
fn the_search_prunes_real_images_within_their_target() {
    let shell = Shell::new();
    for method in ["tome", "topk"] {
        let arguments = format!("ucmerced {SMALL} {BUSY} --set model.compression={method}");
        // Under the published codec it codes nothing, so all that is lost is pruning's.
        let run = summary(&shell, &format!("{arguments} --set model.codec=published"));
        assert_eq!(run["quality_source"], "recorded");
        assert!(
            number(&run, "accomplished") >= 0.98 * number(&run, "admitted")
                && number(&run, "accuracy") > 0.9,
            "{run}"
        );
        assert!(number(&run, "quality_loss") > 0.0, "{run}");
        // With the fitted one it risks a few tasks' quality, to take on those that it had turned away.
        let coding = summary(&shell, &arguments);
        assert!(number(&coding, "tar") > 0.95 && number(&run, "tar") < 0.85, "{coding}");
    }
    shell.refuse("run ucmerced --set model.backbone=vit-l16", &["measured.records", "dinov2-s14"]);
    shell.refuse("run --set measured.records=aid", &["only `ucmerced`"]);
    let modelled = summary(&shell, &format!("ucmerced {SMALL} --set measured.records="));
    assert_eq!(modelled["quality_source"], "modelled");
}

#[test]
fn the_presets_predictors_are_fitted_on_other_images_than_its_runs_use() {
    let (shell, folder) = (Shell::new(), shipped("src/models/measured/ucmerced"));
    std::os::unix::fs::symlink(&folder, shell.0.path().join("records")).unwrap();
    // The command refuses sets that share an image.
    shell.succeed(
        "train predictor --records records/tome-fit.jsonl --calibration records/tome-calibration.jsonl \
         --test records/tome-test.jsonl --without content --out blind.predictor",
    );
    let aware = summary(&shell, &format!("ucmerced {SMALL} {BUSY}"));
    let blind =
        summary(&shell, &format!("ucmerced {SMALL} {BUSY} --set predictor.file=blind.predictor"));
    assert_ne!(aware["cost"], blind["cost"]);
}

#[test]
fn a_relative_target_judges_each_task_by_its_own_dense_quality() {
    let shell = Shell::new();
    let strict = format!("{SMALL} --set workload.rate=2 --set workload.quality_target=0.99");
    let relative = format!("{strict} --set workload.relative_target=true");
    assert!(number(&summary(&shell, &strict), "tar") < 0.05);
    // With the codec it would have no need to prune.
    let search = summary(&shell, &format!("{relative} --set policies.iapetus-search.keep=[]"));
    assert!(number(&search, "tar") > 0.97 && number(&search, "quality_loss") > 0.0, "{search}");

    shell.succeed(&format!("run {relative} --policy greedy --out a"));
    let [outcomes, losses] =
        ["outcome", "quality_loss"].map(|name| column(&shell, "a/tasks.csv", name));
    assert!(
        ["accomplished", "low_quality"]
            .iter()
            .all(|it| outcomes.iter().any(|outcome| outcome == it))
    );
    for (outcome, loss) in outcomes.iter().zip(losses) {
        assert_eq!(outcome == "accomplished", loss.parse::<f64>().unwrap() <= 0.01, "{loss}");
    }
}

#[test]
fn recorded_tasks_repeat_resume_and_recover() {
    let faults =
        "--set faults.satellites_down=0.1 --set faults.outage_s=5 --set recovery.enabled=true";
    let checks = Shell::new().succeed(&format!("check-policy ucmerced {SMALL} {faults}"));
    assert!(checks.contains("resumable") && checks.matches(" ok ").count() == 15, "{checks}");
}
