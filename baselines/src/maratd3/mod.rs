//! An adaptation of MARATD3 (Xiu et al., Computer Networks 2025): whole tasks, placed by a recurrent actor.

mod targets;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use iapetus_core::{Candidate, CostModel, NodeId, Plan, Policy, Reason, Task, Time, View, random};
use iapetus_nn::{BuiltInModels, FileError, Fit, Layout, Network, TrainedModel, TrainedOn};
use serde::{Deserialize, Serialize};

use self::targets::OBSERVATION_LEN;
pub use self::targets::TARGETS;

/// An observation, and then the agent's previous action, one-hot.
pub const STEP_LEN: usize = OBSERVATION_LEN + TARGETS;
/// How many steps the actor looks back over, the present one included.
pub const MEMORY: usize = 6;
/// The width of the LSTM's state.
const HIDDEN: usize = 64;
/// An LSTM cell; then two layers from its state and the present step to a score for each target.
pub const ACTOR_LAYOUT: &Layout =
    &[(STEP_LEN + HIDDEN, 4 * HIDDEN), (HIDDEN + STEP_LEN, 128), (128, TARGETS)];

/// The actors that are built in, the default first. `scripts/train-models.sh` makes them.
pub static BUILT_IN: BuiltInModels = BuiltInModels {
    paper: &[
        include_bytes!("../../models/vit-l16-aid.model"),
        include_bytes!("../../models/vit-h14-aid.model"),
        include_bytes!("../../models/dinov2-l14-aid.model"),
        include_bytes!("../../models/vit-l16-resisc45.model"),
        include_bytes!("../../models/vit-h14-resisc45.model"),
        include_bytes!("../../models/dinov2-l14-resisc45.model"),
    ],
    paper_fitted: &[include_bytes!("../../models/vit-l16-aid-fitted.model")],
};

/// The `[policies.maratd3]` table of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Maratd3Settings {
    /// A model from `iapetus train`, in place of the built-in or cached one.
    pub model_file: Option<PathBuf>,
    /// Which built-in model it takes.
    pub trained_on: TrainedOn,
}

/// One agent's choice, as a learner needs it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Choice {
    /// Its last [`MEMORY`] steps, oldest first, with zeros before its first.
    pub steps: Vec<f32>,
    /// The targets that could take the task.
    pub mask: [bool; TARGETS],
    /// The target that took it, unless none could.
    pub target: Option<usize>,
}

/// Each sensing satellite is an agent that scores itself, its four neighbours and the ground. The
/// best of them that is feasible takes the whole dense task. Agents share their weights.
#[derive(Clone, Debug)]
pub struct Maratd3 {
    actor: Arc<Network>,
    /// Each agent's last choice, and when that is forgotten.
    memories: BTreeMap<NodeId, (Time, Choice)>,
}

/// What a checkpoint keeps of the policy, by name. A new field needs `#[serde(default)]`.
#[derive(Serialize, Deserialize)]
struct Saved {
    memories: BTreeMap<NodeId, (Time, Choice)>,
}

impl Saved {
    /// Reads the state of a checkpoint of format 1, whose fields had no names.
    fn from_format_1(state: &[u8]) -> Option<Self> {
        let memories: BTreeMap<NodeId, _> = rmp_serde::from_slice(state).ok()?;
        let named = |(agent, (until, (steps, mask, target)))| {
            (agent, (until, Choice { steps, mask, target }))
        };
        Some(Self { memories: memories.into_iter().map(named).collect() })
    }
}

impl Maratd3 {
    /// The actor that `costs` need.
    pub fn fit(costs: &CostModel) -> Fit {
        Fit::new("maratd3", costs)
    }

    /// Places tasks with the actor in `model`, whose fit the caller has compared with [`Self::fit`].
    pub fn new(model: TrainedModel) -> Result<Self, FileError> {
        Ok(Self { actor: Arc::new(model.into_network(ACTOR_LAYOUT)?), memories: BTreeMap::new() })
    }

    /// An actor that has learnt nothing.
    pub fn untrained_actor(seed: u64) -> Network {
        Network::random(ACTOR_LAYOUT, &mut random::stream(seed, "recurrent actor weights", 0))
    }

    /// The actor's score for each target after `steps`.
    pub fn scores(&self, steps: &[f32]) -> Vec<f32> {
        let hidden = self.actor.lstm(steps.chunks(STEP_LEN));
        self.actor.perceptron(1, &[&hidden, &steps[steps.len() - STEP_LEN..]].concat())
    }

    /// Places `task`, with `noise` added to the scores.
    pub fn choose(
        &mut self,
        task: &Task,
        view: &View,
        noise: [f32; TARGETS],
    ) -> (Choice, Option<Plan>) {
        let (observation, mut plans) = targets::observe(task, view);
        self.memories.retain(|_, (until, _)| *until >= view.now());
        let last = self.memories.get(&task.source).map(|(_, choice)| choice);
        // The oldest step makes way for the present one.
        let mut steps =
            last.map_or(vec![0.0; (MEMORY - 1) * STEP_LEN], |last| last.steps[STEP_LEN..].to_vec());
        steps.extend(observation);
        steps.extend(
            (0..TARGETS)
                .map(|target| f32::from(last.is_some_and(|last| last.target == Some(target)))),
        );

        let scores = self.scores(&steps);
        let mask = plans.each_ref().map(Option::is_some);
        let score = |&target: &usize| scores[target] + noise[target];
        let target = (0..TARGETS)
            .filter(|&target| mask[target])
            .max_by(|a, b| score(a).total_cmp(&score(b)));
        let choice = Choice { steps, mask, target };
        self.memories.insert(task.source, (task.deadline, choice.clone()));
        (choice, target.and_then(|target| plans[target].take()))
    }
}

impl Policy for Maratd3 {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let (_, plan) = self.choose(task, view, [0.0; TARGETS]);
        plan.ok_or(Reason::new("no_plan"))
    }

    fn save(&self) -> Vec<u8> {
        let saved = Saved { memories: self.memories.clone() };
        rmp_serde::to_vec_named(&saved).expect("plain data always encodes")
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let saved = Saved::from_format_1(state).map_or_else(|| rmp_serde::from_slice(state), Ok);
        self.memories = saved.map_err(|error| error.to_string())?.memories;
        Ok(())
    }
}
