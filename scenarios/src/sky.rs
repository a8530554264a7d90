//! Contacts and sunlight from orbits, a segment at a time.

use std::ops::Range;

use iapetus_core::random::stream;
use iapetus_core::{Contact, FeedError, Interval, NodeId, Segment, Span, Time};
use rand::Rng;

use crate::Scenario;
use crate::constellation::{Constellation, lowest_altitude_km};
use crate::geometry::{Site, Track, visibility};

/// Long enough for the paper's run, and short enough that a large catalogue's tracks stay small.
const SEGMENT_S: f64 = 7200.0;

/// The satellites and stations, and the settings that say what they see.
pub(crate) struct Sky {
    pub(crate) scenario: Scenario,
    pub(crate) constellation: Constellation,
    pub(crate) sites: Vec<Site>,
}

impl Sky {
    pub(crate) fn segment(&self, index: u64) -> Result<Segment, FeedError> {
        let during_s = index as f64 * SEGMENT_S..(index as f64 + 1.0) * SEGMENT_S;
        let span = interval(&during_s);
        let usable = Interval::new(Time::ZERO, self.scenario.end()).overlap(span);
        let usable_s = during_s.start..usable.map_or(during_s.start, |usable| usable.end.secs());

        let sun = self.sun(&during_s);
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
            let lit = visibility::sunlit(&track, &sun, &during_s);
            let lit = lit.iter().filter_map(|lit_s| interval(lit_s).overlap(span));
            segment.sunlight.extend(lit.map(|lit| (node, lit)));
            tracks.extend(usable.map(|_| track));
        }
        if let Some(usable) = usable {
            self.add_links(&tracks, usable, &mut segment.contacts);
            self.add_passes(&tracks, usable, &mut segment.contacts);
        }
        Ok(segment)
    }

    pub(crate) fn sun(&self, during_s: &Range<f64>) -> Track {
        Track::of_sun(self.scenario.time.start, during_s)
    }

    pub(crate) fn track(&self, satellite: NodeId, during_s: &Range<f64>) -> Track {
        let floor_km = lowest_altitude_km(self.scenario.links.clearance_km);
        Track::of_satellite(&self.constellation.orbits[satellite.index()], during_s, floor_km)
    }

    fn add_links(&self, tracks: &[Track], usable: Interval, contacts: &mut Vec<Contact>) {
        let (settings, usable_s) = (&self.scenario.links, seconds(usable));
        for &(a, b) in &self.constellation.links {
            let rate_bps = stream(self.scenario.seed, "link-rate", (a as u64) << 32 | b as u64)
                .random_range(settings.min_rate_bps..=settings.max_rate_bps)
                .round();
            let (from, to) = (&tracks[a], &tracks[b]);
            for open_s in visibility::in_sight(from, to, settings.clearance_km, &usable_s) {
                let delay_s = visibility::mean_light_time_s(&open_s, |t| to.at(t) - from.at(t));
                contacts.extend(contact((a, b), &open_s, usable, rate_bps, delay_s));
            }
        }
    }

    fn add_passes(&self, tracks: &[Track], usable: Interval, contacts: &mut Vec<Contact>) {
        let (settings, usable_s) = (&self.scenario.ground, seconds(usable));
        let sin_mask = settings.min_elevation_deg.to_radians().sin();
        for (a, track) in tracks.iter().enumerate() {
            for (b, site) in (tracks.len()..).zip(&self.sites) {
                for open_s in visibility::passes(track, site, sin_mask, &usable_s) {
                    let delay_s =
                        visibility::mean_light_time_s(&open_s, |t| track.at(t) - site.position_km);
                    contacts.extend(contact((a, b), &open_s, usable, settings.rate_bps, delay_s));
                }
            }
        }
    }
}

/// The contact, unless rounding to nanoseconds leaves nothing of it inside `usable`.
fn contact(
    (a, b): (usize, usize),
    open_s: &Range<f64>,
    usable: Interval,
    rate_bps: f64,
    delay_s: f64,
) -> Option<Contact> {
    let open = interval(open_s).overlap(usable)?;
    Some(Contact::new(NodeId(a as u32), NodeId(b as u32), open, rate_bps, Span::from_secs(delay_s)))
}

fn interval(range_s: &Range<f64>) -> Interval {
    Interval::from_secs(range_s.start, range_s.end)
}

fn seconds(interval: Interval) -> Range<f64> {
    interval.start.secs()..interval.end.secs()
}
