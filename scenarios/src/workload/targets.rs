//! The places to be imaged: from a file, or on all land.

use iapetus_formats::places::{Location, Target, name_of_position, read_targets};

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
        let (start, swath_km) = (scenario.time.start, scenario.workload.swath_km);
        return Ok(read_targets(path, start, &classes, swath_km, notices)?);
    }
    let target = |[lat_deg, lon_deg]: [f64; 2]| {
        let location = Location { lat_deg, lon_deg, alt_m: 0.0 };
        Target { name: name_of_position(location).into(), location, class: None, time: None }
    };
    Ok(scenario.workload.land_spacing_km.into_iter().flat_map(land::places).map(target).collect())
}
