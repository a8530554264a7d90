//! Contacts and sunlight from orbits, a segment at a time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use iapetus_core::{Contact, FeedError, Interval, NodeId, Segment, Span, Time, Topology};
use iapetus_formats::places::Station;
use iapetus_formats::traces::union;

use crate::base_world::{BaseWorld, StationLimits};
use crate::constellation::Constellation;
use crate::contact_source::{ContactSource, SourceCandidate, clipped, interval, segment_s};
use crate::error::ScenarioError;
use crate::geometry::{Site, Track, Vector, visibility};
use crate::handovers::{Relays, Terminal};
use crate::link_budget::RateSteps;
use crate::settings::{Scenario, Unused};
use crate::{stations, swarms, traces};

/// The world of a scenario that has a Walker pattern or a catalogue.
pub(crate) fn base_world(
    scenario: &Arc<Scenario>,
    notices: &mut Vec<String>,
) -> Result<BaseWorld, ScenarioError> {
    let mut constellation = Constellation::new(scenario, notices)?;
    let satellites = &constellation.satellites;
    let stations = stations::load(scenario.ground.stations.as_deref(), satellites, notices)?;
    let names = stations.iter().map(|station| station.name.clone()).collect();
    let station_limits = StationLimits {
        antennas: stations.iter().map(|station| station.antennas).collect(),
        backhaul_bps: stations.iter().map(|station| station.backhaul_bps).collect(),
    };
    let mut unused = hidden_by_rows(&stations);
    for table in &constellation.tables_with_ephemerides {
        let [keys @ .., file] =
            ["max_age_days", "ignore_checksums", "elements"].map(|key| format!("{table}.{key}"));
        unused.add(&keys, &[&file], &format!("where {file} is an ephemeris"));
    }
    let rate_steps = scenario.ground.budget.as_ref().map(RateSteps::new);
    let lowest_km =
        constellation.orbits.iter().map(|it| it.circle.altitude_km).fold(f64::MAX, f64::min);
    if let Some(reach_km) =
        rate_steps.as_ref().map(RateSteps::reach_km).filter(|&km| km < lowest_km)
    {
        notices.push(format!(
            "ground.budget closes only within {reach_km:.0} km, and the lowest orbit is at {lowest_km:.0} km"
        ));
    }
    let terminals = Mutex::new((0, Terminal::all(scenario, satellites)));
    let imported_light = traces::sunlight::of_satellites(satellites, scenario, notices)?;

    let swarms = swarms::form(satellites, &constellation.open_links(scenario.links.clearance_km));
    let topology = Topology::new(satellites.clone(), names, swarms)
        .expect("swarm formation partitions any set of satellites");
    if scenario.shells.is_empty() && scenario.links.enabled {
        notices.extend(constellation.pieces_notice(scenario.links.clearance_km));
    }
    let unlinked = constellation.unlinked(scenario);
    let records = std::mem::take(&mut constellation.records);
    let look_ahead = Span::from_secs(constellation.period_s());
    let (scenario, orbits) = (scenario.clone(), constellation.orbits.clone());
    let source = OrbitalContacts {
        scenario,
        constellation,
        stations,
        rate_steps,
        terminals,
        imported_light,
    };
    Ok(BaseWorld {
        topology,
        contact_source: Arc::new(source),
        look_ahead,
        orbits,
        station_limits,
        facing: Vec::new(),
        records,
        unlinked,
        source_schedule: None,
        unused,
    })
}

/// The keys of `[ground]` in whose place every station has a value of its own.
fn hidden_by_rows(stations: &[Station]) -> Unused {
    let mut unused = Unused::default();
    let mut hide = |keys: &[&str], has_own: fn(&Station) -> bool| {
        if !stations.is_empty() && stations.iter().all(has_own) {
            let reason = "where every row of ground.stations has its own";
            unused.add(keys, &["ground.stations"], reason);
        }
    };
    hide(&["ground.rate_bps", "ground.budget"], |station| station.rate_bps.is_some());
    hide(&["ground.min_elevation_deg"], |station| station.min_elevation_deg.is_some());
    hide(&["ground.antennas"], |station| station.antennas.is_some());
    hide(&["ground.backhaul_bps"], |station| station.backhaul_bps.is_some());
    unused
}

/// The satellites and stations, and the settings that say what they see.
struct OrbitalContacts {
    scenario: Arc<Scenario>,
    constellation: Constellation,
    stations: Vec<Station>,
    rate_steps: Option<RateSteps>,
    /// The imagers' terminals at the start of the segment with that number. Each segment's handovers
    /// follow from those before, so going back starts again from the first.
    terminals: Mutex<(u64, Vec<Terminal>)>,
    /// For each satellite, the light that replaces what its orbit gives.
    imported_light: Vec<Option<Vec<Interval>>>,
}

impl ContactSource for OrbitalContacts {
    fn segment(&self, index: u64) -> Result<Segment, FeedError> {
        let during_s = segment_s(index);
        let span = interval(&during_s);
        // Contacts stop at the end of the run. Sunlight goes on, because planners look past it.
        let usable = Interval::new(Time::ZERO, self.scenario.end()).overlap(span);
        let usable_s = during_s.start..usable.map_or(during_s.start, |usable| usable.end.secs());

        let sun = Track::of_sun(self.scenario.time.start, &during_s);
        let mut segment = Segment { span, ..Segment::default() };
        let mut tracks = Vec::new();
        for (node, satellite) in (0..).map(NodeId).zip(&self.constellation.satellites) {
            let track = self.track(node, &during_s);
            let covered_s = track.covered(&usable_s);
            if covered_s != usable_s {
                return Err(FeedError(format!(
                    "satellite {} comes down {} s into the run; remove it from the catalogue or \
                     shorten time.horizon_s",
                    satellite.name, covered_s.end
                )));
            }
            let lit = self.light(node, &track, &sun, &during_s);
            let lit = lit.iter().filter_map(|lit_s| interval(lit_s).overlap(span));
            segment.sunlight.extend(lit.map(|lit| (node, lit)));
            if usable.is_some() {
                tracks.push(track);
            }
        }
        if let Some(usable) = usable {
            self.add_links(&tracks, usable, &mut segment.contacts);
            self.add_handovers(index, &tracks, usable, &mut segment.contacts);
            self.add_passes(&tracks, usable, &mut segment.contacts);
        }
        Ok(segment)
    }

    /// The satellites nearest to any region in the middle of a phase. There are twice as many as
    /// there are regions or sources, and at least four, so that the draw has a choice.
    fn candidates(&self, phase_s: &Range<f64>) -> Vec<SourceCandidate> {
        let regions: Vec<Vector> = (self.scenario.sources.regions.iter())
            .map(|region| Site::new(region.lat_deg, region.lon_deg, 0.0).position_km.unit())
            .collect();
        let middle_s = phase_s.start.midpoint(phase_s.end);
        let mut ranked: Vec<_> =
            (self.scenario.imagers(&self.constellation.satellites).into_iter())
                .map(|node| {
                    let orbit = &self.constellation.orbits[node.index()];
                    let overhead = orbit.position_km(middle_s).map(Vector::unit);
                    let cosines =
                        overhead.iter().flat_map(|up| regions.iter().map(|region| up.dot(*region)));
                    (cosines.fold(-1.0, f64::max), node)
                })
                .collect();
        // The largest cosine is the smallest angle to a region.
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.truncate(2 * regions.len().max(self.scenario.workload.sources as usize).max(2));

        let sun = Track::of_sun(self.scenario.time.start, phase_s);
        let with_sunlight = |(_, node)| {
            let lit = self.light(node, &self.track(node, phase_s), &sun, phase_s);
            SourceCandidate { node, lit_s: lit.iter().map(|lit_s| lit_s.end - lit_s.start).sum() }
        };
        ranked.into_iter().map(with_sunlight).collect()
    }
}

impl OrbitalContacts {
    /// When `satellite`, which flies `track`, is lit.
    fn light(
        &self,
        satellite: NodeId,
        track: &Track,
        sun: &Track,
        during_s: &Range<f64>,
    ) -> Vec<Range<f64>> {
        match &self.imported_light[satellite.index()] {
            Some(lit) => clipped(lit, interval(during_s)).map(seconds).collect(),
            None => visibility::sunlit(track, sun, during_s),
        }
    }

    fn track(&self, satellite: NodeId, during_s: &Range<f64>) -> Track {
        let floor_km = self.scenario.links.lowest_altitude_km();
        Track::of_satellite(&self.constellation.orbits[satellite.index()], during_s, floor_km)
    }

    fn add_links(&self, tracks: &[Track], usable: Interval, contacts: &mut Vec<Contact>) {
        let (settings, usable_s) = (&self.scenario.links, seconds(usable));
        for &(a, b) in &self.constellation.links {
            let rate_bps = self.scenario.link_rate_bps(a, b);
            let (from, to) = (&tracks[a], &tracks[b]);
            let sight = |time_s| to.at(time_s) - from.at(time_s);
            for open_s in visibility::in_sight(from, to, settings.clearance_km, &usable_s) {
                contacts.extend(contact((a, b), &open_s, usable, rate_bps, sight));
            }
        }
    }

    /// The links between shells in segment number `index`.
    fn add_handovers(
        &self,
        index: u64,
        tracks: &[Track],
        usable: Interval,
        contacts: &mut Vec<Contact>,
    ) {
        let (scenario, satellites) = (&*self.scenario, &self.constellation.satellites);
        let (reached, terminals) =
            &mut *self.terminals.lock().unwrap_or_else(PoisonError::into_inner);
        if terminals.is_empty() {
            return;
        } else if *reached > index {
            (*reached, *terminals) = (0, Terminal::all(scenario, satellites));
        }
        for earlier_s in (*reached..index).map(segment_s) {
            let nodes = (0..satellites.len() as u32).map(NodeId);
            let tracks: Vec<_> = nodes.map(|node| self.track(node, &earlier_s)).collect();
            let relays = Relays::new(scenario, satellites, &tracks);
            terminals.iter_mut().for_each(|it| drop(it.follow(&relays, &earlier_s, earlier_s.end)));
        }
        *reached = index + 1;

        // Two imagers that also relay may choose each other, and still have only one link.
        let mut by_pair: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let relays = Relays::new(scenario, satellites, tracks);
        for terminal in terminals {
            for (partner, open_s) in terminal.follow(&relays, &segment_s(index), usable.end.secs())
            {
                let pair = (terminal.imager.min(partner), terminal.imager.max(partner));
                by_pair.entry(pair).or_default().extend(interval(&open_s).overlap(usable));
            }
        }
        for ((a, b), open) in by_pair {
            let rate_bps = scenario.link_rate_bps(a, b);
            let sight = |time_s| tracks[b].at(time_s) - tracks[a].at(time_s);
            for open_s in union(open).into_iter().map(seconds) {
                contacts.extend(contact((a, b), &open_s, usable, rate_bps, sight));
            }
        }
    }

    fn add_passes(&self, tracks: &[Track], usable: Interval, contacts: &mut Vec<Contact>) {
        let (settings, usable_s) = (&self.scenario.ground, seconds(usable));
        for (b, station) in (tracks.len()..).zip(&self.stations) {
            let site = &Site::from(station.location);
            let sin_mask =
                station.min_elevation_deg.unwrap_or(settings.min_elevation_deg).to_radians().sin();
            for (a, track) in tracks.iter().enumerate() {
                for pass_s in visibility::passes(track, site, sin_mask, &usable_s) {
                    let slices = match (station.rate_bps, &self.rate_steps) {
                        (None, Some(steps)) => steps.slices(track, site, &pass_s),
                        (own, _) => vec![(pass_s, own.unwrap_or(settings.rate_bps))],
                    };
                    for (open_s, rate_bps) in slices {
                        let sight = |time_s| track.at(time_s) - site.position_km;
                        contacts.extend(contact((a, b), &open_s, usable, rate_bps, sight));
                    }
                }
            }
        }
    }
}

/// The contact along `sight`, unless rounding to nanoseconds leaves nothing of it inside `usable`.
fn contact(
    (a, b): (usize, usize),
    open_s: &Range<f64>,
    usable: Interval,
    rate_bps: f64,
    sight: impl Fn(f64) -> Vector,
) -> Option<Contact> {
    let open = interval(open_s).overlap(usable)?;
    let delay = Span::from_secs(visibility::mean_light_time_s(open_s, sight));
    Some(Contact::new(NodeId(a as u32), NodeId(b as u32), open, rate_bps, delay))
}

fn seconds(interval: Interval) -> Range<f64> {
    interval.start.secs()..interval.end.secs()
}
