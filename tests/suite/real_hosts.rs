//! Deployments in which hosts run a tiny classifier on libtorch.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::symlink;

use serde_json::Value;

use crate::command_line::Shell;
use crate::deployment::{HOSTS, deploy, lab};
use crate::fixtures::fixture;
use crate::process::{Process, column, json};

const MODEL: &str = "--model classifier --backend torch --threads 1";

/// An activation is a third of the input and links are slow, so the source runs a first layer. It
/// is too slow to run the rest.
const SPLITTING: &str = "--set time.horizon_s=8 --set workload.images=4 --set workload.quality_target=0 \
    --set measured.model_dir=classifier --set measured.data_dir=scenes/test --set predictor.file=own.predictor \
    --set compute.sunlit_s=1e4 --set compute.eclipse_s=1e4 --set ground.rate_bps=2e6";

/// A shell with the classifier and a predictor for it, and the arguments of a scenario that uses them.
fn bench() -> (Shell, String) {
    let shell = Shell::new();
    for name in ["classifier", "scenes"] {
        symlink(fixture(name), shell.0.path().join(name)).unwrap();
    }
    for split in ["train", "calibration"] {
        shell
            .succeed(&format!("profile quality {MODEL} --data scenes/{split} --out {split}.jsonl"));
    }
    shell.succeed(
        "train predictor --records train.jsonl --calibration calibration.jsonl --out own.predictor",
    );
    let settings = format!("lab.toml {} {SPLITTING}", lab(&shell));
    (shell, settings)
}

fn run(shell: &Shell, command: &str, real: &[&str]) {
    let backends: String = real
        .iter()
        .map(|host| format!(" --set hosts.{host}.backend=torch --set hosts.{host}.threads=1"))
        .collect();
    let own = if command.starts_with("node") { "--force --steps" } else { "--force" };
    for host in deploy(shell, &format!("{command}{backends}"), [own, "", ""]) {
        host.exits(0);
    }
}

/// The token counts of each compute step of each task, from `steps.csv`.
fn parts(shell: &Shell) -> BTreeMap<String, Vec<String>> {
    let mut parts = BTreeMap::<_, Vec<_>>::new();
    for (task, tokens) in column(shell, "out/steps.csv", "task").into_iter().zip(column(
        shell,
        "out/steps.csv",
        "tokens",
    )) {
        parts.entry(task).or_default().extend(Some(tokens).filter(|tokens| !tokens.is_empty()));
    }
    parts
}

/// Checks a task's rows of `labels.csv` against `iapetus infer`, with the same `tokens` after each layer.
fn assert_labels(shell: &Shell, task: &str, tokens: &str) {
    let [tasks, images, labels] =
        ["task", "image", "label"].map(|name| column(shell, "out/labels.csv", name));
    let rows = || (0..tasks.len()).filter(|&row| tasks[row] == task);
    let mut before = 17;
    let removed = tokens.split(' ').map(|after| after.parse::<u16>().unwrap());
    let removed: Vec<_> =
        removed.map(|after| (std::mem::replace(&mut before, after) - after).to_string()).collect();
    let files: Vec<_> = rows().map(|row| images[row].as_str()).collect();
    let output = shell.succeed(&format!(
        "infer {MODEL} --compress tome --remove {} {}",
        removed.join(","),
        files.join(" ")
    ));
    let inferred: Vec<_> = output
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap()["label"].clone())
        .collect();
    assert!(
        files.len() == 4 && rows().zip(&inferred).all(|(row, label)| *label == labels[row]),
        "{output}"
    );
}

#[test]
fn split_tasks_have_the_labels_of_infer_whether_their_source_is_real_or_emulated() {
    let (shell, settings) = bench();
    let mut qualities = Vec::new();
    for (real, source) in [(&HOSTS[..], "measured"), (&["desktop", "orin-b"], "partly measured")] {
        run(&shell, &format!("node {settings}"), real);
        let summary = json(&shell, "out/summary.json");
        assert!(summary["accomplished"] == 4 && summary["quality_source"] == source, "{summary}");
        let parts = parts(&shell);
        assert!(parts.values().any(|parts| parts.len() > 1), "no task was split: {parts:?}");
        parts.iter().for_each(|(task, parts)| assert_labels(&shell, task, &parts.join(" ")));
        qualities.push(column(&shell, "out/tasks.csv", "quality").swap_remove(0));
    }
    assert_eq!(
        qualities[0], qualities[1],
        "making up for emulated layers gives the same activation"
    );

    run(&shell, &format!("node {settings}"), &["orin-a"]);
    assert_eq!(json(&shell, "out/summary.json")["accomplished"], 4);
    assert_eq!(
        shell.read("out/labels.csv"),
        "task,image,label\n",
        "what ends on the table has no labels"
    );
}

#[test]
fn jpegs_and_coded_activations_cross_real_links_in_the_sizes_that_they_really_have() {
    let (shell, settings) = bench();
    shell.succeed(&format!(
        "profile codec {MODEL} --data scenes/train --test scenes/calibration --out own"
    ));
    for options in [
        "--set policy=ground-relay --set workload.ingress=jpeg",
        // This one always cuts, however long the codec has been measured to take.
        "--set policy=sps-ao --set policies.sps-ao.keep=[0.25]",
    ] {
        let settings = format!("{settings} --set measured.model_dir=own {options}");
        run(&shell, &format!("node {settings}"), &HOSTS);
        assert_eq!(json(&shell, "out/summary.json")["accomplished"], 4);
        shell.succeed(&format!("run {settings} --steps --out simulated --force"));
        let [real, simulated] = ["out", "simulated"].map(|run| {
            let mut sizes = column(&shell, &format!("{run}/steps.csv"), "bytes");
            sizes.retain(|cell| cell != "0");
            sizes.sort();
            sizes.dedup();
            (sizes, column(&shell, &format!("{run}/tasks.csv"), "quality"))
        });
        assert!(real.0.len() > 1 && real == simulated, "{real:?} {simulated:?}");
    }
}

#[test]
fn a_replay_has_the_labels_of_infer_and_charges_the_power_that_it_reads() {
    let (shell, settings) = bench();
    // A board whose draw never rises above idle.
    let monitor = shell.0.path().join("ina3221/1-0040/hwmon/hwmon1");
    fs::create_dir_all(&monitor).unwrap();
    for (name, value) in [("in1_label", "VDD_IN"), ("in1_input", "5000"), ("curr1_input", "1000")] {
        fs::write(monitor.join(name), value).unwrap();
    }
    run(&shell, &format!("replay {settings} --power ina3221"), &HOSTS);
    let [tasks, cuts, tokens] =
        ["task", "cuts", "tokens"].map(|name| column(&shell, "out/replay.csv", name));
    assert!(tasks.len() == 4 && cuts.iter().any(|cuts| !cuts.is_empty()), "{cuts:?}");
    tasks.iter().zip(tokens).for_each(|(task, tokens)| assert_labels(&shell, task, &tokens));
    let summary = json(&shell, "out/replay.json");
    assert!(
        summary["metered_steps"].as_u64() >= Some(4) && summary["unmetered_steps"] == 0,
        "{summary}"
    );
}

#[test]
fn hosts_with_different_weights_do_not_start() {
    let (shell, settings) = bench();
    let other = crate::fixtures::copy_of("classifier");
    let mut weights = fs::read(other.path().join("model.safetensors")).unwrap();
    let mantissa = weights.len() - 4;
    weights[mantissa] ^= 1;
    fs::write(other.path().join("model.safetensors"), weights).unwrap();
    let moved = format!("--set measured.model_dir={}", other.path().display());
    let hosts = [("desktop", ""), ("orin-a", &moved)].map(|(host, own)| {
        Process::iapetus(&shell, &format!("node {settings} --host {host} {own}"))
    });
    for host in hosts {
        assert!(host.exits(2).contains("`measured.model_dir` is a checkpoint with checksum"));
    }
}
