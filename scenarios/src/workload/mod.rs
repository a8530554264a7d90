//! The tasks of a run: when each is released, by whom, and of which class.

mod arrivals;
mod sources;
mod trace;

use std::sync::Arc;

use iapetus_core::random::stream;
use iapetus_core::{Capture, Interval, Span, Task, TaskId, Topology};
use rand::Rng;
use rand::distr::weighted::WeightedIndex;

use self::arrivals::{Arrivals, Origin};
pub(crate) use self::sources::{Rota, Sources};
use crate::{Scenario, ScenarioError, draw_content};

/// How many tasks `scenario` releases: the mean if they come at random, and 0 for a trace that
/// cannot be read.
pub(crate) fn task_count(scenario: &Scenario) -> u64 {
    match &scenario.workload.arrivals_file {
        Some(path) => trace::count(path, scenario).unwrap_or(0),
        None => arrivals::ticks(scenario).saturating_mul(scenario.workload.sources.into()),
    }
}

pub(crate) struct Workload {
    scenario: Arc<Scenario>,
    arrivals: Arrivals,
    sources: Sources,
    /// The draw of a class, if there are any.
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
            Some(path) => Arrivals::Listed(trace::load(path, scenario, topology, notices)?),
            None => Arrivals::generated(scenario),
        };
        let shares = WeightedIndex::new(scenario.workload.classes.iter().map(|c| c.share)).ok();
        Ok(Self { scenario: scenario.clone(), arrivals, sources, shares })
    }

    pub(crate) fn capture(&mut self, index: u64) -> Option<Capture> {
        let Scenario { seed, workload, .. } = &*self.scenario;
        let arrival = self.arrivals.get(index)?;
        let source = match arrival.origin {
            Origin::Seat(seat) => self.sources.at(arrival.release, seat as usize),
            Origin::Satellite(node) => node,
        };
        let drawn = |shares| stream(*seed, "class", index).sample::<usize, _>(shares) as u16;
        let class = arrival.class.or_else(|| self.shares.as_ref().map(drawn)).unwrap_or(0);
        let own = workload.classes.get(usize::from(class));
        let deadline_s = own.and_then(|own| own.deadline_s).unwrap_or(workload.deadline_s);
        let target = own.and_then(|own| own.quality_target).unwrap_or(workload.quality_target);

        let window = Interval::lasting(arrival.release, Span::from_secs(deadline_s));
        let (content, descriptor) = draw_content(*seed, "content", index);
        let mut task = Task::new(TaskId(index), source, window, target, descriptor);
        task.class = class;
        Some(Capture { task, content })
    }
}
