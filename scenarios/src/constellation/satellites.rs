//! The satellites of a constellation, and whether their links hold it together.

use iapetus_core::{NodeId, Satellite};
use iapetus_formats::counted;

use super::planes::median;
use super::record::CatalogueRecord;
use crate::geometry::Orbit;
use crate::geometry::visibility::sight_margin;
use crate::settings::{LinkSettings, Scenario};

/// How often in the first orbit a link that is closed at the start is looked at again.
const SAMPLES: u32 = 32;

/// How many pieces a notice gives the size of.
const PIECES_SHOWN: usize = 6;

/// Satellites in order of plane and slot, which is the order of their node numbers.
#[derive(Debug, Default)]
pub(crate) struct Constellation {
    pub(crate) satellites: Vec<Satellite>,
    pub(crate) orbits: Vec<Orbit>,
    /// The +Grid: each pair once, the lower number first, and at most four for a satellite.
    pub(crate) links: Vec<(usize, usize)>,
    /// What became of each record, if the satellites come from a catalogue.
    pub(crate) records: Vec<CatalogueRecord>,
    /// The tables of settings, such as `shells.0`, whose `elements` are ephemerides.
    pub(crate) tables_with_ephemerides: Vec<String>,
}

impl Constellation {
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

    /// A notice if the links that are in sight at the start do not join all satellites.
    pub(crate) fn pieces_notice(&self, clearance_km: f64) -> Option<String> {
        let sizes = piece_sizes(self.satellites.len(), &self.open_links(clearance_km));
        let shown: Vec<_> = sizes.iter().take(PIECES_SHOWN).map(usize::to_string).collect();
        let alone = sizes.iter().filter(|&&size| size == 1).count();
        (sizes.len() > 1).then(|| {
            format!(
                "links: at the start the grid is in {} pieces, of {}{} satellites, which leaves {} \
                 alone; links join only neighbours of one shell that see each other",
                sizes.len(),
                shown.join(", "),
                if sizes.len() > PIECES_SHOWN { " or fewer" } else { "" },
                counted(alone, "satellite"),
            )
        })
    }

    /// The satellites that see none of their neighbours during the first orbit, and that have no
    /// terminal which reaches a relay of another shell.
    pub(crate) fn unlinked(&self, scenario: &Scenario) -> Vec<NodeId> {
        let LinkSettings { clearance_km, terminal_range_km, .. } = scenario.links;
        let shell = |number: usize| &self.satellites[number].shell;
        let relays = scenario.relays(&self.satellites);
        let imagers = scenario.imagers(&self.satellites);

        let mut is_linked = vec![false; self.satellites.len()];
        let step_s = self.period_s() / f64::from(SAMPLES);
        for time_s in (0..SAMPLES).map(|sample| step_s * f64::from(sample)) {
            let are_in_sight = |a: usize, b: usize, range_km: f64| {
                let ends =
                    self.orbits[a].position_km(time_s).zip(self.orbits[b].position_km(time_s));
                ends.is_some_and(|(a, b)| {
                    (a - b).length() <= range_km && sight_margin(a, b, clearance_km) > 0.0
                })
            };
            for &(a, b) in &self.links {
                if !(is_linked[a] && is_linked[b]) && are_in_sight(a, b, f64::INFINITY) {
                    (is_linked[a], is_linked[b]) = (true, true);
                }
            }
            for imager in imagers.iter().map(|node| node.index()) {
                let is_partner = |&relay: &usize| {
                    shell(relay) != shell(imager) && are_in_sight(imager, relay, terminal_range_km)
                };
                is_linked[imager] = is_linked[imager] || relays.iter().any(is_partner);
            }
        }
        (0..is_linked.len() as u32).map(NodeId).filter(|node| !is_linked[node.index()]).collect()
    }
}

/// The sizes of the connected parts of a graph, largest first.
fn piece_sizes(count: usize, links: &[(usize, usize)]) -> Vec<usize> {
    let mut neighbours = vec![Vec::new(); count];
    for &(a, b) in links {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut is_seen = vec![false; count];
    let mut sizes = Vec::new();
    for first in 0..count {
        let (mut waiting, mut size) = (vec![first], 0);
        while let Some(node) = waiting.pop() {
            if !std::mem::replace(&mut is_seen[node], true) {
                size += 1;
                waiting.extend(&neighbours[node]);
            }
        }
        sizes.extend((size > 0).then_some(size));
    }
    sizes.sort_unstable_by(|a, b| b.cmp(a));
    sizes
}
