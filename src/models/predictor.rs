//! Loading the quality predictor that a scenario names.

use std::fs;

use iapetus_core::CostModel;
use iapetus_policies::{Margin, Predictor, QualityModel};

use crate::{Error, Scenario};

/// The predictor in `predictor.file`, or else the built-in one for the model that `costs` describes.
pub(crate) fn load_predictor(
    scenario: &Scenario,
    costs: &CostModel,
) -> Result<QualityModel, Error> {
    let settings = &scenario.predictor;
    let margin =
        settings.margin.map_or(Margin::Percentile(settings.margin_percentile), Margin::Fixed);
    let with_margin = |predictor| QualityModel::new(predictor, margin, costs);
    match &settings.file {
        Some(path) => {
            let bytes = fs::read(path).map_err(|error| Error::in_file(path, error))?;
            Predictor::from_bytes(&bytes)
                .and_then(with_margin)
                .map_err(|error| Error::in_file(path, error))
        }
        None => Predictor::shipped(costs.shape, costs.compression)
            .and_then(with_margin)
            .map_err(|error| Error::Input(error.to_string())),
    }
}
