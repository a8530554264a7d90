//! Loading the quality predictor that a scenario names.

use std::fs;

use iapetus_core::CostModel;
use iapetus_policies::{Margin, Predictor, Provenance, QualityModel};
use iapetus_scenarios::TaskModel;
use iapetus_training::{ModelledRecords, calibrate_relative};

use super::measured::built_in_predictor;
use crate::{Error, Scenario};

/// How many modelled tasks give a relative margin to a predictor that was saved without one.
const RELATIVE_TASKS: u64 = 9600;

/// The predictor that `model` names, or else the built-in one for its records, or for the shape in
/// its `costs`.
pub(crate) fn load_predictor(
    scenario: &Scenario,
    model: &TaskModel,
    costs: &CostModel,
) -> Result<QualityModel, Error> {
    require_vit(scenario, model, "only that has a quality predictor")?;
    let settings = &scenario.predictor;
    let margin =
        settings.margin.map_or(Margin::Percentile(settings.margin_percentile), Margin::Fixed);
    let with_margin = |predictor| match scenario.workload.relative_target {
        true => {
            Ok(QualityModel::new(with_relative_margin(predictor), margin, costs)?.relative(margin))
        }
        false => QualityModel::new(predictor, margin, costs),
    };
    match &model.predictor_file {
        Some(path) => {
            let bytes = fs::read(path).map_err(|error| Error::in_file(path, error))?;
            Predictor::from_bytes(&bytes)
                .and_then(with_margin)
                .map_err(|error| Error::in_file(path, error))
        }
        None => {
            let shipped = || Predictor::shipped(costs.shape, costs.compression);
            let predictor = built_in_predictor(model).map_or_else(shipped, Predictor::from_bytes);
            predictor.and_then(with_margin).map_err(|error| Error::Input(error.to_string()))
        }
    }
}

/// Refuses a `model` that is a stage table, or no model at all. `why` says what needs a Vision Transformer.
pub(crate) fn require_vit(scenario: &Scenario, model: &TaskModel, why: &str) -> Result<(), Error> {
    if model.stages.is_none() {
        return Ok(());
    }
    let problem = format!(
        "is not a Vision Transformer, and {why}. Of the built-in policies, all but `maratd3` work on any model"
    );
    Err(scenario.invalid(&scenario.key_of_stages(model), problem).into())
}

fn with_relative_margin(predictor: Predictor) -> Predictor {
    let Provenance { shape, compression, measured, seed, .. } = *predictor.provenance();
    if predictor.has_relative_calibration() {
        predictor
    } else if measured {
        tracing::warn!(
            "predictor.file has no margin for workload.relative_target, so its wider one is used; \
             train it again from the same records to get one"
        );
        predictor
    } else {
        let records = ModelledRecords::new(shape, compression, seed);
        let tasks: Vec<_> = records.histories("calibration", RELATIVE_TASKS).collect();
        calibrate_relative(predictor, &tasks)
    }
}
