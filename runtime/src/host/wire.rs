//! What hosts send each other.

use std::io;
use std::time::Duration;

use iapetus_core::{Claim, Content, Payload, Time};
use serde::{Deserialize, Serialize};

use super::receipts::RecordId;
use super::roster::Status;
use crate::StepRecord;
use crate::key::Key;
use crate::message::Message;

#[derive(Serialize, Deserialize)]
pub(super) enum WireMessage {
    Message(Envelope),
    /// The data for step number `step`. Its handoff follows once the transfer is over.
    #[serde(rename = "Cargo")]
    Payload {
        claim: Claim,
        step: usize,
        payload: Payload,
    },
    /// A host to the coordinator: records of tasks and steps for which it has no receipt.
    Records(Vec<Envelope>),
    /// The coordinator to that host: these records are on the disk.
    Recorded(Vec<RecordId>),
    /// A host to the coordinator.
    Status(Status),
    /// The coordinator to every host: each task has its record.
    Finish,
    /// The answer to `Finish`, with every record for which the host has no receipt.
    Finished(Status, Vec<Envelope>),
}

/// One role's message to another, with what the sender's host knows of its task. That travels on until
/// it reaches the task's record.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Envelope {
    pub(super) to: Key,
    pub(super) at: Time,
    /// The wall-clock time spent on deciding the task.
    pub(super) deciding: Duration,
    /// The task's steps so far.
    pub(super) steps: Vec<StepRecord>,
    pub(super) message: Message,
}

/// Reads the image files into a payload that is about to leave its host before its first layer.
pub(crate) fn attach_images(payload: &mut Payload) -> io::Result<()> {
    if let Content::Images(images) = &payload.content
        && payload.tokens.is_empty()
        && payload.files.is_empty()
    {
        for (path, _) in images {
            let named = |error: io::Error| {
                io::Error::new(error.kind(), format!("{}: {error}", path.display()))
            };
            payload.files.push(std::fs::read(path).map_err(named)?.into());
        }
    }
    Ok(())
}
