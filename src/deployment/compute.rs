//! What runs a host's layers.

use iapetus_core::{
    Backend, BackendError, Coding, Computed, Content, Job, Payload, PowerMode, Span,
};
use iapetus_runtime::{Compute, RunError};
use iapetus_scenarios::{BuiltScenario, draw_content};

use crate::models::Place;
use crate::{Error, Experiment, Registry, Scenario};

pub(super) fn build(
    scenario: Scenario,
    registry: &Registry,
    host: &str,
) -> Result<(Experiment, Compute), Error> {
    let mut experiment = Experiment::at(Place::Host(host), scenario, registry)?;
    let compute = match experiment.real.take() {
        Some(mut real) => {
            warm_up(&mut real, &mut experiment.built)?;
            Compute::Real(Box::new(real))
        }
        None => Compute::Emulated(Box::new(emulated(&experiment))),
    };
    Ok((experiment, compute))
}

/// A device's first pass is many times slower than the rest, and shows whether it works at all.
fn warm_up(backend: &mut dyn Backend, built: &mut BuiltScenario) -> Result<(), Error> {
    let Some(capture) = built.feed.capture(0).map_err(RunError::from)? else { return Ok(()) };
    let (tokens, mut payload) =
        (built.model.costs().shape.schedule(|_| 1), Payload::new(capture.content));
    let computed = backend.compute(Job::new(&tokens, PowerMode::Sunlit), &mut payload);
    computed
        .map(drop)
        .map_err(|error| Error::Failed(format!("this host's backend does not work: {error}")))
}

/// Makes backends that run no model, whatever the tasks are made of.
pub(super) fn emulated(experiment: &Experiment) -> impl Fn() -> Box<dyn Backend> + use<> {
    let (table, seed) = (experiment.emulated.clone(), experiment.scenario().seed);
    move || Box::new(Emulated { table: table(), seed })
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
