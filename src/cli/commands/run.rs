//! `iapetus run`.

use std::path::PathBuf;

use clap::Args;

use crate::cli::args::{ScenarioArgs, SeriesArgs};
use crate::cli::monitoring::Exporter;
use crate::cli::output::tell_notices;
use crate::cli::process::exit_with_parent;
use crate::cli::running::{RunArgs, run_to_end};
use crate::experiment::RecordedRun;
use crate::results::Output;
use crate::{Error, Experiment, Registry};

/// Simulate a scenario under one policy, and print the results
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus run\n  iapetus run oneweb --policy phoenix --seed 2 --set workload.rate=9 --out results\n  iapetus run --policy my_policy.py --json"
)]
pub(crate) struct RunCommand {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// A policy from `iapetus list`, or a Python file [default: the scenario's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// Write summary.json, tasks.csv and the resolved scenario.toml to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also write every step that ran, and the contacts and sunlight
    #[arg(long, requires = "out")]
    steps: bool,
    #[command(flatten)]
    series: SeriesArgs,
    /// Replace the results that the folder already holds
    #[arg(long, requires = "out")]
    force: bool,
    /// End at once when standard input closes
    #[arg(long, hide = true)]
    in_sweep: bool,
    #[command(flatten)]
    options: RunArgs,
}

impl RunCommand {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let options = self.options.start();
        if self.in_sweep {
            exit_with_parent(1, Some("its sweep was stopped"));
        }
        let scenario = self.scenario.load_with_policy(self.policy.as_deref(), registry)?;
        tell_notices(self.scenario.source().notice_of_change(&scenario).as_slice());
        let experiment = Experiment::new(scenario, registry)?;
        tell_notices(experiment.notices());
        // A port that is taken must be noticed before earlier results are deleted.
        let exporter = Exporter::start(experiment.scenario())?;
        let output = self.out.map(|folder| Output { folder, force: self.force });
        let extra = self.series.and_steps(self.steps);
        let run = RecordedRun::simulate(experiment, &options, output.as_ref(), extra)?;
        run_to_end(run, exporter, self.options.show())
    }
}
