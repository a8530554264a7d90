//! SPS-AO against enumeration, and what coding an activation costs.

use iapetus_baselines::SpsAo;
use iapetus_core::*;
use rand::Rng;

use crate::toy::{ALWAYS, Scripted, Toy, book, scenario};

/// A ring of five in one plane, with mixed sunlight and link rates.
fn ring(seed: u64) -> Toy {
    let (rng, mut toy) =
        (&mut random::stream(seed, "ring", 0), Toy::new(&[5], 0, scenario(&[]).system_model()));
    for satellite in 0..5 {
        toy = toy.link(satellite, (satellite + 1) % 5, ALWAYS, rng.random_range(1e8..1e9));
        if rng.random_bool(0.6) {
            toy = toy.lit(satellite, ALWAYS);
        }
    }
    (0..12).fold(toy, |toy, index| toy.task(3, 0.1 * f64::from(index)))
}

fn pipeline(cuts: [usize; 3], codecs: &[Codec]) -> Plan {
    let (nodes, ends) = ([3, 4, 0, 1].map(NodeId), [0, cuts[0], cuts[1], cuts[2], 24]);
    let layers = |stage: usize| vec![197; ends[stage + 1] - ends[stage]];
    let first = Plan::new().compute(nodes[0], layers(0));
    (1..4).fold(first, |plan, stage| {
        plan.encode(codecs[stage - 1]).send(nodes[stage]).compute(nodes[stage], layers(stage))
    })
}

#[test]
fn its_cuts_finish_as_early_as_the_best_of_all_1771() {
    let all: Vec<_> = (1..24)
        .flat_map(|a| (a + 1..24).flat_map(move |b| (b + 1..24).map(move |c| [a, b, c])))
        .collect();
    assert_eq!(all.len(), 1771);
    for seed in 0..5 {
        let toy = ring(seed);
        let mut situation = toy.situation();
        for task in toy.captures.iter().map(|capture| &capture.task) {
            situation.advance(task.release);
            let view = situation.view(task);
            let plan = SpsAo::default()
                .plan(task, &Candidate::new(SwarmId(0), Mode::Satellite), &view)
                .unwrap();
            let codec = |step: &Step| {
                if let Step::Encode { codec, .. } = step { Some(*codec) } else { None }
            };
            let codecs: Vec<_> = plan.steps.iter().filter_map(codec).collect();
            let finish = |plan: &Plan| view.price(task, view.origin(task), plan).unwrap().finish;
            assert_eq!(
                Some(finish(&plan)),
                all.iter().map(|&cuts| finish(&pipeline(cuts, &codecs))).min(),
                "seed {seed}"
            );
            book(&mut situation, task, &plan);
        }
    }
}

#[test]
fn a_tighter_target_buys_quality_with_bytes() {
    let loss = |target| {
        let mut toy = ring(1);
        toy.captures[0].task.quality_target = target;
        toy.records(SpsAo::default()).0[0].inference.as_ref().unwrap().loss()
    };
    assert!((loss(0.87) - (1.0 - 0.99_f64.powi(3))).abs() < 1e-9);
    assert!(loss(0.895) > 0.0 && loss(0.895) <= 1.0 - 0.895 / 0.905);
    assert_eq!(loss(0.99), 0.0);
}

#[test]
fn each_pass_costs_a_dense_layer_and_only_an_activation_can_be_coded() {
    let toy = (0..5).fold(Toy::new(&[5], 0, scenario(&[]).system_model()), |toy, node| {
        toy.link(node, (node + 1) % 5, ALWAYS, 1e9)
    });
    let toy = toy.task(3, 0.0);
    let (tasks, _) =
        toy.records(Scripted(|_: &Task, _: &View| pipeline([6, 12, 18], &[Codec::REFERENCE; 3])));
    assert!((tasks[0].breakdown.compute.secs() - 1.784 * 30.0 / 24.0).abs() < 1e-6);
    assert!((tasks[0].breakdown.link.secs() - 3.0 * 12_910_592.0 * 8.0 / 12.9 / 1e9).abs() < 1e-4);

    let (view, task) = (toy.view(), &toy.captures[0].task);
    let refusal = view.price(task, view.origin(task), &Plan::new().encode(Codec::REFERENCE));
    assert!(matches!(refusal, Err(Refusal::NothingToEncode { step: 1, .. })), "{refusal:?}");
}
