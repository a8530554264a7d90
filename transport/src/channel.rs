//! A connection between this process and one other on the same machine, such as a policy in Python.

use std::hash::{BuildHasher, RandomState};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use zenoh::qos::CongestionControl;
use zenoh::{Session, Wait};

use crate::{Address, Route, Security, SessionConfig, TransportError};

/// The two sides take turns, so only a peer that ignores the protocol fills a queue.
const MAX_QUEUED: usize = 1024;
/// A free port may be taken by another process before zenoh binds it.
const PORTS_TRIED: usize = 5;

/// Listens on a loopback port, and exchanges messages on the keys `PREFIX/to-host` and
/// `PREFIX/to-policy`. The session lives on a thread of its own, so this may be used and dropped anywhere.
pub struct Channel {
    address: Address,
    prefix: String,
    outgoing: Option<SyncSender<Vec<u8>>>,
    incoming: Receiver<Vec<u8>>,
    thread: Option<JoinHandle<()>>,
}

impl Channel {
    /// Opens a channel on a free port, with a prefix that cannot be guessed.
    pub fn listen() -> Result<Self, TransportError> {
        let prefix = format!("iapetus-policy/{:016x}", RandomState::new().hash_one(0));
        let (outgoing, queued) = sync_channel::<Vec<u8>>(MAX_QUEUED);
        let (received, incoming) = sync_channel(MAX_QUEUED);
        let (opened, opening) = sync_channel(1);
        let [inward, outward] = ["to-host", "to-policy"].map(|way| format!("{prefix}/{way}"));
        let serve = move || {
            let mut session = subscribe(&inward, received.clone());
            for _ in 1..PORTS_TRIED {
                session = session.or_else(|_| subscribe(&inward, received.clone()));
            }
            let address = session.as_ref().map(|(_, address)| address.clone());
            let _ = opened.send(address.map_err(Clone::clone));
            let Ok((session, _)) = session else { return };
            let publisher = session.declare_publisher(outward).express(true);
            if let Ok(publisher) = publisher.congestion_control(CongestionControl::Block).wait() {
                // A message that is not sent shows as a peer that does not answer.
                for message in queued {
                    let _ = publisher.put(message).wait();
                }
            }
            let _ = session.close().wait();
        };
        let thread = std::thread::Builder::new().name("channel".into()).spawn(serve);
        let thread = Some(thread.map_err(unreachable)?);
        let address = opening.recv().map_err(unreachable)??;
        Ok(Self { address, prefix, outgoing: Some(outgoing), incoming, thread })
    }

    /// The zenoh endpoint that the other process is to connect to.
    pub fn endpoint(&self) -> String {
        format!("tcp/{}", self.address)
    }

    /// What the keys of both directions begin with.
    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    /// Sends `message` to the other process.
    pub fn send(&self, message: Vec<u8>) {
        if let Some(outgoing) = &self.outgoing {
            let _ = outgoing.send(message);
        }
    }

    /// The next message from the other process, if one comes within `timeout`.
    pub fn receive(&self, timeout: Duration) -> Option<Vec<u8>> {
        self.incoming.recv_timeout(timeout).ok()
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        // Closing the queue ends the thread's loop.
        self.outgoing = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn subscribe(
    key: &str,
    received: SyncSender<Vec<u8>>,
) -> Result<(Session, Address), TransportError> {
    let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|port| port.local_addr());
    let address: Address = free.map_err(unreachable)?.to_string().parse().map_err(unreachable)?;
    let route = Route::Direct { listen: Some(address.clone()), dial: Vec::new() };
    let session = SessionConfig::new(route, Security::Loopback)?.listen(&address, &[])?;
    (session.declare_subscriber(key))
        .callback(move |sample| drop(received.try_send(sample.payload().to_bytes().into_owned())))
        .background()
        .wait()
        .map_err(unreachable)?;
    Ok((session, address))
}

fn unreachable(cause: impl ToString) -> TransportError {
    TransportError::Unreachable(cause.to_string())
}
