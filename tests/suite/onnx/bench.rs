//! A shell with the tests' networks in `nets`, and ONNX Runtime's Python on its path.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::command_line::Shell;
use crate::process::{json, shipped};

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
}
