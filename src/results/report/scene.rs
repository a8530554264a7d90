//! What the map needs beyond `scene.json`, from the tables that every release has written.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::Error;
use crate::results::sketch::{FRAME_WINDOW, read_sketch};
use crate::results::task_rows::read_tasks;

/// A frame is taken at a release, which `tasks.csv` has rounded.
const ROUNDING_S: f64 = 1e-6;

#[derive(Deserialize)]
struct SatelliteRow {
    satellite: String,
    leader: String,
}

/// The sketch of the run in `folder`, with each satellite's leader and each frame's sources.
pub(super) fn read_scene(folder: &Path) -> Result<Option<Value>, Error> {
    let Some(mut scene) = read_sketch(folder)? else { return Ok(None) };
    // The page gets that for every seed.
    scene.as_object_mut().map(|scene| scene.remove("usage"));
    let path = folder.join("satellites.csv");
    let rows = csv::Reader::from_path(&path).and_then(|mut it| it.deserialize().collect());
    let rows: Vec<SatelliteRow> = rows.map_err(|error| Error::in_file(&path, error))?;
    let numbers: BTreeMap<_, _> = rows.iter().map(|row| row.satellite.as_str()).zip(0..).collect();
    scene["leaders"] = rows.iter().map(|row| json!(numbers.get(&*row.leader))).collect();

    let mut releases = Vec::new();
    read_tasks(folder, |task| {
        releases.extend(numbers.get(&*task.source).map(|&source| (task.release_s, source)));
    })?;
    releases.sort_by(|a, b| a.0.total_cmp(&b.0));
    for frame in scene["frames"].as_array_mut().into_iter().flatten() {
        if let Some(time_s) = frame["time_s"].as_f64() {
            frame["sources"] = json!(sources_at(&releases, time_s));
        }
    }
    Ok(Some(scene))
}

/// Those that released a task in the window before `time_s`; failing any, the last before it, or
/// else the first of all.
fn sources_at(releases: &[(f64, u32)], time_s: f64) -> BTreeSet<u32> {
    let count_until = |end_s: f64| releases.partition_point(|it| it.0 <= end_s + ROUNDING_S);
    let end = count_until(time_s).max(1);
    let start = count_until(time_s - FRAME_WINDOW.secs()).min(end - 1);
    releases.get(start..end).into_iter().flatten().map(|&(_, source)| source).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_frame_has_a_source() {
        let releases = [(1.0, 7), (2.0, 8), (30.0, 9)];
        let at = |time_s| Vec::from_iter(sources_at(&releases, time_s));
        assert_eq!([0.0, 2.0, 25.0, 30.0].map(at), [vec![7], vec![7, 8], vec![8], vec![9]]);
        assert!(sources_at(&[], 1.0).is_empty());
    }
}
