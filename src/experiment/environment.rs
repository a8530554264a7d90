//! `iapetus environment`: one episode for a learner in another process.
//!
//! Unlike a policy, the learner is told each task's true cost. So this command writes no results.

use std::io::{self, Read};
use std::rc::Rc;
use std::time::Duration;

use clap::Args;
use iapetus_transport::Channel;
use serde_json::json;

use super::link::Link;
use super::policy::factory;
use crate::cli::{ScenarioArgs, print};
use crate::{Error, Experiment, Observer, Registry, Setup, TaskRecord};

/// Serve one episode to a learner, such as the Python package's Gymnasium environment
///
/// It prints the endpoint and the prefix to connect with, and ends when its standard input does.
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus environment paper --seed 1000 --set time.horizon_s=60")]
pub(crate) struct Environment {
    #[command(flatten)]
    scenario: ScenarioArgs,
}

impl Environment {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let mut scenario = self.scenario.load()?;
        // The scenario's own policy would be built for nothing.
        scenario.policy = "local-dense".into();
        let mut experiment = Experiment::new(scenario, registry)?;
        let channel = Channel::listen()?;
        print(&format!("{} {}\n", channel.endpoint(), channel.prefix()))?;
        std::thread::spawn(|| {
            let _ = io::stdin().read_to_end(&mut Vec::new());
            std::process::exit(0);
        });
        let setup =
            Setup { scenario: experiment.scenario(), costs: experiment.stage.model.costs() };
        let link = Rc::new(Link::open(channel, None, json!({}), &setup).map_err(Error::Failed)?);
        experiment.policy = factory(link.clone());
        experiment.run(Grader(link)).result?;
        Ok(())
    }
}

struct Grader(Rc<Link>);

impl Observer for Grader {
    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        self.0.tell(&json!({
            "type": "record", "task": record.task, "outcome": record.outcome, "cost": record.cost,
        }));
        Ok(())
    }
}
