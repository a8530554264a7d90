//! What a task's data waits for between its steps.

use iapetus_core::{Interval, Time};

use super::timeline::{Step, Timeline};

/// A time for which data lay at the node of its `next` step.
pub(super) struct Wait<'a> {
    pub(super) next: &'a Step,
    pub(super) during: Interval,
    /// What for, as the name of its track.
    pub(super) name: &'static str,
}

/// The waits of one task, whose `steps` are in order of time.
pub(super) fn waits<'a>(steps: &[&'a Step], timeline: &Timeline) -> Vec<Wait<'a>> {
    let contact = |step: &Step, time| {
        timeline.sky.as_ref()?.next_contact(&step.node, step.to.as_ref()?, time)
    };
    let task = steps.first().and_then(|step| timeline.tasks.get(&step.task));
    let mut ready = task.map_or(Time::MAX, |task| task.under_way().start);
    let mut waits = Vec::new();
    for &next in steps {
        let start = next.during.start;
        let name = match &next.to {
            None if next.is_backhaul() => "waits for the backhaul",
            None => "waits for the processor",
            Some(to) if timeline.satellites.contains(to) => "waits for a link",
            Some(_) => "waits for the downlink",
        };
        let opens = contact(next, ready).map_or(ready, |it| it.during.start.max(ready).min(start));
        for (name, from, to) in [("waits for a contact", ready, opens), (name, opens, start)] {
            waits.extend((from < to).then(|| Wait { next, during: Interval::new(from, to), name }));
        }
        // The data of a transfer arrives one delay after its last bit, unless it is cut short.
        let last_bit = Time::from_nanos(next.during.end.nanos() - 1);
        let delay = contact(next, last_bit).filter(|_| next.completed).map(|it| it.delay);
        ready = next.during.end + delay.unwrap_or_default();
    }
    waits
}
