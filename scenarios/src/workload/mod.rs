//! The tasks of a run: when each is released, by whom, and of which class.

mod arrivals;
mod clouds;
mod events;
mod land;
mod listed;
mod overflights;
mod sources;
pub(crate) mod targets;
mod unlinked;

use std::sync::Arc;

use iapetus_core::random::stream;
use iapetus_core::{Capture, Interval, Span, Task, TaskId};
use iapetus_formats::arrivals::Origin;
use rand::Rng;
use rand::distr::weighted::WeightedIndex;

use self::arrivals::Arrivals;
use self::clouds::Clouds;
pub use self::clouds::draw_truth;
pub use self::land::LAND_SVG;
use self::overflights::Overflights;
pub(crate) use self::sources::Sources;
use crate::base_world::BaseWorld;
use crate::content::draw_content;
use crate::error::ScenarioError;
use crate::orbital_contacts;
use crate::settings::{Scenario, Unused};

impl Scenario {
    /// How many tasks the run releases; for random arrivals, the mean. A trace is read to count it.
    /// Overflights are counted for two hours, and the rest of a longer run is taken to be like those.
    pub fn task_count(&self) -> u64 {
        match &self.workload.arrivals_file {
            None if self.has_overflights() => {
                let notices = &mut Vec::new();
                let base = orbital_contacts::base_world(&Arc::new(self.clone()), notices);
                let found = base.and_then(|base| overflights(self, &base, notices));
                found.map_or(0, Overflights::expected_count)
            }
            // A file that cannot be read counts as empty here. Building the scenario reports it.
            Some(path) => listed::count(path, self).unwrap_or(0),
            None => arrivals::ticks(self).saturating_mul(self.workload.sources.into()),
        }
    }
}

pub(crate) struct Workload {
    scenario: Arc<Scenario>,
    arrivals: Arrivals,
    sources: Sources,
    clouds: Clouds,
    /// The distribution of task classes, if the scenario has any.
    shares: Option<WeightedIndex<f64>>,
}

impl Workload {
    pub(crate) fn new(
        scenario: &Arc<Scenario>,
        base: &BaseWorld,
        sources: Sources,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let mut arrivals = match &scenario.workload.arrivals_file {
            Some(path) => Arrivals::Listed(listed::load(path, scenario, &base.topology, notices)?),
            None if scenario.has_overflights() => {
                Arrivals::Overflights(overflights(scenario, base, notices)?.into())
            }
            None => Arrivals::generated(scenario),
        };
        if scenario.has_overflights() && arrivals.get(0).is_none() {
            let after = if arrivals.event_count().is_some() { " after its event," } else { "" };
            let problem = format!(
                "no imager passes over a target{after} in daylight during the run; widen the swath, \
                 lengthen time.horizon_s or lower workload.min_sun_elevation_deg"
            );
            return Err(scenario.invalid("workload.swath_km", problem));
        }
        let shares = WeightedIndex::new(scenario.workload.classes.iter().map(|c| c.share)).ok();
        let clouds = Clouds::new(scenario, base, notices)?;
        Ok(Self { scenario: scenario.clone(), arrivals, sources, clouds, shares })
    }

    /// Whether any task names a target.
    pub(crate) fn has_targets(&self) -> bool {
        match &self.arrivals {
            Arrivals::Listed(arrivals) => arrivals.iter().any(|arrival| arrival.target.is_some()),
            other => matches!(other, Arrivals::Overflights(_)),
        }
    }

    /// Whether any task may have an event.
    pub(crate) fn has_events(&self) -> bool {
        match &self.arrivals {
            Arrivals::Listed(arrivals) => arrivals.iter().any(|arrival| arrival.event.is_some()),
            other => other.event_count().is_some(),
        }
    }

    pub(crate) fn event_count(&self) -> Option<u64> {
        self.arrivals.event_count()
    }

    /// Adds the settings that the tables of targets and of arrivals leave without an effect.
    pub(crate) fn find_unused(&self, unused: &mut Unused) {
        if self.event_count().is_none() {
            let causes =
                ["workload.targets_file", "workload.land_spacing_km", "workload.arrivals_file"];
            let reason = "without times in workload.targets_file";
            unused.add(&["workload.event_shift_days"], &causes, reason);
        }
        let Arrivals::Listed(arrivals) = &self.arrivals else { return };
        if arrivals.iter().all(|arrival| matches!(arrival.origin, Origin::Satellite(_))) {
            let reason = "where every row of workload.arrivals_file names its source";
            unused.add(&["workload.sources", "sources"], &["workload.arrivals_file"], reason);
        }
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
        let own = workload.classes.get(usize::from(class));
        let deadline_s = own.and_then(|own| own.deadline_s).unwrap_or(workload.deadline_s);
        let target = own.and_then(|own| own.quality_target).unwrap_or(workload.quality_target);

        let window = Interval::lasting(arrival.release, Span::from_secs(deadline_s));
        let (content, descriptor) = draw_content(*seed, "content", index);
        let mut task = Task::new(TaskId(index), source, window, target, descriptor);
        task.class = class;
        task.priority = own.and_then(|own| own.priority).unwrap_or(0);
        task.climate = self.clouds.climate(&self.scenario, &arrival, source);
        task.event = arrival.event;
        task.target = arrival.target;
        let truth = draw_truth(*seed, index, task.climate, arrival.cloud);
        Some(Capture { task, content, truth })
    }
}

fn overflights(
    scenario: &Scenario,
    base: &BaseWorld,
    notices: &mut Vec<String>,
) -> Result<Overflights, ScenarioError> {
    let mut imagers = sources::find_named(scenario, &base.topology)?;
    if imagers.is_empty() {
        imagers = scenario.imagers(base.topology.satellites());
    }
    let with_orbit = imagers.into_iter().map(|node| (node, base.orbits[node.index()].clone()));
    let mut targets = targets::load(scenario, notices)?;
    events::keep_those_of_the_run(&mut targets, scenario, notices)?;
    Ok(Overflights::new(scenario, with_orbit.collect(), targets))
}
