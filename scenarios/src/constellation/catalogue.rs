//! From a file of element sets to a constellation, with every record accounted for.

use std::path::Path;

use iapetus_core::Satellite;
use iapetus_formats::counted;

use super::planes::Member;
use super::record::ParsedRecord;
use super::{Constellation, accounting, grid, identity, omm, shells, tle, usability};
use crate::document::{Document, first_few};
use crate::error::ScenarioError;
use crate::limits::MAX_SATELLITES;
use crate::settings::Scenario;

/// Room for 100,000 records of Space-Track's JSON, the wordiest form.
const MAX_FILE_MIB: u64 = 128;

pub(super) fn load(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Constellation, ScenarioError> {
    let entries = read(path, scenario, notices)?;
    let identities = identity::identities(&entries);
    let mut outcomes = usability::orbits(&entries, &identities, scenario);
    usability::check_start(&entries, &outcomes, scenario, notices)?;

    // In order of catalogue number, so that the order of the file changes nothing.
    let mut usable: Vec<_> = (outcomes.iter().enumerate())
        .filter_map(|(record, outcome)| Some(Member::new(record, outcome.as_ref().ok()?.circle)))
        .collect();
    usable.sort_by_key(|member| entries[member.record].number);
    let mut shells = shells::recover(&usable);
    if !shells.is_empty() {
        for (record, omission) in shells::filter(&mut shells, scenario)? {
            outcomes[record] = Err(omission);
        }
    }

    let records = accounting::records(&entries, &outcomes);
    let omissions = accounting::omissions(&records, &outcomes);
    if shells.is_empty() {
        let problem = format!("has no usable satellite; {}", omissions.join("; "));
        return Err(ScenarioError::in_file(path, problem));
    }
    let mut constellation = Constellation::default();
    let mut plane_count = 0;
    for shell in &shells {
        constellation.links.extend(grid::links(&shell.planes, constellation.satellites.len()));
        for plane in &shell.planes {
            for (slot, &Member { record, .. }) in (0..).zip(&plane.members) {
                let name = &records[record].name;
                constellation.satellites.push(Satellite::new(name, plane_count, slot));
                constellation.orbits.extend(outcomes[record].clone());
            }
            plane_count += 1;
        }
    }
    let used = constellation.satellites.len();
    let all = counted(records.len(), "record");
    notices.push(format!("catalogue: used {used} of {all}; {}", shells::describe(&shells)));
    notices.extend(omissions.iter().map(|line| format!("catalogue: {line}")));
    let flying_where = |test: &dyn Fn(usize) -> bool| -> Vec<_> {
        let flying = (0..records.len()).filter(|&record| outcomes[record].is_ok() && test(record));
        flying.map(|record| records[record].name.as_str()).collect()
    };
    let shares = |record: usize| identities[record].is_some_and(|it| it.among_sharers.is_some());
    for (names, remark) in [
        (
            flying_where(&|record| entries[record].is_unchecked),
            "without a right checksum, so a typing error would go unseen",
        ),
        (
            flying_where(&shares),
            "without a catalogue number of their own, told apart by name and orbit",
        ),
    ] {
        if !names.is_empty() {
            notices.push(format!(
                "catalogue: used {} {remark}: {}",
                names.len(),
                first_few(&names)
            ));
        }
    }
    Ok(Constellation { records, ..constellation })
}

fn read(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<ParsedRecord>, ScenarioError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let ignores_checksums = scenario.constellation.ignore_checksums;
    let entries = omm::entries(&document)?.unwrap_or_else(|| {
        tle::entries(&document.text, ignores_checksums).take(MAX_SATELLITES + 1).collect()
    });
    if entries.iter().all(|entry| entry.number.is_none() && entry.elements.is_err()) {
        let first =
            entries.first().and_then(|entry| Some((entry.line, entry.elements.as_ref().err()?)));
        let cause = first.map_or(String::new(), |(line, why)| format!("; line {line} is {why}"));
        return Err(document.error(format!(
            "holds no two- or three-line element set (TLE), and no whole OMM as JSON, CSV, XML or \
             KVN{cause}"
        )));
    }
    if entries.len() > MAX_SATELLITES {
        return Err(document.too_many(MAX_SATELLITES, "records"));
    }
    Ok(entries)
}
