//! What the machine does to a run: logs that cannot be written, full disks, and rivals for a folder.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Stdio};

use crate::command_line::{SMALL, Shell};
use crate::process::{Process, column, eventually, json};

const PROGRAM: &str = env!("CARGO_BIN_EXE_iapetus");

/// Starts `iapetus ARGUMENTS`, which may make no file longer than `kib`.
fn with_little_room(shell: &Shell, kib: u32, arguments: &str) -> Process {
    let script = format!("ulimit -f {kib}; exec {PROGRAM} {arguments}");
    Process::start(shell, Command::new("bash").args(["-c", &script]))
}

#[test]
fn a_log_that_is_full_closed_or_never_read_does_a_run_no_harm() {
    let shell = Shell::new();
    shell.succeed(&format!("run {SMALL} --out quiet"));
    let (_, closed) = std::io::pipe().unwrap();
    let (_reader, mut unread) = std::io::pipe().unwrap();
    // This is all that a pipe holds on Linux.
    unread.write_all(&[0; 1 << 16]).unwrap();
    let logs: [(&str, Stdio); 3] = [
        ("full", File::create("/dev/full").unwrap().into()),
        ("closed", closed.into()),
        ("unread", unread.into()),
    ];
    for (out, log) in logs {
        // The address of the metrics is logged.
        let arguments = format!("run {SMALL} --out {out}");
        let [listen] = crate::process::free_addresses();
        let mut command = Command::new(PROGRAM);
        command.args(arguments.split(' ')).args(["--set", &format!("metrics.listen={listen}")]);
        let mut run =
            command.current_dir(&shell.0).stdout(Stdio::null()).stderr(log).spawn().unwrap();
        let status = eventually(|| run.try_wait().unwrap().ok_or(format!("`{out}` is running")));
        assert!(status.success(), "{out}: {status}");
        assert!(shell.read(format!("{out}/tasks.csv")) == shell.read("quiet/tasks.csv"), "{out}");
    }
}

#[test]
fn a_full_disk_leaves_no_table_that_passes_for_whole() {
    let shell = Shell::new();
    let run = format!("run {SMALL} --policy phoenix --set time.horizon_s=1200");
    shell.succeed(&format!("{run} --out whole"));
    let log = with_little_room(&shell, 600, &format!("{run} --out full --checkpoint-every 0.01"));
    assert!(log.exits(1).contains("cannot write full/"));
    let has = |name: &str| shell.0.path().join("full").join(name).exists();
    assert!(has("tasks.csv.partial") && !has("tasks.csv") && !has("summary.json"));
    shell.succeed("resume full");
    assert!(shell.read("full/tasks.csv") == shell.read("whole/tasks.csv"));

    // Here another table is the one that fills up, and `tasks.csv` could still be written.
    let steps = format!("{run} --set time.horizon_s=600 --set workload.rate=9 --steps --out full");
    shell.succeed(&format!("{steps} --force"));
    let length = |name: &str| shell.read(format!("full/{name}.csv")).len() as u32 / 1024;
    let room = length("steps") * 9 / 10;
    assert!(length("contacts") < room);
    with_little_room(&shell, room, &format!("{steps} --force")).exits(1);
    assert!(!has("tasks.csv") && !has("steps.csv") && has("steps.csv.partial"));
    shell.succeed(&format!("run {SMALL} --out full --force"));
    assert!(!has("steps.csv.partial"), "no part of the earlier run is left");
}

#[test]
fn a_folder_has_one_owner_from_before_its_first_file() {
    let shell = Shell::new();
    std::fs::create_dir(shell.0.path().join("out")).unwrap();
    let owner = File::open(shell.0.path().join("out")).unwrap();
    owner.lock().unwrap();
    for command in ["run", "contacts"] {
        shell.refuse(&format!("{command} {SMALL} --out out --force"), &["another process"]);
    }
    owner.unlock().unwrap();

    let rivals = [1, 2, 3].map(|seed| {
        Process::iapetus(&shell, &format!("run {SMALL} --seed {seed} --out out --force --pace 60"))
    });
    for rival in &rivals {
        let has_ended =
            |log: String| log.contains("Measured here") || log.contains("another process");
        eventually(|| has_ended(rival.log()).then_some(()).ok_or_else(|| rival.log()));
    }
    shell.succeed("run out/scenario.toml --out again");
    assert_eq!(
        json(&shell, "out/summary.json")["seed"],
        json(&shell, "again/summary.json")["seed"]
    );
    assert!(shell.read("out/tasks.csv") == shell.read("again/tasks.csv"));
}

#[test]
fn the_runs_of_a_killed_sweep_end_with_it_and_two_sweeps_share_their_work() {
    let shell = Shell::new();
    let sweep = format!("sweep {SMALL} --policy greedy --seeds 2 --out out");
    let killed = Process::iapetus(&shell, &format!("{sweep} --set time.horizon_s=3e6 --jobs 1"));
    let run = shell.0.path().join("out/runs/greedy_seed-1");
    eventually(|| run.join("tasks.csv.partial").exists().then_some(()).ok_or_else(|| killed.log()));
    drop(killed);
    let folder = File::open(&run).unwrap();
    eventually(|| folder.try_lock().map_err(|_| "the run lives on".into()));
    folder.unlock().unwrap();
    assert!(shell.read(run.join("log.txt")).contains("its sweep was stopped"));

    for rerun in [(); 2].map(|()| Process::iapetus(&shell, &sweep)) {
        rerun.exits(0);
    }
    assert_eq!(column(&shell, "out/sweep.csv", "status"), ["ok", "ok"]);
}
