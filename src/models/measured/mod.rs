//! Puts measurements in place of a scenario's models: cost tables for its times, and real
//! classifiers on real images for its quality.

mod cost_tables;
mod images;
mod recorded;

use iapetus_backends::{
    Checkpoint, EngineOptions, MeasuredCosts, Model, ModelIdentity, Precision, QualityMeasure,
    RealBackend, Rendering,
};
use iapetus_core::{Assignment, Backend, CostModel, ModelShape, Power, PowerMode, SystemModel};
use iapetus_scenarios::{
    BuiltScenario, FleetBuilder, HostSettings, MeasuredQuality, MeasuredSettings, TaskModel, Unused,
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
    /// Where its quality comes from, provided that any checkpoint of it really runs.
    quality_source: Source,
}

impl LoadedModel {
    /// A checkpoint that no real backend runs gets its quality from the model.
    fn quality_source(&self, is_real: bool) -> Source {
        let is_emulated = self.settings.model_dir.is_some() && !is_real;
        if is_emulated { Source::Modelled } else { self.quality_source }
    }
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

        let (models, sources) = (&measured.models, &mut measured.sources);
        sources.quality_source =
            Source::of_all(models.iter().map(|it| it.quality_source(it.real.is_some())));
        sources.cost_source = Source::of_parts(&parts.times);
        sources.power_source = Source::of_parts(&parts.powers);
        let costs = &measured.built.model.costs;
        if costs.iter().any(|it| it.listed_stage(0).is_some()) {
            let has_vit = costs.iter().any(CostModel::is_vit);
            let source = if has_vit { Source::PartlyStageTable } else { Source::StageTable };
            *sources =
                Sources { quality_source: source, cost_source: source, power_source: source };
        }
        if let Place::Host(_) = place {
            let on_hosts = scenario.hosts.values().flat_map(|host| {
                models.iter().map(|it| (it, host.is_real() && it.settings.model_dir.is_some()))
            });
            let (of_each, are_real): (Vec<_>, Vec<_>) =
                on_hosts.map(|(it, is_real)| (it.quality_source(is_real), is_real)).unzip();
            sources.quality_source = Source::of_all(of_each.into_iter());
            if are_real.contains(&true) && sources.cost_source != Source::Measured {
                sources.cost_source = Source::of_parts(&are_real);
            }
        }
        Ok(measured)
    }

    /// Adds a model. If it is a checkpoint, that is loaded, and the tasks that have it get real images.
    fn with_model(
        mut self,
        mut settings: TaskModel,
        scenario: &Scenario,
        place: Place<'_>,
    ) -> Result<Self, Error> {
        let notices = &mut self.built.notices;
        let mut real = None;
        let mut draw: Option<DrawContent> = None;
        let mut quality_source = Source::Modelled;
        let classes: Vec<u16> = settings.classes.iter().map(|&(_, class)| class).collect();
        if let (Some(model_dir), Some(data_dir)) = (&settings.model_dir, &settings.data_dir) {
            let engine = engine_options(scenario, place)?;
            let MeasuredSettings { image_size, bands, scale, .. } = scenario.measured;
            let checkpoint =
                Checkpoint::open(model_dir, image_size)?.with_rendering(Rendering { bands, scale });
            let measure;
            (measure, quality_source) = match scenario.measured.quality {
                Some(MeasuredQuality::Agreement) => {
                    (QualityMeasure::Agreement, Source::MeasuredAgreement)
                }
                _ => (QualityMeasure::Labels, Source::Measured),
            };
            notices.extend(checkpoint.notice().map(String::from));
            let identity = ModelIdentity::of(&checkpoint)?;
            settings.batch.shape = identity.shape;
            let set = ImageSet::read(data_dir, &checkpoint, measure, &mut settings.batch, notices)?;

            let table = match classes.first().filter(|_| scenario.has_class_models()) {
                Some(class) => format!("workload.classes.{class}"),
                None => "measured".into(),
            };
            let weights = format!("a checkpoint with checksum {}", identity.fingerprint);
            self.fingerprints.insert(format!("{table}.model_dir"), weights);
            self.fingerprints.insert(format!("{table}.data_dir"), set.fingerprint());
            draw = Some(Box::new(move |images, random| set.draw(images, random)));
            let model = engine.map(|options| Model::load(checkpoint, &options)).transpose()?;
            real = model
                .map(|model| RealBackend::new(model, settings.compression).with_measure(measure));
        } else if let Some((set, measure)) = recorded::read(scenario, &mut settings)? {
            let has_labels = measure == QualityMeasure::Labels;
            quality_source = if has_labels { Source::Recorded } else { Source::RecordedAgreement };
            draw = Some(Box::new(move |images, random| set.draw(images, random)));
        } else {
            settings.batch.shape = unloaded_shape(scenario, &settings)?;
        }
        if let Some(draw) = draw {
            let (world, seed, images) = (self.built.feed, scenario.seed, settings.batch.images);
            self.built.feed = Box::new(RealFeed { world, draw, classes, seed, images });
        }
        self.models.push(LoadedModel { settings, real, quality_source });
        Ok(self)
    }

    /// Works the costs out again, for the models as they were loaded and with the tables that are named.
    fn apply_cost_tables(&mut self, scenario: &Scenario) -> Result<MeasuredParts, Error> {
        let Self { built, models, .. } = self;
        let models: Vec<_> = models.iter().map(|model| model.settings.clone()).collect();
        let unit = unit_of_work(scenario, &models)?;
        let shapes: Vec<_> = models.iter().chain([&unit]).map(|model| model.batch.shape).collect();
        let mut parts = MeasuredParts::default();
        let mut notices = Vec::new();
        let mut unused = Unused::default();
        if unit.batch.shape != scenario.top_level_model().batch.shape {
            let causes = ["measured.model_dir", "measured.records_file", "measured.costs_file"];
            let reason =
                "where a checkpoint, records or a cost table in [measured] give another model";
            unused.add(&["model.backbone"], &causes, reason);
        }
        let limits = std::mem::take(&mut built.model.limits);
        let fleet = FleetBuilder::new(scenario, &built.topology, &mut notices)?;
        built.model = fleet.with_costs(&unit, &models, |hardware, model| {
            let tables = CostTables::read(scenario, hardware)?;
            tables.require_shape_among(&shapes)?;
            let (costs, power) = tables.costs_of(model, &mut parts, &mut notices)?;
            // The top-level powers are not unused if a platform without a table may inherit them.
            if hardware.name.is_some() || fleet.hardware.len() == 1 {
                find_measured_powers(&hardware.power, &power, &hardware.prefix(), &mut unused);
            }
            Ok::<_, Error>((costs, power))
        })?;
        built.model.limits = limits;
        built.refusals.extend(scenario.refusals(&unused, &mut notices));
        for notice in notices {
            if !built.notices.contains(&notice) {
                built.notices.push(notice);
            }
        }
        Ok(parts)
    }
}

/// Makes the backends of a simulation: the `real` one of a model if there is one, and else what
/// `emulated` makes.
pub(crate) fn simulated_backends(
    system: SystemModel,
    real: Vec<Option<RealBackend>>,
    emulated: impl Fn(Assignment) -> Box<dyn Backend>,
) -> impl Fn(Assignment) -> Box<dyn Backend> {
    move |assignment| match &real[usize::from(assignment.model)] {
        // Virtual time must not depend on how fast this machine happens to be.
        Some(real) => Box::new(real.clone().timed_by(system.costs_for(assignment).clone())),
        None => emulated(assignment),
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
            let causes = [format!("{prefix}{table}"), table.into()];
            unused.add(&[format!("{prefix}{key}")], &causes, &reason);
        }
    }
}

/// The top-level model, whose dense task is the unit of work. If the classes have `models` of their
/// own, no task need have this one, so its images are not read.
fn unit_of_work(scenario: &Scenario, models: &[TaskModel]) -> Result<TaskModel, Error> {
    if !scenario.has_class_models() {
        return Ok(models[0].clone());
    }
    let mut unit = scenario.top_level_model();
    if let Some(folder) = &unit.model_dir {
        let checkpoint = Checkpoint::open(folder, scenario.measured.image_size)?;
        unit.batch.shape = ModelIdentity::of(&checkpoint)?.shape;
    } else if recorded::read(scenario, &mut unit)?.is_none() {
        unit.batch.shape = unloaded_shape(scenario, &unit)?;
    }
    Ok(unit)
}

/// The shape of a `model` that has neither a checkpoint nor records.
fn unloaded_shape(scenario: &Scenario, model: &TaskModel) -> Result<ModelShape, Error> {
    match scenario.measured.costs_file.as_ref().filter(|_| model.has_shape_of_cost_table) {
        Some(path) => Ok(MeasuredCosts::read(path)?.model.shape),
        None => Ok(model.batch.shape),
    }
}

/// What is to run the model, if anything.
fn engine_options(scenario: &Scenario, place: Place<'_>) -> Result<Option<EngineOptions>, Error> {
    let options =
        |table: &str, backend: &str, device: &Option<String>, [f16, bf16]: [bool; 2], threads| {
            let key = format!("{table}.backend");
            let kind = backend.parse().map_err(|error| scenario.invalid(&key, error))?;
            let precision = Precision::from_keys(f16, bf16)?;
            Ok(Some(EngineOptions { kind, device: device.clone(), precision, threads }))
        };
    match place {
        Place::Simulation => {
            let MeasuredSettings { backend, device, f16, bf16, threads, .. } = &scenario.measured;
            let backend = backend.as_deref().unwrap_or("torch");
            options("measured", backend, device, [*f16, *bf16], *threads)
        }
        Place::Host(name) if scenario.hosts[name].is_real() => {
            let HostSettings { backend, device, f16, bf16, threads, .. } = &scenario.hosts[name];
            options(&format!("hosts.{name}"), backend, device, [*f16, *bf16], *threads)
        }
        Place::Host(_) | Place::Table => Ok(None),
    }
}
