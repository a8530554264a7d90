//! Walker delta and star patterns.

use iapetus_core::Satellite;
use iapetus_formats::Timestamp;

use super::satellites::Constellation;
use crate::geometry::earth::right_ascension_deg;
use crate::geometry::{CircularOrbit, Orbit};
use crate::settings::{ConstellationSettings, Pattern};

/// The pattern, with slot 0 of plane 0 crossing the equator northwards at `start`: at the equinox, or
/// where it is the local time `ascending_node_h`.
pub(super) fn generate(settings: &ConstellationSettings, start: Timestamp) -> Constellation {
    let &ConstellationSettings { pattern, planes, per_plane, .. } = settings;
    // F and F + P give the same satellites under other slot numbers.
    let phasing = settings.phasing % planes;
    let spread_deg = match pattern {
        Pattern::Delta => 360.0,
        Pattern::Star => 180.0,
    };
    let first_node_deg =
        settings.ascending_node_h.map_or(0.0, |hours| right_ascension_deg(hours, start));
    let number = |plane: u32, slot: u32| (plane * per_plane + slot % per_plane) as usize;
    let mut constellation = Constellation::default();
    for (plane, slot) in (0..planes).flat_map(|plane| (0..per_plane).map(move |slot| (plane, slot)))
    {
        let circle = CircularOrbit {
            altitude_km: settings.altitude_km,
            inclination_deg: settings.inclination_deg,
            node_deg: first_node_deg + spread_deg * f64::from(plane) / f64::from(planes),
            phase_deg: 360.0 * f64::from(slot * planes + plane * phasing)
                / f64::from(planes * per_plane),
        };
        let name = format!("P{plane:02}S{slot:02}");
        constellation.satellites.push(Satellite::new(name, plane, slot));
        constellation.orbits.push(Orbit::circular(circle, start));

        let here = number(plane, slot);
        constellation.links.push((here, number(plane, slot + 1)));
        if plane + 1 < planes {
            constellation.links.push((here, number(plane + 1, slot)));
        } else if pattern == Pattern::Delta {
            // The last plane joins the first. Around the Earth the phase shifts add up to F slots.
            constellation.links.push((here, number(0, slot + phasing)));
        }
    }
    constellation
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Scenario;

    fn walker(preset: &str, overrides: &[&str]) -> Constellation {
        let scenario = Scenario::preset(preset).unwrap().with(overrides).unwrap();
        Constellation::new(&scenario, &mut Vec::new()).unwrap()
    }

    #[test]
    fn every_link_across_planes_spans_the_same_shift_of_f_times_360_over_t() {
        let Constellation { satellites, orbits, links, .. } =
            walker("paper", &["constellation.phasing=5"]);
        assert_eq!(links.len(), 2 * 528);
        for (a, b) in links.into_iter().filter(|&(a, b)| satellites[a].plane != satellites[b].plane)
        {
            let apart_deg = (orbits[a].circle.phase_deg - orbits[b].circle.phase_deg).abs() % 360.0;
            assert!((apart_deg.min(360.0 - apart_deg) - 5.0 * 360.0 / 528.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_star_has_whole_rings_and_nothing_across_its_seam() {
        let Constellation { satellites, links, .. } = walker("oneweb", &[]);
        let spanning = |planes| {
            links
                .iter()
                .filter(|&&(a, b)| satellites[b].plane - satellites[a].plane == planes)
                .count()
        };
        assert_eq!((spanning(0), spanning(1), links.len()), (14 * 36, 13 * 36, 27 * 36));
    }

    #[test]
    fn one_plane_is_a_ring() {
        for (per_plane, links) in [(1, 0), (2, 1), (3, 3), (22, 22)] {
            let size = format!("constellation.per_plane={per_plane}");
            assert_eq!(walker("paper", &["constellation.planes=1", &size]).links.len(), links);
        }
    }
}
