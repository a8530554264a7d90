//! Contact plans of NASA's Interplanetary Overlay Network, as commands for `ionadmin`.

use std::collections::HashMap;
use std::fmt::Write;

use iapetus_core::{Interval, NodeId, Span, World};

use super::contact_list::{ContactList, ContactRecord};
use super::limits::{MAX_DELAY_S, MAX_OFFSET_S, MAX_RATE_BPS, MAX_RECORDS};
use super::node_list::{NamedNode, NodeKind};
use super::record_counts::Exclusion;
use crate::document::{Document, FileError};
use crate::timestamp::{self, Moment, Timestamp};
use crate::wording::quote;

const SECOND: Span = Span::from_nanos(1_000_000_000);
const DAY: Span = Span::from_nanos(86_400_000_000_000);

/// ION only numbers its nodes, so exported plans name them in comments that start like this.
const NAME_COMMENT: &str = "# iapetus node ";

/// ION counts whole light-seconds, so exported plans give the next range's exact delay like this.
const DELAY_COMMENT: &str = "# iapetus delay_s ";

pub(super) fn is_plan(text: &str) -> bool {
    text.lines().any(|line| {
        line.starts_with(NAME_COMMENT) || line.split_whitespace().take(2).eq(["a", "contact"])
    })
}

pub(super) fn read(document: &Document, start: Timestamp) -> Result<ContactList, FileError> {
    let mut reader = PlanReader {
        list: ContactList { is_directed: true, ..ContactList::new("an ION plan") },
        start,
        reference: Moment::START,
        exact_delay: None,
        indices: HashMap::new(),
        ranges: HashMap::new(),
    };
    let mut commands = 0;
    for (line, text) in document.lines()? {
        reader.read_line(text).map_err(|problem| document.at(line, problem))?;
        commands += usize::from(text.trim_start().starts_with('a'));
        if commands > 2 * MAX_RECORDS || reader.list.records.len() > MAX_RECORDS {
            return Err(document.too_many(MAX_RECORDS, "contacts or ranges"));
        }
    }
    let PlanReader { mut list, mut ranges, .. } = reader;
    ranges.values_mut().for_each(|ranges| ranges.sort());
    for index in 0..list.records.len() {
        let ContactRecord { ends: [from, to], interval, .. } = list.records[index];
        // A range holds both ways, unless the way back has one of its own.
        let range = [[from, to], [to, from]].iter().find_map(|ends| {
            let ranges = ranges.get(ends)?;
            let first = ranges.partition_point(|range| range.interval.end <= interval.start);
            ranges.get(first).filter(|range| range.interval.start < interval.end)
        });
        list.records[index].delay =
            range.and_then(|range| range.exact.or_else(|| list.delay_of(range.delay)));
    }
    Ok(list)
}

/// What an `a range` command says.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct LightTime {
    interval: Interval,
    delay: Span,
    /// The delay that an exported plan rounded to that.
    exact: Option<Span>,
}

/// The state of reading a plan, command by command.
struct PlanReader {
    list: ContactList,
    start: Timestamp,
    /// What `+N` counts from.
    reference: Moment,
    /// What a comment says about the next range.
    exact_delay: Option<Span>,
    /// The index in the node list of each node number.
    indices: HashMap<u64, usize>,
    /// The light times between two nodes.
    ranges: HashMap<[usize; 2], Vec<LightTime>>,
}

impl PlanReader {
    fn read_line(&mut self, line: &str) -> Result<(), String> {
        if let Some(comment) = line.strip_prefix(NAME_COMMENT) {
            return self.name_node(comment);
        } else if let Some(comment) = line.strip_prefix(DELAY_COMMENT) {
            self.exact_delay = Some(Span::from_secs(amount(comment.trim(), "delay", MAX_DELAY_S)?));
        }
        let words: Vec<_> = line.split('#').next().unwrap_or("").split_whitespace().collect();
        match words[..] {
            ["@", "0"] => self.reference = Moment::START,
            ["@", time] => self.reference = self.time(time)?,
            // These only register a node in a region.
            ["a", "contact", "-1", ..] => self.list.counts.skip(Exclusion::Registration),
            ["a", "contact", start, end, from, to, rate]
            | ["a", "contact", start, end, from, to, rate, _] => {
                let (interval, ends) = (self.interval(start, end)?, self.ends(from, to)?);
                let rate_bps = 8.0 * amount(rate, "rate in bytes per second", MAX_RATE_BPS / 8.0)?;
                if rate_bps < 1.0 {
                    self.list.counts.skip(Exclusion::NoRate);
                } else {
                    self.list.counts.count(interval);
                    let record =
                        ContactRecord { ends, interval, rate_bps: Some(rate_bps), delay: None };
                    self.list.records.push(record);
                }
            }
            ["a", "range", start, end, from, to, light_time] => {
                let (interval, ends) = (self.interval(start, end)?, self.ends(from, to)?);
                let delay = Span::from_secs(amount(light_time, "light time", MAX_DELAY_S)?);
                // A range that has been edited no longer agrees with its comment.
                let exact = self.exact_delay.take().filter(|it| it.secs().round() == delay.secs());
                self.ranges.entry(ends).or_default().push(LightTime { interval, delay, exact });
            }
            ["@", ..] => return Err("must be `@ TIME`".into()),
            ["a", what @ ("contact" | "range"), ..] => {
                let last = if what == "range" { "SECONDS" } else { "RATE" };
                return Err(format!("must be `a {what} START END FROM TO {last}`"));
            }
            ["d" | "c", "contact" | "range", ..] => {
                return Err("changes an earlier command; edit that one instead".into());
            }
            // The rest set up a node, and say nothing of the network.
            _ => {}
        }
        Ok(())
    }

    fn name_node(&mut self, comment: &str) -> Result<(), String> {
        let (number, node) = match comment.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [number, "satellite", name] => {
                (number, NamedNode::new(name, Some(NodeKind::Satellite))?)
            }
            [number, "station", name] => (number, NamedNode::new(name, Some(NodeKind::Station))?),
            _ => return Err(format!("must be `{NAME_COMMENT}NUMBER satellite|station NAME`")),
        };
        let index = self.list.node_list.add(node)?;
        match self.indices.insert(node_number(number)?, index) {
            Some(earlier) if earlier != index => Err(format!("node {number} has another name")),
            _ => Ok(()),
        }
    }

    fn ends(&mut self, from: &str, to: &str) -> Result<[usize; 2], String> {
        let mut index = |word: &str| {
            let number = node_number(word)?;
            if let Some(&index) = self.indices.get(&number) {
                return Ok::<_, String>(index);
            }
            let index = self.list.node_list.add(NamedNode::new(&number.to_string(), None)?)?;
            self.indices.insert(number, index);
            Ok(index)
        };
        Ok([index(from)?, index(to)?])
    }

    fn interval(&mut self, start: &str, end: &str) -> Result<Interval, String> {
        let (first, last) = (self.time(start)?, self.time(end)?);
        if first.time <= last.time {
            return Ok(Interval::new(first.time, last.time));
        } else if first.is_dated == last.is_dated {
            return Err("ends before it starts".into());
        }
        let (relative, advice) = match last.is_dated {
            true => (start, self.start.after(last.time - DAY)),
            false => (end, self.start.after(first.time)),
        };
        Err(format!(
            "ends before it starts, because {relative} counts from time.start, which is {}; set that \
             to when the plan is loaded, such as time.start={advice}",
            self.start
        ))
    }

    fn time(&mut self, word: &str) -> Result<Moment, String> {
        if let Some(seconds) = word.strip_prefix('+').or((word == "0").then_some(word)) {
            let later = Span::from_secs(amount(seconds, "time", MAX_OFFSET_S)?);
            return Ok(Moment { time: self.reference.time + later, ..self.reference });
        }
        self.list.counts.is_dated = true;
        let utc = timestamp::parse(word, &["%Y/%m/%d-%H:%M:%S"]);
        utc.map(|utc| Moment::dated(self.start.until(utc)))
            .ok_or_else(|| format!("{} is neither +SECONDS nor yyyy/mm/dd-hh:mm:ss", quote(word)))
    }
}

fn node_number(word: &str) -> Result<u64, String> {
    word.parse().map_err(|_| format!("{} is not a node number", quote(word)))
}

fn amount(word: &str, what: &str, most: f64) -> Result<f64, String> {
    let value = word.parse().ok().filter(|value| (0.0..=most).contains(value));
    value.ok_or_else(|| format!("the {what} {} must be a number from 0 to {most}", quote(word)))
}

/// The contacts of `world` as an ION plan, shrunk to the whole seconds and bytes that ION counts in.
pub fn write_ion_plan(world: &World, start: Timestamp) -> String {
    let topology = world.topology();
    let mut plan = format!("# An ION contact plan. Times are seconds from {start}.\n");
    // Writing to a string cannot fail.
    for node in (0..topology.node_count() as u32).map(NodeId) {
        let kind = if topology.is_station(node) { "station" } else { "satellite" };
        let _ = writeln!(plan, "{NAME_COMMENT}{} {kind} {}", node.0 + 1, topology.name(node));
    }
    for contact in world.contacts() {
        let start = contact.interval.start.ceil(SECOND);
        let end = contact.interval.end.floor(SECOND);
        // ION numbers its nodes from 1.
        let (a, b) = (contact.a.0 + 1, contact.b.0 + 1);
        let rate = (contact.rate_bps / 8.0).floor();
        if start >= end {
            continue;
        }
        let _ = writeln!(plan, "a contact +{start} +{end} {a} {b} {rate}");
        if !topology.is_station(contact.b) {
            let _ = writeln!(plan, "a contact +{start} +{end} {b} {a} {rate}");
        }
        let _ = writeln!(plan, "{DELAY_COMMENT}{}", contact.delay);
        let _ = writeln!(plan, "a range +{start} +{end} {a} {b} {}", contact.delay.secs().round());
    }
    plan
}
