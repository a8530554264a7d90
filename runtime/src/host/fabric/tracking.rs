//! Following every task from its release to its record, whichever hosts it passes through.

use std::time::{Duration, Instant};

use iapetus_core::{Capture, Claim, Interval, NodeId, Reason, TaskId, Time};

use super::HostFabric;
use crate::dispatch::Fabric;
use crate::host::receipts::RecordId;
use crate::key::Key;
use crate::message::{Message, Timer};
use crate::reasons::DEADLINE;
use crate::roles::Outgoing;
use crate::timeline::Timeline;
use crate::{Outcome, TaskRecord};

/// How long the coordinator waits for a record that is due.
const GRACE_PERIOD: Duration = Duration::from_secs(5);

impl HostFabric {
    /// Updates the live tasks from an event that is due, and gives the event to deliver, if any.
    pub(super) fn track(
        &mut self,
        key: Key,
        mut message: Message,
        timeline: &mut Timeline,
    ) -> Option<(Key, Message)> {
        match &mut message {
            Message::Capture(capture) => {
                // No role has the key `Hardware`, so the feed moves on and no source gets the task.
                let is_for_source = self.release(capture, timeline);
                return Some((if is_for_source { key } else { Key::Hardware }, message));
            }
            &mut Message::Timer(Timer::Expiry(Claim { task, .. })) if key == Key::Records => {
                if let Some(later) = self.reprieve(task, timeline) {
                    timeline.queue.push(later, (key, message));
                    return None;
                }
                return Some((key, Message::Ended(self.expire(task, timeline)?.into())));
            }
            // File names come from this host's own scenario, never from the network.
            Message::Handoff(data) => {
                data.payload.content = self.live_tasks.content(data.claim.task)?.clone()
            }
            // A result is of no use while its host is held up, so that counts as waiting.
            Message::Computed(_, result) => {
                if let Ok((interval, _)) = &mut **result {
                    let end = interval.end.max(timeline.queue.skipped_to());
                    *interval = Interval::new(end - interval.length(), end);
                }
            }
            Message::Ended(record) => {
                self.receive_record(RecordId::Task(record.task), record.source, timeline)?;
                self.live_tasks.record(record.task).then_some(())?;
            }
            Message::Ran(step) if self.placement.is_coordinator() => {
                self.receive_record(RecordId::of_step(step), step.node, timeline)?;
                self.recorded_steps.insert(step).then_some(())?;
            }
            _ => {}
        }
        Some((key, message))
    }

    /// Begins a task's life, and says whether its source is to get it.
    fn release(&mut self, capture: &Capture, timeline: &mut Timeline) -> bool {
        let task = &capture.task;
        self.live_tasks.release(capture);
        let grace = self.pace.clock.span(GRACE_PERIOD);
        let expiry = Message::Timer(Timer::Expiry(Claim { task: task.id, attempt: 0 }));
        timeline.queue.push(self.protocol.end_of_life(task) + grace, (Key::Records, expiry));
        // A task from before this process joined was its predecessor's, and the coordinator gives it up.
        if task.release < self.joined {
            return false;
        }
        let now = timeline.queue.now();
        let is_own = self.host_of_node(task.source, timeline) == self.placement.here();
        if now < task.deadline || !is_own {
            return true;
        }
        // Planning it would be in vain, and would keep a host with a slow policy from ever catching up.
        let detail = format!("its source's host was {:.1} s behind", (now - task.release).secs());
        let reason = Reason::new(DEADLINE).with_detail(detail);
        let message = Message::Ended(TaskRecord::new(task, Outcome::Rejected, Some(reason)).into());
        self.publish(Key::Records, Outgoing { to: None, at: Time::ZERO, message }, timeline);
        false
    }

    /// Forgets `task`. If its source never reported, the coordinator gets a record that says so.
    fn expire(&mut self, task: TaskId, timeline: &mut Timeline) -> Option<TaskRecord> {
        let lost = self.live_tasks.expire(task);
        let may_be_live = |other| other > task || self.live_tasks.content(other).is_some();
        self.handoffs.retain(may_be_live);
        self.trails.retain(may_be_live);
        timeline.deciding.remove(&task);
        lost.filter(|_| self.placement.is_coordinator())
    }

    /// Owes the host of `node` a receipt. There is none, and no answer, for a task that is not part of
    /// the run: other hosts go on releasing tasks until they hear that it was cut short.
    fn receive_record(&mut self, id: RecordId, node: NodeId, timeline: &Timeline) -> Option<()> {
        self.live_tasks.is_released(id.task()).then_some(())?;
        let host = self.host_of_node(node, timeline);
        if host != self.placement.here() {
            self.upkeep.owed.owe(host, id, Instant::now());
        }
        Some(())
    }
}
