//! Measured times and powers in place of modelled ones.

use std::path::PathBuf;

use iapetus_backends::MeasuredCosts;
use iapetus_core::{LayerTimes, ModelShape, Power, Profile, Span};
use iapetus_scenarios::{Batch, MeasuredSettings};

use crate::results::Source;
use crate::{Error, Scenario};

/// The cost tables that a scenario names, one for each power mode.
pub(super) struct CostTables {
    sunlit: Option<CostFile>,
    eclipse: Option<CostFile>,
    ground: Option<CostFile>,
}

/// A cost table, with the setting that named it.
struct CostFile {
    key: &'static str,
    costs: MeasuredCosts,
}

impl CostTables {
    pub(super) fn read(settings: &MeasuredSettings) -> Result<Self, Error> {
        let read = |key, path: &Option<PathBuf>| match path {
            Some(path) => MeasuredCosts::read(path).map(|costs| Some(CostFile { key, costs })),
            None => Ok(None),
        };
        Ok(Self {
            sunlit: read("measured.costs_file", &settings.costs_file)?,
            eclipse: read("measured.eclipse_costs_file", &settings.eclipse_costs_file)?,
            ground: read("measured.ground_costs_file", &settings.ground_costs_file)?,
        })
    }

    fn all(&self) -> [&Option<CostFile>; 3] {
        [&self.sunlit, &self.eclipse, &self.ground]
    }

    /// The shape of the model that was measured, if one was.
    pub(super) fn shape(&self) -> Option<ModelShape> {
        self.sunlit.as_ref().map(|file| file.costs.model.shape)
    }

    /// Other weights of the same shape take the same time, so only the shape has to agree.
    pub(super) fn require_shape(
        &self,
        shape: ModelShape,
        scenario: &Scenario,
    ) -> Result<(), Error> {
        for file in self.all().into_iter().flatten() {
            let measured = file.costs.model.shape;
            if measured != shape {
                let problem = format!("is for {measured:?}, but the model is {shape:?}");
                return Err(scenario.invalid(file.key, problem).into());
            }
        }
        Ok(())
    }

    pub(super) fn time_source(&self) -> Source {
        Source::of_parts(&self.all().map(Option::is_some))
    }

    /// Puts the measured times into `profile`. A mode without a table gets the sunlit times, scaled.
    pub(super) fn replace_times(
        &self,
        profile: &mut Profile,
        scenario: &Scenario,
        batch: &Batch,
        notices: &mut Vec<String>,
    ) -> Result<(), Error> {
        let Some(sunlit) = &self.sunlit else { return Ok(()) };
        let sunlit = sunlit.times(scenario, batch)?;
        let compute = &scenario.compute;
        let mut times_in = |file: &Option<CostFile>, mode: &str, dense_s: f64| match file {
            Some(file) => file.times(scenario, batch),
            None => {
                let ratio = dense_s / compute.sunlit_s;
                notices.push(format!(
                    "there is no measured.{mode}_costs_file, so those times are {ratio:.2} × the measured \
                     ones, as compute.{mode}_s is to compute.sunlit_s"
                ));
                Ok(scaled(&sunlit, ratio))
            }
        };
        profile.eclipse = times_in(&self.eclipse, "eclipse", compute.eclipse_s)?;
        profile.ground = times_in(&self.ground, "ground", compute.ground_s)?;
        profile.sunlit = sunlit;
        Ok(())
    }

    /// Puts the powers that were measured at a batch of `images` into `power`.
    pub(super) fn replace_powers(&self, power: &mut Power, images: u32) -> Source {
        let measured_w = |file: &Option<CostFile>| file.as_ref()?.costs.compute_w(images);
        let (sunlit_w, eclipse_w) = (measured_w(&self.sunlit), measured_w(&self.eclipse));
        power.compute_sunlit_w = sunlit_w.unwrap_or(power.compute_sunlit_w);
        power.compute_eclipse_w = eclipse_w.unwrap_or(power.compute_eclipse_w);
        Source::of_parts(&[sunlit_w.is_some(), eclipse_w.is_some()])
    }
}

impl CostFile {
    fn times(&self, scenario: &Scenario, batch: &Batch) -> Result<LayerTimes, Error> {
        let Batch { images, raw_pixels, .. } = *batch;
        let pixels = u64::from(images) * raw_pixels;
        self.costs.layer_times(images, pixels, scenario.model.compression).ok_or_else(|| {
            let measured: Vec<u32> = self.costs.batches.iter().map(|batch| batch.images).collect();
            let problem = format!(
                "has batches of {measured:?}, and a task has {images} images; set workload.images, or add \
                 to the table with `iapetus profile cost --batch {images}`"
            );
            scenario.invalid(self.key, problem).into()
        })
    }
}

fn scaled(times: &LayerTimes, ratio: f64) -> LayerTimes {
    let one = |span: &Span| Span::from_secs(span.secs() * ratio);
    let all = |spans: &[Span]| spans.iter().map(one).collect();
    LayerTimes {
        fixed: all(&times.fixed),
        attention: all(&times.attention),
        compress: all(&times.compress),
        mlp: all(&times.mlp),
        resize: one(&times.resize),
    }
}
