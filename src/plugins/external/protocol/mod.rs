//! Every message and value of the policy protocol, exactly as it is on the wire.
//!
//! This folder imports nothing from the rest of Iapetus, so no change there can alter what a released
//! policy receives. Keys may be added here. None may be renamed, removed or given another type.

mod messages;
mod questions;
mod values;
mod world;

pub(super) use self::messages::*;
pub(super) use self::questions::*;
pub(super) use self::values::*;
pub(super) use self::world::*;
