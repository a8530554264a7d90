//! What becomes of a policy's mistakes.

use iapetus::Outcome;
use iapetus_core::*;
use iapetus_runtime::Faults;

use crate::toy::{ALWAYS, Scripted, Toy, scenario};

const SOURCE: NodeId = NodeId(0);
const PEER: NodeId = NodeId(1);
const STRANGER: NodeId = NodeId(2);
const STATION: NodeId = NodeId(3);

fn toy(overrides: &[&str]) -> Toy {
    Toy::new(&[2, 1], 1, scenario(overrides).system_model())
        .link(0, 1, ALWAYS, 1e9)
        .link(0, 3, ALWAYS, 1e8)
        .task(0, 0.0)
}

fn refusal(toy: &Toy, policy: impl Policy + Clone + 'static) -> String {
    let (tasks, steps) = toy.records(policy);
    assert_eq!((tasks[0].outcome, steps.len()), (Outcome::Rejected, 0));
    let reason = tasks[0].reason.as_ref().unwrap();
    format!("{}: {}", reason.code, reason.detail)
}

fn always(plan: Plan) -> impl Policy + Clone {
    Scripted(move |_: &Task, _: &View| plan.clone())
}

#[test]
fn each_wrong_plan_is_refused_with_its_reason() {
    let (dense, new) = (ModelShape::VIT_L16.dense(), Plan::new);
    let local = new().compute(SOURCE, &*dense);
    let cases = [
        (new(), "invalid_plan: the plan runs 0 of 24 layers"),
        (new().compute(SOURCE, &dense[..23]), "invalid_plan: the plan runs 23 of 24 layers"),
        (
            new().compute(SOURCE, [197; 25]),
            "invalid_plan: step 1 goes on after the last of 24 layers",
        ),
        (local.clone().send(PEER), "invalid_plan: step 2 goes on after the last of 24 layers"),
        (new().compute(SOURCE, []), "invalid_plan: step 1 computes no layer"),
        (
            new().compute(PEER, &*dense),
            "invalid_plan: step 1 computes on sat-1, but the data is on sat-0",
        ),
        (
            new().send(NodeId(4)),
            "invalid_plan: step 1 names node 4, but the nodes are numbered below 4",
        ),
        (
            new().compute(SOURCE, [98]),
            "invalid_plan: layer 1 goes from 197 to 98 tokens, but must leave 99 to 197",
        ),
        (
            new().compute(SOURCE, [150, 151]),
            "invalid_plan: layer 2 goes from 150 to 151 tokens, but must leave 76 to 150",
        ),
        (
            new().send(STATION).send(SOURCE),
            "invalid_plan: step 2 sends from station station-0, but data never leaves the ground",
        ),
        (
            local.expecting_loss(f64::NAN),
            "invalid_plan: the expected quality loss is NaN, which is not between 0 and 1",
        ),
        (
            (0..5000).fold(new(), |plan, _| plan.send(PEER)),
            "invalid_plan: the plan has 5000 steps, and the limit is 4096",
        ),
        (
            new().send(STRANGER).compute(STRANGER, &*dense),
            "no_contact: step 1: no contact from sat-0 to sat-2 is open before the deadline",
        ),
        (
            new().wait_until(Time::from_secs(29.0)).compute(SOURCE, &*dense),
            "deadline: step 2 cannot end by the deadline",
        ),
        (
            new().wait_until(Time::MAX).compute(SOURCE, &*dense),
            "deadline: step 1 cannot end by the deadline",
        ),
    ];
    let toy = toy(&[]);
    for (plan, expected) in cases {
        assert_eq!(refusal(&toy, always(plan)), expected);
    }
}

#[test]
fn the_reserve_must_last_until_sunrise() {
    // 180 J above the reserve: the task takes 10 J, and the platform 6.62 J for each second of night.
    let toy = toy(&["power.battery_wh=0.1", "power.reserve=0.5"]);
    let local = || always(Plan::new().compute(SOURCE, ModelShape::VIT_L16.dense()));
    let sunrise_at = |time_s| toy.clone().lit(0, Interval::from_secs(time_s, 500.0));
    assert_eq!(sunrise_at(25.0).records(local()).0[0].outcome, Outcome::Accomplished);
    assert_eq!(
        refusal(&sunrise_at(26.0), local()),
        "battery_reserve: the battery of sat-0 would fall below its reserve"
    );
}

#[derive(Clone)]
struct Confused {
    swarm: u32,
    offer: usize,
}

impl Policy for Confused {
    fn screen(&mut self, _: &Task, _: &View) -> Result<Vec<Candidate>, Reason> {
        Ok(vec![Candidate::new(SwarmId(self.swarm), Mode::Satellite)])
    }

    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        Ok(Plan::new().compute(task.source, view.costs().shape.dense()))
    }

    fn select(&mut self, _: &Task, _: &[Offer], _: &View) -> Result<usize, Reason> {
        Ok(self.offer)
    }
}

#[test]
fn screening_and_selection_are_checked_too() {
    let refused = |swarm, offer| refusal(&toy(&[]), Confused { swarm, offer });
    assert_eq!(
        refused(2, 0),
        "invalid_plan: a candidate names swarm 2, but they are numbered below 2"
    );
    assert_eq!(refused(1, 1), "invalid_plan: selected offer 1, but they are numbered below 1");
}

#[test]
fn a_policy_cannot_talk_its_quality_up() {
    let reckless =
        Plan::new().compute(SOURCE, ModelShape::VIT_L16.schedule(|_| 99)).expecting_loss(0.0);
    let mut toy = toy(&[]);
    toy.captures[0].content = Content::modelled(0.5, 0.95);
    let (tasks, _) = toy.records(always(reckless));
    assert_eq!(tasks[0].outcome, Outcome::LowQuality);
    assert!(tasks[0].cost.unwrap() > 0.4);
}

#[test]
fn a_panic_names_its_actor_and_keeps_what_had_finished() {
    let policy = Scripted(|task: &Task, view: &View| {
        assert!(task.id.0 == 0, "a bug in the policy");
        Plan::new().compute(task.source, view.costs().shape.dense())
    });
    let finished = toy(&[]).task(0, 5.0).run(move || Box::new(policy.clone()), Faults::default());
    assert_eq!(
        finished.result.unwrap_err().to_string(),
        "swarm/0/leader panicked at 5 s: a bug in the policy"
    );
    assert_eq!(finished.observer.0.len(), 1);
}
