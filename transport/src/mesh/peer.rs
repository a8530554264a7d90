//! What a host keeps for each other host.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use iapetus_core::Time;

use crate::shipping::{Inbound, Outbound};

const MAX_QUEUED_FRAMES: usize = 2048;

/// No update in a mesh can panic half-way, so what a lock guards is whole even if its holder died.
pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A frame, with the key expression to put it on.
pub(super) type Addressed = (String, Vec<u8>);

pub(super) struct Peer {
    pub(super) outbound: Mutex<Outbound>,
    /// Signalled whenever `outbound` changes.
    pub(super) outbound_changed: Condvar,
    pub(super) control: SyncSender<Addressed>,
    pub(super) inbound: Mutex<Inbound>,
    pub(super) heard: Mutex<Heard>,
}

/// When frames last passed between the two hosts.
#[derive(Clone, Copy)]
pub(super) struct Heard {
    /// From any process with the peer's name.
    pub(super) any_frame: Option<Instant>,
    /// From the process that is the peer in this run.
    pub(super) member: Instant,
    /// When the peer last heard this host, as its heartbeat says. Since that heartbeat arrived, the
    /// link worked both ways.
    pub(super) both_ways: Instant,
    /// Whether the last heartbeat with the peer's name said that this process's terms were accepted.
    pub(super) has_terms: bool,
    /// Whether the member has been silent for long enough to be replaced.
    pub(super) is_down: bool,
    /// The time in the run since which this process and the member have heard each other, if they do.
    pub(super) steady_since: Option<Time>,
}

impl Peer {
    /// Also returns the queue of control frames for it.
    pub(super) fn new() -> (Self, Receiver<Addressed>) {
        let (control, queue) = sync_channel(MAX_QUEUED_FRAMES);
        let now = Instant::now();
        let heard = Heard {
            any_frame: None,
            member: now,
            both_ways: now,
            has_terms: false,
            is_down: false,
            steady_since: Some(Time::ZERO),
        };
        let peer = Self {
            outbound: Mutex::default(),
            outbound_changed: Condvar::new(),
            control,
            inbound: Mutex::default(),
            heard: heard.into(),
        };
        (peer, queue)
    }

    /// The peer says that it last heard this host that long `ago`.
    pub(super) fn note_heard_there(&self, ago: Duration) {
        let mut heard = locked(&self.heard);
        heard.both_ways =
            heard.both_ways.max(Instant::now().checked_sub(ago).unwrap_or(heard.both_ways));
    }
}

impl Heard {
    /// For how long this process and the member have not heard each other.
    pub(super) fn break_length(&self) -> Duration {
        self.member.min(self.both_ways).elapsed()
    }
}
