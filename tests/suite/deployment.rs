//! Deployments of the `iapetus` binary, each host a process of its own on loopback.

mod operations;
mod outages;

use std::process::Command;

use crate::command_line::Shell;
use crate::process::{Process, column, free_addresses, json, shipped};

pub(crate) const HOSTS: [&str; 3] = ["desktop", "orin-a", "orin-b"];

/// Copies the example's scenario to `lab.toml`, and gives the arguments that move it to free ports
/// and make it bear a starved machine.
pub(crate) fn lab(shell: &Shell) -> String {
    shell.write("lab.toml", std::fs::read(shipped("examples/deployment/scenario.toml")).unwrap());
    let [desktop, board] = free_addresses();
    format!(
        "--set hosts.desktop.address={desktop} --set hosts.orin-a.address={board} \
         --set deployment.patience_s=3 --set time.horizon_s=20"
    )
}

/// Starts `iapetus COMMAND` as each host, with the coordinator's results in `out`.
pub(crate) fn deploy(shell: &Shell, command: &str, own: [&str; 3]) -> [Process; 3] {
    [0, 1, 2].map(|index| {
        let (host, own, out) =
            (HOSTS[index], own[index], if index == 0 { "--out out" } else { "" });
        Process::iapetus(shell, &format!("{command} --host {host} {out} {own}"))
    })
}

#[test]
fn the_example_has_the_outcomes_of_its_simulated_twin() {
    let shell = Shell::new();
    let settings = lab(&shell);
    let mut example = Command::new(shipped("examples/deployment/run.sh"));
    example.args(settings.split(' ')).args(["--set", "metrics.listen="]);
    Process::start(&shell, example.env("BINARY", env!("CARGO_BIN_EXE_iapetus")).env("OUT", "out"))
        .exits(0);
    shell.succeed(&format!("run lab.toml {settings} --out twin"));
    let again = format!("node lab.toml {settings} --host desktop --out out --resume");
    shell.refuse(&again, &["has ended, so there is nothing to resume"]);

    for name in ["task", "source", "release_s", "outcome", "reason"] {
        assert_eq!(column(&shell, "out/tasks.csv", name), column(&shell, "twin/tasks.csv", name));
    }
    let summary = json(&shell, "out/summary.json");
    assert!(
        summary["complete"] == true && summary["accomplished"].as_u64() >= Some(5),
        "{summary}"
    );
    assert!(
        summary["hosts"]["orin-b"] == "table"
            && summary["decision_ms"]["mean"].as_f64() > Some(0.0)
    );
    assert!(column(&shell, "out/steps.csv", "kind").contains(&"transfer".into()));
}

#[test]
fn a_mission_delivers_results_across_three_hosts() {
    let shell = Shell::new();
    let [desktop, board] = free_addresses();
    let imagers: Vec<_> = (0..12).map(|n| format!("imager-P{:02}S{:02}", n / 6, n % 6)).collect();
    shell.write(
        "lab.toml",
        format!(
            "base = 'earth-observation'\npolicy = 'local-dense'\ntime.horizon_s = 8\ndeployment.patience_s = 3\n\
             workload = {{ land_spacing_km = 30, classes = [{{ name = 'alert', deadline_s = 25 }}] }}\n\
             hosts.desktop.address = '{desktop}'\nhosts.orin-a = {{ address = '{board}', nodes = {:?} }}\n\
             hosts.orin-b.nodes = ['relay-P02S00']",
            imagers
        ),
    );
    deploy(&shell, "node lab.toml", ["--steps", "", ""])
        .into_iter()
        .for_each(|host| drop(host.exits(0)));
    shell.succeed("run lab.toml --out twin");
    for name in ["source", "release_s", "target"] {
        assert_eq!(column(&shell, "out/tasks.csv", name), column(&shell, "twin/tasks.csv", name));
    }
    let summary = json(&shell, "out/summary.json");
    assert!(
        summary["complete"] == true && summary["accomplished"].as_u64() >= Some(3),
        "{summary}"
    );
    assert!(column(&shell, "out/steps.csv", "bytes").contains(&"4096".into()));
}

#[test]
fn every_task_has_one_outcome_when_its_source_is_killed() {
    let shell = Shell::new();
    let brief =
        "--set workload.deadline_s=4 --set deployment.patience_s=0.5 --set time.horizon_s=10";
    let node = format!("node lab.toml {} {brief}", lab(&shell));
    let [desktop, source, peer] = deploy(&shell, &node, [""; 3]);
    source.await_log("the run is starting");
    drop(source);
    assert!(desktop.exits(1).contains("host `orin-a` has gone silent"));
    peer.exits(0);
    let reasons = column(&shell, "out/tasks.csv", "reason");
    let summary = json(&shell, "out/summary.json");
    assert!(summary["released"] == reasons.len() && reasons.len() == 5);
    assert_eq!(reasons.last().unwrap(), "host_lost");
    assert!(summary["complete"] == false && summary["lost_hosts"][0] == "orin-a", "{summary}");
    // A service that starts the coordinator again must not turn this into a complete run.
    shell.refuse(&format!("{node} --host desktop --out out --resume"), &["has ended"]);
}

#[test]
fn a_worker_that_is_killed_in_mid_task_and_restarted_rejoins() {
    let shell = Shell::new();
    let settings = "--set time.horizon_s=inf --set workload.rate=2 --set workload.deadline_s=8 \
                    --set deployment.patience_s=0.5 --set recovery.enabled=true";
    let node = format!("node lab.toml {} {settings}", lab(&shell));
    let [desktop, source, peer] = deploy(&shell, &node, ["--steps", "", ""]);
    // Waits for a step on the worker's station, of a task later than `after`, and gives the task.
    let await_step = |worker: &Process, after: Option<u32>| {
        crate::process::eventually(|| {
            let steps = std::fs::read_to_string(shell.0.path().join("out/steps.csv.partial"));
            let steps = steps.unwrap_or_default();
            let own = steps.lines().filter(|step| step.contains(",Si Racha,"));
            let last = own.map(|step| step.split(',').next().unwrap().parse().unwrap()).max();
            last.filter(|_| last > after).ok_or_else(|| source.log() + &worker.log())
        })
    };
    await_step(&peer, None);
    drop(peer);
    let peer = Process::iapetus(&shell, &format!("{node} --host orin-b"));
    for host in [&desktop, &source] {
        host.await_log("host `orin-b` has been restarted, and rejoins");
    }
    let last_before = await_step(&peer, None);
    await_step(&peer, Some(last_before + 2));
    desktop.signal("TERM");
    desktop.exits(0);
    source.exits(0);
    assert!(peer.exits(0).contains("the run is over"));

    let released = json(&shell, "out/summary.json")["released"].as_u64().unwrap();
    let numbers: Vec<_> = (0..released).map(|task| task.to_string()).collect();
    assert_eq!(column(&shell, "out/tasks.csv", "task"), numbers);
}

#[test]
fn ctrl_c_at_the_coordinator_ends_an_endless_run_everywhere() {
    let shell = Shell::new();
    let hosts =
        deploy(&shell, &format!("node lab.toml {} --set time.horizon_s=inf", lab(&shell)), [""; 3]);
    let rows = || {
        std::fs::read_to_string(shell.0.path().join("out/tasks.csv.partial")).unwrap_or_default()
    };
    crate::process::eventually(|| {
        (rows().lines().count() > 2).then_some(()).ok_or_else(|| hosts[0].log())
    });
    hosts[0].signal("INT");
    for host in hosts {
        host.exits(0);
    }
    let summary = json(&shell, "out/summary.json");
    assert!(
        summary["complete"] == false
            && summary["released"] == column(&shell, "out/tasks.csv", "task").len()
    );
}

#[test]
fn hosts_with_different_scenarios_name_the_setting_and_keep_earlier_results() {
    let shell = Shell::new();
    let node = format!("node lab.toml {}", lab(&shell));
    shell.succeed("run lab.toml --set time.horizon_s=1 --out out");
    let desktop = Process::iapetus(&shell, &format!("{node} --host desktop --out out --force"));
    let board =
        Process::iapetus(&shell, &format!("{node} --host orin-a --set workload.deadline_s=20"));
    assert!(
        desktop.exits(2).contains("`workload.deadline_s` is 30.0 here, but 20.0 on host `orin-a`")
    );
    assert!(board.exits(2).contains("is 20.0 here, but 30.0 on host `desktop`"));
    assert_eq!(json(&shell, "out/summary.json")["released"], 1);
}

/// Every one of these is refused before a socket is opened.
#[test]
fn a_bad_deployment_is_named_and_exits_with_2() {
    let shell = Shell::new();
    let node = format!("node lab.toml {} --host", lab(&shell));
    let cases: [(&str, &[&str]); 12] = [
        ("orin-c", &["no host `orin-c`", "desktop, orin-a, orin-b"]),
        ("orin-a --out out", &["only the coordinator, `desktop`"]),
        ("orin-a --set hosts.orin-a.nodes=['P00S99']", &["hosts.orin-a.nodes", "did you mean `P"]),
        (
            "orin-a --set hosts.orin-a.nodes=['P03S05'] --set hosts.orin-b.nodes=['P03S06']",
            &["one host"],
        ),
        ("orin-a --set hosts.orin-b.nodes=[]", &["`desktop` and `orin-b` list no `nodes`"]),
        ("orin-a --set hosts.orin-a.adress=x", &["hosts.orin-a.adress", "hosts.orin-a.address"]),
        ("orin-a --set hosts.orin-a.address=nowhere", &["hosts.orin-a.address", "HOST:PORT"]),
        ("orin-a --set hosts.orin-a.backend=cuda", &["hosts.orin-a.backend", "table, torch, wgpu"]),
        ("orin-a --set deployment.name=a/*", &["deployment.name", "letters"]),
        ("orin-a --certificates absent", &["absent", "iapetus certificates"]),
        // The node is misspelt too, so that these would stop short of the network even without a guard.
        (
            "orin-b --set hosts.orin-b.address=0.0.0.0:7447 --set hosts.orin-b.nodes=['?']",
            &["--insecure"],
        ),
        (
            "orin-b --set metrics.listen=0.0.0.0:9464 --set hosts.orin-b.nodes=['?']",
            &["metrics.insecure"],
        ),
    ];
    for (arguments, words) in cases {
        shell.refuse(&format!("{node} {arguments}"), words);
    }
    shell.refuse("node paper --host a", &["[hosts.NAME]"]);
}

#[test]
fn a_certificate_is_refused_under_any_name_but_its_own() {
    let shell = Shell::new();
    let settings = format!("lab.toml {} --set deployment.wait_s=1", lab(&shell));
    shell.succeed(&format!(
        "certificates {settings} --set deployment.router=127.0.0.1:1 --out keys"
    ));
    for command in ["node", "replay"] {
        for (host, holder) in [("desktop", "orin-a"), ("orin-a", "desktop"), ("orin-b", "router")] {
            shell.refuse(
                &format!("{command} {settings} --host {host} --certificates keys/{holder}"),
                &[
                    &format!("keys/{holder}/certificate.pem"),
                    &format!("of `{holder}`, not of `{host}`"),
                ],
            );
        }
    }
}

#[test]
fn a_replay_moves_every_hop_for_real_and_is_never_quicker_than_the_model() {
    let shell = Shell::new();
    let [desktop, first, second] =
        deploy(&shell, &format!("replay lab.toml {}", lab(&shell)), ["--tasks 3", "", ""]);
    assert!(desktop.exits(0).contains("No model ran on desktop, orin-a, orin-b"));
    first.exits(0);
    second.exits(0);

    let numbers = |name| {
        column(&shell, "out/replay.csv", name).iter().map(|cell| cell.parse().unwrap()).collect()
    };
    let (modelled, measured, hops): (Vec<f64>, Vec<f64>, Vec<f64>) =
        (numbers("modelled_s"), numbers("measured_s"), numbers("hops"));
    assert!(modelled.len() == 3 && hops.iter().sum::<f64>() >= 3.0, "{hops:?}");
    let errors =
        modelled.iter().zip(&measured).map(|(modelled, measured)| (measured - modelled) / measured);
    // The slack is for the alignment of the clocks.
    assert!(errors.clone().all(|error| error > -0.05), "{modelled:?} against {measured:?}");
    let mape = json(&shell, "out/replay.json")["latency_s"]["mape"].as_f64().unwrap();
    assert!((errors.map(f64::abs).sum::<f64>() / 3.0 - mape).abs() < 1e-6);
}

#[test]
fn a_replay_runs_the_expert_that_the_router_picked() {
    let shell = Shell::new();
    let settings = lab(&shell);
    shell.write(
        "t.csv",
        "stage,time_s,output_bytes,next,route_share\nr,0.01,9,a or b,\na,20,9,,0\nb,0.01,9,,1\n",
    );
    let table =
        "--set model.stages_file=t.csv --set workload.input_bytes=9 --set policy=local-dense";
    for host in
        deploy(&shell, &format!("replay lab.toml {settings} {table}"), ["--tasks 1", "", ""])
    {
        host.exits(0);
    }
    let measured_s: f64 = column(&shell, "out/replay.csv", "measured_s")[0].parse().unwrap();
    assert!(measured_s < 20.0, "it took as long as the other expert");
}
