//! Runs of scripts in the real runtime, of which the best is the reference.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use iapetus_core::random::{self, Rng};
use iapetus_core::{Outcome, TaskId};
use serde::{Deserialize, Serialize};

use super::playback::{Playback, Script};
use crate::experiment::{SharedPolicy, run_error};
use crate::{Error, Experiment, Registry, Scenario, Statistics, TaskRecord};

/// The most runs of one script. Each turns away the tasks that the one before has admitted in vain.
const REPEATS: usize = 3;
/// The share of the accomplished tasks that one step of thinning turns away, if they are of the mean cost.
const THINNED: f64 = 0.015;

/// What the reference has reached in the runtime.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Reference {
    pub(crate) tar: f64,
    pub(crate) penalised_cost: f64,
}

/// A script, and what has come of it.
pub(super) struct Trial {
    pub(super) reached: Reference,
    script: Script,
    stand_in: SharedPolicy,
    records: Vec<TaskRecord>,
}

impl Trial {
    /// Runs `script`, with a `stand_in` for the tasks that it has no steps for.
    pub(super) fn run(
        scenario: &Scenario,
        script: Script,
        stand_in: SharedPolicy,
    ) -> Result<Self, Error> {
        let mut plain = scenario.clone();
        // This one takes no time to build, and is replaced at once.
        plain.policy = "local-dense".into();
        let mut experiment = Experiment::new(plain, &Registry::new())?;
        let (shared, make) = (Rc::new(script.clone()), stand_in.clone());
        experiment.policy =
            Rc::new(move || Box::new(Playback { script: shared.clone(), stand_in: make() }));
        let finished = experiment.run((Vec::new(), Vec::new()));
        finished.result.map_err(|error| run_error(scenario, error))?;
        let (records, mut statistics) = (finished.observer.0, Statistics::default());
        records.iter().for_each(|record| statistics.add(record, Duration::ZERO));
        let penalised_cost = statistics.penalised_cost().unwrap_or(0.0);
        let reached = Reference { tar: statistics.tar(), penalised_cost };
        Ok(Self { reached, script, stand_in, records })
    }

    pub(super) fn or_better(self, other: Self) -> Self {
        if other.reached.penalised_cost < self.reached.penalised_cost { other } else { self }
    }

    /// The same script, but that it also turns away `tasks`.
    fn without(&self, scenario: &Scenario, tasks: BTreeSet<TaskId>) -> Result<Self, Error> {
        let mut script = self.script.clone();
        script.turned_away.extend(tasks);
        Self::run(scenario, script, self.stand_in.clone())
    }

    /// The tasks that have taken their share of the resources, and were missed all the same.
    fn in_vain(&self) -> BTreeSet<TaskId> {
        let is_in_vain =
            |it: &&TaskRecord| !matches!(it.outcome, Outcome::Accomplished | Outcome::Rejected);
        self.records.iter().filter(is_in_vain).map(|record| record.task).collect()
    }

    /// The best of it and of a few runs that spare themselves the work which was in vain.
    pub(super) fn without_waste(mut self, scenario: &Scenario) -> Result<Self, Error> {
        for _ in 1..REPEATS {
            let in_vain = self.in_vain();
            if in_vain.is_empty() {
                break;
            }
            let (before, next) = (self.reached.penalised_cost, self.without(scenario, in_vain)?);
            self = self.or_better(next);
            if self.reached.penalised_cost == before {
                break;
            }
        }
        Ok(self)
    }

    /// Tries that many `times` to turn away a few tasks more, the dear ones rather, so that others gain.
    pub(super) fn thinned(mut self, scenario: &Scenario, times: usize) -> Result<Self, Error> {
        let rng = &mut random::stream(scenario.seed, "thinning", 0);
        for _ in 0..times {
            let costs = || self.records.iter().filter_map(|it| Some((it.task, it.cost?)));
            let mean = costs().map(|(_, cost)| cost).sum::<f64>() / costs().count() as f64;
            let share = THINNED * rng.random::<f64>().powi(2);
            let drawn = costs().filter(|(_, cost)| rng.random::<f64>() < share * cost / mean);
            let mut tasks: BTreeSet<_> = drawn.map(|(task, _)| task).collect();
            tasks.extend(self.in_vain().into_iter().filter(|_| rng.random_bool(0.3)));
            let next = self.without(scenario, tasks)?;
            self = self.or_better(next);
        }
        Ok(self)
    }
}
