//! The `iapetus` binary, as a user meets it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// A small constellation keeps each run to a moment.
pub(crate) const SMALL: &str =
    "--set constellation.planes=10 --set constellation.per_plane=12 --set time.horizon_s=60";

/// An empty folder, and the program that is run there.
pub(crate) struct Shell(pub(crate) TempDir, PathBuf);

impl Shell {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap(), env!("CARGO_BIN_EXE_iapetus").into())
    }

    /// For a program with plugins, which `cargo test` builds unless it is given one target.
    pub(crate) fn of_example(name: &str) -> Self {
        let Self(folder, program) = Self::new();
        Self(folder, program.with_file_name("examples").join(name))
    }

    /// The exit code, standard output and standard error of `iapetus ARGUMENTS`.
    pub(crate) fn run(&self, arguments: &str) -> (i32, String, String) {
        self.run_with(arguments, &[])
    }

    /// The same, with these environment `variables`.
    pub(crate) fn run_with(
        &self,
        arguments: &str,
        variables: &[(&str, &str)],
    ) -> (i32, String, String) {
        let mut command = Command::new(&self.1);
        let output = command
            .args(arguments.split_whitespace())
            .current_dir(&self.0)
            .env_clear()
            .env("HOME", self.0.path())
            .envs(variables.iter().copied())
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
    }

    pub(crate) fn succeed(&self, arguments: &str) -> String {
        let (code, output, errors) = self.run(arguments);
        assert_eq!(code, 0, "iapetus {arguments}: {errors}");
        output
    }

    /// Asserts that the command exits with 2 and says all of `words`.
    pub(crate) fn refuse(&self, arguments: &str, words: &[&str]) {
        let (code, output, errors) = self.run(arguments);
        assert_eq!((code, output.as_str()), (2, ""), "iapetus {arguments}: {errors}");
        assert!(words.iter().all(|word| errors.contains(word)), "iapetus {arguments}: {errors}");
    }

    pub(crate) fn read(&self, file: impl AsRef<Path>) -> String {
        fs::read_to_string(self.0.path().join(file)).unwrap()
    }

    pub(crate) fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(file), contents).unwrap();
    }
}

#[test]
fn a_run_prints_its_figures_and_writes_the_documented_files() {
    let shell = Shell::new();
    let output = shell.succeed(&format!("run {SMALL} --out a --steps"));
    for figure in ["TAR", "Latency", "Battery draw", "Quality loss", "Cost", "Quality is modelled"]
    {
        assert!(output.contains(figure), "{output}");
    }
    let headers = [
        (
            "tasks",
            "task,source,release_s,outcome,finish_s,latency_s,battery_j,quality,cost,reason,",
        ),
        ("steps", "task,kind,node,to,start_s,end_s,bytes,first_layer,tokens,battery_j,"),
        ("contacts", "kind,a,b,start_s,end_s,rate_bps,delay_s\n"),
        ("sunlight", "satellite,start_s,end_s\n"),
    ];
    for (table, header) in headers {
        assert!(shell.read(format!("a/{table}.csv")).starts_with(header), "{table}");
    }

    let summary: serde_json::Value = serde_json::from_str(&shell.read("a/summary.json")).unwrap();
    let tasks = shell.read("a/tasks.csv");
    let rows: Vec<_> =
        csv::Reader::from_reader(tasks.as_bytes()).records().map(Result::unwrap).collect();
    let done: Vec<_> = rows.iter().filter(|row| &row[3] == "accomplished").collect();
    assert!(rows.iter().map(|row| row[0].parse::<u64>().unwrap()).eq(0..300));
    assert_eq!(
        (&summary["format"], &summary["released"], &summary["accomplished"]),
        (&1.into(), &300.into(), &done.len().into())
    );
    for (column, figure) in [
        (5, &summary["latency_s"]["mean"]),
        (6, &summary["battery_j"]["mean"]),
        (8, &summary["cost"]),
    ] {
        let mean = done.iter().map(|row| row[column].parse::<f64>().unwrap()).sum::<f64>()
            / done.len() as f64;
        assert!((mean - figure.as_f64().unwrap()).abs() < 1e-8);
    }

    shell.succeed(&format!("contacts {SMALL} --out b"));
    assert_eq!(shell.read("a/contacts.csv"), shell.read("b/contacts.csv"));
    assert_eq!(shell.read("a/sunlight.csv"), shell.read("b/sunlight.csv"));
}

#[test]
fn a_seed_fixes_every_byte_and_the_saved_scenario_repeats_it() {
    let shell = Shell::new();
    shell.succeed(&format!("run {SMALL} --seed 4 --set workload.sources=2 --out first"));
    shell.succeed("run first/scenario.toml --out again");
    shell.succeed("run first/scenario.toml --seed 5 --out other");
    assert_eq!(shell.read("first/tasks.csv"), shell.read("again/tasks.csv"));
    assert_eq!(shell.read("first/scenario.toml"), shell.read("again/scenario.toml"));
    assert_ne!(shell.read("first/tasks.csv"), shell.read("other/tasks.csv"));
}

#[test]
fn bad_input_is_named_and_exits_with_2() {
    let shell = Shell::new();
    shell.write("typo.toml", "[workload]\ndeadline = 20\n");
    shell.write("junk.predictor", "not a model");
    shell.refuse("run --set workload.rat=5", &["workload.rat", "workload.rate"]);
    shell.refuse("run --set workload.rate=-5", &["workload.rate", "-5"]);
    shell.refuse("run typo.toml", &["typo.toml", "deadline_s"]);
    shell.refuse("run absent.toml", &["absent.toml"]);
    shell.refuse("run --set ground.stations=absent.csv", &["absent.csv"]);
    shell.refuse("run --set constellation.elements=absent.tle", &["absent.tle"]);
    shell.refuse("run --policy pheonix", &["`pheonix`", "did you mean `phoenix`"]);
    shell.refuse(
        "run --set policies.phoenix.hold=true",
        &["policies.phoenix.hold", "hold_for_sunlight"],
    );
    shell.refuse("run --set policies.iapetus-search.swarms=0", &["swarms"]);
    shell.refuse(
        &format!("run {SMALL} --set predictor.file=junk.predictor"),
        &["junk.predictor", "not a predictor"],
    );
}

#[test]
fn earlier_results_are_replaced_only_when_asked() {
    let (shell, run) = (Shell::new(), format!("run {SMALL} --policy local-dense --out a"));
    shell.succeed(&format!("{run} --steps"));
    shell.write("a/notes.txt", "mine");
    let first = shell.read("a/tasks.csv");
    shell.succeed("report a");
    shell.refuse(&format!("{run} --seed 2"), &["summary.json", "steps.csv", "--force"]);
    assert_eq!(shell.read("a/tasks.csv"), first);
    shell.succeed(&format!("{run} --seed 2 --force"));
    assert_ne!(shell.read("a/tasks.csv"), first);
    for file in ["a/steps.csv", "a/report.html"] {
        assert!(!shell.0.path().join(file).exists(), "no file of the earlier run stays");
    }
    assert_eq!(shell.read("a/notes.txt"), "mine");
}

#[test]
fn a_wrong_name_is_traced_to_its_key_and_its_layer() {
    let shell = Shell::new();
    shell.write("typo.toml", "policy = 'gredy'");
    for (arguments, words) in [
        ("run typo.toml", &["`policy = ", "(from typo.toml)", "did you mean `greedy`"][..]),
        ("run --policy gredy", &["(from --policy)"]),
        ("run --set policies.gredy.remove=4", &["`policies.gredy", "(from --set)"]),
        ("run --set plugins.mine.x=1", &["`plugins.mine"]),
        ("run --set model.backend=torch", &["measured.backend"]),
        ("run --set base=oneweb", &["only in a file"]),
        ("run --set workload.sources=2.0", &["no decimal point"]),
        ("run --set sources.names=['P5S0']", &["did you mean `P05S00`"]),
        ("run --policy sps-ao --set policies.sps-ao.keep=[]", &["policies.sps-ao.keep"]),
        ("run .", &["no scenario.toml"]),
        ("sweep --vary workload.rate=3,x --out a", &["(from --vary)"]),
        ("sweep --vary workload.deadline_s=500ms,1s --out a", &["(from --vary)", "write 0.5"]),
        ("run --timeout 2min", &["write 120"]),
        ("run --jsno", &["'--json'"]),
        ("sweep --vary workload.rate=3,3.0 --out a", &["listed twice"]),
    ] {
        shell.refuse(arguments, words);
    }
}

#[test]
fn a_far_fetched_command_or_value_is_not_suggested() {
    for arguments in ["plot", "run --stats", "bench lanes", "run --policy speedy", "run pleiades"] {
        let (code, _, errors) = Shell::new().run(arguments);
        let suggests = errors.contains("similar") || errors.contains("did you mean");
        assert!(code == 2 && !suggests, "{arguments}: {errors}");
    }
}

#[test]
fn json_prints_the_summary_and_nothing_else() {
    let shell = Shell::new();
    let run = format!("run {SMALL} --policy local-dense --json");
    assert_eq!(shell.succeed(&format!("{run} --out a")), shell.read("a/summary.json"));
    let alone: serde_json::Value = serde_json::from_str(&shell.succeed(&run)).unwrap();
    assert_eq!(alone["released"], 300);
}

#[test]
fn a_report_shows_both_a_run_and_a_sweep_that_share_a_folder() {
    let shell = Shell::new();
    shell.succeed(&format!("sweep {SMALL} --policy ground-only --out a"));
    shell.succeed(&format!("run {SMALL} --policy local-dense --out a"));
    shell.succeed("report a");
    let page = shell.read("a/report.html");
    assert!(page.contains("\"ground-only\"") && page.contains("\"local-dense\""));
}

#[test]
fn a_trained_predictor_runs_and_is_refused_for_another_method() {
    let shell = Shell::new();
    shell.succeed("train predictor --isolated 2000 --histories 2000");
    let run = format!("run {SMALL} --set predictor.file=trained.predictor");
    assert!(shell.succeed(&run).contains("of 300 tasks"));
    shell.refuse(
        &format!("{run} --set model.compression=topk"),
        &["trained.predictor", "is for tome", "has topk"],
    );
}

#[test]
fn every_backbone_data_set_and_method_runs() {
    let shell = Shell::new();
    assert!(shell.succeed("list").contains("oneweb"));
    for variant in [
        "oneweb --set model.backbone=vit-h14 --set model.compression=topk",
        "paper-june --set model.backbone=dinov2-l14 --set workload.dataset=resisc45",
    ] {
        let output = shell.succeed(&format!("run {variant} --set time.horizon_s=4"));
        assert!(output.contains("of 20 tasks") && !output.contains("(0 of"), "{output}");
    }
}

#[test]
fn a_diagnosis_needs_an_end_and_says_when_it_has_no_sample() {
    let shell = Shell::new();
    shell.refuse("diagnose --set time.horizon_s=inf", &["time.horizon_s", "a run that ends"]);
    let output = shell.succeed(&format!("diagnose {SMALL} --set workload.deadline_s=0.01"));
    assert!(output.contains("No sampled task") && !output.contains("NaN"), "{output}");
}
