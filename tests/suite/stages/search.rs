//! `iapetus-search` against every plan that a small table has.

use iapetus_core::*;
use iapetus_policies::{IapetusSearch, SearchSettings};
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::toy::{ALWAYS, Toy, book};

const SATELLITES: u32 = 3;
const STATION: u32 = 3;

/// Three satellites that all hear each other, of which two hear a station, and a table of two to four
/// stages. Some satellites are lit, and some have work booked.
fn case(seed: u64) -> (Toy, Situation) {
    let rng = &mut random::stream(seed, "table", 0);
    let count = rng.random_range(2..=4);
    let mut stage = |number: usize| {
        let (is_filter, has_exit) =
            (rng.random_bool(0.25), number + 1 < count && rng.random_bool(0.25));
        let variants = (0..rng.random_range(1..=if count < 4 { 3 } else { 2 })).map(|place| {
            let time_s = rng.random_range(0.05..3.0);
            let time = |mode| {
                Span::from_secs(if mode == PowerMode::Ground { time_s / 5.0 } else { time_s })
            };
            let mut variant = Variant::new(
                PerMode::from_fn(time),
                10_f64.powf(rng.random_range(3.0..7.0)) as u64,
            );
            variant.power_w = rng.random_bool(0.5).then(|| rng.random_range(1.0..25.0));
            variant.quality =
                if place == 0 { 1.0 } else { *[1.0, 0.98, 0.92].choose(rng).unwrap() };
            variant.miss_rate = if is_filter { rng.random_range(0.0..0.05) } else { 0.0 };
            variant.exit_share = if has_exit { rng.random_range(0.1..0.6) } else { 0.0 };
            variant
        });
        let mut stage = ListedStage::new(number.to_string(), variants.collect());
        stage.filter = is_filter.then(|| Filter::Share(rng.random_range(0.1..0.9)));
        stage
    };
    let stages = (0..count).map(&mut stage).collect();
    let mut model =
        SystemModel::new(CostModel::listed(rng.random_range(100_000..20_000_000), stages));
    model.result_bytes = rng.random_bool(0.5).then_some(1);
    let mut toy = Toy::new(&[SATELLITES], 1, model).task(0, 0.0);
    for (a, b) in [(0, 1), (0, 2), (1, 2), (1, STATION), (2, STATION)] {
        let opens =
            if b == STATION { Time::from_secs(rng.random_range(0.0..6.0)) } else { Time::ZERO };
        toy = toy.link(a, b, Interval::new(opens, ALWAYS.end), rng.random_range(1e7..2e8));
    }
    for satellite in 0..SATELLITES {
        toy = if rng.random_bool(0.5) { toy.lit(satellite, ALWAYS) } else { toy }
            .task(satellite, 0.0);
    }
    let mut situation = toy.situation();
    for Capture { task, .. } in toy.captures[1..].iter().filter(|_| rng.random_bool(0.4)) {
        book(&mut situation, task, &Plan::new().compute(task.source, vec![1; count]));
    }
    (toy, situation)
}

/// Every way from `from` to any node that visits no node twice.
fn ways(from: u32, visited: &[u32]) -> Vec<Vec<u32>> {
    let next = (0..=STATION).filter(|to| from != STATION && *to != from && !visited.contains(to));
    let visited = [visited, &[from]].concat();
    let onward = next
        .flat_map(|to| ways(to, &visited).into_iter().map(move |rest| [vec![to], rest].concat()));
    [Vec::new()].into_iter().chain(onward).collect()
}

/// The least `score` of all plans that go on from `plan`, with any way before each stage and any variant.
fn least(plan: &Plan, task: &Task, view: &View, score: &dyn Fn(&Plan) -> Option<f64>) -> f64 {
    let Ok((cursor, _)) = view.after(task, view.origin(task), plan) else { return f64::INFINITY };
    let Some(stage) = view.costs().listed_stage(cursor.layers_done) else {
        return score(plan)
            .filter(|_| cursor.quality >= task.quality_target)
            .unwrap_or(f64::INFINITY);
    };
    let mut best = f64::INFINITY;
    for way in ways(cursor.holder.0, &[]) {
        let moved = way.iter().fold(plan.clone(), |plan, &to| plan.send(NodeId(to)));
        let node = way.last().map_or(cursor.holder, |&last| NodeId(last));
        for variant in 1..=stage.variants.len() as u16 {
            best = best.min(least(&moved.clone().compute(node, [variant]), task, view, score));
        }
    }
    best
}

#[test]
fn on_small_tables_the_search_equals_brute_force() {
    let cases = std::env::var("TABLE_CASES").map_or(60, |count| count.parse().unwrap());
    let (mut cut, mut lesser, mut replanned) = (0, 0, 0);
    for seed in 0..cases {
        let (toy, situation) = case(seed);
        let task = &toy.captures[0].task;
        let (view, mut search) =
            (situation.view(task), IapetusSearch::for_stages(&SearchSettings::default()));
        let mut plan =
            search.plan(task, &Candidate::new(SwarmId(0), Mode::GroundAssisted), &view).unwrap();
        // It stops at a filter, and plans on for a task that has passed.
        while let (cursor, Trajectory { rest: Some(rest), .. }) =
            view.after(task, view.origin(task), &plan).unwrap()
        {
            plan.steps.extend(search.resume(task, cursor, &rest, &view).unwrap().steps);
            replanned += 1;
        }
        let score = |plan: &Plan| search.score(task, plan, &view);
        let (found, best) = (score(&plan).unwrap(), least(&Plan::new(), task, &view, &score));
        assert!((found - best).abs() < 1e-6, "seed {seed}: {found} against {best}, with {plan:?}");

        let computes = plan.steps.iter().filter_map(|step| match step {
            Step::Compute { node, tokens, .. } => Some((*node, tokens)),
            _ => None,
        });
        let computes: Vec<_> = computes.collect();
        cut += usize::from(computes.iter().any(|it| it.0 != computes[0].0));
        lesser += usize::from(computes.iter().any(|it| it.1.iter().any(|&variant| variant > 1)));
    }
    println!(
        "{cases} cases: {cut} are cut, {lesser} have a later variant, and {replanned} plans stopped at a filter"
    );
    assert!(
        [cut, lesser, replanned].iter().all(|&count| count >= 5),
        "{cut}, {lesser}, {replanned}"
    );
}
