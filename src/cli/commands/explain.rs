//! `iapetus explain`.

use clap::Args;

use crate::cli::args::{ScenarioArgs, Timeout};
use crate::cli::output::{exit_with, print, tell_notices};
use crate::studies::explain::explain;
use crate::studies::repeat::build_again;
use crate::{Error, Experiment, Registry};

/// Show how one task was screened, planned and run, or why it was rejected
///
/// The run is repeated up to that task, so give the same scenario, seed and policy, or its results folder.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus explain --task 42\n  iapetus explain results --task 1500"
)]
pub(crate) struct Explain {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The task's number in tasks.csv
    #[arg(long, value_name = "N")]
    task: u64,
    /// A policy from `iapetus list`, or a Python file [default: the scenario's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    #[command(flatten)]
    timeout: Timeout,
}

impl Explain {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let scenario = self.scenario.load_with_policy(self.policy.as_deref(), registry)?;
        let folder = self.scenario.source().results_folder();
        let mut experiment = match folder {
            Some(folder) => build_again(scenario, folder, registry)?,
            None => Experiment::new(scenario, registry)?,
        };
        tell_notices(experiment.notices());
        let _guard = experiment.add_watchdog(self.timeout.duration()).start(exit_with);
        let explanation = explain(experiment, self.task, folder)?;
        print(&explanation.text)?;
        explanation.run
    }
}
