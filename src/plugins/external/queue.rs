//! Between a source's queue and the protocol's.

use std::collections::BTreeSet;

use iapetus_core::{Queue, Queued, QueuedState, Requests, TaskId, Time, Verdict, Wake};

use super::protocol as wire;

pub(super) fn describe(wake: Wake, queue: &Queue) -> wire::Queue {
    let entry = |queued: &Queued| {
        let (state, booked) = match queued.state {
            QueuedState::Held => ("held", None),
            QueuedState::Booked(during) => ("booked", Some(during)),
            QueuedState::Arriving => ("arriving", None),
            _ => ("waiting", None),
        };
        wire::Queued {
            task: queued.task.as_ref().into(),
            state,
            start_s: booked.map(|during| during.start.secs()),
            end_s: booked.map(|during| during.end.secs()),
            layers_done: queued.layers_done,
            stored_bytes: queued.stored_bytes,
        }
    };
    let entries = queue.tasks().iter().map(entry).collect();
    wire::Queue { wake, entries, lacking_bytes: queue.lacking_bytes() }
}

/// Asks of `queue` what a policy has `sent`.
pub(super) fn apply(sent: wire::Requests, queue: &mut Queue) -> Result<(), String> {
    let queued: BTreeSet<_> = queue.tasks().iter().map(|it| it.task.id).collect();
    for (task, verdict) in sent.verdicts {
        let task =
            *queued.get(&TaskId(task)).ok_or_else(|| format!("task {task} is not in the queue"))?;
        match verdict {
            Verdict::Plan => queue.plan(task),
            Verdict::Hold => queue.hold(task),
            Verdict::Drop => queue.drop(task),
        }
    }
    sent.timers_s.into_iter().for_each(|time_s| queue.wake_at(Time::from_secs(time_s)));
    sent.ignored.into_iter().for_each(|wake| queue.ignore(wake));
    Ok(())
}

impl From<Requests> for wire::Requests {
    fn from(Requests { verdicts, timers, ignored, .. }: Requests) -> Self {
        Self {
            verdicts: verdicts.into_iter().map(|(task, verdict)| (task.0, verdict)).collect(),
            timers_s: timers.into_iter().map(Time::secs).collect(),
            ignored,
        }
    }
}
