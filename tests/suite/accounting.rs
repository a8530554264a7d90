//! Prices worked out by hand, and the commit that books them.

use iapetus::Outcome;
use iapetus_baselines::LocalDense;
use iapetus_core::*;

use crate::toy::{ALWAYS, Scripted, Toy, scenario};

fn near(value: f64, expected: f64) -> bool {
    (value - expected).abs() < 1e-4
}

fn to_peer(task: &Task, view: &View) -> Plan {
    let peer = view.world().links(task.source)[0].to;
    Plan::new().send(peer).compute(peer, view.costs().shape.dense())
}

#[test]
fn a_step_keeps_the_mode_that_it_started_in() {
    let toy = Toy::new(&[1], 0, scenario(&[]).system_model())
        .lit(0, Interval::from_secs(0.0, 0.1))
        .task(0, 0.0)
        .task(0, 0.0);
    let (tasks, _) = toy.records(LocalDense::default());
    assert!(
        near(tasks[0].latency().unwrap().secs(), 0.659)
            && near(tasks[0].breakdown.battery_j(), 0.659 * 3.84)
    );
    assert!(
        near(tasks[1].latency().unwrap().secs(), 0.659 + 1.784)
            && near(tasks[1].breakdown.battery_j(), 1.784 * 5.59)
    );
    assert!(near(tasks[0].cost.unwrap(), 0.3 * 0.659 / 30.0 + 0.3 * 0.659 * 3.84 / 40.0));
}

#[test]
fn a_hop_waits_for_a_contact_that_can_hold_all_of_it() {
    let toy = Toy::new(&[2], 0, scenario(&[]).system_model()).task(0, 0.0);
    let toy = toy.link(0, 1, Interval::from_secs(1.0, 3.0), 1e8).link(
        0,
        1,
        Interval::from_secs(10.0, 13.0),
        1e8,
    );
    assert_eq!(toy.records(Scripted(to_peer)).1[0].interval, Interval::from_secs(10.0, 12.7648));
}

#[test]
fn resizing_is_charged_to_the_source_and_shrinks_the_input() {
    let toy = Toy::new(&[2], 0, scenario(&["workload.ingress=resized"]).system_model());
    let (_, steps) = toy.link(0, 1, ALWAYS, 1e8).task(0, 0.0).records(Scripted(to_peer));
    assert!(
        steps[0].action == Action::Resize && steps[0].node == NodeId(0) && steps[0].battery_j > 0.0
    );
    const RESIZED: u64 = 32 * 224 * 224 * 3;
    assert!(matches!(steps[1].action, Action::Transfer { to: NodeId(1), bytes: RESIZED, .. }));
}

#[test]
fn psi_has_the_papers_three_terms() {
    let lyapunov =
        ["lyapunov.queue_target=0.25", "lyapunov.queue_ref=2", "lyapunov.battery_ref_j=10"];
    let toy = Toy::new(&[1, 2], 0, scenario(&lyapunov).system_model())
        .link(0, 1, ALWAYS, 1e9)
        .task(0, 10.0);
    let quote = toy.records(Scripted(to_peer)).0[0].decision.selected.unwrap().1;
    // The plan is assigned to the source's swarm, which only sends, with 10 s of night behind it. The work
    // counts in the swarm that runs it.
    let link_j = 8.5 * 0.27648;
    assert!(
        near(quote.score.workload, -0.25 / 4.0)
            && near(quote.score.battery, 66.2 / 10.0 * link_j / 10.0)
    );

    let mut situation = toy.situation();
    situation.advance(Time::from_secs(10.0));
    let view = situation.view(&toy.captures[0].task);
    let task = &toy.captures[0].task;
    let trajectory = view.price(task, view.origin(task), &to_peer(task, &view)).unwrap();
    let score = view.quote(task, SwarmId(1), &trajectory, 0.01).score;
    let compute_j = 5.59 * 1.784;
    assert!(
        near(score.workload, -0.25 / 4.0)
            && near(score.battery, 66.2 / 10.0 * (compute_j / 2.0) / 10.0)
    );
    assert!(near(
        score.cost,
        50.0 * (0.3 * (0.27648 + 1.784) / 30.0 + 0.3 * (link_j + compute_j) / 40.0 + 0.4 * 0.01)
    ));
}

#[test]
fn a_refused_commit_frees_its_other_parts_and_is_planned_again() {
    // Two sources choose the same processor in the same instant, through links of their own.
    let toy = Toy::new(&[1, 1, 1], 0, scenario(&[]).system_model())
        .link(0, 2, ALWAYS, 1e9)
        .link(1, 2, ALWAYS, 1e9);
    let (tasks, steps) = toy.task(0, 0.0).task(1, 0.0).records(Scripted(to_peer));
    assert!(tasks.iter().all(|task| task.outcome == Outcome::Accomplished));
    assert_eq!([tasks[0].decision.attempts, tasks[1].decision.attempts], [1, 2]);
    let second_hop = steps.iter().find(|step| step.node == NodeId(1)).unwrap();
    assert_eq!(
        second_hop.interval.start,
        Time::ZERO,
        "the link held for the first attempt was freed"
    );
}
