//! The names of the files that hold an exported world.

pub(crate) const CONTACTS: &str = "contacts.csv";
pub(crate) const SUNLIGHT: &str = "sunlight.csv";
pub(crate) const WORLD: &str = "world.json";
pub(crate) const SCENARIO: &str = "imported.toml";
