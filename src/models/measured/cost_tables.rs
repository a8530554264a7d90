//! Measured times and powers in place of modelled ones.

use std::path::PathBuf;

use iapetus_backends::MeasuredCosts;
use iapetus_core::{CostModel, LayerTimes, ModelShape, Power, Span};
use iapetus_scenarios::Batch;

use crate::{Error, Scenario};

/// The cost tables of one kind of hardware, one for each power mode.
pub(super) struct CostTables<'a> {
    /// The scenario with that hardware at its top level.
    scenario: &'a Scenario,
    /// The scenario as the user wrote it, for messages.
    written: &'a Scenario,
    /// What comes before the hardware's keys: nothing, or a platform's table.
    prefix: String,
    has_satellites: bool,
    has_stations: bool,
    sunlit: Option<CostFile>,
    eclipse: Option<CostFile>,
    ground: Option<CostFile>,
}

/// A cost table, with the setting that named it.
struct CostFile {
    key: String,
    costs: MeasuredCosts,
}

/// For each of a run's times and powers, whether it is measured.
#[derive(Default)]
pub(super) struct MeasuredParts {
    pub(super) times: Vec<bool>,
    pub(super) powers: Vec<bool>,
}

impl<'a> CostTables<'a> {
    /// Those of `scenario`. If it was made for a `platform`, that is given by name, with the scenario
    /// that has it.
    pub(super) fn read(
        scenario: &'a Scenario,
        platform: Option<(&str, &'a Scenario)>,
    ) -> Result<Self, Error> {
        let written = platform.map_or(scenario, |(_, written)| written);
        let settings = platform.and_then(|(name, _)| written.platforms.get(name));
        let prefix = match platform.zip(settings) {
            Some(((name, _), settings)) if settings.has_cost_files() => {
                format!("platforms.{name}.")
            }
            _ => String::new(),
        };
        let read = |name: &str, path: &Option<PathBuf>| {
            let key = format!("{prefix}measured.{name}");
            path.as_ref()
                .map(|path| MeasuredCosts::read(path).map(|costs| CostFile { key, costs }))
                .transpose()
        };
        let measured = &scenario.measured;
        let is_on_shell = platform.is_some_and(|(name, _)| {
            written.shells.iter().any(|shell| shell.platform.as_deref() == Some(name))
        });
        Ok(Self {
            scenario,
            written,
            has_satellites: is_on_shell || settings.is_none_or(|it| !it.satellites.is_empty()),
            has_stations: settings.is_none_or(|it| !it.stations.is_empty()),
            sunlit: read("costs_file", &measured.costs_file)?,
            eclipse: read("eclipse_costs_file", &measured.eclipse_costs_file)?,
            ground: read("ground_costs_file", &measured.ground_costs_file)?,
            prefix,
        })
    }

    /// The shape of the model that was measured, if one was.
    pub(super) fn shape(&self) -> Option<ModelShape> {
        self.sunlit.as_ref().map(|file| file.costs.model.shape)
    }

    /// Refuses a table that is of none of the run's models. Other weights of the same shape take the
    /// same time, so only the shape has to agree.
    pub(super) fn require_shape_among(&self, shapes: &[ModelShape]) -> Result<(), Error> {
        for file in [&self.sunlit, &self.eclipse, &self.ground].into_iter().flatten() {
            let measured = file.costs.model.shape;
            if !shapes.contains(&measured) {
                let problem = format!("is for {measured:?}, but the model is {:?}", shapes[0]);
                return Err(self.written.invalid(&file.key, problem).into());
            }
        }
        Ok(())
    }

    /// Puts what was measured into the modelled `costs` and `power` of `batch`. A mode without a table
    /// gets the sunlit times, scaled.
    pub(super) fn apply(
        &self,
        costs: &mut CostModel,
        power: &mut Power,
        batch: &Batch,
        parts: &mut MeasuredParts,
        notices: &mut Vec<String>,
    ) -> Result<(), Error> {
        let Self { prefix, scenario: Scenario { compute, .. }, .. } = self;
        let profile = &mut costs.profile;
        if let Some(file) = &self.sunlit {
            profile.sunlit = self.times(file, batch, &profile.sunlit, notices)?;
        }
        for (file, times, mode, dense_s, is_used) in [
            (
                &self.eclipse,
                &mut profile.eclipse,
                "eclipse",
                compute.eclipse_s,
                self.has_satellites,
            ),
            (&self.ground, &mut profile.ground, "ground", compute.ground_s, self.has_stations),
        ] {
            if let Some(file) = file {
                *times = self.times(file, batch, times, notices)?;
            } else if self.sunlit.is_some() && is_used {
                let ratio = dense_s / compute.sunlit_s;
                notices.push(format!(
                    "there is no {prefix}measured.{mode}_costs_file, so those times are {ratio:.2} × the \
                     measured ones, as compute.{mode}_s is to compute.sunlit_s"
                ));
                *times = scaled(&profile.sunlit, ratio);
            }
        }

        let is_measured = |file: &Option<CostFile>| {
            file.as_ref().is_some_and(|it| it.costs.model.shape == batch.shape)
        };
        let measured_w = |file: &Option<CostFile>| file.as_ref()?.costs.compute_w(batch.images);
        let (sunlit_w, eclipse_w) = (measured_w(&self.sunlit), measured_w(&self.eclipse));
        power.compute_sunlit_w = sunlit_w.unwrap_or(power.compute_sunlit_w);
        power.compute_eclipse_w = eclipse_w.unwrap_or(power.compute_eclipse_w);
        if self.has_satellites {
            parts.times.extend([is_measured(&self.sunlit), is_measured(&self.eclipse)]);
            parts.powers.extend([sunlit_w.is_some(), eclipse_w.is_some()]);
        }
        if self.has_stations {
            parts.times.push(is_measured(&self.ground));
        }
        Ok(())
    }

    /// The times of `batch` by `file`. If that is of another model, it only sets the speed at which the
    /// `modelled` times pass.
    fn times(
        &self,
        file: &CostFile,
        batch: &Batch,
        modelled: &LayerTimes,
        notices: &mut Vec<String>,
    ) -> Result<LayerTimes, Error> {
        let Batch { shape, images, raw_pixels, .. } = *batch;
        let measured_shape = file.costs.model.shape;
        let batches: Vec<u32> = file.costs.batches.iter().map(|batch| batch.images).collect();
        let times_of = |images: u32| {
            let pixels = u64::from(images) * raw_pixels;
            file.costs.layer_times(images, pixels, self.scenario.model.compression).ok_or_else(|| {
                let problem = format!(
                    "has batches of {batches:?}, and a task has {images} images; set workload.images, or add \
                     to the table with `iapetus profile cost --batch {images}`"
                );
                Error::from(self.written.invalid(&file.key, problem))
            })
        };
        if measured_shape == shape {
            return times_of(images);
        }
        notices.push(format!(
            "{} is of one model; the times of the others are scaled from it by their multiply-accumulates",
            file.key
        ));
        let nearest =
            batches.iter().copied().min_by_key(|other| other.abs_diff(images)).unwrap_or(images);
        let seconds_per_mac = |times: &LayerTimes, shape: ModelShape, images: u32| {
            times.layers(0, shape.tokens, &shape.dense()).secs()
                / shape.dense_macs()
                / f64::from(images)
        };
        let measured = seconds_per_mac(&times_of(nearest)?, measured_shape, nearest);
        Ok(scaled(modelled, measured / seconds_per_mac(modelled, shape, images)))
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
