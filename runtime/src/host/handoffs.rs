//! Where a handoff from another host meets its data.

use std::collections::BTreeMap;

use iapetus_core::{Claim, Payload, TaskId, Time};

use crate::key::Key;
use crate::message::TaskData;

/// A handoff and its payload travel apart, and either may come first. This holds the one until the
/// other is here too. The key is the claim and the index of the step that they are for.
#[derive(Default)]
pub(super) struct HandoffBuffer(BTreeMap<(Claim, usize), Halves>);

#[derive(Default)]
struct Halves {
    handoff: Option<Handoff>,
    payload: Option<Payload>,
}

/// A task's data, with the manager that is to get it.
pub(super) struct Handoff {
    pub(super) manager: Key,
    pub(super) data: Box<TaskData>,
}

impl HandoffBuffer {
    /// Takes a handoff that arrives `now`, and gives it back whole if its payload is here.
    pub(super) fn add_handoff(&mut self, handoff: Handoff, now: Time) -> Option<Handoff> {
        let key = (handoff.data.claim, handoff.data.step);
        self.0.entry(key).or_default().handoff = Some(handoff);
        self.take_if_whole(key, now)
    }

    /// Takes a payload that arrives `now`, and gives the whole handoff if that is here.
    pub(super) fn add_payload(
        &mut self,
        claim: Claim,
        step: usize,
        payload: Payload,
        now: Time,
    ) -> Option<Handoff> {
        self.0.entry((claim, step)).or_default().payload = Some(payload);
        self.take_if_whole((claim, step), now)
    }

    fn take_if_whole(&mut self, key: (Claim, usize), now: Time) -> Option<Handoff> {
        let halves = self.0.remove(&key)?;
        let Halves { handoff: Some(mut handoff), payload: Some(payload) } = halves else {
            self.0.insert(key, halves);
            return None;
        };
        let data = &mut handoff.data;
        data.payload.activation = payload.activation;
        data.payload.files = payload.files;
        // Any time that the real network took beyond the model's counts as link time.
        let arrival = data.accounted.max(now);
        data.breakdown.link += arrival - data.accounted;
        data.accounted = arrival;
        Some(handoff)
    }

    pub(super) fn retain(&mut self, keep: impl Fn(TaskId) -> bool) {
        self.0.retain(|(claim, _), _| keep(claim.task));
    }
}
