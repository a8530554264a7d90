//! A shell with the tests' networks in `nets`, and ONNX Runtime's Python on its path.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::command_line::Shell;
use crate::process::{column, json, numbers, shipped};

/// A table of `nets/residual.onnx` for two images, with most of its cuts left out. The input is too large
/// to send and the source too slow for the last stage, so every task is cut.
pub(super) const TABLE: &str = "stage,time_s,ground_s,output_bytes\nblock,0.05,0.05,131072\n\
                                narrow_relu,0.05,0.05,1024\nlogits,1000,0.05,32\n";
pub(super) const NETWORK: &str = "--set policy=iapetus-search --set model.stages_file=table.csv \
    --set measured.onnx_file=nets/residual.onnx --set measured.onnx_dims.batch=2 \
    --set workload.input_bytes=1e12 --set workload.quality_target=0";
pub(super) const IMAGES: &str = "--set measured.data_dir=nets/scenes";

pub(super) struct Bench {
    pub(super) shell: Shell,
    /// The value of `PATH`.
    pub(super) path: String,
}

/// What a script in `backends/reference` prints.
fn reference(script: &str, arguments: &[PathBuf]) -> String {
    let output = Command::new(shipped(".deps/onnx/bin/python"))
        .arg(shipped("backends/reference").join(script))
        .args(arguments)
        .output()
        .expect("these tests need ONNX Runtime; run scripts/setup-onnx.sh");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// They are made on first use, and again when their generator changes.
fn networks() -> PathBuf {
    let sources = ["onnx_fixtures.py", "onnx-requirements.txt"];
    let sources = sources.map(|name| fs::read(shipped("backends/reference").join(name)).unwrap());
    let name = format!("networks-{:08x}", crc32fast::hash(&sources.concat()));
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let lock = File::create(folder.with_extension("lock")).unwrap();
    lock.lock().unwrap();
    if !folder.join("expected.json").exists() {
        drop(fs::remove_dir_all(&folder));
        reference("onnx_fixtures.py", std::slice::from_ref(&folder));
    }
    folder
}

impl Bench {
    pub(super) fn new() -> Self {
        let shell = Shell::new();
        symlink(networks(), shell.0.path().join("nets")).unwrap();
        shell.write("table.csv", TABLE);
        Self { shell, path: shipped(".deps/onnx/bin").display().to_string() }
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.shell.0.path().join(name)
    }

    /// What the generator found out without Iapetus.
    pub(super) fn expected(&self) -> Value {
        json(&self.shell, "nets/expected.json")
    }

    pub(super) fn succeed(&self, arguments: &str) -> String {
        let (code, output, errors) = self.shell.run_with(arguments, &[("PATH", &self.path)]);
        assert_eq!(code, 0, "iapetus {arguments}: {errors}");
        output
    }

    pub(super) fn refuse(&self, arguments: &str, words: &[&str]) {
        let (code, _, errors) = self.shell.run_with(arguments, &[("PATH", &self.path)]);
        let says_all = words.iter().all(|word| errors.contains(word));
        assert!(code == 2 && says_all, "iapetus {arguments}: exit code {code}: {errors}");
    }

    /// Profiles `nets/ARGUMENTS` into `NAME.csv` and `NAME.dump`, and gives each stage with its bytes.
    pub(super) fn profile(&self, arguments: &str, name: &str) -> Vec<(String, u64)> {
        self.succeed(&format!(
            "profile onnx nets/{arguments} --out {name}.csv --dump {name}.dump --rounds 1 --checks 20 \
             --threads 1 --no-power"
        ));
        let table = self.shell.read(format!("{name}.csv"));
        let mut lines = table.lines().skip_while(|line| line.starts_with('#'));
        assert_eq!(lines.next(), Some("stage,time_s,output_bytes"));
        let row = |line: &str| {
            let cells: Vec<_> = line.split(',').collect();
            assert!(cells[1].parse::<f64>().unwrap() > 0.0, "{table}");
            (cells[0].to_owned(), cells[2].parse().unwrap())
        };
        lines.map(row).collect()
    }

    /// For each network and name of a profile, how far each of its passes is from ONNX Runtime's Python.
    pub(super) fn differences(&self, profiles: &[(&str, &str)]) -> Vec<Vec<f64>> {
        let files = profiles.iter().flat_map(|(network, name)| {
            [self.file(&format!("nets/{network}")), self.file(&format!("{name}.dump"))]
        });
        let of_line = |line: &str| {
            let passes: Value = serde_json::from_str(line).unwrap();
            passes.as_object().unwrap().values().map(|gap| gap.as_f64().unwrap()).collect()
        };
        reference("onnx_oracle.py", &files.collect::<Vec<_>>()).lines().map(of_line).collect()
    }

    /// For each task in `out`, how far its quality is from that of its images under ONNX Runtime's Python.
    /// Their labels must be the same, and the task must have been cut.
    pub(super) fn quality_errors(&self, out: &str) -> Vec<f64> {
        let read = |file: &str, title| column(&self.shell, &format!("{out}/{file}.csv"), title);
        let (expected, steps) =
            (self.expected(), ["task", "kind", "node"].map(|it| read("steps", it)));
        let [tasks, images, labels] = ["task", "image", "label"].map(|it| read("labels", it));
        let qualities = numbers(&self.shell, &format!("{out}/tasks.csv"), "quality");
        let error = |(task, quality): (&String, f64)| {
            let computes = (0..steps[0].len())
                .filter(|&row| steps[0][row] == *task && steps[1][row] == "compute");
            let nodes: BTreeSet<_> = computes.map(|row| &steps[2][row]).collect();
            assert_eq!(nodes.len(), 2, "task {task} ran on {nodes:?}");
            let mut wanted = Vec::new();
            for row in (0..tasks.len()).filter(|&row| tasks[row] == *task) {
                let answer = &expected["scenes"][images[row].rsplit('/').next().unwrap()];
                assert_eq!(answer["label"], labels[row], "{}", images[row]);
                wanted.push(answer["quality"].as_f64().unwrap());
            }
            assert_eq!(wanted.len(), 2, "task {task}");
            (quality - (wanted[0] + wanted[1]) / 2.0).abs()
        };
        read("tasks", "task").iter().zip(qualities).map(error).collect()
    }
}
