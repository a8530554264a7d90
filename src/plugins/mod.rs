//! Policies, backends and compression methods by name, whether built in, the user's, or in another
//! process.

mod built_in;
pub(crate) mod external;
mod registry;
mod resolving;
mod setup;
mod staged;
mod table;

pub(crate) use self::registry::BackendFactory;
pub use self::registry::Registry;
pub(crate) use self::resolving::is_python_file;
pub(crate) use self::setup::plugin_name;
pub use self::setup::{PolicyFactory, Setup};
pub use self::staged::Staged;
