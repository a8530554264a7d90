//! From a file of element sets to a constellation, with every record accounted for.

use std::path::Path;

use iapetus_core::Satellite;
use iapetus_text::counted;

use super::planes::Member;
use super::record::ParsedRecord;
use super::{Constellation, accounting, grid, omm, shells, tle, usability};
use crate::document::Document;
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
    let entries = read(path, notices)?;
    let mut outcomes = usability::orbits(&entries, scenario);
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
    Ok(Constellation { records, ..constellation })
}

fn read(path: &Path, notices: &mut Vec<String>) -> Result<Vec<ParsedRecord>, ScenarioError> {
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
