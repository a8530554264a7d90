//! What the control plane has carried.

use iapetus_core::Span;
use metrics::{counter, describe_counter};
use serde::{Deserialize, Serialize};

use super::mesh::Path;

const MESSAGES: &str = "iapetus_control_messages_total";
const LINK_BYTES: &str = "iapetus_control_link_bytes_total";

/// The control messages that have left their node. Sizes are those of the messages' MessagePack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ControlTraffic {
    /// Requests, votes and reports that had a path.
    pub messages: u64,
    /// Their bytes, counted once for each link that they crossed.
    pub message_link_bytes: u64,
    /// The sum of their light times.
    pub delay: Span,
    /// Those that had no path, and were lost.
    pub undeliverable: u64,
    /// Ledgers that were published.
    pub ledgers: u64,
    /// Their bytes, counted once for each satellite that they reached.
    pub ledger_link_bytes: u64,
}

impl ControlTraffic {
    pub(super) fn describe_metrics() {
        describe_counter!(
            MESSAGES,
            "Routed control messages that this process's actors have sent."
        );
        describe_counter!(
            LINK_BYTES,
            "Their modelled bytes, once for each link that they crossed."
        );
    }

    pub(super) fn count_message(&mut self, path: Path, bytes: usize) {
        let link_bytes = bytes as u64 * u64::from(path.hops);
        self.messages += 1;
        self.message_link_bytes += link_bytes;
        self.delay += path.delay;
        count("message", link_bytes);
    }

    pub(super) fn count_undeliverable(&mut self) {
        self.undeliverable += 1;
        count("undeliverable", 0);
    }

    pub(super) fn count_ledger(&mut self, satellites: usize, bytes: usize) {
        let link_bytes = (bytes * satellites) as u64;
        self.ledgers += 1;
        self.ledger_link_bytes += link_bytes;
        count("ledger", link_bytes);
    }
}

fn count(kind: &'static str, link_bytes: u64) {
    counter!(MESSAGES, "kind" => kind).increment(1);
    counter!(LINK_BYTES, "kind" => kind).increment(link_bytes);
}
