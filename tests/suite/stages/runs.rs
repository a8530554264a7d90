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
