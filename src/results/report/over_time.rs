//! Misses and the backlog of tasks over time, from the rows of `tasks.csv`.

use iapetus_core::Interval;
use serde_json::{Value, json};

/// The most points of a line.
const PERIODS: usize = 40;
/// With fewer tasks in a period, the share that is missed is mostly noise.
const FEWEST_TASKS: usize = 25;

/// The tasks of runs that differ only by seed.
#[derive(Default)]
pub(super) struct TaskTimes {
    /// When each was under way, and whether it was missed.
    tasks: Vec<([f64; 2], bool)>,
}

impl TaskTimes {
    pub(super) fn add(&mut self, under_way: Interval, is_missed: bool) {
        self.tasks.push(([under_way.start.secs(), under_way.end.secs()], is_missed));
    }

    /// Two lines, each with a point in the middle of its periods: the share that is missed of the tasks
    /// released then, and the mean number that is under way in each of the `runs`.
    pub(super) fn to_json(&self, runs: usize) -> Value {
        json!({ "missed": self.missed(), "underWay": self.under_way(runs) })
    }

    /// The length of `count` periods that reach to the last start (`side` 0) or the last end (1).
    fn period_s(&self, side: usize, count: usize) -> f64 {
        self.tasks.iter().map(|(times_s, _)| times_s[side]).fold(1e-9, f64::max) / count as f64
    }

    fn missed(&self) -> Vec<[f32; 2]> {
        let count = (self.tasks.len() / FEWEST_TASKS).clamp(1, PERIODS);
        let (period_s, mut periods) = (self.period_s(0, count), vec![[0_u32; 2]; count]);
        for &([release_s, _], is_missed) in &self.tasks {
            let [missed, released] = &mut periods[((release_s / period_s) as usize).min(count - 1)];
            (*missed, *released) = (*missed + u32::from(is_missed), *released + 1);
        }
        let used = periods.into_iter().enumerate().filter(|(_, [_, released])| *released > 0);
        let share = |[missed, released]: [u32; 2]| f64::from(missed) / f64::from(released);
        used.map(|(number, counts)| point(number, period_s, share(counts))).collect()
    }

    fn under_way(&self, runs: usize) -> Vec<[f32; 2]> {
        let (period_s, mut totals_s) = (self.period_s(1, PERIODS), [0.0; PERIODS]);
        for &([start_s, end_s], _) in &self.tasks {
            let [first, last] = [start_s, end_s].map(|time_s| (time_s / period_s) as usize);
            for (number, total_s) in totals_s.iter_mut().enumerate().take(last + 1).skip(first) {
                let from_s = number as f64 * period_s;
                *total_s += (end_s.min(from_s + period_s) - start_s.max(from_s)).max(0.0);
            }
        }
        let means = totals_s.map(|total_s| total_s / period_s / runs as f64).into_iter();
        let points = means.enumerate().map(|(number, mean)| point(number, period_s, mean));
        points.filter(|_| !self.tasks.is_empty()).collect()
    }
}

fn point(number: usize, period_s: f64, value: f64) -> [f32; 2] {
    [((number as f64 + 0.5) * period_s) as f32, value as f32]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_backlog_is_the_rate_times_the_latency_and_misses_are_where_they_were_released() {
        let mut times = TaskTimes::default();
        // Two tasks a second that take 3 s, of which those from 50 s on are missed.
        for release_s in (0..200).map(|task| f64::from(task) / 2.0) {
            times.add(Interval::from_secs(release_s, release_s + 3.0), release_s >= 50.0);
        }
        assert!(times.under_way(1)[2..37].iter().all(|[_, count]| (count - 6.0).abs() < 1e-4));
        let missed = times.missed();
        assert_eq!(missed.len(), 8);
        assert!(missed.iter().all(|&[time_s, share]| share == f32::from(time_s > 50.0)));
    }
}
