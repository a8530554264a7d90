//! Runs that are paced, interrupted, killed and resumed.

use std::io;
use std::time::{Duration, Instant};

use iapetus::{Observer, Registry, StepRecord, TaskRecord};
use iapetus_core::{Situation, Span};
use iapetus_runtime::{Faults, Flow, Protocol, Snapshot};

use crate::command_line::Shell;
use crate::missions::MISSION;
use crate::process::{Process, column, eventually, json};
use crate::stages::fleets_with_stages;
use crate::toy::{Records, Toy, mixed_fleet, policy, scenario};

/// Long enough to roll the window, and to change source.
const RUN: &str = "run --policy phoenix --set constellation.planes=10 --set constellation.per_plane=12 \
                   --set time.horizon_s=1500 --set workload.rate=2";

/// Takes a snapshot every few tasks, and notes how many records it had by then.
#[derive(Default)]
struct Saver {
    records: Records,
    pulses: usize,
    snapshots: Vec<(Snapshot, usize, usize)>,
}

impl Observer for Saver {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.records.task(record, deciding)
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.records.step(record)
    }

    fn pulse(&mut self, _: &Situation) -> io::Result<Flow> {
        self.pulses += 1;
        Ok(if self.pulses.is_multiple_of(12) { Flow::Save } else { Flow::Continue })
    }

    fn saved(&mut self, snapshot: Snapshot) -> io::Result<()> {
        self.snapshots.push((snapshot, self.records.0.len(), self.records.1.len()));
        Ok(())
    }
}

#[test]
fn every_policy_goes_on_from_any_snapshot_as_if_it_had_never_stopped() {
    let [with_stages, _] = fleets_with_stages();
    let models =
        [scenario(&[]).system_model(), mixed_fleet("compression='topk'", &[]), with_stages];
    for (name, _) in Registry::new().policies() {
        let usable = &models[..if name == "maratd3" { 2 } else { 3 }];
        let policies: Vec<_> =
            usable.iter().map(|it| policy(&[&format!("policy={name}")], it)).collect();
        // The later seeds have heat, platforms, two models, a mission and routed control, and the last also
        // filters, exits and experts.
        for (seed, setup) in
            (0..).zip([0, 0, 0, 0, 0, 1, 1, 1, 2, 2]).filter(|it| it.1 < usable.len())
        {
            let is_mission = setup > 0;
            let simulation = || {
                let mut toy = Toy::random(seed, models[setup].clone());
                let (mut faults, mut protocol) = (Faults::default(), Protocol::default());
                (faults.seed, faults.loss, faults.jitter) = (seed, 0.05, Span::from_secs(0.05));
                if is_mission {
                    toy = toy.with_random_mission(seed);
                    (protocol.is_routed, protocol.routed_lead) = (true, Span::from_secs(0.15));
                }
                let policy = policies[setup].clone();
                toy.simulation(move || policy()).with_faults(faults).with_protocol(protocol)
            };
            let Saver { records, snapshots, .. } = simulation().run(Saver::default()).observer;
            assert!(
                records == simulation().run(Records::default()).observer,
                "saving changes nothing"
            );
            assert!(snapshots.len() >= 6);
            for (snapshot, tasks, steps) in &snapshots {
                let rest =
                    simulation().resuming(snapshot).unwrap().run(Records::default()).observer;
                assert!(
                    rest.0 == records.0[*tasks..] && rest.1 == records.1[*steps..],
                    "{name}, seed {seed}"
                );
            }
        }
    }
}

/// Waits until the run in `folder` has a checkpoint, and has written rows beyond its first.
fn await_progress(shell: &Shell, folder: &str) {
    let length = || {
        shell
            .0
            .path()
            .join(folder)
            .join("tasks.csv.partial")
            .metadata()
            .map_or(0, |file| file.len())
    };
    eventually(|| {
        shell
            .0
            .path()
            .join(folder)
            .join("checkpoint")
            .exists()
            .then_some(())
            .ok_or("no checkpoint".into())
    });
    let saved = length();
    eventually(|| (length() > saved + 20_000).then_some(()).ok_or("no more rows".into()));
}

fn figures(shell: &Shell, folder: &str) -> serde_json::Value {
    let mut summary = json(shell, &format!("{folder}/summary.json"));
    (summary["wall_s"], summary["decision_ms"]) = Default::default();
    summary
}

#[test]
fn a_run_that_is_killed_and_then_interrupted_ends_with_the_files_of_an_unbroken_one() {
    let (shell, slowly) = (Shell::new(), "--pace 40 --checkpoint-every 0.5");
    shell.succeed(&format!("{RUN} --steps --out whole"));
    let killed = Process::iapetus(&shell, &format!("{RUN} --steps --out broken {slowly}"));
    await_progress(&shell, "broken");
    shell.refuse("resume broken", &["tasks.csv", "still being written"]);
    shell.refuse(&format!("{RUN} --out broken --force"), &["tasks.csv", "still being written"]);
    drop(killed);
    shell.refuse(&format!("{RUN} --out broken"), &["iapetus resume broken"]);

    let interrupted = Process::iapetus(&shell, &format!("resume broken {slowly}"));
    await_progress(&shell, "broken");
    interrupted.signal("INT");
    assert!(interrupted.exits(1).contains("iapetus resume"));
    let (summary, tasks) =
        (json(&shell, "broken/summary.json"), column(&shell, "broken/tasks.csv", "task"));
    assert!(
        summary["complete"] == false && summary["released"] == tasks.len() && tasks.len() < 3000
    );
    assert!(
        tasks.iter().enumerate().all(|(row, task)| row.to_string() == *task),
        "no task is missing"
    );

    shell.succeed("resume broken");
    for file in ["tasks.csv", "steps.csv"] {
        assert!(
            shell.read(format!("broken/{file}")) == shell.read(format!("whole/{file}")),
            "{file}"
        );
    }
    assert_eq!(figures(&shell, "broken"), figures(&shell, "whole"));
    shell.refuse("resume broken", &["checkpoint", "has finished"]);
}

#[test]
fn a_mission_that_is_killed_ends_with_the_files_of_an_unbroken_one() {
    let (shell, run) =
        (Shell::new(), format!("run {MISSION} --set time.horizon_s=900 --steps --series 20"));
    shell.succeed(&format!("{run} --out whole"));
    let killed =
        Process::iapetus(&shell, &format!("{run} --out broken --pace 50 --checkpoint-every 0.5"));
    await_progress(&shell, "broken");
    drop(killed);
    shell.succeed("resume broken");
    for file in ["tasks.csv", "steps.csv", "nodes.csv"] {
        assert!(
            shell.read(format!("broken/{file}")) == shell.read(format!("whole/{file}")),
            "{file}"
        );
    }
    assert_eq!(figures(&shell, "broken"), figures(&shell, "whole"));
}

#[test]
fn a_run_without_an_end_stops_cleanly_and_is_resumed_only_as_it_was() {
    let (shell, endless) = (Shell::new(), format!("{RUN} --set time.horizon_s=inf --out a"));
    shell.refuse(&format!("{endless} --steps"), &["time.horizon_s", "an end"]);
    let run = Process::iapetus(&shell, &format!("{endless} --force --checkpoint-every 0.1"));
    await_progress(&shell, "a");
    run.signal("TERM");
    run.exits(0);
    assert!(
        json(&shell, "a/summary.json")["released"] == column(&shell, "a/tasks.csv", "task").len()
    );

    let (settings, tasks) = (shell.read("a/scenario.toml"), shell.read("a/tasks.csv"));
    shell.write("a/scenario.toml", settings.replace("seed = 1", "seed = 2"));
    shell.refuse("resume a", &["`seed` was 1", "now 2"]);
    shell.write("a/scenario.toml", settings);
    shell.write("a/tasks.csv", &tasks[..100]);
    shell.refuse("resume a", &["tasks.csv", "cut short"]);
    shell.write("a/tasks.csv", tasks.replacen("accomplished", "ACCOMPLISHED", 1));
    shell.refuse("resume a", &["tasks.csv", "was changed"]);
    let mut checkpoint = std::fs::read(shell.0.path().join("a/checkpoint")).unwrap();
    checkpoint[1000] ^= 1;
    shell.write("a/checkpoint", checkpoint);
    shell.refuse("resume a", &["checkpoint", "damaged"]);
    assert!(shell.0.path().join("a/summary.json").exists(), "a refusal takes nothing away");
}

#[test]
fn a_paced_run_takes_its_time_and_says_so_when_it_cannot_keep_up() {
    let (shell, started) = (Shell::new(), Instant::now());
    let (_, _, errors) = shell.run(&format!("{RUN} --set time.horizon_s=21 --pace 10"));
    assert!(started.elapsed() > Duration::from_secs(2), "{errors}");

    let hopeless = Process::iapetus(&shell, &format!("{RUN} --set time.horizon_s=inf --pace 1e9"));
    hopeless.await_log("behind real time");
}

#[test]
fn a_run_that_could_not_be_finished_is_refused_with_its_size() {
    let shell = Shell::new();
    let flood = "run --set workload.rate=10000 --set workload.sources=500";
    shell.refuse(flood, &["workload.sources", "about 30 billion tasks", "the limit is 1 billion"]);
    let wide = "run --set workload.land_spacing_km=20 --set workload.swath_km=2000";
    shell.refuse(wide, &["528 imagers", "million captures in the first 6000 s", "is 10 million"]);
    let long = "run --set workload.land_spacing_km=30 --set time.horizon_s=1e8";
    shell.refuse(long, &["time.horizon_s", "billion tasks"]);

    let notices = |settings| scenario(settings).build().unwrap().notices.concat();
    assert!(notices(&["time.horizon_s=1e7"]).contains("about 50 million tasks"));
    assert!(!notices(&["time.horizon_s=inf", "workload.rate=1000"]).contains("tasks"));
}

#[test]
fn the_size_from_a_sample_of_overflights_is_near_their_count() {
    let settings = ["workload.land_spacing_km=150", "time.horizon_s=7200"];
    let counted = scenario(&settings).task_count() as f64 * 1000.0;
    let notices =
        scenario(&[settings[0], "time.horizon_s=7.2e6"]).build().unwrap().notices.concat();
    let (_, after) = notices.split_once("mean about ").unwrap();
    let millions: f64 = after.split_once(" million").unwrap().0.parse().unwrap();
    assert!((millions * 1e6 / counted - 1.0).abs() < 0.35, "{notices} against {counted}");
}
