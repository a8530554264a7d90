//! The zenoh session of one host, and the threads that feed it.
//!
//! A `put` may block, and a session must not be opened or dropped inside an async runtime. So each
//! peer has two plain threads, one for control messages and one for shipments, and the host reaches
//! them only through bounded queues. A peer that stalls holds up nothing but its own two.

mod exchange;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Receiver;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use iapetus_core::Time;
use iapetus_runtime::{Clock, Destination, HostId, Network, Shipment};
use zenoh::qos::{CongestionControl, Priority};
use zenoh::{Session, Wait};

pub(crate) use self::exchange::RESENT;
use self::exchange::{Addressed, BEACON_EVERY, Exchange, locked};
use crate::frame::Body;
use crate::{Membership, TransportError, Wiring};

/// How long a host that leaves goes on sending: its last shipments, or the terms that were refused.
const FAREWELL: Duration = Duration::from_secs(2);
const GLANCE: Duration = Duration::from_millis(20);

/// A host's connection to its run. Make it and drop it outside any async runtime.
pub struct Mesh {
    exchange: Arc<Exchange>,
    session: Session,
    threads: Vec<JoinHandle<()>>,
}

impl Mesh {
    /// Connects, and returns once the run has a start time, which is then about a second away.
    /// Everything that arrives goes to `destination`.
    pub fn join(
        wiring: &Wiring,
        membership: Membership,
        destination: impl Destination,
    ) -> Result<Self, TransportError> {
        let (started, patience) = (Instant::now(), membership.patience);
        let session = wiring.open(patience)?;
        let (exchange, queues) = Exchange::new(membership, Box::new(destination));
        let mut mesh = Self { exchange: Arc::new(exchange), session, threads: Vec::new() };
        mesh.start(queues).map_err(|error| TransportError::Unreachable(error.to_string()))?;
        loop {
            thread::sleep(GLANCE);
            match mesh.exchange.admission(started.elapsed() > patience) {
                Ok(true) => return Ok(mesh),
                Ok(false) => {}
                Err(error) => {
                    if matches!(error, TransportError::Disagreement { .. }) {
                        thread::sleep(FAREWELL);
                    }
                    return Err(error);
                }
            }
        }
    }

    /// The handle for sending. It holds no session, so it may live on an actor's thread.
    pub fn network(&self) -> Links {
        Links(self.exchange.clone())
    }

    fn start(&mut self, queues: Vec<(HostId, Receiver<Addressed>)>) -> zenoh::Result<()> {
        let exchange = self.exchange.clone();
        let subscriber =
            self.session.declare_subscriber(exchange.key(exchange.membership.here, "**"));
        subscriber
            .callback(move |sample| exchange.receive(&sample.payload().to_bytes()))
            .background()
            .wait()?;

        for (peer, queue) in queues {
            self.spawn("control", move |_, session| {
                if let Ok((key, frame)) = queue.recv_timeout(BEACON_EVERY) {
                    put(session, key, frame, Priority::InteractiveHigh);
                }
            })?;
            self.spawn("shipments", move |exchange, session| {
                if let Some(frame) = exchange.next_chunk(peer) {
                    put(session, exchange.key(peer, "shipments"), frame, Priority::DataLow);
                }
            })?;
        }
        self.spawn("beacons", |exchange, _| {
            exchange.beat();
            thread::sleep(BEACON_EVERY);
        })?;
        Ok(())
    }

    /// Repeats `turn` on a new thread until the mesh is dropped.
    fn spawn(
        &mut self,
        name: &str,
        turn: impl Fn(&Exchange, &Session) + Send + 'static,
    ) -> std::io::Result<()> {
        let (exchange, session) = (self.exchange.clone(), self.session.clone());
        self.threads.push(thread::Builder::new().name(name.into()).spawn(move || {
            while !exchange.is_closed.load(Ordering::Relaxed) {
                turn(&exchange, &session);
            }
        })?);
        Ok(())
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        let leaving = Instant::now();
        // At least one glance, in which the receipts for others' last shipments go out.
        loop {
            thread::sleep(GLANCE);
            if self.exchange.has_shipped_all() || leaving.elapsed() > FAREWELL {
                break;
            }
        }
        self.exchange.is_closed.store(true, Ordering::Relaxed);
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
        if let Err(error) = self.session.close().wait() {
            tracing::debug!("the session did not close cleanly: {error}");
        }
    }
}

/// zenoh's default is to drop what does not fit its queue at once.
fn put(session: &Session, key: String, frame: Vec<u8>, priority: Priority) {
    exchange::count_traffic("sent", frame.len());
    let put =
        session.put(key, frame).priority(priority).congestion_control(CongestionControl::Block);
    if let Err(error) = put.express(true).wait() {
        tracing::debug!("a frame was not sent: {error}");
    }
}

/// The sending side of a [`Mesh`].
#[derive(Clone)]
pub struct Links(Arc<Exchange>);

impl Network for Links {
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
        peer.stirred.notify_one();
    }
}
