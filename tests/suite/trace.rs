//! `iapetus trace`, against the run's own tables and the rules of Chrome's trace event format.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::command_line::{SMALL, Shell};
use crate::process::{column, json, numbers};
use crate::report::classes::mission;

/// Tasks queue for links and for the one antenna of a station.
const BUSY: &str = "--seed 2 --set time.horizon_s=12 --set ground.antennas=1 --policy ground-relay";

/// An event that takes time, in microseconds.
#[derive(Debug, PartialEq)]
struct Slice {
    node: String,
    /// Empty for those that a viewer stacks by name.
    track: String,
    name: String,
    category: String,
    during: [i64; 2],
    args: Value,
}

/// The slices of the trace in `file`, once that has kept to the format: each event has the fields of its
/// phase, all that begins ends, and nothing overlaps on a thread.
fn slices(shell: &Shell, file: &str) -> Vec<Slice> {
    let trace = json(shell, file);
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let (mut names, mut open, mut free) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
    let mut slices = Vec::new();
    for event in trace["traceEvents"].as_array().unwrap() {
        let (pid, tid) = (event["pid"].as_u64().unwrap(), event["tid"].as_u64());
        let (phase, key) = (text(&event["ph"]), (pid, tid, event["id2"].to_string()));
        if phase == "M" {
            assert_eq!(event["name"], if tid.is_some() { "thread_name" } else { "process_name" });
            assert!(names.insert((pid, tid), text(&event["args"]["name"])).is_none());
            continue;
        }
        let time = event["ts"].as_i64().unwrap();
        let (first, during) = match phase.as_str() {
            "C" => {
                assert!(event["args"].as_object().unwrap().values().all(Value::is_number));
                continue;
            }
            "B" | "b" => {
                assert!(open.insert(key, event).is_none(), "{event}");
                continue;
            }
            "E" | "e" => {
                let first = open.remove(&key).unwrap();
                assert_eq!([&first["name"], &first["cat"]], [&event["name"], &event["cat"]]);
                (first, [first["ts"].as_i64().unwrap(), time])
            }
            "X" => (event, [time, time + event["dur"].as_i64().unwrap()]),
            other => panic!("{other} is not a phase that we write"),
        };
        assert!(0 <= during[0] && during[0] <= during[1], "{event}");
        let track = if phase == "e" { String::new() } else { names[&(pid, tid)].clone() };
        assert!(phase == "e" || free.insert(tid, during[1]) <= Some(during[0]), "{event}");
        assert_eq!(phase == "X", first["cat"] == "compute" || first["cat"] == "transfer");
        let (node, args) = (names[&(pid, None)].clone(), first["args"].clone());
        let (name, category) = (text(&first["name"]), text(&first["cat"]));
        slices.push(Slice { node, track, name, category, during, args });
    }
    assert!(open.is_empty());
    slices
}

fn of<'a>(slices: &'a [Slice], categories: &[&str]) -> Vec<&'a Slice> {
    slices.iter().filter(|slice| categories.contains(&slice.category.as_str())).collect()
}

/// Asserts that the steps among `slices` are the rows of `table` in the `window`, each on its track.
fn assert_steps(shell: &Shell, slices: &[Slice], table: &str, window: [f64; 2]) {
    let [tasks, nodes, receivers] = ["task", "node", "to"].map(|name| column(shell, table, name));
    let [starts, ends] = ["start_s", "end_s"].map(|name| numbers(shell, table, name));
    let rows = (0..tasks.len()).filter(|&row| starts[row] < window[1] && ends[row] > window[0]);
    let steps = of(slices, &["compute", "transfer"]);
    assert!(!steps.is_empty() && steps.len() == rows.clone().count());
    for row in rows {
        let is_at = |micros: i64, seconds: f64| (micros as f64 - 1e6 * seconds).abs() < 0.51;
        let is_it = |it: &&&Slice| {
            it.name == format!("task {}", tasks[row]) && is_at(it.during[0], starts[row])
        };
        let step = steps.iter().find(is_it).unwrap();
        assert!(is_at(step.during[1], ends[row]) && step.node == nodes[row], "{step:?}");
        let tracks = match receivers[row].as_str() {
            "" => vec!["processor".into()],
            to => vec![format!("link to {to}"), "downlink".into()],
        };
        assert!(tracks.contains(&step.track), "{step:?}");
    }
}

/// The times and values of a node's counter, or of the whole run's.
fn counter(shell: &Shell, file: &str, node: &str, [name, unit]: [&str; 2]) -> Vec<(i64, f64)> {
    let trace = json(shell, file);
    let events = trace["traceEvents"].as_array().unwrap();
    let process = events.iter().find(|event| event["args"]["name"] == node).unwrap();
    let its = events.iter().filter(|it| it["pid"] == process["pid"] && it["name"] == name);
    its.map(|it| (it["ts"].as_i64().unwrap(), it["args"][unit].as_f64().unwrap())).collect()
}

#[test]
fn a_default_folder_gives_the_trace_that_its_tables_would_have() {
    let shell = Shell::new();
    shell.succeed(&format!("run {SMALL} {BUSY} --out plain"));
    shell.succeed(&format!("run {SMALL} {BUSY} --out full --steps --series 1"));
    let (code, output, notes) = shell.run("trace plain");
    assert_eq!((code, output.as_str()), (0, "plain/trace.json\n"));
    assert!(notes.contains("repeating the run") && notes.lines().count() == 1, "{notes}");
    assert_eq!(shell.run("trace full"), (0, "full/trace.json\n".into(), String::new()));
    let [repeated, stored] =
        ["plain", "full"].map(|it| slices(&shell, &format!("{it}/trace.json")));
    assert!(repeated == stored);
    assert_steps(&shell, &stored, "full/steps.csv", [0.0, f64::INFINITY]);

    let downlinks = stored.iter().filter(|slice| slice.track == "downlink");
    let heard = of(&stored, &["reception"]);
    assert!(!heard.is_empty() && heard.len() == downlinks.count());
    assert!(heard.iter().all(|slice| slice.track == "antenna #1"));
    for step in of(&stored, &["transfer"]) {
        let is_its = |it: &&&Slice| it.node == step.node && it.name == step.args["to"];
        let contacts = of(&stored, &["contact"]);
        let mut open = contacts.iter().filter(is_its).map(|it| it.during);
        assert!(open.any(|[start, end]| (start..end).contains(&step.during[0])), "{step:?}");
    }

    // A task's waits, steps and their delays make up its latency.
    for task in of(&stored, &["task"]).iter().filter(|it| it.name == "tasks accomplished") {
        let parts = of(&stored, &["wait", "compute", "transfer"]);
        let mut micros = 0.0;
        for part in parts.iter().filter(|it| it.args["task"] == task.args["task"]) {
            let is_its = |it: &&Slice| {
                it.category == "contact" && it.node == part.node && it.name == part.args["to"]
            };
            let contact = stored.iter().find(is_its).filter(|_| part.category == "transfer");
            micros += contact.map_or(0.0, |it| 1e6 * it.args["delay_s"].as_f64().unwrap());
            micros += (part.during[1] - part.during[0]) as f64;
        }
        assert!((micros - 1e6 * task.args["latency_s"].as_f64().unwrap()).abs() < 50.0, "{task:?}");
    }

    let source = &column(&shell, "full/tasks.csv", "source")[0];
    let [fine, coarse] = ["plain", "full"]
        .map(|it| counter(&shell, &format!("{it}/trace.json"), source, ["battery", "J"]));
    assert!(coarse.len() > 10 && fine.len() > 400);
    for &(time, level_j) in &coarse[..10] {
        let (_, near_j) = fine[fine.partition_point(|it| it.0 <= time) - 1];
        assert!((near_j - level_j).abs() < 5.0, "{near_j} J and {level_j} J at {time}");
    }
    // This source is in eclipse throughout, so its battery only falls.
    let eclipse = of(&stored, &["eclipse"]).into_iter().find(|it| it.node == *source).unwrap();
    assert!(eclipse.during[0] == 0 && coarse.is_sorted_by(|a, b| a.1 > b.1));
    assert!(!column(&shell, "full/sunlight.csv", "satellite").contains(source));
}

#[test]
fn a_window_has_the_steps_that_touch_it() {
    let shell = Shell::new();
    shell.succeed(&format!("run {SMALL} {BUSY} --out plain"));
    shell.succeed(&format!("run {SMALL} {BUSY} --out full --steps"));
    for folder in ["plain", "full"] {
        shell.succeed(&format!("trace {folder} --from 4 --to 6.5 --out part.json"));
        let slices = slices(&shell, "part.json");
        assert_steps(&shell, &slices, "full/steps.csv", [4.0, 6.5]);
        let cut = of(&slices, &["task", "wait", "contact", "eclipse"]);
        assert!(cut.iter().all(|it| it.during[0] >= 4_000_000 && it.during[1] <= 6_500_000));
        assert_eq!(json(&shell, "part.json")["otherData"]["lacks"], json!([]));
    }
    shell.refuse("trace plain --from 7 --to 7", &["window", "empty"]);
    shell.refuse("trace plain --from -1", &["--from", "-1"]);
    shell.refuse("trace plain --to NaN", &["--to", "NaN"]);
    shell.refuse("trace plain --from 900", &["plain", "no task is under way"]);
    shell.refuse("trace nowhere", &["nowhere", "tasks.csv"]);
}

#[test]
fn the_folders_of_earlier_releases_give_what_they_hold() {
    for (folder, table, lacks) in [
        ("e6d7d52/mission", "steps.csv", json!([])),
        ("run", "steps.csv", json!(["batteries"])),
        ("killed-coordinator", "steps.csv.partial", json!(["contacts", "eclipses", "batteries"])),
    ] {
        let (shell, file) = (Shell::new().with_released(folder), format!("{folder}/trace.json"));
        shell.succeed(&format!("trace {folder}"));
        let (table, all) = (format!("{folder}/{table}"), [0.0, f64::INFINITY]);
        assert_steps(&shell, &slices(&shell, &file), &table, all);
        assert_eq!(json(&shell, &file)["otherData"]["lacks"], lacks, "{folder}");
    }

    // A baseline decides as it did. Our own policy does not, so no step of today's may pass for its own.
    let shell = Shell::new().with_released("sweep");
    shell.refuse("trace sweep", &["this is a sweep", "sweep/runs/"]);
    for (policy, has_steps) in [("greedy", true), ("iapetus-search", false)] {
        let run = format!("sweep/runs/{policy}_workload.rate=3_seed-1");
        let (code, _, notes) = shell.run(&format!("trace {run}"));
        assert!(code == 0 && notes.contains("release 0.1.0 made it") != has_steps, "{notes}");
        let (slices, tasks) =
            (slices(&shell, &format!("{run}/trace.json")), format!("{run}/tasks.csv"));
        assert_eq!(of(&slices, &["compute"]).is_empty(), !has_steps);
        assert_eq!(of(&slices, &["task"]).len(), column(&shell, &tasks, "task").len());
    }
}

#[test]
fn it_runs_no_strangers_code_and_replaces_only_its_own_file() {
    let shell = Shell::new();
    let run = format!("run {SMALL} --set time.horizon_s=2 --policy greedy --out out --force");
    shell.succeed(&run);
    shell.succeed("trace out");
    shell.succeed(&run);
    assert!(!shell.has("out/trace.json"), "the trace of the run before is still there");
    shell.write("out/trace.json", "{}");
    shell.succeed(&run);
    shell.refuse("trace out", &["out/trace.json", "not as Iapetus wrote it"]);
    assert_eq!(shell.read("out/trace.json"), "{}");

    let scenario =
        shell.read("out/scenario.toml").replace(r#"policy = "greedy""#, r#"policy = "theirs""#);
    let theirs = "\n[policies.theirs]\ncommand = [\"/bin/sh\", \"-c\", \": > ran\"]\n";
    shell.write("out/scenario.toml", scenario + theirs);
    let (code, _, notes) = shell.run("trace out --out tasks.json");
    assert!(code == 0 && notes.contains("--trust") && notes.contains("not its steps"), "{notes}");
    assert!(!shell.has("ran") && !shell.has("out/ran"));
    let under_way = counter(&shell, "tasks.json", "Iapetus: the whole run", ["under way", "tasks"]);
    assert_eq!((under_way[0], under_way[under_way.len() - 1].1), ((0, 1.0), 0.0));
}

#[test]
fn a_name_that_a_table_escapes_is_the_same_in_both_ways() {
    let shell = Shell::new();
    shell.write("passes.csv", "kind,a,b,start_s,end_s\ngsl,=sat,\"+\"\"GS\\\",5,100\n");
    let run = "run --set contacts.file=passes.csv --set time.horizon_s=1 --policy ground-only";
    for (out, more) in [("plain", ""), ("full", "--steps --series 1")] {
        shell.succeed(&format!("{run} --out {out} {more}"));
        shell.succeed(&format!("trace {out}"));
        let slices = slices(&shell, &format!("{out}/trace.json"));
        let (heard, waited) = (of(&slices, &["reception"])[0], of(&slices, &["wait"])[0]);
        assert_eq!([&heard.node, &heard.name], ["+\"GS\\", "=sat"]);
        assert_eq!((&*waited.name, waited.during), ("waits for a contact", [0, 5_000_000]));
    }
}

#[test]
fn a_task_that_a_filter_drops_lasts_until_then() {
    let shell = Shell::new();
    shell.write(
        "stages.csv",
        "stage,time_s,output_bytes,pass_share\nclouds,0.05,1e6,0.5\nships,0.1,100,\n",
    );
    let run = format!(
        "run {SMALL} --set time.horizon_s=4 --set model.stages_file=stages.csv --set workload.input_bytes=1e6"
    );
    shell.succeed(&format!("{run} --policy local-dense --out plain"));
    shell.succeed(&format!("{run} --policy local-dense --out full --steps"));
    shell.succeed("trace plain");
    let slices = slices(&shell, "plain/trace.json");
    assert_steps(&shell, &slices, "full/steps.csv", [0.0, f64::INFINITY]);
    let dropped =
        Vec::from_iter(slices.iter().filter(|it| it.name == "tasks accomplished: filtered"));
    assert!(!dropped.is_empty() && json(&shell, "plain/summary.json")["filtered"] == dropped.len());
    assert!(dropped.iter().all(|it| it.during[1] - it.during[0] == 50_000), "{dropped:?}");
}

#[test]
fn a_backhaul_has_its_track_and_a_store_its_counter() {
    let shell = mission();
    shell.succeed("run s.toml --out plain");
    shell.succeed("run s.toml --out full --steps --series 50");
    let [kinds, nodes, bytes] =
        ["kind", "node", "bytes"].map(|it| column(&shell, "full/steps.csv", it));
    let rows: Vec<_> = (0..kinds.len()).filter(|&row| kinds[row] == "backhaul").collect();
    assert!(
        rows.len() == 12 && rows.iter().all(|&row| nodes[row] == "GS" && bytes[row] == "60000000")
    );
    for folder in ["plain", "full"] {
        shell.succeed(&format!("trace {folder}"));
        let file = format!("{folder}/trace.json");
        let all = slices(&shell, &file);
        let passed_on: Vec<_> = all.iter().filter(|it| it.track == "backhaul").collect();
        assert_eq!(passed_on.len(), 12);
        assert!(passed_on.iter().all(|it| it.node == "GS" && it.args["bytes"] == 60_000_000));
        let stored = counter(&shell, &file, "SAT", ["storage", "B"]);
        let at = |time_s: i64| stored.iter().rfind(|it| it.0 <= time_s * 1_000_000).unwrap().1;
        assert_eq!([0, 900, 2000, 8000].map(at), [0.0, 720e6, 480e6, 240e6]);
    }
}
