//! The satellites: their names, their orbits and the grid of links between them.

mod accounting;
mod assembly;
mod catalogue;
mod ephemerides;
mod grid;
mod identity;
mod planes;
mod record;
mod satellites;
mod shells;
mod usability;
#[cfg(test)]
mod verification;
mod walker;

pub use self::record::CatalogueRecord;
pub(crate) use self::satellites::Constellation;
