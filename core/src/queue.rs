//! A source's queue, as a policy meets it in [`Policy::review`](crate::Policy::review).

use std::cmp::Reverse;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Interval, Task, TaskId, Time};

/// Why a policy is shown its queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Wake {
    /// A pass of the source over a station begins in a moment: just enough to plan for it.
    Pass,
    /// The source's processor has run out of work.
    ProcessorFree,
    /// The source's store has no room for the task that has just been captured.
    StoreFull,
    /// A time of [`Queue::wake_at`] has come.
    Timer,
}

/// What a task in a queue is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QueuedState {
    /// Its policy, which holds it.
    Held,
    /// Its turn to be planned, which the runtime gives it by itself.
    Waiting,
    /// The steps of its plan, which runs during this interval. Earlier steps may have run already.
    Booked(Interval),
    /// Room in the store. It is dropped with `storage_full` unless others are.
    Arriving,
}

/// A task that still has something ahead of it on its source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Queued {
    /// The task.
    pub task: Arc<Task>,
    /// What it is waiting for.
    pub state: QueuedState,
    /// The layers that had run when it was last planned, or began to wait.
    pub layers_done: usize,
    /// What its data took of the source's store then. Tasks of one capture each count the scene.
    pub stored_bytes: u64,
}

impl Queued {
    /// One with these values, in the order of the fields.
    pub fn new(task: Arc<Task>, state: QueuedState, layers_done: usize, stored_bytes: u64) -> Self {
        Self { task, state, layers_done, stored_bytes }
    }
}

/// What a policy wants done with a task of its queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// [`Queue::plan`].
    Plan,
    /// [`Queue::hold`].
    Hold,
    /// [`Queue::drop`].
    Drop,
}

/// All that a policy has asked for in one review. The runtime acts on it when the call has returned.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requests {
    /// In the order in which they were given. The last for a task counts.
    pub verdicts: Vec<(TaskId, Verdict)>,
    /// The times of [`Queue::wake_at`].
    pub timers: Vec<Time>,
    /// The causes of [`Queue::ignore`].
    pub ignored: Vec<Wake>,
}

/// A source's tasks that have not left it, and what its policy wants done with them.
///
/// Planning, holding or dropping a task that is booked first withdraws its steps that have not started. One
/// that is running ends, so a transfer in parts stops after the present part, and later sends only the rest.
#[derive(Clone, Debug)]
pub struct Queue {
    tasks: Arc<[Queued]>,
    lacking_bytes: u64,
    requests: Requests,
}

impl Queue {
    /// A step that would have this many bookings before it on its resource is not booked yet, unless its task
    /// has less than ten minutes. The task waits in the queue, and is planned again when half of those have run.
    pub const MOST_BOOKED: usize = 32;

    /// A queue of `tasks`, whose source's store lacks that much room.
    pub fn new(tasks: Vec<Queued>, lacking_bytes: u64) -> Self {
        Self { tasks: tasks.into(), lacking_bytes, requests: Requests::default() }
    }

    /// The tasks, in order of release. There is at least one. The list is shared, so the queue can be
    /// changed while it is read.
    pub fn tasks(&self) -> Arc<[Queued]> {
        self.tasks.clone()
    }

    /// Under [`Wake::StoreFull`], the room that has to be made for the new task. Otherwise it is 0.
    pub fn lacking_bytes(&self) -> u64 {
        self.lacking_bytes
    }

    /// The oldest task that waits for room in the store. Under [`Wake::StoreFull`], the room is for that.
    pub fn arriving(&self) -> Option<Queued> {
        self.tasks.iter().find(|it| it.state == QueuedState::Arriving).cloned()
    }

    /// The tasks that would have to go to make the room that is lacking for `task`, or none if all would not
    /// be enough. Only those can go that have a `rank`, no higher priority, and no plan that has begun by `now`.
    /// The lowest rank goes first, and among equals the newest.
    pub fn enough_for(
        &self,
        task: &Task,
        now: Time,
        rank: impl Fn(&Queued) -> Option<f64>,
    ) -> Vec<Queued> {
        let can_go = |other: &&Queued| {
            let is_idle = match other.state {
                QueuedState::Booked(during) => during.start > now,
                state => state != QueuedState::Arriving,
            };
            is_idle && other.task.priority <= task.priority && other.stored_bytes > 0
        };
        let mut ranked: Vec<_> =
            self.tasks.iter().filter(can_go).filter_map(|it| Some((rank(it)?, it))).collect();
        ranked.sort_by_key(|(_, it)| Reverse(it.task.id));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut lacking_bytes = self.lacking_bytes;
        let last = ranked.iter().position(|(_, it)| {
            lacking_bytes = lacking_bytes.saturating_sub(it.stored_bytes);
            lacking_bytes == 0
        });
        ranked.iter().take(last.map_or(0, |last| last + 1)).map(|&(_, it)| it.clone()).collect()
    }

    /// Has `task` planned afresh. Tasks are planned in the order of these calls, and ahead of all others of
    /// their priority that wait, so calling this for each reorders the queue.
    pub fn plan(&mut self, task: TaskId) {
        self.requests.verdicts.push((task, Verdict::Plan));
    }

    /// Keeps `task` without a plan, until a later review plans it or its deadline passes.
    pub fn hold(&mut self, task: TaskId) {
        self.requests.verdicts.push((task, Verdict::Hold));
    }

    /// Gives `task` up, and frees its room. Its reason is `dropped`, or `storage_full` if that is the cause.
    pub fn drop(&mut self, task: TaskId) {
        self.requests.verdicts.push((task, Verdict::Drop));
    }

    /// Asks for a review with [`Wake::Timer`] at `time`, which must be later than now.
    pub fn wake_at(&mut self, time: Time) {
        self.requests.timers.push(time);
    }

    /// Says that this source need never be woken for that cause again. A review takes time in proportion
    /// to the queue's length, so this pays for a cause that is frequent.
    pub fn ignore(&mut self, wake: Wake) {
        self.requests.ignored.push(wake);
    }

    /// All that has been asked for.
    pub fn into_requests(self) -> Requests {
        self.requests
    }
}
