//! What a coordinator's recorder keeps of the hosts of its run.

use std::collections::BTreeMap;

use iapetus_runtime::{HostRecord, RecordedSteps, Roster};

use crate::Error;

/// It is empty in a simulation, and on any host but the coordinator.
#[derive(Default)]
pub(crate) struct DeployedHosts {
    /// In the roster's order.
    pub(super) names: Vec<String>,
    pub(crate) roster: Roster,
    /// A successor needs these, to tell a step that is sent again from a new one.
    pub(crate) steps: RecordedSteps,
}

impl DeployedHosts {
    pub(super) fn is_coordinating(&self) -> bool {
        !self.names.is_empty()
    }

    pub(super) fn by_name(&self) -> BTreeMap<String, HostRecord> {
        let records =
            self.roster.hosts.iter().copied().chain(std::iter::repeat(HostRecord::default()));
        self.names.iter().cloned().zip(records).collect()
    }

    /// An error that names the hosts which were not there at the end, if there are any.
    pub(super) fn require_all(&self) -> Result<(), Error> {
        let lost = self.by_name().into_iter().filter(|(_, record)| record.is_lost);
        let names: Vec<_> = lost.map(|(name, _)| format!("`{name}`")).collect();
        let subject = match names.len() {
            0 => return Ok(()),
            1 => format!("host {} was", names[0]),
            _ => format!("hosts {} were", names.join(", ")),
        };
        Err(Error::Failed(format!(
            "{subject} lost before the end, so the results are not those of the whole deployment"
        )))
    }
}
