//! What nodes are made of: platforms, their power, and how a processor warms up.

pub(crate) mod heat;
mod platform;
mod power;

pub use self::platform::{Assignment, Platform};
pub use self::power::{PerMode, Power, PowerMode};
