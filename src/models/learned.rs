//! Finding the trained model that a learned policy needs.
//!
//! The search order is the file that the scenario names, a built-in model, and the user's cache. If
//! there is none, a caller that gives a [`TrainingProgress`] has one trained into the cache. Any
//! other gets an error with the command that trains it.

use std::fs;
use std::path::{Path, PathBuf};

use iapetus_baselines::{Maratd3, Maratd3Settings};
use iapetus_core::CostModel;
use iapetus_nn::{FileError, Fit, TrainedModel, TrainedOn};
use iapetus_policies::{Iapetus, IapetusSettings, QualityModel};
use iapetus_scenarios::TaskModel;

use super::learner::{Learner, NO_TORCH, Recipe, Request, SEED, TrainingProgress};
use super::measured::{Measured, Place};
use super::trainer::train;
use crate::{Error, Scenario};

/// The paper's policy, with its actor.
pub(crate) fn load_iapetus(
    settings: &IapetusSettings,
    quality: &QualityModel,
    scenario: &Scenario,
    model: &TaskModel,
    costs: &CostModel,
    training: Option<&dyn TrainingProgress>,
) -> Result<Iapetus, Error> {
    let (fit, trained_on) = (settings.fit(costs), settings.trained_on);
    let wanted = WantedModel { learner: Learner::Actor, scenario, model, fit, trained_on };
    let build = |model| Iapetus::new(settings, quality.clone(), costs, model);
    wanted.load(settings.model_file.as_deref(), training, build)
}

/// The MARATD3 baseline, with its actor.
pub(crate) fn load_maratd3(
    settings: &Maratd3Settings,
    scenario: &Scenario,
    model: &TaskModel,
    costs: &CostModel,
    training: Option<&dyn TrainingProgress>,
) -> Result<Maratd3, Error> {
    let (fit, trained_on) = (Maratd3::fit(costs), settings.trained_on);
    let wanted = WantedModel { learner: Learner::Maratd3, scenario, model, fit, trained_on };
    wanted.load(settings.model_file.as_deref(), training, Maratd3::new)
}

/// Whether the policy of `scenario` would have to be trained before it could run.
pub(crate) fn is_untrained(scenario: &Scenario) -> Result<bool, Error> {
    let Some(learner) = Learner::of_policy(&scenario.policy) else { return Ok(false) };
    let models = scenario.task_models();
    // Building the world takes time, and only measurements make that necessary.
    let is_measured = scenario.measured != Default::default() || scenario.has_real_images();
    let measured = is_measured.then(|| Measured::build(scenario, Place::Table)).transpose()?;
    // Nothing can be trained for a stage table, and nothing need be.
    for (number, model) in (0..).zip(&models).filter(|(_, model)| model.stages.is_none()) {
        let costs = match &measured {
            Some(measured) => measured.built.model.costs_of_model(number),
            None => &model.modelled_costs(&scenario.compute, scenario.workload.ingress),
        };
        let fit = match learner {
            Learner::Actor => {
                scenario.policy_settings::<IapetusSettings>(learner.policy())?.fit(costs)
            }
            Learner::Maratd3 => Maratd3::fit(costs),
        };
        let cache_file = || Recipe::new(learner, scenario, model).cache_file(&fit);
        let is_cached = || cache_file().is_ok_and(|file| file.exists());
        // Whatever fits a model of another preset also fits one of `paper`.
        if learner.built_in(&fit, TrainedOn::Paper).is_none() && !is_cached() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The network that `learner` needs for one `model` of `scenario`.
struct WantedModel<'a> {
    learner: Learner,
    scenario: &'a Scenario,
    model: &'a TaskModel,
    fit: Fit,
    trained_on: TrainedOn,
}

impl WantedModel<'_> {
    /// Finds the model, starting with the `chosen` file, and has `build` make a policy of it.
    fn load<P>(
        &self,
        chosen: Option<&Path>,
        training: Option<&dyn TrainingProgress>,
        build: impl Fn(TrainedModel) -> Result<P, FileError>,
    ) -> Result<P, Error> {
        let path = if let Some(path) = chosen.filter(|path| !path.as_os_str().is_empty()) {
            path.to_owned()
        } else if let Some(model) = self.learner.built_in(&self.fit, self.trained_on) {
            return build(model).map_err(|error| Error::Failed(error.to_string()));
        } else {
            self.cached_file(training)?
        };
        build(self.read(&path)?).map_err(|error| Error::in_file(&path, error))
    }

    fn read(&self, path: &Path) -> Result<TrainedModel, Error> {
        let bytes = fs::read(path).map_err(|error| Error::in_file(path, error))?;
        let model =
            TrainedModel::from_bytes(&bytes).map_err(|error| Error::in_file(path, error))?;
        if model.fit == self.fit {
            return Ok(model);
        }
        let command = Recipe::new(self.learner, self.scenario, self.model).command();
        let problem = format!(
            "this model is for {}, but the scenario needs {}. Train one with\n  {command}",
            model.fit, self.fit
        );
        Err(Error::in_file(path, problem))
    }

    /// The model's file in the cache, which is trained first if that is needed and allowed.
    fn cached_file(&self, training: Option<&dyn TrainingProgress>) -> Result<PathBuf, Error> {
        let Self { learner, scenario, model, fit, .. } = self;
        let recipe = Recipe::new(*learner, scenario, model);
        let path = recipe.cache_file(fit)?;
        if path.exists() {
            return Ok(path);
        }
        let (missing, command) =
            (format!("no model is built in or cached for {fit}"), recipe.command());
        let advice = format!("{missing}. Train one with\n  {command}");
        if !cfg!(feature = "torch") {
            return Err(Error::Input(format!("{advice}\n{NO_TORCH}")));
        }
        let progress = training.ok_or(Error::Input(advice))?;
        progress.note(&format!("{missing}, so one is trained now, as by\n  {command}"));
        // On `paper`, so that what is cached does not depend on which run first asked for it.
        let mut paper = Scenario::default().with(&recipe.overrides())?;
        paper.seed = SEED;
        train(*learner, &paper, learner.default_config(), None, Request::OnDemand, progress)?;
        Ok(path)
    }
}
