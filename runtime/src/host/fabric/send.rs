//! Putting messages and data on the network.

use std::time::{Duration, Instant};

use iapetus_core::{Span, Time};

use super::HostFabric;
use super::ending::RunState;
use crate::encoding::encode;
use crate::host::network::{HostId, Shipment};
use crate::host::receipts::RecordId;
use crate::host::wire::{Envelope, WireMessage, attach_images};
use crate::key::Key;
use crate::message::{Message, Transmission};
use crate::timeline::Timeline;

/// How long a record or a handoff is sent again before it is given up.
pub(super) const RESEND_TIMEOUT: Duration = Duration::from_secs(30);

impl HostFabric {
    /// Sends `message` to the role at `to`, which lives on `host`.
    pub(super) fn forward(
        &mut self,
        host: HostId,
        to: Key,
        at: Time,
        mut message: Message,
        timeline: &mut Timeline,
    ) {
        // What a restarted host makes of the time before it joined is no news to the others.
        if matches!(self.state, RunState::Over) || timeline.queue.now() < self.joined {
            return;
        }
        if let Message::Handoff(data) = &mut message {
            // `transmit` has already sent these, at the rate of the modelled link.
            data.payload.activation = Vec::new();
            data.payload.files = Vec::new();
        }
        let spent =
            message.carries_decision_time().and_then(|task| timeline.deciding.get_mut(&task));
        let deciding = spent.map(std::mem::take).unwrap_or_default();
        let is_control = message.is_control();
        // The message must come after its cause, even if the receiver's clock is a little behind.
        let at = at.max(timeline.queue.now() + Span::from_nanos(1));
        let steps = match &message {
            Message::Handoff(data) => self.trails.of(data.claim.task),
            Message::Report(report) => self.trails.of(report.claim.task),
            Message::Ended(record) => self.trails.of(record.task),
            _ => Vec::new(),
        };
        let envelope = Envelope { to, at, deciding, steps, message };
        if let Some(id) = RecordId::of(&envelope.message) {
            let sent = (!self.silent.contains(&host)).then(Instant::now);
            self.upkeep.kept.keep(id, envelope.clone(), sent);
            if sent.is_none() {
                return;
            }
        }
        let bytes = encode(&WireMessage::Message(envelope));
        if is_control {
            self.network.send(host, &to.to_string(), bytes);
        } else {
            self.network.ship(host, Shipment::new(bytes, RESEND_TIMEOUT));
        }
    }

    /// Puts a transfer on the wire, if its receiver is on another host.
    pub(super) fn transmit(&self, transmission: Transmission, timeline: &Timeline) {
        let Transmission { claim, step, to, bytes, airtime, closes, mut payload } = transmission;
        let host = self.host_of_node(to, timeline);
        if host == self.placement.here() || matches!(self.state, RunState::Over) {
            return;
        }
        if let Err(error) = attach_images(&mut payload) {
            return tracing::error!("task {} cannot be sent: {error}", claim.task);
        }
        let encoded = encode(&WireMessage::Payload { claim, step, payload });
        let clock = &self.pace.clock;
        let shipment =
            Shipment::new(encoded, clock.until(closes).min(clock.wall(airtime) + RESEND_TIMEOUT));
        self.network.ship(host, shipment.paced(bytes, clock.wall(airtime)));
    }
}
