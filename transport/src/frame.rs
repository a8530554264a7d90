//! The wire format: two MessagePack values, the version and then a [`Frame`].

use iapetus_runtime::Dropped;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::barrier::Heartbeat;
use crate::shipping::Chunk;

/// Changes with the layout of a frame, or of any message of the runtime.
pub(crate) const VERSION: u32 = 4;
/// The longest frame. A shipment of any size goes in chunks far below it.
pub(crate) const MAX_BYTES: usize = 1 << 20;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Frame {
    /// The sending host's name.
    pub(crate) from: String,
    /// Drawn when the sender's process starts, to tell it from an earlier or later one of that name.
    pub(crate) process: u64,
    pub(crate) body: Body,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Body {
    Heartbeat {
        heartbeat: Heartbeat,
        /// How long ago the sender last had a frame from the receiver's host.
        unheard_ms: u32,
        /// The process of the receiver's host whose terms the sender has accepted.
        accepted: Option<u64>,
    },
    /// The coordinator's answer to a heartbeat: the process and the ticks in that, and its own ticks on
    /// reading it. A coordinator that is resuming gets the same from the others, in ticks since time zero.
    Echo {
        to: u64,
        sent: i64,
        read: i64,
    },
    Message(ByteBuf),
    Chunk(Chunk),
    /// The receiver of a shipment has this many of its bytes.
    Receipt {
        shipment: u64,
        bytes: u64,
    },
}

impl Frame {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        (rmp_serde::encode::write(&mut bytes, &VERSION))
            .and_then(|()| rmp_serde::encode::write(&mut bytes, self))
            .expect("plain data always encodes");
        bytes
    }

    pub(crate) fn decode(mut bytes: &[u8]) -> Result<Self, Dropped> {
        if bytes.len() > MAX_BYTES {
            return Err(Dropped::Oversized);
        }
        match rmp_serde::from_read(&mut bytes) {
            Ok(VERSION) => rmp_serde::from_slice(bytes).map_err(|_| Dropped::Malformed),
            Ok(_) => Err(Dropped::WrongVersion),
            Err(_) => Err(Dropped::Malformed),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn a_damaged_frame_is_refused_or_read_but_never_panics() {
        let frame = Frame { from: "a".into(), process: 7, body: Body::Message(vec![1; 40].into()) };
        let whole = frame.encode();
        assert_eq!(Frame::decode(&whole), Ok(frame));
        assert!(
            (0..whole.len()).all(|cut| Frame::decode(&whole[..cut]) == Err(Dropped::Malformed))
        );

        let rng = &mut iapetus_core::random::stream(1, "frames", 0);
        let damaged = (0..5000).map(|_| {
            let mut bytes = whole.clone();
            bytes[rng.random_range(0..16)] = rng.random();
            Frame::decode(&bytes)
        });
        assert!(damaged.filter(Result::is_err).count() > 3000);
    }
}
