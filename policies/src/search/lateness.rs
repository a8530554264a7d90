//! A margin on the deadline, learned from how late a source's recent tasks have been.

use std::collections::VecDeque;

use iapetus_core::{Ending, Outcome, Span, Task};
use serde::{Deserialize, Serialize};

/// How many tasks are remembered. It is enough for a percentile, and few enough to forget a bad spell
/// within seconds at the paper's rate.
const REMEMBERED: usize = 64;
/// The share of all promised time whose lateness the margin covers.
const COVERED: f64 = 0.9;

/// For each recent task, the latency that it was promised in seconds, and its *stretch*: its real
/// latency over the promised one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Lateness(VecDeque<(f64, f64)>);

impl Lateness {
    /// Remembers how late `task` was. One that never finished counts as ending at its deadline if it was
    /// promised most of that time. Otherwise a crash is a likelier cause than a delay, and it is skipped.
    pub(super) fn add(&mut self, task: &Task, Ending { promised, latency, outcome, .. }: Ending) {
        // A filter has dropped it, which says nothing of delays.
        if latency.is_none() && matches!(outcome, Outcome::Accomplished | Outcome::LowQuality) {
            return;
        }
        let at_least = Some(task.allowance()).filter(|&allowance| promised * 2 > allowance);
        let Some(latency) = latency.or(at_least) else { return };
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back((promised.secs(), latency.secs() / promised.secs().max(1e-9)));
    }

    /// How long before its deadline a plan for `task` should end. Tasks count by their promised
    /// time, because a short one is often late by a large share and never by much.
    pub(super) fn margin(&self, task: &Task) -> Span {
        if self.0.iter().all(|&(_, stretch)| stretch <= 1.0) {
            return Span::ZERO;
        }
        let mut recent = Vec::from(self.0.clone());
        recent.sort_by(|(_, a), (_, b)| a.total_cmp(b));
        let mut left_s = COVERED * recent.iter().map(|(promised_s, _)| promised_s).sum::<f64>();
        let covering = recent.iter().find(|(promised_s, _)| {
            left_s -= promised_s;
            left_s <= 0.0
        });
        let stretch = covering.map_or(1.0, |(_, stretch)| stretch.max(1.0));
        Span::from_secs(task.allowance().secs() * (1.0 - stretch.recip()))
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Interval, NodeId, TaskId};

    use super::*;

    #[test]
    fn the_margin_follows_long_tasks_and_is_forgotten() {
        let task = Task::new(TaskId(0), NodeId(0), Interval::from_secs(0.0, 30.0), 0.0, [0.0; 16]);
        let mut lateness = Lateness::default();
        let mut margin_after = |count, promised_s, latency_s| {
            let ending = Ending::new(Span::from_secs(promised_s), Some(Span::from_secs(latency_s)));
            (0..count).for_each(|_| lateness.add(&task, ending));
            lateness.margin(&task).secs()
        };
        assert_eq!(margin_after(0, 1.0, 1.0), 0.0);
        assert_eq!(margin_after(20, 10.0, 15.0), 10.0);
        assert_eq!(margin_after(20, 0.1, 1.0), 10.0);
        assert_eq!(margin_after(REMEMBERED, 5.0, 4.0), 0.0);
    }
}
