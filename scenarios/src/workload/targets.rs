//! The places to be imaged: from a table, or on all land.

use std::path::Path;
use std::sync::Arc;

use super::{class_in, land};
use crate::document::Document;
use crate::error::ScenarioError;
use crate::geometry::Site;
use crate::settings::Scenario;
use crate::table::{Column, Coordinates, Table};

const MAX_FILE_MIB: u64 = 128;
const MAX_TARGETS: usize = 2_000_000;

const NAME: usize = 0;
const LATITUDE: usize = 1;
const LONGITUDE: usize = 2;
const CLASS: usize = 3;
const COLUMNS: [Column; 4] = [
    Column::required(&["name", "target"]).or(&["targetname", "city", "place", "site", "id"]),
    Coordinates::LATITUDE,
    Coordinates::LONGITUDE,
    Column::optional(&["class"]).or(&["taskclass"]).otherwise("classes are drawn by their shares"),
];

pub(crate) struct Target {
    pub(super) name: Arc<str>,
    pub(crate) site: Site,
    /// The class of its tasks, unless that is drawn.
    pub(super) class: Option<u16>,
}

/// There are none unless tasks are released at overflights.
pub(crate) fn load(
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Target>, ScenarioError> {
    if let Some(path) = &scenario.workload.targets_file {
        return read(path, scenario, notices);
    }
    let target = |[lat_deg, lon_deg]: [f64; 2]| {
        let north = if lat_deg < 0.0 { 'S' } else { 'N' };
        let east = if lon_deg < 0.0 { 'W' } else { 'E' };
        let name = format!("{:.2}{north} {:.2}{east}", lat_deg.abs(), lon_deg.abs());
        Target { name: name.into(), site: Site::new(lat_deg, lon_deg, 0.0), class: None }
    };
    Ok(scenario.workload.land_spacing_km.into_iter().flat_map(land::places).map(target).collect())
}

fn read(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Target>, ScenarioError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let mut table = Table::expect(&document, &COLUMNS)?;
    let coordinates = Coordinates::find(&mut table, LATITUDE, LONGITUDE)?;
    notices.extend(table.ignored_columns("targets"));
    let targets = table.read(MAX_TARGETS, |row| {
        let [lat_deg, lon_deg] = coordinates.read(row)?;
        let site = Site::new(lat_deg, lon_deg, 0.0);
        Ok(Target { name: row.name(NAME)?.into(), site, class: class_in(row, CLASS, scenario)? })
    })?;
    if targets.is_empty() { Err(document.error("lists no target")) } else { Ok(targets) }
}
