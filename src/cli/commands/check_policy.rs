//! `iapetus check-policy`.

use clap::Args;

use crate::cli::args::{ScenarioArgs, Timeout};
use crate::cli::output::{exit_with, print};
use crate::studies::check_policy::{PolicyChecker, Verdict};
use crate::{Error, Registry};

/// Check that a policy makes valid plans, is repeatable, bears edge cases, and decides in time
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus check-policy --policy greedy\n  iapetus check-policy --policy my_policy.py"
)]
pub(crate) struct CheckPolicy {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// A policy from `iapetus list`, or a Python file [default: the scenario's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    #[command(flatten)]
    timeout: Timeout,
}

impl CheckPolicy {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let scenario = self.scenario.load_with_policy(self.policy.as_deref(), registry)?;
        let checker = PolicyChecker::new(&scenario, registry, self.timeout.duration(), exit_with)?;
        print(&format!("Checking {} on short runs\n", checker.policy()))?;
        checker.check_all(|name, verdict| {
            let text = match verdict {
                Verdict::Passed(text) => format!("ok      {text}"),
                Verdict::Failed(text) => format!("FAILED  {text}"),
                Verdict::NotRun(reason) => format!("not run, since {reason}"),
            };
            print(&format!("  {name:<20} {text}\n"))
        })
    }
}
