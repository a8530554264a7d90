//! Gathering the planner's transitions while the runtime runs.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus_core::{Candidate, Offer, Plan, Policy, Reason, Task, TaskId, View, random};
use iapetus_policies::Iapetus;
use iapetus_policies::actor::{LayerDecision, psi_scale};
use iapetus_runtime::{Outcome, StepRecord, TaskRecord};
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use crate::error::TrainingError;
use crate::learning::runner::{Bursts, EpisodeRunner};

/// The layer decisions that an episode adds to the replay, as in the paper's appendix.
const EPISODE_STEPS: u64 = 64;
/// What breaking a constraint or missing the quality target costs, as a Φ. It is more than any
/// trajectory could save by ending early.
const PENALTY: f64 = 0.2;

/// A decision, with its reward in the networks' units. Unless it is the last, the next follows it in the replay.
#[derive(Serialize, Deserialize)]
pub(super) struct Transition {
    pub(super) decision: LayerDecision,
    pub(super) last: bool,
}

/// What the actors of one run have explored. Only training shares anything between actors.
struct ExplorationLog {
    rng: random::Stream,
    explored: BTreeMap<TaskId, ExploredTask>,
}

struct ExploredTask {
    decisions: Vec<LayerDecision>,
    /// `None` if the decisions led to a layer that no node could run.
    plan: Option<Plan>,
}

/// Schedules as `actor` would when deployed, but explores on every `period`-th task.
#[derive(Clone)]
struct ExploringPolicy {
    actor: Iapetus,
    period: u64,
    log: Rc<RefCell<ExplorationLog>>,
}

impl Policy for ExploringPolicy {
    /// An explored task has one candidate, so that its trajectory is the one that runs.
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let candidates = self.actor.screen(task, view)?;
        if !task.id.0.is_multiple_of(self.period) {
            return Ok(candidates);
        }
        Ok(candidates.choose(&mut self.log.borrow_mut().rng).cloned().into_iter().collect())
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        if !task.id.0.is_multiple_of(self.period) {
            return self.actor.plan(task, candidate, view);
        }
        let ExplorationLog { rng, explored } = &mut *self.log.borrow_mut();
        let mut decisions = Vec::new();
        let plan = self.actor.roll_out(
            task,
            candidate,
            view,
            Some(rng),
            Some(&mut |decision| decisions.push(decision)),
        );
        explored.insert(task.id, ExploredTask { decisions, plan: plan.clone() });
        plan.ok_or(Reason::new("no_plan"))
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        self.actor.select(task, offers, view)
    }
}

/// Runs the episodes. Each trajectory's last reward has the realised quality in place of the predicted.
pub(super) fn collect_transitions(
    runner: EpisodeRunner,
    actor: Iapetus,
    rng: random::Stream,
) -> Result<Vec<Transition>, TrainingError> {
    let model = runner.world.model.clone();
    let Bursts { count: episodes, length, .. } = runner.bursts;
    let trajectories = (episodes * EPISODE_STEPS).div_ceil(model.costs[0].shape.layers.into());
    let period = (episodes * length / trajectories).max(1);
    let log = Rc::new(RefCell::new(ExplorationLog { rng, explored: BTreeMap::new() }));
    let policy = ExploringPolicy { actor, period, log: log.clone() };
    let no_records = (Vec::<TaskRecord>::new(), Vec::<StepRecord>::new());
    let (records, _) = runner.run(move || Box::new(policy.clone()), no_records)?;

    let weight = model.lyapunov.cost_weight;
    let mut transitions = Vec::new();
    for record in records {
        let Some(ExploredTask { mut decisions, plan }) =
            log.borrow_mut().explored.remove(&record.task)
        else {
            continue;
        };
        let Some(last) = decisions.last_mut() else { continue };
        if let Some((plan, inference)) = plan.zip(record.inference) {
            last.reward -=
                weight * model.objective.quality * (inference.loss() - plan.expected_loss);
        }
        if record.outcome != Outcome::Accomplished {
            last.reward -= weight * PENALTY;
        }
        let count = decisions.len();
        let scale = psi_scale(weight);
        transitions.extend((1..).zip(decisions).map(|(number, mut decision)| {
            decision.reward *= scale;
            decision.finishing = decision.finishing.map(|added| added * scale as f32);
            Transition { decision, last: number == count }
        }));
    }
    Ok(transitions)
}
