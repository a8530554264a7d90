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

use super::super::arena::Arena;
use crate::TrainingError;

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
struct Log {
    rng: random::Stream,
    walks: BTreeMap<TaskId, (Vec<LayerDecision>, Option<Plan>)>,
}

/// Schedules as `actor` would when deployed, but explores on every `period`-th task.
#[derive(Clone)]
struct Explorer {
    actor: Iapetus,
    period: u64,
    log: Rc<RefCell<Log>>,
}

impl Policy for Explorer {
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
        let (Log { rng, walks }, mut decisions) = (&mut *self.log.borrow_mut(), Vec::new());
        let plan = self.actor.walk(
            task,
            candidate,
            view,
            Some(rng),
            Some(&mut |decision| decisions.push(decision)),
        );
        walks.insert(task.id, (decisions, plan.clone()));
        plan.ok_or(Reason::new("no_plan"))
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        self.actor.select(task, offers, view)
    }
}

/// Runs the arena's episodes. Each trajectory's last reward has the realised quality in place of the predicted.
pub(super) fn gather(
    arena: Arena,
    actor: Iapetus,
    rng: random::Stream,
) -> Result<Vec<Transition>, TrainingError> {
    let model = arena.model().clone();
    let trajectories =
        (arena.episodes() * EPISODE_STEPS).div_ceil(u64::from(model.costs().shape.layers));
    let log = Rc::new(RefCell::new(Log { rng, walks: BTreeMap::new() }));
    let explorer =
        Explorer { actor, period: (arena.tasks() / trajectories).max(1), log: log.clone() };
    let records: (Vec<TaskRecord>, Vec<StepRecord>) = Default::default();
    let (records, _) = arena.run(move || Box::new(explorer.clone()), records)?;

    let (weight, mut transitions) = (model.lyapunov.cost_weight, Vec::new());
    for record in records {
        let Some((mut decisions, plan)) = log.borrow_mut().walks.remove(&record.task) else {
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
        let (count, scale) = (decisions.len(), psi_scale(weight));
        transitions.extend((1..).zip(decisions).map(|(number, mut decision)| {
            decision.reward *= scale;
            decision.finishing = decision.finishing.map(|added| added * scale as f32);
            Transition { decision, last: number == count }
        }));
    }
    Ok(transitions)
}
