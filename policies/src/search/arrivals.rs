//! What a source has learnt of how its tasks arrive.

use iapetus_core::{Task, TaskId, Time};
use serde::{Deserialize, Serialize};

/// The weight of the newest gap between two tasks, once there have been many.
const NEWEST: f64 = 1.0 / 256.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Arrivals {
    /// The newest task so far.
    last: Option<(TaskId, Time)>,
    gaps: u64,
    /// The running means of the gaps in seconds, and of their squares.
    mean_s: f64,
    mean_square: f64,
}

impl Arrivals {
    /// Counts `task`, unless it is no newer than one that has been counted. The answer says whether it is new.
    pub(super) fn add(&mut self, task: &Task) -> bool {
        if self.last.is_some_and(|(id, _)| task.id <= id) {
            return false;
        }
        if let Some((_, before)) = self.last.replace((task.id, task.release)) {
            self.gaps += 1;
            let (gap_s, weight) =
                ((task.release - before).secs(), NEWEST.max(1.0 / self.gaps as f64));
            self.mean_s += weight * (gap_s - self.mean_s);
            self.mean_square += weight * (gap_s * gap_s - self.mean_square);
        }
        true
    }

    /// The variance of the gaps over the square of their mean. It is 0 for a fixed rate, 1 for a Poisson
    /// process, and one or two times their size for bursts.
    pub(super) fn burstiness(&self) -> f64 {
        if self.mean_s > 0.0 {
            (self.mean_square / (self.mean_s * self.mean_s) - 1.0).max(0.0)
        } else {
            // All so far are one burst.
            2.0 * self.gaps as f64
        }
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Interval, NodeId};

    use super::*;

    #[test]
    fn bursts_show_and_a_second_attempt_does_not_count() {
        let burstiness = |size: u64| {
            let mut arrivals = Arrivals::default();
            for id in 0..=200 {
                let life = Interval::from_secs((id / size) as f64, 999.0);
                let task = Task::new(TaskId(id), NodeId(0), life, 0.0, [0.0; 16]);
                assert!(arrivals.add(&task) && !arrivals.add(&task));
            }
            arrivals.burstiness()
        };
        assert!(burstiness(1) < 1e-9 && (burstiness(20) - 19.0).abs() < 1e-6);
    }
}
