//! Faults at known times, and what recovery makes of each.

use iapetus::Outcome;
use iapetus_core::*;
use iapetus_runtime::{Faults, Hazards, Part, Partition, Protocol};

use crate::command_line::{SMALL, Shell};
use crate::process::{column, json};
use crate::toy::{ALWAYS, Records, Scripted, Toy, scenario};

const SOURCE: NodeId = NodeId(0);
const RELAY: NodeId = NodeId(2);
const FAR: NodeId = NodeId(3);

/// One task, in a line of three swarms. Half of its layers run on the relay, from 2.8 to 3.1 s, and
/// the rest are sent on until 4.1 s; if that plan is not possible, all run at the source.
fn run(recovers: bool, outage: Option<(Part, f64)>, faults: Faults) -> Records {
    let toy = Toy::new(&[2, 1, 1], 0, scenario(&[]).system_model());
    let toy = (0..4).fold(toy, |toy, node| toy.lit(node, ALWAYS));
    let toy =
        toy.link(0, 1, ALWAYS, 1e8).link(0, 2, ALWAYS, 1e8).link(2, 3, ALWAYS, 1e8).task(0, 0.0);
    let policy = Scripted(|task: &Task, view: &View| {
        let dense = view.costs().shape.dense();
        let split = Plan::new()
            .send(RELAY)
            .compute(RELAY, &dense[..12])
            .send(FAR)
            .compute(FAR, &dense[12..]);
        if task.source == SOURCE && view.now().secs() < 2.0 {
            split
        } else {
            Plan::new().compute(task.source, dense)
        }
    });
    let (mut hazards, mut protocol) = (Hazards::default(), Protocol::default());
    outage
        .into_iter()
        .for_each(|(part, from_s)| hazards.script(part, Interval::from_secs(from_s, 500.0)));
    protocol.recoveries = if recovers { 3 } else { 0 };
    let simulation = toy.simulation(move || Box::new(policy.clone())).with_faults(faults);
    let finished = simulation.with_hazards(hazards).with_protocol(protocol).run(Records::default());
    finished.result.unwrap();
    finished.observer
}

/// The node and first layer of each compute step that ran to its end.
fn stints((_, steps): &Records) -> Vec<(NodeId, usize)> {
    let stint = |step: &iapetus::StepRecord| match step.action {
        Action::Compute { first_layer, .. } if step.completed => Some((step.node, first_layer)),
        _ => None,
    };
    steps.iter().filter_map(stint).collect()
}

#[test]
fn a_task_goes_on_from_the_last_data_that_survives() {
    for (part, from_s, code, recovered) in [
        (Part::Node(FAR), 3.5, "node_down", vec![(RELAY, 0), (RELAY, 12)]),
        (Part::Link(FAR, RELAY), 3.5, "link_down", vec![(RELAY, 0), (RELAY, 12)]),
        (Part::Node(RELAY), 3.5, "node_down", vec![(RELAY, 0), (SOURCE, 0)]),
        (Part::Node(RELAY), 2.9, "node_down", vec![(SOURCE, 0)]),
    ] {
        let lost = &run(false, Some((part, from_s)), Faults::default()).0[0];
        assert_eq!((lost.outcome, &*lost.reason.as_ref().unwrap().code), (Outcome::Failed, code));
        let records = run(true, Some((part, from_s)), Faults::default());
        assert_eq!((records.0[0].outcome, stints(&records)), (Outcome::Accomplished, recovered));
        let resumed = records.1.iter().find(|step| step.attempt > 0).unwrap().interval.start;
        assert_eq!(resumed, Time::from_secs(from_s + 0.5), "nothing is noticed at once");
    }
}

#[test]
fn a_member_stands_in_for_a_dead_leader() {
    let outcome = |recovers| {
        run(recovers, Some((Part::Leader(SwarmId(0)), 0.0)), Faults::default()).0[0].outcome
    };
    assert_eq!([false, true].map(outcome), [Outcome::Rejected, Outcome::Accomplished]);
}

#[test]
fn a_source_starts_again_when_nobody_answers_for_its_task() {
    let mut faults = Faults::default();
    let side = vec![Domain::Swarm(SwarmId(0))];
    faults.partitions.push(Partition { during: Interval::from_secs(3.0, 500.0), side });
    assert_eq!(run(false, None, faults.clone()).0[0].reason.as_ref().unwrap().code, "lost");
    let records = run(true, None, faults);
    assert_eq!(
        (records.0[0].outcome, stints(&records).pop()),
        (Outcome::Accomplished, Some((SOURCE, 0)))
    );
}

#[test]
fn a_scenario_scripts_and_seeds_its_faults() {
    let shell = Shell::new();
    shell.write(
        "crash.toml",
        "policy = 'greedy'\nsources.names = ['P03S05']\n\
         [[faults.events]]\nkind = 'crash'\nnodes = ['P03S05']\nstart_s = 10\nend_s = 20\n",
    );
    shell.succeed(&format!("run crash.toml {SMALL} --out out"));
    let reasons = column(&shell, "out/tasks.csv", "reason");
    assert!(reasons[50..100].iter().all(|it| it == "source_down") && reasons[100] != "source_down");
    shell.refuse(
        &format!("run crash.toml {SMALL} --set constellation.planes=2 --set sources.names=[]"),
        &["faults.events.0.nodes", "did you mean"],
    );

    let tar = |more: &str| {
        shell.succeed(&format!("run {SMALL} --policy greedy {more} --force --out out"));
        json(&shell, "out/summary.json")["tar"].as_f64().unwrap()
    };
    let down = "--set faults.satellites_down=0.2 --set faults.outage_s=5";
    let [sound, hurt, recovered] =
        ["", down, &format!("{down} --set recovery.enabled=true")].map(tar);
    assert!(hurt < sound - 0.05 && recovered > hurt + 0.05, "{sound} {hurt} {recovered}");
    assert!(!column(&shell, "out/tasks.csv", "reason").contains(&"source_down".into()));
}
