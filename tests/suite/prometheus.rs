//! A real Prometheus server watches real runs. `scripts/setup-prometheus.sh` fetches it.

mod alerts;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::process::Command;

use serde_json::Value;

use crate::command_line::{SMALL, Shell};
use crate::deployment::{deploy, lab};
use crate::process::{Process, eventually, free_addresses, get, json, shipped};
use crate::report::classes::mission;

/// The processes go on serving until the test drops them.
const LINGER: &str = "--set metrics.linger_s=600 --set metrics.listen";

fn promtool() -> Command {
    Command::new(shipped(".deps/prometheus/promtool"))
}

struct Server {
    _process: Process,
    address: String,
}

impl Server {
    /// With the shipped configuration, moved to `targets` and quickened.
    fn start(shell: &Shell, address: String, targets: &[String]) -> Self {
        let settings =
            fs::read_to_string(shipped("deploy/prometheus.yml")).unwrap().replace("5s", "500ms");
        let (before, _) = settings.split_once("targets:").unwrap();
        shell.write("prometheus.yml", format!("{before}targets: {targets:?}\n"));
        shell.write("alerts.yml", fs::read(shipped("deploy/alerts.yml")).unwrap());
        let mut command = Command::new(shipped(".deps/prometheus/prometheus"));
        command.args([
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--web.listen-address",
            &address,
        ]);
        let server = Self { _process: Process::start(shell, &mut command), address };
        eventually(|| server.values("up"));
        server
    }

    /// The values of `query`, unless there are none or one is not a number.
    fn values(&self, query: &str) -> Result<Vec<f64>, String> {
        let escaped: String = query.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let body = get(&self.address, &format!("/api/v1/query?query={escaped}"))?;
        let answer: Value = serde_json::from_str(&body).map_err(|_| body.clone())?;
        let series = answer["data"]["result"].as_array().into_iter().flatten();
        let values: Vec<f64> =
            series.map(|series| series["value"][1].as_str().unwrap().parse().unwrap()).collect();
        let has_data = !values.is_empty() && values.iter().all(|value| value.is_finite());
        has_data.then_some(values).ok_or(format!("{query} gave {body}"))
    }

    fn assert_counts(&self, summary: &Value) {
        let tasks = |labels: &str| format!("sum(iapetus_tasks_total{{{labels}}})");
        let mut counts = vec![
            (tasks(""), &summary["released"]),
            ("sum(iapetus_tasks_released_total - iapetus_tasks_open)".into(), &summary["released"]),
            (tasks("outcome!=\"rejected\""), &summary["admitted"]),
            (tasks("outcome=\"accomplished\""), &summary["accomplished"]),
            (
                "sum(iapetus_task_latency_seconds_bucket{le=\"+Inf\"})".into(),
                &summary["accomplished"],
            ),
            ("sum(iapetus_decision_duration_seconds_count)".into(), &summary["released"]),
        ];
        for missed in summary["unaccomplished"].as_array().unwrap() {
            counts.push((
                tasks(&format!("outcome={},reason={}", missed["outcome"], missed["reason"])),
                &missed["tasks"],
            ));
        }
        let mean = |name| format!("sum({name}_sum) / sum({name}_count)");
        counts.push((mean("iapetus_task_latency_seconds"), &summary["latency_s"]["mean"]));
        counts.push((mean("iapetus_task_battery_draw_joules"), &summary["battery_j"]["mean"]));
        for (query, expected) in counts {
            eventually(|| match self.values(&query)?[0] {
                found if (found - expected.as_f64().unwrap()).abs() < 1e-6 => Ok(()),
                found => Err(format!("{query} is {found}, and the summary has {expected}")),
            });
        }
    }
}

fn assert_well_named(shell: &Shell, target: &str) {
    shell.write("scraped", get(target, "/metrics").unwrap());
    assert!(!shell.read("scraped").contains(" summary\n"), "every histogram has buckets");
    let scraped = File::open(shell.0.path().join("scraped")).unwrap();
    Process::start(shell, promtool().args(["check", "metrics"]).stdin(scraped)).exits(0);
}

#[test]
fn promtool_accepts_the_configuration_and_each_alert_fires_when_it_should() {
    let shell = Shell::new();
    Process::start(
        &shell,
        promtool().args(["check", "config"]).arg(shipped("deploy/prometheus.yml")),
    )
    .exits(0);
    Process::start(
        &shell,
        promtool().args(["test", "rules"]).arg(shipped("deploy/alerts.test.yml")),
    )
    .exits(0);
}

#[test]
fn the_counts_of_a_simulated_run_are_its_summarys() {
    let (shell, [address, target]) = (Shell::new(), free_addresses());
    let arguments = format!(
        "run --policy local-dense --set constellation.planes=6 --set time.horizon_s=100 --out out {LINGER}={target}"
    );
    let run = Process::iapetus(&shell, &arguments);
    let server = Server::start(&shell, address, std::slice::from_ref(&target));
    run.await_log("TAR");
    let summary = json(&shell, "out/summary.json");
    assert!(
        summary["accomplished"] != summary["released"],
        "some tasks have a reason to be counted by"
    );
    server.assert_counts(&summary);
    assert_well_named(&shell, &target);
    shell.refuse(&format!("run {LINGER}={target}"), &["metrics.listen", "in use"]);
}

#[test]
fn each_class_has_its_figures_under_its_name_and_their_number_is_bounded() {
    let (shell, [address, target]) = (mission(), free_addresses());
    let odd = r#"a\"b"#;
    for file in ["s.toml", "tasks.csv"] {
        let name = if file == "s.toml" { odd } else { r#""a\""b""# };
        shell.write(file, shell.read(file).replace("a/b", name));
    }
    let run = Process::iapetus(&shell, &format!("run s.toml {LINGER}={target}"));
    run.await_log("TAR");
    let server = Server::start(&shell, address, std::slice::from_ref(&target));
    for (query, expected) in [
        (format!("iapetus_class_tasks_total{{class={odd:?},outcome='accomplished'}}"), 8.0),
        ("iapetus_class_value{class='alert',outcome='accomplished'}".into(), 40.0),
        ("iapetus_class_events_total{class='alert'}".into(), 4.0),
        ("iapetus_class_latency_seconds_bucket{class='alert',le=~'1200(.0)?'}".into(), 3.0),
        ("iapetus_class_event_latency_seconds_bucket{class='alert',le=~'3600(.0)?'}".into(), 4.0),
        ("iapetus_task_latency_seconds_bucket{le=~'604800(.0)?'}".into(), 12.0),
        ("iapetus_link_sent_bytes_total{resource='backhaul'}".into(), 720e6),
        ("iapetus_peak_stored_bytes".into(), 720e6),
        ("iapetus_stored_bytes{statistic='max'}".into(), 0.0),
    ] {
        assert_eq!(eventually(|| server.values(&query)), [expected], "{query}");
    }
    assert_well_named(&shell, &target);

    let [target] = free_addresses();
    let classes: Vec<_> = (0..100).map(|number| format!("{{name='c{number}'}}")).collect();
    let many = format!("--policy local-dense --set workload.classes=[{}]", classes.join(","));
    let run = Process::iapetus(&shell, &format!("run {SMALL} {many} {LINGER}={target}"));
    run.await_log("TAR");
    let scraped = get(&target, "/metrics").unwrap();
    let names: BTreeSet<_> =
        scraped.split("class=\"").skip(1).map(|it| it.split('"').next()).collect();
    assert!((10..=17).contains(&names.len()) && names.contains(&Some("other")), "{names:?}");
}

#[test]
fn a_deployment_has_its_summarys_counts_and_data_for_every_panel() {
    let (shell, [address, targets @ ..]) = (Shell::new(), free_addresses::<4>());
    let server = Server::start(&shell, address, &targets);
    let own = targets.each_ref().map(|target| format!("{LINGER}={target}"));
    let hosts = deploy(
        &shell,
        &format!("node lab.toml {}", lab(&shell)),
        own.each_ref().map(String::as_str),
    );
    hosts[0].await_log("TAR");
    server.assert_counts(&json(&shell, "out/summary.json"));
    targets.iter().for_each(|target| assert_well_named(&shell, target));

    let dashboard: Value =
        serde_json::from_slice(&fs::read(shipped("deploy/grafana-dashboard.json")).unwrap())
            .unwrap();
    let panels = dashboard["panels"].as_array().unwrap();
    let queries: Vec<_> =
        panels.iter().flat_map(|panel| panel["targets"].as_array().unwrap()).collect();
    assert!(queries.len() >= 16);
    for query in queries {
        eventually(|| {
            server.values(&query["expr"].as_str().unwrap().replace("$__rate_interval", "10m"))
        });
    }
    for name in shell.read("alerts.yml").split(|c: char| c != '_' && !c.is_alphabetic()) {
        if name.starts_with("iapetus_") {
            eventually(|| server.values(name));
        }
    }
    for released in include_str!("../released/interface/metrics.txt").lines() {
        eventually(|| server.values(released));
    }
    // Payloads of megabytes crossed between the processes, and no message was dropped.
    assert!(
        server.values("sum(iapetus_fabric_bytes_total{direction=\"received\"})").unwrap()[0] > 5e6
    );
    assert_eq!(server.values("sum(iapetus_fabric_dropped_total)").unwrap(), [0.0]);
}
