//! The tasks of a run: when each is released, and by whom.

mod sources;

use iapetus_core::{Capture, Interval, Span, Task, TaskId, Time};

use self::sources::Sources;
use crate::sky::Sky;
use crate::{Scenario, ScenarioError, draw_content};

/// Evenly spaced ticks from time zero. At each, every active source releases a task.
pub(crate) struct Arrivals {
    rate: f64,
    sources: u64,
    ticks: u64,
}

impl Arrivals {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let rate = scenario.workload.rate;
        let mut ticks = (scenario.time.horizon_s * rate).ceil() as u64;
        // The product can round up past a whole number, which would put a tick on the horizon.
        if ticks > 1 && Span::from_secs((ticks - 1) as f64 / rate) >= scenario.horizon() {
            ticks -= 1;
        }
        Self { rate, sources: scenario.workload.sources.into(), ticks }
    }

    pub(crate) fn count(&self) -> u64 {
        self.ticks.saturating_mul(self.sources)
    }

    /// When task `index` is released, and by which of the active sources.
    fn release(&self, index: u64) -> Option<(Time, usize)> {
        let (tick, seat) = (index / self.sources, index % self.sources);
        (tick < self.ticks).then(|| (Time::from_secs(tick as f64 / self.rate), seat as usize))
    }
}

pub(crate) struct Workload {
    arrivals: Arrivals,
    sources: Sources,
}

impl Workload {
    pub(crate) fn new(sky: &Sky, notices: &mut Vec<String>) -> Result<Self, ScenarioError> {
        Ok(Self { arrivals: Arrivals::new(&sky.scenario), sources: Sources::new(sky, notices)? })
    }

    pub(crate) fn capture(&mut self, sky: &Sky, index: u64) -> Option<Capture> {
        let Scenario { seed, workload, .. } = &sky.scenario;
        let (release, seat) = self.arrivals.release(index)?;
        let source = self.sources.at(sky, release, seat);
        let window = Interval::lasting(release, Span::from_secs(workload.deadline_s));
        let (content, descriptor) = draw_content(*seed, "content", index);
        let task = Task::new(TaskId(index), source, window, workload.quality_target, descriptor);
        Some(Capture { task, content })
    }
}
