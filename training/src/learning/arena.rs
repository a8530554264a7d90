//! Episodes: short bursts of a scenario's tasks, spread over an orbit, in the real runtime.
//!
//! A learner needs to meet day and night, many sources and drained batteries, but not every task
//! in between. A burst is long enough for queues to form.

use iapetus_core::{
    Backend, Capture, Feed, FeedError, Policy, Segment, Span, SystemModel, Topology,
};
use iapetus_runtime::{Observer, Simulation};
use iapetus_scenarios::Scenario;

use super::TrainingWorldBuilder;
use crate::TrainingError;

/// A longer horizon would show nothing new.
const LONGEST_HORIZON_S: f64 = 6000.0;
/// In training, successive bursts arrive this many times faster than the scenario says, so that the
/// actor also meets the queues of a heavier load.
const CROWDING: [i64; 4] = [1, 2, 1, 4];

/// Everything of a run but its policy.
pub struct TrainingWorld {
    /// The nodes.
    pub topology: Topology,
    /// The constants.
    pub model: SystemModel,
    /// The world and the workload.
    pub feed: Box<dyn Feed>,
    /// Makes a backend for each manager.
    pub backend: Box<dyn Fn() -> Box<dyn Backend>>,
}

pub(super) struct Arena {
    venue: TrainingWorld,
    bursts: Bursts,
}

#[derive(Clone, Copy)]
struct Bursts {
    count: u64,
    /// Tasks in one, and from the first task of one to the first of the next.
    length: u64,
    stride: u64,
    crowded: bool,
}

impl Arena {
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
        let bursts = Bursts { count, length, stride: tasks / count, crowded: false };
        Ok(Self { venue: build(&scenario).map_err(TrainingError::Scenario)?, bursts })
    }

    pub(super) fn crowded(mut self) -> Self {
        self.bursts.crowded = true;
        self
    }

    pub(super) fn episodes(&self) -> u64 {
        self.bursts.count
    }

    pub(super) fn tasks(&self) -> u64 {
        self.bursts.count * self.bursts.length
    }

    pub(super) fn model(&self) -> &SystemModel {
        &self.venue.model
    }

    pub(super) fn run<O: Observer + Unpin + 'static>(
        self,
        policy: impl Fn() -> Box<dyn Policy> + 'static,
        observer: O,
    ) -> Result<O, TrainingError> {
        let TrainingWorld { topology, model, feed, backend } = self.venue;
        let feed = Box::new(Thinned { feed, bursts: self.bursts });
        let finished = Simulation::new(topology, model, feed, policy, backend).run(observer);
        finished.result.map_err(|error| TrainingError::Episode(error.to_string()))?;
        Ok(finished.observer)
    }
}

struct Thinned {
    feed: Box<dyn Feed>,
    bursts: Bursts,
}

impl Feed for Thinned {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        self.feed.segment(index)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        let Bursts { count, length, stride, crowded } = self.bursts;
        let (burst, first) = (index / length, index / length * stride + (stride - length) / 2);
        if burst >= count {
            return Ok(None);
        }
        let Some((opening, mut capture)) =
            self.feed.capture(first)?.zip(self.feed.capture(first + index % length)?)
        else {
            return Ok(None);
        };
        let crowding = if crowded { CROWDING[burst as usize % CROWDING.len()] } else { 1 };
        let (task, start) = (&mut capture.task, opening.task.release);
        let release = start + Span::from_nanos((task.release - start).nanos() / crowding);
        (task.id.0, task.release, task.deadline) = (index, release, release + task.allowance());
        Ok(Some(capture))
    }

    fn look_ahead(&self) -> Span {
        self.feed.look_ahead()
    }
}
