//! Delivery, changing rates, scarce radios and routed control, in worlds small enough to work out by hand.

use iapetus::{Outcome, StepRecord};
use iapetus_core::*;
use iapetus_runtime::{ControlTraffic, Hazards, Part, Protocol};

use crate::toy::{ALWAYS, Records, Scripted, Toy, scenario};

/// A task's input takes one second at this rate.
pub(crate) const INPUT_BPS: f64 = 34_560_000.0 * 8.0;
/// And a result does at this.
const RESULT_BPS: f64 = 4096.0 * 8.0;
const DENSE_S: f64 = 1.784;

pub(crate) fn toy(swarm_sizes: &[u32], stations: usize, settings: &[&str]) -> Toy {
    Toy::new(swarm_sizes, stations, scenario(settings).system_model())
}

fn at_source(task: &Task, view: &View) -> Plan {
    Plan::new().compute(task.source, view.costs().shape.dense())
}

fn on(node: NodeId, view: &View) -> Plan {
    Plan::new().send(node).compute(node, view.costs().shape.dense())
}

/// The sender, the receiver, and the start and end in milliseconds, of each transfer that was completed.
pub(crate) fn transfers((_, steps): &Records) -> Vec<(u32, u32, i64, i64)> {
    let ms = |time: Time| (time.secs() * 1e3).round() as i64;
    let transfer = |step: &StepRecord| match step.action {
        Action::Transfer { to, .. } if step.completed => {
            Some((step.node.0, to.0, ms(step.interval.start), ms(step.interval.end)))
        }
        _ => None,
    };
    let mut transfers: Vec<_> = steps.iter().filter_map(transfer).collect();
    transfers.sort_by_key(|&(from, _, start, _)| (start, from));
    transfers
}

/// Satellite 0 reaches the station, which is node 2, at 20 s by itself, or at once through satellite 1.
fn two_ways_down() -> Toy {
    let toy = toy(&[2], 1, &["workload.deliver=ground"]).link(0, 1, ALWAYS, RESULT_BPS);
    toy.link(1, 2, ALWAYS, RESULT_BPS)
        .link(0, 2, Interval::from_secs(20.0, 25.0), RESULT_BPS)
        .task(0, 0.0)
}

#[test]
fn a_result_takes_the_earliest_way_down_and_the_quote_has_it() {
    let toy = two_ways_down();
    let records = toy.records(Scripted(at_source));
    assert_eq!(transfers(&records), [(0, 1, 1784, 2784), (1, 2, 2784, 3784)]);

    let (view, task) = (toy.view(), &toy.captures[0].task);
    let priced = view.price(task, view.origin(task), &at_source(task, &view)).unwrap();
    let record = &records.0[0];
    assert_eq!((record.outcome, record.finish), (Outcome::Accomplished, Some(priced.finish)));
    let expected_j = 5.59 * DENSE_S + 8.5 + 10.0;
    assert!(
        (priced.battery_j - expected_j).abs() < 1e-6
            && (record.breakdown.battery_j() - expected_j).abs() < 1e-6
    );
}

#[test]
fn a_result_that_cannot_land_in_time_is_not_computed() {
    let late = Interval::from_secs(29.5, 40.0);
    let toy = toy(&[1], 1, &["workload.deliver=ground"]).link(0, 1, late, RESULT_BPS).task(0, 0.0);
    let (tasks, steps) = toy.records(Scripted(at_source));
    assert_eq!((&*tasks[0].reason.as_ref().unwrap().code, steps.len()), ("no_delivery", 0));
}

#[test]
fn a_result_whose_link_fails_is_sent_another_way_and_not_computed_again() {
    let (mut hazards, mut protocol) = (Hazards::default(), Protocol::default());
    hazards.script(Part::Link(NodeId(0), NodeId(1)), Interval::from_secs(2.0, 500.0));
    protocol.recoveries = 2;
    let simulation = two_ways_down().simulation(|| Box::new(Scripted(at_source)));
    let records =
        simulation.with_hazards(hazards).with_protocol(protocol).run(Records::default()).observer;
    assert_eq!(transfers(&records), [(0, 2, 20_000, 21_000)]);
    assert_eq!((records.0[0].outcome, records.1.len()), (Outcome::Accomplished, 3));
}

#[test]
fn a_transfer_goes_on_at_the_rate_of_each_adjoining_contact_but_not_over_a_gap() {
    let run = |second_starts_s| {
        let toy = toy(&[1], 1, &[]).link(0, 1, Interval::from_secs(0.0, 1.0), INPUT_BPS / 4.0);
        let toy = toy.link(0, 1, Interval::from_secs(second_starts_s, 2.0), INPUT_BPS / 2.0);
        let toy = toy.link(0, 1, Interval::from_secs(2.0, 9.0), INPUT_BPS / 5.0).task(0, 0.0);
        transfers(&toy.records(Scripted(|_: &Task, view: &View| on(NodeId(1), view))))
    };
    // A quarter in the first, a half in the second, and the last quarter in 1.25 s.
    assert_eq!(run(1.0), [(0, 1, 0, 3250)]);
    // A quarter in the second, and the rest in 3.75 s.
    assert_eq!(run(1.5), [(0, 1, 1500, 5750)]);
}

#[test]
fn a_satellite_sends_on_no_more_links_than_it_has_terminals() {
    for (terminals, starts) in [(1, [0, 1000, 2000]), (2, [0, 0, 1000]), (3, [0, 0, 0])] {
        let toy = toy(&[3], 1, &[&format!("links.terminals={terminals}")]);
        let toy = (1..=3)
            .fold(toy, |toy, to| toy.link(0, to, ALWAYS, INPUT_BPS).task(0, f64::from(to) * 1e-6));
        let spread = Scripted(|task: &Task, view: &View| on(NodeId(task.id.0 as u32 + 1), view));
        assert!(transfers(&toy.records(spread)).iter().map(|it| it.2).eq(starts), "{terminals}");
    }
}

#[test]
fn a_station_hears_no_more_satellites_than_it_has_antennas() {
    for (antennas, starts) in [(1, [0, 1000, 2000]), (2, [0, 0, 1000]), (3, [0, 0, 0])] {
        let mut toy = toy(&[1, 1, 1], 1, &[]);
        toy.model.limits.radios.antennas = vec![Some(antennas)];
        let toy = (0..3).fold(toy, |toy, from| {
            toy.link(from, 3, ALWAYS, INPUT_BPS).task(from, f64::from(from) * 1e-6)
        });
        let records = toy.records(Scripted(|_: &Task, view: &View| on(NodeId(3), view)));
        assert!(transfers(&records).iter().map(|it| it.2).eq(starts), "{antennas}");
    }
}

/// Three swarms in a line, 10 ms of light apart, of which the second link is open only `during`. Each
/// task runs at its source, except that with `asks_far` the first satellite's run on the third. Before
/// it plans, the first says whether it sees a booking on the third.
fn routed(
    during: Interval,
    tasks: &[(u32, f64)],
    asks_far: bool,
) -> (Records, Vec<bool>, ControlTraffic) {
    let mut toy = toy(&[1, 1, 1], 0, &[]);
    for (a, open) in [(0, ALWAYS), (1, during)] {
        toy.contacts.push(Contact::new(
            NodeId(a),
            NodeId(a + 1),
            open,
            INPUT_BPS,
            Span::from_secs(0.01),
        ));
    }
    let toy = tasks.iter().fold(toy, |toy, &(source, release_s)| toy.task(source, release_s));
    let seen = std::rc::Rc::new(std::cell::RefCell::new(Vec::new()));
    let noted = seen.clone();
    let policy = Scripted(move |task: &Task, view: &View| {
        let is_first = task.source == NodeId(0);
        noted
            .borrow_mut()
            .extend(is_first.then(|| view.node(NodeId(2)).bookings().next().is_some()));
        match is_first && asks_far {
            true => Plan::new()
                .send(NodeId(1))
                .send(NodeId(2))
                .compute(NodeId(2), view.costs().shape.dense()),
            false => at_source(task, view),
        }
    });
    let mut protocol = Protocol::default();
    protocol.is_routed = true;
    let finished = toy
        .simulation(move || Box::new(policy.clone()))
        .with_protocol(protocol)
        .run(Records::default());
    (finished.observer, seen.take(), finished.control.unwrap())
}

#[test]
fn a_planner_sees_a_ledger_only_once_light_could_have_brought_it() {
    let (_, seen, _) = routed(ALWAYS, &[(2, 1.0), (0, 1.019), (0, 1.021)], false);
    assert_eq!(seen, [false, true]);
}

#[test]
fn no_ledger_crosses_a_partition_until_it_heals() {
    let tasks = [(2, 1.0), (0, 1.5), (0, 2.01), (0, 2.03)];
    let (_, seen, _) = routed(Interval::from_secs(2.0, 100.0), &tasks, false);
    assert_eq!(seen, [false, false, true]);
}

#[test]
fn a_commit_takes_two_round_trips_to_its_furthest_manager() {
    let (records, _, traffic) = routed(ALWAYS, &[(0, 0.0)], true);
    assert_eq!(
        (transfers(&records)[0], records.0[0].outcome),
        ((0, 1, 80, 1080), Outcome::Accomplished)
    );
    // Four messages to or from each of two managers, and then the report and its receipt.
    assert_eq!((traffic.messages, traffic.undeliverable), (10, 0));
    assert_eq!(traffic.delay, Span::from_secs(0.16));
}

#[test]
fn no_plan_is_committed_across_a_partition() {
    let ((tasks, steps), _, traffic) = routed(Interval::from_secs(25.0, 100.0), &[(0, 0.0)], true);
    assert_eq!((&*tasks[0].reason.as_ref().unwrap().code, steps.len()), ("no_answer", 0));
    assert!(traffic.undeliverable > 0);
}
