//! How each host of a run has fared, as far as the coordinator has heard.

use std::time::Duration;

use iapetus_core::Time;
use serde::{Deserialize, Serialize};

/// What a coordinator knows of the hosts. Its successor goes on from this.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Roster {
    /// In the order of the deployment's hosts.
    pub hosts: Vec<HostRecord>,
    /// No host has a step left to send of any task with a lower number than this.
    pub settled_tasks: u64,
}

/// One host's part in a run, over all of its processes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HostRecord {
    /// The furthest that it fell behind the wall clock, unless it never said.
    pub worst_lag: Option<Duration>,
    /// For how long the coordinator has counted it as silent.
    pub silent: Duration,
    /// How often a new process has taken its place.
    pub restarts: u32,
    /// Whether it was not there at the end of the run.
    pub is_lost: bool,
    /// When its last process joined.
    joined: Time,
}

/// What a host tells the coordinator of itself, twice a second.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Status {
    pub(super) joined: Time,
    pub(super) worst_lag: Duration,
    /// It has handled every event before this time.
    pub(super) reached: Time,
    /// The number of the oldest task of which it may yet send a step.
    pub(super) oldest_task: u64,
}

impl HostRecord {
    pub(super) fn hear(&mut self, status: Status) {
        self.worst_lag = self.worst_lag.max(Some(status.worst_lag));
        self.restarts += u32::from(status.joined > self.joined);
        self.joined = self.joined.max(status.joined);
    }
}
