//! Imported light and shadow.

use std::collections::{BTreeMap, HashSet};

use iapetus_core::{Interval, Satellite, Span, Time};

use super::listing::{END, START, interval};
use super::report::{Report, Section};
use super::tally::Tally;
use super::{MAX_FILE_MIB, MAX_RECORDS};
use crate::document::{Document, quote, tidy_name};
use crate::error::suggest;
use crate::table::{Column, Table};
use crate::{Lighting, Scenario, ScenarioError};

const COLUMNS: [Column; 3] = [START, END, Column::required(&["satellite", "sat", "name"])];

/// Reports round their times, so intervals this near to each other meet.
const TOUCH: Span = Span::from_nanos(10_000_000);

/// Low orbits have no shadow this long, so a longer silence at either end is worth a notice.
const LONGEST_NIGHT: Span = Span::from_nanos(3_600_000_000_000);

/// The content of `sunlight.file`.
pub(super) struct Daylight {
    /// Each satellite's lit intervals, in order and apart.
    pub(super) lit: BTreeMap<String, Vec<Interval>>,
    /// Whether it lists all light, so that a satellite without a row has none.
    pub(super) is_complete: bool,
    tally: Tally,
}

/// For each of the `satellites` of a world with orbits, its imported light, if it has any.
pub(crate) fn of_satellites(
    satellites: &[Satellite],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Option<Vec<Interval>>>, ScenarioError> {
    let Some(mut daylight) = Daylight::load(scenario, notices)? else {
        return Ok(vec![None; satellites.len()]);
    };
    let names = || satellites.iter().map(|satellite| satellite.name.as_str());
    let (listed, all) = (daylight.lit.len(), satellites.len());
    let imported = names().map(|name| daylight.lit.remove(name)).collect();
    if let Some(unknown) = daylight.lit.keys().next() {
        let problem = format!(
            "no satellite in use is named {}, so say in sunlight.satellites which it is about{}",
            quote(unknown),
            suggest(unknown, names())
        );
        return Err(scenario.invalid("sunlight.file", problem));
    }
    notices.extend(daylight.shortfall(scenario.end()));
    if listed < all {
        notices.push(format!(
            "sunlight: {listed} of {all} satellites are listed; orbits give the rest"
        ));
    }
    Ok(imported)
}

impl Daylight {
    pub(super) fn load(
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Option<Self>, ScenarioError> {
        let Some(path) = &scenario.sunlight.file else { return Ok(None) };
        let document = Document::read(path, MAX_FILE_MIB, notices)?;
        let daylight = if let Some(table) = Table::find(&document, &COLUMNS)? {
            notices.extend(table.ignored_columns("sunlight"));
            Self::from_table(&table, scenario)?
        } else if let Some(report) = Report::read(&document, scenario.time.start)? {
            Self::from_report(report, &document, scenario)?
        } else {
            return Err(document.error(
                "is not an STK or GMAT report (with Start Time and Stop Time), or a table with \
                 the columns satellite,start_s,end_s",
            ));
        };
        daylight.tally.check_start(path, scenario)?;
        notices.push(format!("sunlight: {}", daylight.tally));
        Ok(Some(daylight))
    }

    /// A notice if the file starts well after zero, or stops well before `end`.
    pub(super) fn shortfall(&self, end: Time) -> Option<String> {
        let Interval { start: first, end: last } = self.tally.extent?;
        (first - LONGEST_NIGHT > Time::ZERO || last + LONGEST_NIGHT < end).then(|| {
            format!(
                "sunlight: the file runs from {first} s to {last} s; nothing changes outside that"
            )
        })
    }

    fn from_table(table: &Table<'_>, scenario: &Scenario) -> Result<Self, ScenarioError> {
        if !scenario.sunlight.satellites.is_empty() || !scenario.sunlight.sections.is_empty() {
            let problem = "names its satellites and lists light, so sunlight.satellites and \
                           sunlight.sections do not apply";
            return Err(scenario.invalid("sunlight.file", problem));
        }
        let (mut lit, mut tally) = (BTreeMap::<_, Vec<_>>::new(), Tally::new("a table"));
        table.read(MAX_RECORDS, |row| {
            let interval = interval(row)?;
            tally.count(interval);
            lit.entry(row.name(2)?).or_default().push(interval);
            Ok(())
        })?;
        let lit = lit.into_iter().map(|(name, lit)| (name, union(lit))).collect();
        Ok(Self { lit, is_complete: true, tally })
    }

    fn from_report(
        Report { mut sections, tally }: Report,
        document: &Document,
        scenario: &Scenario,
    ) -> Result<Self, ScenarioError> {
        if let Some(access) = sections.iter().find(|section| section.heading.pair.is_some()) {
            return Err(document.at(access.line, "lists contacts; give it as contacts.file"));
        }
        label(&mut sections, &scenario.sunlight.sections, document)?;
        let (groups, given) = (by_satellite(&sections), &scenario.sunlight.satellites);
        let mut shades: BTreeMap<_, Shades> = BTreeMap::new();
        for (place, group) in groups.iter().enumerate() {
            let own = group[0].heading.subject.as_ref().filter(|_| given.is_empty());
            let name = own.or(given.get(place).filter(|_| given.len() == groups.len()));
            let name = name.map(|name| tidy_name(name)).unwrap_or_else(|| {
                Err(format!(
                    "is about {} satellites, and sunlight.satellites names {}; name each in order, \
                     as in sunlight.satellites=[\"Satellite\"]",
                    groups.len(),
                    given.len()
                ))
            });
            let name = name.map_err(|problem| document.at(group[0].line, problem))?;
            group.iter().for_each(|section| shades.entry(name.clone()).or_default().add(section));
        }
        let lit = shades.into_iter().map(|(name, shades)| (name, shades.lit())).collect();
        Ok(Self { lit, is_complete: false, tally })
    }
}

/// Gives `labels`, over and over, to the sections that do not say what they list.
fn label(
    sections: &mut [Section],
    labels: &[Lighting],
    document: &Document,
) -> Result<(), ScenarioError> {
    let is_bare =
        |section: &&mut Section| !section.has_conditions && section.heading.lighting.is_none();
    let bare: Vec<_> = sections.iter_mut().filter(is_bare).collect();
    if !bare.len().is_multiple_of(labels.len()) {
        let problem = format!(
            "{} of its tables do not say whether they list light or shadow; give \"sunlight\", \
             \"penumbra\" or \"umbra\" for each of a satellite's tables, as in \
             sunlight.sections=[\"sunlight\",\"penumbra\",\"umbra\"]",
            bare.len()
        );
        return Err(document.at(bare[0].line, problem));
    }
    for (section, &label) in bare.into_iter().zip(labels.iter().cycle()) {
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
struct Shades {
    lists_light: bool,
    sunlight: Vec<Interval>,
    penumbra: Vec<Interval>,
    umbra: Vec<Interval>,
}

impl Shades {
    fn add(&mut self, section: &Section) {
        self.lists_light |= section.heading.lighting == Some(Lighting::Sunlight);
        for &(interval, lighting) in &section.rows {
            match lighting.or(section.heading.lighting) {
                Some(Lighting::Sunlight) => self.sunlight.push(interval),
                Some(Lighting::Penumbra) => self.penumbra.push(interval),
                Some(Lighting::Umbra) | None => self.umbra.push(interval),
            }
        }
    }

    /// Each half of a penumbra goes with what it borders on, since the model's satellite is lit while
    /// it sees the Sun's centre.
    fn lit(self) -> Vec<Interval> {
        let lists_light = self.lists_light || !self.sunlight.is_empty();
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

/// The same instants, as intervals that are in order and apart.
pub(super) fn union(mut intervals: Vec<Interval>) -> Vec<Interval> {
    intervals.retain(|interval| interval.start < interval.end);
    intervals.sort();
    intervals.dedup_by(|later, earlier| {
        let joins = later.start <= earlier.end;
        earlier.end = if joins { earlier.end.max(later.end) } else { earlier.end };
        joins
    });
    intervals
}

/// Every instant from zero on that is in none of `intervals`, which are in order and apart.
fn gaps(intervals: &[Interval]) -> Vec<Interval> {
    let starts = [Time::ZERO].into_iter().chain(intervals.iter().map(|interval| interval.end));
    let ends = intervals.iter().map(|interval| interval.start).chain([Time::MAX]);
    union(starts.zip(ends).map(|(start, end)| Interval::new(start, end)).collect())
}
