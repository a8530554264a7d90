//! The two learned policies: which settings call for a new model, and where that is cached.

use std::env;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use iapetus_baselines::maratd3;
use iapetus_nn::{Fit, TrainedModel, TrainedOn};
use iapetus_policies::{IapetusSettings, actor};
use iapetus_scenarios::TaskModel;
use iapetus_training::TrainingConfig;
use toml::{Table, Value};

use crate::results::fingerprint;
use crate::shell::quoted;
use crate::{Error, Scenario};

/// The seed of every cached model.
pub(super) const SEED: u64 = 1000;

pub(crate) const NO_TORCH: &str = "Training needs libtorch, which this build lacks: run scripts/setup-libtorch.sh, and then \
    `cargo build --release --features torch`.";

/// A policy that must be trained.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Learner {
    Actor,
    Maratd3,
}

/// Why a training is asked for, which decides what becomes of the files that are there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Request {
    /// The user asks. A checkpoint is resumed, and a model is not replaced.
    Train,
    /// The user asks for a new start, whatever is there.
    Retrain,
    /// A run lacks the model. If another process is training it, that is waited for.
    OnDemand,
}

/// Is told how a training goes. The library itself prints nothing.
#[cfg_attr(not(feature = "torch"), allow(dead_code, reason = "nothing can be trained"))]
pub(crate) trait TrainingProgress: Send + Sync {
    /// Something that the user should know, such as why a training starts.
    fn note(&self, text: &str);

    /// `done` of `total` rounds are over. The first call is before this process has done any.
    fn rounds(&self, done: u64, total: u64);

    /// The network has been tried on the validation seeds, with the result that `text` describes.
    fn validated(&self, text: &str);
}

impl Learner {
    /// The learner behind the policy of that name, if it has one.
    pub(super) fn of_policy(name: &str) -> Option<Self> {
        [Self::Actor, Self::Maratd3].into_iter().find(|learner| learner.policy() == name)
    }

    /// The name of its policy.
    pub(super) fn policy(self) -> &'static str {
        match self {
            Self::Actor => "iapetus",
            Self::Maratd3 => "maratd3",
        }
    }

    /// How the built-in models were trained.
    pub(crate) fn default_config(self) -> TrainingConfig {
        match self {
            Self::Actor => TrainingConfig::ACTOR,
            Self::Maratd3 => TrainingConfig::MARATD3,
        }
    }

    /// The built-in model that was trained for `fit`, if there is one.
    pub(super) fn built_in(self, fit: &Fit, trained_on: TrainedOn) -> Option<TrainedModel> {
        match self {
            Self::Actor => actor::BUILT_IN.find(fit, trained_on),
            Self::Maratd3 => maratd3::BUILT_IN.find(fit, trained_on),
        }
    }
}

/// How to train a learner for one model of a scenario.
pub(super) struct Recipe {
    learner: Learner,
    /// The settings that call for another network than `paper` does. Each value is as `--set` takes
    /// it, so a string has no quotes.
    changed: Vec<(String, String)>,
}

impl Recipe {
    pub(super) fn new(learner: Learner, scenario: &Scenario, model: &TaskModel) -> Self {
        let mut paper = Scenario::default();
        let actor_defaults = Table::try_from(IapetusSettings::default());
        paper.policies.extend(actor_defaults.map(|table| (Learner::Actor.policy().into(), table)));
        let (defaults, mut changed) = (paper.settings(), model.settings_in(scenario));
        changed.retain(|key, value| defaults.get(key) != Some(value));

        let mut relevant = match learner {
            Learner::Actor => vec![
                "model",
                "predictor.file",
                "policies.iapetus.variant",
                "policies.iapetus.fixed_remove",
            ],
            Learner::Maratd3 => vec!["model.backbone"],
        };
        if changed.keys().any(|key| key.starts_with("measured.")) {
            relevant.extend(["measured", "workload"]);
        } else {
            relevant.extend(["workload.dataset", "workload.images"]);
        }
        changed.retain(|key, _| {
            let mut rests = relevant.iter().filter_map(|table| key.strip_prefix(table));
            rests.any(|rest| rest.is_empty() || rest.starts_with('.'))
        });
        let unquoted = |(key, value)| match value {
            Value::String(text) => (key, text),
            other => (key, other.to_string()),
        };
        Self { learner, changed: changed.into_iter().map(unquoted).collect() }
    }

    /// The overrides that turn `paper` into the scenario to train on.
    pub(super) fn overrides(&self) -> Vec<String> {
        self.changed.iter().map(|(key, value)| format!("{key}={value}")).collect()
    }

    /// The command that does the training.
    pub(super) fn command(&self) -> String {
        let subcommand = match self.learner {
            Learner::Actor => "actor",
            Learner::Maratd3 => "maratd3",
        };
        let mut command = format!("iapetus train {subcommand} --seed {SEED}");
        for (key, value) in &self.changed {
            command += &format!(" --set {}={}", quoted(key), quoted(value));
        }
        command
    }

    /// Where the trained network is kept between runs.
    pub(super) fn cache_file(&self, fit: &Fit) -> Result<PathBuf, Error> {
        // If a later Rust changes this hash, a model is only trained again.
        let mut hasher = DefaultHasher::new();
        for (assignment, (_, value)) in self.overrides().iter().zip(&self.changed) {
            // A predictor or a cost table may be made again under the same name, so its contents count.
            (assignment, fingerprint(&value.as_str().into())?).hash(&mut hasher);
        }
        Ok(cache_folder()?.join(format!("{fit}-{:08x}.model", hasher.finish() as u32)))
    }
}

fn cache_folder() -> Result<PathBuf, Error> {
    let folder_in =
        |variable| env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from);
    match folder_in("XDG_CACHE_HOME").or_else(|| Some(folder_in("HOME")?.join(".cache"))) {
        Some(root) => Ok(root.join("iapetus/models")),
        None => Err(Error::Input(
            "there is no folder to cache models in; set HOME or XDG_CACHE_HOME".into(),
        )),
    }
}
