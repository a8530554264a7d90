//! The benchmark's bound on TAR, against what can really be booked and against exact optima.

mod missions;

use iapetus::most_accomplished;
use iapetus_core::*;
use rand::Rng;

use crate::toy::{ALWAYS, Toy, scenario};

/// The most of `tasks` that can be booked one after another, each under any of a few strong plans.
fn most_by_brute_force(situation: &Situation, tasks: &[Task]) -> usize {
    let Some((task, rest)) = tasks.split_first() else { return 0 };
    let view = situation.view(task);
    let tokens = view.costs().shape.schedule(|_| u16::MAX);
    let mut plans = vec![Plan::new().compute(task.source, &*tokens)];
    for to in [1, 2].map(NodeId) {
        plans.push(Plan::new().send(to).compute(to, &*tokens));
        let head = Plan::new().compute(task.source, &tokens[..1]).encode(Codec::REFERENCE);
        plans.push(head.send(to).compute(to, &tokens[1..]));
    }
    let taking = |plan: &Plan| {
        let trajectory = view.price(task, view.origin(task), plan).ok()?;
        let mut after = situation.clone();
        after.assume_booked(Claim { task: task.id, attempt: 0 }, task, &trajectory);
        Some(1 + most_by_brute_force(&after, rest))
    };
    plans.iter().filter_map(taking).chain([most_by_brute_force(situation, rest)]).max().unwrap()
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

        let most = most_by_brute_force(&toy.situation(), &tasks) as f64;
        let bound = most_accomplished(&toy.world(), &toy.model, &toy.captures).unwrap();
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
    let bound = most_accomplished(&toy.world(), &toy.model, &toy.captures).unwrap();
    assert_eq!(bound, 5.0);
}

/// The deadline of a toy's tasks.
const DEADLINE_S: f64 = 30.0;
/// With a link's rate in bits a second, the input takes `8e6 / rate` seconds.
const INPUT_BYTES: u64 = 1_000_000;

/// A model of one stage, which takes `time_s` on board and next to nothing on the ground. A plan can then
/// only choose a node, so the optimum can be worked out by hand.
fn one_stage(time_s: f64) -> SystemModel {
    let time = |mode| Span::from_secs(if mode == PowerMode::Ground { 1e-6 } else { time_s });
    let stage = ListedStage::new("only", vec![Variant::new(PerMode::from_fn(time), 1)]);
    SystemModel::new(CostModel::listed(INPUT_BYTES, vec![stage]))
}

/// Releases more tasks at each of the `sources` than can be done, and gives the bound. It first checks
/// that `exact` of them, and no more, can really be booked on the source or one of the `other` nodes.
fn bound_beside(exact: f64, toy: Toy, sources: &[u32], others: &[u32]) -> f64 {
    let toy = (0..200).fold(toy, |toy, task| toy.task(sources[task % sources.len()], 0.0));
    let tasks: Vec<_> = toy.captures.iter().map(|capture| capture.task.clone()).collect();
    let (mut situation, mut booked) = (toy.situation(), 0.0);
    for task in &tasks {
        let view = situation.view(task);
        let elsewhere =
            others.iter().map(|&to| Plan::new().send(NodeId(to)).compute(NodeId(to), [1]));
        let mut plans = elsewhere.chain([Plan::new().compute(task.source, [1])]);
        if let Some(priced) = plans.find_map(|plan| view.price(task, view.origin(task), &plan).ok())
        {
            situation.assume_booked(Claim { task: task.id, attempt: 0 }, task, &priced);
            booked += 1.0;
        }
    }
    assert_eq!(booked, exact, "the optimum was worked out wrongly");
    most_accomplished(&toy.world(), &toy.model, &toy.captures).unwrap()
}

#[test]
fn where_one_limit_binds_the_bound_is_the_exact_optimum() {
    for seed in 0..10 {
        let rng = &mut random::stream(seed, "one limit", 0);
        let (time_s, airtime_s) = (rng.random_range(0.5..4.0), rng.random_range(0.5..4.0));
        let (pass, rate_bps) = (Interval::from_secs(5.0, 25.0), 8e6 / airtime_s);

        let processor =
            (DEADLINE_S / time_s, Toy::new(&[1], 0, one_stage(time_s)), &[0][..], &[][..]);

        let mut model = one_stage(time_s);
        (model.power.base_w, model.power.battery_wh, model.power.reserve) = (0.0, 0.05, 0.5);
        let battery = (90.0 / (5.59 * time_s), Toy::new(&[1], 0, model), &[0][..], &[][..]);

        let mut model = one_stage(1e6);
        model.limits.radios.antennas = vec![Some(1)];
        let toy = Toy::new(&[1, 1], 1, model).link(0, 2, pass, rate_bps).link(1, 2, pass, rate_bps);
        let antenna = (20.0 / airtime_s, toy, &[0, 1][..], &[2][..]);

        for (limit, (room, toy, sources, others)) in
            [("processor", processor), ("battery", battery), ("antenna", antenna)]
        {
            let bound = bound_beside(room.floor(), toy, sources, others);
            assert_eq!(bound, room.floor(), "seed {seed}: the {limit}");
        }
    }
}

#[test]
fn where_three_ways_are_open_the_bound_is_within_four_tasks_of_the_exact_optimum() {
    let (mut all_exact, mut all_bounds) = (0.0, 0.0);
    for seed in 0..24 {
        let rng = &mut random::stream(seed, "three ways", 0);
        let [time_s, link_s, down_s] = [(); 3].map(|()| rng.random_range(0.5..4.0));
        let opens_s = rng.random_range(0.0..25.0);
        let toy = Toy::new(&[2], 1, one_stage(time_s)).link(0, 1, ALWAYS, 8e6 / link_s);
        let toy = toy.link(0, 2, Interval::from_secs(opens_s, 99.0), 8e6 / down_s);

        // The three ways share nothing. On the neighbour, the slower of the link and the processor sets the pace.
        let at_home = (DEADLINE_S / time_s).floor();
        let on_neighbour =
            1.0 + ((DEADLINE_S - link_s - time_s) / f64::max(link_s, time_s)).floor();
        let on_ground = ((DEADLINE_S - opens_s) / down_s).floor();
        let exact = at_home + on_neighbour + on_ground;

        // Each way may add a fraction of a task, and the fluid needs no time to fill the neighbour's.
        let bound = bound_beside(exact, toy, &[0], &[1, 2]);
        assert!((exact..exact + 4.0).contains(&bound), "seed {seed}: {bound} against {exact}");
        (all_exact, all_bounds) = (all_exact + exact, all_bounds + bound);
    }
    println!("exact {all_exact}, bound {all_bounds}");
    assert!(all_bounds < 1.07 * all_exact, "{all_bounds} against {all_exact}");
}
