//! The bounded queue in which the network and the real processor leave things for a host.

use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::time::Instant;

use iapetus_core::{Computed, Reason};

use super::network::{Destination, HostId};
use crate::key::Key;
use crate::message::ComputeRequest;

/// A host that falls further behind than this loses messages, which their senders repeat.
const CAPACITY: usize = 4096;

/// What has arrived, each with the instant at which it did.
pub(crate) type Inbox = Receiver<(Instant, Arrival)>;

/// What the real processor has made of one request.
pub(crate) struct ComputeResult {
    pub(super) manager: Key,
    /// With its payload as the backend left it.
    pub(super) request: Box<ComputeRequest>,
    pub(super) began: Instant,
    pub(super) result: Result<Computed, Reason>,
}

/// The [`Destination`] of a [`Host`](super::Host).
#[derive(Clone)]
pub struct InboxSender(pub(super) SyncSender<(Instant, Arrival)>);

pub(crate) enum Arrival {
    Bytes(HostId, Vec<u8>),
    Disconnected(String),
    Computed(Box<ComputeResult>),
}

pub(crate) fn inbox() -> (InboxSender, Inbox) {
    let (sender, receiver) = sync_channel(CAPACITY);
    (InboxSender(sender), receiver)
}

impl Destination for InboxSender {
    fn deliver(&self, from: HostId, bytes: Vec<u8>) -> Result<(), Vec<u8>> {
        match self.0.try_send((Instant::now(), Arrival::Bytes(from, bytes))) {
            Err(TrySendError::Full((_, Arrival::Bytes(_, bytes)))) => Err(bytes),
            // A host that has finished has no use for it, and its sender need not try again.
            _ => Ok(()),
        }
    }

    fn disconnect(&self, cause: String) {
        let _ = self.0.send((Instant::now(), Arrival::Disconnected(cause)));
    }
}
