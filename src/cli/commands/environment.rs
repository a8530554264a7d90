//! `iapetus environment`.

use clap::Args;
use iapetus_transport::Channel;

use crate::cli::args::ScenarioArgs;
use crate::cli::output::print;
use crate::cli::process::exit_with_parent;
use crate::experiment::LearnerEpisode;
use crate::plugins::external::Process;
use crate::{Error, Registry};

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
        let episode = LearnerEpisode::new(self.scenario.load()?, registry)?;
        let channel = Channel::listen()?;
        print(&format!("{} {}\n", channel.endpoint(), channel.prefix()))?;
        exit_with_parent(0, None);
        episode.run(Box::new(Process::parent(channel)))
    }
}
