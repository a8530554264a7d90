//! The zenoh sessions of one host, and the threads that feed them.
//!
//! A `put` may block, and a session must not be opened or dropped inside an async runtime. So each
//! peer has two plain threads, one for control messages and one for shipments, and the host reaches
//! them only through bounded queues. A peer that stalls holds up nothing but its own two.

mod link;
mod peer;
mod state;
mod watch;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Receiver;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use iapetus_core::Time;
use iapetus_runtime::{Clock, Contact, Destination, HostId, Network, Shipment};
use zenoh::qos::Priority;

use self::link::Link;
use self::peer::{Addressed, locked};
use self::state::{HEARTBEAT_EVERY, MeshState};
use crate::frame::Body;
use crate::{Address, Membership, Route, SessionConfig, TransportError};

/// How long a host that leaves goes on sending: its last shipments, or the terms that were refused.
const LINGER: Duration = Duration::from_secs(2);
/// How long it goes on sending to the coordinator, which counts a host as lost if its last shipment
/// never comes.
const LINGER_FOR_COORDINATOR: Duration = Duration::from_secs(15);
const POLL_EVERY: Duration = Duration::from_millis(20);
/// How often a host that waits for the start looks at why, and logs it if it has changed.
const EXPLAIN_EVERY: Duration = Duration::from_secs(5);

/// A host's connection to its run. Make it and drop it outside any async runtime.
pub struct Mesh {
    state: Arc<MeshState>,
    links: Vec<Arc<Link>>,
    threads: Vec<JoinHandle<()>>,
    joined: Time,
}

impl Mesh {
    /// Connects, and returns once the run has a start time, which is then about a second away.
    /// Everything that arrives goes to `destination`.
    pub fn join(
        config: &SessionConfig,
        membership: Membership,
        destination: impl Destination,
    ) -> Result<Self, TransportError> {
        config.require_holder(&membership.hosts[membership.here.0])?;
        if config.has_shared_common_name() {
            tracing::warn!(
                "on the wire, the certificates of this set cannot be told apart, so any of their \
                 holders could pose as another; `iapetus certificates` makes a set that can"
            );
        }
        let (state, queues) = MeshState::new(membership, Box::new(destination));
        let state = Arc::new(state);
        let mut mesh = Self { state, links: Vec::new(), threads: Vec::new(), joined: Time::ZERO };
        mesh.start(config, queues)
            .map_err(|error| TransportError::Unreachable(error.to_string()))?;
        if let Err(error) = mesh.await_start() {
            if matches!(error, TransportError::Disagreement { .. }) {
                // The other host must hear our terms too, to report the difference itself.
                thread::sleep(LINGER);
            }
            return Err(error);
        }
        mesh.joined = mesh.state.joined();
        Ok(mesh)
    }

    /// The handle for sending. It holds no session, so it may live on an actor's thread.
    pub fn network(&self) -> MeshSender {
        MeshSender { state: self.state.clone(), joined: self.joined }
    }

    /// What tells this run from any other, through all of its coordinators.
    pub fn run_number(&self) -> u64 {
        locked(&self.state.barrier).run_number().expect("a mesh has joined a run")
    }

    #[cfg(test)]
    pub(crate) fn process(&self) -> u64 {
        self.state.process
    }

    fn await_start(&self) -> Result<(), TransportError> {
        let (started, timeout) = (Instant::now(), self.state.membership.timeout);
        let (mut explained, mut explanation) = (started, String::new());
        while !self.state.has_started()? {
            if started.elapsed() > timeout {
                let (seconds, problem) = (timeout.as_secs(), self.obstacle());
                let problem = format!("the run did not start within {seconds} s: {problem}");
                return Err(TransportError::Unreachable(problem));
            }
            if explained.elapsed() > EXPLAIN_EVERY {
                explained = Instant::now();
                if std::mem::replace(&mut explanation, self.obstacle()) != explanation {
                    tracing::info!("the run has not started yet: {explanation}");
                }
            }
            thread::sleep(POLL_EVERY);
        }
        Ok(())
    }

    fn obstacle(&self) -> String {
        let failure = self.links.iter().find_map(|link| locked(&link.failure).clone());
        self.state.obstacle() + &failure.map_or(String::new(), |failure| format!("; {failure}"))
    }

    fn start(
        &mut self,
        config: &SessionConfig,
        queues: Vec<(HostId, Receiver<Addressed>)>,
    ) -> zenoh::Result<()> {
        // The link to every host that this one does not dial.
        let shared = match &config.route {
            Route::Router(router) => self.dial(config, router, self.state.others().collect())?,
            Route::Direct { listen, dial } => {
                let link = self.add_link(config);
                if let Some(address) = listen.clone() {
                    link.listen(&address)?;
                    if config.is_secure() {
                        let callers: Vec<_> =
                            self.state.others().filter(|host| host.0 >= dial.len()).collect();
                        let same = link.clone();
                        self.spawn("listening", move |_| same.keep_listening(&address, &callers))?;
                    }
                }
                link
            }
        };
        for (peer, queue) in queues {
            let link = match &config.route {
                Route::Direct { dial, .. } if peer.0 < dial.len() => {
                    self.dial(config, &dial[peer.0], vec![peer])?
                }
                _ => shared.clone(),
            };
            let same = link.clone();
            self.repeat("control", move |_| {
                if let Ok((key, frame)) = queue.recv_timeout(HEARTBEAT_EVERY) {
                    same.put(key, frame, Priority::InteractiveHigh);
                }
            })?;
            self.repeat("shipments", move |state| {
                if let Some(frame) = state.next_chunk(peer) {
                    link.put(state.key(peer, "shipments"), frame, Priority::DataLow);
                }
            })?;
        }
        let mut round = 0;
        Ok(self.repeat("heartbeats", move |state| {
            round += 1;
            state.send_heartbeats(round);
            thread::sleep(HEARTBEAT_EVERY);
        })?)
    }

    fn add_link(&mut self, config: &SessionConfig) -> Arc<Link> {
        let link = Arc::new(Link::new(config.clone(), self.state.clone()));
        self.links.push(link.clone());
        link
    }

    /// A link to the `hosts` at `address`. Nothing waits for its thread, which may be in a long attempt.
    fn dial(
        &mut self,
        config: &SessionConfig,
        address: &Address,
        hosts: Vec<HostId>,
    ) -> std::io::Result<Arc<Link>> {
        let link = self.add_link(config);
        let (same, address) = (link.clone(), address.clone());
        self.spawn("dialling", move |_| same.keep_dialling(&address, &hosts)).map(|_| link)
    }

    /// Does `work` on a new thread, whose panic ends this host's part in the run.
    fn spawn(
        &self,
        name: &'static str,
        work: impl FnOnce(&MeshState) + Send + 'static,
    ) -> std::io::Result<JoinHandle<()>> {
        let state = self.state.clone();
        thread::Builder::new().name(name.into()).spawn(move || state.guarded(name, || work(&state)))
    }

    /// Repeats `turn` on a new thread until the mesh is dropped.
    fn repeat(
        &mut self,
        name: &'static str,
        mut turn: impl FnMut(&MeshState) + Send + 'static,
    ) -> std::io::Result<()> {
        let thread = self.spawn(name, move |state| {
            while state.is_open() {
                turn(state);
            }
        })?;
        self.threads.push(thread);
        Ok(())
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        let leaving = Instant::now();
        // It sleeps at least once, so that the receipts for other hosts' last shipments go out.
        loop {
            thread::sleep(POLL_EVERY);
            let limit = if self.state.owes_coordinator() { LINGER_FOR_COORDINATOR } else { LINGER };
            if self.state.has_shipped_all() || leaving.elapsed() > limit {
                break;
            }
        }
        self.state.is_closed.store(true, Ordering::Relaxed);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
        self.links.iter().for_each(|link| link.close());
    }
}

/// The sending side of a [`Mesh`].
#[derive(Clone)]
pub struct MeshSender {
    state: Arc<MeshState>,
    joined: Time,
}

impl Network for MeshSender {
    fn clock(&self) -> Clock {
        self.state.clock.clone()
    }

    fn joined(&self) -> Time {
        self.joined
    }

    fn contact(&self, host: HostId) -> Contact {
        self.state.contact(host)
    }

    fn send(&self, to: HostId, key: &str, bytes: Vec<u8>) {
        self.state.send(to, key, Body::Message(bytes.into()));
    }

    fn ship(&self, to: HostId, shipment: Shipment) {
        let peer = &self.state.peers[to.0];
        if let Err(dropped) = locked(&peer.outbound).push(shipment, Instant::now()) {
            dropped.count();
        }
        peer.outbound_changed.notify_one();
    }
}
