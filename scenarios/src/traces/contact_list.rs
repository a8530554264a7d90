//! The contacts of a file as it lists them, whatever its format.

use std::collections::HashSet;

use iapetus_core::{Interval, Span};
use iapetus_formats::counted;

use super::coverage::EarlyEnd;
use super::node_list::NodeList;
use super::nodes::Nodes;
use super::record_counts::RecordCounts;
use crate::document::first_few;
use crate::settings::Unused;

/// One contact as a file gives it, before the settings fill in what it leaves out.
pub(super) struct ContactRecord {
    /// Its two nodes, as indices into the node list.
    pub(super) ends: [usize; 2],
    pub(super) interval: Interval,
    pub(super) rate_bps: Option<f64>,
    pub(super) delay: Option<Span>,
}

/// All that a file of contacts says.
pub(super) struct ContactList {
    pub(super) node_list: NodeList,
    pub(super) records: Vec<ContactRecord>,
    /// Whether a record only carries data from its first end to its second.
    pub(super) is_directed: bool,
    /// How many records have a light time that is too coarse to be their delay.
    pub(super) coarse_delays: usize,
    /// Whether the settings had to name the ends of any record.
    pub(super) needs_pairs: bool,
    pub(super) counts: RecordCounts,
}

impl ContactList {
    pub(super) fn new(counts: RecordCounts) -> Self {
        Self {
            node_list: NodeList::default(),
            records: Vec::new(),
            is_directed: false,
            coarse_delays: 0,
            needs_pairs: false,
            counts,
        }
    }

    /// The delay that a plan means by `light_time`. Plans count whole seconds, so 0 and 1 both only
    /// say that the nodes are near.
    pub(super) fn delay_of(&mut self, light_time: Span) -> Option<Span> {
        let is_coarse = [0.0, 1.0].map(Span::from_secs).contains(&light_time);
        self.coarse_delays += usize::from(is_coarse);
        (!is_coarse).then_some(light_time)
    }

    /// Where the file stops, if that is clearly before `horizon_s`.
    pub(super) fn early_end(&self, horizon_s: f64) -> Option<EarlyEnd> {
        let link = |[a, b]: [usize; 2]| (a.min(b), a.max(b));
        let rows: Vec<_> = self.records.iter().map(|it| (link(it.ends), it.interval)).collect();
        EarlyEnd::of(&rows, horizon_s)
    }

    /// The settings that fill in what a file leaves out, where this one leaves nothing out.
    pub(super) fn unused(&self, nodes: &Nodes) -> Unused {
        let mut unused = Unused::default();
        let mut hide = |keys: &[&str], is_needed: bool, what: &str| {
            if !is_needed {
                unused.add(keys, &["contacts.file"], &format!("where contacts.file {what}"));
            }
        };
        let lacks_rate = |on_ground: bool| {
            let is_station = |&end: &usize| nodes.ids[end].index() >= nodes.satellites.len();
            let mut unrated = self.records.iter().filter(|record| record.rate_bps.is_none());
            unrated.any(|record| record.ends.iter().any(is_station) == on_ground)
        };
        let link_rates = ["links.min_rate_bps", "links.max_rate_bps"];
        hide(&link_rates, lacks_rate(false), "has no link between satellites without a rate");
        hide(&["ground.rate_bps"], lacks_rate(true), "has no pass without a rate");
        let lacks_delay = self.records.iter().any(|record| record.delay.is_none());
        hide(&["contacts.delay_s"], lacks_delay, "gives every delay");
        hide(&["contacts.pairs"], self.needs_pairs, "names its own nodes");
        unused
    }

    /// Notices on delays that the settings replace, and on nodes that no record is about.
    pub(super) fn notices(&self, delay_s: f64) -> Vec<String> {
        let mut notices = Vec::new();
        if self.coarse_delays > 0 {
            notices.push(format!(
                "contacts: the plan counts whole light-seconds, so 0 and 1 both mean near; the delay \
                 of {} is contacts.delay_s, {delay_s} s",
                counted(self.coarse_delays, "such contact")
            ));
        }
        let ends: HashSet<_> = self.records.iter().flat_map(|record| record.ends).collect();
        let nodes = self.node_list.nodes.iter().enumerate();
        let idle: Vec<_> =
            nodes.filter(|(index, _)| !ends.contains(index)).map(|(_, node)| &*node.name).collect();
        if !idle.is_empty() {
            notices.push(format!("contacts: kept, though they have none: {}", first_few(&idle)));
        }
        notices
    }
}
