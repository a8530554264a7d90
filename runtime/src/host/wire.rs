//! What hosts send each other.

use std::time::Duration;

use iapetus_core::{Claim, Payload, TaskId, Time};
use serde::{Deserialize, Serialize};

use crate::key::Key;
use crate::message::Message;

#[derive(Serialize, Deserialize)]
pub(super) enum WireMessage {
    /// One role's message to another. `deciding` is the time that the sender's host has spent on
    /// its task, which travels on until it reaches the task's record.
    Message { to: Key, at: Time, deciding: Duration, message: Message },
    /// The data for step number `step`. Its handoff follows once the transfer is over.
    #[serde(rename = "Cargo")]
    Payload { claim: Claim, step: usize, payload: Payload },
    /// Coordinator to every host: each task has its record.
    Finish,
    /// The answer to `Finish`. It is sent after the host's last records.
    Finished,
    /// Coordinator to a source's host: these tasks' records are on the disk.
    Recorded(Vec<TaskId>),
}
