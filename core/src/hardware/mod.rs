//! What nodes are made of: platforms, their power, and how a processor warms up.

pub(crate) mod heat;
mod platform;
mod power;
pub(crate) mod supply;

pub use self::platform::{Assignment, Platform};
pub(crate) use self::power::from_battery_w;
pub use self::power::{PerMode, Power, PowerMode};
