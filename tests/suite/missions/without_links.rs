//! The small missions of `tests/missions`: lone satellites, scenes of gigabytes and deadlines of hours.

use serde_json::{Value, json};

use crate::command_line::Shell;
use crate::process::{column, json, numbers, shipped};

/// Runs the mission `name` under more `arguments` into `out`, and gives its summary.
fn fly(shell: &Shell, name: &str, arguments: &str) -> Value {
    let file = shipped(&format!("tests/missions/{name}.toml"));
    shell.succeed(&format!("run {} {arguments} --force --out out", file.display()));
    json(shell, "out/summary.json")
}

fn figure(summary: &Value, key: &str) -> f64 {
    summary[key].as_f64().unwrap()
}

/// The E_ref of each task, worked out backwards from its cost.
fn references_j(shell: &Shell, deadline_s: f64) -> Vec<f64> {
    let [costs, latencies_s, draws_j] =
        ["cost", "latency_s", "battery_j"].map(|name| numbers(shell, "out/tasks.csv", name));
    let reference_j =
        |row: usize| 0.3 * draws_j[row] / (costs[row] - 0.3 * latencies_s[row] / deadline_s);
    (0..costs.len()).map(reference_j).collect()
}

#[test]
fn an_idle_satellite_takes_a_large_task_whatever_it_costs() {
    let shell = Shell::new();
    let summary = fly(&shell, "large-task", "");
    assert_eq!(summary["accomplished"], 1);
    assert!((990.0..1020.0).contains(&figure(&summary["latency_s"], "mean")), "{summary}");
    assert!(figure(&summary, "penalised_cost") < 0.1, "{summary}");

    // Under the paper's reference it costs more than a miss. It is run all the same, and counts as one.
    let summary = fly(&shell, "large-task", "--set objective.energy_ref_j=40");
    assert!(summary["accomplished"] == 1 && figure(&summary, "cost") > 1.0, "{summary}");
    assert_eq!(figure(&summary, "penalised_cost"), 1.0);
}

#[test]
fn the_energy_reference_grows_with_each_class_beyond_the_papers_tasks() {
    let shell = Shell::new();
    shell.write("tasks.csv", "release_s,source,class\n10,SAT,small\n20,SAT,paper\n30,SAT,large\n");
    let classes = "workload.classes=[{name='small',images=4},\
                   {name='paper',dataset='resisc45',backbone='vit-h14'},{name='large',images=3204}]";
    let run =
        format!("--policy local-dense --set workload.arrivals_file=tasks.csv --set {classes}");
    let assert_references = |expected_j: [f64; 3]| {
        for (found_j, expected_j) in references_j(&shell, 86_400.0).into_iter().zip(expected_j) {
            assert!((found_j / expected_j - 1.0).abs() < 1e-3, "{found_j} against {expected_j}");
        }
    };
    // 3,204 images of 600 px are a hundred times the paper's 34.6 MB.
    for ingress in ["raw", "resized"] {
        fly(&shell, "large-task", &format!("{run} --set workload.ingress={ingress}"));
        assert_references([40.0, 40.0, 4000.0]);
    }
    let tasks = shell.read("out/tasks.csv");
    shell.succeed("run out/scenario.toml --out again");
    assert_eq!(shell.read("again/tasks.csv"), tasks);

    fly(&shell, "large-task", &format!("{run} --set objective.energy_ref_j=40"));
    assert_references([40.0; 3]);
}

#[test]
fn a_task_that_is_turned_away_for_others_says_so() {
    let shell = Shell::new();
    let reasons = |settings: &str| {
        shell.succeed(&format!("run {settings} --set time.horizon_s=10 --force --out out"));
        column(&shell, "out/tasks.csv", "reason")
    };
    assert!(
        reasons("--set workload.rate=100 --set workload.deadline_s=3")
            .contains(&"room_for_others".into())
    );
    assert!(reasons("--set workload.deadline_s=0.01").iter().all(|reason| reason == "no_plan"));
}

/// The tasks that the default and `local-dense` accomplish, of `count` that come one a second.
fn accomplished_of_a_stream(shell: &Shell, count: u32, settings: &str) -> [f64; 2] {
    let rows: String = (0..count).map(|release_s| format!("{release_s},SAT\n")).collect();
    shell.write("stream.csv", format!("release_s,source\n{rows}"));
    let stream = format!("--set workload.arrivals_file=stream.csv --set time.horizon_s={count}");
    ["iapetus-search", "local-dense"].map(|policy| {
        let summary = fly(shell, "large-task", &format!("{stream} {settings} --policy {policy}"));
        figure(&summary, "accomplished")
    })
}

#[test]
fn the_default_leaves_room_in_a_short_pass_for_results() {
    let shell = Shell::new();
    // Activations are the cheapest way down, but this pass holds few of them, and thousands of results.
    shell
        .write("pass.csv", "kind,a,b,start_s,end_s,rate_bps,delay_s\ngsl,SAT,GS,9000,9060,2e7,0\n");
    let settings = "--set contacts.file=pass.csv --set workload.images=100";
    assert_eq!(accomplished_of_a_stream(&shell, 600, settings), [600.0; 2]);
}

#[test]
fn the_default_risks_no_result_for_energy_while_it_has_time_to_spare() {
    // Pruning as far as the predictor allows would miss about four targets in a thousand.
    let settings = "--set workload.images=8 --set power.battery_wh=1000";
    let [ours, dense] = accomplished_of_a_stream(&Shell::new(), 2000, settings);
    assert!(dense == 2000.0 && ours >= 1998.0, "{ours}");
}

#[test]
fn the_default_waits_for_sunlight_if_the_battery_is_at_its_reserve() {
    // By sunrise at 2,000 s the platform has left the battery 10 J above its reserve.
    let settings = "--set power.battery_wh=10 --set power.base_w=1 --set power.initial_charge=0.2558 \
                    --set power.gsl_w=100 --set workload.images=1000";
    assert_eq!(accomplished_of_a_stream(&Shell::new(), 1, settings), [1.0, 0.0]);
}

#[test]
fn the_reserve_holds_through_an_eclipse_that_begins_after_the_work() {
    let shell = Shell::new();
    let summary = fly(&shell, "reserve", "");
    assert_eq!(column(&shell, "out/tasks.csv", "reason")[0], "battery_reserve");
    assert!((0.79..=0.8).contains(&figure(&summary, "deepest_discharge")), "{summary}");
    assert_eq!(figure(&summary, "flat_s"), 0.0);

    // With more charge at the start, the same work fits.
    fly(&shell, "reserve", "--set power.initial_charge=0.31");
    assert_eq!(column(&shell, "out/tasks.csv", "outcome")[0], "accomplished");
}

#[test]
fn work_does_not_answer_for_an_eclipse_after_its_battery_has_been_full_again() {
    // The eclipse alone takes this battery from full to 12.5 %, but it is full by 1,500 s whatever ran before.
    let settings = "--policy local-dense --set workload.images=32 --set power.battery_wh=8 \
                    --set power.initial_charge=0.9";
    let summary = fly(&Shell::new(), "reserve", settings);
    assert!(
        summary["accomplished"] == 2 && figure(&summary, "deepest_discharge") > 0.87,
        "{summary}"
    );
}

#[test]
fn the_time_with_any_flat_battery_is_counted_once() {
    let shell = Shell::new();
    // A full battery lasts 600 s in the dark. Both are flat from 3,000 s to 4,000 s, and again a day later.
    let lit = "SAT,0,2000\nSAT,4000,90000\nSAT,91000,400000\nSAT2,0,2400\nSAT2,4500,400000\n";
    shell.write("lit.csv", format!("satellite,start_s,end_s\n{lit}"));
    let settings = "--set sunlight.file=lit.csv --set power.battery_wh=1 --set power.base_w=6 \
                    --set runtime.control=instant --set time.horizon_s=120000 \
                    --set workload.arrivals_file=late.csv";
    shell.write("late.csv", "release_s,source\n10,SAT\n50000,SAT\n110000,SAT\n");
    let summary = fly(&shell, "routed-without-links", settings);
    assert!((figure(&summary, "flat_s") - (4500.0 - 2600.0) - 400.0).abs() < 1e-3, "{summary}");

    // The count ends a deadline after the horizon, whenever the last task does.
    shell.write("late.csv", "release_s,source\n10,SAT\n");
    let short = "--set time.horizon_s=100 --set workload.deadline_s=3000";
    assert_eq!(
        figure(&fly(&shell, "routed-without-links", &format!("{settings} {short}")), "flat_s"),
        500.0
    );
}

#[test]
fn the_end_of_a_sunlight_file_is_no_eclipse() {
    let shell = Shell::new();
    shell.write("lit.csv", "satellite,start_s,end_s\nSAT,0,1500\n");
    let settings =
        "--policy local-dense --set sunlight.file=lit.csv --set power.initial_charge=0.5";
    let summary = fly(&shell, "large-task", settings);
    assert!(
        summary["accomplished"] == 1 && figure(&summary, "deepest_discharge") < 0.51,
        "{summary}"
    );
    assert_eq!(figure(&summary, "flat_s"), 0.0);
}

#[test]
fn a_satellite_that_is_out_of_touch_works_and_uses_its_next_pass() {
    let shell = Shell::new();
    for policy in ["local-dense", "ground-only", "greedy", "iapetus-search"] {
        let mut finishes_s = Vec::new();
        for control in ["instant", "routed"] {
            let settings = format!("--policy {policy} --set runtime.control={control}");
            let summary = fly(&shell, "routed-without-links", &settings);
            assert_eq!(summary["accomplished"], 2, "{policy} under {control} control: {summary}");
            finishes_s.push(numbers(&shell, "out/tasks.csv", "finish_s"));
        }
        assert_eq!(finishes_s[0], finishes_s[1], "{policy}");
    }
}

#[test]
fn a_result_counts_although_its_source_never_hears_from_the_station_again() {
    // The station computes for 579 s, which is long after each satellite's only pass.
    for recovery in [false, true] {
        let settings = format!(
            "--policy ground-only --set compute.ground_s=5 --set recovery.enabled={recovery}"
        );
        let summary = fly(&Shell::new(), "routed-without-links", &settings);
        assert!(summary["accomplished"] == 2 && summary["replanned"] == 0, "{summary}");
    }
}

#[test]
fn satellites_that_both_counted_on_one_antenna_take_turns_or_a_later_pass() {
    let shell = Shell::new();
    let finishes_s = |first_end_s: u32| {
        let pass =
            |satellite, start_s, end_s| format!("gsl,{satellite},GS,{start_s},{end_s},3e8,0\n");
        let passes = [
            pass("SAT", 1000, first_end_s),
            pass("SAT2", 1010, first_end_s),
            pass("SAT2", 7000, 7400),
        ];
        shell.write(
            "passes.csv",
            format!("kind,a,b,start_s,end_s,rate_bps,delay_s\n{}", passes.concat()),
        );
        fly(&shell, "routed-without-links", "--policy ground-only --set contacts.file=passes.csv");
        numbers(&shell, "out/tasks.csv", "finish_s").iter().map(|it| it.round()).collect::<Vec<_>>()
    };
    // A scene takes 106.7 s to send, and 2.3 s on the ground.
    assert_eq!(finishes_s(1400), [1109.0, 1216.0]);
    // The second sends for the 43.3 s that are left of the first pass, and for 63.4 s of the next.
    assert_eq!(finishes_s(1150), [1109.0, 7066.0]);
}

#[test]
fn a_slow_link_is_no_lost_antenna() {
    let shell = Shell::new();
    shell.write("pass.csv", "kind,a,b,start_s,end_s,rate_bps,delay_s\ngsl,SAT,GS,1000,1110,3e8,0\ngsl,SAT2,GS,3000,3110,3e8,0\n");
    let settings = "--policy ground-only --set contacts.file=pass.csv --set links.fluctuation=true";
    assert_eq!(fly(&shell, "routed-without-links", settings)["replanned"], 0);
    assert_eq!(column(&shell, "out/tasks.csv", "reason"), ["missed_contact"; 2]);
}

#[test]
fn the_default_takes_no_more_than_its_share_of_an_antenna() {
    let shell = Shell::new();
    // In sunlight a raw scene is the cheapest thing to send, but four satellites have one pass for two of those.
    let names = ["A", "B", "C", "D"];
    let passes = names.map(|name| format!("gsl,{name},GS,3000,3500,1.5e8,0\n")).concat();
    shell.write("pass.csv", format!("kind,a,b,start_s,end_s,rate_bps,delay_s\n{passes}"));
    let tasks = [10, 20, 30].map(|time_s| names.map(|name| format!("{time_s},{name}\n")).concat());
    shell.write("tasks.csv", format!("release_s,source\n{}", tasks.concat()));
    let settings = "--policy iapetus-search --set contacts.file=pass.csv --set workload.arrivals_file=tasks.csv";
    let summary = fly(&shell, "routed-without-links", settings);
    assert!(summary["accomplished"] == 12 && summary["replanned"] == 0, "{summary}");
}

#[test]
fn a_satellite_that_seldom_sees_its_leader_works_all_the_same() {
    let shell = Shell::new();
    let contacts = std::fs::read_to_string(shipped("tests/missions/two-satellites.csv")).unwrap();
    shell.write("rare.csv", contacts + "isl,SAT,SAT2,5000,5120,1e8,0.005\n");
    let summary = fly(&shell, "routed-without-links", "--set contacts.file=rare.csv");
    assert!(summary["swarms"] == 1 && summary["accomplished"] == 2, "{summary}");
}

#[test]
fn the_summary_says_what_the_result_rests_on() {
    let shell = Shell::new();
    // In sunlight the panels pay for the downlink: 10 W for 106.675 s, twice.
    let summary = fly(&shell, "routed-without-links", "--policy ground-only");
    assert_eq!(summary["battery_j"]["mean"], 0.0);
    assert!((figure(&summary, "energy_j") - 2133.504).abs() < 1e-6, "{summary}");
    assert_eq!(
        summary["delivered"],
        json!({ "in_orbit": 0, "on_ground": 2, "stations": { "GS": 2 } })
    );
    assert_eq!(summary["assumed_codec_share"], 0.0);

    let paper = |settings: &str| {
        shell.succeed(&format!("run {settings} --set time.horizon_s=1 --force --out out"));
        json(&shell, "out/summary.json")
    };
    assert_eq!(paper("--policy local-dense")["delivered"]["in_orbit"], 5);
    assert_eq!(paper("--policy sps-ao")["assumed_codec_share"], 1.0);
}
