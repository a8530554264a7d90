//! A policy in another language never has rows from two versions of its code.

use super::{MINE, TINY, python};
use crate::command_line::Shell;
use crate::process::{column, numbers};

#[test]
fn a_sweep_notices_an_edit_to_a_module_whenever_that_is_imported() {
    let shell = Shell::new();
    let sweep = format!("sweep {} --out out", shell.with_policy_in("code"));
    shell.succeed(&format!("{sweep} --seeds 2"));
    let before = numbers(&shell, "out/sweep.csv", "quality_loss");
    shell.write("code/unused.py", "");
    assert!(shell.notes(&format!("{sweep} --seeds 2")).contains("2 finished runs are kept"));

    shell.write("code/later.py", "MORE = 4\n");
    shell.refuse(&format!("{sweep} --seeds 2"), &["later.py has changed", "--force"]);
    shell.write("code/later.py", "MORE = 0\n");
    shell.write("code/helper.py", "REMOVE = 6\n");
    shell.refuse(&format!("{sweep} --seed 3"), &["helper.py has changed"]);
    shell.succeed(&format!("sweep {TINY} --policy greedy --out out"));

    // Seed 2 is not run again, so it leaves the tables, but not the disk.
    assert!(shell.notes(&format!("{sweep} --force")).contains("outdated"));
    assert_eq!(column(&shell, "out/sweep.csv", "policy"), ["greedy", "mine"]);
    assert!(numbers(&shell, "out/sweep.csv", "quality_loss")[1] > before[0]);
    assert!(shell.has("out/outdated/mine_seed-2/tasks.csv"));
}

#[test]
fn resume_and_explain_notice_it_too() {
    let shell = Shell::new();
    shell.break_off(&shell.with_policy_in("code"), "out");
    shell.write("code/later.py", "MORE = 4\n");
    for command in ["resume out", "explain out --task 1"] {
        shell.refuse(command, &["later.py has changed"]);
        assert!(!shell.policy_has_started());
    }
    shell.write("code/later.py", "MORE = 0\n");
    shell.succeed("resume out");
}

#[test]
fn the_files_of_a_command_count_but_its_log_does_not() {
    let shell = Shell::new();
    shell.with_policy_in("code");
    shell.write(
        "start.sh",
        format!("echo $$ >>$1; shift; exec {} -m iapetus code/mine.py \"$@\"", python()),
    );
    shell.write("log", "");
    let command = "--set policies.mine.command=['/bin/sh','start.sh','log'] --policy mine";
    let sweep = format!("sweep {TINY} {command} --seeds 2 --out out");
    shell.succeed(&sweep);
    assert!(shell.notes(&sweep).contains("2 finished runs are kept"));
    shell.script("echo >>start.sh");
    shell.refuse(&sweep, &["start.sh, of the policy's command, has changed"]);
}

#[test]
fn an_edit_while_a_sweep_runs_or_between_shards_mixes_nothing() {
    let shell = Shell::new();
    let sweep = format!("sweep {}", shell.with_policy_in("code"));
    let edit =
        "import later\n        if task.id == 9: open('code/helper.py', 'w').write('REMOVE = 6')";
    shell.write("code/mine.py", MINE.replace("import later", edit));
    let (code, _, errors) = shell.run(&format!("{sweep} --seeds 2 --jobs 1 --out a"));
    assert!(code == 1 && errors.contains("two versions of the module helper.py"), "{errors}");
    assert_eq!(column(&shell, "a/sweep.csv", "seed"), ["1"]);

    shell.succeed(&format!("{sweep} --seed 2 --out b"));
    shell.refuse("merge a b --out merged", &["another version of the module helper.py"]);
    assert!(shell.notes("report a b").contains("mine (version 2)"));
}

#[test]
fn a_module_counts_however_it_is_imported_unless_a_library_has_generated_it() {
    let shell = Shell::new();
    let sweep = format!("sweep {} --seeds 2 --out out", shell.with_policy_in("code"));
    shell.script("mkdir lib; touch lib/by_name.py lib/by_path.py");
    shell.write(
        "code/helper.py",
        "import importlib, os, runpy, sys, tempfile, time
sys.path.append(os.path.abspath('lib'))
importlib.import_module('by_name'), runpy.run_path('lib/by_path.py')
scratch = tempfile.TemporaryDirectory()
time.sleep(0.05)
open(scratch.name + '/generated.py', 'w').write(f'ID = {os.getpid()}')
sys.path.append(scratch.name)
importlib.import_module('generated')
REMOVE = 2
",
    );
    shell.succeed(&sweep);
    assert!(shell.notes(&sweep).contains("2 finished runs are kept"));
    for file in ["by_name.py", "by_path.py"] {
        shell.write(&format!("lib/{file}"), "# edited");
        shell.refuse(&sweep, &[&format!("{file} has changed")]);
        shell.write(&format!("lib/{file}"), "");
    }
}
