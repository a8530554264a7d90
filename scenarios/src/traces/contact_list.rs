//! The contacts of a file as it lists them, whatever its format.

use iapetus_core::{Interval, Span};

use super::node_list::NodeList;
use super::record_counts::RecordCounts;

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
    pub(super) counts: RecordCounts,
}

impl ContactList {
    pub(super) fn new(counts: RecordCounts) -> Self {
        Self { node_list: NodeList::default(), records: Vec::new(), is_directed: false, counts }
    }
}
