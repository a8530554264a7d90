//! From the tables of an STK or GMAT lighting report to when each satellite is lit.

use std::collections::{BTreeMap, HashSet};

use iapetus_core::{Interval, Span, Time};

use super::intervals::{gaps, union};
use super::report::{ReportRow, Section};
use super::titles::Lighting;
use crate::document::{Document, FileError};
use crate::wording::{counted, tidy_name};

/// Reports round their times, so intervals this near to each other meet.
const TOUCH: Span = Span::from_nanos(10_000_000);

/// Each satellite's lit intervals, sorted and disjoint, by its name. The settings have `given`
/// names for the report's satellites, and `labels` for its sections.
pub(super) fn lit_intervals(
    mut sections: Vec<Section>,
    document: &Document,
    given: &[String],
    labels: &[Lighting],
) -> Result<BTreeMap<String, Vec<Interval>>, FileError> {
    if let Some(access) = sections.iter().find(|section| section.heading.pair.is_some()) {
        return Err(document.at(access.line, "lists contacts; give it as contacts.file"));
    } else if sections.is_empty() {
        return Err(document.error("lists no light or shadow, and does not say that there is none"));
    }
    label(&mut sections, labels, document)?;
    let groups = by_satellite(&sections);
    let mut by_name: BTreeMap<_, LightingIntervals> = BTreeMap::new();
    for (index, group) in groups.iter().enumerate() {
        // Names in the settings replace the report's own, and there must be one for each satellite.
        let name = match given.len() {
            0 => group[0].heading.subject.as_ref(),
            count if count == groups.len() => Some(&given[index]),
            _ => None,
        };
        // GMAT names no satellite where it finds no eclipse, and one that is not listed has none.
        let has_no_eclipse =
            group.iter().all(|section| section.has_conditions && section.rows.is_empty());
        if given.is_empty() && name.is_none() && has_no_eclipse {
            continue;
        }
        let Some(name) = name else {
            let problem = format!(
                "is about {}, and sunlight.satellites names {}; name each in order, as in \
                 sunlight.satellites=[\"Satellite\"]",
                counted(groups.len(), "satellite"),
                given.len()
            );
            return Err(document.at(group[0].line, problem));
        };
        let name = tidy_name(name).map_err(|problem| document.at(group[0].line, problem))?;
        let intervals = by_name.entry(name).or_default();
        group.iter().for_each(|section| intervals.add(section));
    }
    Ok(by_name.into_iter().map(|(name, intervals)| (name, intervals.lit())).collect())
}

/// Gives `labels`, over and over, to the sections that do not say what they list.
fn label(
    sections: &mut [Section],
    labels: &[Lighting],
    document: &Document,
) -> Result<(), FileError> {
    let is_unlabelled =
        |section: &&mut Section| !section.has_conditions && section.heading.lighting.is_none();
    let unlabelled: Vec<_> = sections.iter_mut().filter(is_unlabelled).collect();
    if !unlabelled.len().is_multiple_of(labels.len()) {
        let verb = match unlabelled.len() {
            1 => "does not say whether it lists",
            _ => "do not say whether they list",
        };
        let problem = format!(
            "{} of its tables {verb} light or shadow; give \"sunlight\", \
             \"penumbra\" or \"umbra\" for each of a satellite's tables, as in \
             sunlight.sections=[\"sunlight\",\"penumbra\",\"umbra\"]",
            unlabelled.len()
        );
        return Err(document.at(unlabelled[0].line, problem));
    }
    for (section, &label) in unlabelled.into_iter().zip(labels.iter().cycle()) {
        section.heading.lighting = Some(label);
    }
    Ok(())
}

/// A satellite's sections end where another is named, or where a kind of section comes again.
fn by_satellite(sections: &[Section]) -> Vec<Vec<&Section>> {
    let (mut groups, mut seen) = (Vec::<Vec<&Section>>::new(), HashSet::new());
    for section in sections {
        let kind = section.heading.lighting.map(|lighting| lighting as u8);
        match groups.last_mut() {
            Some(group)
                if group[0].heading.subject == section.heading.subject && seen.insert(kind) =>
            {
                group.push(section);
            }
            _ => {
                groups.push(vec![section]);
                seen = HashSet::from([kind]);
            }
        }
    }
    groups
}

/// What a report lists for one satellite.
#[derive(Default)]
struct LightingIntervals {
    lists_light: bool,
    sunlight: Vec<Interval>,
    penumbra: Vec<Interval>,
    umbra: Vec<Interval>,
}

impl LightingIntervals {
    fn add(&mut self, section: &Section) {
        self.lists_light |= section.heading.lighting == Some(Lighting::Sunlight);
        for &ReportRow { interval, lighting } in &section.rows {
            match lighting.or(section.heading.lighting) {
                Some(Lighting::Sunlight) => self.sunlight.push(interval),
                Some(Lighting::Penumbra) => self.penumbra.push(interval),
                Some(Lighting::Umbra) | None => self.umbra.push(interval),
            }
        }
    }

    /// Each half of a penumbra goes with what it borders on, since the model's satellite is lit
    /// while it sees the Sun's centre.
    fn lit(self) -> Vec<Interval> {
        let lists_light = self.lists_light || !self.sunlight.is_empty();
        // A report lists either light or shadow. Shadow is turned into light at the end.
        let listed = union(if lists_light { self.sunlight } else { self.umbra });
        let bordered = |time: Time| {
            let next = listed.partition_point(|interval| interval.end + TOUCH < time);
            listed.get(next).filter(|interval| interval.start - TOUCH <= time)
        };
        let mut grown = listed.clone();
        for Interval { start, end } in self.penumbra {
            let middle = start + Span::from_nanos((end - start).nanos() / 2);
            grown.extend(bordered(start).map(|before| Interval::new(before.start, middle)));
            grown.extend(bordered(end).map(|after| Interval::new(middle, after.end)));
        }
        if lists_light { union(grown) } else { gaps(&union(grown)) }
    }
}
