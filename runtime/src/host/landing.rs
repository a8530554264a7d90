//! Where a handoff from another host meets its data.

use std::collections::BTreeMap;

use iapetus_core::{Claim, Payload, TaskId, Time};

use crate::key::Key;
use crate::message::Parcel;

/// The two travel apart, and either may come first.
#[derive(Default)]
pub(super) struct Landing(BTreeMap<(Claim, usize), Halves>);

#[derive(Default)]
pub(super) struct Halves {
    pub(super) handoff: Option<(Key, Box<Parcel>)>,
    pub(super) cargo: Option<Payload>,
}

impl Landing {
    /// Lets `put` add a half that arrives `now`. Once both are here, the answer is the whole parcel,
    /// with any time that the wire took beyond the model's counted as link time.
    pub(super) fn add(
        &mut self,
        (claim, step): (Claim, usize),
        now: Time,
        put: impl FnOnce(&mut Halves),
    ) -> Option<(Key, Box<Parcel>)> {
        let mut halves = self.0.remove(&(claim, step)).unwrap_or_default();
        put(&mut halves);
        let Halves { handoff: Some((manager, mut parcel)), cargo: Some(cargo) } = halves else {
            self.0.insert((claim, step), halves);
            return None;
        };
        (parcel.payload.activation, parcel.payload.files) = (cargo.activation, cargo.files);
        let arrival = parcel.accounted.max(now);
        parcel.breakdown.link += arrival - parcel.accounted;
        parcel.accounted = arrival;
        Some((manager, parcel))
    }

    pub(super) fn retain(&mut self, keep: impl Fn(TaskId) -> bool) {
        self.0.retain(|(claim, _), _| keep(claim.task));
    }
}
