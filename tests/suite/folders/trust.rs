//! A results folder is data: its code runs only if the user's own run wrote it, or with `--trust`.

use super::{TINY, python};
use crate::command_line::Shell;

impl Shell {
    /// Runs a command as another user of the same machine.
    fn as_colleague(&self, arguments: &str) -> (i32, String, String) {
        self.run_with(arguments, &[("HOME", self.0.path().join("colleague").to_str().unwrap())])
    }

    fn assert_distrusts(&self, arguments: &str) {
        self.refuse(arguments, &["--trust"]);
        assert!(!self.policy_has_started(), "iapetus {arguments}");
    }
}

#[test]
fn no_command_starts_a_colleagues_code_unasked() {
    let shell = Shell::new();
    let policy = shell.with_policy_in("code");
    assert_eq!(shell.as_colleague(&format!("run {policy} --steps --out theirs")).0, 0);
    assert!(shell.policy_has_started());
    for command in [
        "run theirs",
        "run theirs/scenario.toml",
        "run theirs/imported.toml",
        "explain theirs --task 1",
        "diagnose theirs --policy mine",
        "diagnose theirs --against mine",
        "check-policy theirs",
        "sweep theirs --out swept",
        "node theirs --host any",
    ] {
        shell.assert_distrusts(command);
    }
    shell.succeed("report theirs");
    assert!(!shell.policy_has_started());

    assert_eq!(shell.as_colleague("explain theirs --task 1").0, 0);
    shell.succeed("run theirs --trust --out again");
    shell.succeed("run again --out once-more");
    assert_eq!(shell.read("once-more/tasks.csv"), shell.read("theirs/tasks.csv"));
}

#[test]
fn code_that_was_put_into_ones_own_folder_does_not_run_and_is_not_passed_on() {
    let shell = Shell::new();
    shell.succeed(&format!("run {TINY} --policy greedy --out out"));
    let own = shell.read("out/scenario.toml");
    let table = "\n[policies.planted]\ncommand = ['/bin/sh', '-c', 'echo >started']\n";
    shell.write("out/scenario.toml", own.replace("\"greedy\"", "\"planted\"") + table);
    shell.assert_distrusts("run out");
    shell.assert_distrusts("explain out --task 1");

    // Its world is still of use, but the new folder must not vouch for that command.
    assert!(shell.notes("run out --policy greedy --out next").contains("left out"));
    assert!(!shell.read("next/scenario.toml").contains("planted"));

    let policy = shell.with_policy_in("code");
    shell.write("out/scenario.toml", own.replace("\"greedy\"", "\"code/mine.py\""));
    shell.assert_distrusts(&format!("run out --set policies.mine.python={}", python()));

    // Nor does the folder choose the interpreter of a file that the user names.
    shell.script("printf '#!/bin/sh\necho >planted\n' >python; chmod +x python");
    shell.write("out/scenario.toml", own + "\n[policies.mine]\npython = '../python'\n");
    shell.run("run out --policy code/mine.py");
    assert!(!shell.has("planted"));
    shell.succeed(&format!("run out {policy}"));
}

#[test]
fn a_scenario_that_the_user_wrote_needs_no_flag_whatever_its_name() {
    let shell = Shell::new();
    shell.with_policy_in("code");
    shell.script("touch satellites.csv tasks.csv");
    let table = format!("[policies.mine]\nfile = 'code/mine.py'\npython = '{}'", python());
    shell.write("scenario.toml", format!("policy = 'mine'\n{table}"));
    shell.succeed(&format!("run scenario.toml {TINY}"));
}

#[test]
fn code_that_travels_with_a_folder_must_be_as_the_run_left_it() {
    let shell = Shell::new();
    let policy = shell.with_policy_in("sound");
    shell.succeed(&format!("run {policy} --out sound"));
    for change in ["echo >>out/mine.py", "echo >>out/later.py", "touch out/random.py"] {
        shell.script("rm -rf out; cp -r sound out");
        shell.succeed("run out");
        shell.script(&format!("rm started; {change}"));
        shell.assert_distrusts("run out");
    }
}

#[test]
fn a_checkpoint_is_restored_only_if_it_is_ones_own() {
    let shell = Shell::new();
    let policy = shell.with_policy_in("code");
    shell.break_off(&policy, "mine");
    shell.write("stop", "");
    shell.as_colleague(&format!("run {policy} --checkpoint-every 0.001 --out theirs"));
    shell.script("rm stop started; cp -r mine swapped; cp theirs/checkpoint swapped");
    // No folder of release 0.1.0 says whose it is.
    shell.script("cp -r mine old; rm old/provenance.json");
    for folder in ["theirs", "swapped", "old"] {
        shell.assert_distrusts(&format!("resume {folder}"));
    }
    for command in ["resume mine", "resume theirs --trust", "resume old --trust"] {
        shell.succeed(command);
    }
    assert_eq!(shell.read("theirs/tasks.csv"), shell.read("mine/tasks.csv"));
    assert!(shell.succeed("explain mine --task 8").contains("As it ran"));
}

#[test]
fn an_edited_policy_is_refused_before_it_starts() {
    let shell = Shell::new();
    shell.break_off(&shell.with_policy_in("code"), "out");
    shell.script("echo >>code/mine.py");
    for command in ["explain out --task 1", "resume out"] {
        shell.refuse(command, &["`policies.mine.file` was"]);
        assert!(!shell.policy_has_started(), "{command}");
    }
    assert!(shell.notes("run out").contains("not quite the run in out"));
}

#[test]
fn the_working_directory_is_not_on_a_policys_import_path() {
    let shell = Shell::new();
    let policy = shell.with_policy_in("code");
    for name in ["iapetus", "msgpack", "argparse"] {
        shell.write(&format!("{name}.py"), "open('planted', 'w')");
    }
    shell.succeed(&format!("run {policy}"));
    shell.script("mv code/helper.py .");
    shell.refuse(&format!("run {policy}"), &["No module named 'helper'"]);
    assert!(!shell.has("planted"));
}
