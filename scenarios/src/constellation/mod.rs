//! The satellites: their names, their orbits and the grid of links between them.

mod accounting;
mod catalogue;
mod connectivity;
mod grid;
mod identity;
mod kvn;
mod line_kind;
mod median;
mod omm;
mod omm_fields;
mod pasted;
mod planes;
mod record;
mod shells;
mod side_by_side;
mod tle;
mod usability;
#[cfg(test)]
mod verification;
mod walker;

use iapetus_core::Satellite;

use self::median::median;
pub use self::record::CatalogueRecord;
use crate::error::ScenarioError;
use crate::geometry::Orbit;
use crate::geometry::visibility::sight_margin;
use crate::settings::Scenario;

/// Satellites in order of plane and slot, which is the order of their node numbers.
#[derive(Debug, Default)]
pub(crate) struct Constellation {
    pub(crate) satellites: Vec<Satellite>,
    pub(crate) orbits: Vec<Orbit>,
    /// The +Grid: each pair once, the lower number first, and at most four for a satellite.
    pub(crate) links: Vec<(usize, usize)>,
    /// What became of each record, if the satellites come from a catalogue.
    pub(crate) records: Vec<CatalogueRecord>,
}

impl Constellation {
    pub(crate) fn new(
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        if !scenario.shells.is_empty() {
            return side_by_side::join(scenario, notices);
        }
        let mut constellation = match &scenario.constellation.elements {
            Some(path) => catalogue::load(path, scenario, notices)?,
            None => walker::generate(&scenario.constellation, scenario.time.start),
        };
        // Rings of one or two name a satellite as its own neighbour, or a pair twice.
        let links = &mut constellation.links;
        for (a, b) in links.iter_mut() {
            if a > b {
                std::mem::swap(a, b);
            }
        }
        links.retain(|(a, b)| a != b);
        links.sort_unstable();
        links.dedup();
        Ok(constellation)
    }

    /// The links that have line of sight at the start.
    pub(crate) fn open_links(&self, clearance_km: f64) -> Vec<(usize, usize)> {
        let positions: Vec<_> = self.orbits.iter().map(|orbit| orbit.position_km(0.0)).collect();
        let is_open = |&(a, b): &(usize, usize)| {
            positions[a]
                .zip(positions[b])
                .is_some_and(|(a, b)| sight_margin(a, b, clearance_km) > 0.0)
        };
        self.links.iter().copied().filter(is_open).collect()
    }

    /// The median period, which a stray satellite in a high orbit does not move.
    pub(crate) fn period_s(&self) -> f64 {
        median(self.orbits.iter().map(Orbit::period_s))
    }
}
