//! `model.codec` and JPEG ingress, in modelled and recorded runs.

use std::collections::BTreeSet;

use iapetus::{Codec, CostModel, PowerMode, Scenario};
use serde_json::Value;

use crate::command_line::{SMALL, Shell};
use crate::process::{column, json, shipped};

fn costs(preset: &str, settings: &[&str]) -> CostModel {
    Scenario::preset(preset).unwrap().with(settings).unwrap().system_model().costs[0].clone()
}

fn numbers(shell: &Shell, file: &str, name: &str) -> Vec<f64> {
    column(shell, file, name).iter().filter_map(|cell| cell.parse().ok()).collect()
}

/// The different sizes of the transfers in the results `run`.
fn sizes_sent(shell: &Shell, run: &str) -> BTreeSet<u64> {
    let sizes = numbers(shell, &format!("{run}/steps.csv"), "bytes");
    sizes.into_iter().map(|it| it as u64).filter(|&it| it > 0).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn the_papers_worlds_keep_its_codec_and_so_does_a_scenario_that_names_none() {
    for (preset, _) in Scenario::PRESETS {
        let is_papers = preset.starts_with("paper") || *preset == "oneweb";
        assert_eq!(costs(preset, &[]).fitted_codec.is_none(), is_papers, "{preset}");
    }
    assert_eq!(costs("ucmerced", &["model.codec=published"]).fitted_codec, None);
    let shell = Shell::new();
    shell.succeed(&format!("run {SMALL} --policy first-layer --out unnamed"));
    shell.succeed("run unnamed/scenario.toml --set model.codec=published --out named");
    assert!(!shell.read("unnamed/scenario.toml").contains("codec"));
    assert_eq!(shell.read("unnamed/tasks.csv"), shell.read("named/tasks.csv"));
    shell.refuse("run --set model.codec=mask", &["model.codec", "published", "fitted"]);
    let real = "--set measured.model_dir=m --set measured.data_dir=d";
    shell.refuse(&format!("run {real} --set model.codec=published"), &["model.codec", "`fitted`"]);
}

#[test]
fn a_fitted_run_sends_and_loses_what_the_table_has_for_the_nearest_strength() {
    let (shell, costs) = (Shell::new(), costs("paper", &["model.codec=fitted"]));
    let run = "--set model.codec=fitted --policy first-layer --set policies.first-layer.keep=0.06 --set policies.first-layer.remove=0";
    shell.succeed(&format!("run {SMALL} {run} --steps --out a"));
    let nearest = Codec::FITTED[2];
    assert_eq!(sizes_sent(&shell, "a"), [costs.coded_bytes(nearest, 1, 197)].into());
    let most = numbers(&shell, "a/tasks.csv", "quality_loss").into_iter().fold(0.0, f64::max);
    assert!(most > 0.0 && (most - costs.codec_loss(nearest, 1)).abs() < 1e-5, "{most}");
    assert_eq!(json(&shell, "a/summary.json")["assumed_codec_share"], 0.0);
}

#[test]
fn jpegs_are_smaller_take_longer_and_cost_quality_only_if_the_images_leave() {
    let [resized, jpeg] =
        ["resized", "jpeg"].map(|it| costs("paper", &[&format!("workload.ingress={it}")]));
    assert!((6..11).contains(&(resized.input_bytes / jpeg.input_bytes)));
    assert!(jpeg.resize_time(PowerMode::Eclipse) > resized.resize_time(PowerMode::Eclipse));

    let shell = Shell::new();
    let run = format!("run {SMALL} --set workload.ingress=jpeg --set ground.min_elevation_deg=0");
    shell.succeed(&format!("{run} --policy ground-relay --steps --out sent"));
    shell.succeed(&format!("{run} --policy local-dense --out kept"));
    assert_eq!(sizes_sent(&shell, "sent"), [jpeg.input_bytes].into());
    let [sent, kept] = ["sent", "kept"]
        .map(|it| mean(&numbers(&shell, &format!("{it}/tasks.csv"), "quality_loss")));
    assert!(sent > 0.0 && (sent - jpeg.ingress_loss).abs() < 1e-5 && kept == 0.0, "{sent} {kept}");
    assert!(shell.succeed("explain sent --task 0").contains("makes JPEGs"));
}

#[test]
fn recorded_tasks_each_lose_their_own_share_and_on_average_what_policies_expect() {
    let records =
        std::fs::read_to_string(shipped("src/models/measured/ucmerced/tome-test.jsonl")).unwrap();
    let header: Value = serde_json::from_str(records.lines().next().unwrap()).unwrap();
    let expected = header["coding"]["strengths"][1]["loss"][0].as_f64().unwrap();

    let shell = Shell::new();
    let run =
        format!("run ucmerced {SMALL} --set workload.rate=3 --set ground.min_elevation_deg=0");
    let coding = format!(
        "{run} --policy first-layer --set policies.first-layer.remove=0 --set compute.sunlit_s=20 --set compute.eclipse_s=20"
    );
    shell.succeed(&format!("{coding} --out own"));
    shell.succeed(&format!("{run} --policy ground-relay --out plain"));
    let [own, plain] =
        ["own", "plain"].map(|it| numbers(&shell, &format!("{it}/tasks.csv"), "quality"));
    assert_eq!(own.len(), plain.len());
    let lost = 1.0 - mean(&own) / mean(&plain);
    assert!((lost - expected).abs() < 0.01, "{lost} for {expected}");
    let kept: Vec<_> = own.iter().zip(&plain).map(|(own, plain)| own / plain).collect();
    assert!(kept.iter().any(|&it| it < 0.99) && kept.iter().any(|&it| it > 0.999), "{kept:?}");
    assert!(shell.succeed("explain own --task 0").contains("fitted codec at 0.119"));

    // The search codes only where the loss was recorded.
    let codes = |codec: &str| {
        let busy = "--set workload.rate=13 --set workload.deadline_s=5";
        shell.succeed(&format!(
            "run ucmerced {SMALL} {busy} --set model.codec={codec} --steps --out {codec}"
        ));
        // A pass of the codec is work that runs no layer.
        let [kinds, tokens] =
            ["kind", "tokens"].map(|it| column(&shell, &format!("{codec}/steps.csv"), it));
        kinds.iter().zip(tokens).any(|(kind, tokens)| kind == "compute" && tokens.is_empty())
    };
    assert_eq!([codes("fitted"), codes("published")], [true, false]);
}
