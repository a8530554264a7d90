//! The ONNX network behind a stage table.

use std::path::Path;

use iapetus_backends::{Dimensions, ImageInput, Network, OnnxBackend, QualityMeasure, Rendering};
use iapetus_core::CostModel;
use iapetus_scenarios::{MeasuredQuality, MeasuredSettings, StageSource, TaskModel};

use super::images::ImageSet;
use super::place::Place;
use crate::{Error, Scenario};

/// A model's network, as far as this place needs it.
pub(super) struct LoadedNetwork {
    pub(super) backend: Option<OnnxBackend>,
    /// What its tasks are drawn from. Without images, all have one seeded input.
    pub(super) images: Option<ImageSet>,
    /// What its answers are scored by, if they can be.
    pub(super) measure: Option<QualityMeasure>,
    pub(super) fingerprint: String,
}

impl LoadedNetwork {
    /// Opens the network in `path` for the stage table that gave `costs`. The batch of `model` becomes
    /// the network's.
    pub(super) fn open(
        path: &Path,
        model: &mut TaskModel,
        costs: &CostModel,
        scenario: &Scenario,
        place: Place<'_>,
        notices: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let option = format!("{}.onnx_dims.", scenario.table_with_network(model));
        let network =
            Network::open(path, &Dimensions { values: &model.onnx_dims, option: &option })?;
        let table = match &model.stages {
            Some(StageSource::File(path)) => path.display().to_string(),
            _ => scenario.key_of_stages(model),
        };
        let open =
            |device| OnnxBackend::open(&network, &device, costs.clone(), &table, scenario.seed);
        let backend = place.onnx_device(scenario)?.map(open).transpose()?;
        let fingerprint = format!("a network with checksum {}", network.fingerprint()?);
        let Some(folder) = model.data_dir.clone() else {
            return Ok(Self { backend, images: None, measure: None, fingerprint });
        };

        let MeasuredSettings { bands, scale, black, quality, .. } = scenario.measured;
        let input = ImageInput::of(&network, Rendering { bands, scale, black })?;
        notices.extend(input.notice().map(String::from));
        if model.stated_images().is_some_and(|images| images as usize != input.images()) {
            let problem = format!(
                "the batch of {} is {}, and so are the images in a task; leave the key out",
                path.display(),
                input.images()
            );
            return Err(scenario.invalid("workload.images", problem).into());
        }
        model.batch.images = input.images() as u32;
        let measure = match (input.labels(), quality) {
            ([], None) => None,
            ([], Some(_)) => {
                let problem =
                    format!("the first output of {} is not a row of logits", path.display());
                return Err(scenario.invalid("measured.quality", problem).into());
            }
            (_, Some(MeasuredQuality::Agreement)) => Some(QualityMeasure::Agreement),
            _ => Some(QualityMeasure::Labels),
        };
        // Without classes, the images may lie in any folders, as they may for agreement.
        let (labels, scoring) = match measure {
            Some(measure) => (input.labels(), measure),
            None => (&[String::new()][..], QualityMeasure::Agreement),
        };
        let images = ImageSet::read(
            &folder,
            labels,
            input.preprocessing(),
            scoring,
            &mut model.batch,
            notices,
        )?;
        let fingerprint = format!("{fingerprint}, for images as {}", input.fingerprint());
        let backend = backend.map(|backend| backend.with_images(input, scoring));
        Ok(Self { backend, images: Some(images), measure, fingerprint })
    }
}
