//! The benchmark's reference in hindsight, against exact optima and against the policies.

use iapetus::HindsightProblem;
use iapetus_backends::CostTable;
use iapetus_core::*;
use rand::Rng;

use crate::command_line::Shell;
use crate::process::numbers;
use crate::toy::{ALWAYS, Toy, policy};

const NEIGHBOUR: NodeId = NodeId(1);
const STATION: NodeId = NodeId(2);

/// Five tasks of unlike values and deadlines, on a source that has one neighbour and one pass. The model is a
/// single stage in two variants. There is time for only some of the tasks.
fn crowded(seed: u64) -> Toy {
    let rng = &mut random::stream(seed, "crowded", 0);
    let variant = |time_s: f64, quality| {
        let time = |mode| Span::from_secs(if mode == PowerMode::Ground { 0.1 } else { time_s });
        let mut variant = Variant::new(PerMode::from_fn(time), 1);
        variant.quality = quality;
        variant
    };
    let time_s = rng.random_range(5.0..12.0);
    let stage = ListedStage::new("only", vec![variant(time_s, 1.0), variant(0.6 * time_s, 0.9)]);
    let mut model = SystemModel::new(CostModel::listed(1_000_000, vec![stage]));
    model.objective.energy_ref_j = 400.0;
    let pass = Interval::from_secs(rng.random_range(0.0..15.0), 99.0);
    let mut toy = Toy::new(&[2], 1, model).link(0, 1, ALWAYS, 8e6 / rng.random_range(2.0..8.0));
    toy = toy.link(0, 2, pass, 8e6 / rng.random_range(3.0..9.0));
    for number in 0..5 {
        toy = toy.task(0, f64::from(number) * 0.5);
        let task = &mut toy.captures[number as usize].task;
        task.deadline = task.release + Span::from_secs(rng.random_range(6.0..20.0));
        task.value = [1.0, 1.0, 4.0][rng.random_range(0..3)];
    }
    toy
}

/// The least cost of `tasks`, over every order, every choice of tasks and every plan for each. Some order gives
/// the best schedule of all, since a task here uses a link and then a processor that only that link leads to.
fn optimum(situation: &Situation, tasks: &[Task]) -> f64 {
    let mut least = tasks.iter().map(|task| task.value).sum::<f64>();
    for (index, task) in tasks.iter().enumerate() {
        let (view, others) =
            (situation.view(task), [&tasks[..index], &tasks[index + 1..]].concat());
        for node in [task.source, NEIGHBOUR, STATION] {
            for (variant, loss) in [(1, 0.0), (2, 0.1)] {
                let start = if node == task.source { Plan::new() } else { Plan::new().send(node) };
                let plan = start.compute(node, [variant]);
                let Ok(priced) = view.price(task, view.origin(task), &plan) else { continue };
                let latency = priced.finish - task.release;
                let own = view.model().objective.cost(task, latency, priced.battery_j, loss);
                let mut after = situation.clone();
                after.assume_booked(Claim { task: task.id, attempt: 0 }, task, &priced);
                least = least.min(task.value * own.min(1.0) + optimum(&after, &others));
            }
        }
    }
    least
}

#[test]
fn it_reaches_the_exact_optimum_of_small_cases_that_the_default_misses() {
    let mut missed = 0;
    for seed in 0..20 {
        let toy = crowded(seed);
        let tasks: Vec<_> = toy.captures.iter().map(|capture| capture.task.clone()).collect();
        let search = policy(&["policies.iapetus-search.overtakes=false"], &toy.model);
        let found = |effort| {
            let problem = HindsightProblem {
                situation: toy.situation(),
                captures: toy.captures.clone(),
                policies: vec![search()],
                backends: vec![Box::new(CostTable::new(toy.model.costs_of_model(0).clone()))],
            };
            let schedule = problem.solve(effort, seed);
            tasks.iter().map(|task| schedule.cost_of(task)).sum::<f64>()
        };
        let (exact, reached) = (optimum(&toy.situation(), &tasks), found(3000));
        assert!((reached - exact).abs() < 1e-6, "seed {seed}: {reached} against {exact}");
        missed += usize::from(found(0) > exact + 1e-6);
    }
    assert!(missed >= 10, "only {missed} cases need any search");
}

#[test]
fn in_the_runtime_it_lies_between_the_policies_and_the_bound() {
    let shell = Shell::new();
    let bench = "bench experts values --quick --seeds 1 --out out \
                 --policy iapetus-search,greedy,deadline-first";
    let text = shell.succeed(&format!("{bench} --hindsight"));
    let [costs, best_costs, best_tars, bounds] =
        ["penalised_cost", "hindsight_penalised_cost", "hindsight_tar", "tar_bound"]
            .map(|name| numbers(&shell, "out/bench.csv", name));
    assert_eq!(costs.len(), 6);
    for row in 0..6 {
        assert!(best_costs[row] < costs[row] && best_tars[row] <= bounds[row], "row {row}");
    }
    assert_eq!(text.matches("| (in hindsight) ").count(), 3, "{text}");

    // The folder keeps it, for the seeds that have one.
    assert_eq!(shell.succeed(bench), text);
    let more = shell.succeed(&bench.replace("--seeds 1", "--seeds 2"));
    assert!(!more.contains("hindsight"), "{more}");
}
