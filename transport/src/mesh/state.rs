//! What a mesh's threads share, and what each does with a frame.

use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use iapetus_runtime::{Clock, Destination, Dropped, HostId};
use metrics::{counter, describe_counter};

use super::peer::{Addressed, Peer, locked};
use crate::barrier::Barrier;
use crate::frame::{self, Body, Frame};
use crate::shipping::{Inbound, RESENT};
use crate::{Membership, access};

const BYTES: &str = "iapetus_fabric_bytes_total";
const FRAMES: &str = "iapetus_fabric_frames_total";

pub(super) const HEARTBEAT_EVERY: Duration = Duration::from_millis(200);

pub(super) struct MeshState {
    pub(super) membership: Membership,
    pub(super) clock: Clock,
    /// By host. This host's own is never used.
    pub(super) peers: Vec<Peer>,
    pub(super) is_closed: AtomicBool,
    pub(super) process: u64,
    pub(super) barrier: Mutex<Barrier>,
    destination: Box<dyn Destination>,
    pub(super) met_another_version: AtomicBool,
    gave_up: AtomicBool,
}

pub(super) fn count_traffic(direction: &'static str, bytes: usize) {
    counter!(FRAMES, "direction" => direction).increment(1);
    counter!(BYTES, "direction" => direction).increment(bytes as u64);
}

impl MeshState {
    /// Also returns the queue of control frames for each other host.
    pub(super) fn new(
        membership: Membership,
        destination: Box<dyn Destination>,
    ) -> (Self, Vec<(HostId, Receiver<Addressed>)>) {
        describe_counter!(BYTES, "Bytes that really crossed to and from other hosts.");
        describe_counter!(FRAMES, "Frames that crossed to and from other hosts.");
        describe_counter!(RESENT, "Times that a shipment went back to its last acknowledged byte.");
        counter!(RESENT).increment(0);
        Dropped::register();

        let mut peers = Vec::new();
        let mut queues = Vec::new();
        for host in (0..membership.hosts.len()).map(HostId) {
            let (peer, queue) = Peer::new();
            peers.push(peer);
            if host != membership.here {
                queues.push((host, queue));
            }
        }
        let process = RandomState::new().hash_one(std::process::id());
        let clock = Clock::new(membership.speed);
        let barrier = Barrier::new(membership.clone(), process).into();
        let state = Self {
            membership,
            clock,
            peers,
            is_closed: AtomicBool::new(false),
            process,
            barrier,
            destination,
            met_another_version: AtomicBool::new(false),
            gave_up: AtomicBool::new(false),
        };
        (state, queues)
    }

    pub(super) fn is_open(&self) -> bool {
        !self.is_closed.load(Ordering::Relaxed)
    }

    pub(super) fn key(&self, host: HostId, reader: &str) -> String {
        let Membership { run, hosts, here, .. } = &self.membership;
        access::key(run, &hosts[host.0], &hosts[here.0], reader)
    }

    pub(super) fn send(&self, to: HostId, reader: &str, body: Body) {
        let frame = self.frame(body);
        if frame.len() > frame::MAX_BYTES {
            Dropped::Oversized.count();
        } else if self.peers[to.0].control.try_send((self.key(to, reader), frame)).is_err() {
            Dropped::QueueFull.count();
        }
    }

    /// The frame of a chunk that is due for `peer`; or nothing, after waiting a while for one.
    pub(super) fn next_chunk(&self, peer: HostId) -> Option<Vec<u8>> {
        let peer = &self.peers[peer.0];
        let now = Instant::now();
        let mut outbound = locked(&peer.outbound);
        match outbound.poll(now) {
            Ok(chunk) => {
                drop(outbound);
                Some(self.frame(Body::Chunk(chunk)))
            }
            Err(due) => {
                let wait = due.map_or(HEARTBEAT_EVERY, |due| (due - now).min(HEARTBEAT_EVERY));
                drop(peer.outbound_changed.wait_timeout(outbound, wait));
                None
            }
        }
    }

    pub(super) fn has_shipped_all(&self) -> bool {
        self.peers.iter().all(|peer| locked(&peer.outbound).is_empty())
    }

    /// Whether the coordinator can be heard, and has yet to get a shipment from this host.
    pub(super) fn owes_coordinator(&self) -> bool {
        let peer = &self.peers[HostId::COORDINATOR.0];
        let is_down = locked(&peer.heard).is_down;
        !is_down && !locked(&peer.outbound).is_empty()
    }

    /// Runs on zenoh's thread, so it never waits for room.
    pub(super) fn receive(&self, key: &str, bytes: &[u8]) {
        count_traffic("received", bytes.len());
        if let Err(dropped) = Frame::decode(bytes).and_then(|frame| self.read(key, frame)) {
            self.met_another_version.fetch_or(dropped == Dropped::WrongVersion, Ordering::Relaxed);
            dropped.count();
        }
    }

    fn read(&self, key: &str, Frame { from, process, body }: Frame) -> Result<(), Dropped> {
        // The frame must name the same sender as its key, since zenoh checks only the key against a
        // certificate.
        if access::sender(key) != Some(&from) {
            return Err(Dropped::Stranger);
        }
        let Membership { hosts, here, .. } = &self.membership;
        let ticks = self.clock.ticks();
        let from = hosts.iter().position(|host| *host == from).map(HostId);
        let from = from.filter(|from| from != here).ok_or(Dropped::Stranger)?;
        let peer = &self.peers[from.0];
        let mut barrier = locked(&self.barrier);
        locked(&peer.heard).any_frame = Some(Instant::now());
        if let Body::Heartbeat { heartbeat, unheard_ms, accepted } = &body {
            peer.note_heard_there(Duration::from_millis((*unheard_ms).into()));
            locked(&peer.heard).has_terms = *accepted == Some(self.process);
            let before = barrier.processes().to_vec();
            let is_vacant = locked(&peer.heard).is_down;
            barrier.hear(from, process, heartbeat.clone(), is_vacant);
            for (host, (old, new)) in before.iter().zip(barrier.processes()).enumerate() {
                if old != new {
                    self.replace(HostId(host));
                }
            }
            // A process that is not yet a member gets an echo too, since it must know the time to become one.
            let is_heir = from == HostId::COORDINATOR && is_vacant && !barrier.knows(from, process);
            let read = match barrier.zero() {
                _ if *here == HostId::COORDINATOR => Some(ticks),
                zero => zero.filter(|_| is_heir).map(|zero| ticks.saturating_sub(zero)),
            };
            if let Some(read) = read {
                self.send(from, "clock", Body::Echo { to: process, sent: heartbeat.ticks, read });
            }
        }
        if !barrier.knows(from, process) {
            return if matches!(body, Body::Heartbeat { .. } | Body::Echo { .. }) {
                Ok(())
            } else {
                Err(Dropped::Stranger)
            };
        }
        if let Body::Echo { to, sent, read } = &body
            && *to == self.process
            && barrier.follows(from)
        {
            barrier.echo(*sent, *read, ticks);
        }
        drop(barrier);
        locked(&peer.heard).member = Instant::now();

        match body {
            Body::Heartbeat { .. } | Body::Echo { .. } => {}
            Body::Message(bytes) => {
                self.destination.deliver(from, bytes.into_vec()).map_err(|_| Dropped::QueueFull)?;
            }
            Body::Chunk(chunk) => {
                let shipment = chunk.shipment;
                let bytes = locked(&peer.inbound)
                    .receive(chunk, |whole| self.destination.deliver(from, whole))?;
                self.send(from, "receipts", Body::Receipt { shipment, bytes });
            }
            Body::Receipt { shipment, bytes } => {
                locked(&peer.outbound).acknowledge(shipment, bytes, Instant::now());
                peer.outbound_changed.notify_one();
            }
        }
        Ok(())
    }

    /// Forgets what was under way with the last process that was `host`.
    fn replace(&self, host: HostId) {
        let peer = &self.peers[host.0];
        locked(&peer.outbound).abandon();
        *locked(&peer.inbound) = Inbound::default();
        locked(&peer.heard).steady_since = None;
        tracing::info!("host `{}` has been restarted, and rejoins", self.membership.hosts[host.0]);
    }

    /// Ends this host's part in the run, because of `cause`.
    pub(super) fn give_up(&self, cause: String) {
        if !self.gave_up.swap(true, Ordering::Relaxed) {
            self.destination.disconnect(cause);
        }
    }

    /// Does `work`. If that panics the host would be deaf or dumb from then on, so it gives up.
    pub(super) fn guarded(&self, what: &str, work: impl FnOnce()) {
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).is_err() {
            self.give_up(format!("this host's `{what}` thread has panicked"));
        }
    }

    fn frame(&self, body: Body) -> Vec<u8> {
        let from = self.membership.hosts[self.membership.here.0].clone();
        Frame { from, process: self.process, body }.encode()
    }
}
