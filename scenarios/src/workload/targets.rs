//! The places to be imaged: from a table, or on all land.

use iapetus_formats::places::{Location, Target, read_targets};

use super::land;
use crate::error::ScenarioError;
use crate::settings::Scenario;

/// There are none unless tasks are released at overflights.
pub(crate) fn load(
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Target>, ScenarioError> {
    if let Some(path) = &scenario.workload.targets_file {
        let classes: Vec<_> = scenario.workload.classes.iter().map(|it| &*it.name).collect();
        return Ok(read_targets(path, &classes, notices)?);
    }
    let target = |[lat_deg, lon_deg]: [f64; 2]| {
        let north = if lat_deg < 0.0 { 'S' } else { 'N' };
        let east = if lon_deg < 0.0 { 'W' } else { 'E' };
        let name = format!("{:.2}{north} {:.2}{east}", lat_deg.abs(), lon_deg.abs());
        Target {
            name: name.into(),
            location: Location { lat_deg, lon_deg, alt_m: 0.0 },
            class: None,
        }
    };
    Ok(scenario.workload.land_spacing_km.into_iter().flat_map(land::places).map(target).collect())
}
