//! Reading `contacts.file`, whichever format it has.

use std::path::Path;

use iapetus_core::Span;

use super::contact_list::{ContactList, ContactRecord};
use super::intervals::{END, START, row_interval};
use super::limits::{MAX_DELAY_S, MAX_FILE_MIB, MAX_RATE_BPS, MAX_RECORDS};
use super::node_list::{NamedNode, NodeKind};
use super::report::{Report, ReportRow, Section};
use super::{hdtn, ion};
use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::table::{Column, Table, near_miss};
use crate::timestamp::Timestamp;
use crate::wording::quote;

// Indices into `COLUMNS`.
const FROM: usize = 2;
const TO: usize = 3;
const KIND: usize = 4;
const RATE: usize = 5;
const DELAY: usize = 6;
const COLUMNS: [Column; 7] = [
    START.or(&["starttime", "aos", "begin"]),
    END.or(&["endtime", "stoptime", "los"]),
    Column::required(&["a", "from"]).or(&["source", "src", "nodea", "satellite", "sat"]),
    Column::required(&["b", "to"]).or(&[
        "destination",
        "dest",
        "dst",
        "nodeb",
        "station",
        "groundstation",
    ]),
    Column::optional(&["kind"]).or(&["linktype"]),
    Column::optional(&["rate", "datarate", "bitrate"])
        .or(&["linkrate", "bandwidth", "capacity", "throughput", "speed"])
        .of(Quantity::Rate)
        .with_stated_unit()
        .otherwise("rates are ground.rate_bps or drawn from links.min_rate_bps to max_rate_bps"),
    Column::optional(&["delay"])
        .or(&["propagationdelay", "onewaydelay", "latency", "lighttime", "owlt"])
        .of(Quantity::Time)
        .with_stated_unit()
        .otherwise("the delay is contacts.delay_s"),
];

/// The contacts that `path` lists, on the clock that begins at `start`. Its content tells its format.
///
/// `pairs` names the two ends of each table of a report that does not name them itself.
pub fn read_contacts(
    path: &Path,
    start: Timestamp,
    pairs: &[[String; 2]],
    notices: &mut Vec<String>,
) -> Result<ContactList, FileError> {
    let document = &Document::read(path, MAX_FILE_MIB, notices)?;
    if document.is_json() {
        hdtn::read(document, start)
    } else if let Some(table) = Table::find(document, &COLUMNS)? {
        notices.extend(table.header.ignored_columns("contacts"));
        from_table(&table, start)
    } else if ion::is_plan(&document.text) {
        ion::read(document, start)
    } else if let Some(report) = Report::read(document, start)? {
        from_report(report, document, pairs)
    } else {
        Err(near_miss(document, &COLUMNS).unwrap_or_else(|| document.error(
            "is not an STK or GMAT report (with Start Time and Stop Time), an ION or HDTN plan, or a \
             table with the columns [kind,]a,b,start_s,end_s[,rate_bps][,delay_s]; export STK's \
             Access report, or set GMAT's ReportFormat to Legacy",
        )))
    }
}

fn from_table(table: &Table<'_>, start: Timestamp) -> Result<ContactList, FileError> {
    let mut list = ContactList::new("a table");
    list.records = table.read(MAX_RECORDS, |row| {
        let (from_kind, to_kind) = match &*row.text(KIND).to_lowercase() {
            "isl" => (Some(NodeKind::Satellite), Some(NodeKind::Satellite)),
            "gsl" => (Some(NodeKind::Satellite), Some(NodeKind::Station)),
            "" => (None, None),
            _ => return Err(row.error_about(KIND, "must be isl or gsl")),
        };
        let mut add = |column, kind| list.node_list.add(NamedNode::new(row.text(column), kind)?);
        Ok(ContactRecord {
            ends: [add(FROM, from_kind)?, add(TO, to_kind)?],
            interval: row_interval(row, start, &mut list.counts)?,
            rate_bps: row.optional_number(RATE, 1.0..=MAX_RATE_BPS)?,
            delay: row.optional_number(DELAY, 0.0..=MAX_DELAY_S)?.map(Span::from_secs),
        })
    })?;
    Ok(list)
}

fn from_report(
    Report { sections, counts, named }: Report,
    document: &Document,
    pairs: &[[String; 2]],
) -> Result<ContactList, FileError> {
    if let Some(light) = sections.iter().find(|s| s.has_conditions || s.heading.lighting.is_some())
    {
        return Err(document.at(light.line, "lists light or shadow; give it as sunlight.file"));
    }
    let unnamed: Vec<_> = sections.iter().filter(|s| s.heading.pair.is_none()).collect();
    let count = unnamed.len();
    check_lone_ends(&unnamed, document)?;
    if count > 0 && count != pairs.len() {
        let verb = if count == 1 { "does not name its" } else { "do not name their" };
        return Err(document.at(
            unnamed.first().map_or(1, |section| section.line),
            format!(
                "{count} of its tables {verb} nodes, and contacts.pairs names {}; \
                 give a pair for each, as in contacts.pairs=[[\"Satellite\",\"Station\"]], or \
                 a lighting report as sunlight.file",
                pairs.len()
            ),
        ));
    }
    let mut list =
        ContactList { node_list: named, needs_pairs: count > 0, counts, ..ContactList::default() };
    // Each unnamed section takes the next two of these.
    let mut given_names = pairs.iter().flatten();
    for section in sections {
        let mut add = |end: usize| {
            let node = match &section.heading.pair {
                Some(pair) => Ok(pair[end].clone()),
                None => NamedNode::new(given_names.next().map_or("", String::as_str), None),
            };
            let index = node.and_then(|node| list.node_list.add(node));
            index.map_err(|problem| document.at(section.line, problem))
        };
        let ends = [add(0)?, add(1)?];
        let record = |row: &ReportRow| ContactRecord {
            ends,
            interval: row.interval,
            rate_bps: None,
            delay: None,
        };
        list.records.extend(section.rows.iter().map(record));
    }
    Ok(list)
}

/// Refuses rows that name different objects but not their other end, since a pair from the settings
/// would make one node of them all.
fn check_lone_ends(unnamed: &[&Section], document: &Document) -> Result<(), FileError> {
    let mut ends = unnamed.iter().filter_map(|it| Some((it.line, it.heading.lone_end.as_ref()?)));
    let Some((line, first)) = ends.next() else { return Ok(()) };
    let Some((_, second)) = ends.find(|(_, name)| *name != first) else { return Ok(()) };
    let problem = format!(
        "its rows name {} and {}, but not their other end; put that in a line above the header, \
         such as Place-Base for STK or Target: Sat for GMAT",
        quote(first),
        quote(second)
    );
    Err(document.at(line, problem))
}
