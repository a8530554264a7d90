//! Places on the ground: stations and targets.

mod features;
mod geojson;
mod kml;
mod station_rows;
mod stations;
mod targets;

pub use station_rows::Station;
pub use stations::read_stations;
pub use targets::{Target, read_targets};

pub use crate::table::Location;
