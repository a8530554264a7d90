//! Long queues with time to spare, in small stores, under policies that hold, reorder and drop at random.
//! What must hold is checked from the steps, the releases, and what was booked at each of those.

use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus::{PolicyFactory, StepRecord};
use iapetus_core::*;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::{FaultyRun, InvariantChecker, replaying, seeds};
use crate::properties::every_policy;
use crate::stages::fleets_with_stages;
use crate::toy::{Records, Toy, scenario};

/// Rare cases that are always run. In the first, a gate meets a transfer that runs late. In 2689, a
/// lower priority fills a gap that later grows. In the others, a higher priority meets a queue that a gate has held up.
const REGRESSIONS: [u64; 5] = [337, 979, 2689, 4074, 8537];

/// Another policy, which holds some of its tasks and meddles with its queue.
struct Meddler(Box<dyn Policy>);

impl Policy for Meddler {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        match task.id.0 % 9 {
            0 if view.now() < task.release + Span::from_secs(1.0) => Err(Reason::hold()),
            1 if view.now() < task.release + Span::from_secs(1.0) => {
                Err(Reason::hold_until(task.release + Span::from_secs(7.0)))
            }
            _ => self.0.screen(task, view),
        }
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.0.plan(task, candidate, view)
    }

    fn review(&mut self, _: Wake, queue: &mut Queue, view: &View) {
        let rng = &mut random::stream(view.now().nanos() as u64, "meddling", 0);
        for queued in queue.tasks().choose_multiple(rng, 3) {
            match rng.random_range(0..8) {
                0 => queue.drop(queued.task.id),
                1 => queue.hold(queued.task.id),
                2 => queue.wake_at(view.now() + Span::from_secs(rng.random_range(0.1..20.0))),
                _ => queue.plan(queued.task.id),
            }
        }
    }
}

/// Gives nearly all tasks to one source, with minutes of time, and may limit stores, backhauls and the
/// charge at which work starts.
fn add_backlog(toy: &mut Toy, seed: u64) {
    let rng = &mut random::stream(seed, "backlog", 0);
    let scene = toy.model.costs[0].input_bytes;
    for platform in &mut toy.model.platforms {
        platform.storage_bytes = [None, Some(3 * scene), Some(45 * scene)][rng.random_range(0..3)];
        platform.power.work_above = if rng.random_bool(0.2) { 0.7 } else { 0.0 };
    }
    let rate = |_| [None, Some(5e7)][rng.random_range(0..2)];
    toy.model.backhaul_bps = toy.topology.stations().map(rate).collect();
    let (source, mut before) = (toy.captures[0].task.source, None::<Task>);
    for Capture { task, .. } in &mut toy.captures {
        task.source = if rng.random_bool(0.9) { source } else { task.source };
        task.deadline =
            task.release + Span::from_secs(*[600.0, 600.0, 600.0, 1500.0].choose(rng).unwrap());
        task.value = *[1.0, 1.0, 1.0, 3.0].choose(rng).unwrap();
        task.priority = i32::from(rng.random_bool(0.2));
        let is_alike = |it: &Task| (it.release, it.source) == (task.release, task.source);
        let same = before.filter(|it| is_alike(it) && rng.random_bool(0.5));
        task.capture = same.map(|it| it.capture.unwrap_or(it.id));
        before = Some(task.clone());
    }
}

/// Each step that follows another of its task's, with the time from which its data was there.
fn with_readiness((_, steps): &Records) -> Vec<(&StepRecord, &StepRecord, Time)> {
    let mut last = BTreeMap::new();
    let follow = |step: &'_ StepRecord| step.completed.then_some(step.interval.end + step.delay);
    let pairs = steps.iter().filter_map(|step| Some((last.insert(step.task, step)?, step)));
    pairs.filter_map(|(before, step)| Some((before, step, follow(before)?))).collect()
}

/// Adds up the data that must have been on each satellite: a scene until its task's first step has ended, and
/// what a step takes in from when that was there. A plan that follows a fault may start from a copy.
fn check_stores(toy: &Toy, records: &Records, is_calm: bool) {
    let task = |step: &StepRecord| &toy.captures[step.task.0 as usize].task;
    let mut stays = Vec::new();
    for (before, step, ready) in with_readiness(records) {
        let is_new = |portion: &Portion| *portion == Portion::Whole;
        let bytes = match &before.action {
            Action::Transfer { bytes, portion, .. } if is_new(portion) => *bytes,
            _ => continue,
        };
        if before.attempt == step.attempt {
            stays.push((step.node, step.task, Interval::new(ready, step.interval.end), bytes));
        }
    }
    for capture in toy.captures.iter().filter(|_| is_calm) {
        let Some(first) = records.1.iter().find(|it| it.task == capture.task.id) else { continue };
        let own = task(first);
        // Making room for it takes an instant.
        let during = Interval::new(own.release + Span::from_nanos(10), first.interval.end);
        let bytes = toy.model.costs_of_model(toy.model.model_of(own)).input_bytes;
        stays.push((own.source, own.capture.unwrap_or(own.id), during, bytes));
    }
    for &(node, _, Interval { start, .. }, _) in &stays {
        let capacity =
            toy.model.platform_of(node).storage_bytes.filter(|_| !toy.topology.is_station(node));
        let mut there = BTreeMap::new();
        for &(_, owner, _, bytes) in stays.iter().filter(|it| it.0 == node && it.2.contains(start))
        {
            there.entry(owner).and_modify(|most| *most = bytes.max(*most)).or_insert(bytes);
        }
        let bytes: u64 = there.values().sum();
        assert!(capacity.is_none_or(|it| bytes <= it), "{node} stores {bytes} bytes at {start}");
    }
}

/// A step that starts just as one of a lower priority ends, on the same processor or link, has waited for
/// that. The other must then have started before this one's data was there. The exceptions are a step that was still
/// booked to go another way, and one for which the gap was too short, up to a booking that it did not outrank.
fn check_priorities(toy: &Toy, InvariantChecker { records, urgent }: &InvariantChecker) -> u64 {
    let task = |step: &StepRecord| &toy.captures[step.task.0 as usize].task;
    let receiver = |step: &StepRecord| match step.action {
        Action::Transfer { to, .. } => Some(to),
        _ => None,
    };
    let place = |step: &StepRecord| match step.action {
        Action::Transfer { to, .. } if toy.topology.is_station(to) => {
            (step.node, Resource::Downlink)
        }
        Action::Transfer { to, .. } => (step.node, Resource::Link(to)),
        Action::Backhaul { .. } => (step.node, Resource::Backhaul),
        _ => (step.node, Resource::Processor),
    };
    let booked_around = |time: Time| {
        let around = [urgent.range(..=time).next_back(), urgent.range(time..).next()];
        around.into_iter().flatten().map(|(_, booked)| booked)
    };
    let went_another_way = |step: &StepRecord, time: Time| {
        booked_around(time).any(|booked| {
            let mut own = booked.iter().filter(|it| it.2.claim.task == step.task).peekable();
            own.peek().is_some()
                && own.all(|it| it.2.claim.attempt < step.attempt && (it.0, it.1) != place(step))
        })
    };
    let did_not_fit = |step: &StepRecord, time: Time| {
        let wanted = Interval::lasting(time, step.interval.length());
        booked_around(time).flatten().any(|(node, resource, other)| {
            (*node, *resource) == place(step)
                && other.claim.task != step.task
                && other.standing.priority >= task(step).priority
                && (step.interval.start..wanted.end).contains(&other.planned.start)
        })
    };
    let (later, mut waits) = (with_readiness(records), 0);
    for higher in &records.1 {
        let own = later.iter().find(|it| std::ptr::eq(it.1, higher));
        let ready = own.map_or(task(higher).release, |it| it.2);
        let is_in_front = |it: &&StepRecord| {
            (it.node, receiver(it), it.interval.end)
                == (higher.node, receiver(higher), higher.interval.start)
                && task(it).priority < task(higher).priority
        };
        for lower in records.1.iter().filter(is_in_front) {
            waits += 1;
            let around = || {
                let during = Interval::new(ready, higher.interval.end + Span::from_secs(1.0));
                let near = records.1.iter().filter(|it| it.interval.overlap(during).is_some());
                let on_node = near.filter(|it| it.node == higher.node);
                on_node
                    .map(|it| format!("\npriority {}: {it:?}", task(it).priority))
                    .collect::<String>()
            };
            assert!(
                lower.interval.start <= ready + Span::from_nanos(10)
                    || went_another_way(higher, lower.interval.start)
                    || did_not_fit(higher, lower.interval.start),
                "{higher:?} was ready at {ready}, and waited for {lower:?}. Around then:{}",
                around()
            );
        }
    }
    waits
}

#[test]
fn backlogs_keep_their_stores_their_priorities_and_every_byte() {
    let [with_stages, without_model] = fleets_with_stages();
    let setups = [scenario(&[]).system_model(), with_stages, without_model];
    let setups = setups.map(|model| (every_policy(&model), model));
    let mut seen = BTreeMap::new();
    for seed in seeds().chain(REGRESSIONS) {
        let rng = &mut random::stream(seed, "backlog's cast", 0);
        let (policies, model) = setups.choose(rng).unwrap();
        let (name, policy) = policies.choose(rng).unwrap().clone();
        let mut run = FaultyRun::new(seed, model.clone());
        run.toy.model.min_part = Span::from_secs(*[0.3, 10.0].choose(rng).unwrap());
        add_backlog(&mut run.toy, seed);
        let (is_calm, meddles) = (rng.random_bool(0.5), rng.random_bool(0.3));
        if is_calm {
            (run.faults, run.hazards, run.protocol, run.outages) = Default::default();
        }
        let meddler = {
            let policy = policy.clone();
            move || Box::new(Meddler(policy())) as Box<dyn Policy>
        };
        let policy = if meddles { Rc::new(Box::new(meddler) as PolicyFactory) } else { policy };
        replaying(seed, &name, || {
            let toy = run.toy.clone();
            let checker = run.run_and_check(policy, &mut seen);
            let records = &checker.records;
            check_stores(&toy, records, is_calm);
            // Faults delay a task's plan, and so does a policy that has it wait on purpose.
            let waits = meddles || name == "random" || name.contains("hold_for_sunlight");
            if is_calm && !waits {
                *seen.entry("waited for a started step".into()).or_default() +=
                    check_priorities(&toy, &checker);
            }
            let is_bound_late =
                |it: &&iapetus::TaskRecord| it.decision.attempts > it.decision.commits + 1;
            *seen.entry("bound late".into()).or_default() +=
                records.0.iter().filter(is_bound_late).count() as u64;
        });
    }
    println!("{} seeds with backlogs: {seen:?}", seeds().count());
    let wanted = [
        "none",
        "storage_full",
        "held",
        "dropped",
        "displaced",
        "bound late",
        "sent in parts",
        "waited for a started step",
    ];
    let is_seen = |case: &&str| seen.get(*case).is_some_and(|&count| count > 0);
    assert!(seeds().count() < 300 || wanted.iter().all(is_seen), "{seen:?}");
}
