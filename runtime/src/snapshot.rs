//! A simulated run, stopped between two messages.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::RunError;
use crate::key::Key;
use crate::timeline::Timeline;

/// Changes with the layout of any message or of any role's state.
const FORMAT: u32 = 1;

pub(crate) type SavedRoles = Vec<(Key, ByteBuf)>;

/// The roles, the policies, the view and the event queue of a [`Simulation`](crate::Simulation).
///
/// Random streams and the feed need no saving, since both depend only on an index.
#[derive(Clone, Serialize, Deserialize)]
pub struct Snapshot {
    format: u32,
    state: ByteBuf,
}

impl Snapshot {
    pub(crate) fn new(timeline: &Timeline, roles: &SavedRoles) -> Self {
        Self { format: FORMAT, state: encode(&(timeline, roles)).into() }
    }

    pub(crate) fn open(&self) -> Result<(Timeline, SavedRoles), RunError> {
        if self.format != FORMAT {
            let problem = format!("it has format {}, and this release reads {FORMAT}", self.format);
            return Err(RunError::Snapshot(problem));
        }
        decode(&self.state).map_err(RunError::Snapshot)
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec(value).expect("plain data always encodes")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    rmp_serde::from_slice(bytes).map_err(|error| error.to_string())
}
