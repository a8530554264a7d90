//! One episode for a learner in another process.
//!
//! Unlike a policy, the learner is told each task's true cost. So an episode leaves no results.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use iapetus_transport::Channel;

use super::Experiment;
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
        let setup = registry.setup(experiment.scenario(), experiment.built.model.costs());
        let link = Rc::new(Link::to_learner(channel, &setup)?);
        experiment.policy = factory(link.clone()).into();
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
