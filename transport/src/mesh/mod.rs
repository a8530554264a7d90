//! The zenoh session of one host, and the threads that feed it.
//!
//! A `put` may block, and a session must not be opened or dropped inside an async runtime. So each
//! peer has two plain threads, one for control messages and one for shipments, and the host reaches
//! them only through bounded queues. A peer that stalls holds up nothing but its own two.

mod state;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Receiver;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use iapetus_core::Time;
use iapetus_runtime::{Clock, Destination, HostId, Network, Shipment};
use zenoh::qos::{CongestionControl, Priority};
use zenoh::{Session, Wait};

use self::state::{Addressed, HEARTBEAT_EVERY, MeshState, locked};
use crate::frame::Body;
use crate::{Membership, SessionConfig, TransportError};

/// How long a host that leaves goes on sending: its last shipments, or the terms that were refused.
const LINGER: Duration = Duration::from_secs(2);
const POLL_EVERY: Duration = Duration::from_millis(20);

/// A host's connection to its run. Make it and drop it outside any async runtime.
pub struct Mesh {
    state: Arc<MeshState>,
    session: Session,
    threads: Vec<JoinHandle<()>>,
}

impl Mesh {
    /// Connects, and returns once the run has a start time, which is then about a second away.
    /// Everything that arrives goes to `destination`.
    pub fn join(
        config: &SessionConfig,
        membership: Membership,
        destination: impl Destination,
    ) -> Result<Self, TransportError> {
        let started = Instant::now();
        let timeout = membership.timeout;
        let session = config.open(timeout)?;
        let (state, queues) = MeshState::new(membership, Box::new(destination));
        let mut mesh = Self { state: Arc::new(state), session, threads: Vec::new() };
        mesh.start(queues).map_err(|error| TransportError::Unreachable(error.to_string()))?;
        loop {
            thread::sleep(POLL_EVERY);
            match mesh.state.has_started(started.elapsed() > timeout) {
                Ok(true) => return Ok(mesh),
                Ok(false) => {}
                Err(error) => {
                    if matches!(error, TransportError::Disagreement { .. }) {
                        // The other host must hear our terms too, to report the difference itself.
                        thread::sleep(LINGER);
                    }
                    return Err(error);
                }
            }
        }
    }

    /// The handle for sending. It holds no session, so it may live on an actor's thread.
    pub fn network(&self) -> MeshSender {
        MeshSender(self.state.clone())
    }

    fn start(&mut self, queues: Vec<(HostId, Receiver<Addressed>)>) -> zenoh::Result<()> {
        let state = self.state.clone();
        let subscriber = self.session.declare_subscriber(state.key(state.membership.here, "**"));
        subscriber
            .callback(move |sample| state.receive(&sample.payload().to_bytes()))
            .background()
            .wait()?;

        for (peer, queue) in queues {
            self.spawn("control", move |_, session| {
                if let Ok((key, frame)) = queue.recv_timeout(HEARTBEAT_EVERY) {
                    put(session, key, frame, Priority::InteractiveHigh);
                }
            })?;
            self.spawn("shipments", move |state, session| {
                if let Some(frame) = state.next_chunk(peer) {
                    put(session, state.key(peer, "shipments"), frame, Priority::DataLow);
                }
            })?;
        }
        self.spawn("heartbeats", |state, _| {
            state.send_heartbeats();
            thread::sleep(HEARTBEAT_EVERY);
        })?;
        Ok(())
    }

    /// Repeats `turn` on a new thread until the mesh is dropped.
    fn spawn(
        &mut self,
        name: &str,
        turn: impl Fn(&MeshState, &Session) + Send + 'static,
    ) -> std::io::Result<()> {
        let state = self.state.clone();
        let session = self.session.clone();
        self.threads.push(thread::Builder::new().name(name.into()).spawn(move || {
            while !state.is_closed.load(Ordering::Relaxed) {
                turn(&state, &session);
            }
        })?);
        Ok(())
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        let leaving = Instant::now();
        // It sleeps at least once, so that the receipts for other hosts' last shipments go out.
        loop {
            thread::sleep(POLL_EVERY);
            if self.state.has_shipped_all() || leaving.elapsed() > LINGER {
                break;
            }
        }
        self.state.is_closed.store(true, Ordering::Relaxed);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
        if let Err(error) = self.session.close().wait() {
            tracing::debug!("the session did not close cleanly: {error}");
        }
    }
}

/// Sends a frame, and waits for room. By default zenoh would drop what does not fit its queue.
fn put(session: &Session, key: String, frame: Vec<u8>, priority: Priority) {
    state::count_traffic("sent", frame.len());
    let put =
        session.put(key, frame).priority(priority).congestion_control(CongestionControl::Block);
    if let Err(error) = put.express(true).wait() {
        tracing::debug!("a frame was not sent: {error}");
    }
}

/// The sending side of a [`Mesh`].
#[derive(Clone)]
pub struct MeshSender(Arc<MeshState>);

impl Network for MeshSender {
    fn clock(&self) -> Clock {
        self.0.clock.clone()
    }

    fn joined(&self) -> Time {
        if self.0.is_late() { self.0.clock.now() } else { Time::ZERO }
    }

    fn send(&self, to: HostId, key: &str, bytes: Vec<u8>) {
        self.0.send(to, key, Body::Message(bytes.into()));
    }

    fn ship(&self, to: HostId, shipment: Shipment) {
        let peer = &self.0.peers[to.0];
        if let Err(dropped) = locked(&peer.outbound).push(shipment, Instant::now()) {
            dropped.count();
        }
        peer.outbound_changed.notify_one();
    }
}
