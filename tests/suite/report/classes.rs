//! Answers by class, value, storage and backhaul, wherever a user looks for them.

use serde_json::{Value, json};

use super::{drive, report};
use crate::command_line::{SMALL, Shell};
use crate::process::{column, json, numbers};

/// Ten scenes of bulk and four alerts, of 60 MB each. A pass has room for four, and the store for twelve.
/// The last two scenes of bulk find it full.
pub(crate) fn mission() -> Shell {
    let shell = Shell::new();
    let passes = (0..5).map(|pass| 1000 + 6000 * pass);
    let passes: String =
        passes.map(|start| format!("gsl,SAT,GS,{start},{},8e6\n", start + 241)).collect();
    shell.write("passes.csv", format!("kind,a,b,start_s,end_s,rate_bps\n{passes}"));
    let row = |place: i32| match (8..12).contains(&place) {
        true => format!("{},SAT,alert,{}\n", 10 + place, -100 * place),
        false => format!("{},SAT,a/b,\n", 10 + place),
    };
    shell.write(
        "tasks.csv",
        format!("release_s,source,class,event_s\n{}", String::from_iter((0..14).map(row))),
    );
    shell.write(
        "s.toml",
        "policy = 'ground-only'\ncontacts = { file = 'passes.csv', ends_early = true }\ntime.horizon_s = 100\n\
         model.backbone = 'none'\nstorage.capacity_bytes = 720e6\nground.backhaul_bps = 16e6\n\
         [workload]\narrivals_file = 'tasks.csv'\ninput_bytes = 60e6\nclasses = [\
         { name = 'a/b', deadline_s = 86400 }, { name = 'alert', deadline_s = 1800, priority = 1, value = 10 }]",
    );
    shell
}

fn assert_close(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() / expected - 1.0).abs() < 1e-4, "{found} is not {expected}");
}

#[test]
fn the_summary_has_each_class_its_value_and_the_peak_of_storage() {
    let shell = mission();
    let text = shell.succeed("run s.toml --out out");
    let summary = json(&shell, "out/summary.json");
    let (alert, bulk) = (&summary["classes"]["alert"], &summary["classes"]["a/b"]);
    assert_eq!([&alert["released"], &alert["accomplished"], &bulk["released"]], [4, 4, 10]);
    assert_eq!([&alert["tar"], &bulk["tar"], &alert["value_delivered"]], [1.0, 0.8, 40.0]);
    assert_eq!(
        (&summary["value_share"], &summary["peak_stored_bytes"]),
        (&json!(0.96), &json!(720_000_000))
    );
    // An alert takes 60 s of the first pass, and then 30 s of the backhaul.
    for (figure, seconds) in
        [("p50", 1150.0 - 19.0), ("p90", 1270.0 - 21.0), ("mean", 1180.0 - 19.5)]
    {
        assert_close(&alert["latency_s"][figure], seconds);
    }
    assert_close(&alert["events"]["latency_s"]["p90"], 1270.0 + 1100.0);
    assert_close(
        &bulk["latency_s"]["p95"],
        numbers(&shell, "out/tasks.csv", "latency_s")[..8].iter().copied().fold(0.0, f64::max),
    );

    let [costs, values] = ["cost", "value"].map(|name| numbers(&shell, "out/tasks.csv", name));
    let weighed = costs.iter().zip(&values).map(|(cost, value)| value * cost.min(1.0));
    assert_close(&summary["penalised_cost"], weighed.sum::<f64>() / 50.0);
    for words in ["96.00 %  (48 delivered", "720.00 MB", "18.85 min", "39.50 min", " h mean"] {
        assert!(text.contains(words), "{words}: {text}");
    }
}

#[test]
fn a_run_without_values_has_no_column_for_them_and_its_share_is_the_tar() {
    let shell = Shell::new();
    let text = shell.succeed(&format!(
        "run {SMALL} --policy local-dense --set workload.deadline_s=5 --out out"
    ));
    let summary = json(&shell, "out/summary.json");
    assert!(summary["tar"] == summary["value_share"] && summary["tar"] != 1.0, "{summary}");
    assert_eq!(summary["classes"], json!({}));
    assert!(shell.read("out/tasks.csv").lines().next().unwrap().ends_with(",recoveries"));
    assert!(["Value", "Class", "Storage"].iter().all(|label| !text.contains(label)), "{text}");
}

#[test]
fn a_sweep_and_its_report_have_each_class() {
    let shell = mission();
    let sweep = "sweep s.toml --policy ground-only,greedy --seeds 2 --out out \
                 --vary workload.classes.alert.deadline_s=1200,1800";
    let text = shell.succeed(sweep);
    assert!(
        ["Class alert:", "P90 min", "P90 h", "value %"].iter().all(|it| text.contains(it)),
        "{text}"
    );
    let of = |name| numbers(&shell, "out/sweep.csv", name);
    assert_eq!([of("classes.alert.tar")[0], of("classes.alert.tar")[4]], [0.75, 1.0]);
    assert_eq!(
        [of("value_share")[4], of("peak_stored_bytes")[4], of("events_seen")[4]],
        [0.96, 720e6, 4.0]
    );
    assert_close(&of("classes.alert.event_latency_p90_s")[4].into(), 2370.0);
    assert!(of("classes.a/b.latency_p50_s")[4] > 7000.0);
    assert!(
        column(&shell, "out/differences.csv", "metric")
            .contains(&"classes.alert.latency_p90_s".into())
    );
    // The sweep knows its own table again.
    shell.succeed(sweep);

    let data = report(&shell, "out");
    assert_eq!(data["classes"], json!(["a/b", "alert"]));
    assert_eq!(data["entries"][2]["figures"]["tar:1"], json!([1.0, 1.0]));
    let busiest = &data["entries"][2]["usage"][0]["resources"];
    assert_eq!([&busiest[0]["name"], &busiest[1]["name"]], ["SAT downlink", "GS backhaul"]);
    drive(&shell, &["out", "--mission", "--x-title", "Deadline of alert (min)"]);
}

#[test]
fn a_killed_run_is_reported_by_class_and_value_from_its_rows() {
    let shell = mission();
    shell.succeed("run s.toml --out out");
    let whole = report(&shell, "out")["entries"][0]["figures"].take();
    std::fs::remove_file(shell.0.path().join("out/summary.json")).unwrap();
    let from_rows = report(&shell, "out")["entries"][0]["figures"].take();
    for name in
        ["value", "penalised", "tar:0", "latency50:0", "delivered:1", "latency90:1", "event90:1"]
    {
        assert_close(&from_rows[name][0], whole[name][0].as_f64().unwrap());
    }
}

#[test]
fn explain_says_who_displaced_a_task_and_what_a_full_store_held() {
    let shell = mission();
    let displaced = shell.succeed("explain s.toml --task 0");
    for words in [
        "Of class a/b: 60.00 MB",
        "priority 0 and a value of 1",
        "24.00 h after its release",
        "Displaced at 18 s: task 8 has priority 1, and takes its time on SAT from 1000 s",
        "passes 60.00 MB on over its backhaul",
    ] {
        assert!(displaced.contains(words), "{words}: {displaced}");
    }
    assert_eq!(displaced.matches("Displaced").count(), 1, "{displaced}");
    let refused = shell.succeed("explain s.toml --task 13");
    let words = "storage_full\nIt was captured with 60.00 MB, when its source stored 720.00 MB of its 720.00 MB";
    assert!(refused.contains(words), "{refused}");
}
