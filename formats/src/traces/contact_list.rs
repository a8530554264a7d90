//! The contacts of a file as it lists them, whatever its format.

use std::collections::HashSet;

use iapetus_core::{Interval, Span};

use super::coverage::EarlyEnd;
use super::node_list::NodeList;
use super::record_counts::RecordCounts;
use crate::wording::{counted, first_few};

/// One contact as a file gives it, before the settings fill in what it leaves out.
pub struct ContactRecord {
    /// Its two nodes, as indices into the node list.
    pub ends: [usize; 2],
    /// When it is open.
    pub interval: Interval,
    /// Its rate, if the file gives one.
    pub rate_bps: Option<f64>,
    /// Its one-way delay, if the file gives one.
    pub delay: Option<Span>,
}

/// All that a file of contacts says.
#[derive(Default)]
pub struct ContactList {
    /// Every node that it names.
    pub node_list: NodeList,
    /// Its contacts, in its order.
    pub records: Vec<ContactRecord>,
    /// Whether a record only carries data from its first end to its second.
    pub is_directed: bool,
    /// How many records have a light time that is too coarse to be their delay.
    pub(super) coarse_delays: usize,
    /// Whether the settings had to name the ends of any record.
    pub needs_pairs: bool,
    /// How many records it has, and which of them were left out.
    pub counts: RecordCounts,
}

impl ContactList {
    /// An empty list for the kind of file that a notice calls `format`.
    pub(super) fn new(format: &'static str) -> Self {
        Self { counts: RecordCounts::new(format), ..Self::default() }
    }

    /// The delay that a plan means by `light_time`, if it means one. Plans count whole seconds, so
    /// 0 and 1 only say that the nodes are near, and the settings then give the delay.
    pub(super) fn delay_of(&mut self, light_time: Span) -> Option<Span> {
        let is_coarse = [0.0, 1.0].map(Span::from_secs).contains(&light_time);
        self.coarse_delays += usize::from(is_coarse);
        (!is_coarse).then_some(light_time)
    }

    /// Where the file stops, if that is clearly before `horizon_s`.
    pub fn early_end(&self, horizon_s: f64) -> Option<EarlyEnd> {
        let link = |[a, b]: [usize; 2]| (a.min(b), a.max(b));
        let rows: Vec<_> = self.records.iter().map(|it| (link(it.ends), it.interval)).collect();
        EarlyEnd::of(&rows, horizon_s)
    }

    /// Notices on delays that the settings replace, and on nodes that no record is about.
    pub fn notices(&self, delay_s: f64) -> Vec<String> {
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
