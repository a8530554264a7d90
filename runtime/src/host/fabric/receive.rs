//! Checking what arrives, and giving it its place on the timeline.

use iapetus_core::{Interval, Span, Time};

use super::{GRACE_PERIOD, HostFabric, RunState};
use crate::encoding::{decode, encode};
use crate::host::handoffs::Handoff;
use crate::host::inbox::{Arrival, ComputeResult};
use crate::host::network::{HostId, Shipment};
use crate::host::validity::is_valid;
use crate::host::wire::WireMessage;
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
        let whole = match received {
            WireMessage::Message { to, at, deciding, message } => {
                if at > now + FURTHEST_AHEAD || !self.is_for_here(from, to, &message, timeline) {
                    return false;
                }
                if let Some(task) = message.carries_decision_time()
                    && let Some(total) = timeline.deciding.get_mut(&task)
                {
                    *total = total.saturating_add(deciding);
                }
                let Message::Handoff(data) = message else {
                    timeline.queue.push(at.max(now), (to, message));
                    return true;
                };
                self.handoffs.add_handoff(Handoff { manager: to, data }, now)
            }
            WireMessage::Payload { claim, step, payload } => {
                self.handoffs.add_payload(claim, step, payload, now)
            }
            WireMessage::Recorded(tasks) if from == HostId::COORDINATOR => {
                tasks.into_iter().for_each(|task| self.upkeep.kept.release(task));
                None
            }
            WireMessage::Recorded(_) => return false,
            WireMessage::Finish if from == HostId::COORDINATOR => {
                self.network
                    .ship(from, Shipment::new(encode(&WireMessage::Finished), GRACE_PERIOD));
                self.state = RunState::Over;
                timeline.close();
                None
            }
            WireMessage::Finish | WireMessage::Finished => {
                let RunState::Finishing(awaited, _) = &mut self.state else { return false };
                return awaited.remove(&from);
            }
        };
        if let Some(Handoff { manager, data }) = whole {
            timeline.queue.push(data.accounted, (manager, Message::Handoff(data)));
        }
        true
    }

    fn is_for_here(&self, from: HostId, to: Key, message: &Message, timeline: &Timeline) -> bool {
        let view = timeline.view.borrow();
        is_valid(to, message, &view)
            && match (message, to.home(view.topology())) {
                (Message::Ledger(ledger), _) => self.placement.host_of(ledger.domain()) == from,
                (_, Some(home)) => self.placement.is_here(home),
                (_, None) => self.placement.is_coordinator(),
            }
    }
}
