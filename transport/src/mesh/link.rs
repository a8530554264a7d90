//! One zenoh session, and replacing it when it no longer carries frames both ways.
//!
//! zenoh dials again by itself, under the same identity, and may finish closing the old connection only
//! after the new one is up. It then forgets the peer, and that direction stays deaf for good. A new
//! session has a new identity, so nothing old can be mistaken for it. Each dialled host therefore gets
//! a session of its own, which can be replaced without disturbing any other.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use iapetus_runtime::HostId;
use zenoh::qos::{CongestionControl, Priority};
use zenoh::{Session, Wait};

use super::peer::locked;
use super::state::{HEARTBEAT_EVERY, MeshState, count_traffic};
use crate::{Address, Membership, SessionConfig, access};

/// A little over zenoh's lease, by when it has closed a connection that is dead.
const REPLACE_AFTER: Duration = Duration::from_secs(5);
/// A process that has not run for this long has been frozen, and zenoh's lease has ended its connections.
const FROZEN_AFTER: Duration = Duration::from_secs(4);
/// How long the hosts that dial it then normally take to be back.
const REDIALLED_AFTER: Duration = Duration::from_millis(2400);
const MAX_DIAL_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Link {
    config: SessionConfig,
    state: Arc<MeshState>,
    session: Mutex<Option<Session>>,
    /// Why the last attempt to dial failed, if it did.
    pub(super) failure: Mutex<Option<String>>,
}

impl Link {
    pub(super) fn new(config: SessionConfig, state: Arc<MeshState>) -> Self {
        Self { config, state, session: Mutex::default(), failure: Mutex::default() }
    }

    /// Opens a session that waits to be dialled at `address`.
    pub(super) fn listen(&self, address: &Address) -> zenoh::Result<()> {
        self.adopt(self.config.listen(address, &self.state.membership.hosts)?)
    }

    /// Makes `session` this link's, and passes what it receives to the mesh.
    fn adopt(&self, session: Session) -> zenoh::Result<()> {
        let receiver = self.state.clone();
        let Membership { run, hosts, here, .. } = &self.state.membership;
        (session.declare_subscriber(access::keys_to(run, &hosts[here.0])))
            .callback(move |sample| {
                let (key, bytes) = (sample.key_expr(), sample.payload().to_bytes());
                receiver.guarded("receiving", || receiver.receive(key, &bytes));
            })
            .background()
            .wait()?;
        let mut held = locked(&self.session);
        if self.state.is_open() {
            *held = Some(session);
        }
        Ok(())
    }

    /// Dials `address`, and again whenever none of the `hosts` behind it is in touch, until the mesh closes.
    pub(super) fn keep_dialling(&self, address: &Address, hosts: &[HostId]) {
        let Self { config, state, .. } = self;
        let mut failures = 0;
        while state.is_open() {
            let dialled = config
                .dial(address, &state.membership.hosts, failures)
                .and_then(|session| self.adopt(session).map_err(|error| error.to_string()));
            *locked(&self.failure) = dialled.as_ref().err().cloned();
            if let Err(failure) = dialled {
                tracing::debug!("{failure}");
                failures += 1;
                thread::sleep((HEARTBEAT_EVERY / 2 * failures).min(MAX_DIAL_PAUSE));
                continue;
            }
            failures = 0;
            let opened = Instant::now();
            while state.is_open() && last_worked(hosts, opened, state).elapsed() < REPLACE_AFTER {
                thread::sleep(HEARTBEAT_EVERY);
            }
            if state.is_open() {
                tracing::debug!("the link to {address} does not work both ways, and is replaced");
                // Closing a dead connection can take seconds.
                let old = locked(&self.session).take();
                let _ = thread::Builder::new().name("closing".into()).spawn(move || close(old));
            }
        }
    }

    /// Listens at `address` afresh whenever this process has been frozen, and none of the `hosts` that
    /// dial it gets through afterwards.
    ///
    /// A frozen process's socket fills with the first packets of attempts that have since been given up.
    /// zenoh does one QUIC handshake at a time, so one of those keeps everyone out for 30 s.
    pub(super) fn keep_listening(&self, address: &Address, hosts: &[HostId]) {
        let state = &self.state;
        let (mut ran, mut woke) = (Instant::now(), None);
        while state.is_open() {
            thread::sleep(HEARTBEAT_EVERY);
            if std::mem::replace(&mut ran, Instant::now()).elapsed() > FROZEN_AFTER {
                woke = Some(ran);
            }
            let Some(woke) = woke.take_if(|woke| woke.elapsed() >= REDIALLED_AFTER) else {
                continue;
            };
            // Heartbeats from before the freeze have been waiting too, and are read at once.
            if last_worked(hosts, woke, state) > woke + REDIALLED_AFTER / 4 {
                continue;
            }
            tracing::debug!("no host has got through to {address}, which is opened again");
            self.close();
            // The port is taken until the last of the old handshakes has been closed.
            while state.is_open() && self.listen(address).is_err() {
                thread::sleep(HEARTBEAT_EVERY);
            }
            ran = Instant::now();
        }
    }

    /// Sends a frame, unless there is no session or no room in it for a while.
    ///
    /// A frame that may not be dropped would make a router wait for its stalled receiver, on a thread
    /// that all hosts share. Roles and shipments repeat what is lost.
    pub(super) fn put(&self, key: String, frame: Vec<u8>, priority: Priority) {
        let Some(session) = locked(&self.session).clone() else { return };
        count_traffic("sent", frame.len());
        let put =
            session.put(key, frame).priority(priority).congestion_control(CongestionControl::Drop);
        if let Err(error) = put.express(true).wait() {
            tracing::debug!("a frame was not sent: {error}");
        }
    }

    pub(super) fn close(&self) {
        let session = locked(&self.session).take();
        close(session);
    }
}

/// When frames last passed both ways with any of the `hosts`, or else `since`.
fn last_worked(hosts: &[HostId], since: Instant, state: &MeshState) -> Instant {
    hosts.iter().map(|host| locked(&state.peers[host.0].heard).both_ways).fold(since, Instant::max)
}

fn close(session: Option<Session>) {
    if let Some(Err(error)) = session.map(|session| session.close().wait()) {
        tracing::debug!("a session did not close cleanly: {error}");
    }
}
