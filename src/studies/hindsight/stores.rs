//! What the satellites' stores hold over a whole run.
//!
//! A ledger knows only what is stored now, since nobody can tell when a waiting task will leave. In hindsight
//! every stay has its end.

use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus_core::{Interval, NodeId, Situation, Task, TaskId, Time};

use super::way::Way;

/// Some data in a store.
#[derive(Clone, Copy)]
struct Held {
    task: TaskId,
    /// The first task of its capture, if it is still the scene that all of those share.
    scene: Option<TaskId>,
    during: Interval,
    bytes: u64,
}

/// Those that are limited. A clone shares each until it changes.
#[derive(Clone, Default)]
pub(super) struct Stores(BTreeMap<NodeId, Rc<Vec<Held>>>);

impl Stores {
    /// Adds the data of `task` on its `way`, if there is room for all of it.
    pub(super) fn add(&mut self, task: &Task, way: &Way, situation: &Situation) -> bool {
        let stays = stays(task, way, situation);
        for &(node, held) in &stays {
            Rc::make_mut(self.0.entry(node).or_default()).push(held);
        }
        let fits = stays.iter().all(|(node, held)| {
            Some(most_bytes(&self.0[node], held.during)) <= situation.storage_bytes(*node)
        });
        if !fits {
            self.remove(task.id, way);
        }
        fits
    }

    pub(super) fn remove(&mut self, task: TaskId, way: &Way) {
        for step in way.steps() {
            if let Some(store) = self.0.get_mut(&step.node) {
                Rc::make_mut(store).retain(|held| held.task != task);
            }
        }
    }
}

/// Where the data is on its `way`, as far as those stores are limited.
fn stays(task: &Task, way: &Way, situation: &Situation) -> Vec<(NodeId, Held)> {
    let mut stays: Vec<(NodeId, Held)> = Vec::new();
    let mut since = task.release;
    for leg in &way.legs {
        let mut cursor = leg.from;
        for step in &leg.trajectory.steps {
            let (stored, after) = (situation.stored_by(task, &cursor), cursor.after(&step.action));
            if situation.storage_bytes(step.node).is_some() {
                let scene = stored.is_capture.then_some(task.capture.unwrap_or(task.id));
                let during = Interval::new(since, step.interval.end);
                stays.push((step.node, Held { task: task.id, scene, during, bytes: stored.bytes }));
            }
            // A receiver needs the room from the start of a transfer.
            let has_moved = after.holder != cursor.holder;
            since = if has_moved { step.interval.start } else { step.interval.end };
            cursor = after;
        }
    }
    stays
}

/// The most that `store` holds `during` an interval. A scene counts once, however many tasks hold it.
fn most_bytes(store: &[Held], during: Interval) -> u64 {
    let mut changes: Vec<(Time, bool, &Held)> = Vec::new();
    for held in store {
        if let Some(both) = held.during.overlap(during) {
            changes.extend([(both.start, true, held), (both.end, false, held)]);
        }
    }
    changes.sort_unstable_by_key(|&(time, comes, _)| (time, comes));
    let mut holders = BTreeMap::<TaskId, u32>::new();
    let (mut bytes, mut most) = (0, 0);
    for (_, comes, held) in changes {
        let is_first_or_last = held.scene.is_none_or(|scene| {
            let count = holders.entry(scene).or_default();
            *count = if comes { *count + 1 } else { *count - 1 };
            *count == u32::from(comes)
        });
        if is_first_or_last {
            bytes = if comes { bytes + held.bytes } else { bytes - held.bytes };
            most = most.max(bytes);
        }
    }
    most
}
