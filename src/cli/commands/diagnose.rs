//! `iapetus diagnose`.

use clap::Args;

use crate::cli::args::ScenarioArgs;
use crate::cli::output::{print, tell_notices};
use crate::experiment::Purpose;
use crate::studies::diagnose::Diagnosis;
use crate::{Error, Experiment, Registry};

/// Compare screening with exhaustive scoring, and one planner with another, on the states of a run
#[derive(Args)]
#[command(
    after_help = "Example:\n  iapetus diagnose paper --policy iapetus --against iapetus-search --samples 120"
)]
pub(crate) struct Diagnose {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The policy that runs, and whose planner scores every swarm and mode
    #[arg(long, value_name = "NAME", default_value = "iapetus")]
    policy: String,
    /// The policy that plans the same candidates on the same states
    #[arg(long, value_name = "NAME", default_value = "iapetus-search")]
    against: String,
    /// How many tasks to examine, evenly spread over the run
    #[arg(long, value_name = "N", default_value_t = 120, value_parser = clap::value_parser!(u64).range(1..))]
    samples: u64,
}

impl Diagnose {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let policies = [self.policy.clone(), self.against.clone()];
        let mut scenario = self.scenario.load_for(Purpose::Policies(registry, &policies))?;
        registry.choose(&mut scenario, &self.policy)?;
        let experiment = Experiment::new(scenario, registry)?;
        tell_notices(experiment.notices());
        print(&Diagnosis::run(experiment, &self.against, self.samples, registry)?.to_string())
    }
}
