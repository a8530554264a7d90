//! Handing a step to a backend, wherever that backend runs.

use iapetus_core::{
    Action, ActionKind, Assignment, Backend, BackendError, Computed, Job, Payload, PowerMode,
};

/// Runs the layers, or makes the pass of the codec, that `action` asks for.
pub(crate) fn process(
    backend: &mut dyn Backend,
    assignment: Assignment,
    action: &Action,
    mode: PowerMode,
    payload: &mut Payload,
) -> Result<Computed, BackendError> {
    backend.switch_to(assignment);
    match action.kind() {
        ActionKind::Compute { tokens } => backend.compute(Job::new(tokens, mode), payload),
        ActionKind::Code(coding) => Ok(Computed::new(backend.code(coding, mode, payload)?, None)),
        ActionKind::Resize | ActionKind::Transfer { .. } => {
            Err(BackendError::new("this step is not a backend's"))
        }
    }
}
