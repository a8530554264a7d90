//! Choosing what runs each of a run's models on each kind of hardware.

use iapetus_backends::RealBackend;
use iapetus_core::{Assignment, Backend, SystemModel};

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
