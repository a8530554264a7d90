//! `iapetus sweep`.

use std::path::PathBuf;

use clap::{Args, value_parser};

use crate::cli::args::ScenarioArgs;
use crate::cli::output::print;
use crate::cli::sweeping::RunnerArgs;
use crate::experiment::Purpose;
use crate::studies::sweep::{Axis, Grid, Shard, write_tables};
use crate::{Error, Registry};

/// Run every policy under every setting and seed, on all cores, and compare them
///
/// Run it again to go on: finished runs are kept. Runs with the same setting and seed meet the same
/// tasks, links and faults, so their differences are paired.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus sweep --policy iapetus-search,greedy --vary workload.rate=3,5,9 --seeds 3 --out load\n  \
                        iapetus sweep --policy phoenix --seeds 20 --shard $SLURM_ARRAY_TASK_ID/10 --out seeds"
)]
pub(crate) struct Sweep {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Policies from `iapetus list`, or Python files [default: the scenario's]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    policy: Vec<String>,
    /// A setting and its values; if repeated, every combination is run
    #[arg(long, value_name = "KEY=V1,V2")]
    vary: Vec<Axis>,
    /// How many seeds, from the scenario's on
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u64).range(1..=10_000))]
    seeds: u64,
    /// Do only every Nth run, starting with the Ith; shards may be numbered from 0 or from 1
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// The folder for the runs and the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    runner: RunnerArgs,
}

impl Sweep {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let base = self.scenario.load_for(Purpose::Policies(registry, &self.policy))?;
        let grid = Grid { base, policies: self.policy, axes: self.vary, seeds: self.seeds };
        let jobs = grid.jobs(self.shard, &self.out, registry)?;
        let outcome = self.runner.runner(registry).run(&jobs, &self.out);
        // The runs that did finish are worth their tables, even if others failed.
        if !matches!(outcome, Err(Error::Input(_))) {
            print(&write_tables(&self.out)?)?;
        }
        outcome
    }
}
