//! Building a scenario's policy and backends for each of its models and platforms.

use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus_backends::{CostTable, Harm};
use iapetus_core::{Assignment, CompressionMethod, CostModel, Policy, PolicyPerModel, SystemModel};
use iapetus_runtime::MakeBackend;
use iapetus_scenarios::TaskModel;

use crate::models::{LoadedModel, Measured, Place};
use crate::plugins::{BackendFactory, PolicyFactory, Registry};
use crate::results::{CodeLog, Source};
use crate::{Error, Scenario};

/// Makes one instance of the run's policy for each actor that needs one.
pub(crate) type SharedPolicy = Rc<dyn Fn() -> Box<dyn Policy>>;

/// The policy that `scenario` names. It is built for each of the `models`, with that model's
/// costs and predictor, so that a policy which knows nothing of several models is right for all.
pub(super) fn build_policy(
    scenario: &Scenario,
    models: &[TaskModel],
    system: &SystemModel,
    registry: &Registry,
    code: &CodeLog,
) -> Result<SharedPolicy, Error> {
    let mut factories = Vec::new();
    for (number, model) in (0..).zip(models) {
        let mut setup = registry.setup(scenario, model, system.costs_of_model(number));
        setup.code = Some(code);
        let built = registry.build_policy(&setup);
        factories.push(built.map_err(|error| naming(scenario, model, error))?);
    }
    Ok(per_model(factories, system))
}

/// One policy out of one for each model.
pub(super) fn per_model(mut factories: Vec<PolicyFactory>, system: &SystemModel) -> SharedPolicy {
    if factories.len() == 1 {
        return factories.remove(0).into();
    }
    let model_of_class = system.model_of_class.clone();
    Rc::new(move || {
        let policies = factories.iter().map(|make| make()).collect();
        Box::new(PolicyPerModel::new(policies, model_of_class.clone()))
    })
}

/// Builds the backend of every model on every platform, and gives the real ones their compression method.
pub(super) fn build_backends(
    scenario: &Scenario,
    measured: &mut Measured,
    place: Place<'_>,
    registry: &Registry,
) -> Result<MakeBackend, Error> {
    let Measured { built, models, sources, .. } = measured;
    let system = &built.model;
    let mut factories = BTreeMap::<Assignment, BackendFactory>::new();
    for (number, LoadedModel { settings, real, .. }) in (0..).zip(models) {
        let costs = system.costs_of_model(number);
        let mut own_harm = None;
        if let Some(method) = registry.build_method(&registry.setup(scenario, settings, costs))? {
            own_harm = Some(harm(method.as_ref(), scenario, costs)?);
            *real = real.take().map(|real| real.with_method(method));
            let notice = "the built-in predictor has not seen model.method; `iapetus train predictor` \
                          makes one for predictor.file";
            if settings.predictor_file.is_none() && !built.notices.iter().any(|it| it == notice) {
                built.notices.push(notice.into());
            }
        }
        for platform in 0..system.platforms.len() as u16 {
            let assignment = Assignment { platform, model: number };
            let costs = system.costs_for(assignment);
            let plugin = registry.build_backend(&registry.setup(scenario, settings, costs));
            let factory = match plugin.map_err(|error| naming(scenario, settings, error))? {
                Some(plugin) => {
                    sources.quality_source = Source::Plugin;
                    sources.cost_source = Source::Plugin;
                    // A host whose own backend is a real one keeps it.
                    if matches!(place, Place::Simulation) {
                        *real = None;
                    }
                    plugin
                }
                None => {
                    let harm = own_harm.clone().unwrap_or(costs.compression.into());
                    let table = CostTable::new(costs.clone()).with_harm(harm);
                    Rc::new(move || Box::new(table.clone()) as _)
                }
            };
            factories.insert(assignment, factory);
        }
    }
    Ok(Rc::new(move |assignment| factories[&assignment]()))
}

/// What the scenario's compression `method` does in the quality model.
pub(crate) fn harm(
    method: &dyn CompressionMethod,
    scenario: &Scenario,
    costs: &CostModel,
) -> Result<Harm, Error> {
    Harm::of(method, costs.shape.layers.into()).ok_or_else(|| {
        scenario.invalid("model.method", "gives a harm that is negative or not a number").into()
    })
}

/// `error`, with the class that it is about if classes have models of their own.
fn naming(scenario: &Scenario, model: &TaskModel, error: Error) -> Error {
    match error {
        Error::Input(problem) if scenario.has_class_models() => {
            Error::Input(format!("for {}: {problem}", model.describe()))
        }
        other => other,
    }
}
