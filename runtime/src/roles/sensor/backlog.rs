//! The tasks that wait at a source with nothing booked, and the order in which they get their turns.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{NodeId, Resource, Span, TaskId, Time};
use serde::{Deserialize, Serialize};

use super::open::{OpenTask, TaskPhase};

/// While its source is busy, a line's first task is planned this often, in case its plan has changed.
const LOOK_AGAIN: Span = Span::from_nanos(60_000_000_000);

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Backlog {
    /// Those that are in a line, are held, or wait for room in the store.
    tasks: BTreeMap<TaskId, Box<OpenTask>>,
    /// None is empty.
    lines: BTreeMap<Kind, Line>,
    /// No turn is given before this, as while a review's withdrawals are under way.
    pub(super) paused_until: Time,
}

/// What the tasks of one line have in common. A policy is likely to plan them alike, so only the first
/// need be tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Kind {
    pub(super) class: u16,
    pub(super) holder: NodeId,
    pub(super) layers_done: usize,
    pub(super) needs_filter: bool,
}

/// Tasks get their turns in the order of this.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Place {
    pub(super) minus_priority: i32,
    /// Below zero if a review has put it in order.
    pub(super) turn: i64,
    /// The policy's rank, as a whole number of the same order.
    pub(super) rank: i64,
    pub(super) task: TaskId,
}

/// A resource that has enough booked for now.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Jam {
    pub(super) node: NodeId,
    pub(super) resource: Resource,
    /// When it will need more.
    pub(super) until: Time,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Line {
    places: BTreeSet<Place>,
    /// What its last task to be tried has run into. Without one, its first task is due.
    jam: Option<Jam>,
    tried: Time,
    /// How many of its tasks have [`OpenTask::unbooked_bytes`], and the sum of those.
    unbooked: (u32, u64),
}

impl Backlog {
    pub(super) fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    pub(super) fn tasks(&self) -> impl Iterator<Item = &OpenTask> {
        self.tasks.values().map(Box::as_ref)
    }

    pub(super) fn get_mut(&mut self, task: TaskId) -> Option<&mut OpenTask> {
        self.tasks.get_mut(&task).map(Box::as_mut)
    }

    /// Keeps `open`, in a line if its phase says so.
    pub(super) fn insert(&mut self, open: OpenTask) {
        if let TaskPhase::InLine(kind, place) = open.phase {
            let line = self.lines.entry(kind).or_default();
            line.places.insert(place);
            if let Some(bytes) = open.unbooked_bytes() {
                line.unbooked = (line.unbooked.0 + 1, line.unbooked.1 + bytes);
            }
        }
        self.tasks.insert(open.task.id, open.into());
    }

    pub(super) fn remove(&mut self, task: TaskId) -> Option<OpenTask> {
        let open = self.tasks.remove(&task)?;
        if let TaskPhase::InLine(kind, place) = open.phase
            && let Some(line) = self.lines.get_mut(&kind)
        {
            line.places.remove(&place);
            if let Some(bytes) = open.unbooked_bytes() {
                line.unbooked = (line.unbooked.0 - 1, line.unbooked.1 - bytes);
            }
            if line.places.is_empty() {
                self.lines.remove(&kind);
            }
        }
        Some(*open)
    }

    pub(super) fn length_of(&self, kind: Kind) -> usize {
        self.lines.get(&kind).map_or(0, |line| line.places.len())
    }

    /// For each line of `priority` or above, how many tasks have [`OpenTask::unbooked_bytes`], and their sum.
    pub(super) fn unbooked(&self, priority: i32) -> impl Iterator<Item = (u32, u64)> {
        let is_ahead = move |place: &Place| -place.minus_priority >= priority;
        let lines =
            self.lines.values().filter(move |line| line.places.first().is_some_and(is_ahead));
        lines.map(|line| line.unbooked)
    }

    /// The first place in the line of that `kind`, and its last task.
    pub(super) fn ends_of(&self, kind: Kind) -> Option<(Place, &OpenTask)> {
        let places = &self.lines.get(&kind)?.places;
        Some((*places.first()?, self.tasks.get(&places.last()?.task)?))
    }

    /// Says what the line of that `kind` waits for from `now` on.
    pub(super) fn set_jam(&mut self, kind: Kind, jam: Option<Jam>, now: Time) {
        if let Some(line) = self.lines.get_mut(&kind) {
            (line.jam, line.tried) = (jam, now);
        }
    }

    /// Of the lines that wait for a `resource` of `node`, the one whose first task has the best place.
    pub(super) fn first_for(&self, node: NodeId, resource: Resource) -> Option<(Place, Jam)> {
        let firsts =
            self.lines.values().filter_map(|line| Some((*line.places.first()?, line.jam?)));
        let waiting = firsts.filter(|(_, jam)| (jam.node, jam.resource) == (node, resource));
        waiting.min_by_key(|&(place, _)| place)
    }

    /// Makes the lines due that have not been tried for a while.
    pub(super) fn look_again(&mut self, now: Time) {
        let stale = self.lines.values_mut().filter(|line| line.tried + LOOK_AGAIN <= now);
        stale.filter_map(|line| line.jam.as_mut()).for_each(|jam| jam.until = jam.until.min(now));
    }

    /// The task whose turn it is `now`.
    pub(super) fn next(&self, now: Time) -> Option<TaskId> {
        let due = self.lines.values().filter(|line| line.jam.is_none_or(|jam| jam.until <= now));
        let first = due.filter_map(|line| line.places.first()).min();
        first.filter(|_| now >= self.paused_until).map(|place| place.task)
    }
}
