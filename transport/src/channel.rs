//! A line between this process and one other on the same machine, such as a policy in Python.

use std::hash::{BuildHasher, RandomState};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use zenoh::qos::CongestionControl;
use zenoh::{Session, Wait};

use crate::{Address, Route, Security, TransportError, Wiring};

/// The two sides take turns, so only a peer that ignores the protocol fills a queue.
const MOST_QUEUED: usize = 1024;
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
        let (outgoing, queued) = sync_channel::<Vec<u8>>(MOST_QUEUED);
        let (received, incoming) = sync_channel(MOST_QUEUED);
        let (opened, opening) = sync_channel(1);
        let [inward, outward] = ["to-host", "to-policy"].map(|way| format!("{prefix}/{way}"));
        let serve = move || {
            let retry = |_| subscribe(&inward, received.clone());
            let first = subscribe(&inward, received.clone());
            let session = (1..PORTS_TRIED).fold(first, |last, _| last.or_else(retry));
            let _ = opened.send(session.as_ref().map(|open| open.1.clone()).map_err(Clone::clone));
            let Ok((session, _)) = session else { return };
            let publisher = session.declare_publisher(outward).express(true);
            if let Ok(publisher) = publisher.congestion_control(CongestionControl::Block).wait() {
                // A message that is not sent shows as a peer that does not answer.
                queued.into_iter().for_each(|message| drop(publisher.put(message).wait()));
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
        let _ = self.outgoing.as_ref().map(|outgoing| outgoing.send(message));
    }

    /// The next message from the other process, if one comes within `patience`.
    pub fn receive(&self, patience: Duration) -> Option<Vec<u8>> {
        self.incoming.recv_timeout(patience).ok()
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.outgoing = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn subscribe(
    key: &str,
    received: SyncSender<Vec<u8>>,
) -> Result<(Session, Address), TransportError> {
    let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|port| port.local_addr());
    let address: Address = free.map_err(unreachable)?.to_string().parse().map_err(unreachable)?;
    let route = Route::Direct { listen: Some(address.clone()), dial: Vec::new() };
    let session = Wiring::new(route, Security::Loopback)?.open(Duration::ZERO)?;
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
