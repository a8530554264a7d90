//! A simulated run, stopped between two messages.
//!
//! # Changing what is saved
//!
//! Saved state is MessagePack in which every field and enum variant goes by its name. The names of
//! types are not stored. Users resume what older releases wrote, so:
//!
//! - A new variant may go anywhere in its enum.
//! - A new field may go anywhere in its struct, if it is an `Option` or has `#[serde(default)]`. The
//!   default must be what a run without the new feature would hold. A tuple has no names, so it
//!   should become a struct before it grows.
//! - A renamed field or variant keeps its old name in `#[serde(rename = "…")]`.
//! - Any other change is a new format. Raise [`FORMAT`], and add a step to [`upgrade`] that rewrites
//!   the previous format as the new one.
//!
//! The tests build a value of every struct and variant that format 1 had, and fail if today's types
//! cannot read one or lose a part of it.

mod format1;
mod format2;
mod layout;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

pub use self::format1::name_fields;
#[cfg(test)]
pub(crate) use self::tests::assert_reads_format_1;
use crate::RunError;
use crate::encoding::decode;
use crate::key::Key;
use crate::timeline::Timeline;

/// Format 1 stored fields by position. Format 2 stores them by name. Format 3 has one list of platforms.
const FORMAT: u32 = 3;

pub(crate) type SavedRoles = Vec<(Key, ByteBuf)>;

/// The roles, the policies, the situation and the event queue of a [`Simulation`](crate::Simulation).
///
/// Random streams and the feed need no saving, since both depend only on an index.
#[derive(Clone, Serialize, Deserialize)]
pub struct Snapshot {
    format: u32,
    state: ByteBuf,
}

/// What a snapshot holds. It is generic so that it can be written from references.
#[derive(Serialize, Deserialize)]
struct State<T = Timeline, R = SavedRoles> {
    timeline: T,
    roles: R,
}

impl Snapshot {
    pub(crate) fn new(timeline: &Timeline, roles: &SavedRoles) -> Self {
        // Room that is never written costs no memory, but a vector that grows is there twice for a moment.
        let mut state = Vec::with_capacity(4 * roles.iter().map(|(_, it)| it.len()).sum::<usize>());
        rmp_serde::encode::write_named(&mut state, &State { timeline, roles })
            .expect("plain data always encodes");
        Self { format: FORMAT, state: state.into() }
    }

    /// How many bytes it has.
    pub fn size(&self) -> usize {
        self.state.len()
    }

    pub(crate) fn open(&self) -> Result<(Timeline, SavedRoles), RunError> {
        let state = upgrade(self.format, &self.state).and_then(|state| decode(&state));
        let State::<Timeline, SavedRoles> { timeline, roles } =
            state.map_err(RunError::Snapshot)?;
        Ok((timeline, roles))
    }
}

/// Rewrites `state` from `format` to the current one, a format at a time.
fn upgrade(format: u32, state: &[u8]) -> Result<Vec<u8>, String> {
    match format {
        1 => upgrade(2, &format1::upgrade(state)?),
        2 => upgrade(3, &format2::upgrade(state)?),
        FORMAT => Ok(state.to_vec()),
        _ => Err(format!("it has format {format}, and this release reads 1 to {FORMAT}")),
    }
}
