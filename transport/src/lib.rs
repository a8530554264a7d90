//! Carries an Iapetus run between processes over [zenoh](https://zenoh.io).
//!
//! [`Mesh::join`] opens the sessions that a [`SessionConfig`] describes, and waits at the start barrier until
//! every host is there, agrees on the [`Terms`] and has set its clock. The mesh's
//! [`network`](Mesh::network) then carries the bytes of a [`Host`](iapetus_runtime::Host), or of
//! anything else: it knows nothing of roles. A [`Channel`] joins a host to a policy in another process.

mod access;
mod address;
mod barrier;
mod certificates;
mod channel;
mod error;
mod frame;
mod membership;
mod mesh;
mod session;
mod shipping;
#[cfg(test)]
mod tests;

pub use address::Address;
pub use certificates::make_certificates;
pub use channel::Channel;
pub use error::TransportError;
pub use membership::{Membership, Resumption, Terms};
pub use mesh::{Mesh, MeshSender};
pub use session::{Route, Security, SessionConfig};
