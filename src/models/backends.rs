//! Choosing what runs each of a run's models on each kind of hardware.

use std::rc::Rc;

use iapetus_backends::RealBackend;
use iapetus_core::{Assignment, Backend, BackendPerAssignment, SystemModel};

/// A backend for any node and task of a simulation: the `real` one of the task's model if there is
/// one, and else what `emulated` makes.
pub(crate) fn simulated_backend(
    system: Rc<SystemModel>,
    real: Vec<Option<RealBackend>>,
    emulated: impl Fn(Assignment) -> Box<dyn Backend> + 'static,
) -> Box<dyn Backend> {
    Box::new(BackendPerAssignment::new(move |assignment: Assignment| {
        match &real[usize::from(assignment.model)] {
            // Virtual time must not depend on how fast this machine happens to be.
            Some(real) => {
                Box::new(real.clone().timed_by(system.costs_for(assignment).profile.clone()))
            }
            None => emulated(assignment),
        }
    }))
}
