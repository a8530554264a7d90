//! What a manager's satellites really store. Plans are checked against it, but data that comes late or
//! waits long can still meet a full store, so this has the last word.

use std::collections::BTreeMap;

use iapetus_core::{Claim, Cursor, Limit, NodeId, Reason, Situation, Stored, Task, TaskId};
use serde::{Deserialize, Serialize};

use super::ResourceManager;
use super::step::Failure;
use crate::key::Key;
use crate::message::Message;
use crate::roles::Context;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Stores {
    /// By satellite, the first task of the capture, and the task.
    items: BTreeMap<(NodeId, TaskId, TaskId), Stored>,
    total_bytes: BTreeMap<NodeId, u64>,
}

impl Stores {
    /// Only the source's copy of a scene is shared. Each task that is sent on takes its own along.
    fn key(node: NodeId, task: &Task) -> (NodeId, TaskId, TaskId) {
        (node, task.capture.filter(|_| node == task.source).unwrap_or(task.id), task.id)
    }

    fn total_bytes(&self, node: NodeId) -> u64 {
        self.total_bytes.get(&node).copied().unwrap_or(0)
    }

    /// What `node` would store in all if `task` had that `data` there.
    fn total_with(&self, node: NodeId, task: &Task, data: Option<Stored>) -> u64 {
        let (_, capture, _) = Self::key(node, task);
        let group =
            self.items.range((node, capture, TaskId(0))..=(node, capture, TaskId(u64::MAX)));
        let others = group.clone().filter(|((.., id), _)| *id != task.id).map(|(_, &it)| it);
        self.total_bytes(node) - bytes_of_one_capture(group.map(|(_, &it)| it))
            + bytes_of_one_capture(others.chain(data))
    }

    /// Replaces the data of `task` on `node`, and gives what that stores in all.
    fn set(&mut self, node: NodeId, task: &Task, data: Option<Stored>) -> u64 {
        let (key, total) = (Self::key(node, task), self.total_with(node, task, data));
        match data {
            Some(data) => self.items.insert(key, data),
            None => self.items.remove(&key),
        };
        self.total_bytes.insert(node, total);
        total
    }
}

/// The scene counts once, and all that has been made from it counts beside it.
fn bytes_of_one_capture(items: impl Iterator<Item = Stored>) -> u64 {
    let (mut scene, mut products) = (0, 0);
    for Stored { bytes, is_capture, .. } in items {
        match is_capture {
            true => scene = bytes.max(scene),
            false => products += bytes,
        }
    }
    scene + products
}

impl ResourceManager {
    /// Stores the scene of `task` on its source if there is room. A source whose store is limited is told.
    pub(super) fn store_capture(&mut self, task: &Task, context: &mut Context<'_>) {
        let (node, data) = (task.source, context.stored_by(task, &context.origin(task)));
        let total = self.stores.total_with(node, task, Some(data));
        let lacking_bytes = match total.saturating_sub(self.stores.total_bytes(node)) {
            0 => 0,
            more => self.ledger.lacking_bytes(context, node, more),
        };
        if lacking_bytes == 0 {
            self.set_stored(node, task, None, Some(data), context);
        }
        if context.storage_bytes(node).is_some() {
            context.send(Key::Sensor(node), Message::Stored { task: task.id, lacking_bytes });
        }
    }

    /// Stores the data of `task` at `cursor`. If there is no room, it is lost.
    pub(super) fn store(
        &mut self,
        claim: Claim,
        task: &Task,
        cursor: &Cursor,
        situation: &Situation,
    ) -> Result<(), Failure> {
        let node = cursor.holder;
        if situation.topology().is_station(node) {
            return Ok(());
        }
        let data = Some(situation.stored_by(task, cursor));
        let overflows = |capacity| self.stores.total_with(node, task, data) > capacity;
        if situation.storage_bytes(node).is_some_and(overflows) {
            let reason = Reason::new(Limit::Storage.code());
            let reason = reason.with_detail(situation.topology().name(node));
            return Err(Failure { reason, survives: false, outage: None });
        }
        self.set_stored(node, task, Some(claim), data, situation);
        Ok(())
    }

    /// Frees the room that `task` has on `node`. It may have come there under a `claim`.
    pub(super) fn unstore(
        &mut self,
        node: NodeId,
        task: &Task,
        claim: Option<Claim>,
        situation: &Situation,
    ) {
        if self.stores.items.contains_key(&Stores::key(node, task)) {
            self.set_stored(node, task, claim, None, situation);
        }
    }

    /// Drops the data that was kept of `task`.
    pub(super) fn discard(&mut self, task: TaskId, situation: &Situation) {
        if let Some(kept) = self.kept.remove(&task) {
            let holder = kept.order.cursor_at(kept.data.step).holder;
            self.unstore(holder, &kept.order.task, None, situation);
        }
    }

    fn set_stored(
        &mut self,
        node: NodeId,
        task: &Task,
        claim: Option<Claim>,
        data: Option<Stored>,
        situation: &Situation,
    ) {
        let total = self.stores.set(node, task, data);
        let own = claim.map(|claim| (claim, data.map_or(0, |it| it.bytes)));
        self.ledger.note_stored(situation, node, total, own);
        // No plan depends on a store that has no limit, so that goes out with the next change.
        self.unpublished |= situation.storage_bytes(node).is_some();
    }
}
