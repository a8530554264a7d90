//! Telling the user what became of every record of a catalogue.

use std::collections::{BTreeMap, HashMap, HashSet};

use iapetus_formats::elements::Defect;
use iapetus_formats::first_few;

use super::record::{CatalogueRecord, Omission};
use crate::geometry::Orbit;

/// What a file calls a record, and where it has it.
#[derive(Clone, Copy)]
pub(super) struct Label<'a> {
    pub(super) name: Option<&'a str>,
    pub(super) number: Option<u64>,
    pub(super) line: usize,
}

/// The records, with names that tell apart all those that fly.
pub(super) fn records(
    labels: &[Label<'_>],
    outcomes: &[Result<Orbit, Omission>],
) -> Vec<CatalogueRecord> {
    let mut records: Vec<_> = (labels.iter().zip(outcomes))
        .map(|(&Label { name, number, line }, outcome)| CatalogueRecord {
            name: (name.map(String::from).or(number.map(|number| number.to_string())))
                .unwrap_or_else(|| "unnamed".into()),
            number,
            line,
            status: outcome.as_ref().map_or_else(Omission::to_string, |_| "used".into()),
        })
        .collect();
    let flying = records.iter_mut().zip(outcomes).filter(|(_, outcome)| outcome.is_ok());
    let mut used: Vec<_> = flying.map(|(record, _)| record).collect();
    add_catalogue_numbers(&mut used);
    // Satellites that share both name and number are told apart by a count, as in `SAT #2`.
    let mut taken = HashSet::new();
    used.retain(|record| !taken.insert(record.name.clone()));
    let mut counts = HashMap::new();
    for record in used {
        let name = record.name.clone();
        let count = counts.entry(name.clone()).or_insert(1);
        while !taken.insert(record.name.clone()) {
            *count += 1;
            record.name = format!("{name} #{count}");
        }
    }
    records
}

/// Adds its number to each name that a satellite of another number has too.
fn add_catalogue_numbers(used: &mut [&mut CatalogueRecord]) {
    // The longer name may clash with another name in the file, so this repeats. It ends because two
    // names with different numbers added never clash.
    loop {
        let mut numbers = HashMap::new();
        let number = |record: &CatalogueRecord| record.number.unwrap_or_default();
        let shared: HashSet<_> = (used.iter())
            .filter(|record| {
                *numbers.entry(&record.name).or_insert(number(record)) != number(record)
            })
            .map(|record| record.name.clone())
            .collect();
        if shared.is_empty() {
            return;
        }
        for record in used.iter_mut().filter(|record| shared.contains(&record.name)) {
            record.name = format!("{} ({})", record.name, number(record));
        }
    }
}

/// A line for each reason, with its count and its first few records.
pub(super) fn omissions(
    records: &[CatalogueRecord],
    outcomes: &[Result<Orbit, Omission>],
) -> Vec<String> {
    let mut by_reason: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (record, outcome) in records.iter().zip(outcomes) {
        if let Err(omission) = outcome {
            let place = format!("{} (line {})", record.name, record.line);
            by_reason.entry(omission).or_default().push(place);
        }
    }
    let line = |(omission, places): (&Omission, Vec<String>)| {
        let cure = match omission {
            Omission::Defective(Defect::BadChecksum) => {
                "; constellation.ignore_checksums=true flies such sets"
            }
            _ => "",
        };
        format!("left out {} ({omission}): {}{cure}", places.len(), first_few(&places))
    };
    // A malformed record's cause quotes its value, so there can be as many reasons as records.
    const SHOWN: usize = 20;
    // Malformed records sort first, so those are the reasons that are cut.
    let hidden = by_reason.values().rev().skip(SHOWN).map(Vec::len).sum::<usize>();
    let mut lines: Vec<_> = by_reason.into_iter().rev().take(SHOWN).rev().map(line).collect();
    if hidden > 0 {
        lines.push(format!("left out {hidden} more (malformed)"));
    }
    lines
}
