//! The tasks of a run: when each is released, by whom, and of which class.

mod arrivals;
mod arrivals_file;
mod sources;

use std::sync::Arc;

use iapetus_core::random::stream;
use iapetus_core::{Capture, Interval, Span, Task, TaskId, Topology};
use rand::Rng;
use rand::distr::weighted::WeightedIndex;

use self::arrivals::{Arrivals, Origin};
pub(crate) use self::sources::Sources;
use crate::content::draw_content;
use crate::error::ScenarioError;
use crate::settings::Scenario;

impl Scenario {
    /// How many tasks the run releases; for random arrivals, the mean. A trace is read to count it.
    pub fn task_count(&self) -> u64 {
        match &self.workload.arrivals_file {
            // A file that cannot be read counts as empty here. Building the scenario reports it.
            Some(path) => arrivals_file::count(path, self).unwrap_or(0),
            None => arrivals::ticks(self).saturating_mul(self.workload.sources.into()),
        }
    }
}

pub(crate) struct Workload {
    scenario: Arc<Scenario>,
    arrivals: Arrivals,
    sources: Sources,
    /// The distribution of task classes, if the scenario has any.
    shares: Option<WeightedIndex<f64>>,
}

impl Workload {
    pub(crate) fn new(
        scenario: &Arc<Scenario>,
        topology: &Topology,
        sources: Sources,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let arrivals = match &scenario.workload.arrivals_file {
            Some(path) => Arrivals::Listed(arrivals_file::load(path, scenario, topology, notices)?),
            None => Arrivals::generated(scenario),
        };
        let shares = WeightedIndex::new(scenario.workload.classes.iter().map(|c| c.share)).ok();
        Ok(Self { scenario: scenario.clone(), arrivals, sources, shares })
    }

    pub(crate) fn capture(&mut self, index: u64) -> Option<Capture> {
        let Scenario { seed, workload, .. } = &*self.scenario;
        let arrival = self.arrivals.get(index)?;
        let source = match arrival.origin {
            Origin::ActiveSource(source_index) => {
                self.sources.at(arrival.release, source_index as usize)
            }
            Origin::Satellite(node) => node,
        };
        let drawn = |shares| stream(*seed, "class", index).sample::<usize, _>(shares) as u16;
        let class = arrival.class.or_else(|| self.shares.as_ref().map(drawn)).unwrap_or(0);
        let task_class = workload.classes.get(usize::from(class));
        let deadline_s =
            task_class.and_then(|task_class| task_class.deadline_s).unwrap_or(workload.deadline_s);
        let target = task_class
            .and_then(|task_class| task_class.quality_target)
            .unwrap_or(workload.quality_target);

        let window = Interval::lasting(arrival.release, Span::from_secs(deadline_s));
        let (content, descriptor) = draw_content(*seed, "content", index);
        let mut task = Task::new(TaskId(index), source, window, target, descriptor);
        task.class = class;
        Some(Capture { task, content })
    }
}
