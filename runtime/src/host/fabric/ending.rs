//! The end of a run, and who was there for it.

use std::collections::BTreeMap;
use std::time::Duration;

use super::HostFabric;
use super::send::RESEND_TIMEOUT;
use crate::encoding::encode;
use crate::host::network::{HostId, Shipment};
use crate::host::wire::WireMessage;
use crate::timeline::Timeline;

/// How long the coordinator waits for the last word of a host that is silent.
const WAIT_IF_SILENT: Duration = Duration::from_secs(5);
/// And for that of one whose heartbeats still come, and which is therefore only busy.
pub(super) const WAIT_IF_BUSY: Duration = Duration::from_secs(60);

pub(super) enum RunState {
    Running,
    /// The coordinator has every task's record, and waits for the last steps of these hosts.
    Finishing(BTreeMap<HostId, Wait>),
    /// Nothing more is sent or received, and the timers that are left run flat out.
    Over,
}

impl RunState {
    /// Whether `host` should still be there.
    pub(super) fn expects(&self, host: HostId) -> bool {
        match self {
            Self::Running => true,
            Self::Finishing(awaited) => awaited.contains_key(&host),
            Self::Over => false,
        }
    }
}

/// How long the coordinator has waited for a host, without any time for which it was held up itself.
#[derive(Default)]
pub(super) struct Wait {
    in_all: Duration,
    in_silence: Duration,
}

impl HostFabric {
    /// Moves the coordinator towards the end of the run.
    pub(super) fn conclude(&mut self, timeline: &Timeline) {
        match &self.state {
            RunState::Running
                if self.placement.is_coordinator()
                    && timeline.progress.closed
                    && self.live_tasks.is_all_recorded() =>
            {
                let awaited = self.placement.others().map(|host| (host, Wait::default()));
                self.state = RunState::Finishing(awaited.collect());
                self.ask_to_finish(Duration::ZERO);
            }
            RunState::Finishing(awaited) if awaited.is_empty() => {
                self.update_roster(timeline);
                self.state = RunState::Over;
            }
            _ => {}
        }
    }

    /// Asks again each host that has not answered, after `waited` more, or gives it up as lost.
    pub(super) fn ask_to_finish(&mut self, waited: Duration) {
        let RunState::Finishing(awaited) = &mut self.state else { return };
        awaited.retain(|&host, wait| {
            wait.in_all += waited;
            let is_silent = self.silent.contains(&host);
            wait.in_silence = if is_silent { wait.in_silence + waited } else { Duration::ZERO };
            let is_lost = wait.in_silence >= WAIT_IF_SILENT || wait.in_all >= WAIT_IF_BUSY;
            self.roster.hosts[host.0].is_lost = is_lost;
            self.network.send(host, "records", encode(&WireMessage::Finish));
            !is_lost
        });
    }

    /// Ends the part of a host that is not the coordinator, with a `last_word` to that.
    pub(super) fn leave(&mut self, last_word: &WireMessage) {
        self.network.ship(HostId::COORDINATOR, Shipment::new(encode(last_word), RESEND_TIMEOUT));
        self.state = RunState::Over;
    }
}
