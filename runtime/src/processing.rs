//! Handing a step to the backend for its platform and model, wherever that backend runs.

use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus_core::{
    Action, ActionKind, Assignment, Backend, BackendError, Computed, Job, Payload, PowerMode,
};

/// Makes a backend for one model on one platform.
pub type MakeBackend = Rc<dyn Fn(Assignment) -> Box<dyn Backend>>;

/// The backends of one actor. Each is made when it is first needed.
pub struct Backends {
    make: MakeBackend,
    made: BTreeMap<Assignment, Box<dyn Backend>>,
}

impl Backends {
    /// None so far.
    pub fn new(make: MakeBackend) -> Self {
        Self { make, made: BTreeMap::new() }
    }

    /// The one for `assignment`.
    pub fn get(&mut self, assignment: Assignment) -> &mut dyn Backend {
        self.made.entry(assignment).or_insert_with(|| (self.make)(assignment)).as_mut()
    }
}

/// Runs the layers, makes the pass of the codec, or makes the JPEGs, that `action` asks for. A resize
/// is a backend's only if the images leave as JPEG.
pub fn process(
    backend: &mut dyn Backend,
    action: &Action,
    mode: PowerMode,
    payload: &mut Payload,
) -> Result<Computed, BackendError> {
    match action.kind() {
        ActionKind::Compute { tokens } => backend.compute(Job::new(tokens, mode), payload),
        ActionKind::Code(coding) => Ok(Computed::new(backend.code(coding, mode, payload)?, None)),
        ActionKind::Resize => {
            payload.is_jpeg = true;
            Ok(Computed::new(backend.make_jpegs(payload)?, None))
        }
        ActionKind::Filter | ActionKind::Transfer { .. } | ActionKind::Backhaul { .. } => {
            Err(BackendError::new("this step is not a backend's"))
        }
    }
}
