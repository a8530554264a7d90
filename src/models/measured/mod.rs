//! Puts measurements in place of a scenario's models: cost tables for its times, and real
//! classifiers on real images for its quality.

mod cost_tables;
mod images;
mod recorded;

use iapetus_backends::{
    Checkpoint, EngineOptions, Model, ModelIdentity, Precision, QualityMeasure, RealBackend,
    Rendering,
};
use iapetus_core::{Power, PowerMode};
use iapetus_scenarios::{
    Batch, BuiltScenario, CostRequest, FleetBuilder, HostSettings, MeasuredQuality,
    MeasuredSettings, TaskModel, Unused,
};

use self::cost_tables::{CostTables, MeasuredParts};
use self::images::{DrawContent, ImageSet, RealFeed};
pub(super) use self::recorded::built_in_predictor;
use crate::results::{Identity, Source, Sources};
use crate::{Error, Scenario};

/// A scenario, built with whatever measurements it names.
pub(crate) struct Measured {
    pub(crate) built: BuiltScenario,
    /// By their numbers in the built scenario.
    pub(crate) models: Vec<LoadedModel>,
    pub(crate) sources: Sources,
    /// For each setting that names a folder, a description of what the folder holds.
    pub(crate) fingerprints: Identity,
}

/// One of the models that a run's tasks have.
pub(crate) struct LoadedModel {
    pub(crate) settings: TaskModel,
    /// Its backend, if its quality comes from real inference in this process.
    pub(crate) real: Option<RealBackend>,
    batch: Batch,
    /// Where its quality comes from, if a real backend runs its checkpoint and if none does.
    quality_source: (Source, Source),
}

/// Where a scenario is to run, which decides whether and how its models are loaded.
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
        let modelled = Source::Modelled;
        let mut measured = Self {
            built: scenario.build()?,
            models: Vec::new(),
            sources: Sources {
                quality_source: modelled,
                cost_source: modelled,
                power_source: modelled,
            },
            fingerprints: Identity::new(),
        };
        for settings in scenario.task_models() {
            measured = measured.with_model(settings, scenario, place)?;
        }
        let parts = measured.apply_cost_tables(scenario)?;

        let quality_source = |model: &LoadedModel, is_real: bool| {
            if is_real { model.quality_source.0 } else { model.quality_source.1 }
        };
        let (models, sources) = (&measured.models, &mut measured.sources);
        sources.quality_source =
            Source::of_all(models.iter().map(|it| quality_source(it, it.real.is_some())));
        sources.cost_source = Source::of_parts(&parts.times);
        sources.power_source = Source::of_parts(&parts.powers);
        if let Place::Host(_) = place {
            let has_checkpoint =
                |model: &LoadedModel| model.settings.scenario.measured.model_dir.is_some();
            let hosts = scenario.hosts.values();
            let are_real: Vec<_> = hosts
                .flat_map(|host| {
                    measured.models.iter().map(|it| host.is_real() && has_checkpoint(it))
                })
                .collect();
            let on_hosts = models.iter().cycle().zip(&are_real);
            sources.quality_source =
                Source::of_all(on_hosts.map(|(it, &is_real)| quality_source(it, is_real)));
            if are_real.contains(&true) && sources.cost_source != Source::Measured {
                sources.cost_source = Source::of_parts(&are_real);
            }
        }
        Ok(measured)
    }

    /// Adds a model. If it is a checkpoint, that is loaded, and the tasks that have it get real images.
    fn with_model(
        mut self,
        settings: TaskModel,
        run: &Scenario,
        place: Place<'_>,
    ) -> Result<Self, Error> {
        let (scenario, notices) = (&settings.scenario, &mut self.built.notices);
        let mut batch = scenario.batch();
        let mut real = None;
        let mut draw: Option<DrawContent> = None;
        let mut quality_source = (Source::Measured, Source::Modelled);
        let classes: Vec<u16> = settings.classes.iter().map(|&(_, class)| class).collect();
        let MeasuredSettings { model_dir, data_dir, image_size, .. } = &scenario.measured;
        if let (Some(model_dir), Some(data_dir)) = (model_dir, data_dir) {
            let engine = engine_options(scenario, place)?;
            let rendering = Rendering::new(scenario.measured.bands, scenario.measured.scale);
            let checkpoint = Checkpoint::open(model_dir, *image_size)?.with_rendering(rendering);
            let mut measure = QualityMeasure::Labels;
            if scenario.measured.quality == Some(MeasuredQuality::Agreement) {
                (measure, quality_source.0) =
                    (QualityMeasure::Agreement, Source::MeasuredAgreement);
            }
            notices.extend(checkpoint.notice().map(String::from));
            let identity = ModelIdentity::of(&checkpoint)?;
            batch.shape = identity.shape;
            let set = ImageSet::read(data_dir, &checkpoint, measure, &mut batch, notices)?;

            let table = match classes.first().filter(|_| run.has_class_models()) {
                Some(class) => format!("workload.classes.{class}"),
                None => "measured".into(),
            };
            let weights = format!("a checkpoint with checksum {}", identity.fingerprint);
            self.fingerprints.insert(format!("{table}.model_dir"), weights);
            self.fingerprints.insert(format!("{table}.data_dir"), set.fingerprint());
            draw = Some(Box::new(move |images, random| set.draw(images, random)));
            let model = engine.map(|options| Model::load(checkpoint, &options)).transpose()?;
            real = model.map(|model| {
                RealBackend::new(model, scenario.model.compression).with_measure(measure)
            });
        } else if let Some((set, measure)) = recorded::read(scenario, &mut batch)? {
            let has_labels = measure == QualityMeasure::Labels;
            quality_source.1 =
                if has_labels { Source::Recorded } else { Source::RecordedAgreement };
            draw = Some(Box::new(move |images, random| set.draw(images, random)));
        } else if !settings.has_own_backbone {
            batch.shape = CostTables::read(scenario, None)?.shape().unwrap_or(batch.shape);
        }
        if let Some(draw) = draw {
            let (world, seed, images) = (self.built.feed, scenario.seed, batch.images);
            self.built.feed = Box::new(RealFeed { world, draw, classes, seed, images });
        }
        self.models.push(LoadedModel { settings, real, batch, quality_source });
        Ok(self)
    }

    /// Works the costs out again, for the models as they were loaded and with the tables that are named.
    fn apply_cost_tables(&mut self, scenario: &Scenario) -> Result<MeasuredParts, Error> {
        let Self { built, models, .. } = self;
        let unit = unit_batch(scenario, models)?;
        let shapes: Vec<_> =
            models.iter().map(|model| model.batch.shape).chain([unit.shape]).collect();
        let mut parts = MeasuredParts::default();
        let mut notices = Vec::new();
        let mut unused = Unused::default();
        if unit.shape != scenario.batch().shape {
            let causes = ["measured.model_dir", "measured.records_file", "measured.costs_file"];
            let reason =
                "where a checkpoint, records or a cost table in [measured] give another model";
            unused.add(&["model.backbone"], &causes, reason);
        }
        let has_platforms = !built.model.fleet.platforms.is_empty();
        let communication = std::mem::take(&mut built.model.communication);
        built.model = FleetBuilder::new(scenario, &built.topology).with_costs(|request| {
            let CostRequest { scenario: variant, model, platform, .. } = request;
            let batch = model.map_or(unit, |number| models[number].batch);
            let tables = CostTables::read(variant, platform.map(|name| (name, scenario)))?;
            tables.require_shape_among(&shapes)?;
            let mut costs = variant.cost_model(&batch);
            let mut power = variant.power.clone();
            tables.apply(&mut costs, &mut power, &batch, &mut parts, &mut notices)?;
            // A platform without a table may still have the top-level powers.
            if platform.is_some() || !has_platforms {
                let prefix = platform.map_or(String::new(), |name| format!("platforms.{name}."));
                find_measured_powers(&variant.power, &power, &prefix, &mut unused);
            }
            Ok::<_, Error>((costs, power))
        })?;
        built.model.communication = communication;
        built.refusals.extend(scenario.refusals(&unused, &mut notices));
        for notice in notices {
            if !built.notices.contains(&notice) {
                built.notices.push(notice);
            }
        }
        Ok(parts)
    }
}

/// Adds the keys under `prefix` whose `given` power a cost table has replaced with the `measured` one.
fn find_measured_powers(given: &Power, measured: &Power, prefix: &str, unused: &mut Unused) {
    for (mode, key, table) in [
        (PowerMode::Sunlit, "power.compute_sunlit_w", "measured.costs_file"),
        (PowerMode::Eclipse, "power.compute_eclipse_w", "measured.eclipse_costs_file"),
    ] {
        if given.compute_w(mode) != measured.compute_w(mode) {
            let reason = format!("beside {table}, which has a measured power");
            unused.add(
                &[format!("{prefix}{key}")],
                &[format!("{prefix}{table}"), table.into()],
                &reason,
            );
        }
    }
}

/// The batch of the top-level model, whose dense task is the unit of work.
fn unit_batch(scenario: &Scenario, models: &[LoadedModel]) -> Result<Batch, Error> {
    if !scenario.has_class_models() {
        return Ok(models[0].batch);
    }
    let mut batch = scenario.batch();
    batch.shape = match &scenario.measured.model_dir {
        Some(folder) => {
            ModelIdentity::of(&Checkpoint::open(folder, scenario.measured.image_size)?)?.shape
        }
        None if recorded::read(scenario, &mut batch)?.is_some() => batch.shape,
        None => CostTables::read(scenario, None)?.shape().unwrap_or(batch.shape),
    };
    Ok(batch)
}

/// What is to run the model, if anything.
fn engine_options(scenario: &Scenario, place: Place<'_>) -> Result<Option<EngineOptions>, Error> {
    let options =
        |table: &str, backend: &str, device: &Option<String>, [f16, bf16]: [bool; 2], threads| {
            let key = format!("{table}.backend");
            let kind = backend.parse().map_err(|error| scenario.invalid(&key, error))?;
            let mut options = EngineOptions::new(kind);
            options.device = device.clone();
            options.precision = Precision::from_keys(f16, bf16)?;
            options.threads = threads;
            Ok(Some(options))
        };
    match place {
        Place::Simulation => {
            let MeasuredSettings { backend, device, f16, bf16, threads, .. } = &scenario.measured;
            options(
                "measured",
                backend.as_deref().unwrap_or("torch"),
                device,
                [*f16, *bf16],
                *threads,
            )
        }
        Place::Host(name) if scenario.hosts[name].is_real() => {
            let HostSettings { backend, device, f16, bf16, threads, .. } = &scenario.hosts[name];
            options(&format!("hosts.{name}"), backend, device, [*f16, *bf16], *threads)
        }
        Place::Host(_) | Place::Table => Ok(None),
    }
}
