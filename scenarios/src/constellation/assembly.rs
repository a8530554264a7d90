//! The constellation of a scenario: a pattern, a catalogue, or several `[[shells]]` side by side.

use std::collections::HashMap;

use iapetus_formats::MAX_SATELLITES;

use super::satellites::Constellation;
use super::{catalogue, walker};
use crate::error::ScenarioError;
use crate::settings::Scenario;

impl Constellation {
    pub(crate) fn new(
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        if !scenario.shells.is_empty() {
            return join(scenario, notices);
        }
        let mut constellation = match &scenario.constellation.elements {
            Some(path) => catalogue::load(path, scenario, notices)?,
            None => walker::generate(&scenario.constellation, scenario.time.start),
        };
        // Rings of one or two name a satellite as its own neighbour, or a pair twice.
        let links = &mut constellation.links;
        *links = links.iter().map(|&(a, b)| (a.min(b), a.max(b))).collect();
        links.retain(|(a, b)| a != b && scenario.links.enabled);
        links.sort_unstable();
        links.dedup();
        Ok(constellation)
    }
}

/// The satellites of each shell in turn. Only a shell that relays keeps its grid.
fn join(scenario: &Scenario, notices: &mut Vec<String>) -> Result<Constellation, ScenarioError> {
    let mut all = Constellation::default();
    let mut shell_of_name = HashMap::new();
    for (index, shell) in scenario.shells.iter().enumerate() {
        let mut own_notices = Vec::new();
        let one =
            scenario.with_one_shell(index, |alone| Constellation::new(alone, &mut own_notices))?;
        if shell.relays && scenario.links.enabled {
            own_notices.extend(one.pieces_notice(scenario.links.clearance_km));
        }
        notices.extend(own_notices.iter().map(|notice| format!("shell {}: {notice}", shell.name)));
        let refuse = |problem| scenario.invalid(&format!("shells.{index}.name"), problem);

        let first = all.satellites.len();
        let first_plane = all.satellites.last().map_or(0, |last| last.plane + 1);
        if first + one.satellites.len() > MAX_SATELLITES {
            return Err(refuse(format!("takes the shells past {MAX_SATELLITES} satellites")));
        }
        for mut satellite in one.satellites {
            if one.records.is_empty() {
                satellite.name = format!("{}-{}", shell.name, satellite.name);
            }
            if let Some(other) = shell_of_name.insert(satellite.name.clone(), &shell.name) {
                let name = satellite.name;
                return Err(refuse(format!("satellite `{name}` is in shell `{other}` too")));
            }
            satellite.plane += first_plane;
            satellite.shell = Some(shell.name.clone());
            all.satellites.push(satellite);
        }
        if shell.relays {
            all.links.extend(one.links.iter().map(|(a, b)| (first + a, first + b)));
        }
        all.orbits.extend(one.orbits);
        all.records.extend(one.records);
        if !one.tables_with_ephemerides.is_empty() {
            all.tables_with_ephemerides.push(format!("shells.{index}"));
        }
    }
    Ok(all)
}
