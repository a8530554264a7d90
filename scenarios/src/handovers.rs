//! Which satellite of another shell each imager's terminal is linked to.
//!
//! A terminal keeps its partner for as long as that is in range and in sight. It then turns to the one
//! that will stay longest, and carries nothing until it has acquired it.

use std::ops::Range;

use iapetus_core::Satellite;

use crate::geometry::{Snapshots, Track, visibility};
use crate::settings::{LinkSettings, Scenario};

/// Visibility is searched this far at a time, since most partners are lost within a few of these.
const STRETCH_S: f64 = 600.0;
/// A pair that is this far out of range or sight stays so for far longer than a window's ends are uncertain.
const CLEARLY_KM: f64 = 1.0;

/// One imager's terminal, as it stands at the start of a segment.
#[derive(Clone)]
pub(crate) struct Terminal {
    pub(crate) imager: usize,
    /// The satellite that it points at, and the time from which the link to that carries data.
    partner: Option<(usize, f64)>,
}

/// The satellites that terminals may link to.
pub(crate) struct Relays<'a> {
    scenario: &'a Scenario,
    satellites: &'a [Satellite],
    tracks: &'a [Track],
    numbers: Vec<usize>,
    /// Of those with the `numbers`.
    snapshots: Snapshots<'a>,
}

impl Terminal {
    /// One for each imager of a scenario with several shells, at the start of the run.
    pub(crate) fn all(scenario: &Scenario, satellites: &[Satellite]) -> Vec<Self> {
        let has_terminals = scenario.shells.len() > 1 && scenario.links.enabled;
        let imagers = scenario.imagers(satellites).into_iter().filter(|_| has_terminals);
        imagers.map(|imager| Self { imager: imager.index(), partner: None }).collect()
    }

    /// Each partner in turn, with when it is linked, up to `until_s`. The choice looks no further ahead
    /// than the end of `segment_s`.
    pub(crate) fn follow(
        &mut self,
        relays: &Relays<'_>,
        segment_s: &Range<f64>,
        until_s: f64,
    ) -> Vec<(usize, Range<f64>)> {
        let mut linked = Vec::new();
        let mut now_s = segment_s.start;
        while now_s < until_s {
            let (partner, acquired_s) = match self.partner.take() {
                Some(kept) => kept,
                None => {
                    let Some((partner, seen_s)) = relays.next(self.imager, now_s..segment_s.end)
                    else {
                        break;
                    };
                    now_s = seen_s;
                    // The run starts in the middle of a mission, with its links up.
                    let acquisition_s =
                        if seen_s > 0.0 { relays.scenario.links.acquisition_s } else { 0.0 };
                    (partner, seen_s + acquisition_s)
                }
            };
            let lost_s = relays.lost_at(self.imager, partner, now_s..segment_s.end);
            linked.push((partner, acquired_s.max(now_s)..lost_s));
            self.partner = (lost_s == segment_s.end).then_some((partner, acquired_s));
            now_s = lost_s;
        }
        linked.retain(|(_, during_s)| !during_s.is_empty());
        linked
    }
}

impl<'a> Relays<'a> {
    pub(crate) fn new(
        scenario: &'a Scenario,
        satellites: &'a [Satellite],
        tracks: &'a [Track],
    ) -> Self {
        let numbers = scenario.relays(satellites);
        let snapshots = Snapshots::new(numbers.iter().map(|&relay| &tracks[relay]).collect());
        Self { scenario, satellites, tracks, numbers, snapshots }
    }

    /// The partner that `imager` takes first `during_s`, and when it starts to acquire it.
    fn next(&self, imager: usize, during_s: Range<f64>) -> Option<(usize, f64)> {
        let at_once = self.longest_in_sight(imager, &during_s).map(|relay| (relay, during_s.start));
        at_once.or_else(|| self.first_to_come(imager, during_s))
    }

    /// Of the relays that `imager` sees at the start of `during_s`, the last of those that stay longest.
    ///
    /// It is what [`Self::first_to_come`] would find. A relay that is clearly gone when the best so far leaves
    /// cannot beat that, so only a few have their windows searched, however many there are.
    fn longest_in_sight(&self, imager: usize, during_s: &Range<f64>) -> Option<usize> {
        let (stretch_s, range_km) =
            (stretches(during_s).next()?, self.scenario.links.terminal_range_km);
        let around =
            |time_s| self.snapshots.around(self.tracks[imager].at(time_s), range_km, time_s);
        let (start_s, mut best) = (during_s.start, None);
        let (mut until_s, near_first, mut near_last) = (start_s, around(start_s), around(start_s));
        for place in (0..self.numbers.len()).rev() {
            if !(near_first.has(place) & near_last.has(place)) {
                continue;
            }
            let relay = self.numbers[place];
            let times_s = [until_s, start_s, start_s.midpoint(until_s)];
            if times_s.iter().any(|&time_s| self.is_clearly_lost(imager, relay, time_s))
                || self.first_seen(imager, relay, &stretch_s) != Some(start_s)
            {
                continue;
            }
            let lost_s = self.lost_at(imager, relay, during_s.clone());
            if best.is_none() || lost_s > until_s {
                (best, until_s, near_last) = (Some(relay), lost_s, around(lost_s));
            }
            if until_s == during_s.end {
                break;
            }
        }
        best
    }

    fn is_clearly_lost(&self, imager: usize, relay: usize, time_s: f64) -> bool {
        let LinkSettings { terminal_range_km, clearance_km, .. } = self.scenario.links;
        let (a, b) = (self.tracks[imager].at(time_s), self.tracks[relay].at(time_s));
        (a - b).length() > terminal_range_km + CLEARLY_KM
            || visibility::sight_margin(a, b, clearance_km - CLEARLY_KM) < 0.0
    }

    /// When `imager` could first turn to `relay` in `stretch_s`.
    fn first_seen(&self, imager: usize, relay: usize, stretch_s: &Range<f64>) -> Option<f64> {
        if self.satellites[relay].shell == self.satellites[imager].shell {
            return None;
        }
        // The ends of windows are found only to a millisecond, so the partner that was just
        // lost may seem to have a sliver of one left.
        let is_usable = |it: &Range<f64>| it.end - it.start > 0.01 || it.end == stretch_s.end;
        Some(self.windows(imager, relay, stretch_s).into_iter().find(is_usable)?.start)
    }

    /// [`Self::next`] from the windows of every relay.
    fn first_to_come(&self, imager: usize, during_s: Range<f64>) -> Option<(usize, f64)> {
        stretches(&during_s).find_map(|stretch_s| {
            let first_window =
                |&relay: &usize| Some((relay, self.first_seen(imager, relay, &stretch_s)?));
            let seen: Vec<_> = self.numbers.iter().filter_map(first_window).collect();
            let first_s = seen.iter().map(|&(_, start_s)| start_s).reduce(f64::min)?;
            let first = seen.iter().filter(|&&(_, start_s)| start_s == first_s);
            let stays = first
                .map(|&(relay, _)| (self.lost_at(imager, relay, first_s..during_s.end), relay));
            stays.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, relay)| (relay, first_s))
        })
    }

    /// When `imager` loses a `relay` that it sees at the start of `during_s`, or else the end of that.
    fn lost_at(&self, imager: usize, relay: usize, during_s: Range<f64>) -> f64 {
        // A window's start is found only to a millisecond, and may lie just before the relay comes
        // into sight. Looking from a little later avoids taking that for a loss.
        let from_s = (during_s.start + 0.005).min(during_s.end);
        let end_in = |stretch_s: Range<f64>| match self.windows(imager, relay, &stretch_s).first() {
            Some(window_s) if *window_s == stretch_s => None,
            Some(window_s) if window_s.start == stretch_s.start => Some(window_s.end),
            _ => Some(stretch_s.start),
        };
        stretches(&(from_s..during_s.end)).find_map(end_in).unwrap_or(during_s.end)
    }

    /// When the two are both in range and in sight.
    fn windows(&self, imager: usize, relay: usize, during_s: &Range<f64>) -> Vec<Range<f64>> {
        let LinkSettings { terminal_range_km, clearance_km, .. } = self.scenario.links;
        let (a, b) = (&self.tracks[imager], &self.tracks[relay]);
        let near = visibility::in_range(a, b, terminal_range_km, during_s);
        near.iter().flat_map(|near_s| visibility::in_sight(a, b, clearance_km, near_s)).collect()
    }
}

fn stretches(during_s: &Range<f64>) -> impl Iterator<Item = Range<f64>> + use<> {
    let Range { start, end } = *during_s;
    let starts = (0..).map(move |count| start + f64::from(count) * STRETCH_S);
    starts.take_while(move |&start| start < end).map(move |start| start..end.min(start + STRETCH_S))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::constellation::Constellation;

    #[test]
    fn the_quick_choice_of_a_partner_is_that_of_the_full_search() {
        let shell = |number: u32| {
            let (altitude_km, inclination_deg) = (500 + 170 * (number / 2), 53 + 15 * (number / 2));
            format!(
                "{{name='s{number}', planes=4, per_plane=7, phasing={number}, altitude_km={altitude_km}, inclination_deg={inclination_deg}}}"
            )
        };
        let shells = format!("shells=[{}]", [0, 1, 2, 3].map(shell).join(","));
        let mut at_once = 0;
        for range_km in [900, 3000, 9000] {
            let settings = [shells.clone(), format!("links.terminal_range_km={range_km}")];
            let scenario = Scenario::default().with(&settings).unwrap();
            let Constellation { satellites, orbits, .. } =
                Constellation::new(&scenario, &mut Vec::new()).unwrap();
            let tracks: Vec<_> =
                orbits.iter().map(|it| Track::of_satellite(it, &(0.0..7200.0), 100.0)).collect();
            let relays = Relays::new(&scenario, &satellites, &tracks);
            for imager in 0..satellites.len() {
                let during_s = 64.3 * imager as f64..7200.0;
                let (quick, full) = (
                    relays.next(imager, during_s.clone()),
                    relays.first_to_come(imager, during_s.clone()),
                );
                assert_eq!(quick, full, "imager {imager} within {range_km} km");
                at_once += usize::from(relays.longest_in_sight(imager, &during_s).is_some());
            }
        }
        assert!((200..330).contains(&at_once), "{at_once}");
    }
}
