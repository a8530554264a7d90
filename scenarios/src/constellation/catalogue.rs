//! From a file of element sets to a constellation, with every record accounted for.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::path::Path;

use iapetus_core::Satellite;
use serde::Serialize;
use sgp4::Elements;

use super::{Constellation, MAX_SATELLITES, grid, lowest_altitude_km, omm, shells, tle};
use crate::document::{Document, some_of};
use crate::geometry::earth::RADIUS_KM;
use crate::geometry::{Orbit, Vector};
use crate::{Scenario, ScenarioError, Timestamp};

const DAY_S: f64 = 86_400.0;

/// Room for 100,000 records of Space-Track's JSON, the wordiest form.
const MAX_FILE_MIB: u64 = 128;

/// In revolutions a day. Anything slower is beyond the Moon, and does not circle the Earth.
const MIN_MEAN_MOTION: f64 = 0.03;

/// What became of one record of a catalogue.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CatalogueRecord {
    /// The satellite's name, as results have it if it flies. The number stands in for a missing one.
    pub name: String,
    /// Its catalogue number, unless that could not be read.
    pub number: Option<u64>,
    /// The line of the file on which the record starts, from 1.
    pub line: usize,
    /// `used`, or why not.
    pub status: String,
}

/// A record as a reader of any format hands it over.
pub(super) struct Entry {
    pub(super) name: Option<String>,
    pub(super) number: Option<u64>,
    pub(super) line: usize,
    pub(super) elements: Result<Elements, Omission>,
}

/// Why a record does not fly.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    Malformed(String),
    BadChecksum,
    Duplicate,
    Stale,
    Decayed,
    OtherShell,
    OutsideSubset,
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Malformed(cause) => return write!(f, "malformed: {cause}"),
            Self::BadChecksum => "bad checksum",
            Self::Duplicate => "duplicate",
            Self::Stale => "epoch too far from the start",
            Self::Decayed => "decayed",
            Self::OtherShell => "outside the shell",
            Self::OutsideSubset => "outside the subset",
        })
    }
}

pub(super) fn load(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Constellation, ScenarioError> {
    let entries = read(path, notices)?;
    let mut fates = screen(&entries, scenario);
    check_start(&entries, &fates, scenario, notices)?;

    // In order of catalogue number, so that the order of the file changes nothing.
    let mut usable: Vec<_> = (fates.iter().enumerate())
        .filter_map(|(record, fate)| Some((record, fate.as_ref().ok()?.circle)))
        .collect();
    usable.sort_by_key(|&(record, _)| entries[record].number);
    let mut shells = shells::recover(&usable);
    if !shells.is_empty() {
        for (record, omission) in shells::filter(&mut shells, scenario)? {
            fates[record] = Err(omission);
        }
    }

    let records = account(&entries, &fates);
    let omissions = omissions(&records, &fates);
    if shells.is_empty() {
        let problem = format!("has no usable satellite; {}", omissions.join("; "));
        return Err(ScenarioError::in_file(path, problem));
    }
    let mut constellation = Constellation::default();
    let mut plane_count = 0;
    for shell in &shells {
        constellation.links.extend(grid::links(&shell.planes, constellation.satellites.len()));
        for plane in &shell.planes {
            for (slot, &(record, _)) in (0..).zip(&plane.members) {
                let name = &records[record].name;
                constellation.satellites.push(Satellite::new(name, plane_count, slot));
                constellation.orbits.extend(fates[record].clone());
            }
            plane_count += 1;
        }
    }
    let (used, all) = (constellation.satellites.len(), records.len());
    notices.push(format!("catalogue: used {used} of {all} records; {}", shells::describe(&shells)));
    notices.extend(omissions.iter().map(|line| format!("catalogue: {line}")));
    Ok(Constellation { records, ..constellation })
}

fn read(path: &Path, notices: &mut Vec<String>) -> Result<Vec<Entry>, ScenarioError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let entries = omm::entries(&document)?
        .unwrap_or_else(|| tle::entries(&document.text).take(MAX_SATELLITES + 1).collect());
    if entries.iter().all(|entry| entry.number.is_none()) {
        return Err(document.error(
            "holds no two- or three-line element set (TLE), and no OMM with a NORAD_CAT_ID as \
             JSON, CSV or XML",
        ));
    }
    if entries.len() > MAX_SATELLITES {
        return Err(document.too_many(MAX_SATELLITES, "records"));
    }
    Ok(entries)
}

/// Each record's orbit, or why it cannot fly in this run.
fn screen(entries: &[Entry], scenario: &Scenario) -> Vec<Result<Orbit, Omission>> {
    let start = scenario.time.start;
    let age_s = |elements: &Elements| {
        start.since_j2000_s() - Timestamp::from_utc(elements.datetime).since_j2000_s()
    };
    // Of a satellite's records, the one nearest the start counts, and of equals the first.
    let mut best = HashMap::new();
    for (record, entry) in entries.iter().enumerate() {
        if let Ok(elements) = &entry.elements {
            let this = (age_s(elements).abs(), record);
            let best = best.entry(elements.norad_id).or_insert(this);
            if this.0 < best.0 {
                *best = this;
            }
        }
    }
    let fate = |(record, entry): (usize, &Entry)| {
        let elements = entry.elements.as_ref().map_err(Omission::clone)?;
        if !(0.0..=180.0).contains(&elements.inclination) || elements.mean_motion < MIN_MEAN_MOTION
        {
            return Err(Omission::Malformed(
                "its inclination or mean motion is out of range".into(),
            ));
        }
        if best[&elements.norad_id].1 != record {
            return Err(Omission::Duplicate);
        }
        if age_s(elements).abs() > scenario.constellation.max_age_days * DAY_S {
            return Err(Omission::Stale);
        }
        Orbit::from_elements(elements, start)
            .filter(|orbit| stays_up(orbit, elements, -age_s(elements), scenario))
            .ok_or(Omission::Decayed)
    };
    entries.iter().enumerate().map(fate).collect()
}

/// Whether the satellite is in orbit from its epoch to the end of the run.
fn stays_up(orbit: &Orbit, elements: &Elements, epoch_s: f64, scenario: &Scenario) -> bool {
    const SAMPLES: u32 = 48;
    // Sampling can miss the lowest point, by less than this.
    const MARGIN_KM: f64 = 15.0;
    let floor_km = RADIUS_KM + lowest_altitude_km(scenario.links.clearance_km) + MARGIN_KM;
    let perigee_km = (RADIUS_KM + orbit.circle.altitude_km) * (1.0 - elements.eccentricity);
    let is_up_over = |from_s: f64, to_s: f64| {
        (0..=SAMPLES).all(|sample| {
            let time_s = from_s + (to_s - from_s) * f64::from(sample) / f64::from(SAMPLES);
            orbit.position_km(time_s).map(Vector::length).is_some_and(|radius| radius > floor_km)
        })
    };
    // SGP4's drag polynomial lifts a fallen satellite again, so the whole way there is checked.
    // A sinking one is lowest in its last orbit.
    let end_s = scenario.end().secs();
    perigee_km > floor_km
        && is_up_over(epoch_s.min(0.0), epoch_s.max(end_s))
        && is_up_over(end_s - orbit.period_s(), end_s + 60.0)
}

/// Says which start would suit the catalogue: as an error if nothing can fly for want of it.
fn check_start(
    entries: &[Entry],
    fates: &[Result<Orbit, Omission>],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    let mut stale: Vec<_> = (entries.iter().zip(fates))
        .filter(|(_, fate)| matches!(fate, Err(Omission::Stale)))
        .filter_map(|(entry, _)| Some(Timestamp::from_utc(entry.elements.as_ref().ok()?.datetime)))
        .collect();
    let usable = fates.iter().flatten().count();
    if stale.len() <= usable {
        return Ok(());
    }
    stale.sort();
    let advice = format!(
        "more than {} days (constellation.max_age_days) from the epoch of {} element set; \
         set time.start={}",
        scenario.constellation.max_age_days,
        if usable == 0 { "every usable" } else { "the typical" },
        stale[stale.len() / 2].whole_hour()
    );
    if usable == 0 {
        return Err(scenario.invalid("time.start", format!("is {advice}")));
    }
    notices.push(format!("catalogue: the start is {advice}"));
    Ok(())
}

/// The records, with names that tell apart all those that fly.
fn account(entries: &[Entry], fates: &[Result<Orbit, Omission>]) -> Vec<CatalogueRecord> {
    let mut records: Vec<_> = (entries.iter().zip(fates))
        .map(|(entry, fate)| CatalogueRecord {
            name: (entry.name.clone().or(entry.number.map(|number| number.to_string())))
                .unwrap_or_else(|| "unnamed".into()),
            number: entry.number,
            line: entry.line,
            status: fate.as_ref().map_or_else(Omission::to_string, |_| "used".into()),
        })
        .collect();
    let mut used: Vec<_> =
        records.iter_mut().zip(fates).filter(|(_, fate)| fate.is_ok()).map(|(r, _)| r).collect();
    // Numbers are unique, so this ends, even if a numbered name is one that the file has too.
    loop {
        let mut seen = HashSet::new();
        let shared: HashSet<_> =
            used.iter().filter(|r| !seen.insert(&r.name)).map(|r| r.name.clone()).collect();
        if shared.is_empty() {
            return records;
        }
        for record in used.iter_mut().filter(|record| shared.contains(&record.name)) {
            record.name = format!("{} ({})", record.name, record.number.unwrap_or_default());
        }
    }
}

/// A line for each reason, with its count and its first few records.
fn omissions(records: &[CatalogueRecord], fates: &[Result<Orbit, Omission>]) -> Vec<String> {
    let mut by_reason: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (record, fate) in records.iter().zip(fates) {
        if let Err(omission) = fate {
            let place = format!("{} (line {})", record.name, record.line);
            by_reason.entry(omission).or_default().push(place);
        }
    }
    let line = |(omission, places): (&Omission, Vec<String>)| {
        let places: Vec<_> = places.iter().map(String::as_str).collect();
        format!("left out {} ({omission}): {}", places.len(), some_of(&places))
    };
    // A malformed record's cause quotes its value, so there can be as many reasons as records.
    const SHOWN: usize = 20;
    let hidden = by_reason.values().rev().skip(SHOWN).map(Vec::len).sum::<usize>();
    let mut lines: Vec<_> = by_reason.into_iter().rev().take(SHOWN).rev().map(line).collect();
    lines.extend((hidden > 0).then(|| format!("left out {hidden} more (malformed)")));
    lines
}
