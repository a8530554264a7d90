//! From a file of element sets or ephemerides to a constellation, with every record accounted for.

use std::path::Path;

use iapetus_core::Satellite;
use iapetus_formats::elements::{self, Catalogue, ParsedRecord};
use iapetus_formats::{counted, first_few};

use super::accounting::Label;
use super::planes::Member;
use super::record::Omission;
use super::satellites::Constellation;
use super::{accounting, ephemerides, grid, identity, shells, usability};
use crate::error::ScenarioError;
use crate::geometry::Orbit;
use crate::settings::Scenario;

pub(super) fn load(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Constellation, ScenarioError> {
    match elements::read(
        path,
        scenario.time.start,
        scenario.constellation.ignore_checksums,
        notices,
    )? {
        Catalogue::Elements(entries) => from_elements(path, &entries, scenario, notices),
        Catalogue::Ephemerides(all) => {
            let orbits = ephemerides::orbits(path, &all, scenario, notices)?;
            let mut outcomes: Vec<_> = orbits.into_iter().map(Ok).collect();
            let labels: Vec<_> = all
                .iter()
                .map(|it| Label { name: Some(&it.name), number: None, line: it.line })
                .collect();
            let constellation = arrange(path, &labels, &mut outcomes, scenario, notices)?;
            Ok(Constellation {
                tables_with_ephemerides: vec!["constellation".into()],
                ..constellation
            })
        }
    }
}

fn from_elements(
    path: &Path,
    entries: &[ParsedRecord],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Constellation, ScenarioError> {
    let identities = identity::identities(entries);
    let mut outcomes = usability::orbits(entries, &identities, scenario);
    usability::check_start(entries, &outcomes, scenario, notices)?;
    let labels: Vec<_> = entries
        .iter()
        .map(|it| Label { name: it.name.as_deref(), number: it.number, line: it.line })
        .collect();
    let constellation = arrange(path, &labels, &mut outcomes, scenario, notices)?;

    let records = &constellation.records;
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
            let (count, names) = (names.len(), first_few(&names));
            notices.push(format!("catalogue: used {count} {remark}: {names}"));
        }
    }
    Ok(constellation)
}

/// Finds the shells, planes and links of the records that have an orbit. One that a filter leaves out
/// gets that as its outcome.
fn arrange(
    path: &Path,
    labels: &[Label<'_>],
    outcomes: &mut [Result<Orbit, Omission>],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Constellation, ScenarioError> {
    // In order of catalogue number, so that the order of the file changes nothing.
    let mut usable: Vec<_> = (outcomes.iter().enumerate())
        .filter_map(|(record, outcome)| Some(Member::new(record, outcome.as_ref().ok()?.circle)))
        .collect();
    usable.sort_by_key(|member| labels[member.record].number);
    let mut shells = shells::recover(&usable);
    if !shells.is_empty() {
        for (record, omission) in shells::filter(&mut shells, scenario)? {
            outcomes[record] = Err(omission);
        }
    }

    let records = accounting::records(labels, outcomes);
    let omissions = accounting::omissions(&records, outcomes);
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
    Ok(Constellation { records, ..constellation })
}
