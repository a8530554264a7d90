//! Simulation testing. A seed picks a small world, a policy and faults. Invariants are checked as the
//! run goes; then the faults stop, and everything must drain. `scripts/simulation-tests.sh` runs more seeds.

mod backlogs;
mod fleets;
mod late_votes;

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::Duration;

use iapetus::{Flow, Observer, PolicyFactory, StepRecord, TaskRecord};
use iapetus_core::*;
use iapetus_runtime::{Faults, Hazards, LinkStates, Part, Partition, Protocol};
use rand::Rng;
use rand::seq::{IndexedRandom, IteratorRandom};

use crate::invariants::Audit;
use crate::properties::every_policy;
use crate::stages::fleets_with_stages;
use crate::toy::{Records, Toy, mixed_fleet, scenario};

/// Faults begin within the first burst of tasks, and all have ended by this time.
const CALM_S: f64 = 60.0;
/// Every role has forgotten a task this long after its release: two deadlines and a lease.
const FORGOTTEN_S: f64 = 65.0;

/// Rare cases that are always run. In 1095, a leader crashes, and then routes a result in another way.
const REGRESSIONS: [u64; 1] = [1095];

struct FaultyRun {
    toy: Toy,
    faults: Faults,
    hazards: Hazards,
    protocol: Protocol,
    outages: Vec<(Part, Interval)>,
}

impl FaultyRun {
    /// Each kind of fault is in only some runs, so that one does not always hide another.
    fn new(seed: u64, model: SystemModel) -> Self {
        // A stream's name decides its draws: another name would change what every seed tests.
        let rng = &mut random::stream(seed, "storm", 0);
        let mut toy = Toy::random(seed, model);
        // Every other seed has scarce radios, changing rates or delivery, and half of those route control.
        if seed % 2 == 1 {
            toy = toy.with_random_mission(seed);
        }
        if seed % 5 >= 3 {
            toy = toy.with_random_rules(seed);
        }
        let (nodes, swarms) =
            (toy.topology.node_count() as u32, toy.topology.swarms().len() as u32);
        let random_interval = |rng: &mut random::Stream| {
            let start_s = rng.random_range(0.0..25.0);
            Interval::from_secs(start_s, start_s + [0.1, 2.0, 30.0].choose(rng).unwrap())
        };
        let some = |rng: &mut random::Stream, most| {
            if rng.random_bool(0.4) { rng.random_range(1..=most) } else { 0 }
        };

        let mut faults = Faults::default();
        (faults.seed, faults.calm_from) = (seed, Some(Time::from_secs(CALM_S)));
        [faults.delay, faults.jitter] = [[0.0, 0.02, 0.05], [0.0, 0.02, 0.4]]
            .map(|it| Span::from_secs(*it.choose(rng).unwrap()));
        [faults.loss, faults.repetition] = [(); 2].map(|()| 0.1 * f64::from(some(rng, 3)));
        for _ in 0..some(rng, 2) {
            let side = toy.topology.domains().choose_multiple(rng, 1);
            faults.partitions.push(Partition { during: random_interval(rng), side });
        }

        let mut outages = Vec::new();
        for kind in 0..3 {
            for _ in 0..some(rng, 5) {
                let part = match (kind, toy.contacts.choose(rng)) {
                    (0, Some(contact)) => Part::Link(contact.a, contact.b),
                    (1, _) => Part::Leader(SwarmId(rng.random_range(0..swarms))),
                    _ => Part::Node(NodeId(rng.random_range(0..nodes))),
                };
                outages.push((part, random_interval(rng)));
            }
        }
        let mut hazards = Hazards::default();
        outages.iter().for_each(|&(part, during)| hazards.script(part, during));
        (hazards.seed, hazards.compute_deviation) = (seed, rng.random_bool(0.3).then_some(0.3));
        let slot = Span::from_secs(0.1);
        let states = LinkStates { slot, good_to_bad: 0.15, bad_to_good: 0.25, bad_rate_loss: 0.8 };
        hazards.link_states = rng.random_bool(0.3).then_some(states);

        let mut protocol = Protocol::default();
        protocol.recoveries = *[0, 2, 8].choose(rng).unwrap();
        protocol.detection = Span::from_secs(*[0.0, 0.5].choose(rng).unwrap());
        if seed % 4 == 3 {
            (protocol.is_routed, protocol.routed_lead) = (true, Span::from_secs(0.15));
        }
        Self { toy, faults, hazards, protocol, outages }
    }

    /// Runs and audits it, and counts what became of its tasks into `seen`.
    fn run_and_check(
        self,
        policy: Rc<PolicyFactory>,
        seen: &mut BTreeMap<String, u64>,
    ) -> InvariantChecker {
        let Self { toy, faults, hazards, protocol, outages } = self;
        // Only these can take a task without its source hearing of it.
        let may_lose = !faults.partitions.is_empty()
            || protocol.is_routed
            || (faults.loss > 0.0 || faults.jitter > protocol.timeout) && protocol.recoveries > 0
            || outages.iter().any(|(part, _)| !matches!(part, Part::Link(..)));
        let simulation = toy.simulation(move || policy());
        let simulation =
            simulation.with_faults(faults).with_hazards(hazards).with_protocol(protocol);
        let finished = simulation.run(InvariantChecker::default());
        let (last, records) = (&finished.result.unwrap(), &finished.observer.records);
        Audit { world: &toy.world(), model: &toy.model, records, last }
            .safety(toy.captures.len() as u64);

        for (step, (part, during)) in
            records.1.iter().flat_map(|step| outages.iter().map(move |it| (step, it)))
        {
            let to = if let Action::Transfer { to, .. } = step.action { to } else { step.node };
            let needs = [
                Part::Node(step.node),
                Part::Node(to),
                Part::Link(step.node, to),
                Part::Link(to, step.node),
            ];
            assert!(
                !needs.contains(part) || during.overlap(step.interval).is_none(),
                "{step:?} ran in an outage"
            );
        }
        let is_last =
            |it: &&StepRecord| matches!(it.action, Action::Transfer { portion: Portion::Last, .. });
        *seen.entry("sent in parts".into()).or_default() +=
            records.1.iter().filter(is_last).count() as u64;
        for record in &records.0 {
            let reason = record.reason.as_ref().map_or("none", |reason| &reason.code);
            assert!(may_lose || reason != "lost", "{record:?} was lost without a cause");
            let faulty =
                ["lost", "no_answer", "lease_expired", "node_down", "link_down", "source_down"];
            // Routed control has no path whenever the toy's links flicker, faults or none.
            let is_calm = record.release.secs() > CALM_S + FORGOTTEN_S && !protocol.is_routed;
            assert!(
                !(is_calm && faulty.contains(&reason)),
                "{record:?} met a fault after the faults had ended"
            );
            assert_eq!(record.decision.invalid, None);
            let is_recovered =
                record.decision.recoveries > 0 && record.outcome == Outcome::Accomplished;
            *seen.entry(if is_recovered { "recovered" } else { reason }.into()).or_default() += 1;
        }
        finished.observer
    }
}

/// Checks each record as it comes, and the published ledgers at every release.
#[derive(Default)]
struct InvariantChecker {
    records: Records,
    /// At each release, the bookings of a raised priority that had yet to start.
    urgent: BTreeMap<Time, Vec<(NodeId, Resource, Booking)>>,
}

impl Observer for InvariantChecker {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        assert!(self.records.0.iter().all(|it| it.task != record.task), "{record:?} is a second");
        self.records.task(record, deciding)
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.records.step(record)
    }

    fn pulse(&mut self, situation: &Situation) -> io::Result<Flow> {
        let nodes = || (0..situation.topology().node_count() as u32).map(NodeId);
        let urgent = self.urgent.entry(situation.now()).or_default();
        for ledger in nodes().map(|node| situation.node(node)) {
            for resource in nodes().map(Resource::Link).chain([
                Resource::Processor,
                Resource::Downlink,
                Resource::Backhaul,
            ]) {
                let ahead = ledger.calendar(resource).after(situation.now()).iter();
                let ahead = ahead.filter(|it| it.standing.priority > 0 && it.actual.is_none());
                urgent.extend(ahead.map(|it| (ledger.node(), resource, it.clone())));
                for pair in ledger.calendar(resource).bookings().windows(2) {
                    assert!(pair[0].planned.end <= pair[1].planned.start, "booked twice: {pair:?}");
                }
            }
        }
        Ok(Flow::Continue)
    }
}

fn seeds() -> Range<u64> {
    let asked = std::env::var("SIMULATION_SEEDS").unwrap_or("0..300".into());
    let (first, end) = asked.split_once("..").expect("SIMULATION_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// What `run` gives. If it fails, this says how to run just that seed again.
fn replaying<T>(seed: u64, name: &str, run: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| {
        let command = format!("scripts/simulation-tests.sh {seed}..{}", seed + 1);
        panic!("seed {seed}, with {name}, failed. Replay it with\n  {command}");
    })
}

#[test]
fn nothing_is_lost_counted_twice_or_leaked() {
    let seeds = seeds();
    let setups = [
        scenario(&[]).system_model(),
        scenario(&["workload.ingress=resized"]).system_model(),
        mixed_fleet("compression='topk'", &[]),
        mixed_fleet("backbone='vit-b16', images=8", &["workload.ingress=resized"]),
    ]
    .map(|model| (every_policy(&model), model));
    let mut seen = BTreeMap::new();
    for seed in seeds.clone().chain(REGRESSIONS) {
        let rng = &mut random::stream(seed, "storm's cast", 0);
        // Every third seed has heat, platforms and two models.
        let hardware = if seed % 3 == 2 { 2 } else { 0 };
        let (policies, model) = &setups[hardware + usize::from(rng.random_bool(0.25))];
        let chosen = std::slice::from_ref(policies.choose(rng).unwrap());
        // A new policy changes which one a seed chooses, so a rare case is run under all.
        for (name, policy) in if REGRESSIONS.contains(&seed) { policies } else { chosen } {
            let run = FaultyRun::new(seed, model.clone());
            replaying(seed, name, || run.run_and_check(policy.clone(), &mut seen));
        }
    }
    println!("{} seeds: {seen:?}", seeds.end - seeds.start);
    let wanted = [
        "none",
        "recovered",
        "lost",
        "no_answer",
        "conflict",
        "node_down",
        "link_down",
        "source_down",
        "missed_contact",
        "behind",
        "thermal_limit",
        "no_delivery",
    ];
    assert!(seeds.count() < 300 || wanted.iter().all(|case| seen.contains_key(*case)), "{seen:?}");
}

#[test]
fn the_same_holds_where_filters_exits_experts_parts_and_priorities_are_mixed_in() {
    let setups = fleets_with_stages().map(|model| (every_policy(&model), model));
    let mut seen = BTreeMap::new();
    for seed in seeds() {
        let rng = &mut random::stream(seed, "stages' cast", 0);
        let (policies, model) = &setups[usize::from(rng.random_bool(0.2))];
        let (name, policy) = policies.choose(rng).unwrap();
        // The toy's transfers take seconds, so this has many of them go in parts.
        let mut model = model.clone();
        model.min_part = Span::from_secs(*[0.3, 10.0].choose(rng).unwrap());
        let mut run = FaultyRun::new(seed, model);
        if rng.random_bool(0.4) {
            run.toy = run.toy.with_random_priorities(seed);
        }
        replaying(seed, name, || run.run_and_check(policy.clone(), &mut seen));
    }
    println!("{} seeds with stage tables: {seen:?}", seeds().count());
    let wanted = [
        "none",
        "recovered",
        "lost",
        "filtered",
        "wrongly_filtered",
        "displaced",
        "model_not_held",
        "no_plan",
    ];
    assert!(
        seeds().count() < 300 || wanted.iter().all(|case| seen.contains_key(*case)),
        "{seen:?}"
    );
    assert!(seen["sent in parts"] >= seeds().count() as u64 / 10, "{seen:?}");
    assert!(!seen.contains_key("rest_to_plan") && !seen.contains_key("backend"), "{seen:?}");
}
