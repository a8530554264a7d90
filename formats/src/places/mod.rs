//! Places on the ground: stations and targets, from a table, GeoJSON or KML.

mod area;
mod features;
mod geojson;
mod kml;
mod nearby;
mod place;
mod reader;
mod rows;
mod stations;
mod targets;

pub use stations::{Station, read_stations};
pub use targets::{Target, name_of_position, read_targets};

pub use crate::table::Location;
