//! Runs and quotes against figures that are worked out by hand.

use iapetus_core::*;

use super::{endings, small_world};
use crate::process::{column, json, numbers};
use crate::toy::{Toy, scenario};

/// 4,000 tasks, each alone on its processor. A share then has a standard deviation under 0.008.
const SPARSE: &str = "policy = 'local-dense'\ntime.horizon_s = 40000\nmodel.stages_file = 't.csv'\n\
                      power.solar_w = 100\nworkload = { rate = 0.1, input_bytes = 1e6, quality_target = 0.5 }\n";

fn share(endings: &[String], wanted: &str) -> f64 {
    endings.iter().filter(|it| *it == wanted).count() as f64 / endings.len() as f64
}

#[test]
fn a_chain_takes_the_sum_of_its_times_and_energies_and_the_product_of_its_qualities() {
    let shell = small_world(SPARSE);
    shell.write(
        "t.csv",
        "stage,time_s,output_bytes,power_w,quality\na,1,9e6,2,0.9\nb,0.5,10,4,\nc,2,5e5,,0.8\n",
    );
    let short = "run s.toml --set time.horizon_s=100";
    shell.succeed(&format!("{short} --out orbit"));
    let summary = json(&shell, "orbit/summary.json");
    assert_eq!(numbers(&shell, "orbit/tasks.csv", "latency_s"), [3.5; 10]);
    assert_eq!(numbers(&shell, "orbit/tasks.csv", "quality"), [0.72; 10]);
    assert!(
        (summary["energy_j"].as_f64().unwrap() - 10.0 * (2.0 + 2.0 + 2.0 * 16.42)).abs() < 1e-6
    );
    assert_eq!(summary["cost_source"], "from a stage table");

    // The result is the last output, which takes half a second to send.
    shell.succeed(&format!("{short} --set workload.deliver=ground --out down"));
    assert_eq!(numbers(&shell, "down/tasks.csv", "latency_s"), [4.0; 10]);
    shell.succeed(&format!("{short} --policy ground-only --out piped"));
    assert_eq!(numbers(&shell, "piped/tasks.csv", "latency_s"), [4.5; 10]);
}

#[test]
fn exits_end_their_shares_of_the_tasks_early_and_their_results_go_down() {
    let shell = small_world(SPARSE);
    shell.write("t.csv", "stage,time_s,output_bytes,exit_share,exit_quality\na,1,9e6,0.3,0.8\nb,2,9e6,0.5,\nc,4,5e5,,\n");
    shell.succeed("run s.toml --set workload.deliver=ground --out results");
    let latencies = column(&shell, "results/tasks.csv", "latency_s");
    let latencies: Vec<_> =
        latencies.iter().map(|it| it.parse::<f64>().unwrap().to_string()).collect();
    let shares = ["1.5", "3.5", "7.5"].map(|latency_s| share(&latencies, latency_s));
    assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    for (share, expected) in shares.into_iter().zip([0.3, 0.35, 0.35]) {
        assert!((share - expected).abs() < 0.025, "{shares:?}");
    }
    let summary = json(&shell, "results/summary.json");
    assert!((summary["quality_loss"].as_f64().unwrap() - 0.2 * shares[0]).abs() < 1e-9);
    assert_eq!((summary["tar"].as_f64(), summary["replanned"].as_u64()), (Some(1.0), Some(0)));
}

#[test]
fn a_filter_drops_the_same_tasks_under_every_policy() {
    let shell = small_world(SPARSE);
    shell.write(
        "t.csv",
        "stage,time_s,output_bytes,pass_share,miss_rate\nf,1,1e6,0.4,0.25\nd,2,10,,\n",
    );
    shell.succeed("run s.toml --out results");
    let (local, summary) = (endings(&shell, "results"), json(&shell, "results/summary.json"));
    let kinds = ["accomplished filtered", "low_quality wrongly_filtered", "accomplished"];
    let [filtered, missed, passed] = kinds.map(|kind| share(&local, kind));
    for (share, expected) in [(filtered, 0.6), (missed, 0.1), (passed, 0.3)] {
        assert!((share - expected).abs() < 0.025, "{share} against {expected}");
    }
    assert_eq!(summary["filtered"].as_f64(), Some((4000.0 * filtered).round()));
    assert!((summary["tar"].as_f64().unwrap() - filtered - passed).abs() < 1e-9);
    assert!((summary["latency_s"]["mean"].as_f64().unwrap() - 3.0).abs() < 1e-9);
    assert!(
        (summary["energy_j"].as_f64().unwrap() / 4000.0 - 16.42 * (1.0 + 2.0 * passed)).abs()
            < 1e-6
    );

    for policy in ["iapetus-search", "ground-only", "greedy", "janus", "phoenix", "sps-ao"] {
        shell.succeed(&format!(
            "run s.toml --set time.horizon_s=1000 --policy {policy} --out {policy}"
        ));
        assert_eq!(endings(&shell, policy), local[..100], "{policy}");
    }
}

#[test]
fn a_cloud_filter_goes_by_the_arrivals_own_cloud_or_else_by_the_climate() {
    let shell = small_world(SPARSE);
    shell.write("t.csv", "stage,time_s,output_bytes,max_cloud\nf,1,1e6,0.3\n");
    shell.succeed("run s.toml --set workload.cloud_share=0.36 --out drawn");
    // By SciPy, `betainc(0.144, 0.256, 0.3)`.
    assert!((share(&endings(&shell, "drawn"), "accomplished") - 0.5827).abs() < 0.025);

    shell.write("a.csv", "release_s,cloud\n0,0.3\n10,31 %\n20,0\n30,1\n");
    shell.succeed("run s.toml --set workload.arrivals_file=a.csv --out listed");
    let (kept, dropped) = ("accomplished", "accomplished filtered");
    assert_eq!(endings(&shell, "listed"), [kept, dropped, kept, dropped]);
}

#[test]
fn a_quote_has_the_worst_case_and_the_mean() {
    let stages = "model.stages=[{stage='f', time_s=1, output_bytes=1, pass_share=0.5, power_w=2}, \
        {stage='e', time_s=2, output_bytes=1, exit_share=0.2, power_w=2}, \
        {stage='r', time_s=1, output_bytes=1, next='a or b', power_w=2}, \
        {stage='a', time_s=4, output_bytes=1, route_share=0.75, power_w=2}, \
        {stage='b', time_s=8, output_bytes=1, power_w=2}]";
    let model = scenario(&[stages, "workload.input_bytes=1"]).build().unwrap().model;
    let toy = Toy::new(&[1], 0, model).task(0, 0.0);
    let (view, task) = (toy.view(), &toy.captures[0].task);
    let mean_s = 1.0 + 0.5 * (2.0 + 0.8 * (1.0 + 0.75 * 4.0 + 0.25 * 8.0));
    // The stages that a plan leaves open count as those that it books.
    for (planned, booked_s) in [(5, 4.0), (3, 4.0), (2, 3.0), (1, 1.0)] {
        let plan = Plan::new().compute(NodeId(0), vec![1; planned]);
        let priced = view.price(task, view.origin(task), &plan).unwrap();
        let Quote { latency, battery_j, cost, expected, .. } =
            view.quote(task, SwarmId(0), &priced, 0.0);
        assert_eq!((priced.finish.secs(), latency.secs()), (booked_s, 12.0));
        assert!((battery_j - 24.0).abs() < 1e-9);
        assert!(
            (expected.latency.secs() - mean_s).abs() < 1e-8
                && (expected.battery_j - 2.0 * mean_s).abs() < 1e-9
        );
        assert!((expected.cost / cost - mean_s / 12.0).abs() < 1e-9);
    }
}
