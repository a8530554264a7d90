//! Sweeps, their shards and tables, and the paper's experiments.

use crate::command_line::{SMALL, Shell};
use crate::process::{column, json};

#[test]
fn shards_add_up_to_the_whole_and_finished_runs_are_kept() {
    let shell = Shell::new();
    let sweep =
        format!("sweep {SMALL} --policy greedy,local-dense --vary workload.rate=4,2 --seeds 3");
    shell.succeed(&format!("{sweep} --out whole"));
    for (shard, out) in [("1/2", "a"), ("2/2", "b"), ("1/2", "shared"), ("0/2", "shared")] {
        shell.succeed(&format!("{sweep} --shard {shard} --out {out}"));
    }
    assert_eq!(column(&shell, "a/sweep.csv", "seed").len(), 6);
    shell.succeed("merge b a --out merged");
    for table in ["sweep.csv", "differences.csv"] {
        for parts in ["merged", "shared"] {
            assert_eq!(
                shell.read(format!("{parts}/{table}")),
                shell.read(format!("whole/{table}"))
            );
        }
    }

    let numbers = |file, name| -> Vec<f64> {
        column(&shell, file, name).iter().map(|cell| cell.parse().unwrap()).collect()
    };
    let tars = numbers("whole/sweep.csv", "tar");
    assert_eq!(
        tars[4],
        json(&shell, "whole/runs/local-dense_workload.rate=4_seed-2/summary.json")["tar"]
    );
    let paired = (0..3).map(|seed| tars[3 + seed] - tars[seed]).sum::<f64>() / 3.0;
    assert!((numbers("whole/differences.csv", "difference")[0] - paired).abs() < 1e-12);

    let (code, _, errors) = shell.run(&format!("{sweep} --out whole"));
    assert!(code == 0 && errors.contains("12 finished runs are kept") && !errors.contains("1/"));
    shell.refuse(
        &format!("{sweep} --set workload.deadline_s=9 --out whole"),
        &["other settings", "--force"],
    );
    shell.refuse(
        &format!("{sweep} --vary workload.rat=1 --out new"),
        &["did you mean `workload.rate`"],
    );
    shell.refuse(&format!("{sweep} --vary workload.rate=1 --out new"), &["`workload.rate` twice"]);
    let unlike = format!(
        "sweep {SMALL} --policy phoenix --vary workload.rate=4 --set workload.deadline_s=9"
    );
    shell.refuse(&format!("{unlike} --out whole"), &["would be compared"]);
    shell.refuse(&format!("{sweep} --shard 3/2 --out new"), &["I no more than N"]);
}

#[test]
fn a_default_may_be_spelt_out_but_a_later_format_is_refused() {
    let shell = Shell::new();
    let sweep = format!("sweep {SMALL} --policy greedy --out out");
    shell.succeed(&sweep);
    let (code, _, errors) =
        shell.run(&format!("{sweep} --set policies.phoenix.hold_for_sunlight=false"));
    assert!(code == 0 && errors.contains("kept"), "{errors}");

    shell.succeed(&format!("sweep {SMALL} --policy local-dense --out other"));
    for name in ["summary", "label"] {
        shell.write(&format!("out/runs/greedy_seed-1/{name}.json"), r#"{"format": 2}"#);
        for command in [&sweep, "report out", "merge other --out out"] {
            shell.refuse(command, &[name, "upgrade Iapetus"]);
        }
    }
}

#[test]
fn steps_are_written_for_every_run_even_one_that_had_finished() {
    let shell = Shell::new();
    let world = format!("{SMALL} --set time.horizon_s=5 --policy greedy");
    shell.succeed(&format!("sweep {world} --out out"));
    shell.succeed(&format!("sweep {world} --seeds 2 --steps --out out"));
    for seed in [1, 2] {
        shell.succeed(&format!("run {world} --seed {seed} --steps --force --out one"));
        let swept = shell.read(format!("out/runs/greedy_seed-{seed}/steps.csv"));
        assert_eq!(swept, shell.read("one/steps.csv"));
    }
    for steps in ["--steps", ""] {
        let (_, _, notes) = shell.run(&format!("sweep {world} --seeds 2 {steps} --out out"));
        assert!(notes.contains("2 finished runs are kept"), "{notes}");
    }
}

#[test]
fn a_sweep_survives_a_run_that_fails() {
    let shell = Shell::of_example("unruly");
    let (code, _, errors) = shell.run(&format!(
        "sweep {SMALL} --policy unruly --vary policies.unruly.vice=panic,none,hang --timeout 3 --out out"
    ));
    assert!(code == 1 && errors.contains("2 of 3 runs failed"), "{errors}");
    assert_eq!(column(&shell, "out/sweep.csv", "status"), ["failed", "ok", "failed"]);
    assert!(column(&shell, "out/sweep.csv", "error")[0].contains("out of ideas"));
    shell.succeed("report out");
    shell.refuse("report out/runs", &["neither a run's summary.json"]);
}

#[test]
fn reproduce_puts_the_published_figures_beside_ours_and_says_what_it_cut() {
    let shell = Shell::new();
    let text = shell.succeed("reproduce load predictor --quick --policy local-dense --out out");
    let row = text.lines().find(|line| line.starts_with("| 5/s")).unwrap();
    let tar = json(&shell, "out/runs/local-dense_seed-1/summary.json")["tar"].as_f64().unwrap();
    assert!(row.contains(&format!("{:.2} (24.66)", 100.0 * tar)), "{text}");
    assert!(text.contains("Quick mode cut the horizon") && text.contains("(83.33)"));
    assert!(text.starts_with(&shell.read("out/load.md")));
    let cut = shell.succeed("reproduce ablations --quick --policy greedy --out out");
    assert!(!cut.contains("NoPrune"), "{cut}");
}

#[test]
fn reproduce_has_the_breakdown_the_admission_and_the_tails_and_labels_the_fit() {
    let shell = Shell::new();
    let names = "breakdown admission season agreement claims";
    let text = shell
        .succeed(&format!("reproduce {names} --quick --preset paper-fitted --policy local-dense"));
    let summary = json(&shell, "results/paper-fitted-quick/runs/local-dense_seed-1/summary.json");
    let wait_s = summary["breakdown"]["wait_s"].as_f64().unwrap();
    let error = (100.0 * summary["tar"].as_f64().unwrap() - 24.66).abs();
    assert!(text.contains(&format!("{wait_s:.2} (28.05)")) && text.contains("(99.80)"), "{text}");
    assert!(text.contains("(29.99)"), "{text}");
    let load = text.lines().find(|line| line.starts_with("| Load ")).unwrap();
    assert!(load.ends_with(&format!(" {error:.1} |")), "{load}");
    assert_eq!(text.matches("which is a fit to").count(), 5, "{text}");
}

#[test]
fn what_the_runs_note_is_said_once() {
    let shell = Shell::new();
    let sweep = "sweep --policy greedy --set time.horizon_s=10 --set constellation.planes=1";
    let (code, _, notes) =
        shell.run(&format!("{sweep} --vary constellation.per_plane=22,1 --seeds 2 --out one"));
    let alone: Vec<_> = notes.lines().filter(|line| line.contains("no link to any")).collect();
    assert!(code == 0 && alone.len() == 1, "{notes}");
    assert!(
        alone[0].ends_with("(in 2 of 4 runs; first: greedy constellation.per_plane=1, seed 1)")
    );

    shell.write("arrivals.csv", "release_s\n1\n");
    let (code, _, notes) = shell.run(&format!(
        "{sweep} --set workload.arrivals_file=arrivals.csv --vary workload.rate=1,2 --seeds 1 --out two"
    ));
    assert!(
        code == 2 && notes.contains("`workload.rate = 1` (from --vary): has no effect"),
        "{notes}"
    );
}
