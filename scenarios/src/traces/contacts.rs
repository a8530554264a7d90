//! From the records of a file to contacts that the model can use.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};

use iapetus_core::{Contact, Interval, NodeId, Span, Swarm, Time};
use iapetus_formats::traces::{ContactList, Exclusion, RecordCounts};

use super::nodes::Nodes;
use crate::settings::{Scenario, Unused};

/// The contacts during the run, each with a satellite first. Every other record is counted as left
/// out.
pub(super) fn resolve(list: &mut ContactList, nodes: &Nodes, scenario: &Scenario) -> Vec<Contact> {
    let counts = &mut list.counts;
    let is_directed = list.is_directed;
    let is_station = |node: NodeId| node.index() >= nodes.satellites.len();
    let run = Interval::new(Time::ZERO, scenario.end());
    let mut by_pair: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for record in std::mem::take(&mut list.records) {
        let [from, to] = record.ends.map(|index| nodes.ids[index]);
        // Stations are numbered after satellites, so if the lower node is one, both are.
        let (low, high) = (from.min(to), from.max(to));
        match record.interval.overlap(run) {
            _ if from == to => counts.leave_out(Exclusion::ToItself),
            _ if is_station(low) => counts.leave_out(Exclusion::BetweenStations),
            _ if is_directed && is_station(from) => counts.leave_out(Exclusion::Uplink),
            _ if record.interval.length() == Span::ZERO => counts.leave_out(Exclusion::NoLength),
            None => counts.leave_out(Exclusion::OutsideRun),
            Some(open) => {
                let rate_bps = record.rate_bps.unwrap_or_else(|| match is_station(high) {
                    true => scenario.ground.rate_bps,
                    false => scenario.link_rate_bps(low.index(), high.index()),
                });
                let delay = record.delay.unwrap_or(Span::from_secs(scenario.contacts.delay_s));
                let (a, b) = if is_directed { (from, to) } else { (low, high) };
                by_pair.entry((a, b)).or_default().push(Contact::new(a, b, open, rate_bps, delay));
            }
        }
    }
    by_pair.values_mut().for_each(|contacts| separate(contacts, counts));

    let mut resolved = Vec::new();
    for (&(a, b), contacts) in &by_pair {
        if !is_directed || is_station(b) {
            resolved.extend(contacts);
            continue;
        }
        // A link between satellites needs both directions. Each pair is met twice, and added once.
        let back = by_pair.get(&(b, a)).map_or(&[][..], Vec::as_slice);
        for contact in contacts {
            let mut shared = both_ways(contact, back).peekable();
            if shared.peek().is_none() {
                counts.leave_out(Exclusion::OneWay);
            } else if a < b {
                resolved.extend(shared);
            }
        }
    }
    resolved
}

/// Makes one pair's contacts sorted and disjoint. Where two overlap, the earlier holds until it
/// ends.
fn separate(contacts: &mut Vec<Contact>, counts: &mut RecordCounts) {
    contacts.sort_by_key(|contact| contact.interval);
    contacts.dedup_by(|later, earlier| {
        let overlaps = later.interval.start < earlier.interval.end;
        let is_alike = (later.rate_bps, later.delay) == (earlier.rate_bps, earlier.delay);
        if overlaps && (is_alike || later.interval.end <= earlier.interval.end) {
            earlier.interval.end = earlier.interval.end.max(later.interval.end);
            counts.leave_out(Exclusion::Merged);
            return true;
        }
        later.interval.start = later.interval.start.max(earlier.interval.end);
        false
    });
}

/// The parts of `contact` during which one of `back` is open too, on the worse terms of the two.
fn both_ways(contact: &Contact, back: &[Contact]) -> impl Iterator<Item = Contact> {
    let first = back.partition_point(|back| back.interval.end <= contact.interval.start);
    back[first..].iter().map_while(|back| {
        let open = contact.interval.overlap(back.interval)?;
        let rate_bps = contact.rate_bps.min(back.rate_bps);
        let delay = contact.delay.max(back.delay);
        Some(Contact::new(contact.a, contact.b, open, rate_bps, delay))
    })
}

/// The links for swarms to form on: the longest open first, and at most four for a satellite, as in
/// a grid. A report may well link every satellite with every other.
pub(super) fn steadiest_links(contacts: &[Contact], satellites: usize) -> Vec<(usize, usize)> {
    let mut open: BTreeMap<_, Span> = BTreeMap::new();
    for contact in contacts.iter().filter(|contact| contact.b.index() < satellites) {
        *open.entry((contact.a.index(), contact.b.index())).or_default() +=
            contact.interval.length();
    }
    let mut links: Vec<_> = open.into_iter().collect();
    links.sort_by_key(|&(_, open)| Reverse(open));
    let mut degrees = vec![0; satellites];
    links.retain(|&((a, b), _)| {
        let fits = degrees[a].max(degrees[b]) < Swarm::MAX_SIZE - 1;
        if fits {
            degrees[a] += 1;
            degrees[b] += 1;
        }
        fits
    });
    links.into_iter().map(|(link, _)| link).collect()
}

/// Those of the first `satellites` nodes that have no contact with another of them.
pub(super) fn unlinked(contacts: &[Contact], satellites: usize) -> Vec<NodeId> {
    let links = contacts.iter().filter(|contact| contact.b.index() < satellites);
    let linked: HashSet<_> = links.flat_map(|link| [link.a, link.b]).collect();
    (0..satellites as u32).map(NodeId).filter(|node| !linked.contains(node)).collect()
}

/// The settings that have no effect, since they only fill in values which `list` gives throughout.
pub(super) fn unused_settings(list: &ContactList, nodes: &Nodes) -> Unused {
    let mut unused = Unused::default();
    let mut hide = |keys: &[&str], is_needed: bool, what: &str| {
        if !is_needed {
            unused.add(keys, &["contacts.file"], &format!("where contacts.file {what}"));
        }
    };
    let lacks_rate = |on_ground: bool| {
        let is_station = |&end: &usize| nodes.ids[end].index() >= nodes.satellites.len();
        let mut unrated = list.records.iter().filter(|record| record.rate_bps.is_none());
        unrated.any(|record| record.ends.iter().any(is_station) == on_ground)
    };
    let link_rates = ["links.min_rate_bps", "links.max_rate_bps"];
    hide(&link_rates, lacks_rate(false), "has no link between satellites without a rate");
    hide(&["ground.rate_bps"], lacks_rate(true), "has no pass without a rate");
    let lacks_delay = list.records.iter().any(|record| record.delay.is_none());
    hide(&["contacts.delay_s"], lacks_delay, "gives every delay");
    hide(&["contacts.pairs"], list.needs_pairs, "names its own nodes");
    unused
}
