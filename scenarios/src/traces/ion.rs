//! Contact plans of NASA's Interplanetary Overlay Network, as commands for `ionadmin`.

use std::collections::HashMap;
use std::fmt::Write;

use iapetus_core::{Interval, NodeId, Span, Time, World};

use super::listing::{Listing, MAX_DELAY_S, MAX_RATE_BPS, Party, Role, Window};
use super::tally::Tally;
use super::{MAX_OFFSET_S, MAX_RECORDS};
use crate::document::{Document, quote};
use crate::{ScenarioError, Timestamp, timestamp};

const SECOND: Span = Span::from_nanos(1_000_000_000);

/// ION only numbers its nodes, so exported plans name them in comments that start like this.
const NAME_COMMENT: &str = "# iapetus node ";

pub(super) fn is_plan(text: &str) -> bool {
    text.lines().any(|line| {
        line.starts_with(NAME_COMMENT) || line.split_whitespace().take(2).eq(["a", "contact"])
    })
}

pub(super) fn read(document: &Document, start: Timestamp) -> Result<Listing, ScenarioError> {
    let mut plan = Plan {
        listing: Listing { is_directed: true, ..Listing::new(Tally::new("an ION plan")) },
        start,
        reference: Time::ZERO,
        places: HashMap::new(),
        ranges: HashMap::new(),
    };
    let mut commands = 0;
    for (line, text) in document.lines()? {
        plan.obey(text).map_err(|problem| document.at(line, problem))?;
        commands += usize::from(text.trim_start().starts_with('a'));
        if commands > 2 * MAX_RECORDS || plan.listing.windows.len() > MAX_RECORDS {
            return Err(document.too_many(MAX_RECORDS, "contacts or ranges"));
        }
    }
    let Plan { mut listing, mut ranges, .. } = plan;
    ranges.values_mut().for_each(|ranges| ranges.sort());
    for Window { ends: [from, to], interval, delay, .. } in &mut listing.windows {
        // A range holds both ways, unless the way back has one of its own.
        *delay = [[*from, *to], [*to, *from]].iter().find_map(|ends| {
            let ranges = ranges.get(ends)?;
            let first = ranges.partition_point(|(range, _)| range.end <= interval.start);
            ranges.get(first).filter(|(range, _)| range.start < interval.end).map(|range| range.1)
        });
    }
    Ok(listing)
}

struct Plan {
    listing: Listing,
    start: Timestamp,
    /// What `+N` counts from.
    reference: Time,
    /// The place in the roster of each node number.
    places: HashMap<u64, usize>,
    /// The light times between two places.
    ranges: HashMap<[usize; 2], Vec<(Interval, Span)>>,
}

impl Plan {
    fn obey(&mut self, line: &str) -> Result<(), String> {
        if let Some(comment) = line.strip_prefix(NAME_COMMENT) {
            return self.name_node(comment);
        }
        let words: Vec<_> = line.split('#').next().unwrap_or("").split_whitespace().collect();
        match words[..] {
            ["@", "0"] => self.reference = Time::ZERO,
            ["@", time] => self.reference = self.time(time)?,
            // These only register a node in a region.
            ["a", "contact", "-1", ..] => self.listing.tally.skip("registrations"),
            ["a", "contact", start, end, from, to, rate]
            | ["a", "contact", start, end, from, to, rate, _] => {
                let (interval, ends) = (self.interval(start, end)?, self.ends(from, to)?);
                let rate_bps = 8.0 * amount(rate, "rate in bytes per second", MAX_RATE_BPS / 8.0)?;
                if rate_bps < 1.0 {
                    self.listing.tally.skip("without a rate");
                } else {
                    self.listing.tally.count(interval);
                    let window = Window { ends, interval, rate_bps: Some(rate_bps), delay: None };
                    self.listing.windows.push(window);
                }
            }
            ["a", "range", start, end, from, to, light_time] => {
                let (interval, ends) = (self.interval(start, end)?, self.ends(from, to)?);
                let delay = Span::from_secs(amount(light_time, "light time", MAX_DELAY_S)?);
                self.ranges.entry(ends).or_default().push((interval, delay));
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
        let (number, party) = match comment.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [number, "satellite", name] => (number, Party::new(name, Some(Role::Satellite))?),
            [number, "station", name] => (number, Party::new(name, Some(Role::Station))?),
            _ => return Err(format!("must be `{NAME_COMMENT}NUMBER satellite|station NAME`")),
        };
        let place = self.listing.roster.enter(party)?;
        match self.places.insert(node_number(number)?, place) {
            Some(earlier) if earlier != place => Err(format!("node {number} has another name")),
            _ => Ok(()),
        }
    }

    fn ends(&mut self, from: &str, to: &str) -> Result<[usize; 2], String> {
        let mut place = |word: &str| {
            let number = node_number(word)?;
            if let Some(&place) = self.places.get(&number) {
                return Ok::<_, String>(place);
            }
            let place = self.listing.roster.enter(Party::new(&number.to_string(), None)?)?;
            self.places.insert(number, place);
            Ok(place)
        };
        Ok([place(from)?, place(to)?])
    }

    fn interval(&mut self, start: &str, end: &str) -> Result<Interval, String> {
        let interval = Interval::new(self.time(start)?, self.time(end)?);
        if interval.end < interval.start {
            Err("ends before it starts".into())
        } else {
            Ok(interval)
        }
    }

    fn time(&mut self, word: &str) -> Result<Time, String> {
        if let Some(seconds) = word.strip_prefix('+').or((word == "0").then_some(word)) {
            return Ok(self.reference + Span::from_secs(amount(seconds, "time", MAX_OFFSET_S)?));
        }
        self.listing.tally.is_dated = true;
        let utc = timestamp::parse(word, &["%Y/%m/%d-%H:%M:%S"]);
        utc.map(|utc| self.start.until(utc))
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

/// The contacts of `world`, shrunk to the whole seconds and bytes that ION counts in.
pub(crate) fn write(world: &World, start: Timestamp) -> String {
    let topology = world.topology();
    let mut plan = format!("# An ION contact plan. Times are seconds from {start}.\n");
    // Writing to a string cannot fail.
    for node in (0..topology.node_count() as u32).map(NodeId) {
        let role = if topology.is_station(node) { "station" } else { "satellite" };
        let _ = writeln!(plan, "{NAME_COMMENT}{} {role} {}", node.0 + 1, topology.name(node));
    }
    for contact in world.contacts() {
        let (start, end) =
            (contact.interval.start.ceil(SECOND), contact.interval.end.floor(SECOND));
        let (a, b, rate) = (contact.a.0 + 1, contact.b.0 + 1, (contact.rate_bps / 8.0).floor());
        if start >= end {
            continue;
        }
        let _ = writeln!(plan, "a contact +{start} +{end} {a} {b} {rate}");
        if !topology.is_station(contact.b) {
            let _ = writeln!(plan, "a contact +{start} +{end} {b} {a} {rate}");
        }
        let _ = writeln!(plan, "a range +{start} +{end} {a} {b} {}", contact.delay.secs().round());
    }
    plan
}
