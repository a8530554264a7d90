//! Recovering shells from where satellites are, and keeping a part of them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use iapetus_formats::counted;

use super::planes::{self, MIN_GAIN, Member, Plane, median};
use super::record::Omission;
use crate::error::ScenarioError;
use crate::settings::{Scenario, ShellFilter, SubsetFilter};

/// Starlink keeps shells at 53.05°, 53.16° and 53.22°, each to about 0.01°.
const INCLINATION_SPREAD_DEG: f64 = 0.08;

/// The height of the bands in which satellites are counted.
const BAND_KM: f64 = 2.0;

/// Crowded bands this many apart are one shell: OneWeb stacks its planes 4 km above each other.
const BAND_REACH: i64 = 4;

/// A band is crowded if it has at least one in this many of the satellites of the fullest.
const CROWDED_ONE_IN: usize = 10;

/// How far apart the pieces of one loosely kept shell may be.
const LOOSE_REACH_DEG: f64 = 1.0;
const LOOSE_REACH_KM: f64 = 20.0;

/// How far from a filter's values a shell may be.
const FILTER_REACH_DEG: f64 = 1.0;
const FILTER_REACH_KM: f64 = 40.0;

/// Satellites of one inclination and height, which therefore keep their places among each other.
pub(super) struct Shell {
    inclination_deg: f64,
    altitude_km: f64,
    pub(super) planes: Vec<Plane>,
}

impl Shell {
    fn new(members: Vec<Member>) -> Self {
        let inclination_deg = median(members.iter().map(|member| member.circle.inclination_deg));
        Self {
            inclination_deg,
            altitude_km: median(members.iter().map(|member| member.circle.altitude_km)),
            planes: planes::recover(members, inclination_deg),
        }
    }

    fn members(&self) -> impl Iterator<Item = Member> {
        self.planes.iter().flat_map(|plane| &plane.members).copied()
    }

    fn records(&self) -> impl Iterator<Item = usize> {
        self.members().map(|member| member.record)
    }

    fn size(&self) -> usize {
        self.planes.iter().map(|plane| plane.members.len()).sum()
    }
}

/// The shells of `members`, largest first. A satellite on its way between two is a shell of its own.
///
/// Each grows from the most crowded place that is left. Chaining near neighbours would not do,
/// since climbing satellites bridge the gaps between shells.
pub(super) fn recover(members: &[Member]) -> Vec<Shell> {
    let band = |member: &Member| (member.circle.altitude_km / BAND_KM).floor() as i64;
    let cell = |member: &Member| {
        (band(member), (member.circle.inclination_deg / INCLINATION_SPREAD_DEG) as i64)
    };
    // A band is a range of heights, and a cell is a range of inclinations within a band.
    let mut bands = BTreeMap::new();
    let mut cells = BTreeMap::new();
    for member in members {
        bands.entry(band(member)).or_insert_with(Vec::new).push(*member);
        cells.entry(cell(member)).or_insert_with(Vec::new).push(member.circle.inclination_deg);
    }
    let mut seeds: Vec<_> = cells.into_iter().collect();
    seeds.sort_by_key(|(_, inclinations)| Reverse(inclinations.len()));

    let mut shells = Vec::new();
    for ((seed, _), inclinations) in seeds {
        let centre_deg = median(inclinations.into_iter());
        let belongs =
            |m: &Member| (m.circle.inclination_deg - centre_deg).abs() <= INCLINATION_SPREAD_DEG;
        let count = |band| bands.get(&band).map_or(0, |b| b.iter().filter(|m| belongs(m)).count());
        let peak = count(seed);
        if peak == 0 {
            continue;
        }
        // The shell spreads up or down through crowded bands, and a little past the last of them.
        let outermost_band = |direction: i64| {
            let next = |edge: &i64| {
                let mut beyond = (1..=BAND_REACH).map(|step| edge + direction * step);
                beyond.find(|&band| count(band) * CROWDED_ONE_IN >= peak)
            };
            let edge = std::iter::successors(Some(seed), next).last().unwrap_or(seed);
            edge + direction * BAND_REACH
        };
        let (low, high) = (outermost_band(-1), outermost_band(1));
        let taken = bands.range_mut(low..=high).flat_map(|(_, b)| b.extract_if(.., |m| belongs(m)));
        shells.push(Shell::new(taken.collect()));
    }
    shells.sort_by_key(|shell| Reverse(shell.size()));
    join_loose_pieces(&mut shells);
    shells.sort_by_key(|shell| Reverse(shell.size()));
    shells
}

/// Lets each shell take in the smaller, ragged ones near it, if together they make clearly better rings.
fn join_loose_pieces(shells: &mut Vec<Shell>) {
    let cell = |shell: &Shell| {
        let (height, tilt) =
            (shell.altitude_km / LOOSE_REACH_KM, shell.inclination_deg / LOOSE_REACH_DEG);
        (height as i64, tilt as i64)
    };
    let raggedness = |shell: &Shell| planes::raggedness(&shell.planes);
    let mut ragged: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, shell) in shells.iter().enumerate() {
        if raggedness(shell) > MIN_GAIN * shell.size() as f64 {
            ragged.entry(cell(shell)).or_default().push(index);
        }
    }
    for host in 0..shells.len() {
        let (row, column) = cell(&shells[host]);
        let is_near = |piece: &Shell| {
            (piece.altitude_km - shells[host].altitude_km).abs() <= LOOSE_REACH_KM
                && (piece.inclination_deg - shells[host].inclination_deg).abs() <= LOOSE_REACH_DEG
        };
        // A shell that has been taken in has no planes left.
        let pieces: Vec<_> = (row - 1..=row + 1)
            .flat_map(|row| ragged.range((row, column - 1)..=(row, column + 1)))
            .flat_map(|(_, indices)| indices.iter().copied())
            .filter(|&piece| piece > host && shells[piece].size() > 0 && is_near(&shells[piece]))
            .collect();
        if pieces.is_empty() || shells[host].size() == 0 {
            continue;
        }
        let parts = || pieces.iter().chain([&host]).map(|&index| &shells[index]);
        let whole = Shell::new(parts().flat_map(Shell::members).collect());
        let gain = parts().map(raggedness).sum::<f64>() - raggedness(&whole);
        if gain > MIN_GAIN * whole.size() as f64 {
            pieces.iter().for_each(|&piece| shells[piece].planes.clear());
            shells[host] = whole;
        }
    }
    shells.retain(|shell| shell.size() > 0);
}

/// The largest shells, for a notice or an error.
pub(super) fn describe(shells: &[Shell]) -> String {
    const SHOWN: usize = 6;
    let one = |shell: &Shell| {
        let size = shell.size();
        let planes = counted(shell.planes.len(), "plane");
        let Shell { inclination_deg, altitude_km, .. } = shell;
        format!("{size} in {planes} at {inclination_deg:.2}° and {altitude_km:.0} km")
    };
    let mut parts: Vec<_> = shells.iter().take(SHOWN).map(one).collect();
    if shells.len() > SHOWN {
        let rest: usize = shells[SHOWN..].iter().map(Shell::size).sum();
        parts.push(format!("{rest} in {}", counted(shells.len() - SHOWN, "smaller one")));
    }
    format!("shells: {}", parts.join(", "))
}

/// Applies the scenario's filters to at least one shell, and returns the records that they leave out.
pub(super) fn filter(
    shells: &mut Vec<Shell>,
    scenario: &Scenario,
) -> Result<Vec<(usize, Omission)>, ScenarioError> {
    let (wanted, subset) = (&scenario.constellation.shell, &scenario.constellation.subset);
    if (wanted, subset) == (&ShellFilter::default(), &SubsetFilter::default()) {
        return Ok(Vec::new());
    }
    let chosen = choose(shells, wanted).ok_or_else(|| {
        let key = if wanted.altitude_km.is_some() { "altitude_km" } else { "inclination_deg" };
        let problem = format!("no shell is near the filter; {}", describe(shells));
        scenario.invalid(&format!("constellation.shell.{key}"), problem)
    })?;
    let mut shell = shells.remove(chosen);
    let others = shells.iter().flat_map(Shell::records);
    let mut left_out: Vec<_> = others.map(|record| (record, Omission::OtherShell)).collect();

    let before: Vec<_> = shell.records().collect();
    thin(&mut shell, scenario)?;
    let kept: std::collections::HashSet<_> = shell.records().collect();
    let dropped = before.into_iter().filter(|record| !kept.contains(record));
    left_out.extend(dropped.map(|record| (record, Omission::OutsideSubset)));
    *shells = vec![shell];
    Ok(left_out)
}

/// The nearest shell in reach, and of equals the largest. A few strays never beat a full shell.
fn choose(shells: &[Shell], wanted: &ShellFilter) -> Option<usize> {
    let off = |wanted: Option<f64>, actual: f64| wanted.map_or(0.0, |value| (value - actual).abs());
    let in_reach = (shells.iter().enumerate()).filter_map(|(index, shell)| {
        let off_deg = off(wanted.inclination_deg, shell.inclination_deg);
        let off_km = off(wanted.altitude_km, shell.altitude_km);
        // The distance counts 0.05° as much as 5 km, and is rounded so that near misses tie.
        (off_deg <= FILTER_REACH_DEG && off_km <= FILTER_REACH_KM)
            .then_some((index, (off_deg / 0.05).round() + (off_km / 5.0).round()))
    });
    let largest = shells[in_reach.clone().next()?.0].size();
    in_reach
        .filter(|&(index, _)| shells[index].size() * CROWDED_ONE_IN >= largest)
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(index, _)| index)
}

/// Keeps evenly spread planes among those that are full enough, and evenly spread satellites in each.
fn thin(shell: &mut Shell, scenario: &Scenario) -> Result<(), ScenarioError> {
    let subset = &scenario.constellation.subset;
    let summary = describe(std::slice::from_ref(shell));
    let per_plane = subset.per_plane.map(|count| count as usize);
    let least = match (per_plane, subset.planes) {
        (Some(per_plane), _) => per_plane,
        (None, Some(_)) => planes::regular_size(&shell.planes),
        (None, None) => return Ok(()),
    };
    shell.planes.retain(|plane| plane.members.len() >= least);
    let available = shell.planes.len();
    let planes = subset.planes.map_or(available.max(1), |count| count as usize);
    if planes > available {
        let verb = if available == 1 { "has" } else { "have" };
        let key = if available == 0 { "per_plane" } else { "planes" };
        let problem = format!(
            "only {} {verb} {} or more; {summary}",
            counted(available, "plane"),
            counted(least, "satellite")
        );
        return Err(scenario.invalid(&format!("constellation.subset.{key}"), problem));
    }
    shell.planes = spread(&shell.planes, planes);
    for plane in &mut shell.planes {
        plane.members = spread(&plane.members, per_plane.unwrap_or(plane.members.len()));
    }
    Ok(())
}

/// `count` of `items`, evenly spaced.
fn spread<T: Clone>(items: &[T], count: usize) -> Vec<T> {
    (0..count).map(|pick| items[pick * items.len() / count].clone()).collect()
}
