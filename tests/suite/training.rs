//! `iapetus train` for the learners, as a user meets it.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::time::Duration;

use iapetus_nn::TrainedModel;

use crate::command_line::Shell;
use crate::process::Process;

const TINY: &str = "--set constellation.planes=10 --set constellation.per_plane=12 --set time.horizon_s=60 \
    --seed 7 --episodes 120 --updates 24 --batch 16 --warmup 100";

/// Settings for which no model is built in.
const UNSHIPPED: &str = "--set policies.iapetus.variant=decoupled --set model.compression=topk";

#[test]
fn a_killed_training_resumes_to_the_same_model() {
    for (learner, policy) in [("actor", "iapetus"), ("maratd3", "maratd3")] {
        let (shell, train) = (Shell::new(), format!("train {learner} {TINY}"));
        let bytes = |file| std::fs::read(shell.0.path().join(file)).unwrap();
        shell.succeed(&format!("{train} --out whole.model"));

        let mut command = Command::new(env!("CARGO_BIN_EXE_iapetus"));
        command
            .args(train.split_whitespace())
            .args(["--out", "broken.model"])
            .current_dir(&shell.0)
            .env_clear();
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while !shell.0.path().join("broken.model.checkpoint").exists() {
            assert_eq!(child.try_wait().unwrap(), None, "it ended before a checkpoint was seen");
            std::thread::sleep(Duration::from_millis(2));
        }
        child.kill().unwrap();
        child.wait().unwrap();
        shell.refuse(
            &format!("{train} --learning-rate 0.01 --out broken.model"),
            &["broken.model.checkpoint", "--force"],
        );
        let (code, _, notes) = shell.run(&format!("{train} --out broken.model"));
        assert!(code == 0 && notes.contains("resuming after round"), "{notes}");
        assert_eq!(bytes("broken.model"), bytes("whole.model"));
        assert_eq!(shell.read("broken.model.curve.csv"), shell.read("whole.model.curve.csv"));
        assert_eq!(shell.read("whole.model.curve.csv").lines().count(), 6);

        let model = TrainedModel::from_bytes(&bytes("whole.model")).unwrap();
        assert!(model.seed == 7 && model.scenario.contains("per_plane = 12"));
        shell.succeed(&format!("run --policy {policy} --set time.horizon_s=2 --set policies.{policy}.model_file=whole.model"));
        shell.refuse(&format!("{train} --out whole.model"), &["whole.model", "--force"]);
    }
}

#[test]
fn a_run_finds_the_model_that_was_trained_into_the_cache() {
    let (shell, ablation) = (Shell::new(), UNSHIPPED);
    assert!(
        shell
            .succeed(&format!("train actor {TINY} {ablation}"))
            .contains("iapetus/models/iapetus-24x197x1024x4096-32-topk-decoupled")
    );
    let (code, output, notes) =
        shell.run(&format!("run oneweb --policy iapetus --set time.horizon_s=2 {ablation}"));
    assert!(
        code == 0 && output.contains("of 10 tasks") && !notes.contains("trained now"),
        "{notes}"
    );
}

#[test]
fn one_process_trains_a_model_while_others_wait_or_are_refused() {
    let shell = Shell::new();
    let report = shell.succeed(&format!("train actor {TINY} {UNSHIPPED}"));
    let model = std::path::Path::new(report.split(" is written").next().unwrap());
    let (trained, lock_path) = (fs::read(model).unwrap(), model.with_added_extension("lock"));
    assert!(!lock_path.exists());

    // The test stands for the process that is training.
    fs::remove_file(model).unwrap();
    let lock = File::create(&lock_path).unwrap();
    lock.lock().unwrap();
    shell.refuse(
        &format!("train actor {TINY} {UNSHIPPED} --force"),
        &["another process is training"],
    );
    let mut command = Command::new(env!("CARGO_BIN_EXE_iapetus"));
    let arguments = format!("run --policy iapetus --set time.horizon_s=2 {UNSHIPPED}");
    command.args(arguments.split(' ')).env_remove("XDG_CACHE_HOME").env("HOME", shell.0.path());
    let run = Process::start(&shell, &mut command);
    run.await_log("so this one waits");
    fs::write(model, &trained).unwrap();
    drop(lock);
    run.exits(0);
    assert_eq!(fs::read(model).unwrap(), trained);
}
