//! One episode for a learner.
//!
//! Unlike a policy, the learner is told each task's true cost. So an episode leaves no results.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use serde_json::json;

use super::assembly::per_model;
use super::prepared::Experiment;
use super::verdict::Judge;
use crate::plugins::Registry;
use crate::plugins::external::{Link, Peer, factory};
use crate::{Error, Observer, Scenario, TaskRecord};

pub(crate) struct LearnerEpisode<'a> {
    experiment: Experiment,
    registry: &'a Registry,
    /// Whether the learner hears at once what each of its plans is worth.
    pub(crate) has_verdicts: bool,
}

impl<'a> LearnerEpisode<'a> {
    pub(crate) fn new(mut scenario: Scenario, registry: &'a Registry) -> Result<Self, Error> {
        // The learner replaces the policy, so build the cheapest one.
        scenario.policy = "local-dense".into();
        scenario.accept_unused("policies");
        Ok(Self { experiment: Experiment::new(scenario, registry)?, registry, has_verdicts: false })
    }

    /// Waits for the `learner`, and runs to the end.
    pub(crate) fn run(self, learner: Box<dyn Peer>) -> Result<(), Error> {
        let Self { mut experiment, registry, has_verdicts } = self;
        let (scenario, system) = (experiment.scenario(), &experiment.built.model);
        let models = scenario.task_models();
        let setup =
            |(number, model)| registry.setup(scenario, model, system.costs_of_model(number));
        let setups: Vec<_> = (0..).zip(&models).map(setup).collect();
        let link = Link::open(learner, &json!({}), &setups);
        let link = Rc::new(link.map_err(|error| Error::Failed(error.to_string()))?);
        let factories = models.iter().map(|_| factory(link.clone())).collect();
        experiment.policy = per_model(factories, system);
        let mut judge = None;
        if has_verdicts {
            let (watched, attached) = Judge::attach(experiment, link.clone());
            (experiment, judge) = (watched, Some(attached));
        }
        experiment.run(RecordSender { link, judge }).result?;
        Ok(())
    }
}

struct RecordSender {
    link: Rc<Link>,
    judge: Option<Rc<Judge>>,
}

impl Observer for RecordSender {
    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        self.judge.iter().for_each(|judge| judge.forget(record.task));
        self.link.send_record(&record).map_err(io::Error::other)
    }
}
