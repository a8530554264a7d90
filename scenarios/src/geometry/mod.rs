//! Where things are and what they see, in kilometres and seconds, in a frame fixed to the Earth.

mod coasting;
mod crossings;
pub(crate) mod earth;
mod orbit;
pub(crate) mod overflight;
mod sampled_path;
mod snapshots;
mod sun;
mod track;
mod vector;
pub(crate) mod visibility;

pub(crate) use earth::{Site, place_below};
pub(crate) use orbit::{CircularOrbit, Orbit};
pub(crate) use sampled_path::{PathFault, SampledPath};
pub(crate) use snapshots::Snapshots;
pub(crate) use track::Track;
pub(crate) use vector::Vector;
