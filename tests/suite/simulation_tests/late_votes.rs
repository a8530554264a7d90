//! Leaders that crash in the middle of commits, while votes are slow and often lost.
//!
//! The random worlds of the other tests meet this about once in thousands of seeds. Here a result has
//! two ways down that share their managers, and a second pricing finds the first way booked. Managers
//! that followed different ways would send from a node that does not have the data, which the audit sees.

use iapetus::Outcome;
use iapetus_core::*;
use iapetus_runtime::{Faults, Hazards, Part, Protocol};

use super::{replaying, seeds};
use crate::invariants::Audit;
use crate::toy::{ALWAYS, Records, Scripted, Toy, scenario};

const TASKS: u32 = 100;
const TASK_GAP_S: f64 = 8.0;

fn two_ways_down() -> Toy {
    let mut model = scenario(&[]).system_model();
    model.result_bytes = Some(25_000_000);
    // The source 0 reaches station 5 through 1 and 3, or through 2 and 4. The swarms are 0 to 2, and 3 and 4.
    let mut toy = Toy::new(&[3, 2], 1, model);
    for (a, b) in [(0, 1), (1, 3), (3, 5), (0, 2), (2, 4), (4, 5)] {
        toy = toy.link(a, b, ALWAYS, 1e8);
    }
    (0..TASKS).fold(toy, |toy, number| toy.task(0, f64::from(number) * TASK_GAP_S))
}

/// The number of tasks that are accomplished.
fn run_and_check(toy: &Toy, seed: u64) -> usize {
    let mut faults = Faults::default();
    (faults.seed, faults.loss, faults.jitter) = (seed, 0.3, Span::from_secs(0.5));
    let mut hazards = Hazards::default();
    for number in 0..TASKS {
        for after_s in [0.9, 1.4, 1.9] {
            let start_s = f64::from(number) * TASK_GAP_S + after_s;
            hazards.script(Part::Leader(SwarmId(0)), Interval::from_secs(start_s, start_s + 0.01));
        }
    }
    let mut protocol = Protocol::default();
    protocol.attempts = 8;
    let at_source =
        |task: &Task, view: &View| Plan::new().compute(task.source, view.costs().shape.dense());
    let simulation = toy.simulation(move || Box::new(Scripted(at_source)));
    let simulation = simulation.with_faults(faults).with_hazards(hazards).with_protocol(protocol);
    let finished = simulation.run(Records::default());
    let (last, records) = (&finished.result.unwrap(), &finished.observer);
    Audit { world: &toy.world(), model: &toy.model, records, last }.safety(TASKS.into());
    records.0.iter().filter(|record| record.outcome == Outcome::Accomplished).count()
}

#[test]
fn a_vote_from_before_a_crash_counts_for_no_other_route() {
    let toy = two_ways_down();
    for seed in seeds() {
        let accomplished = replaying(seed, "two ways down", || run_and_check(&toy, seed));
        assert!(accomplished > 0, "seed {seed} commits nothing, so it tests nothing");
    }
}
