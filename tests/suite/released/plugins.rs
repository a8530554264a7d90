//! Policies that were written against release 0.1.0, run as they are.

use crate::command_line::{SMALL, Shell};
use crate::process::json;

/// Runs with `arguments`, and asserts that the policy's plans were valid and mostly in time.
fn assert_schedules(shell: &Shell, arguments: &str) {
    shell.succeed(&format!("run {SMALL} --set workload.rate=0.5 {arguments} --out out --force"));
    let summary = json(shell, "out/summary.json");
    assert!(summary["invalid_plans"] == 0 && summary["tar"].as_f64() > Some(0.9), "{summary}");
}

#[test]
fn the_rust_plugin_compiles_and_schedules() {
    let shell = Shell::of_example("released-careful");
    assert_schedules(&shell, "--policy careful --set policies.careful.nodes=3");
}

#[cfg(feature = "zenoh")]
#[test]
fn the_python_plugins_schedule() {
    let shell = Shell::new().with_released("plugins");
    let python = crate::process::shipped(".deps/plugins/bin/python");
    let policy = |name: &str| {
        format!("--set policy=plugins/{name}.py --set policies.{name}.python={}", python.display())
    };
    assert_schedules(&shell, &policy("careful"));
    assert_schedules(&shell, &format!("{} --set policies.split.wear=0.1", policy("split")));

    let world = format!("{SMALL} --set sources.phase_s=10");
    shell.succeed(&format!("run {world} {} --out twin", policy("ground_twin")));
    shell.succeed(&format!("run {world} --policy ground-only --out built-in"));
    super::assert_same_cells(&shell, "built-in/tasks.csv", "twin/tasks.csv");
    assert!(json(&shell, "twin/summary.json")["accomplished"].as_u64() > Some(5));
}
