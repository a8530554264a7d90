//! What the runtime owes every policy alike.

use std::sync::{Arc, Mutex};

use iapetus::{Experiment, Registry, Statistics};
use iapetus_baselines::LocalDense;
use iapetus_core::*;

use crate::toy::{ALWAYS, Toy, book, scenario};

#[test]
fn the_tasks_of_one_source_never_refuse_each_other() {
    for policy in ["policy=greedy", "policy=iapetus-search", "policy=iapetus"] {
        for control in
            ["runtime.control=instant", "runtime.control=routed", "faults.control_delay_s=0.02"]
        {
            let bursts = [
                "workload.arrivals=bursty",
                "time.horizon_s=30",
                "runtime.commit_attempts=1",
                policy,
                control,
            ];
            let run = Experiment::new(scenario(&bursts), &Registry::new())
                .unwrap()
                .run(Statistics::default());
            let reasons = &run.observer.reasons;
            assert!(
                reasons.keys().all(|(_, reason)| reason != "conflict"),
                "{policy}, {control}: {reasons:?}"
            );
            assert!(run.observer.tar() > 0.9, "{policy}, {control}: {reasons:?}");
        }
    }
}

#[test]
fn work_counts_against_the_queue_of_whichever_swarm_runs_it() {
    let toy =
        Toy::new(&[1, 1], 0, scenario(&[]).system_model()).link(0, 1, ALWAYS, 1e9).task(0, 0.0);
    let (mut situation, task) = (toy.situation(), &toy.captures[0].task);
    let plan = Plan::new().send(NodeId(1)).compute(NodeId(1), ModelShape::VIT_L16.dense());
    book(&mut situation, task, &plan);
    situation.advance(Time::from_secs(0.1));
    let view = situation.view(task);
    let trajectory = view.price(task, view.origin(task), &plan).unwrap();
    let [home, there] =
        [0, 1].map(|swarm| view.quote(task, SwarmId(swarm), &trajectory, 0.0).score.workload);
    assert!(home > 0.0 && home == there, "{home} against {there}");
}

#[test]
fn a_policy_is_not_given_the_worlds_seed() {
    #[derive(Default, serde::Serialize, serde::Deserialize)]
    struct NoSettings {}

    let seeds = Arc::new(Mutex::new(Vec::new()));
    let given = seeds.clone();
    let registry =
        Registry::new().with_configured_policy("nosy", "", move |NoSettings {}, setup| {
            given.lock().unwrap().push(setup.seed());
            Ok(LocalDense::default())
        });
    for seed in ["seed=1", "seed=2", "seed=1"] {
        Experiment::new(scenario(&["policy=nosy", "time.horizon_s=1", seed]), &registry).unwrap();
    }
    let seeds = seeds.lock().unwrap();
    assert!(
        seeds[0] == seeds[2] && seeds[0].abs_diff(seeds[1]) > 1 && seeds.iter().all(|&it| it > 2),
        "{seeds:?}"
    );
}
