//! Puts measurements in place of a scenario's models: cost tables for its times, and a real
//! classifier on real images for its quality.

mod scenes;

use std::path::Path;

use iapetus_backends::{
    Checkpoint, EngineOptions, MeasuredCosts, Model, ModelIdentity, RealBackend,
};
use iapetus_core::{LayerTimes, PowerMode, Span};
use iapetus_scenarios::{Batch, BuiltScenario, HostSettings, MeasuredSettings};
use serde::Serialize;

use self::scenes::{RealFeed, Scenes};
use crate::identity::Identity;
use crate::{Error, Scenario};

/// Where a run's figures come from. Each is `modelled`, `measured`, `partly measured`
/// or `from a plugin`.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Sources {
    pub(crate) quality_source: &'static str,
    /// Of the time that computing takes.
    pub(crate) cost_source: &'static str,
    /// Of the power that it draws.
    pub(crate) power_source: &'static str,
}

fn source(measured: &[bool]) -> &'static str {
    match measured.iter().filter(|&&measured| measured).count() {
        0 => "modelled",
        count if count == measured.len() => "measured",
        _ => "partly measured",
    }
}

/// A scenario, built with whatever its `[measured]` table names.
pub(crate) struct Measured {
    pub(crate) stage: BuiltScenario,
    /// The backend, if quality comes from real inference.
    pub(crate) real: Option<RealBackend>,
    pub(crate) sources: Sources,
    /// What the settings that name a folder stand for.
    pub(crate) fingerprints: Identity,
}

/// Where a scenario is to run, which decides whether and how its model is loaded.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "zenoh"), allow(dead_code))]
pub(crate) enum Place<'a> {
    /// In virtual time, on the backend that `[measured]` names.
    Simulation,
    /// On the wall clock, on the backend of the host with this name.
    Host(&'a str),
    /// On the cost table alone.
    Table,
}

/// A cost table, with the setting that named it.
struct Table {
    key: &'static str,
    costs: MeasuredCosts,
}

impl Measured {
    pub(crate) fn build(scenario: &Scenario, place: Place<'_>) -> Result<Self, Error> {
        let (mut stage, settings) = (scenario.build()?, &scenario.measured);
        let read = |key, path: Option<&Path>| {
            path.map(|path| Ok(Table { key, costs: MeasuredCosts::read(path)? }))
        };
        let tables = [
            read("measured.costs_file", settings.costs_file.as_deref()),
            read("measured.eclipse_costs_file", settings.eclipse_costs_file.as_deref()),
            read("measured.ground_costs_file", settings.ground_costs_file.as_deref()),
        ];
        let [sunlit, eclipse, ground]: [Result<Option<Table>, Error>; 3] =
            tables.map(Option::transpose);
        let tables = [sunlit?, eclipse?, ground?];

        let mut batch = scenario.batch();
        let mut identity = tables[0].as_ref().map(|table| table.costs.model.clone());
        let (mut model, mut fingerprints) = (None, Identity::new());
        if let Some((folder, data)) = settings.model_dir.as_ref().zip(settings.data_dir.as_ref()) {
            let engine = engine(scenario, place)?;
            let checkpoint = Checkpoint::open(folder, settings.image_size)?;
            stage.notices.extend(checkpoint.notice().map(String::from));
            let weights = &identity.insert(ModelIdentity::of(&checkpoint)?).fingerprint;
            let scenes = Scenes::read(data, &checkpoint, &mut batch, &mut stage.notices)?;
            fingerprints.insert(
                "measured.model_dir".into(),
                format!("a checkpoint with checksum {weights}"),
            );
            fingerprints.insert("measured.data_dir".into(), scenes.fingerprint());
            stage.feed = Box::new(RealFeed {
                world: stage.feed,
                scenes,
                seed: scenario.seed,
                images: batch.images,
            });
            model = engine.map(|options| Model::load(checkpoint, &options)).transpose()?;
        }
        if let Some(identity) = &identity {
            batch.shape = identity.shape;
            // Other weights of the same shape take the same time, so only the shape has to agree.
            if let Some(table) =
                tables.iter().flatten().find(|table| table.costs.model.shape != identity.shape)
            {
                let problem = format!(
                    "is for {:?}, but the model is {:?}",
                    table.costs.model.shape, identity.shape
                );
                return Err(scenario.invalid(table.key, problem).into());
            }
        }

        let mut costs = scenario.cost_model(&batch);
        if let Some(sunlit) = &tables[0] {
            let sunlit = sunlit.times(scenario, &batch)?;
            let compute = &scenario.compute;
            let mut other = |table: &Option<Table>, place: &str, dense_s: f64| match table {
                Some(table) => table.times(scenario, &batch),
                None => {
                    let ratio = dense_s / compute.sunlit_s;
                    stage.notices.push(format!(
                        "there is no measured.{place}_costs_file, so those times are {ratio:.2} × the measured \
                         ones, as compute.{place}_s is to compute.sunlit_s"
                    ));
                    Ok(scaled(&sunlit, ratio))
                }
            };
            costs.profile.eclipse = other(&tables[1], "eclipse", compute.eclipse_s)?;
            costs.profile.ground = other(&tables[2], "ground", compute.ground_s)?;
            costs.profile.sunlit = sunlit;
        }
        let real =
            model.map(|model| RealBackend::new(model, costs.compression)).map(|real| match place {
                Place::Simulation => real.timed_by(costs.profile.clone()),
                _ => real,
            });
        stage.model = scenario.system_model_with(costs);

        let watts =
            [&tables[0], &tables[1]].map(|table| table.as_ref()?.costs.compute_w(batch.images));
        let power = &mut stage.model.power;
        power.compute_sunlit_w = watts[0].unwrap_or(power.compute_w(PowerMode::Sunlit));
        power.compute_eclipse_w = watts[1].unwrap_or(power.compute_w(PowerMode::Eclipse));
        let mut sources = Sources {
            quality_source: source(&[real.is_some()]),
            cost_source: source(&tables.each_ref().map(Option::is_some)),
            power_source: source(&watts.map(|watts| watts.is_some())),
        };
        if let Place::Host(_) = place {
            let are_real: Vec<_> = scenario.hosts.values().map(HostSettings::is_real).collect();
            sources.quality_source = source(&are_real);
            if are_real.contains(&true) && sources.cost_source != "measured" {
                sources.cost_source = source(&are_real);
            }
        }
        Ok(Self { stage, real, sources, fingerprints })
    }
}

impl Table {
    fn times(&self, scenario: &Scenario, batch: &Batch) -> Result<LayerTimes, Error> {
        let Batch { images, raw_pixels, .. } = *batch;
        let times = self.costs.layer_times(
            images,
            u64::from(images) * raw_pixels,
            scenario.model.compression,
        );
        times.ok_or_else(|| {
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
    let [fixed, attention, compress, mlp] =
        [&times.fixed, &times.attention, &times.compress, &times.mlp]
            .map(|all| all.iter().map(one).collect());
    LayerTimes { fixed, attention, compress, mlp, resize: one(&times.resize) }
}

/// What is to run the model, if anything.
fn engine(scenario: &Scenario, place: Place<'_>) -> Result<Option<EngineOptions>, Error> {
    let (table, backend, device, f16, threads) = match place {
        Place::Simulation => {
            let MeasuredSettings { backend, device, f16, threads, .. } = &scenario.measured;
            ("measured".into(), backend.as_deref().unwrap_or("torch"), device, f16, threads)
        }
        Place::Host(name) if scenario.hosts[name].is_real() => {
            let HostSettings { backend, device, f16, threads, .. } = &scenario.hosts[name];
            (format!("hosts.{name}"), backend.as_str(), device, f16, threads)
        }
        Place::Host(_) | Place::Table => return Ok(None),
    };
    let kind =
        backend.parse().map_err(|error| scenario.invalid(&format!("{table}.backend"), error))?;
    let mut options = EngineOptions::new(kind);
    (options.device, options.half, options.threads) = (device.clone(), *f16, *threads);
    Ok(Some(options))
}
