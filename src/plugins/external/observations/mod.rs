//! What the agents of the Python package's environments see. `TaskDecision` and `LayerDecision` there describe it.
//! It is made here because that takes one question, and no arithmetic in Python.

mod encoding;
mod layer;
mod task;

pub(super) use self::layer::layer;
pub(super) use self::task::task;
