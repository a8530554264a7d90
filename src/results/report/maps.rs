//! The positions that the report's map needs, worked out again from each run's scenario.

use std::path::Path;

use iapetus_scenarios::GroundTracks;
use serde_json::{Value, json};

use crate::results::changes::saved_files;
use crate::results::identity::{A_FILE, fingerprint, has_same_files};
use crate::results::inputs::modified;
use crate::results::layout::SCENARIO_FILE;
use crate::results::stored_scenario::StoredScenario;
use crate::{Error, Scenario};

/// The positions of one world take about as much room as all the rest of a report.
const MAX_WORLDS: usize = 4;
const IMPORTED: &str = "This world comes from imported contacts, so it has no positions.";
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
    /// Each different reason why a run that should have a map has none.
    pub(super) notices: Vec<String>,
}

impl Maps {
    /// The index in `tracks` for the run in `folder`, or a sentence on why it has no map.
    pub(super) fn find(&mut self, folder: &Path, sketch: &Value) -> Value {
        self.work_out(folder, sketch).unwrap_or_else(|error| {
            let notice = format!("there is no map: {error}");
            if !self.notices.contains(&notice) {
                self.notices.push(notice);
            }
            format!("The positions cannot be worked out again: {error}").into()
        })
    }

    fn work_out(&mut self, folder: &Path, sketch: &Value) -> Result<Value, Error> {
        let scenario = StoredScenario::read(&folder.join(SCENARIO_FILE))?.load(&[])?;
        if scenario.contacts.file.is_some() {
            return Ok(IMPORTED.into());
        }
        let frames = sketch["frames"].as_array().into_iter().flatten();
        // Frames are taken at releases, whose times differ with the load. Whole seconds let such runs
        // share their positions, and a satellite moves by a pixel at most in one.
        let times_s: Vec<f64> =
            frames.filter_map(|frame| Some(frame["time_s"].as_f64()?.floor())).collect();
        let world = format!("{:?} {times_s:?}", unchanged_geometry(&scenario, folder)?);
        if let Some(index) = self.worlds.iter().position(|known| *known == world) {
            return Ok(index.into());
        }
        if self.worlds.len() == MAX_WORLDS {
            return Ok(format!(
                "A report has maps of {MAX_WORLDS} worlds. Report on this run's own folder for its map."
            )
            .into());
        }
        let Some(tracks) = scenario.ground_tracks(&times_s)? else { return Ok(IMPORTED.into()) };
        self.tracks.push(in_tenths_of_degrees(&tracks));
        self.worlds.push(world);
        Ok((self.worlds.len() - 1).into())
    }
}

/// The settings of `scenario` that decide where the nodes are, unless one of them names a file that is
/// not what the run in `folder` read.
fn unchanged_geometry(scenario: &Scenario, folder: &Path) -> Result<Vec<(String, String)>, Error> {
    let saved = saved_files(folder)?;
    let mut geometry = Vec::new();
    for (key, value) in scenario.settings() {
        if !GEOMETRY.iter().any(|prefix| key.starts_with(prefix)) {
            continue;
        }
        let now = fingerprint(&value)?;
        let path = value.as_str().map(Path::new).filter(|path| path.is_absolute());
        let has_changed = match saved.get(&key) {
            Some(then) => !has_same_files(then, &now),
            // The first results had no checksums, so only the file's age can tell.
            None => path.is_some_and(|it| modified(it) > modified(&folder.join("scene.json"))),
        };
        if has_changed {
            let file = path.map_or(format!("a file of `{key}`"), |it| it.display().to_string());
            let is_there = path.is_none() || now.contains(A_FILE);
            let problem = if is_there { "is not as it was at the run" } else { "is missing" };
            return Err(Error::Input(format!("{file} {problem}")));
        }
        geometry.push((key, now));
    }
    Ok(geometry)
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
