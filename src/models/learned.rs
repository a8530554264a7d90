//! Finding the trained model that a learned policy needs, or training it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

use iapetus_baselines::{Maratd3, Maratd3Settings};
use iapetus_nn::{FileError, Fit, TrainedModel};
use iapetus_policies::{Iapetus, IapetusSettings, QualityModel};
use iapetus_training::TrainingConfig;
use toml::{Table, Value};

use crate::cli::tell;
use crate::identity::shown;
use crate::measured::{Measured, Place};
#[cfg(feature = "torch")]
pub(crate) use crate::trainer::train;
use crate::{Error, Scenario, Setup};

/// The seed of every built-in or cached model.
const SEED: u64 = 1000;

pub(crate) const NO_TORCH: &str = "Training needs libtorch, which this build lacks: run scripts/setup-libtorch.sh, and then \
    `cargo build --release --features torch`.";

#[cfg(not(feature = "torch"))]
pub(crate) fn train(
    _: Learner,
    _: &Scenario,
    _: TrainingConfig,
    _: Option<PathBuf>,
    _: bool,
) -> Result<String, Error> {
    Err(Error::Input(NO_TORCH.into()))
}

/// A policy that must be trained.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Learner {
    Actor,
    Maratd3,
}

impl Learner {
    #[cfg(feature = "torch")]
    pub(crate) fn policy(self) -> &'static str {
        match self {
            Self::Actor => "iapetus",
            Self::Maratd3 => "maratd3",
        }
    }

    pub(crate) fn config(self) -> TrainingConfig {
        match self {
            Self::Actor => TrainingConfig::ACTOR,
            Self::Maratd3 => TrainingConfig::MARATD3,
        }
    }

    /// The settings by which `scenario` needs another model than `paper` does, as overrides.
    fn departures(self, scenario: &Scenario) -> Vec<String> {
        let keys: &[&str] = match self {
            Self::Actor => &[
                "model",
                "predictor.file",
                "policies.iapetus.variant",
                "policies.iapetus.fixed_remove",
            ],
            Self::Maratd3 => &["model.backbone"],
        };
        let measured = scenario.measured != Scenario::default().measured;
        let batch: &[&str] = if measured {
            &["measured", "workload"]
        } else {
            &["workload.dataset", "workload.images"]
        };
        let mut usual = Scenario::default();
        usual.policies.extend(
            Table::try_from(IapetusSettings::default()).map(|table| ("iapetus".into(), table)),
        );
        let (usual, own) = (assignments(&usual), assignments(scenario));
        let matters = |text: &String| {
            keys.iter()
                .chain(batch)
                .any(|key| text.strip_prefix(key).is_some_and(|rest| rest.starts_with(['.', '='])))
        };
        own.into_iter().filter(|text| matters(text) && !usual.contains(text)).collect()
    }

    /// The command that trains the model that `scenario` needs.
    fn command(self, scenario: &Scenario) -> String {
        let quoted = |text: String| {
            if text.contains([' ', '"', '$']) {
                format!(" --set '{text}'")
            } else {
                format!(" --set {text}")
            }
        };
        let overrides: String = self.departures(scenario).into_iter().map(quoted).collect();
        format!(
            "iapetus train {} --seed {SEED}{overrides}",
            if self == Self::Actor { "actor" } else { "maratd3" }
        )
    }

    /// Where the model that `scenario` needs is kept between runs.
    pub(crate) fn cache_file(self, scenario: &Scenario, fit: &Fit) -> Result<PathBuf, Error> {
        let named =
            |variable| env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from);
        let root = named("XDG_CACHE_HOME")
            .or_else(|| Some(named("HOME")?.join(".cache")))
            .ok_or_else(|| {
                Error::Input(
                    "there is no folder to cache models in; set HOME or XDG_CACHE_HOME".into(),
                )
            })?;
        // If a release changes this hash, a model is only trained again.
        let mut hasher = DefaultHasher::new();
        for departure in self.departures(scenario) {
            // A predictor or a cost table may be made again under the same name.
            let value = departure.split_once('=').unwrap_or_default().1;
            (&departure, shown(&value.into())?).hash(&mut hasher);
        }
        Ok(root.join("iapetus/models").join(format!("{fit}-{:08x}.model", hasher.finish() as u32)))
    }

    fn shipped(self, fit: &Fit) -> Option<TrainedModel> {
        let shipped: &[&[u8]] =
            if self == Self::Actor { &Iapetus::SHIPPED } else { &Maratd3::SHIPPED };
        let mut shipped = shipped.iter().filter_map(|bytes| TrainedModel::from_bytes(bytes).ok());
        shipped.find(|model| model.fit == *fit)
    }

    /// The `chosen` file, else the built-in model that fits, else the cached one, else a new one.
    fn find<P>(
        self,
        scenario: &Scenario,
        fit: &Fit,
        chosen: Option<&Path>,
        build: impl Fn(TrainedModel) -> Result<P, FileError>,
    ) -> Result<P, Error> {
        let open = |path: &Path| {
            let bytes = fs::read(path).map_err(|error| Error::in_file(path, error))?;
            let model =
                TrainedModel::from_bytes(&bytes).map_err(|error| Error::in_file(path, error))?;
            if model.fit != *fit {
                let (trained, command) = (&model.fit, self.command(scenario));
                let problem = format!(
                    "this model is for {trained}, but the scenario needs {fit}. Train one with\n  {command}"
                );
                return Err(Error::in_file(path, problem));
            }
            build(model).map_err(|error| Error::in_file(path, error))
        };
        if let Some(path) = chosen.filter(|path| !path.as_os_str().is_empty()) {
            return open(path);
        }
        if let Some(model) = self.shipped(fit) {
            return build(model).map_err(|error| Error::Failed(error.to_string()));
        }

        let path = self.cache_file(scenario, fit)?;
        if !path.exists() {
            let command = self.command(scenario);
            if !cfg!(feature = "torch") {
                let problem = format!(
                    "no model is built in or cached for {fit}. Train one with\n  {command}\n{NO_TORCH}"
                );
                return Err(Error::Input(problem));
            }
            tell(
                "note",
                format!(
                    "no model is built in or cached for {fit}, so one is trained now, as by\n  {command}"
                ),
            );
            // On `paper`, so that what is cached does not depend on which run first asked for it.
            let mut training = Scenario::default().with(&self.departures(scenario))?;
            training.seed = SEED;
            train(self, &training, self.config(), None, false)?;
        }
        open(&path)
    }
}

/// Whether the policy of `scenario` would have to be trained before it could run.
pub(crate) fn is_untrained(scenario: &Scenario) -> Result<bool, Error> {
    let model = || match scenario.measured == Default::default() {
        true => Ok(scenario.system_model()),
        false => Measured::build(scenario, Place::Table).map(|measured| measured.stage.model),
    };
    let (learner, fit) = match scenario.policy.as_str() {
        "iapetus" => {
            let settings: IapetusSettings = scenario.policy_settings("iapetus")?;
            (Learner::Actor, settings.fit(model()?.costs()))
        }
        "maratd3" => (Learner::Maratd3, Maratd3::fit(model()?.costs())),
        _ => return Ok(false),
    };
    let is_cached = || learner.cache_file(scenario, &fit).is_ok_and(|file| file.exists());
    Ok(learner.shipped(&fit).is_none() && !is_cached())
}

pub(crate) fn iapetus(
    settings: &IapetusSettings,
    quality: QualityModel,
    setup: &Setup<'_>,
) -> Result<Iapetus, Error> {
    let costs = setup.costs();
    let build = |model| Iapetus::new(settings, quality.clone(), costs, model);
    Learner::Actor.find(setup.scenario, &settings.fit(costs), settings.model_file.as_deref(), build)
}

pub(crate) fn maratd3(settings: Maratd3Settings, setup: &Setup<'_>) -> Result<Maratd3, Error> {
    Learner::Maratd3.find(
        setup.scenario,
        &Maratd3::fit(setup.costs()),
        settings.model_file.as_deref(),
        Maratd3::new,
    )
}

/// Every setting, as `KEY=VALUE`.
fn assignments(scenario: &Scenario) -> Vec<String> {
    let assignment = |(key, value)| match value {
        Value::String(text) => format!("{key}={text}"),
        other => format!("{key}={other}"),
    };
    scenario.settings().into_iter().map(assignment).collect()
}
