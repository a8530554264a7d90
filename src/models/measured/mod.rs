//! Puts measurements in place of a scenario's models: cost tables for its times, and a real
//! classifier on real images for its quality.

mod cost_tables;
mod images;

use iapetus_backends::{Checkpoint, EngineOptions, Model, ModelIdentity, RealBackend};
use iapetus_scenarios::{BuiltScenario, HostSettings, MeasuredSettings};

use self::cost_tables::CostTables;
use self::images::{ImageSet, RealFeed};
use crate::results::{Identity, Source, Sources};
use crate::{Error, Scenario};

/// A scenario, built with whatever its `[measured]` table names.
pub(crate) struct Measured {
    pub(crate) built: BuiltScenario,
    /// The backend, if quality comes from real inference.
    pub(crate) real: Option<RealBackend>,
    pub(crate) sources: Sources,
    /// For each setting that names a folder, a description of what the folder holds.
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

impl Measured {
    pub(crate) fn build(scenario: &Scenario, place: Place<'_>) -> Result<Self, Error> {
        let mut built = scenario.build()?;
        let settings = &scenario.measured;
        let tables = CostTables::read(settings)?;
        let mut batch = scenario.batch();
        let mut shape = tables.shape();
        let mut model = None;
        let mut fingerprints = Identity::new();

        if let (Some(model_dir), Some(data_dir)) = (&settings.model_dir, &settings.data_dir) {
            let engine = engine_options(scenario, place)?;
            let checkpoint = Checkpoint::open(model_dir, settings.image_size)?;
            built.notices.extend(checkpoint.notice().map(String::from));
            let identity = ModelIdentity::of(&checkpoint)?;
            shape = Some(identity.shape);
            let set = ImageSet::read(data_dir, &checkpoint, &mut batch, &mut built.notices)?;
            fingerprints.insert(
                "measured.model_dir".into(),
                format!("a checkpoint with checksum {}", identity.fingerprint),
            );
            fingerprints.insert("measured.data_dir".into(), set.fingerprint());
            let (seed, images) = (scenario.seed, batch.images);
            built.feed = Box::new(RealFeed { world: built.feed, set, seed, images });
            model = engine.map(|options| Model::load(checkpoint, &options)).transpose()?;
        }
        if let Some(shape) = shape {
            batch.shape = shape;
            tables.require_shape(shape, scenario)?;
        }

        let mut costs = scenario.cost_model(&batch);
        tables.replace_times(&mut costs.profile, scenario, &batch, &mut built.notices)?;
        let real = model.map(|model| {
            let real = RealBackend::new(model, costs.compression);
            // Virtual time must not depend on how fast this machine happens to be.
            match place {
                Place::Simulation => real.timed_by(costs.profile.clone()),
                _ => real,
            }
        });
        built.model = scenario.system_model_with(costs);

        let mut sources = Sources {
            quality_source: Source::of_parts(&[real.is_some()]),
            cost_source: tables.time_source(),
            power_source: tables.replace_powers(&mut built.model.power, batch.images),
        };
        if let Place::Host(_) = place {
            let are_real: Vec<_> = scenario.hosts.values().map(HostSettings::is_real).collect();
            sources.quality_source = Source::of_parts(&are_real);
            if are_real.contains(&true) && sources.cost_source != Source::Measured {
                sources.cost_source = Source::of_parts(&are_real);
            }
        }
        Ok(Self { built, real, sources, fingerprints })
    }
}

/// What is to run the model, if anything.
fn engine_options(scenario: &Scenario, place: Place<'_>) -> Result<Option<EngineOptions>, Error> {
    let options = |table: &str, backend: &str, device: &Option<String>, f16: bool, threads| {
        let key = format!("{table}.backend");
        let kind = backend.parse().map_err(|error| scenario.invalid(&key, error))?;
        let mut options = EngineOptions::new(kind);
        options.device = device.clone();
        options.half = f16;
        options.threads = threads;
        Ok(Some(options))
    };
    match place {
        Place::Simulation => {
            let MeasuredSettings { backend, device, f16, threads, .. } = &scenario.measured;
            options("measured", backend.as_deref().unwrap_or("torch"), device, *f16, *threads)
        }
        Place::Host(name) if scenario.hosts[name].is_real() => {
            let HostSettings { backend, device, f16, threads, .. } = &scenario.hosts[name];
            options(&format!("hosts.{name}"), backend, device, *f16, *threads)
        }
        Place::Host(_) | Place::Table => Ok(None),
    }
}
