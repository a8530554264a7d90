//! Shared disks, full disks, slow clocks, and names that a terminal or a shell would obey.

use std::fs::File;
use std::process::Command;

use super::TINY;
use crate::command_line::{SMALL, Shell};
use crate::process::{Process, column, eventually};

const PROGRAM: &str = env!("CARGO_BIN_EXE_iapetus");

/// Locks a file as a process on another machine would. Its lock on a folder would not be seen here.
fn lock_from_afar(shell: &Shell, path: &str) -> File {
    let file = File::create(shell.0.path().join(path)).unwrap();
    file.lock().unwrap();
    file
}

#[test]
fn the_locks_that_nfs_shares_are_enough() {
    let shell = Shell::new();
    shell.script("mkdir out");
    let run = lock_from_afar(&shell, "out/.lock");
    shell.refuse(&format!("run {TINY} --out out --force"), &["another process"]);
    drop(run);

    let shard = lock_from_afar(&shell, "out/.sweep.lock");
    let sweep = Process::iapetus(&shell, &format!("sweep {TINY} --policy greedy --out out"));
    eventually(|| shell.has("out/runs").then_some(()).ok_or_else(|| sweep.log()));
    // The same sweep elsewhere takes as long as this one would.
    shell.succeed(&format!("sweep {TINY} --policy greedy --seeds 2 --jobs 1 --out elsewhere"));
    assert!(!shell.has("out/sweep.csv"));
    shard.unlock().unwrap();
    sweep.exits(0);
    assert_eq!(column(&shell, "out/sweep.csv", "status"), ["ok"]);
}

#[test]
fn a_disk_that_fills_before_the_first_checkpoint_leaves_a_run_to_resume() {
    let shell = Shell::new();
    let run = format!("run {SMALL} --policy greedy --steps --series 20");
    shell.succeed(&format!("{run} --out whole"));
    // The first is too little for the world's contacts, and the second for the rows.
    for kib in [8, 48] {
        let script = format!("ulimit -f {kib}; exec {PROGRAM} {run} --out full --force");
        Process::start(&shell, Command::new("bash").args(["-c", &script])).exits(1);
        assert!(!shell.has("full/checkpoint"));
        shell.refuse(&format!("{run} --out full"), &["iapetus resume full"]);
        shell.succeed("resume full");
        for file in ["tasks.csv", "steps.csv", "nodes.csv", "contacts.csv", "scene.json"] {
            assert!(
                shell.read(format!("full/{file}")) == shell.read(format!("whole/{file}")),
                "{file}"
            );
        }
        shell.refuse("resume full", &["has finished"]);
    }
}

#[test]
fn a_pace_changes_no_file() {
    let shell = Shell::new();
    shell.succeed(&format!("run {TINY} --policy greedy --out quick"));
    shell.succeed(&format!("run {TINY} --policy greedy --out paced --pace 20"));
    for file in ["scene.json", "tasks.csv", "fairness.csv", "provenance.json"] {
        assert!(
            shell.read(format!("paced/{file}")) == shell.read(format!("quick/{file}")),
            "{file}"
        );
    }
}

#[test]
fn a_printed_command_can_be_pasted() {
    let (shell, out) =
        (Shell::new().with_released("killed-maratd3"), "it's $(touch pasted); a run");
    std::fs::rename(shell.0.path().join("killed-maratd3"), shell.0.path().join(out)).unwrap();
    let mut run = Command::new(PROGRAM);
    let log =
        Process::start(&shell, run.arg("run").args(TINY.split_whitespace()).args(["--out", out]))
            .exits(2);
    let command = log.split('`').find(|part| part.starts_with("iapetus resume")).unwrap();
    shell.script(&command.replacen("iapetus", PROGRAM, 1));
    assert!(shell.has(&format!("{out}/summary.json")) && !shell.has("pasted"));
}

#[test]
fn no_control_character_of_a_name_reaches_the_terminal() {
    let shell = Shell::new();
    shell.write("arrivals.csv", "release_s,target\n1,\u{1b}[2Jx\u{9b}\u{7}\n");
    shell.write("odd.toml", "policy = \"\\u001b[2Jx\\r\"");
    let explain = format!("explain {SMALL} --set workload.arrivals_file=arrivals.csv --task 0");
    for command in
        [&explain, "run odd.toml", "run \u{1b}[2Jx.toml", "report \u{1b}[2Jx", "list \u{1b}[2Jx\r"]
    {
        let (_, output, errors) = shell.run(command);
        let shown = output + &errors;
        assert!(
            shown.contains("[2Jx") && !shown.contains(|it: char| it.is_control() && it != '\n'),
            "{shown:?}"
        );
    }
}
