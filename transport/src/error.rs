//! What can go wrong as a host joins its run.

use std::path::PathBuf;

use crate::address::Address;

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
