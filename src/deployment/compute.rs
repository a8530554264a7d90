//! What runs a host's layers.

use std::collections::BTreeSet;
use std::rc::Rc;

use iapetus_backends::CostTable;
use iapetus_core::{
    Backend, BackendError, Coding, Computed, Content, Job, Payload, PowerMode, Span,
};
use iapetus_runtime::{Compute, MakeBackend, RunError};
use iapetus_scenarios::{BuiltScenario, draw_content};

use crate::models::Place;
use crate::{Error, Experiment, Registry, Scenario};

/// How many of the first tasks are searched for one of each model.
const WARM_UP_TASKS: u64 = 1000;

pub(super) fn build(
    scenario: Scenario,
    registry: &Registry,
    host: &str,
) -> Result<(Experiment, Compute), Error> {
    let mut experiment = Experiment::at(Place::Host(host), scenario, registry)?;
    if experiment.real.iter().all(Option::is_none) {
        let compute = Compute::Emulated(emulated(&experiment));
        return Ok((experiment, compute));
    }
    let models = experiment.scenario().task_models();
    let mut backends = Vec::new();
    for (number, real) in (0..).zip(std::mem::take(&mut experiment.real)) {
        let costs = experiment.built.model.costs_of_model(number);
        backends.push(match real {
            Some(real) => real.in_real_time(),
            // Data that only has to reach the ground gives no backend anything to do.
            None if costs.stages().is_empty() => Box::new(CostTable::new(costs.clone())),
            None => {
                let wanted = if costs.is_vit() { "a checkpoint" } else { "an ONNX network" };
                let model = models[usize::from(number)].describe();
                let problem = format!("a real backend needs {wanted}, and {model} has none");
                return Err(experiment
                    .scenario()
                    .invalid(&format!("hosts.{host}.backend"), problem)
                    .into());
            }
        });
    }
    warm_up(&mut backends, &mut experiment.built)?;
    Ok((experiment, Compute::Real(backends)))
}

/// A device's first pass is many times slower than the rest, and shows whether it works at all. Each
/// model gets one, on the first of its tasks.
fn warm_up(
    backends: &mut [Box<dyn Backend + Send>],
    built: &mut BuiltScenario,
) -> Result<(), Error> {
    let mut cold: BTreeSet<_> = (0..built.model.model_count() as u16).collect();
    for index in 0..WARM_UP_TASKS {
        let capture = built.feed.capture(index).map_err(RunError::from)?;
        let Some(capture) = capture.filter(|_| !cold.is_empty()) else { break };
        let model = built.model.model_of(&capture.task);
        if cold.remove(&model) {
            let tokens = built.model.costs_of_model(model).shape.schedule(|_| 1);
            backends[usize::from(model)]
                .compute(Job::new(&tokens, PowerMode::Sunlit), &mut Payload::new(capture.content))
                .map_err(|error| {
                    Error::Failed(format!("this host's backend does not work: {error}"))
                })?;
        }
    }
    Ok(())
}

/// Makes backends that run no model, whatever the tasks are made of.
pub(super) fn emulated(experiment: &Experiment) -> MakeBackend {
    let (tables, seed) = (experiment.emulated.clone(), experiment.scenario().seed);
    Rc::new(move |assignment| Box::new(Emulated { table: tables(assignment), seed }))
}

/// The cost table, for tasks that may also pass through real hosts.
struct Emulated {
    table: Box<dyn Backend>,
    seed: u64,
}

impl Backend for Emulated {
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        // No model runs here, so the activation and the image files would be out of date after this
        // job. A real host that comes later starts again from its own copy of the files.
        payload.activation = Default::default();
        payload.files = Default::default();
        let Content::Images(images) = &payload.content else {
            return self.table.compute(job, payload);
        };
        // The same images stand for the same modelled content on every host.
        let mut names = crc32fast::Hasher::new();
        images
            .iter()
            .flat_map(|(path, _)| path.file_name())
            .for_each(|name| names.update(name.as_encoded_bytes()));
        let (modelled, _) = draw_content(self.seed, "emulated", names.finalize().into());
        let images = std::mem::replace(&mut payload.content, modelled);
        let computed = self.table.compute(job, payload);
        payload.content = images;
        computed
    }

    fn code(
        &mut self,
        coding: Coding,
        mode: PowerMode,
        payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        self.table.code(coding, mode, payload)
    }
}
