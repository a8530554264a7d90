//! Measured times and powers in place of modelled ones.

use iapetus_backends::MeasuredCosts;
use iapetus_core::{CostModel, Ingress, JpegCosts, LayerTimes, ModelShape, Power, Span};
use iapetus_scenarios::{Batch, CostFile, Hardware, TaskModel};

use crate::{Error, Scenario};

/// The cost tables of one kind of hardware, one for each power mode.
pub(super) struct CostTables<'a> {
    scenario: &'a Scenario,
    hardware: &'a Hardware,
    sunlit: Option<ReadTable<'a>>,
    eclipse: Option<ReadTable<'a>>,
    ground: Option<ReadTable<'a>>,
}

/// A cost table, with the setting that named it.
struct ReadTable<'a> {
    setting: &'a CostFile,
    costs: MeasuredCosts,
}

/// For each of a run's times and powers, whether it is measured.
#[derive(Default)]
pub(super) struct MeasuredParts {
    pub(super) times: Vec<bool>,
    pub(super) powers: Vec<bool>,
}

impl<'a> CostTables<'a> {
    pub(super) fn read(scenario: &'a Scenario, hardware: &'a Hardware) -> Result<Self, Error> {
        let read = |setting: &'a CostFile| {
            MeasuredCosts::read(&setting.path).map(|costs| ReadTable { setting, costs })
        };
        Ok(Self {
            scenario,
            hardware,
            sunlit: hardware.sunlit_table.as_ref().map(read).transpose()?,
            eclipse: hardware.eclipse_table.as_ref().map(read).transpose()?,
            ground: hardware.ground_table.as_ref().map(read).transpose()?,
        })
    }

    /// Refuses a table that is of none of the run's models. Other weights of the same shape take the
    /// same time, so only the shape has to agree.
    pub(super) fn require_shape_among(&self, shapes: &[ModelShape]) -> Result<(), Error> {
        for file in [&self.sunlit, &self.eclipse, &self.ground].into_iter().flatten() {
            let measured = file.costs.model.shape;
            if !shapes.contains(&measured) {
                let problem = format!("is for {measured:?}, but the model is {:?}", shapes[0]);
                return Err(self.scenario.invalid(&file.setting.key, problem).into());
            }
        }
        Ok(())
    }

    /// The costs of `model` and the powers, measured where there is a table. A mode without one gets
    /// the sunlit table's times, scaled.
    pub(super) fn costs_of(
        &self,
        model: &TaskModel,
        parts: &mut MeasuredParts,
        notices: &mut Vec<String>,
    ) -> Result<(CostModel, Power), Error> {
        let Hardware { ref compute, may_have_satellites, may_have_stations, .. } = *self.hardware;
        let mut costs = model.modelled_costs(compute, self.scenario.workload.ingress);
        let profile = &mut costs.profile;
        if let Some(file) = &self.sunlit {
            profile.sunlit = self.times(file, model, &profile.sunlit, notices)?;
        }
        for (file, times, mode, dense_s, is_used) in [
            (
                &self.eclipse,
                &mut profile.eclipse,
                "eclipse",
                compute.eclipse_s,
                may_have_satellites,
            ),
            (&self.ground, &mut profile.ground, "ground", compute.ground_s, may_have_stations),
        ] {
            if let Some(file) = file {
                *times = self.times(file, model, times, notices)?;
            } else if let Some(sunlit) = self.sunlit.as_ref().filter(|_| is_used) {
                let (prefix, ratio) = (&sunlit.setting.prefix, dense_s / compute.sunlit_s);
                notices.push(format!(
                    "there is no {prefix}measured.{mode}_costs_file, so those times are {ratio:.2} × the \
                     measured ones, as compute.{mode}_s is to compute.sunlit_s"
                ));
                *times = scaled(&profile.sunlit, ratio);
            }
        }

        let (batch, mut power) = (model.batch, self.hardware.power.clone());
        let is_measured = |file: &Option<ReadTable<'_>>| {
            file.as_ref().is_some_and(|it| it.costs.model.shape == batch.shape)
        };
        let measured_w =
            |file: &Option<ReadTable<'_>>| file.as_ref()?.costs.compute_w(batch.images);
        let (sunlit_w, eclipse_w) = (measured_w(&self.sunlit), measured_w(&self.eclipse));
        power.compute_sunlit_w = sunlit_w.unwrap_or(power.compute_sunlit_w);
        power.compute_eclipse_w = eclipse_w.unwrap_or(power.compute_eclipse_w);
        if may_have_satellites {
            parts.times.extend([is_measured(&self.sunlit), is_measured(&self.eclipse)]);
            parts.powers.extend([sunlit_w.is_some(), eclipse_w.is_some()]);
        }
        if may_have_stations {
            parts.times.push(is_measured(&self.ground));
        }
        Ok((costs, power))
    }

    /// The times of `model` by `file`. If that is of another model, the `modelled` times are scaled so that
    /// a multiply-accumulate takes as long as it does in the table.
    fn times(
        &self,
        file: &ReadTable<'_>,
        model: &TaskModel,
        modelled: &LayerTimes,
        notices: &mut Vec<String>,
    ) -> Result<LayerTimes, Error> {
        let Batch { shape, images, raw_pixels, .. } = model.batch;
        let measured_shape = file.costs.model.shape;
        let batches: Vec<u32> = file.costs.batches.iter().map(|batch| batch.images).collect();
        let times_of = |images: u32| {
            let pixels = u64::from(images) * raw_pixels;
            file.costs.layer_times(images, pixels, model.compression).ok_or_else(|| {
                let problem = format!(
                    "has batches of {batches:?}, and a task has {images} images; set workload.images, or add \
                     to the table with `iapetus profile cost --batch {images}`"
                );
                Error::from(self.scenario.invalid(&file.setting.key, problem))
            })
        };
        if measured_shape == shape {
            let mut times = times_of(images)?;
            if self.scenario.workload.ingress == Ingress::Jpeg {
                let megapixels = f64::from(images) * JpegCosts::RESIZED_SIDE.pow(2) as f64 / 1e6;
                let resizes_s = file.costs.resize_s_per_megapixel * megapixels;
                times.resize += Span::from_secs(resizes_s * model.coding().jpeg.resizes);
            }
            return Ok(times);
        }
        notices.push(format!(
            "{} is of one model; the times of the others are scaled from it by their multiply-accumulates",
            file.setting.key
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
