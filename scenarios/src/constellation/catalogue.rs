//! From a file of element sets to a constellation, with every record accounted for.

use std::path::Path;

use iapetus_core::Satellite;
use iapetus_formats::{counted, elements, first_few};

use super::planes::Member;
use super::satellites::Constellation;
use super::{accounting, grid, identity, shells, usability};
use crate::error::ScenarioError;
use crate::settings::Scenario;

pub(super) fn load(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Constellation, ScenarioError> {
    let entries = elements::read(path, scenario.constellation.ignore_checksums, notices)?;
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
            let (count, names) = (names.len(), first_few(&names));
            notices.push(format!("catalogue: used {count} {remark}: {names}"));
        }
    }
    Ok(Constellation { records, ..constellation })
}
