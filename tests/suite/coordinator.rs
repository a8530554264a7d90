//! A coordinator that is killed or stopped and comes back, and what its operator sees.

use crate::command_line::Shell;
use crate::deployment::{deploy, lab};
use crate::process::{Process, column, eventually, free_addresses, get, json};

/// The whole rows that the coordinator has written, once they satisfy `is_enough`.
fn await_rows(shell: &Shell, host: &Process, is_enough: impl Fn(&[String]) -> bool) -> Vec<String> {
    eventually(|| {
        let path = shell.0.path().join("out/tasks.csv.partial");
        let text = std::fs::read_to_string(path).unwrap_or_default();
        let whole = text.split_inclusive('\n').skip(1).filter(|line| line.ends_with('\n'));
        let rows: Vec<_> = whole.map(String::from).collect();
        if is_enough(&rows) { Ok(rows) } else { Err(host.log()) }
    })
}

/// Checks that the stopped run has a row for each task, in order, and still has the `earlier` ones.
fn assert_each_task_has_one_row(shell: &Shell, earlier: &[String]) {
    let released = json(shell, "out/summary.json")["released"].as_u64().unwrap();
    let numbers: Vec<_> = (0..released).map(|task| task.to_string()).collect();
    assert_eq!(column(shell, "out/tasks.csv", "task"), numbers);
    let table = shell.read("out/tasks.csv");
    assert!(earlier.iter().all(|row| table.contains(row)), "{earlier:?} and then {table}");
}

/// The sum of the series of a metric, once there is one.
fn metric(address: &str, name: &str) -> f64 {
    eventually(|| {
        let page = get(address, "/metrics")?;
        let series = page.lines().filter(|line| line.starts_with(name));
        let values = series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap());
        values.reduce(|sum, value| sum + value).ok_or(page.clone())
    })
}

fn light_run(shell: &Shell, settings: &str) -> String {
    format!("node lab.toml {} --set workload.images=1 --set workload.rate=2 {settings}", lab(shell))
}

#[test]
fn a_killed_coordinator_goes_on_and_gets_the_records_that_it_has_missed() {
    let shell = Shell::new();
    let node = light_run(&shell, "--set time.horizon_s=inf --set workload.deadline_s=8");
    let [desktop, source, peer] = deploy(&shell, &node, ["--resume --steps", "", ""]);
    let earlier = await_rows(&shell, &desktop, |rows| rows.len() >= 4);
    drop(desktop);

    let again = format!("{node} --host desktop --out out");
    shell.refuse(&again, &["iapetus node --resume"]);
    shell.refuse("resume out", &["start its coordinator again, with --resume"]);
    shell.refuse(&format!("{again} --resume --seed 9"), &["journal", "`seed` was 1"]);
    source.await_log("host `desktop` has gone silent");

    let [metrics] = free_addresses();
    let desktop =
        Process::iapetus(&shell, &format!("{again} --resume --set metrics.listen={metrics}"));
    for host in [&source, &peer] {
        host.await_log("host `desktop` has been restarted, and rejoins");
    }
    // Six tasks were released in the silence alone.
    let rows = await_rows(&shell, &desktop, |rows| rows.len() >= earlier.len() + 10);
    assert!(metric(&metrics, "iapetus_tasks_total") >= rows.len() as f64);
    assert!(metric(&metrics, "iapetus_checkpoint_age_seconds") >= 0.0);
    desktop.signal("TERM");
    for host in [desktop, source, peer] {
        host.exits(0);
    }
    assert_each_task_has_one_row(&shell, &earlier);
    assert!(!column(&shell, "out/tasks.csv", "reason").contains(&"host_lost".into()));
    assert!(column(&shell, "out/steps.csv", "task").contains(&"0".into()));
}

#[test]
fn a_stopped_deployment_goes_on_with_new_processes() {
    let shell = Shell::new();
    let node = light_run(&shell, "--set time.horizon_s=inf");
    let mut earlier = Vec::new();
    for _ in 0..2 {
        let [desktop, source, peer] = deploy(&shell, &node, ["--resume", "", ""]);
        await_rows(&shell, &desktop, |rows| rows.len() >= earlier.len() + 3);
        assert!(!shell.0.path().join("out/summary.json").exists());
        desktop.signal("TERM");
        assert!(desktop.exits(0).contains("`iapetus node --resume` with the results folder"));
        source.exits(0);
        peer.exits(0);
        assert_each_task_has_one_row(&shell, &earlier);
        earlier = shell.read("out/tasks.csv").lines().skip(1).map(String::from).collect();
    }
    assert!(!column(&shell, "out/tasks.csv", "reason").contains(&"host_lost".into()));
}

#[test]
fn rows_do_not_wait_behind_lost_tasks_and_report_reads_them() {
    let shell = Shell::new();
    let node = light_run(&shell, "--set time.horizon_s=inf --set workload.deadline_s=200");
    let [desktop, source, _peer] = deploy(&shell, &node, [""; 3]);
    await_rows(&shell, &desktop, |rows| !rows.is_empty());
    drop(source);
    let _source = Process::iapetus(&shell, &format!("{node} --host orin-a"));
    // The tasks of the time in between stay open for longer than this waits.
    let rows = await_rows(&shell, &desktop, |rows| {
        rows.iter()
            .any(|row| row.split(',').next().unwrap().parse::<usize>().unwrap() > rows.len() + 2)
    });
    drop(desktop);

    let (code, _, log) = shell.run("report out");
    assert!(code == 0 && log.contains("out is unfinished"), "{log}");
    assert!(rows.len() >= 2 && shell.read("out/report.html").contains("\"complete\":false"));
}

#[test]
fn before_the_start_a_host_shows_who_is_missing_and_logs_a_refused_certificate() {
    let shell = Shell::new();
    let node = format!("node lab.toml {}", lab(&shell));
    for set in ["ours", "theirs"] {
        shell.succeed(&format!("certificates lab.toml --out {set}"));
    }
    let [metrics] = free_addresses();
    let own = format!("--certificates ours/desktop --set metrics.listen={metrics}");
    let [desktop, _source, stranger] =
        deploy(&shell, &node, [&own, "--certificates ours/orin-a", "--certificates theirs/orin-b"]);
    desktop.await_log("nothing was heard from `orin-b`");
    for host in [&desktop, &stranger] {
        host.await_log("a certificate was refused");
    }
    let is_up =
        |peer| metric(&metrics, &format!("iapetus_fabric_peer_up{{peer=\"{peer}\"}}")) == 1.0;
    eventually(|| is_up("orin-a").then_some(()).ok_or_else(|| desktop.log()));
    assert!(!is_up("orin-b"));
}
