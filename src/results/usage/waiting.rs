//! The time for which tasks wait before their steps, by what they wait for.
//!
//! A wait is split by whether the step's resource was serving another task. If not, something else was
//! in the way: a contact, a limit, the commit, or the plan's own choice.

use iapetus_core::{Interval, Span, TaskId, Time};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::resource::Resource;
use crate::StepRecord;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Waiting {
    /// Nothing is heard of a task for longer than this after its release.
    memory: Span,
    /// When what is older than that was last forgotten.
    forgotten: Time,
    /// The steps so far of each open task: the resource, the time, and the delay until the data arrived.
    open: FxHashMap<TaskId, Vec<(Resource, Interval, Span)>>,
    /// When each resource was busy lately, in order. Steps that follow at once are one interval.
    recent: FxHashMap<Resource, Vec<Interval>>,
    /// The tasks that have ended after at least one step.
    tasks: u64,
    /// Their waits for a processor, a link and a downlink, while that was busy and while it was idle.
    totals_s: [[f64; 2]; 3],
    /// The same for a backhaul.
    #[serde(default)]
    backhaul_s: [f64; 2],
}

impl Waiting {
    pub(super) fn new(longest_deadline: Span) -> Self {
        Self {
            memory: longest_deadline + longest_deadline,
            forgotten: Time::ZERO,
            open: FxHashMap::default(),
            recent: FxHashMap::default(),
            tasks: 0,
            totals_s: Default::default(),
            backhaul_s: Default::default(),
        }
    }

    pub(super) fn step(&mut self, resource: Resource, step: &StepRecord) {
        self.add(step.task, resource, step.interval, step.delay);
    }

    fn add(&mut self, task: TaskId, resource: Resource, during: Interval, delay: Span) {
        self.open.entry(task).or_default().push((resource, during, delay));
        let recent = self.recent.entry(resource).or_default();
        match recent.last_mut() {
            Some(last) if last.end >= during.start => last.end = last.end.max(during.end),
            _ => recent.push(during),
        }
        if during.end - self.forgotten > self.memory {
            self.forgotten = during.end;
            let oldest = during.end - self.memory;
            // A step may be reported after its task has ended.
            self.open.retain(|_, steps| steps.iter().any(|(_, during, _)| during.end >= oldest));
            self.recent.retain(|_, recent| {
                recent.retain(|during| during.end >= oldest);
                !recent.is_empty()
            });
        }
    }

    pub(super) fn task(&mut self, task: TaskId, release: Time) {
        let Some(mut steps) = self.open.remove(&task) else { return };
        steps.sort_by_key(|&(_, during, _)| during);
        self.tasks += 1;
        let mut ready = release;
        for (resource, during, delay) in steps {
            let wait = Interval::new(ready.min(during.start), during.start);
            let recent = self.recent.get(&resource).map_or(&[][..], Vec::as_slice);
            let since = recent[recent.partition_point(|it| it.end <= wait.start)..].iter();
            let busy: Span = since.map_while(|it| it.overlap(wait)).map(Interval::length).sum();
            let totals_s = match resource {
                Resource::Processor(_) | Resource::StationProcessor(_) => &mut self.totals_s[0],
                Resource::Link(..) => &mut self.totals_s[1],
                Resource::Downlink(_) | Resource::Antennas(..) => &mut self.totals_s[2],
                Resource::Backhaul(_) => &mut self.backhaul_s,
            };
            totals_s[0] += busy.secs();
            totals_s[1] += (wait.length() - busy).secs();
            ready = during.end + delay;
        }
    }

    /// The mean waits of a task, unless none has run a step.
    pub(super) fn to_json(&self) -> Value {
        let mean = |totals_s: [f64; 2]| {
            let [busy, idle] = totals_s.map(|total_s| total_s / self.tasks as f64);
            json!({ "busy": busy, "idle": idle })
        };
        let [processor, link, downlink] = self.totals_s.map(mean);
        let means = json!({
            "processor": processor, "link": link, "downlink": downlink, "backhaul": mean(self.backhaul_s),
        });
        if self.tasks > 0 { means } else { Value::Null }
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::NodeId;

    use super::*;

    #[test]
    fn a_wait_for_a_pass_is_told_from_the_queue_in_that_pass() {
        let mut waiting = Waiting::new(Span::from_secs(100.0));
        let (downlink, station) =
            (Resource::Downlink(NodeId(0)), Resource::StationProcessor(NodeId(1)));
        // Both are released at 0. The first pass has room for one, and the other takes the second.
        for (task, start_s) in [(TaskId(0), 10.0), (TaskId(1), 50.0)] {
            let [sent, run] = [(0.0, 4.0), (5.0, 6.0)]
                .map(|(from_s, to_s)| Interval::from_secs(start_s + from_s, start_s + to_s));
            waiting.add(task, downlink, sent, Span::from_secs(1.0));
            waiting.add(task, station, run, Span::ZERO);
            waiting.task(task, Time::ZERO);
        }
        let means = waiting.to_json();
        assert_eq!(means["downlink"], json!({ "busy": 2.0, "idle": 28.0 }));
        assert_eq!(means["processor"], json!({ "busy": 0.0, "idle": 0.0 }));

        waiting.add(TaskId(2), station, Interval::from_secs(1000.0, 1001.0), Span::ZERO);
        assert_eq!((waiting.recent.len(), waiting.open.len()), (1, 1));
    }
}
