//! `iapetus-search` against every plan without a codec, on a model and worlds small enough to list them.
//! Both minimise the search's own score.
//!
//! `cargo test --test suite brute_force -- --nocapture` prints the gaps.

use iapetus_core::*;
use iapetus_policies::{IapetusSearch, Margin, Provenance, QualityModel, SearchSettings};
use iapetus_training::{ModelledRecords, fit_predictor};
use rand::Rng;

use crate::toy::{ALWAYS, Toy, book};

const SHAPE: ModelShape = ModelShape::new(4, 9, 1024, 4096);
const CASES: u64 = 100;
const SOURCE: NodeId = NodeId(0);
const STATION: NodeId = NodeId(4);
const MEMBERS: [NodeId; 3] = [NodeId(1), NodeId(2), NodeId(3)];

/// A source outside a swarm of three, with a station, mixed sunlight, and other tasks already booked.
fn case(seed: u64, costs: &CostModel) -> (View, Task) {
    let rng = &mut random::stream(seed, "small case", 0);
    let mut toy = Toy::new(&[1, 3], 1, SystemModel::new(costs.clone())).task(0, 1.0);
    for (a, b) in [(0, 2), (0, 3), (1, 2), (1, 3)] {
        toy = toy.link(a, b, ALWAYS, rng.random_range(1e8..1e9));
    }
    toy = toy.link(
        rng.random_range(1..=3),
        4,
        Interval::from_secs(rng.random_range(0.0..4.0), 99.0),
        1e8,
    );
    for satellite in 0..4 {
        if rng.random_bool(0.4) {
            toy = toy.lit(satellite, ALWAYS);
        }
    }
    let (mut situation, mut task) = (toy.situation(), toy.captures[0].task.clone());
    task.descriptor = iapetus_scenarios::draw_content(seed, "small case", 0).1;
    for _ in 0..rng.random_range(0..6) {
        let mut other = task.clone();
        other.source = MEMBERS[rng.random_range(0..3)];
        let start = Time::from_secs(rng.random_range(1.0..4.0));
        book(
            &mut situation,
            &other,
            &Plan::new().wait_until(start).compute(other.source, SHAPE.dense()),
        );
    }
    situation.advance(task.release);
    (situation.view(&task), task)
}

fn every_schedule() -> Vec<Vec<u16>> {
    (0..SHAPE.layers).fold(vec![Vec::new()], |prefixes, _| {
        let extend = |prefix: Vec<u16>| {
            let held = prefix.last().copied().unwrap_or(SHAPE.tokens);
            (held - Compression::max_removal(held)..=held)
                .map(move |after| [&prefix[..], &[after]].concat())
        };
        prefixes.into_iter().flat_map(extend).collect()
    })
}

/// Every simple path from `from` to `to` that only members relay.
fn paths(view: &View, from: NodeId, to: NodeId, used: &[NodeId]) -> Vec<Vec<NodeId>> {
    if from == to {
        return vec![Vec::new()];
    }
    let linked = |&next: &NodeId| {
        !used.contains(&next) && view.world().contacts_between(from, next, ALWAYS).count() > 0
    };
    let onward = |next| {
        paths(view, next, to, &[used, &[from]].concat())
            .into_iter()
            .map(move |rest| [vec![next], rest].concat())
    };
    MEMBERS.into_iter().chain([STATION]).filter(linked).flat_map(onward).collect()
}

/// Every way to place the layers from `done` on: for each run of layers, its path and its end.
fn placements(view: &View, holder: NodeId, done: usize) -> Vec<Vec<(Vec<NodeId>, usize)>> {
    let layers = usize::from(SHAPE.layers);
    if done == layers {
        return vec![Vec::new()];
    }
    let mut all = Vec::new();
    for node in MEMBERS.into_iter().chain([STATION]).filter(|&node| node != holder) {
        for end in done + 1..=layers {
            for rest in placements(view, node, end) {
                all.extend(
                    paths(view, holder, node, &[])
                        .into_iter()
                        .map(|path| [vec![(path, end)], rest.clone()].concat()),
                );
            }
        }
    }
    all
}

/// The least score of any placement of the `schedules` that are safe. `may_end` is given a schedule
/// and the layer counts after which a placement's runs end, and says whether to try that.
fn least_score(
    search: &IapetusSearch,
    (view, task): (&View, &Task),
    quality: &QualityModel,
    schedules: &[Vec<u16>],
    may_end: impl Fn(&[u16], &[usize]) -> bool,
) -> f64 {
    let after = |done: usize| {
        let first = Vec::from_iter((done > 0).then_some((Vec::new(), done)));
        placements(view, SOURCE, done).into_iter().map(move |rest| [first.clone(), rest].concat())
    };
    // The source may run any number of the first layers.
    let placements: Vec<_> = (0..=usize::from(SHAPE.layers)).flat_map(after).collect();
    let mut least = f64::INFINITY;
    for tokens in schedules {
        let estimate = quality.estimate(&task.descriptor, tokens);
        if estimate.conservative < task.quality_target && *tokens != SHAPE.dense() {
            continue;
        }
        for placement in &placements {
            if !may_end(tokens, &placement.iter().map(|(_, end)| *end).collect::<Vec<_>>()) {
                continue;
            }
            let (mut plan, mut done) = (Plan::new().expecting_loss(estimate.loss), 0);
            for (path, end) in placement {
                plan = path
                    .iter()
                    .fold(plan, |plan, &to| plan.send(to))
                    .compute(*path.last().unwrap_or(&SOURCE), &tokens[done..*end]);
                done = *end;
            }
            least = least.min(search.score(task, &plan, view).unwrap_or(f64::INFINITY));
        }
    }
    least
}

#[test]
fn the_search_is_within_its_stated_gap_of_brute_force() {
    // The paper's task times and payloads, on 4 layers of 9 tokens.
    let times =
        |dense_s| LayerTimes::from_dense(&SHAPE, Span::from_secs(dense_s), 0.36, Span::ZERO);
    let profile = Profile { sunlit: times(0.659), eclipse: times(1.784), ground: times(0.02) };
    let costs = CostModel::vit(SHAPE, 700, 34_560_000, profile);
    let records = |purpose| {
        ModelledRecords::new(SHAPE, Compression::ToMe, 3)
            .histories(purpose, 8000)
            .collect::<Vec<_>>()
    };
    let predictor = fit_predictor(
        Provenance::new(SHAPE, Compression::ToMe, 3),
        &records("training"),
        &records("calibration"),
    );
    let quality = QualityModel::new(predictor.unwrap(), Margin::default(), &costs).unwrap();
    let mut settings = SearchSettings::default();
    settings.keep = Some(Vec::new());
    let mut search = IapetusSearch::new(&settings, quality.clone(), &costs);
    let splits: Vec<_> = search.splits().map(|(tokens, cut)| (tokens.to_vec(), cut)).collect();
    let mut own: Vec<_> = splits.iter().map(|(tokens, _)| tokens.clone()).collect();
    own.dedup();
    let is_own_split = |tokens: &[u16], ends: &[usize]| {
        ends.len() <= 2 && splits.contains(&(tokens.to_vec(), ends[0]))
    };

    let [mut own_splits, mut own_schedules, mut all] = [(); 3].map(|()| Vec::new());
    for seed in 0..CASES {
        let (view, task) = case(seed, &costs);
        let plan = search.plan(&task, &Candidate::new(SwarmId(1), Mode::GroundAssisted), &view);
        let found = search.score(&task, &plan.unwrap(), &view).unwrap();
        let gap = |schedules: &[Vec<u16>], may_end: &dyn Fn(&[u16], &[usize]) -> bool| {
            found / least_score(&search, (&view, &task), &quality, schedules, may_end) - 1.0
        };
        own_splits.push(gap(&own, &is_own_split));
        own_schedules.push(gap(&own, &|_, _| true));
        // There are 16 times as many.
        if seed % 5 == 0 {
            all.push(gap(&every_schedule(), &|_, _| true));
        }
    }
    // The limits are just above what docs/explanation/search.md states.
    require("its own splits", &own_splits, 95, 0.003, 0.21);
    require("its own schedules", &own_schedules, 65, 0.015, 0.21);
    require("all schedules", &all, 2, 0.054, 0.21);
}

/// Holds the `gaps` to brute force over `what` to a least number that are zero, and a highest mean and worst.
fn require(what: &str, gaps: &[f64], least_equal: usize, highest_mean: f64, highest: f64) {
    let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
    let worst = gaps.iter().copied().fold(0.0, f64::max);
    let equal = gaps.iter().filter(|gap| gap.abs() < 1e-9).count();
    println!(
        "{what}: {equal} of {} equal, mean gap {:.2} %, worst {:.1} %",
        gaps.len(),
        100.0 * mean,
        100.0 * worst
    );
    assert!(
        gaps.iter().all(|&gap| gap > -1e-9),
        "the search beat brute force, which must have missed a plan"
    );
    assert!(equal >= least_equal && mean <= highest_mean && worst <= highest, "{what}");
}
