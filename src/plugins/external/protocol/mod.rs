//! Every message and value of the policy protocol, exactly as it is on the wire.
//!
//! No change in the rest of Iapetus may alter what a released policy receives. So this folder takes
//! from there only a scenario's tables and the names of an enum's cases, which are frozen too.
//! Keys may be added here. None may be renamed, removed or given another type.

mod messages;
mod observations;
mod questions;
mod queue;
mod values;
mod world;

pub(super) use self::messages::*;
pub(super) use self::observations::*;
pub(super) use self::questions::*;
pub(super) use self::queue::*;
pub(super) use self::values::*;
pub(super) use self::world::*;
