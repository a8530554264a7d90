//! Carries an Iapetus run between processes over [zenoh](https://zenoh.io).
//!
//! [`Mesh::join`] opens the session that a [`Wiring`] describes, and waits at the start barrier until
//! every host is there, agrees on the [`Terms`] and has set its clock. The mesh's
//! [`network`](Mesh::network) then carries the bytes of a [`Host`](iapetus_runtime::Host), or of
//! anything else: it knows nothing of roles. A [`Channel`] joins a host to a policy in another process.

mod barrier;
mod certificates;
mod channel;
mod frame;
mod mesh;
mod shipping;
#[cfg(test)]
mod tests;
mod wiring;

use std::path::PathBuf;

pub use barrier::{Membership, Terms};
pub use certificates::make_certificates;
pub use channel::Channel;
pub use mesh::{Links, Mesh};
pub use wiring::{Address, Route, Security, Wiring};

/// Why a host could not join its run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransportError {
    /// An address beyond this machine, with nothing to protect it.
    #[error(
        "{0} is not a loopback address, so anyone who can reach it could join; make certificates with \
         `iapetus certificates` and pass --certificates, or pass --insecure on a network that you trust"
    )]
    Exposed(Address),
    /// A certificate or key cannot be read or written.
    #[error("{}: {problem}", .path.display())]
    Certificate {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// Another host was set up for a different run.
    #[error("`{term}` is {here} here, but {there} on host `{host}`; every host must have the same")]
    Disagreement {
        /// That host.
        host: String,
        /// The first term that differs.
        term: String,
        /// Its value on this host.
        here: String,
        /// Its value on the other.
        there: String,
    },
    /// The network, or another host, is not there.
    #[error("{0}")]
    Unreachable(String),
}
