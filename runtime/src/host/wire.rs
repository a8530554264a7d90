//! What hosts send each other.

use std::time::Duration;

use iapetus_core::{Claim, Payload, Time};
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
