//! Policies and learners in Python.

use std::process::Command;

use crate::command_line::{SMALL, Shell};
use crate::deployment::{deploy, lab};
use crate::missions::MISSION;
use crate::process::{Process, column, json, shipped};

const PYTHON: &str = ".deps/plugins/bin/python";

/// The arguments that run the Python file at `path`, which is policy `name`.
fn policy(name: &str, path: &str) -> String {
    let python = shipped(PYTHON);
    format!("--set policy={path} --set policies.{name}.python={}", python.display())
}

fn ours(name: &str, folder: &str) -> String {
    policy(name, &shipped(&format!("{folder}/{name}.py")).display().to_string())
}

fn script(shell: &Shell, name: &str, arguments: &[&str]) {
    let mut command = Command::new(shipped(PYTHON));
    Process::start(shell, command.arg(shipped("python/tests").join(name)).args(arguments)).exits(0);
}

#[test]
fn a_twin_gives_the_tasks_of_the_built_in_policy() {
    let shell = Shell::new();
    let world = format!("{SMALL} --set sources.phase_s=10");
    for (twin, built_in) in [("local_twin", "local-dense"), ("ground_twin", "ground-only")] {
        shell.succeed(&format!("run {world} {} --out {twin}", ours(twin, "examples/python")));
        shell.succeed(&format!("run {world} --policy {built_in} --out {built_in}"));
        assert_eq!(
            shell.read(format!("{twin}/tasks.csv")),
            shell.read(format!("{built_in}/tasks.csv"))
        );
        assert!(json(&shell, &format!("{twin}/summary.json"))["accomplished"].as_u64() > Some(5));
    }
    shell.succeed("run ground_twin/scenario.toml --out again");
    assert_eq!(shell.read("again/tasks.csv"), shell.read("ground_twin/tasks.csv"));
}

#[test]
fn a_policy_with_every_stage_and_question_conforms() {
    let curious = ours("curious", "python/tests");
    let output =
        Shell::new().succeed(&format!("check-policy {SMALL} --set workload.rate=1 {curious}"));
    assert_eq!(output.matches(" ok ").count(), 15, "{output}");
}

#[test]
fn a_bandit_learns_through_notes_and_one_without_them_fails_its_check() {
    let (shell, world) = (Shell::new(), format!("{SMALL} --set workload.rate=1"));
    shell.succeed(&format!("run {world} {} --out out", ours("bandit", "examples/python")));
    let outcomes = column(&shell, "out/tasks.csv", "outcome");
    let misses = |tasks: &[String]| tasks.iter().filter(|it| *it == "low_quality").count();
    assert!(misses(&outcomes[..20]) > 0 && misses(&outcomes[20..]) <= 2, "{outcomes:?}");

    let sound = std::fs::read_to_string(shipped("examples/python/bandit.py")).unwrap();
    let own_counts = "max(it for it in REMOVALS if it == 0 or not self.misses[it])";
    shell.write(
        "deaf.py",
        sound.replace("schedule(candidate.note)", &format!("schedule({own_counts})")),
    );
    for (policy, verdict) in
        [(ours("bandit", "examples/python"), " ok "), (policy("deaf", "deaf.py"), "FAILED")]
    {
        let (_, output, errors) = shell.run(&format!("check-policy {world} {policy}"));
        let line = output.lines().find(|line| line.contains("feedback"));
        assert!(line.is_some_and(|line| line.contains(verdict)), "{output}{errors}");
    }
}

#[test]
fn a_policy_reads_platforms_heat_and_delivery() {
    let shell = Shell::new();
    shell.succeed(&format!(
        "run {MISSION} --set time.horizon_s=60 {} --out out",
        ours("surveyor", "python/tests")
    ));
    assert!(json(&shell, "out/summary.json")["accomplished"].as_u64() > Some(5));
}

#[test]
fn a_python_policy_reads_the_time_of_its_tasks_event() {
    let shell = Shell::new();
    shell.write("tasks.csv", "release_s,event_s\n5,-20.5\n6,\n");
    shell.write(
        "mine.py",
        "from iapetus import *\nclass Mine(Policy):\n  def plan(self, task, _, view):\n    \
         raise Rejected('seen', str(task.event_s))\n",
    );
    let mine = policy("mine", "mine.py");
    shell.succeed(&format!("run {SMALL} --set workload.arrivals_file=tasks.csv {mine} --out out"));
    assert_eq!(column(&shell, "out/tasks.csv", "detail"), ["-20.5", "None"]);
}

#[test]
fn a_policy_that_raises_hangs_dies_or_makes_no_sense_is_named_and_results_are_kept() {
    for (vice, words) in [
        ("return 1 / 0", "ZeroDivisionError: division by zero\n  File"),
        ("while True: pass", "hangs: `plan` for task 5"),
        ("__import__('os')._exit(3)", "its process ended with exit status: 3"),
        ("return 'soon'", "a Plan is needed, not 'soon'"),
        ("return Plan().send(-1)", "`plan` for task 5: it sent something unusable"),
        ("return Plan(({'kind': 'wait', 'until_s': 1, 'node': 2},))", "unknown field `node`"),
        ("view.price(Plan(({'kind': 'transfer', 'to': 1, 'keep': 0.5},)))", "unknown field `keep`"),
        ("return Plan().send('P00S00')", "cannot be interpreted as an integer\n  File"),
        ("view.node(9999)", "there is no node 9999"),
    ] {
        let shell = Shell::new();
        shell.write(
            "mine.py",
            format!(
                "from iapetus import *\nclass Mine(Policy):\n  def plan(self, task, _, view):\n    \
                 if task.id < 5: return Plan().compute(task.source, view.world.schedule())\n    {vice}\n"
            ),
        );
        let mine = policy("mine", "mine.py");
        let (code, _, errors) =
            shell.run(&format!("run {SMALL} --set workload.rate=0.5 {mine} --timeout 5 --out out"));
        assert!(
            code == 1 && errors.contains("policy `mine`") && errors.contains(words),
            "{errors}"
        );
        assert_eq!(column(&shell, "out/tasks.csv", "outcome"), ["accomplished"; 5]);
    }
}

#[test]
fn a_policy_may_print_to_a_log_that_is_full() {
    let shell = Shell::new();
    shell.write(
        "mine.py",
        "from iapetus import *\nclass Mine(Policy):\n  def plan(self, task, _, view):\n    \
         print(task, flush=True)\n    return Plan().compute(task.source, view.world.schedule())\n",
    );
    let (program, mine) = (env!("CARGO_BIN_EXE_iapetus"), policy("mine", "mine.py"));
    let run = format!("{program} run {SMALL} --set time.horizon_s=1 {mine} --out out 2>/dev/full");
    Process::start(&shell, Command::new("sh").args(["-c", &run])).exits(0);
    assert_eq!(column(&shell, "out/tasks.csv", "outcome"), ["accomplished"; 5]);
}

#[test]
fn a_file_that_cannot_be_a_policy_is_refused_before_the_run() {
    let (shell, careful) = (Shell::new(), ours("careful", "examples/python"));
    shell.refuse(
        &format!("run {SMALL} {careful} --set policies.careful.node=3"),
        &["policy `careful`", "'node'"],
    );
    shell.refuse("run --policy absent.py", &["absent.py"]);
    for (text, words) in
        [("x = 1", "one subclass of iapetus.Policy, not 0"), ("def (", "mine.py, line 1")]
    {
        shell.write("mine.py", text);
        shell.refuse(&format!("run {SMALL} {}", policy("mine", "mine.py")), &[words]);
    }
}

#[test]
fn a_python_policy_runs_on_every_host_of_a_deployment() {
    let shell = Shell::new();
    let node = format!(
        "node lab.toml {} --set time.horizon_s=6 {}",
        lab(&shell),
        ours("careful", "examples/python")
    );
    deploy(&shell, &node, [""; 3]).into_iter().for_each(|host| drop(host.exits(0)));
    assert_eq!(column(&shell, "out/tasks.csv", "outcome"), ["accomplished"; 3]);
}

#[test]
fn the_environment_passes_gymnasiums_checker() {
    script(&Shell::new(), "check_gym.py", &[env!("CARGO_BIN_EXE_iapetus")]);
}

#[test]
fn explain_refuses_a_policy_that_was_edited_since_its_run() {
    let shell = Shell::new();
    let code = std::fs::read_to_string(shipped("examples/python/local_twin.py")).unwrap();
    shell.write("mine.py", &code);
    shell.succeed(&format!("run {SMALL} {} --out out", policy("mine", "mine.py")));
    assert!(shell.succeed("explain out --task 1").contains("As it ran"));
    shell.write("mine.py", code + "# edited\n");
    shell.refuse("explain out --task 1", &["`policies.mine.file` was", "but is now"]);
}
