//! Gathering the agents' transitions while the runtime runs.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus_baselines::maratd3::{Choice, Maratd3};
use iapetus_core::{Candidate, NodeId, Plan, Policy, Reason, Task, TaskId, Time, View, random};
use iapetus_runtime::{Outcome, StepRecord, TaskRecord};
use rand::Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::super::arena::Arena;
use crate::TrainingError;

/// How many other agents a critic attends to.
pub(super) const OTHERS: usize = 3;
/// The deviation of the noise on each score, and how often it is large enough to pick any target.
const EXPLORATION: f32 = 0.5;
const WILD_SHARE: f64 = 0.15;
/// A cost is capped just under this, so that a rejection is worse than any success.
const REJECTION: f64 = 1.0;

/// One agent's choice and what came of it. Indices are into the same run's list.
#[derive(Serialize, Deserialize)]
pub(super) struct Transition {
    pub(super) choice: Choice,
    pub(super) reward: f32,
    /// The latest choices of other agents.
    pub(super) others: Vec<usize>,
    /// This agent's next choice, unless the episode ended.
    pub(super) next: Option<usize>,
}

struct Log {
    rng: random::Stream,
    transitions: Vec<Transition>,
    by_task: BTreeMap<TaskId, usize>,
    /// Each active agent's latest choice, and when it stops counting.
    latest: BTreeMap<NodeId, (Time, usize)>,
}

#[derive(Clone)]
struct Explorer {
    agent: Maratd3,
    log: Rc<RefCell<Log>>,
}

impl Policy for Explorer {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let Log { rng, transitions, by_task, latest } = &mut *self.log.borrow_mut();
        let deviation = if rng.random_bool(WILD_SHARE) { 1e3 } else { EXPLORATION };
        let noise = std::array::from_fn(|_| deviation * rng.sample::<f32, _>(StandardNormal));
        let (choice, plan) = self.agent.choose(task, view, noise);

        let index = transitions.len();
        latest.retain(|_, (until, _)| *until >= view.now());
        if let Some((_, previous)) = latest.remove(&task.source) {
            transitions[previous].next = Some(index);
        }
        let others = latest.values().map(|&(_, other)| other).take(OTHERS).collect();
        transitions.push(Transition { choice, reward: -REJECTION as f32, others, next: None });
        latest.insert(task.source, (task.deadline, index));
        by_task.insert(task.id, index);
        plan.ok_or(Reason::new("no_plan"))
    }
}

/// Runs the arena's episodes. A choice's reward is minus the cost with which its task really ended.
pub(super) fn gather(
    arena: Arena,
    agent: Maratd3,
    rng: random::Stream,
) -> Result<Vec<Transition>, TrainingError> {
    let log = Rc::new(RefCell::new(Log {
        rng,
        transitions: Vec::new(),
        by_task: BTreeMap::new(),
        latest: BTreeMap::new(),
    }));
    let explorer = Explorer { agent, log: log.clone() };
    let records: (Vec<TaskRecord>, Vec<StepRecord>) = Default::default();
    let (records, _) = arena.run(move || Box::new(explorer.clone()), records)?;

    let Log { transitions, by_task, .. } = &mut *log.borrow_mut();
    for record in records.iter().filter(|record| record.outcome == Outcome::Accomplished) {
        if let Some((&index, cost)) = by_task.get(&record.task).zip(record.cost) {
            transitions[index].reward = -cost.min(0.99 * REJECTION) as f32;
        }
    }
    Ok(std::mem::take(transitions))
}
