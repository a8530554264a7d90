//! A satellite stores only so many bytes. Data takes room from its capture or arrival until it has left.
//!
//! Nobody knows when a task that waits will leave, so a ledger counts what is stored *now*. A plan that
//! brings data to a satellite, or makes it grow there, books a [`Stay`] on top of that.

use serde::{Deserialize, Serialize};

use super::rule::{Demand, Rule, Site, Stock};
use crate::{
    Claim, Cursor, Ingress, Interval, Ledger, Limit, NodeId, NodeLedger, Refusal, Scheduled,
    Situation, SystemModel, Task, Time, Topology, World,
};

/// Room that a plan needs on a satellite, beyond what its data has there already.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stay {
    /// The satellite.
    pub node: NodeId,
    /// From when the data begins to come or to grow, until it has left.
    pub interval: Interval,
    /// The most that it adds.
    pub bytes: u64,
    /// What the data has there before.
    held_before: u64,
}

/// What a task's data takes of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stored {
    /// Its size.
    pub bytes: u64,
    /// Whether it is still the scene as it was captured, which all tasks of that capture share.
    pub is_capture: bool,
}

/// One node's store.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Store {
    bytes: u64,
    peak_bytes: u64,
    stays: Vec<BookedStay>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct BookedStay {
    claim: Claim,
    stay: Stay,
    /// How many of its bytes are there already, and so count among the store's.
    present: u64,
}

impl Store {
    /// The most that it is expected to hold `during` an interval.
    fn most_bytes(&self, during: Interval) -> u64 {
        let lasting = self.bytes.saturating_sub(self.stays.iter().map(|it| it.present).sum());
        let stays = || self.stays.iter().map(|it| it.stay);
        let at = |time| stays().filter(|it| it.interval.contains(time)).map(|it| it.bytes).sum();
        // The sum grows only where a stay starts.
        let starts = stays().filter_map(|it| Some(it.interval.overlap(during)?.start));
        lasting + starts.map(at).max().unwrap_or(0u64)
    }

    pub(crate) fn book(&mut self, claim: Claim, stay: Stay) {
        self.stays.push(BookedStay { claim, stay, present: 0 });
    }

    /// Forgets the stays of the claims that are no longer `is_booked` on the node.
    pub(crate) fn retain(&mut self, is_booked: impl Fn(Claim) -> bool) {
        self.stays.retain(|it| is_booked(it.claim));
    }
}

pub(super) struct Capacity;

impl Rule for Capacity {
    fn code(&self) -> &'static str {
        "storage_full"
    }

    fn problem(&self, node: &str) -> String {
        format!("the store of {node} has no room for the data")
    }

    /// Data also takes room between its steps, so [`Site::require_room`] judges its stays instead.
    fn admits(&self, _: Site<'_>, _: &[Demand]) -> bool {
        true
    }

    fn settle(&self, ledger: &mut NodeLedger, _: &World, _: &SystemModel, time: Time) {
        ledger.store.stays.retain(|it| it.stay.interval.end > time);
    }

    fn stock(&self, situation: &Situation, node: NodeId) -> Option<Stock> {
        let capacity = situation.storage_bytes(node)? as f64;
        Some(Stock { used: situation.stored_bytes(node) as f64 / capacity, capacity })
    }
}

impl SystemModel {
    /// What `node` can store, if that is limited. A station's store never is.
    #[inline]
    fn storage_of(&self, node: NodeId, topology: &Topology) -> Option<u64> {
        self.platform_of(node).storage_bytes.filter(|_| !topology.is_station(node))
    }
}

impl Site<'_> {
    /// The room that is missing for `bytes` more `during` an interval.
    pub(crate) fn lacking_bytes(self, during: Interval, bytes: u64) -> u64 {
        self.model.storage_of(self.node(), self.world.topology()).map_or(0, |capacity| {
            (self.ledger.store.most_bytes(during) + bytes).saturating_sub(capacity)
        })
    }

    pub(crate) fn require_room(self, stay: &Stay) -> Result<(), Refusal> {
        match self.lacking_bytes(stay.interval, stay.bytes) {
            0 => Ok(()),
            _ => Err(Limit::Storage.refusal(self)),
        }
    }
}

impl Ledger {
    /// The room that `node` lacks for a capture of `bytes`, which must leave what plans have been promised.
    pub fn lacking_bytes(&self, situation: &Situation, node: NodeId, bytes: u64) -> u64 {
        self.site(situation, node).lacking_bytes(Interval::new(situation.now(), Time::MAX), bytes)
    }

    /// Notes that `node` now stores `total_bytes`, of which the data of a claim may have its `own`.
    pub fn note_stored(
        &mut self,
        situation: &Situation,
        node: NodeId,
        total_bytes: u64,
        own: Option<(Claim, u64)>,
    ) {
        self.mark_changed();
        let store = &mut self.node_mut(situation, node).store;
        (store.bytes, store.peak_bytes) = (total_bytes, store.peak_bytes.max(total_bytes));
        for BookedStay { claim, stay, present } in &mut store.stays {
            if let Some((_, bytes)) = own.filter(|own| own.0 == *claim)
                && stay.interval.start <= situation.now()
            {
                *present = bytes.saturating_sub(stay.held_before).min(stay.bytes);
            }
        }
    }
}

impl Situation {
    /// The most that `node` can store, if that is limited. A station's store never is.
    #[inline]
    pub fn storage_bytes(&self, node: NodeId) -> Option<u64> {
        self.model().storage_of(node, self.topology())
    }

    /// What a satellite stores now.
    pub fn stored_bytes(&self, satellite: NodeId) -> u64 {
        self.node(satellite).store.bytes
    }

    /// The most that any one satellite has stored so far.
    pub fn peak_stored_bytes(&self) -> u64 {
        let nodes = self.ledgers.iter().flat_map(|ledger| ledger.nodes());
        nodes.map(|node| node.store.peak_bytes).max().unwrap_or(0)
    }

    /// What the data of `task` at `cursor` takes of its holder's store.
    pub fn stored_by(&self, task: &Task, cursor: &Cursor) -> Stored {
        let costs = self.model().costs_of_model(self.model().model_of(task));
        let bytes = cursor.bytes(costs);
        let is_capture = match cursor.layers_done {
            0 => cursor.needs_resize || costs.ingress == Ingress::Raw,
            _ => costs.is_scene(bytes),
        };
        let bytes = if is_capture {
            costs.captured_bytes(task)
        } else if costs.is_vit() && cursor.layers_done == costs.stages().len() {
            self.model().result_bytes.unwrap_or(0)
        } else {
            bytes
        };
        Stored { bytes, is_capture }
    }

    /// The room that `steps` need on satellites whose stores are limited, for the data of `task` at `cursor`.
    pub(crate) fn stays(&self, task: &Task, mut cursor: Cursor, steps: &[Scheduled]) -> Vec<Stay> {
        let mut stays = Vec::new();
        if steps.iter().all(|step| self.storage_bytes(step.node).is_none()) {
            return stays;
        }
        let mut held_before = self.stored_by(task, &cursor).bytes;
        let mut start = steps[0].interval.start;
        for visit in steps.chunk_by(|a, b| a.node == b.node) {
            let (node, last) = (visit[0].node, visit[visit.len() - 1].interval);
            let mut most = self.stored_by(task, &cursor).bytes;
            for step in visit {
                cursor = cursor.after(&step.action);
                most = most.max(self.stored_by(task, &cursor).bytes);
            }
            if most > held_before && self.storage_bytes(node).is_some() {
                let (interval, bytes) = (Interval::new(start, last.end), most - held_before);
                stays.push(Stay { node, interval, bytes, held_before });
            }
            let sending = visit.iter().find(|step| step.resource.is_radio());
            (held_before, start) = (0, sending.map_or(last.end, |step| step.interval.start));
        }
        stays
    }
}
