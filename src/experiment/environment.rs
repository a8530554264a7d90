//! One episode for a learner in another process.
//!
//! Unlike a policy, the learner is told each task's true cost. So an episode leaves no results.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use iapetus_transport::Channel;

use super::Experiment;
use super::assembly::per_model;
use crate::plugins::Registry;
use crate::plugins::external::{Link, factory};
use crate::{Error, Observer, Scenario, TaskRecord};

pub(crate) struct LearnerEpisode<'a> {
    experiment: Experiment,
    registry: &'a Registry,
    /// Where the learner is to connect.
    pub(crate) channel: Channel,
}

impl<'a> LearnerEpisode<'a> {
    pub(crate) fn new(mut scenario: Scenario, registry: &'a Registry) -> Result<Self, Error> {
        // The learner replaces the policy, so build the cheapest one.
        scenario.policy = "local-dense".into();
        let experiment = Experiment::new(scenario, registry)?;
        Ok(Self { experiment, registry, channel: Channel::listen()? })
    }

    /// Waits for the learner, and runs to the end.
    pub(crate) fn run(self) -> Result<(), Error> {
        let Self { mut experiment, registry, channel } = self;
        let (models, system) = (experiment.scenario().task_models(), &experiment.built.model);
        let setup =
            |(number, model): (u16, _)| registry.setup(model, system.costs_of_model(number));
        let setups: Vec<_> = (0..).zip(models.iter().map(|it| &it.scenario)).map(setup).collect();
        let link = Rc::new(Link::to_learner(channel, &setups)?);
        let factories = models.iter().map(|_| factory(link.clone())).collect();
        experiment.policy = per_model(factories, system);
        experiment.run(RecordSender(link)).result?;
        Ok(())
    }
}

struct RecordSender(Rc<Link>);

impl Observer for RecordSender {
    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        self.0.send_record(&record);
        Ok(())
    }
}
