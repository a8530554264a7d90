//! `iapetus bench`, and what the default policy makes of scarce resources.

use iapetus::{Experiment, Registry, Statistics};

use crate::command_line::Shell;
use crate::process::{column, json, numbers};
use crate::report::report;
use crate::toy::scenario;

/// Asserts that no interval in the Markdown passes what a difference of two shares can be.
fn assert_within_limits(text: &str) {
    let rows = text.lines().filter(|line| line.starts_with('|'));
    let mut count = 0;
    for row in rows.map(|row| row.split('|').collect::<Vec<_>>()) {
        for (cell, limit) in [(row[3], 1.0), (row[5], 100.0)] {
            let numbers: Vec<f64> =
                cell.split([' ', '[', ',', ']']).filter_map(|it| it.parse().ok()).collect();
            let ends = match numbers[..] {
                [mean, half] => [mean - half, mean + half],
                [_, low, high] => [low, high],
                _ => continue,
            };
            assert!(-limit <= ends[0] && ends[0] <= ends[1] && ends[1] <= limit, "{cell}");
            count += 1;
        }
    }
    assert_eq!(count, 12, "{text}");
}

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
    assert!(places.is_sorted() && text == shell.read("out/bench.md"), "{text}");
    assert_within_limits(&text);

    // The page and the LaTeX rank them on their own, and must agree.
    let latex = shell.succeed("report out --latex");
    let ranking = report(&shell, "out")["ranking"].take();
    for (place, policy) in ["iapetus-search", "greedy", "local-dense"].into_iter().enumerate() {
        let own = (0..12).filter(|row| row % 6 / 2 == 2 - place).map(|row| penalised[row]);
        let mean = own.sum::<f64>() / 4.0;
        let by_seed =
            [0, 1].map(|seed| ranking[place]["figures"]["penalised"][seed].as_f64().unwrap());
        assert!(
            ranking[place]["series"] == policy
                && (by_seed[0] + by_seed[1] - 2.0 * mean).abs() < 1e-9
        );
        let row = overall.lines().find(|line| line.contains(policy)).unwrap();
        assert!(row.contains(&format!(" {mean:.4} |")), "{row}");
        assert!(latex.contains(&format!("    {policy} & ${mean:.3}$ &")), "{latex}");
    }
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
fn a_folder_stays_with_its_version_of_the_suite() {
    let shell = Shell::new();
    let bench = "bench deadlines --quick --seeds 1 --policy greedy";
    let first = shell.succeed(&format!("{bench} --suite 2 --out old"));
    assert!(first.starts_with("# Benchmark, version 2,"), "{first}");
    shell.succeed("run bench/v2/deadlines --policy greedy --set time.horizon_s=80 --out one");
    assert_eq!(json(&shell, "one/summary.json")["tar"], numbers(&shell, "old/bench.csv", "tar")[0]);

    let (code, again, notes) = shell.run(&format!("{bench} --out old"));
    assert!(code == 0 && again == first && notes.contains("keeps version 2"), "{notes}");
    shell.refuse(&format!("{bench} --suite 3 --out old"), &["version 2", "another --out"]);
    assert!(shell.succeed(&format!("{bench} --out new")).starts_with("# Benchmark, version 3,"));
    shell.refuse("bench --suite 1", &["no version 1", "2 and 3"]);
    shell.refuse("run bench/v2/wildfire", &["version 2", "no scenario `wildfire`"]);
}

#[test]
fn a_scene_that_cannot_go_down_is_still_filtered() {
    let shell = Shell::new();
    let mission = "wildfire --set time.horizon_s=1500 --set ground.rate_bps=1e4";
    shell.succeed(&format!("run {mission} --out out"));
    let [classes, reasons] = ["class", "reason"].map(|name| column(&shell, "out/tasks.csv", name));
    let filtered = |class: &str| {
        classes.iter().zip(&reasons).filter(|&(own, why)| own == class && why == "filtered").count()
    };
    // The two tasks of a capture have the same cloud.
    assert!(filtered("alert") > 10 && filtered("bulk") == filtered("alert"), "{reasons:?}");
}

#[test]
fn every_scenario_of_the_suite_runs_and_has_a_bound() {
    let shell = Shell::new();
    shell.succeed("bench --quick --seeds 1 --policy deadline-first --out out");
    let names = column(&shell, "out/bench.csv", "scenario");
    assert!(names.len() >= 20 && names.contains(&"wildfire".into()));
    let [tars, bounds] = ["tar", "tar_bound"].map(|name| numbers(&shell, "out/bench.csv", name));
    assert!(tars.iter().zip(&bounds).all(|(tar, bound)| tar <= bound && *bound <= 1.0));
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
