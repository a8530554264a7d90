//! The positions that the report's map needs, worked out again from each run's scenario.

use std::collections::BTreeMap;
use std::path::Path;

use iapetus_scenarios::GroundTracks;
use serde_json::{Value, json};

use crate::Scenario;

/// The positions of one world take about as much room as all the rest of a report.
const MAX_WORLDS: usize = 4;
/// The settings that decide where the nodes are.
const GEOMETRY: [&str; 7] = [
    "constellation.",
    "shells",
    "time.start",
    "ground.stations",
    "contacts.",
    "workload.targets_file",
    "workload.land_spacing_km",
];

/// Where the nodes are in each frame, once for all the runs that share a world.
#[derive(Default)]
pub(super) struct Maps {
    /// For each of the `tracks`, a text that is the same for all runs which can use it.
    worlds: Vec<String>,
    pub(super) tracks: Vec<Value>,
}

impl Maps {
    /// The index in `tracks` for the run in `folder`, or a sentence on why it has no map.
    pub(super) fn find(
        &mut self,
        folder: &Path,
        settings: &BTreeMap<String, toml::Value>,
        sketch: &Value,
    ) -> Value {
        let frames = sketch["frames"].as_array().into_iter().flatten();
        // Frames are taken at releases, whose times differ with the load. Whole seconds let such runs
        // share their positions, and a satellite moves by a pixel at most in one.
        let times_s: Vec<f64> =
            frames.filter_map(|frame| Some(frame["time_s"].as_f64()?.floor())).collect();
        let is_geometry = |key: &str| GEOMETRY.iter().any(|prefix| key.starts_with(prefix));
        let geometry: Vec<_> = settings.iter().filter(|(key, _)| is_geometry(key)).collect();
        let world = format!("{geometry:?} {times_s:?}");
        if let Some(index) = self.worlds.iter().position(|known| *known == world) {
            return index.into();
        }
        if self.worlds.len() == MAX_WORLDS {
            return format!(
                "A report has maps of {MAX_WORLDS} worlds. Report on this run's own folder for its map."
            )
            .into();
        }
        let scenario = Scenario::load(&folder.join("scenario.toml").to_string_lossy(), &[]);
        match scenario.and_then(|scenario| scenario.ground_tracks(&times_s)) {
            Ok(Some(tracks)) => {
                self.tracks.push(in_tenths_of_degrees(&tracks));
                self.worlds.push(world);
                (self.worlds.len() - 1).into()
            }
            Ok(None) => "This world comes from imported contacts, so it has no positions.".into(),
            Err(error) => format!("The positions cannot be worked out again: {error}").into(),
        }
    }
}

/// Whole numbers keep the page small.
fn in_tenths_of_degrees(tracks: &GroundTracks) -> Value {
    let tenths = |place: &[f64; 2]| place.map(|degrees| (10.0 * degrees).round() as i32);
    let all = |places: &[[f64; 2]]| places.iter().map(tenths).collect::<Vec<_>>();
    let frame = |places: &Vec<Option<[f64; 2]>>| {
        places.iter().map(|place| place.as_ref().map(tenths)).collect::<Vec<_>>()
    };
    let satellites: Vec<_> = tracks.satellites.iter().map(frame).collect();
    json!({ "satellites": satellites, "stations": all(&tracks.stations), "targets": all(&tracks.targets), "sun": all(&tracks.sun) })
}
