//! The report: what it makes of the runs' settings, and the page in a browser.

pub(crate) mod classes;

use std::process::Command;

use serde_json::{Value, json};

use crate::command_line::{SMALL, Shell};
use crate::process::{Process, column, json, numbers, shipped};

/// Reports on `folders`, and gives the data of the page.
pub(crate) fn report(shell: &Shell, folders: &str) -> Value {
    let page = shell.read(shell.succeed(&format!("report {folders}")).trim());
    let (_, rest) = page.split_once(r#"id="data">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

/// The value of `field` in each item of `list`.
fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

fn drive(shell: &Shell, arguments: &[&str]) {
    let mut python = Command::new(shipped(".deps/plugins/bin/python"));
    let command = python.arg(shipped("python/tests/drive_report.py")).args(arguments);
    Process::start(shell, command).exits(0);
}

#[test]
fn the_page_plots_the_tables_against_any_key_offline_and_shows_any_name_as_text() {
    let (shell, name) = (Shell::new(), "</script><script>alert(1)</script>");
    shell.write("stations.csv", format!("name,lat_deg,lon_deg\n{name},10,10\n=1+1,20,20\n"));
    shell.succeed(&format!(
        "sweep {SMALL} --set time.horizon_s=12 --set ground.stations=stations.csv --seeds 2 \
         --policy greedy,local-dense --set workload.arrivals=poisson --vary workload.deadline_s=8,2 \
         --vary model.backbone=vit-l16,vit-b16 --vary compute.fluctuation=false,true --out out"
    ));
    shell.succeed("report out");
    drive(&shell, &["out", "--station", name, "--x-title", "Deadline (s)"]);
}

#[test]
fn the_page_shows_the_runs_and_sweeps_of_the_release() {
    for folder in ["run", "sweep"] {
        let shell = Shell::new().with_released(folder);
        let figures = report(&shell, folder)["entries"][0]["figures"].take();
        let [tar, cost, penalised] =
            ["tar", "cost", "penalised"].map(|name| figures[name][0].as_f64().unwrap());
        assert!((penalised - (tar * cost + 1.0 - tar)).abs() < 1e-12);
        drive(&shell, &[folder]);
    }
}

#[test]
fn a_profile_and_a_policys_own_setting_are_one_dimension_each() {
    let shell = Shell::new();
    shell.succeed(&format!(
        "sweep {SMALL} --set time.horizon_s=2 --policy greedy,local-dense --out out \
         --vary objective.profile=latency,energy --vary policies.greedy.hops=1,2"
    ));
    let data = report(&shell, "out");
    let dimensions = &data["dimensions"];
    assert_eq!(each(dimensions, "keys"), json!([["objective.profile"], ["policies.greedy.hops"]]));
    assert_eq!(each(dimensions, "values"), json!([[["latency"], ["energy"]], [["1"], ["2"]]]));
    // The other policy stands at every number of hops.
    let places = json!([[0, 0], [0, null], [0, 1], [1, 0], [1, null], [1, 1]]);
    assert_eq!(each(&data["entries"], "places"), places);
}

#[test]
fn separate_runs_are_set_against_what_they_differ_in() {
    let shell = Shell::new();
    let run = format!("run {SMALL} --set time.horizon_s=2 --policy greedy");
    for (out, least, most, hops) in [("a", "1e7", "2e7", 1), ("b", "1e8", "2e8", 2)] {
        shell.succeed(&format!(
            "{run} --set links.min_rate_bps={least} --set links.max_rate_bps={most} \
             --set policies.greedy.hops={hops} --out {out}"
        ));
    }
    let data = report(&shell, "a b");
    let together = json!([{
        "keys": ["links.max_rate_bps", "links.min_rate_bps"], "name": "links.max_rate", "unit": "bit/s",
        "values": [["20000000", "10000000"], ["200000000", "100000000"]],
    }]);
    assert_eq!(data["dimensions"], together);
    assert_eq!(each(&data["entries"], "series"), json!(["greedy hops=1", "greedy hops=2"]));

    shell.succeed("run oneweb --set time.horizon_s=2 --policy greedy --out unlike");
    let dimensions = report(&shell, "a unlike b")["dimensions"].take();
    assert_eq!(each(&dimensions, "keys"), json!([["folder"]]));
    assert_eq!(dimensions[0]["values"], json!([["a"], ["unlike"], ["b"]]));
}

#[test]
fn a_frames_backlog_is_the_work_that_is_booked() {
    let shell = Shell::new();
    shell.succeed(&format!(
        "run {SMALL} --set time.horizon_s=6 --policy local-dense --steps --out out"
    ));
    let data = report(&shell, "out");
    let frame = data["entries"][0]["scene"]["frames"].as_array().unwrap().last().unwrap();
    // Every task but the last, which the frame is taken at, is queued on the source by then.
    let ends_s = numbers(&shell, "out/steps.csv", "end_s");
    let booked_s = ends_s[ends_s.len() - 2] - frame["time_s"].as_f64().unwrap();
    assert_eq!((ends_s.len(), &frame["backlog"][0][0]), (30, &frame["sources"][0]));
    assert!((frame["backlog"][0][1].as_f64().unwrap() - booked_s).abs() < 0.01, "{frame}");
}

#[test]
fn utilisation_and_waits_are_those_of_the_steps() {
    let shell = Shell::new();
    shell
        .succeed(&format!("run {SMALL} --set time.horizon_s=12 --policy greedy --steps --out out"));
    let usage = report(&shell, "out")["entries"][0]["usage"][0].take();
    let [nodes, receivers] = ["node", "to"].map(|name| column(&shell, "out/steps.csv", name));
    let [starts, ends] = ["start_s", "end_s"].map(|name| numbers(&shell, "out/steps.csv", name));
    let end_s = ends.iter().copied().fold(12.0, f64::max);
    let resources = usage["resources"].as_array().unwrap();
    for resource in resources.iter().filter(|it| it["kind"] == "processor" || it["kind"] == "link")
    {
        let name = |row: usize| match receivers[row].as_str() {
            "" => format!("{} processor", nodes[row]),
            to => format!("{} → {to}", nodes[row]),
        };
        let rows = (0..nodes.len()).filter(|&row| resource["name"] == name(row));
        let share = rows.map(|row| ends[row] - starts[row]).sum::<f64>() / end_s;
        assert!((resource["share"].as_f64().unwrap() - share).abs() < 1e-4, "{resource}");
    }
    assert!(resources[0]["share"].as_f64() > Some(0.5) && resources.len() > 3, "{usage}");

    // The runtime counts the wait for processors on its own.
    let summary = json(&shell, "out/summary.json");
    let [busy, idle] =
        ["busy", "idle"].map(|it| usage["waits_s"]["processor"][it].as_f64().unwrap());
    assert!(summary["tar"] == 1.0 && busy > 0.0, "{usage}");
    assert!((busy + idle - summary["breakdown"]["wait_s"].as_f64().unwrap()).abs() < 1e-6);
}

#[test]
fn a_latex_table_has_the_means_of_the_sweep_and_any_name_as_text() {
    let shell = Shell::new();
    for name in ["a_b", "50%&"] {
        shell.write(&format!("{name}.csv"), "name,lat_deg,lon_deg\nhere,10,10\n");
    }
    shell.succeed(&format!(
        "sweep {SMALL} --set time.horizon_s=10 --set workload.deadline_s=2 --seeds 2 --out out \
         --set workload.arrivals=poisson --policy greedy,local-dense --vary ground.stations=a_b.csv,50%&.csv"
    ));
    let latex = shell.succeed("report out --latex");
    assert!(
        latex.contains("Modelled. Means of 2 seeds") && !shell.has("out/report.html"),
        "{latex}"
    );
    let rows: Vec<_> = latex.lines().filter_map(|line| line.strip_suffix(r" \\")).collect();
    let tars = numbers(&shell, "out/sweep.csv", "tar");
    let labels = [r"a\_b.csv & greedy", " & local-dense", r"50\%\&.csv & greedy", " & local-dense"];
    assert_eq!(rows.len(), 1 + labels.len(), "{latex}");
    for ((row, label), tars) in rows[1..].iter().zip(labels).zip(tars.chunks(2)) {
        let (mean, half) = (50.0 * (tars[0] + tars[1]), 635.31025 * (tars[0] - tars[1]).abs());
        let (low, high) = ((mean - half).max(0.0), (mean + half).min(100.0));
        let start =
            format!(r"    {label} & ${mean:.1}$ & {{\scriptsize$[{low:.1}, {high:.1}]$}} & ");
        assert!(row.starts_with(&start), "{row}\n{start}");
    }
}

#[test]
fn the_page_ranks_a_benchmark() {
    let shell = Shell::new();
    shell.succeed(
        "bench deadlines processors --suite 2 --quick --policy local-dense,ground-only --out out",
    );
    drive(&shell, &["out"]);
}

#[test]
fn the_citation_has_this_version() {
    let citation = std::fs::read_to_string(shipped("CITATION.cff")).unwrap();
    assert!(citation.lines().any(|line| line == concat!("version: ", env!("CARGO_PKG_VERSION"))));
}
