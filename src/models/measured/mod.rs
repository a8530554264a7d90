//! Puts measurements in place of a scenario's models: cost tables for its times, and real
//! classifiers or networks on real images for its quality.

mod cost_tables;
mod images;
mod network;
mod place;
mod real;
mod recorded;

use iapetus_backends::{
    Checkpoint, FittedCodec, MeasuredCosts, Model, ModelIdentity, QualityMeasure, RealBackend,
    Rendering,
};
use iapetus_core::{Assignment, Backend, CostModel, ModelShape, Power, PowerMode, SystemModel};
use iapetus_scenarios::{
    BuiltScenario, FleetBuilder, MeasuredQuality, MeasuredSettings, StageSource, TaskModel, Unused,
};

use self::cost_tables::{CostTables, MeasuredParts};
use self::images::{DrawContent, ImageSet, RealFeed};
use self::network::LoadedNetwork;
pub(crate) use self::place::Place;
pub(crate) use self::real::RealModel;
use self::real::own_codec;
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
    pub(crate) real: Option<RealModel>,
    /// Where its quality comes from, provided that any checkpoint of it really runs.
    quality_source: Source,
}

impl LoadedModel {
    /// A model that no real backend runs gets its quality from the formula, or from its table. Data without
    /// a model has none.
    fn quality_source(&self, is_real: bool) -> Option<Source> {
        let can_score = is_real && self.settings.data_dir.is_some();
        match self.settings.stages {
            Some(StageSource::NoModel) => None,
            Some(_) if !can_score || self.quality_source == Source::Modelled => {
                Some(Source::StageTable)
            }
            None if !can_score && self.settings.model_dir.is_some() => Some(Source::Modelled),
            _ => Some(self.quality_source),
        }
    }
}

/// Where a run's quality comes from, given each of its `models` with whether that really runs.
fn quality_source<'a>(models: impl Iterator<Item = (&'a LoadedModel, bool)>) -> Source {
    let parts: Vec<_> =
        models.filter_map(|(model, is_real)| model.quality_source(is_real)).collect();
    match Source::of_all(parts.iter().copied()) {
        Source::PartlyMeasured if parts.contains(&Source::StageTable) => Source::PartlyStageTable,
        source => source,
    }
}

/// The source of a quality that is measured as `measure`.
fn source_of(measure: QualityMeasure) -> Source {
    if measure == QualityMeasure::Labels { Source::Measured } else { Source::MeasuredAgreement }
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
        sources.quality_source = quality_source(models.iter().map(|it| (it, it.real.is_some())));
        sources.cost_source = Source::of_parts(&parts.times);
        sources.power_source = Source::of_parts(&parts.powers);
        let costs = &measured.built.model.costs;
        if costs.iter().any(|it| it.listed_stage(0).is_some()) {
            let has_vit = costs.iter().any(CostModel::is_vit);
            let source = if has_vit { Source::PartlyStageTable } else { Source::StageTable };
            (sources.cost_source, sources.power_source) = (source, source);
        }
        if let Place::Host(_) = place {
            let on_hosts = scenario.hosts.values().flat_map(|host| {
                models.iter().map(|it| (it, host.is_real() && it.settings.can_really_run()))
            });
            let are_real: Vec<_> = on_hosts.clone().map(|(_, is_real)| is_real).collect();
            sources.quality_source = quality_source(on_hosts);
            if are_real.contains(&true) && sources.cost_source != Source::Measured {
                sources.cost_source = Source::of_parts(&are_real);
            }
        }
        Ok(measured)
    }

    /// Adds a model. A checkpoint or a network is loaded, and the tasks that have it get its real images.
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
        let table = match classes.first().filter(|_| scenario.has_class_models()) {
            Some(class) => format!("workload.classes.{class}"),
            None => "measured".into(),
        };
        if let Some(path) = settings.onnx_file.clone() {
            let costs = self.built.model.costs_of_model(self.models.len() as u16);
            let LoadedNetwork { backend, images, measure, fingerprint } =
                LoadedNetwork::open(&path, &mut settings, costs, scenario, place, notices)?;
            self.fingerprints.insert(format!("{table}.onnx_file"), fingerprint);
            if let Some(set) = images {
                self.fingerprints.insert(format!("{table}.data_dir"), set.fingerprint());
                draw = Some(Box::new(move |images, random| set.draw(images, random)));
            }
            quality_source = measure.map_or(quality_source, source_of);
            real = backend.map(RealModel::Network);
        } else if let (Some(model_dir), Some(data_dir)) = (&settings.model_dir, &settings.data_dir)
        {
            let engine = place.engine(scenario)?;
            let MeasuredSettings { image_size, bands, scale, black, .. } = scenario.measured;
            let checkpoint = Checkpoint::open(model_dir, image_size)?.with_rendering(Rendering {
                bands,
                scale,
                black,
            });
            let measure = match scenario.measured.quality {
                Some(MeasuredQuality::Agreement) => QualityMeasure::Agreement,
                _ => QualityMeasure::Labels,
            };
            quality_source = source_of(measure);
            notices.extend(checkpoint.notice().map(String::from));
            let identity = ModelIdentity::of(&checkpoint)?;
            settings.batch.shape = identity.shape;
            let (labels, preprocessing) = (checkpoint.labels(), checkpoint.preprocessing());
            let set = ImageSet::read(
                data_dir,
                labels,
                preprocessing,
                measure,
                &mut settings.batch,
                notices,
            )?;

            let codec = own_codec(&checkpoint, &identity, notices)?;
            settings.own_coding = codec.as_ref().and_then(FittedCodec::table).cloned();

            let mut weights = format!("a checkpoint with checksum {}", identity.fingerprint);
            weights.extend(codec.iter().map(|it| format!(" and codec {:08x}", it.checksum())));
            self.fingerprints.insert(format!("{table}.model_dir"), weights);
            self.fingerprints.insert(format!("{table}.data_dir"), set.fingerprint());
            draw = Some(Box::new(move |images, random| set.draw(images, random)));
            let mut model = engine.map(|options| Model::load(checkpoint, &options)).transpose()?;
            model.as_mut().zip(codec).map_or(Ok(()), |(model, codec)| model.set_codec(codec))?;
            real = model
                .map(|model| RealBackend::new(model, settings.compression).with_measure(measure))
                .map(RealModel::Checkpoint);
        } else if let Some((set, measure)) = recorded::read(scenario, &mut settings)? {
            let has_labels = measure == QualityMeasure::Labels;
            quality_source = if has_labels { Source::Recorded } else { Source::RecordedAgreement };
            draw = Some(Box::new(move |images, random| set.draw(images, random)));
        } else {
            settings.batch.shape = unloaded_shape(scenario, &settings)?;
        }
        if let Some(draw) = draw {
            let (world, seed, images) = (self.built.feed, scenario.seed, settings.batch.images);
            let is_resized = scenario.workload.ingress.is_resized();
            let unresized_bytes = is_resized.then(|| settings.captured_bytes());
            self.built.feed =
                Box::new(RealFeed { world, draw, classes, seed, images, unresized_bytes });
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
        let backhaul_bps = std::mem::take(&mut built.model.backhaul_bps);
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
        (built.model.limits, built.model.backhaul_bps) = (limits, backhaul_bps);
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
    real: Vec<Option<RealModel>>,
    emulated: impl Fn(Assignment) -> Box<dyn Backend>,
) -> impl Fn(Assignment) -> Box<dyn Backend> {
    move |assignment| match &real[usize::from(assignment.model)] {
        // Virtual time must not depend on how fast this machine happens to be.
        Some(real) => real.timed_by(system.costs_for(assignment).clone()),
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
