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

use crate::error::TrainingError;
use crate::learning::runner::EpisodeRunner;

/// How many other agents a critic attends to.
pub(super) const OTHERS: usize = 3;
/// The deviation of the noise on each score.
const NOISE_DEVIATION: f32 = 0.5;
/// In a share of the choices, the noise is so large that any feasible target is as likely.
const RANDOM_CHOICE_DEVIATION: f32 = 1e3;
const RANDOM_CHOICE_SHARE: f64 = 0.15;
/// What an unaccomplished task costs. Other costs are capped just under this,
/// so that a rejection is worse than any success.
const REJECTION_COST: f64 = 1.0;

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

/// What the agents of one run have chosen. Only training shares anything between actors.
struct ExplorationLog {
    rng: random::Stream,
    transitions: Vec<Transition>,
    by_task: BTreeMap<TaskId, usize>,
    /// Each active agent's latest choice, and when it stops counting.
    latest: BTreeMap<NodeId, (Time, usize)>,
}

/// Places tasks as `agent` would with noise on its scores, and logs each choice.
#[derive(Clone)]
struct ExploringPolicy {
    agent: Maratd3,
    log: Rc<RefCell<ExplorationLog>>,
}

impl Policy for ExploringPolicy {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let ExplorationLog { rng, transitions, by_task, latest } = &mut *self.log.borrow_mut();
        let deviation = if rng.random_bool(RANDOM_CHOICE_SHARE) {
            RANDOM_CHOICE_DEVIATION
        } else {
            NOISE_DEVIATION
        };
        let noise = std::array::from_fn(|_| deviation * rng.sample::<f32, _>(StandardNormal));
        let (choice, plan) = self.agent.choose(task, view, noise);

        let index = transitions.len();
        latest.retain(|_, (until, _)| *until >= view.now());
        if let Some((_, previous)) = latest.remove(&task.source) {
            transitions[previous].next = Some(index);
        }
        let others = latest.values().map(|&(_, other)| other).take(OTHERS).collect();
        let reward = -(task.value * REJECTION_COST) as f32;
        transitions.push(Transition { choice, reward, others, next: None });
        latest.insert(task.source, (task.deadline, index));
        by_task.insert(task.id, index);
        plan.ok_or(Reason::new("no_plan"))
    }
}

/// Runs the episodes. A choice's reward is minus the cost with which its task really ended, times its value.
pub(super) fn collect_transitions(
    runner: EpisodeRunner,
    agent: Maratd3,
    rng: random::Stream,
) -> Result<Vec<Transition>, TrainingError> {
    let log = Rc::new(RefCell::new(ExplorationLog {
        rng,
        transitions: Vec::new(),
        by_task: BTreeMap::new(),
        latest: BTreeMap::new(),
    }));
    let policy = ExploringPolicy { agent, log: log.clone() };
    let no_records = (Vec::<TaskRecord>::new(), Vec::<StepRecord>::new());
    let (records, _) = runner.run(move || Box::new(policy.clone()), no_records)?;

    let ExplorationLog { transitions, by_task, .. } = &mut *log.borrow_mut();
    for record in records.iter().filter(|record| record.outcome == Outcome::Accomplished) {
        if let Some((&index, cost)) = by_task.get(&record.task).zip(record.cost) {
            transitions[index].reward = -(record.value * cost.min(0.99 * REJECTION_COST)) as f32;
        }
    }
    Ok(std::mem::take(transitions))
}
