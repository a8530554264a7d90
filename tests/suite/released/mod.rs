//! The two promises: what users stored still opens, and what they wrote against a release still works.
//!
//! The samples are in `tests/released/`. These tests use only the command line and the `iapetus` crate.

mod checkpoints;
mod files;
mod headline;
mod interface;
mod plugins;
mod second_build;

use std::fs;
use std::path::Path;

use crate::command_line::{SMALL, Shell};
use crate::process::{column, json, shipped};

impl Shell {
    /// Copies a folder of `tests/released/` into this shell's, under the same name.
    pub(crate) fn with_released(self, folder: &str) -> Self {
        copy(&shipped("tests/released").join(folder), &self.0.path().join(folder));
        self
    }
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// A column whose values in release 0.1.0 were wrong: Ψ left out the work that a plan did in other swarms.
const CORRECTED: &str = "psi_workload";

/// Asserts that the table `new` has every column of `old`, with the same cells. It may have more.
fn assert_same_cells(shell: &Shell, old: &str, new: &str) {
    for name in shell.read(old).lines().next().unwrap().split(',') {
        let cells = column(shell, old, name);
        assert!(!cells.is_empty(), "{old} has no rows");
        let is_same = cells == column(shell, new, name);
        assert!(is_same || name == CORRECTED, "`{name}` differs between {old} and {new}");
    }
}

/// Runs with `arguments`, and asserts that the policy's plans were valid and mostly in time.
fn assert_schedules(shell: &Shell, arguments: &str) {
    shell.succeed(&format!("run {SMALL} --set workload.rate=0.5 {arguments} --out out --force"));
    let summary = json(shell, "out/summary.json");
    assert!(summary["invalid_plans"] == 0 && summary["tar"].as_f64() > Some(0.9), "{summary}");
}

/// The arguments that choose the policy in `plugins/NAME.py`.
#[cfg(feature = "zenoh")]
fn python_policy(name: &str) -> String {
    let python = shipped(".deps/plugins/bin/python");
    format!("--set policy=plugins/{name}.py --set policies.{name}.python={}", python.display())
}
