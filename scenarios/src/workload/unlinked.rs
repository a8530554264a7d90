//! What a user can do about sources that have no link to any satellite.

use iapetus_core::NodeId;
use iapetus_formats::counted;

use crate::base_world::BaseWorld;
use crate::geometry::visibility::sight_margin;
use crate::settings::Scenario;

/// How often during the first orbit the distance to the relays is looked at.
const SAMPLES: u32 = 32;

/// The sentences that end a notice about these unlinked `sources`. Each starts with its full stop.
pub(super) fn advice(scenario: &Scenario, base: &BaseWorld, sources: &[NodeId]) -> String {
    let mut advice = String::new();
    let range_km = scenario.links.terminal_range_km;
    let distances = sources.iter().filter_map(|&source| relay_distances_km(scenario, base, source));
    let too_far: Vec<_> = distances.filter(|&[least_km, _]| least_km > range_km).collect();
    if !too_far.is_empty() {
        let [least_km, most_km] = [0, 1].map(|end| {
            let km = too_far.iter().map(|distances| distances[end]).fold(0.0, f64::max);
            100.0 * (km / 100.0).ceil()
        });
        advice += &format!(
            ". For {}, no relay of another shell comes within links.terminal_range_km ({range_km}): \
             {least_km} km gives a link at times, and {most_km} km nearly whenever a relay is in \
             sight",
            counted(too_far.len(), "source")
        );
    }
    let imagers = scenario.imagers(base.topology.satellites());
    if imagers.iter().any(|imager| base.unlinked.binary_search(imager).is_err()) {
        advice += ". sources.names picks others";
    }
    advice
}

/// The least and the greatest distance from `source` to the nearest relay in sight that its terminal
/// could turn to, if it ever sees one.
fn relay_distances_km(scenario: &Scenario, base: &BaseWorld, source: NodeId) -> Option<[f64; 2]> {
    let satellites = base.topology.satellites();
    let orbit = base.orbits.get(source.index())?;
    let mut relays = scenario.relays(satellites);
    relays.retain(|&relay| satellites[relay].shell != satellites[source.index()].shell);
    let nearest_km = |sample| {
        let time_s = base.look_ahead.secs() * f64::from(sample) / f64::from(SAMPLES);
        let own = orbit.position_km(time_s)?;
        let others = relays.iter().filter_map(|&relay| base.orbits[relay].position_km(time_s));
        let seen = others.filter(|&it| sight_margin(own, it, scenario.links.clearance_km) > 0.0);
        seen.map(|other| (other - own).length()).reduce(f64::min)
    };
    let distances = (0..SAMPLES).filter_map(nearest_km).map(|km| [km, km]);
    distances.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}
