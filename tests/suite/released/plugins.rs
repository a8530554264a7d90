//! Policies that were written against release 0.1.0, run as they are.

use super::assert_schedules;
use crate::command_line::Shell;

#[test]
fn the_rust_plugin_compiles_and_schedules() {
    let shell = Shell::of_example("released-careful");
    assert_schedules(&shell, "--policy careful --set policies.careful.nodes=3");
}

#[cfg(feature = "zenoh")]
#[test]
fn the_python_plugins_schedule() {
    use super::python_policy as policy;
    use crate::command_line::SMALL;
    use crate::process::json;

    let shell = Shell::new().with_released("plugins");
    assert_schedules(&shell, &policy("careful"));
    assert_schedules(&shell, &format!("{} --set policies.split.wear=0.1", policy("split")));

    let world = format!("{SMALL} --set sources.phase_s=10");
    shell.succeed(&format!("run {world} {} --out twin", policy("ground_twin")));
    shell.succeed(&format!("run {world} --policy ground-only --out built-in"));
    super::assert_same_cells(&shell, "built-in/tasks.csv", "twin/tasks.csv");
    assert!(json(&shell, "twin/summary.json")["accomplished"].as_u64() > Some(5));
}
