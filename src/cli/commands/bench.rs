//! `iapetus bench`.

use std::path::PathBuf;

use clap::{Args, value_parser};

use crate::cli::output::{print, tell, tell_notices};
use crate::cli::sweeping::RunnerArgs;
use crate::studies::bench::{Benchmark, Suite};
use crate::{Error, Registry};

/// Rank policies on a suite of scenarios, each of which is bound by one thing
///
/// It writes bench.csv, bench.md and report.html. Run it again to go on: finished runs are kept.
#[derive(Args)]
#[command(after_help = after_help())]
pub(crate) struct Bench {
    /// The scenarios [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Policies from `iapetus list`, or Python files
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        default_value = Benchmark::POLICIES
    )]
    policy: Vec<String>,
    /// Change a setting of a policy, such as policies.greedy.hops=2; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Shorter runs, on two seeds
    #[arg(long)]
    quick: bool,
    /// Also find a schedule offline for each scenario and seed, with every task known. It takes many minutes
    #[arg(long)]
    hindsight: bool,
    /// The version of the suite [default: that of the results in the folder, or else the latest]
    #[arg(long, value_name = "N")]
    suite: Option<u32>,
    /// The first seed. Tune on others than you report, such as those from 101
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u64).range(..1 << 62))]
    seed: u64,
    /// How many seeds [default: 3, or 2 with --quick]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1000))]
    seeds: Option<u64>,
    /// The folder for the runs and the tables [default: results/bench, or results/bench-quick]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    runner: RunnerArgs,
}

fn after_help() -> String {
    let suite = Suite::latest();
    let rows: String =
        suite.scenarios.iter().map(|it| format!("  {:<18} {}\n", it.name, it.about)).collect();
    format!(
        "Scenarios, version {}:\n{rows}\nExamples:\n  iapetus bench --quick\n  \
         iapetus bench heat bursts --policy mine.py,iapetus-search --out mine",
        suite.version
    )
}

impl Bench {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let out = if self.quick { "results/bench-quick" } else { "results/bench" };
        let benchmark = Benchmark {
            version: self.suite,
            names: self.names,
            policies: self.policy,
            settings: self.settings,
            is_quick: self.quick,
            wants_hindsight: self.hindsight,
            seeds: Benchmark::seeds(self.seed, self.seeds, self.quick),
            out: self.out.unwrap_or(out.into()),
        };
        let mut notices = Vec::new();
        let ran = benchmark.run(&self.runner.runner(registry), &mut notices);
        tell_notices(&notices);
        let (text, outcome) = ran?;
        print(&text)?;
        tell(
            "note",
            format!("bench.csv, bench.md and report.html are in {}", benchmark.out.display()),
        );
        outcome
    }
}
