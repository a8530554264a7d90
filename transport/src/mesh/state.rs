//! What a mesh's threads share, and what each does with a frame.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use iapetus_runtime::{Clock, Destination, Dropped, HostId};
use metrics::{counter, describe_counter, describe_gauge, gauge};

use crate::barrier::Barrier;
use crate::frame::{self, Body, Frame};
use crate::shipping::{Inbound, Outbound, RESENT};
use crate::{Membership, TransportError};

const BYTES: &str = "iapetus_fabric_bytes_total";
const FRAMES: &str = "iapetus_fabric_frames_total";
const PEER_UP: &str = "iapetus_fabric_peer_up";

pub(super) const HEARTBEAT_EVERY: Duration = Duration::from_millis(200);
/// A host that is silent for this long counts as down.
const SILENCE: Duration = Duration::from_secs(3);
const MAX_QUEUED_FRAMES: usize = 2048;

/// A frame, with the key expression to put it on.
pub(super) type Addressed = (String, Vec<u8>);

pub(super) struct MeshState {
    pub(super) membership: Membership,
    pub(super) clock: Clock,
    /// By host. This host's own is never used.
    pub(super) peers: Vec<Peer>,
    pub(super) is_closed: AtomicBool,
    process: u64,
    barrier: Mutex<Barrier>,
    destination: Box<dyn Destination>,
    met_another_version: AtomicBool,
    gave_up: AtomicBool,
}

pub(super) struct Peer {
    pub(super) outbound: Mutex<Outbound>,
    /// Signalled whenever `outbound` changes.
    pub(super) outbound_changed: Condvar,
    control: SyncSender<Addressed>,
    inbound: Mutex<Inbound>,
    last_heard: Mutex<Instant>,
    is_down: AtomicBool,
}

/// No update here can panic half-way, so what a lock guards is whole even if its holder died.
pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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
        describe_gauge!(PEER_UP, "Whether another host of the run has been heard lately.");
        counter!(RESENT).increment(0);
        Dropped::register();

        let mut peers = Vec::new();
        let mut queues = Vec::new();
        for host in (0..membership.hosts.len()).map(HostId) {
            let (control, queue) = sync_channel(MAX_QUEUED_FRAMES);
            peers.push(Peer {
                outbound: Mutex::default(),
                outbound_changed: Condvar::new(),
                control,
                inbound: Mutex::default(),
                last_heard: Mutex::new(Instant::now()),
                is_down: AtomicBool::new(false),
            });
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

    pub(super) fn key(&self, host: HostId, reader: &str) -> String {
        format!("iapetus/{}/{}/{reader}", self.membership.run, self.membership.hosts[host.0])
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

    /// Runs on zenoh's thread, so it never waits for room.
    pub(super) fn receive(&self, bytes: &[u8]) {
        count_traffic("received", bytes.len());
        if let Err(dropped) = Frame::decode(bytes).and_then(|frame| self.read(frame)) {
            self.met_another_version.fetch_or(dropped == Dropped::WrongVersion, Ordering::Relaxed);
            dropped.count();
        }
    }

    fn read(&self, Frame { from, process, body }: Frame) -> Result<(), Dropped> {
        let Membership { hosts, here, .. } = &self.membership;
        let ticks = self.clock.ticks();
        let from = hosts.iter().position(|host| *host == from).map(HostId);
        let from = from.filter(|from| from != here).ok_or(Dropped::Stranger)?;
        let peer = &self.peers[from.0];
        let mut barrier = locked(&self.barrier);
        if let Body::Heartbeat(heartbeat) = &body {
            let before = barrier.processes().to_vec();
            barrier.hear(from, process, heartbeat.clone(), peer.is_down.load(Ordering::Relaxed));
            for (host, (old, new)) in before.iter().zip(barrier.processes()).enumerate() {
                if old != new {
                    self.replace(HostId(host));
                }
            }
            if *here == HostId::COORDINATOR {
                // A process that is not yet a member gets an echo too, since it must know the time to become one.
                self.send(
                    from,
                    "clock",
                    Body::Echo { to: process, sent: heartbeat.ticks, read: ticks },
                );
            }
        }
        if !barrier.knows(from, process) {
            return if matches!(body, Body::Heartbeat(_)) {
                Ok(())
            } else {
                Err(Dropped::Stranger)
            };
        }
        if let (Body::Echo { to, sent, read }, HostId::COORDINATOR) = (&body, from)
            && *to == self.process
        {
            barrier.echo(*sent, *read, ticks);
        }
        drop(barrier);
        *locked(&peer.last_heard) = Instant::now();

        match body {
            Body::Heartbeat(_) | Body::Echo { .. } => {}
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
        tracing::info!("host `{}` has been restarted, and rejoins", self.membership.hosts[host.0]);
    }

    /// Whether this process has taken the place of one that died.
    pub(super) fn is_late(&self) -> bool {
        locked(&self.barrier).is_late()
    }

    /// Sends the heartbeats. Once the run has started, it also sets the clock and looks for silent hosts.
    pub(super) fn send_heartbeats(&self) {
        let mut barrier = locked(&self.barrier);
        let heartbeat = barrier.heartbeat(self.clock.ticks());
        let zero = barrier.zero();
        drop(barrier);
        for host in (0..self.peers.len()).map(HostId).filter(|&host| host != self.membership.here) {
            self.send(host, "beacons", Body::Heartbeat(heartbeat.clone()));
            if let Some(zero) = zero {
                self.clock.set_zero(zero);
                self.watch(host);
            }
        }
    }

    fn watch(&self, host: HostId) {
        let peer = &self.peers[host.0];
        let name = &self.membership.hosts[host.0];
        let silence = locked(&peer.last_heard).elapsed();
        let is_down = silence > SILENCE;
        gauge!(PEER_UP, "peer" => name.clone()).set(u8::from(!is_down));
        match (peer.is_down.swap(is_down, Ordering::Relaxed), is_down) {
            (false, true) => {
                tracing::warn!("host `{name}` has gone silent; tasks that need it will fail")
            }
            (true, false) => tracing::info!("host `{name}` is back"),
            _ => {}
        }
        if host == HostId::COORDINATOR
            && silence > self.membership.timeout
            && !self.gave_up.swap(true, Ordering::Relaxed)
        {
            let seconds = silence.as_secs();
            self.destination
                .disconnect(format!("the coordinator `{name}` has been silent for {seconds} s"));
        }
    }

    /// Whether the run has a start, in which case the clock is set; or why it never will.
    pub(super) fn has_started(&self, is_overdue: bool) -> Result<bool, TransportError> {
        let barrier = locked(&self.barrier);
        if let Some(failure) = barrier.failure() {
            return Err(failure.clone());
        }
        if let Some(zero) = barrier.zero() {
            self.clock.set_zero(zero);
            return Ok(true);
        }
        if !is_overdue {
            return Ok(false);
        }
        let unheard = barrier.unheard().join("`, `");
        let seconds = self.membership.timeout.as_secs();
        let problem = if self.met_another_version.load(Ordering::Relaxed) {
            format!(
                "another host does not speak wire format {}; install one release everywhere",
                frame::VERSION
            )
        } else if barrier.is_late() {
            "it is under way, and another process is this host in it; a second run on the same \
             network needs another deployment.name"
                .into()
        } else if unheard.is_empty() {
            "this host hears all the others, but they do not all hear each other".into()
        } else {
            format!(
                "nothing was heard from `{unheard}`; check that each host is running, with the same \
                 scenario and with certificates of the same set"
            )
        };
        Err(TransportError::Unreachable(format!(
            "the run did not start within {seconds} s: {problem}"
        )))
    }

    fn frame(&self, body: Body) -> Vec<u8> {
        let from = self.membership.hosts[self.membership.here.0].clone();
        Frame { from, process: self.process, body }.encode()
    }
}
