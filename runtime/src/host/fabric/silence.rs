//! Keeping work away from hosts that are out of touch.

use std::collections::BTreeSet;

use iapetus_core::{Claim, Reason};

use super::HostFabric;
use crate::host::network::Contact;
use crate::message::Message;
use crate::timeline::Timeline;

impl HostFabric {
    /// Shows planners the nodes of every silent host as down, until that host is heard again.
    pub(super) fn note_silence(&mut self, timeline: &Timeline) {
        let is_silent = |&host: &_| !matches!(self.network.contact(host), Contact::Since(_));
        let silent: BTreeSet<_> = self.placement.others().filter(is_silent).collect();
        if silent != self.silent {
            let mut situation = timeline.situation.borrow_mut();
            let domains = situation.topology().domains();
            let down = domains.filter(|&it| silent.contains(&self.placement.host_of(it))).collect();
            situation.set_silent(down);
            self.silent = silent;
        }
    }
}

/// What a source is told at once, in place of an answer from a leader on a silent host.
///
/// It would otherwise wait until its task's deadline, and meanwhile send that leader its later commits
/// too. Should the leader have committed the plan after all, no data follows and its bookings expire.
pub(super) fn refusal_of(request: &Message) -> Option<Message> {
    let reason = || Reason::new("no_answer").with_detail("the leader's host is silent");
    match *request {
        Message::Plan { ref task, attempt, index, .. } => {
            let claim = Claim { task: task.id, attempt };
            Some(Message::Planned { claim, index, plan: Err(reason()) })
        }
        Message::Commit { ref task, attempt, .. } => {
            let claim = Claim { task: task.id, attempt };
            Some(Message::Decided { claim, verdict: Err(reason()) })
        }
        _ => None,
    }
}
