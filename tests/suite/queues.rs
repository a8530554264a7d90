//! Decisions that wait: late binding, tasks that a policy holds, and reviews of its queue.

mod giving_way;
mod storage;

use std::cell::RefCell;
use std::rc::Rc;

use iapetus::TaskRecord;
use iapetus_baselines::{GroundOnly, LocalDense};
use iapetus_core::*;
use iapetus_runtime::{Faults, Flow, Observer};

use crate::invariants::Audit;
use crate::toy::{Records, Toy};

/// A scene takes a second on every link of these tests.
const SCENE: u64 = 1_000_000;
const RATE_BPS: f64 = 8e6;

/// One stage that takes `time_s` on board, and a tenth of that on the ground.
fn stage(time_s: f64, output_bytes: u64) -> ListedStage {
    let time =
        |mode| Span::from_secs(if mode == PowerMode::Ground { time_s / 10.0 } else { time_s });
    ListedStage::new("stage", vec![Variant::new(PerMode::from_fn(time), output_bytes)])
}

/// One satellite with these `passes` over one station. Each class has a model of the stages that are given
/// for it, and results go to the ground.
fn imager(classes: Vec<Vec<ListedStage>>, passes: &[(f64, f64)]) -> Toy {
    let costs: Vec<_> =
        classes.into_iter().map(|stages| CostModel::listed(SCENE, stages)).collect();
    let model_of_class = (0..costs.len() as u16).collect();
    let unit = CostModel::listed(SCENE, vec![stage(1.0, 1)]);
    let mut model = SystemModel::on(vec![Platform::new(&unit, costs)]);
    model.assign(Vec::new(), model_of_class);
    model.result_bytes = Some(1);
    let pass =
        |toy: Toy, &(start_s, end_s)| toy.link(0, 1, Interval::from_secs(start_s, end_s), RATE_BPS);
    passes.iter().fold(Toy::new(&[1], 1, model), pass)
}

impl Toy {
    /// Adds `count` tasks of the first satellite that have 3,000 s, each as `change` leaves it.
    fn scenes(mut self, count: usize, release_s: f64, change: impl Fn(&mut Task)) -> Self {
        for _ in 0..count {
            self = self.task(0, release_s);
            let task = &mut self.captures.last_mut().unwrap().task;
            task.deadline = Time::from_secs(release_s + 3000.0);
            change(task);
        }
        self
    }

    /// The records of a run that has been audited.
    fn audited(&self, policy: impl Policy + Clone + 'static) -> Records {
        let finished = self.run(move || Box::new(policy.clone()), Faults::default());
        let (last, records) = (&finished.result.unwrap(), &finished.observer);
        Audit { world: &self.world(), model: &self.model, records, last }
            .safety(self.captures.len() as u64);
        finished.observer
    }
}

/// When each task had its result, to the millisecond.
fn finishes((tasks, _): &Records) -> Vec<Option<f64>> {
    tasks.iter().map(|it| Some((it.finish?.secs() * 1e3).round() / 1e3)).collect()
}

fn reasons((tasks, _): &Records) -> Vec<&str> {
    tasks.iter().map(|it| it.reason.as_ref().map_or("", |reason| &reason.code)).collect()
}

/// The most bookings that the first satellite has ahead of it at any step's end.
#[derive(Default)]
struct MostBooked(usize, Records);

impl Observer for MostBooked {
    fn task(&mut self, record: TaskRecord, deciding: std::time::Duration) -> std::io::Result<()> {
        self.1.task(record, deciding)
    }

    fn pulse(&mut self, situation: &Situation) -> std::io::Result<Flow> {
        let ahead = situation.node(NodeId(0)).bookings().filter(|it| it.until > situation.now());
        self.0 = self.0.max(ahead.count());
        Ok(Flow::Continue)
    }
}

fn most_booked(toy: &Toy, policy: impl Policy + Clone + 'static) -> usize {
    toy.simulation(move || Box::new(policy.clone())).run(MostBooked::default()).observer.0
}

#[test]
fn a_backlog_goes_down_in_order_and_without_a_gap_though_little_of_it_is_booked() {
    let mut toy =
        imager(vec![vec![], vec![]], &[(500.0, 600.0), (1000.0, 1100.0), (2000.0, 2050.0)]);
    for number in 0..300 {
        toy = toy.scenes(1, f64::from(number), |task| task.class = u16::from(number % 7 == 0));
    }
    let records = toy.audited(GroundOnly::default());
    let seconds = (501..=600).chain(1001..=1100).chain(2001..=2050).map(|it| Some(f64::from(it)));
    assert_eq!(finishes(&records), seconds.chain([None; 50]).collect::<Vec<_>>());
    assert!(records.0[250..].iter().all(|it| it.outcome == Outcome::Rejected));
    assert_eq!(most_booked(&toy, GroundOnly::default()), Queue::MOST_BOOKED);
}

#[test]
fn sources_that_race_for_one_antenna_lose_no_task_that_has_time() {
    let mut model = imager(vec![vec![]], &[]).model;
    model.limits.radios.antennas = vec![Some(1)];
    let mut toy = Toy::new(&[1; 6], 1, model);
    for source in 0..6 {
        toy = toy.link(source, 6, Interval::from_secs(500.0, 740.0), RATE_BPS);
    }
    for number in 0..240 {
        toy = toy.scenes(1, 0.0, |task| task.source = NodeId(number % 6));
    }
    assert_eq!(reasons(&toy.audited(GroundOnly::default())), [""; 240]);
}

#[test]
fn the_processor_works_on_while_results_wait_unbooked_for_their_pass() {
    let mut toy = imager(vec![vec![stage(2.0, 1000)]], &[(1000.0, 1001.0)]);
    for number in 0..400 {
        toy = toy.scenes(1, f64::from(number), |_| {});
    }
    let records = toy.audited(LocalDense::default());
    // The processor is through after 800 s, and each result then takes a millisecond.
    let expected: Vec<_> = (1..=400).map(|it| Some(f64::from(1_000_000 + it) / 1e3)).collect();
    assert_eq!(finishes(&records), expected);
    assert!(most_booked(&toy, LocalDense::default()) <= 2 * Queue::MOST_BOOKED + 1);
}

#[test]
fn a_plan_that_finishes_on_the_ground_still_does_if_its_downlink_is_booked_late() {
    let toy = imager(vec![vec![stage(1.0, SCENE / 2), stage(1.0, 1)]], &[(500.0, 600.0)]);
    let split = |_: &Task, _: &View| {
        Plan::new().compute(NodeId(0), [1]).send(NodeId(1)).compute(NodeId(1), [1])
    };
    let records = toy.scenes(100, 0.0, |_| {}).audited(crate::toy::Scripted(split));
    let expected: Vec<_> = (1..=100).map(|it| Some(f64::from(5001 + 5 * it) / 10.0)).collect();
    assert_eq!(finishes(&records), expected);
}

#[test]
fn a_queue_holds_no_time_for_the_tasks_that_a_filter_drops() {
    let mut filter = stage(0.1, SCENE);
    filter.filter = Some(Filter::Share(0.2));
    let toy =
        imager(vec![vec![filter, stage(1.0, 1000)]], &[(0.0, 900.0)]).scenes(200, 0.0, |_| {});
    let records = toy.audited(LocalDense::default());
    let passed = reasons(&records).iter().filter(|it| it.is_empty()).count() as f64;
    let last_s = finishes(&records).into_iter().flatten().fold(0.0, f64::max);
    // Only the first task finds the processor idle, and so books both its stages at once.
    assert!(passed > 20.0 && last_s < 20.0 + passed + 1.01, "{passed} by {last_s} s");
}

type Review = dyn Fn(Wake, &mut Queue, &View);

/// `ground-only`, with a rule for when it holds a task, and a review. It logs each review's cause and time.
#[derive(Clone)]
struct Reviewer {
    holds: fn(&Task, &View) -> Option<Reason>,
    review: Rc<Review>,
    log: Rc<RefCell<Vec<(Wake, f64)>>>,
}

impl Reviewer {
    fn new(
        holds: fn(&Task, &View) -> Option<Reason>,
        review: impl Fn(Wake, &mut Queue, &View) + 'static,
    ) -> Self {
        Self { holds, review: Rc::new(review), log: Rc::default() }
    }
}

impl Policy for Reviewer {
    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        match (self.holds)(task, view) {
            Some(reason) => Err(reason),
            None if view.costs().stages().is_empty() => {
                GroundOnly::default().plan(task, candidate, view)
            }
            None => LocalDense::default().plan(task, candidate, view),
        }
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        self.log.borrow_mut().push((wake, view.now().secs().round()));
        (self.review)(wake, queue, view);
    }
}

fn at_release(task: &Task, view: &View) -> Option<Reason> {
    (view.now() == task.release).then(Reason::hold)
}

fn newest_first(_: Wake, queue: &mut Queue, _: &View) {
    queue.tasks().iter().rev().for_each(|it| queue.plan(it.task.id));
}

#[test]
fn a_pass_wakes_the_policy_in_time_to_put_held_or_booked_tasks_in_its_own_order() {
    let toy = imager(vec![vec![]], &[(500.0, 600.0)]).scenes(50, 0.0, |_| {});
    for holds in [at_release, |_: &Task, _: &View| None] {
        let policy = Reviewer::new(holds, newest_first);
        let expected: Vec<_> = (501..=550).rev().map(|it| Some(f64::from(it))).collect();
        assert_eq!(finishes(&toy.audited(policy.clone())), expected);
        assert_eq!(*policy.log.borrow(), [(Wake::Pass, 500.0)]);
    }
}

#[test]
fn a_held_task_is_planned_at_its_time_or_ends_at_its_deadline() {
    let toy = imager(vec![vec![]], &[(0.0, 600.0)]).scenes(3, 0.0, |_| {});
    let holds = |task: &Task, view: &View| {
        at_release(task, view)?;
        Some(
            [
                Reason::hold_until(Time::from_secs(77.0)),
                Reason::hold(),
                Reason::hold_until(view.now()),
            ][task.id.0 as usize]
                .clone(),
        )
    };
    let records = toy.audited(Reviewer::new(holds, |_, _, _| {}));
    assert_eq!(finishes(&records), [Some(78.0), None, None]);
    assert_eq!(reasons(&records), ["", "held", "invalid_plan"]);
}

#[test]
fn a_free_processor_and_a_timer_wake_the_policy() {
    let toy = imager(vec![vec![stage(10.0, 1000)]], &[(0.0, 600.0)]).scenes(4, 0.0, |_| {});
    let all_but_first = |task: &Task, view: &View| at_release(task, view).filter(|_| task.id.0 > 0);
    let policy = Reviewer::new(all_but_first, |wake, queue, view| {
        let held =
            queue.tasks().iter().find(|it| it.state == QueuedState::Held).map(|it| it.task.id);
        match (wake, held) {
            (Wake::ProcessorFree, Some(TaskId(2))) => {
                queue.wake_at(view.now() + Span::from_secs(5.0))
            }
            (Wake::ProcessorFree, Some(TaskId(3))) => queue.drop(TaskId(3)),
            (_, held) => held.into_iter().for_each(|task| queue.plan(task)),
        }
    });
    let records = toy.audited(policy.clone());
    assert_eq!(finishes(&records), [Some(10.001), Some(20.001), Some(35.001), None]);
    assert_eq!(reasons(&records)[3], "dropped");
    let free = Wake::ProcessorFree;
    assert_eq!(
        *policy.log.borrow(),
        [(free, 10.0), (free, 20.0), (Wake::Timer, 25.0), (free, 35.0)]
    );
}

#[test]
fn a_transfer_is_cut_short_between_its_parts_and_later_sends_only_the_rest() {
    let passes = [(100.0, 130.0), (200.0, 230.0), (300.0, 400.0)];
    let toy = imager(vec![vec![]], &passes).scenes(1, 0.0, |it| it.input_bytes = Some(50 * SCENE));
    // The timer comes during the first part.
    let policy = Reviewer::new(
        |_, _| None,
        |wake, queue, view| match (wake, view.now().secs().round()) {
            (Wake::Pass, 100.0) => queue.wake_at(Time::from_secs(110.0)),
            (Wake::Timer, _) => queue.hold(TaskId(0)),
            (Wake::Pass, 300.0) => queue.plan(TaskId(0)),
            _ => {}
        },
    );
    let records = toy.records(policy);
    let spans =
        records.1.iter().map(|it| [it.interval.start, it.interval.end].map(|it| it.secs().round()));
    assert_eq!(spans.collect::<Vec<_>>(), [[100.0, 130.0], [300.0, 320.0]]);
    assert_eq!(records.0[0].outcome, Outcome::Accomplished);
}

#[test]
fn a_station_passes_one_scene_at_a_time_over_its_backhaul_and_a_full_one_is_avoided() {
    let mut toy = imager(vec![vec![]], &[(100.0, 200.0)]).scenes(3, 0.0, |_| {});
    toy.model.backhaul_bps = vec![Some(RATE_BPS / 10.0)];
    let records = toy.audited(GroundOnly::default());
    assert_eq!(finishes(&records), [Some(111.0), Some(121.0), Some(131.0)]);
    assert_eq!(records.0[2].breakdown.link, Span::from_secs(131.0));

    // The second station has no limit, and is seen later.
    let mut two = Toy::new(&[1], 2, toy.model.clone()).scenes(3, 0.0, |_| {});
    two = two.link(0, 1, Interval::from_secs(100.0, 110.0), RATE_BPS);
    two = two.link(0, 2, Interval::from_secs(125.0, 200.0), RATE_BPS);
    assert_eq!(
        finishes(&two.audited(GroundOnly::default())),
        [Some(111.0), Some(121.0), Some(126.0)]
    );
}
