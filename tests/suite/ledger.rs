//! The ledger's lazy Q and Z against the paper's equations 3 and 4, stepped slot by slot, and its refusals.

use iapetus_core::*;
use rand::Rng;

use crate::toy::{ALWAYS, Toy, scenario};

#[test]
fn lazy_pressures_equal_the_recurrences() {
    let (mut busiest, mut deepest) = (0.0_f64, 0.0_f64);
    for seed in 0..25 {
        let toy = Toy::random(seed, scenario(&[]).system_model());
        let (view, rng) = (toy.view(), &mut random::stream(seed, "ledger", 0));
        let (world, model, power) = (view.world(), view.model(), &view.model().power);
        let members = world.topology().swarm(SwarmId(0)).members();
        let mut ledger = Ledger::new(Domain::Swarm(SwarmId(0)), world, model);
        let mut levels_j = vec![power.initial_charge * power.capacity_j(); members.len()];
        let (mut queue, mut depletion, mut loads) = (0.0_f64, 0.0_f64, Vec::new());

        for slot in 0..1200 {
            let during = Interval::from_secs(f64::from(slot) * 0.1, f64::from(slot + 1) * 0.1);
            let now = during.start + Span::from_secs(rng.random_range(0.0..0.099));
            let lazy = ledger.pressure(&view, now);
            assert!((lazy.queue - queue).abs() < 1e-6, "Q, seed {seed}, slot {slot}");
            assert!((lazy.depletion - depletion).abs() < 1e-6, "Z, seed {seed}, slot {slot}");
            (busiest, deepest) = (busiest.max(queue), deepest.max(depletion));

            let mut admitted = 0.0;
            if rng.random_bool(if slot % 400 < 100 { 0.5 } else { 0.005 }) {
                let (node, mut task) =
                    (members[rng.random_range(0..members.len())], toy.captures[0].task.clone());
                (task.source, task.release, task.deadline) =
                    (node, now, now + Span::from_secs(30.0));
                let mut current = Situation::clone(&view);
                current.update(ledger.clone().into());
                let plan = Plan::new().compute(node, model.costs[0].shape.dense());
                if let Ok(trajectory) =
                    current.view(&task).price(&task, current.origin(&task), &plan)
                {
                    let (step, claim) = (&trajectory.steps[0], Claim { task: task.id, attempt: 0 });
                    ledger.reserve(&view, claim, &task, &trajectory).unwrap();
                    ledger.begin(&view, step, step.interval, step.power_w);
                    ledger.admit(&view, now, &task, 1.0);
                    loads.push((node, step.interval, step.power_w));
                    admitted = 1.0;
                }
            }

            let lit = |node, time| world.sunlight(node).is_lit(time);
            let capacity: f64 =
                members.iter().map(|&node| model.capacity(lit(node, during.start))).sum();
            queue = (queue - 0.1 * capacity).max(0.0) + admitted;
            let before_j: f64 = levels_j.iter().sum();
            for (&node, level_j) in members.iter().zip(&mut levels_j) {
                let own = || loads.iter().filter(|load| load.0 == node);
                let intervals = own()
                    .map(|load| load.1)
                    .chain(world.sunlight(node).intervals().iter().copied());
                let mut edges: Vec<Time> =
                    intervals.flat_map(|interval| [interval.start, interval.end]).collect();
                edges.retain(|&edge| during.contains(edge));
                edges.extend([during.start, during.end]);
                edges.sort();
                for pair in edges.windows(2) {
                    let extra_w: f64 =
                        own().filter(|load| load.1.contains(pair[0])).map(|load| load.2).sum();
                    let net_w = if lit(node, pair[0]) { power.solar_w } else { 0.0 }
                        - power.base_w
                        - extra_w;
                    *level_j = (*level_j + net_w * (pair[1] - pair[0]).secs())
                        .clamp(0.0, power.capacity_j());
                }
            }
            let fall_j = (before_j - levels_j.iter().sum::<f64>()) / members.len() as f64;
            depletion = (depletion + fall_j / model.lyapunov.battery_ref_j).max(0.0);
        }
    }
    assert!(busiest > 5.0 && deepest > 0.0);
}

/// Results name the node that has refused a commit, so the order of the checks is part of them.
#[test]
fn a_manager_names_a_conflict_first_and_else_the_first_member_that_breaks_a_limit() {
    let mut toy =
        Toy::new(&[2], 0, scenario(&[]).system_model()).link(0, 1, ALWAYS, 1e9).task(1, 0.0);
    let (view, task) = (toy.view(), toy.captures[0].task.clone());
    let plan = Plan::new().send(NodeId(0)).compute(NodeId(0), view.costs().shape.dense());
    let priced = view.price(&task, view.origin(&task), &plan).unwrap();
    let claim = Claim { task: task.id, attempt: 0 };
    let mut booked = view.ledger(Domain::Swarm(SwarmId(0))).clone();
    booked.reserve(&view, claim, &task, &priced).unwrap();

    // The sender now lacks charge, and the leader, which comes later in the plan, would overheat.
    let mut poor = toy.model.platforms[0].clone();
    poor.power.initial_charge = poor.power.reserve;
    toy.model.platforms.push(poor);
    toy.model.assign(vec![0, 1], Vec::new());
    toy.model.thermal = Some(Thermal::new(10.0, 1.0, 0.0, 0.0, 5.0));
    let strict = toy.situation();
    let refusal = |mut ledger: Ledger| {
        ledger.reserve(&strict, claim, &task, &priced).unwrap_err().to_string()
    };
    assert_eq!(refusal(booked), "another task has booked the same time on sat-1");
    let empty = strict.ledger(Domain::Swarm(SwarmId(0))).clone();
    assert_eq!(refusal(empty), "the processor of sat-0 would pass its temperature limit");
}
