//! The paper's policy on tasks that are no Vision Transformer, where the least Ψ can be seen by eye.

use super::{endings, small_world};
use crate::command_line::Shell;
use crate::process::{column, json};

/// The node and the variants of each compute step of the one task that runs `table`.
fn steps_of(table: &str, settings: &str) -> Vec<String> {
    let shell = small_world(
        "policy = 'iapetus'\nmodel.stages_file = 't.csv'\nplatforms.big.satellites = ['C']\n\
         time.horizon_s = 1\nworkload = { rate = 1, input_bytes = 4e6 }",
    );
    shell.write("t.csv", table);
    shell.succeed(&format!("run s.toml --steps --out results {settings}"));
    assert_eq!(endings(&shell, "results"), ["accomplished"], "{table}");
    let [nodes, variants] = ["node", "tokens"].map(|it| column(&shell, "results/steps.csv", it));
    let steps = nodes.iter().zip(variants).filter(|(_, variants)| !variants.is_empty());
    steps.map(|(node, variants)| format!("{node} {variants}")).collect()
}

#[test]
fn it_takes_the_node_and_the_cut_of_least_score() {
    let table = |rows: &str| format!("stage,time_s,ground_s,big_s,output_bytes\n{rows}");
    assert_eq!(steps_of(&table("a,0.1,0.1,0.1,1e3\nb,0.1,9,0.1,1\n"), ""), ["A 1 1"]);
    assert_eq!(steps_of(&table("a,9,0.1,9,1e3\nb,9,0.1,9,1\n"), ""), ["G 1 1"]);
    assert_eq!(steps_of(&table("a,0.1,0.1,0.1,1e3\nb,9,0.1,9,1\n"), ""), ["A 1", "G 1"]);
    assert_eq!(steps_of(&table("a,20,20,0.1,1e3\nb,20,20,0.1,1\n"), ""), ["C 1 1"]);
}

#[test]
fn it_takes_a_quicker_variant_only_if_that_meets_the_target() {
    let table =
        "stage,variant,time_s,big_s,output_bytes,quality\na,full,9,9,1,\na,small,0.1,0.1,1,0.95\n";
    assert_eq!(steps_of(table, ""), ["A 2"]);
    assert!(steps_of(table, "--set workload.quality_target=0.99")[0].ends_with(" 1"));
}

#[test]
fn where_no_whole_plan_fits_it_still_runs_up_to_an_exit() {
    let shell = small_world(
        "policy = 'iapetus'\nmodel.stages_file = 't.csv'\ntime.horizon_s = 400\nworkload = { rate = 0.1, input_bytes = 1e4 }",
    );
    shell
        .write("t.csv", "stage,time_s,output_bytes,exit_share\nsmall,0.1,1e4,0.9\nlarge,100,10,\n");
    shell.succeed("run s.toml --out results");
    assert!((0.75..1.0).contains(&json(&shell, "results/summary.json")["tar"].as_f64().unwrap()));
}

#[test]
fn it_flies_missions_without_links_and_without_a_model() {
    let shell = Shell::new();
    for scenario in [
        "wildfire --set time.horizon_s=3000",
        "--set model.backbone=none --set workload.input_bytes=1e6 --set time.horizon_s=10",
    ] {
        shell.succeed(&format!("run {scenario} --policy iapetus --out results --force"));
        assert_eq!(json(&shell, "results/summary.json")["tar"], 1.0, "{scenario}");
    }
}
