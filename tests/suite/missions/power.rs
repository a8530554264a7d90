//! Panels whose supply varies, and the charge under which work waits.

use std::f64::consts::PI;

use iapetus::{Experiment, Outcome, Registry, Scenario};
use iapetus_core::{NodeId, Time};

use super::captures::load;
use crate::command_line::Shell;
use crate::process::{Process, column, eventually, numbers};
use crate::toy::Records;

/// One satellite that is always lit, with 10 W to spare, and tasks that take 300 J in 10 s.
const BENCH: &str = "policy = 'local-dense'\ntime.horizon_s = 100\n\
    contacts = { file = 'contacts.csv', stations = ['Base'] }\n\
    model.stages = [{ stage = 'work', time_s = 10, power_w = 30, output_bytes = 100 }]\n\
    workload = { rate = 0.03, deadline_s = 3000, input_bytes = 1e6 }\n\
    [power]\nbase_w = 2\nbattery_wh = 10\ninitial_charge = 0.6\nwork_above = 0.7\n";

fn bench(power: &str) -> Shell {
    let shell = Shell::new();
    shell.write("lab.toml", format!("{BENCH}{power}"));
    shell.write("contacts.csv", "a,b,start_s,end_s\nSat,Base,9000,9100\n");
    shell
}

fn run(scenario: Scenario) -> Records {
    Experiment::new(scenario, &Registry::new()).unwrap().run(Records::default()).observer
}

fn assert_starts(scenario: Scenario, expected_s: &[f64]) {
    let policy = scenario.policy.clone();
    let (tasks, steps) = run(scenario);
    let starts_s: Vec<_> = steps.iter().map(|step| step.interval.start.secs()).collect();
    let is_near = starts_s.iter().zip(expected_s).all(|(a, b)| (a - b).abs() < 1e-3);
    assert!(is_near && starts_s.len() == expected_s.len(), "{policy}: {starts_s:?} {tasks:?}");
}

#[test]
fn work_waits_for_its_charge_under_every_policy() {
    let shell = bench("solar_w = 12");
    // The learned policies know only a Vision Transformer, and the ground's use no processor in orbit.
    let others = ["iapetus", "maratd3", "ground-only", "ground-relay"];
    for (name, _) in Registry::new().policies().filter(|(name, _)| !others.contains(name)) {
        assert_starts(load(&shell, &[&format!("policy={name}")]), &[360.0, 390.0, 420.0]);
    }
    let (tasks, _) = run(load(&shell, &["workload.deadline_s=350"]));
    let reasons: Vec<_> = tasks.iter().map(|it| it.reason.as_ref().map(|why| &*why.code)).collect();
    assert_eq!(reasons, [Some("low_charge"), None, None]);
    assert_eq!(tasks[0].outcome, Outcome::Rejected);
}

#[test]
fn the_camera_is_paid_once_for_each_capture_and_delays_work_that_was_booked() {
    // Three captures take 300 J, two of them after the first task has been given its time.
    let shell = bench("solar_w = 12\ncapture_j = 100");
    assert_starts(load(&shell, &[]), &[390.0, 420.0, 450.0]);
    let shared = "workload.classes=[{name='a', also=['b']}, {name='b', share=0}]";
    assert_starts(load(&shell, &[shared]), &[390.0, 420.0, 450.0, 480.0, 510.0, 540.0]);
}

#[test]
fn an_urgent_task_gets_the_first_charge() {
    let shell = bench("solar_w = 12");
    shell.write("rows.csv", "release_s,class\n0,bulk\n1,bulk\n370,alert\n");
    let (_, steps) = run(load(
        &shell,
        &[
            "time.horizon_s=400",
            &format!("workload.arrivals_file={}", shell.0.path().join("rows.csv").display()),
            "workload.classes=[{name='alert', priority=1}, {name='bulk'}]",
        ],
    ));
    let order: Vec<_> =
        steps.iter().map(|it| (it.task.0, it.interval.start.secs().round())).collect();
    assert_eq!(order, [(0, 360.0), (2, 390.0), (1, 420.0)]);
}

#[test]
fn a_platform_has_its_own_gate_and_one_that_is_open_holds_nothing_back() {
    let shell = bench("solar_w = 12\n[platforms.bold]\nsatellites = ['Sat']");
    let scenario = load(&shell, &["platforms.bold.power.work_above=0.6"]);
    assert_starts(scenario, &[0.0, 100.0 / 3.0, 200.0 / 3.0]);
    shell.refuse("run lab.toml --set power.work_above=70", &["must be from 0 to 1"]);
}

#[test]
fn a_recorded_supply_charges_the_battery_and_decides_what_a_step_draws() {
    let shell = bench("solar_file = 'solar.csv'");
    // It loses 1,000 J in the first 200 s, and then gains 20 W. Two rows have the same time.
    shell.write("solar.csv", "time_s,solar_w,load_w\n200,20,3\n0,0,3\n200,30,3\n1000,0,0\n");
    assert_starts(load(&shell, &[]), &[430.0, 445.0, 460.0]);
    assert!(run(load(&shell, &[])).1.iter().all(|step| (step.battery_j - 100.0).abs() < 1e-6));

    // After its end, a record goes on at its mean. This one has a row for each second.
    let rows: String =
        (0..120).map(|second| format!("Sat,{second},{}\n", second % 2 * 24_000)).collect();
    shell.write("solar.csv", format!("Satellite,Time (s),Solar power (mW)\n{rows}"));
    assert_starts(load(&shell, &[]), &[360.0, 390.0, 420.0]);

    shell.refuse("run lab.toml --set power.solar_w=5", &["has no effect beside power.solar_file"]);
    for (rows, problem) in [
        ("time_s,solar_w\n0,1\n10,1", "ends at 20 s, and time.horizon_s is 100"),
        ("time,solar_w\n2026-01-01T00:00Z,1\n2026-01-02T00:00Z,1", "set time.start"),
        ("time_s,solar_w\n0,1", "two different times"),
        ("time_s,solar_w\n0,1\n500,-3", "line 3: solar_w `-3` must be a number from 0"),
        ("time_s,solar_w\n0,1\n500,", "line 3"),
        ("time_s,solar_wh\n0,1\n500,1", "solar_w"),
        ("satellite,time_s,solar_w\nOther,0,1\nOther,500,1", "no rows for satellite `Sat`"),
    ] {
        shell.write("solar.csv", rows);
        shell.refuse("run lab.toml", &["solar.csv", problem]);
    }
}

/// At the equinox, the Sun lies in the plane of an orbit whose node is at noon.
const ORBIT: &str = "policy = 'local-dense'\nlinks.enabled = false\n\
    time = { start = 2026-03-20T12:00:00Z, horizon_s = 15000 }\n\
    constellation = { planes = 1, per_plane = 2, inclination_deg = 90, ascending_node_h = 12.125 }\n\
    workload = { rate = 0.01, deadline_s = 8000 }\n\
    power = { solar_w = 40, panels = 'body', battery_wh = 30, work_above = 0.9 }\n";

#[test]
fn panels_on_the_body_give_the_cosine_of_the_suns_angle() {
    let shell = Shell::new();
    shell.write("lab.toml", ORBIT);
    let period_s = 2.0 * PI * ((6378.137_f64 + 550.0).powi(3) / 398_600.44).sqrt();
    for (node_h, beta) in [(12.125, 0.0), (16.125, PI / 3.0), (18.125, PI / 2.0)] {
        let tracking = "platforms.winged={satellites=['P00S01'], power.panels='tracking'}";
        let scenario =
            load(&shell, &[&format!("constellation.ascending_node_h={node_h}"), tracking]);
        let supply = scenario.build().unwrap().feed.segment(0).unwrap().supply;
        assert!(supply.iter().all(|step| step.0 == NodeId(0)));
        let orbit = supply.iter().filter(|step| step.1.start < Time::from_secs(period_s));
        let mean_w = orbit.map(|step| step.2 * step.1.length().secs()).sum::<f64>() / period_s;
        assert!((mean_w - 40.0 * beta.cos() / PI).abs() < 0.2, "{mean_w} W at {node_h} h");
    }
    bench("panels = 'body'").refuse("run lab.toml", &["power.panels", "needs orbits"]);
}

#[test]
fn a_varying_supply_and_the_gate_survive_an_export_and_a_kill() {
    let shell = Shell::new();
    shell.write(
        "lab.toml",
        format!(
            "{ORBIT}[platforms.logged]\nsatellites = ['P00S01']\npower.solar_file = 'solar.csv'"
        ),
    );
    let rows: String = (0..1500).map(|n| format!("{},{}\n", 10 * n, n / 250 % 2 * 20)).collect();
    shell.write("solar.csv", format!("time_s,solar_w\n{rows}"));
    shell.succeed("run lab.toml --steps --series 1 --out whole");
    assert!(numbers(&shell, "whole/tasks.csv", "wait_s").iter().any(|&wait_s| wait_s > 1000.0));

    // The series has each battery once a second, in which it changes by less than 40 J.
    let [nodes, sampled] =
        ["steps", "nodes"].map(|it| column(&shell, &format!("whole/{it}.csv"), "node"));
    let levels_j = numbers(&shell, "whole/nodes.csv", "battery_j");
    assert!(nodes.len() > 100 && nodes.contains(&sampled[0]) && nodes.contains(&sampled[1]));
    for (node, start_s) in nodes.iter().zip(numbers(&shell, "whole/steps.csv", "start_s")) {
        let row = 2 * start_s as usize + usize::from(*node == sampled[1]);
        assert!(levels_j[row] > 0.9 * 30.0 * 3600.0 - 40.0, "{node} at {start_s} s");
    }

    shell.succeed("run whole/imported.toml --out again");
    assert_eq!(shell.read("again/tasks.csv"), shell.read("whole/tasks.csv"));

    let process =
        Process::iapetus(&shell, "run lab.toml --out killed --pace 3000 --checkpoint-every 0.1");
    let (checkpoint, rows) = (shell.0.path().join("killed/checkpoint"), "killed/tasks.csv.partial");
    let is_saved = || checkpoint.exists() && shell.read(rows).lines().count() > 20;
    eventually(|| is_saved().then_some(()).ok_or("no checkpoint".into()));
    drop(process);
    shell.succeed("resume killed");
    assert_eq!(shell.read("killed/tasks.csv"), shell.read("whole/tasks.csv"));
}
