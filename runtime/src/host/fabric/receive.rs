//! Checking what arrives, and giving it its place on the timeline.

use iapetus_core::{Interval, Span, Time};

use super::HostFabric;
use super::ending::RunState;
use crate::encoding::decode;
use crate::host::handoffs::Handoff;
use crate::host::inbox::{Arrival, ComputeResult};
use crate::host::network::HostId;
use crate::host::validity::is_valid;
use crate::host::wire::{Envelope, WireMessage};
use crate::key::Key;
use crate::message::Message;
use crate::timeline::Timeline;
use crate::{Dropped, RunError};

/// A message that is due later than this is malformed: no link's delay comes near an hour.
const FURTHEST_AHEAD: Span = Span::from_nanos(3_600_000_000_000);

impl HostFabric {
    /// Acts on one thing from the inbox, which arrived at `now`.
    pub(super) fn accept(
        &mut self,
        now: Time,
        arrival: Arrival,
        timeline: &mut Timeline,
    ) -> Result<(), RunError> {
        match arrival {
            Arrival::Disconnected(cause) => return Err(RunError::Disconnected(cause)),
            Arrival::Bytes(from, bytes) => {
                if !decode(&bytes).is_ok_and(|received| self.read(from, received, now, timeline)) {
                    Dropped::Malformed.count();
                }
            }
            Arrival::Computed(done) => {
                let ComputeResult { manager, request, began, result } = *done;
                let began = self.pace.clock.time_at(began).max(request.issued);
                let result =
                    result.map(|done| (Interval::lasting(began, done.elapsed), done.inference));
                let end = result.as_ref().map_or(now, |(interval, _)| interval.end.max(now));
                timeline.queue.push(end, (manager, Message::Computed(request, result.into())));
            }
        }
        Ok(())
    }

    /// Acts on a message from another host. The answer is false if it makes no sense here.
    fn read(
        &mut self,
        from: HostId,
        received: WireMessage,
        now: Time,
        timeline: &mut Timeline,
    ) -> bool {
        let (is_to_coordinator, is_from_coordinator) =
            (self.placement.is_coordinator(), from == HostId::COORDINATOR);
        match received {
            WireMessage::Message(envelope) => return self.open(from, envelope, now, timeline),
            WireMessage::Payload { claim, step, payload } => {
                queue_handoff(self.handoffs.add_payload(claim, step, payload, now), timeline);
            }
            WireMessage::Records(records) if is_to_coordinator => {
                return records.into_iter().all(|record| self.open(from, record, now, timeline));
            }
            WireMessage::Recorded(records) if is_from_coordinator => {
                records.into_iter().for_each(|record| self.upkeep.kept.release(record));
            }
            WireMessage::Status(status) if is_to_coordinator => self.hear(from, status),
            WireMessage::Finish if is_from_coordinator => {
                let status = self.status(timeline);
                let records = self.upkeep.kept.take_all();
                self.leave(&WireMessage::Finished(status, records));
                timeline.close();
            }
            WireMessage::Finished(status, records) if is_to_coordinator => {
                if let RunState::Finishing(awaited) = &mut self.state {
                    awaited.remove(&from);
                }
                self.hear(from, status);
                return self.read(from, WireMessage::Records(records), now, timeline);
            }
            _ => return false,
        }
        true
    }

    /// Queues a role's message. The answer is false if it makes no sense here.
    fn open(
        &mut self,
        from: HostId,
        envelope: Envelope,
        now: Time,
        timeline: &mut Timeline,
    ) -> bool {
        let Envelope { to, at, deciding, steps, message } = envelope;
        let steps: Vec<_> = steps.into_iter().map(|step| Message::Ran(step.into())).collect();
        if at > now + FURTHEST_AHEAD
            || !self.is_for_here(from, to, &message, timeline)
            || !steps.iter().all(|step| is_valid(Key::Records, step, &timeline.situation.borrow()))
        {
            return false;
        }
        if let Some(task) = message.carries_decision_time()
            && let Some(total) = timeline.deciding.get_mut(&task)
        {
            *total = total.saturating_add(deciding);
        }
        let at = at.max(now);
        // A task's steps are recorded before the task is, so no crash can leave it without them.
        for ran in steps {
            if let Message::Ran(step) = &ran {
                self.trails.add(step);
            }
            if self.placement.is_coordinator() {
                timeline.queue.push(at, (Key::Records, ran));
            }
        }
        match message {
            Message::Handoff(data) => {
                let handoff = Handoff { manager: to, data };
                queue_handoff(self.handoffs.add_handoff(handoff, now), timeline);
            }
            message => timeline.queue.push(at, (to, message)),
        }
        true
    }

    fn is_for_here(&self, from: HostId, to: Key, message: &Message, timeline: &Timeline) -> bool {
        let situation = timeline.situation.borrow();
        let is_own_record =
            |node| self.placement.is_coordinator() && self.host_of_node(node, timeline) == from;
        is_valid(to, message, &situation)
            && match message {
                Message::Ledger(ledger) => self.placement.host_of(ledger.domain()) == from,
                Message::Ended(record) => is_own_record(record.source),
                Message::Ran(step) => is_own_record(step.node),
                _ => to.home(situation.topology()).is_some_and(|home| self.placement.is_here(home)),
            }
    }
}

/// Queues a handoff, if both of its halves are here.
fn queue_handoff(whole: Option<Handoff>, timeline: &mut Timeline) {
    if let Some(Handoff { manager, data }) = whole {
        timeline.queue.push(data.accounted, (manager, Message::Handoff(data)));
    }
}
