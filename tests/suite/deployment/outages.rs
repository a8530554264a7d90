//! Hosts that freeze, die or stay away for long, and whether the results still tell the truth.

use std::collections::{BTreeMap, BTreeSet};
use std::thread::sleep;
use std::time::Duration;

use super::*;
use crate::process::eventually;

type Row = BTreeMap<String, String>;

/// The whole rows of a table, which may still be growing or not be there yet.
fn rows(shell: &Shell, file: &str) -> Vec<Row> {
    let text = std::fs::read_to_string(shell.0.path().join(file)).unwrap_or_default();
    let whole = &text[..text.rfind('\n').map_or(0, |end| end + 1)];
    csv::Reader::from_reader(whole.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// Waits for a task that is accomplished at its first attempt, and was released at `from_s` or later.
/// The answer is the latest release that has a row by then.
fn await_accomplished(shell: &Shell, coordinator: &Process, from_s: f64) -> f64 {
    eventually(|| {
        let tasks = rows(shell, "out/tasks.csv.partial");
        let is_awaited = |task: &Row| {
            task["outcome"] == "accomplished"
                && task["attempts"] == "1"
                && number(task, "release_s") >= from_s
        };
        let latest_s = tasks.iter().map(|task| number(task, "release_s")).fold(0.0, f64::max);
        tasks.iter().any(is_awaited).then_some(latest_s).ok_or_else(|| coordinator.log())
    })
}

fn assert_accomplished_tasks_have_their_steps_once(shell: &Shell, folder: &str) {
    let steps = rows(shell, &format!("{folder}/steps.csv"));
    assert_eq!(steps.iter().collect::<BTreeSet<_>>().len(), steps.len(), "a step is there twice");
    let tasks = rows(shell, &format!("{folder}/tasks.csv"));
    for task in tasks.iter().filter(|task| task["outcome"] == "accomplished") {
        let own = || steps.iter().filter(|step| step["task"] == task["task"]);
        let layers: usize = own().map(|step| step["tokens"].split_whitespace().count()).sum();
        let hops = own().filter(|step| step["kind"] == "transfer").count();
        let computing = own().filter(|step| step["kind"] == "compute");
        let compute_s: f64 = computing.map(|it| number(it, "end_s") - number(it, "start_s")).sum();
        assert_eq!((layers, hops as f64), (24, number(task, "hops")), "{task:?}");
        assert!((compute_s - number(task, "compute_s")).abs() < 1e-6, "{task:?}");
    }
}

/// Two small tasks a second, without an end.
fn endless(shell: &Shell, settings: &str) -> String {
    let light = "--set workload.images=1 --set workload.rate=2 --set time.horizon_s=inf";
    format!("node lab.toml {} {light} {settings}", lab(shell))
}

#[test]
fn tasks_that_a_frozen_source_released_too_late_are_missed() {
    let shell = Shell::new();
    let [desktop, source, peer] =
        deploy(&shell, &endless(&shell, "--set workload.deadline_s=3"), [""; 3]);
    let before_s = await_accomplished(&shell, &desktop, 0.0);
    source.signal("STOP");
    sleep(Duration::from_secs(7));
    source.signal("CONT");
    await_accomplished(&shell, &desktop, before_s + 10.0);
    desktop.signal("TERM");
    assert!(desktop.exits(0).contains("Lag beyond 0.1 s counts as latency"));
    source.exits(0);
    peer.exits(0);

    // Those of the first four seconds were past their deadline by the time that it woke.
    let tasks = rows(&shell, "out/tasks.csv");
    let is_too_late =
        |task: &&Row| task["reason"] == "deadline" && task["detail"].contains("behind");
    assert!(tasks.iter().filter(is_too_late).count() >= 7, "{tasks:?}");
    let summary = json(&shell, "out/summary.json");
    assert!(summary["worst_lag_s"]["orin-a"].as_f64() > Some(6.5), "{summary}");
    assert!(HOSTS.iter().all(|host| summary["worst_lag_s"][host].is_f64()), "{summary}");
}

/// Keeps the coordinator away for longer than a task lives, and at the end of that restarts host
/// number `victim` too, which loses what it had kept. The answer is the tasks released meanwhile.
fn outage_of_the_coordinator_and_then_of(victim: usize, shell: &Shell) -> Vec<Row> {
    let node = endless(shell, "--set workload.deadline_s=4 --set deployment.patience_s=0.5");
    let mut hosts = Vec::from(deploy(shell, &node, ["--steps", "", ""]));
    let before_s = await_accomplished(shell, &hosts[0], 0.0);
    drop(hosts.remove(0));
    sleep(Duration::from_secs(20));
    drop(hosts.remove(victim - 1));
    let desktop = Process::iapetus(shell, &format!("{node} --host desktop --out out --resume"));
    hosts.push(Process::iapetus(shell, &format!("{node} --host {}", HOSTS[victim])));
    desktop.await_log(&format!("host `{}` has been restarted", HOSTS[victim]));
    hosts[1].await_log("this host is in the run");
    await_accomplished(shell, &desktop, before_s + 21.0);
    desktop.signal("TERM");
    desktop.exits(0);
    hosts.into_iter().for_each(|host| drop(host.exits(0)));

    assert_accomplished_tasks_have_their_steps_once(shell, "out");
    let summary = json(shell, "out/summary.json");
    assert!(summary["restarts"]["desktop"] == 1 && summary["restarts"][HOSTS[victim]] == 1);
    let mut tasks = rows(shell, "out/tasks.csv");
    tasks.retain(|task| (2.0..18.0).contains(&(number(task, "release_s") - before_s)));
    tasks
}

/// Whether one of the `tasks` with that `outcome` has a step on the second board's station.
fn has_step_on_the_station(shell: &Shell, tasks: &[Row], outcome: &str) -> bool {
    let is_among = |step: &Row| {
        tasks.iter().any(|task| task["task"] == step["task"] && task["outcome"] == outcome)
    };
    rows(shell, "out/steps.csv").iter().any(|step| step["node"] == "Si Racha" && is_among(step))
}

#[test]
fn a_task_brings_its_steps_though_their_host_died_before_the_coordinator_came_back() {
    let shell = Shell::new();
    let tasks = outage_of_the_coordinator_and_then_of(2, &shell);
    assert!(has_step_on_the_station(&shell, &tasks, "accomplished"), "{tasks:?}");
}

#[test]
fn a_host_keeps_its_steps_for_the_coordinator_though_their_tasks_died_with_their_source() {
    let shell = Shell::new();
    let tasks = outage_of_the_coordinator_and_then_of(1, &shell);
    assert!(has_step_on_the_station(&shell, &tasks, "failed"), "{tasks:?}");
}

#[test]
fn planners_avoid_a_dead_worker_and_the_run_names_it() {
    let shell = Shell::new();
    let node = endless(&shell, "--set workload.deadline_s=8 --set deployment.patience_s=0.5");
    let [desktop, source, peer] = deploy(&shell, &node, ["--steps", "", ""]);
    eventually(|| {
        let steps = rows(&shell, "out/steps.csv.partial");
        steps
            .iter()
            .any(|step| step["node"] == "Si Racha")
            .then_some(())
            .ok_or_else(|| source.log())
    });
    drop(peer);
    source.await_log("host `orin-b` has gone silent");
    let silent_s = await_accomplished(&shell, &desktop, 0.0) + 8.0;
    await_accomplished(&shell, &desktop, silent_s);
    desktop.signal("TERM");
    let log = desktop.exits(1);
    source.exits(0);

    assert!(log.contains("Run by desktop (table), orin-a (table);"), "{log}");
    assert!(log.contains("host `orin-b` was lost"), "{log}");
    let summary = json(&shell, "out/summary.json");
    assert_eq!(summary["lost_hosts"], serde_json::json!(["orin-b"]));
    // The station stays in view for over a minute, so it is the silence that keeps plans off it.
    let tasks = rows(&shell, "out/tasks.csv");
    let first = tasks
        .iter()
        .find(|task| task["outcome"] == "accomplished" && number(task, "release_s") >= silent_s);
    assert!(number(first.unwrap(), "release_s") < silent_s + 30.0, "{tasks:?}");
}

#[test]
fn the_journal_of_an_earlier_release_resumes() {
    let (shell, folder) = (Shell::new().with_released("killed-coordinator"), "killed-coordinator");
    let earlier =
        ["tasks", "steps"].map(|table| rows(&shell, &format!("{folder}/{table}.csv.partial")));
    shell.write("lab.toml", shell.read(format!("{folder}/scenario.toml")));
    let [desktop, board] = free_addresses();
    let node = format!(
        "node lab.toml --set hosts.desktop.address={desktop} --set hosts.orin-a.address={board} --host"
    );
    let own = [&format!("desktop --out {folder} --resume"), "orin-a", "orin-b"];
    for host in own.map(|own| Process::iapetus(&shell, &format!("{node} {own}"))) {
        host.exits(0);
    }
    for (table, earlier) in ["tasks", "steps"].into_iter().zip(earlier) {
        let now = rows(&shell, &format!("{folder}/{table}.csv"));
        let is_kept =
            |old: &Row| now.iter().any(|new| old.iter().all(|(key, cell)| new[key] == *cell));
        assert!(earlier.len() > 10 && now.len() > earlier.len() && earlier.iter().all(is_kept));
    }
    let summary = json(&shell, &format!("{folder}/summary.json"));
    assert!(summary["complete"] == true && summary["released"] == 40, "{summary}");
    assert_accomplished_tasks_have_their_steps_once(&shell, folder);
}
