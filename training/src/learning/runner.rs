//! Episodes: short bursts of a scenario's tasks, spread over an orbit, in the real runtime.
//!
//! A learner needs to meet day and night, many sources and drained batteries, but not every task
//! in between. A burst is long enough for queues to form.

use iapetus_core::{
    Assignment, Backend, BatteryOutlook, Capture, Feed, FeedError, Policy, Segment, Span,
    SystemModel, Topology,
};
use iapetus_runtime::{Observer, Simulation};
use iapetus_scenarios::Scenario;

use crate::error::TrainingError;

/// A longer horizon would show nothing new.
const LONGEST_HORIZON_S: f64 = 6000.0;
/// In training, successive bursts arrive this many times faster than the scenario says, so that the
/// actor also meets the queues of a heavier load.
const ARRIVAL_SPEEDUPS: [i64; 4] = [1, 2, 1, 4];

/// Everything of a run but its policy.
pub struct TrainingWorld {
    /// The nodes.
    pub topology: Topology,
    /// The constants.
    pub model: SystemModel,
    /// The world and the workload.
    pub feed: Box<dyn Feed>,
    /// Makes a backend for each manager.
    pub backend: Box<dyn Fn(Assignment) -> Box<dyn Backend>>,
}

/// Builds the world, workload and backend of a scenario.
pub type TrainingWorldBuilder<'a> = &'a dyn Fn(&Scenario) -> Result<TrainingWorld, String>;

/// A world whose workload is cut down to bursts, each of which is an episode.
pub(super) struct EpisodeRunner {
    pub(super) world: TrainingWorld,
    pub(super) bursts: Bursts,
}

#[derive(Clone, Copy)]
pub(super) struct Bursts {
    pub(super) count: u64,
    /// The tasks in one.
    pub(super) length: u64,
    /// The scenario's tasks from the start of one to the start of the next.
    stride: u64,
    /// How many times faster successive bursts arrive than the scenario says.
    speedups: &'static [i64],
}

impl EpisodeRunner {
    /// Up to `episodes` bursts, each of `burst` tasks from every source.
    pub(super) fn new(
        mut scenario: Scenario,
        build: TrainingWorldBuilder<'_>,
        episodes: u64,
        burst: u64,
    ) -> Result<Self, TrainingError> {
        scenario.time.horizon_s = scenario.time.horizon_s.min(LONGEST_HORIZON_S);
        let tasks = scenario.task_count().max(1);
        let length = (burst * u64::from(scenario.workload.sources)).min(tasks);
        let count = episodes.min(tasks / length);
        let bursts = Bursts { count, length, stride: tasks / count, speedups: &[1] };
        Ok(Self { world: build(&scenario).map_err(TrainingError::Scenario)?, bursts })
    }

    pub(super) fn with_speedups(mut self) -> Self {
        self.bursts.speedups = &ARRIVAL_SPEEDUPS;
        self
    }

    pub(super) fn run<O: Observer + Unpin + 'static>(
        self,
        policy: impl Fn() -> Box<dyn Policy> + 'static,
        observer: O,
    ) -> Result<O, TrainingError> {
        let TrainingWorld { topology, model, feed, backend } = self.world;
        let feed = Box::new(BurstFeed { feed, bursts: self.bursts });
        let finished = Simulation::new(topology, model, feed, policy, backend).run(observer);
        finished.result.map_err(|error| TrainingError::Episode(error.to_string()))?;
        Ok(finished.observer)
    }
}

/// Serves the scenario's world whole, but of its tasks only the bursts, numbered from 0.
struct BurstFeed {
    feed: Box<dyn Feed>,
    bursts: Bursts,
}

impl Feed for BurstFeed {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        self.feed.segment(index)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        let Bursts { count, length, stride, speedups } = self.bursts;
        let burst = index / length;
        // Each burst is taken from the middle of its stride.
        let first = burst * stride + (stride - length) / 2;
        if burst >= count {
            return Ok(None);
        }
        let Some((first_capture, mut capture)) =
            self.feed.capture(first)?.zip(self.feed.capture(first + index % length)?)
        else {
            return Ok(None);
        };
        let speedup = speedups[burst as usize % speedups.len()];
        let task = &mut capture.task;
        let start = first_capture.task.release;
        let release = start + Span::from_nanos((task.release - start).nanos() / speedup);
        let allowance = task.allowance();
        task.id.0 = index;
        task.release = release;
        task.deadline = release + allowance;
        Ok(Some(capture))
    }

    fn look_ahead(&self) -> Span {
        self.feed.look_ahead()
    }

    fn battery_outlook(&self) -> BatteryOutlook {
        self.feed.battery_outlook()
    }
}
