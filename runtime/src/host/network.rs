//! What a host needs of the network.

use std::time::Duration;

use iapetus_core::Time;

use crate::Clock;

/// A host's place in its deployment's list of hosts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostId(pub usize);

impl HostId {
    /// The host that keeps the time and the records, and that ends the run.
    pub const COORDINATOR: Self = Self(0);
}

/// Whether this process and another host hear each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contact {
    /// They have, without a break, since this time.
    Since(Time),
    /// They do not, but the host may yet come back with all that it knows.
    Broken,
    /// They have not for so long that the host has given up.
    Lost,
}

/// Carries bytes to the other hosts of a run. No method may wait for the network.
pub trait Network {
    /// The clock on which all hosts agree.
    fn clock(&self) -> Clock;

    /// When this process joined the run: zero, unless it has taken the place of one that died.
    fn joined(&self) -> Time {
        Time::ZERO
    }

    /// How things stand between this process and `host`.
    fn contact(&self, _host: HostId) -> Contact {
        Contact::Since(Time::ZERO)
    }

    /// Sends a small message once, ahead of any shipment. `key` names its reader.
    fn send(&self, to: HostId, key: &str, bytes: Vec<u8>);

    /// Delivers `shipment` whole and once, or not at all.
    fn ship(&self, to: HostId, shipment: Shipment);
}

/// Bytes of any length that must arrive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shipment {
    /// What the receiver gets.
    pub bytes: Vec<u8>,
    /// What crosses the wire: `bytes`, and then filler that the receiver discards.
    pub length: u64,
    /// The least time that the whole length takes, at an even rate.
    pub airtime: Duration,
    /// From its start until nothing more of it may be sent.
    pub window: Duration,
}

impl Shipment {
    /// Sends `bytes` as fast as the network can, for at most `window`.
    pub fn new(bytes: Vec<u8>, window: Duration) -> Self {
        Self { length: bytes.len() as u64, bytes, airtime: Duration::ZERO, window }
    }

    /// Fills it up to `length`, and sends it at the rate at which that takes `airtime`.
    #[must_use]
    pub fn paced(mut self, length: u64, airtime: Duration) -> Self {
        self.length = self.length.max(length);
        self.airtime = airtime.mul_f64(self.length as f64 / length.max(1) as f64);
        self
    }
}

/// Takes what a [`Network`] receives, on any thread.
pub trait Destination: Send + Sync + 'static {
    /// Takes a message or a whole shipment, or gives it back because there is no room.
    fn deliver(&self, from: HostId, bytes: Vec<u8>) -> Result<(), Vec<u8>>;

    /// The run is out of reach for good, because of `cause`.
    fn disconnect(&self, cause: String);
}
