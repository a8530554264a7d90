//! What the runtime does with a stage's answer, and the worked examples.

use std::process::Command;

use super::{endings, small_world};
use crate::command_line::Shell;
use crate::process::{Process, column, eventually, json, numbers, shipped};

const EXPERTS: &str = "stage,time_s,ground_s,output_bytes,next,platforms,exit_share\n\
                       stem,0.5,2,1e6,,,0.25\nrouter,0.1,2,1e6,near or far,,\n\
                       near,1,2,1e5,,,\nfar,1,2,1e5,,big,\nhead,0.2,2,100,,,\n";
const WITH_EXPERTS: &str = "model.stages_file = 't.csv'\nplatforms.big.satellites = ['C']\ntime.horizon_s = 600\n\
                            workload = { rate = 0.1, input_bytes = 5e6 }\n";

#[test]
fn what_a_dropped_task_had_booked_is_free_for_the_next() {
    let shell = small_world(
        "policy = 'local-dense'\nworkload = { arrivals_file = 'a.csv', input_bytes = 1 }\ntime.horizon_s = 100\n\
         model.stages = [{ stage = 'f', time_s = 1, output_bytes = 1, max_cloud = 0.5 }, { stage = 'd', time_s = 25, output_bytes = 1 }]",
    );
    shell.write("a.csv", "release_s,cloud\n0,1\n2,0\n4,0\n");
    shell.succeed("run s.toml --out results");
    assert_eq!(
        endings(&shell, "results"),
        ["accomplished filtered", "accomplished", "rejected deadline"]
    );
    assert_eq!(column(&shell, "results/tasks.csv", "latency_s")[0], "");
}

#[test]
fn a_task_goes_to_a_node_that_holds_its_expert_and_runs_no_other() {
    let shell = small_world(WITH_EXPERTS);
    shell.write("t.csv", EXPERTS);
    for (policy, control) in
        [("iapetus-search", "instant"), ("greedy", "routed"), ("ground-only", "routed")]
    {
        shell.succeed(&format!(
            "run s.toml --policy {policy} --set runtime.control={control} --steps --out {policy}"
        ));
        assert_eq!(endings(&shell, policy), ["accomplished"; 60], "{policy}");
        let steps = |title| column(&shell, &format!("{policy}/steps.csv"), title);
        let mut ways = vec![String::new(); 60];
        for (((task, node), first), variants) in
            steps("task").iter().zip(steps("node")).zip(steps("first_layer")).zip(steps("tokens"))
        {
            let stages = (first.parse().unwrap_or(0)..).zip(variants.split_whitespace());
            for (stage, _) in stages.filter(|it| it.1 != "0") {
                assert!(stage != 4 || node == "C" || node == "G", "{policy} runs `far` on {node}");
                ways[task.parse::<usize>().unwrap()] += &stage.to_string();
            }
        }
        ways.sort();
        ways.dedup();
        assert_eq!(ways, ["1", "1235", "1245"], "{policy}");
    }
    // It never leaves the source, so it loses the tasks of the expert that is not there.
    shell.succeed("run s.toml --policy local-dense --out results");
    let mut local = endings(&shell, "results");
    local.sort();
    local.dedup();
    assert_eq!(local, ["accomplished", "failed model_not_held"]);

    let far = endings(&shell, "results").iter().position(|it| it != "accomplished").unwrap();
    let account = shell.succeed(&format!("explain ./iapetus-search --task {far}"));
    for words in ["through 5 stages", "on average", "Planned the rest", "runs far"] {
        assert!(account.contains(words), "{words}: {account}");
    }
}

#[test]
fn the_search_finds_the_plans_that_first_variants_and_whole_tasks_lack() {
    let shell = small_world(
        "model.stages_file = 't.csv'\ntime.horizon_s = 400\nworkload = { rate = 0.1, input_bytes = 1e4 }",
    );
    let tar = |table: &str| {
        shell.write("t.csv", table);
        shell.succeed("run s.toml --set workload.deliver=ground --out results --force");
        json(&shell, "results/summary.json")["tar"].as_f64().unwrap()
    };
    // The router runs on the station, and each expert's first variant is too poor or too slow.
    let experts = "stage,variant,time_s,ground_s,output_bytes,next,quality\nr,,9,0.1,1e4,a or b,\n\
                   a,int8,9,0.1,10,,0.8\na,fp32,9,1,10,,\nb,huge,99,99,10,,\nb,small,9,1,10,,0.95\n";
    assert_eq!(tar(experts), 1.0);
    // The large model never fits, but the small one answers most tasks.
    let cascade = "stage,time_s,output_bytes,exit_share\nsmall,0.1,1e4,0.9\nlarge,100,10,\n";
    assert!((0.75..1.0).contains(&tar(cascade)));
}

#[test]
fn a_pipeline_along_the_plane_cuts_where_the_satellites_hold_their_stages() {
    let shell = small_world(WITH_EXPERTS);
    shell.write(
        "t.csv",
        "stage,time_s,output_bytes,platforms\na,1,1,\nb,1,9e6,\nc,1,1,big\nd,9,1,\n",
    );
    shell.succeed("run s.toml --policy sps-ao --set contacts.planes=[['A','B','C']] --set workload.rate=0.01 --out results");
    assert_eq!(endings(&shell, "results"), ["accomplished"; 6]);
}

#[test]
fn a_filter_in_front_of_a_vit_works_under_every_policy_and_the_search_runs_it_first() {
    let shell = small_world(
        "time.horizon_s = 300\ncompute.sunlit_s = 100\n[workload]\nrate = 0.2\ndeadline_s = 300\n\
         classes = [{ name = 'scene', filter = { time_s = 0.2, pass_share = 0.1 } }]",
    );
    let run = |policy: &str| {
        shell.succeed(&format!("run s.toml --policy {policy} --steps --out {policy}"));
        json(&shell, &format!("{policy}/summary.json"))
    };
    let search = run("iapetus-search");
    assert!(search["tar"] == 1.0 && search["filtered"].as_u64() > Some(45), "{search}");
    let steps = |title| column(&shell, "iapetus-search/steps.csv", title);
    let filters: Vec<_> =
        steps("kind").into_iter().zip(steps("node")).filter(|it| it.0 == "filter").collect();
    assert_eq!(filters, vec![("filter".into(), "A".into()); 60]);
    for policy in ["iapetus", "maratd3", "ground-only", "local-dense", "janus", "sps-ao"] {
        let summary = run(policy);
        assert!(
            summary["filtered"].as_u64() > Some(0) && summary["invalid_plans"] == 0,
            "{summary}"
        );
    }
}

#[test]
fn data_without_a_model_only_has_to_reach_the_ground() {
    let shell = small_world(
        "model.backbone = 'none'\ntime.horizon_s = 50\nworkload = { rate = 0.1, input_bytes = 2e6 }",
    );
    for policy in [
        "iapetus-search",
        "local-dense",
        "ground-only",
        "ground-relay",
        "greedy",
        "janus",
        "phoenix",
        "sps-ao",
    ] {
        shell.succeed(&format!("run s.toml --policy {policy} --steps --out {policy}"));
        assert_eq!(
            numbers(&shell, &format!("{policy}/tasks.csv"), "latency_s"),
            [2.0; 5],
            "{policy}"
        );
        assert_eq!(
            column(&shell, &format!("{policy}/steps.csv"), "kind"),
            ["transfer"; 5],
            "{policy}"
        );
    }
}

#[test]
fn a_killed_run_with_exits_and_experts_resumes_to_the_same_bytes() {
    let shell = small_world(WITH_EXPERTS);
    shell.write("t.csv", EXPERTS);
    let run = "run s.toml --set workload.rate=1 --set workload.deliver=ground --set runtime.control=routed --steps";
    shell.succeed(&format!("{run} --out whole"));
    let process =
        Process::iapetus(&shell, &format!("{run} --out killed --pace 20 --checkpoint-every 0.2"));
    let is_saved = || shell.0.path().join("killed/checkpoint").exists();
    eventually(|| is_saved().then_some(()).ok_or("no checkpoint".into()));
    drop(process);
    shell.succeed("resume killed");
    for table in ["tasks.csv", "steps.csv"] {
        assert!(
            shell.read(format!("killed/{table}")) == shell.read(format!("whole/{table}")),
            "{table}"
        );
    }
}

#[test]
fn the_worked_examples_run_and_the_search_is_not_beaten() {
    let shell = Shell::new();
    for (example, horizon_s) in [("cloud-filter", 6000), ("experts", 20), ("state-space", 20)] {
        let file = shipped("examples/models").join(format!("{example}.toml"));
        let [search, others @ ..] =
            ["iapetus-search", "greedy", "ground-only", "local-dense"].map(|policy| {
                let out = format!("{example}-{policy}");
                shell.succeed(&format!(
                    "run {} --set time.horizon_s={horizon_s} --policy {policy} --out {out}",
                    file.display()
                ));
                let summary = json(&shell, &format!("{out}/summary.json"));
                assert_eq!(summary["invalid_plans"], 0);
                summary["penalised_cost"].as_f64().unwrap()
            });
        assert!(
            search < 0.5 && others.iter().all(|&other| search <= other),
            "{example}: {search} against {others:?}"
        );
    }
    let mut script = Command::new("python3");
    script.arg(shipped("examples/models/from_dimensions.py")).arg(shell.0.path());
    assert!(script.status().unwrap().success());
    for table in ["experts.csv", "state-space.csv"] {
        assert_eq!(shell.read(table), shell.read(shipped("examples/models").join(table)));
    }
}
