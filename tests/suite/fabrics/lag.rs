//! A host that is held up by its own policy. A busy machine only adds to every lag here.

use super::*;

const STALL: Duration = Duration::from_millis(1500);
/// The stall, less the allowance.
const COUNTED: Span = Span::from_nanos(1_400_000_000);

/// Runs `toy` on a single host, in real time.
fn alone(toy: &Toy, planner: Planner, compute: Compute) -> (Records, Situation) {
    let (topology, model) = (toy.topology.clone(), toy.model.clone());
    let (policy, placement) =
        (move || Box::new(Scripted(planner)) as _, Placement::new(HostId(0), 1, []));
    let feed = Box::new(toy.clone());
    let host = Host::new(topology, model, feed, policy, compute, placement, Span::ZERO).unwrap();
    let mut finished = host.run(Alone(Clock::new(1.0)), Records::default());
    finished.observer.0.sort_by_key(|record| record.task);
    (finished.observer, finished.result.unwrap())
}

fn emulated(toy: &Toy) -> Compute {
    let table = CostTable::new(toy.model.costs[0].clone());
    Compute::Emulated(Rc::new(move |_| Box::new(table.clone())))
}

fn slow(task: &Task, view: &View) -> Plan {
    thread::sleep(STALL);
    on_the_second(task, view)
}

#[test]
fn the_time_that_a_policy_takes_is_latency() {
    let mut toy = toy().task(1, 0.0);
    let (records, _) = alone(&toy, slow, emulated(&toy));
    // The policy takes longer than its source waits for an answer, and is still heard.
    assert_eq!(outcomes(&records), [(Outcome::Accomplished, "")]);
    assert!(records.0[0].breakdown.wait >= COUNTED, "{records:?}");

    toy = toy.task(1, 0.1);
    for capture in &mut toy.captures {
        capture.task.deadline = capture.task.release + Span::from_secs(1.0);
    }
    let (records, _) = alone(&toy, slow, emulated(&toy));
    assert_eq!(outcomes(&records), [(Outcome::Rejected, "deadline"); 2]);
    assert!(records.0[1].reason.as_ref().unwrap().detail.contains("behind"), "{records:?}");
}

#[test]
fn a_last_step_ends_no_sooner_than_its_host_wakes_and_costs_no_more() {
    // The first task is in its only step when the second is released.
    let toy = toy().task(1, 0.0).task(0, 1e-3);
    let planner: Planner = |task, view| match task.id.0 {
        0 => Plan::new().compute(NodeId(1), view.costs().shape.schedule(|_| 8)),
        _ => slow(task, view),
    };
    let modelled = run(Fabric::Simulated, &toy, planner, 0.0).0.swap_remove(0);
    assert!(modelled.latency() < Some(COUNTED), "{modelled:?}");
    for compute in [emulated(&toy), Compute::Real(vec![probed(&toy, |_| {}).unwrap()])] {
        let ((tasks, steps), _) = alone(&toy, planner, compute);
        let (used, latency) = (tasks[0].breakdown, tasks[0].latency().unwrap());
        assert!(latency >= COUNTED, "{tasks:?}");
        assert_eq!((used.compute, used.wait + used.compute), (modelled.breakdown.compute, latency));
        assert_eq!(used.battery_j(), modelled.breakdown.battery_j());
        assert_eq!(Some(steps[0].interval.end), tasks[0].finish);
    }
}

/// The audit holds the battery against the steps.
#[test]
fn lag_draws_nothing_from_a_battery() {
    // The second task is booked on the dark satellite once the first one's step is overdue there.
    let toy = toy().task(0, 0.0).task(0, 1e-3);
    let planner: Planner = |task, view| {
        thread::sleep(STALL * task.id.0 as u32);
        Plan::new().compute(NodeId(0), view.costs().shape.schedule(|_| 8))
    };
    let (records, last) = alone(&toy, planner, emulated(&toy));
    assert!(records.0[0].latency() >= Some(COUNTED), "{records:?}");
    Audit { world: &toy.world(), model: &toy.model, records: &records, last: &last }.safety(2);
}
