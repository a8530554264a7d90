//! Policies, backends and compression methods by name, whether built in, the user's, or in another
//! process.

pub(crate) mod external;
mod registry;
mod setup;
mod staged;
mod table;

pub use self::registry::Registry;
pub(crate) use self::registry::{BackendFactory, plugin_name};
pub use self::setup::{PolicyFactory, Setup};
pub use self::staged::Staged;
