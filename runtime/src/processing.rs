//! Handing a step to a backend, wherever that backend runs.

use iapetus_core::{Action, Backend, BackendError, Computed, Job, Payload, PowerMode};

/// Runs the layers, or makes the pass of the codec, that `action` asks for.
pub(crate) fn process(
    backend: &mut dyn Backend,
    action: &Action,
    mode: PowerMode,
    payload: &mut Payload,
) -> Result<Computed, BackendError> {
    match action {
        Action::Compute { tokens, .. } => backend.compute(Job::new(tokens, mode), payload),
        Action::Code(coding) => Ok(Computed::new(backend.code(*coding, mode, payload)?, None)),
        _ => Err(BackendError::new("this step is not a backend's")),
    }
}
