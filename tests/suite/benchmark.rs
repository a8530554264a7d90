//! `iapetus bench`, its bound on TAR, and what the default policy makes of scarce resources.

use iapetus::{Experiment, Registry, Statistics, most_accomplished};
use iapetus_core::*;
use rand::Rng;

use crate::command_line::Shell;
use crate::process::{column, json, numbers};
use crate::toy::{ALWAYS, Toy, scenario};

#[test]
fn it_ranks_policies_by_penalised_cost_under_the_bound() {
    let shell = Shell::new();
    let bench =
        "bench deadlines links --quick --policy local-dense,greedy,iapetus-search --out out";
    let text = shell.succeed(bench);
    assert!(shell.read("out/bench.csv").starts_with(
        "scenario,policy,seed,tar,cost,penalised_cost,tar_bound\nlinks,local-dense,1,"
    ));
    let [tars, costs, penalised, bounds] = ["tar", "cost", "penalised_cost", "tar_bound"]
        .map(|name| numbers(&shell, "out/bench.csv", name));
    assert_eq!(tars.len(), 12);
    for row in 0..12 {
        let expected = if tars[row] > 0.0 { tars[row] * costs[row] + 1.0 - tars[row] } else { 1.0 };
        assert!(
            (penalised[row] - expected).abs() < 1e-9 && tars[row] <= bounds[row] + 1e-9,
            "row {row}"
        );
    }
    assert_eq!(
        penalised[2],
        json(&shell, "out/runs/greedy_scenario=links_seed-1/summary.json")["penalised_cost"]
    );
    let (_, overall) = text.rsplit_once("## The mean").unwrap();
    let places =
        ["iapetus-search", "greedy", "local-dense"].map(|policy| overall.find(policy).unwrap());
    assert!(
        places.is_sorted() && overall.contains('±') && text == shell.read("out/bench.md"),
        "{text}"
    );
    assert!(shell.read("out/report.html").contains(r#""values":[["links"],["deadlines"]]"#));

    let (code, again, notes) = shell.run(bench);
    assert!(code == 0 && again == text && notes.contains("12 finished runs are kept"), "{notes}");
    shell.refuse("bench --set workload.rate=1", &["workload.rate", "would change the benchmark"]);
    shell.refuse("bench link", &["links"]);
}

#[test]
fn a_scenario_of_the_suite_can_be_run_by_its_name() {
    let shell = Shell::new();
    shell.succeed("bench links --seeds 1 --policy greedy --out all");
    shell.succeed("run bench/links --policy greedy --out one");
    assert_eq!(json(&shell, "one/summary.json")["tar"], numbers(&shell, "all/bench.csv", "tar")[0]);
    shell.refuse("run bench/link", &["no scenario `link`", "links"]);
}

#[test]
fn every_scenario_of_the_suite_runs_and_has_a_bound() {
    let shell = Shell::new();
    shell.succeed("bench --quick --seeds 1 --policy ground-only --out out");
    let names = column(&shell, "out/bench.csv", "scenario");
    assert!(names.len() >= 12 && names.contains(&"earth-observation".into()));
    let [tars, bounds] = ["tar", "tar_bound"].map(|name| numbers(&shell, "out/bench.csv", name));
    assert!(tars.iter().zip(&bounds).all(|(tar, bound)| tar <= bound && *bound <= 1.0));
}

/// The most of `tasks` that can be booked one after another, each under any of a few strong plans.
fn most_by_brute_force(view: &View, tasks: &[Task]) -> usize {
    let Some((task, rest)) = tasks.split_first() else { return 0 };
    let tokens = view.costs().shape.schedule(|_| u16::MAX);
    let mut plans = vec![Plan::new().compute(task.source, &*tokens)];
    for to in [1, 2].map(NodeId) {
        plans.push(Plan::new().send(to).compute(to, &*tokens));
        let head = Plan::new().compute(task.source, &tokens[..1]).encode(Codec::REFERENCE);
        plans.push(head.send(to).compute(to, &tokens[1..]));
    }
    let taking = |plan: &Plan| {
        let trajectory = view.price(task, view.origin(task), plan).ok()?;
        let mut after = view.clone();
        after.assume_booked(Claim { task: task.id, attempt: 0 }, &trajectory.steps);
        Some(1 + most_by_brute_force(&after, rest))
    };
    plans.iter().filter_map(taking).chain([most_by_brute_force(view, rest)]).max().unwrap()
}

#[test]
fn the_bound_is_never_under_brute_force_and_often_binds() {
    let (mut found, mut allowed, mut binding) = (0.0, 0.0, 0);
    for seed in 0..24 {
        let rng = &mut random::stream(seed, "bound", 0);
        let dense_s = rng.random_range(150.0..600.0);
        let speeds = ["sunlit", "eclipse"].map(|mode| format!("compute.{mode}_s={dense_s}"));
        let mut toy = Toy::new(&[2], 1, scenario(&[&speeds[0], &speeds[1]]).system_model());
        let opens_s = rng.random_range(0.0..25.0);
        toy = toy.link(0, 1, ALWAYS, rng.random_range(1e6..3e7));
        toy = toy.link(0, 2, Interval::from_secs(opens_s, 99.0), rng.random_range(1e6..3e7));
        let toy = (0..6).fold(toy, |toy, task| toy.task(0, f64::from(task) * 0.1));
        let tasks: Vec<_> = toy.captures.iter().map(|capture| capture.task.clone()).collect();

        let most = most_by_brute_force(&toy.view(), &tasks) as f64;
        let bound = most_accomplished(&toy.world(), &toy.model, &tasks).unwrap();
        assert!(most <= bound + 1e-6, "seed {seed}: {most} against {bound}");
        (found, allowed, binding) =
            (found + most, allowed + bound, binding + usize::from(bound < 5.99));
    }
    println!("brute force {found}, bound {allowed}, binding in {binding}");
    assert!(binding >= 8 && allowed < 4.0 * found, "{found}, {allowed}, {binding}");
}

#[test]
fn the_bound_of_one_link_is_its_capacity() {
    // Nothing can be computed in orbit in time, and the link carries one input every four seconds.
    let model = scenario(&["compute.sunlit_s=1e4", "compute.eclipse_s=1e4"]).system_model();
    let toy =
        Toy::new(&[1], 1, model).link(0, 1, Interval::from_secs(0.0, 20.0), 34_560_000.0 * 2.0);
    let toy = (0..9).fold(toy, |toy, _| toy.task(0, 0.0));
    let tasks: Vec<_> = toy.captures.iter().map(|capture| capture.task.clone()).collect();
    let bound = most_accomplished(&toy.world(), &toy.model, &tasks).unwrap();
    assert!((5.0..5.1).contains(&bound), "{bound}");
}

#[test]
fn the_default_is_not_behind_a_simple_rule_where_something_binds() {
    for world in [
        "workload.ingress=resized workload.rate=20 workload.deadline_s=5",
        "workload.ingress=resized workload.rate=8 workload.deadline_s=1.5 workload.arrivals=bursty",
        "workload.rate=12 workload.deadline_s=3 links.fluctuation=true compute.fluctuation=true",
        "workload.rate=10 workload.deadline_s=2 model.backbone=vit-h14 workload.arrivals=bursty",
    ] {
        let run = |policy: &str| {
            let settings = format!("{world} policy={policy} time.horizon_s=40 sources.phase_s=10");
            let scenario = scenario(&settings.split(' ').collect::<Vec<_>>());
            Experiment::new(scenario, &Registry::new()).unwrap().run(Statistics::default()).observer
        };
        let ours = run("iapetus-search");
        for rule in ["greedy", "janus", "ground-relay"] {
            let theirs = run(rule);
            assert!(
                ours.tar() > theirs.tar() - 0.015,
                "{world}: {} against {rule}'s {}",
                ours.tar(),
                theirs.tar()
            );
        }
    }
}
