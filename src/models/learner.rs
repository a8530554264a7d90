//! The two learned policies: which settings call for a new model, and where that is cached.

use std::env;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use iapetus_baselines::maratd3;
use iapetus_nn::{Fit, TrainedModel, TrainedOn};
use iapetus_policies::{IapetusSettings, actor};
use iapetus_training::TrainingConfig;
use toml::{Table, Value};

use crate::results::fingerprint;
use crate::shell::quoted;
use crate::{Error, Scenario};

/// The seed of every built-in or cached model.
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

/// A setting in which a scenario differs from `paper`.
struct ChangedSetting {
    key: String,
    /// As `--set` takes it, so a string has no quotes.
    value: String,
}

impl ChangedSetting {
    fn assignment(&self) -> String {
        format!("{}={}", self.key, self.value)
    }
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

    /// The overrides that turn `paper` into a scenario on which to train the model for `scenario`.
    pub(super) fn training_overrides(self, scenario: &Scenario) -> Vec<String> {
        self.changed_settings(scenario).iter().map(ChangedSetting::assignment).collect()
    }

    /// The command that trains the model that `scenario` needs.
    pub(super) fn training_command(self, scenario: &Scenario) -> String {
        let subcommand = match self {
            Self::Actor => "actor",
            Self::Maratd3 => "maratd3",
        };
        let mut command = format!("iapetus train {subcommand} --seed {SEED}");
        for ChangedSetting { key, value } in self.changed_settings(scenario) {
            command += &format!(" --set {}={}", quoted(&key), quoted(&value));
        }
        command
    }

    /// Where the model that `scenario` needs is kept between runs.
    pub(super) fn cache_file(self, scenario: &Scenario, fit: &Fit) -> Result<PathBuf, Error> {
        // If a later Rust changes this hash, a model is only trained again.
        let mut hasher = DefaultHasher::new();
        for setting in self.changed_settings(scenario) {
            // A predictor or a cost table may be made again under the same name, so its contents count.
            let contents = fingerprint(&setting.value.as_str().into())?;
            (setting.assignment(), contents).hash(&mut hasher);
        }
        Ok(cache_folder()?.join(format!("{fit}-{:08x}.model", hasher.finish() as u32)))
    }

    /// The settings by which `scenario` needs another model than `paper` does.
    fn changed_settings(self, scenario: &Scenario) -> Vec<ChangedSetting> {
        let mut paper = Scenario::default();
        let mut relevant = match self {
            Self::Actor => vec![
                "model",
                "predictor.file",
                "policies.iapetus.variant",
                "policies.iapetus.fixed_remove",
            ],
            Self::Maratd3 => vec!["model.backbone"],
        };
        if scenario.measured == paper.measured {
            relevant.extend(["workload.dataset", "workload.images"]);
        } else {
            relevant.extend(["measured", "workload"]);
        }
        let is_relevant = |key: &str| {
            let mut rests = relevant.iter().filter_map(|table| key.strip_prefix(table));
            rests.any(|rest| rest.is_empty() || rest.starts_with('.'))
        };

        let actor_defaults = Table::try_from(IapetusSettings::default());
        paper.policies.extend(actor_defaults.map(|table| (Self::Actor.policy().into(), table)));
        let defaults = paper.settings();
        let settings = scenario.settings().into_iter();
        let changed =
            settings.filter(|(key, value)| is_relevant(key) && defaults.get(key) != Some(value));
        let unquoted = |value| match value {
            Value::String(text) => text,
            other => other.to_string(),
        };
        changed.map(|(key, value)| ChangedSetting { key, value: unquoted(value) }).collect()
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
