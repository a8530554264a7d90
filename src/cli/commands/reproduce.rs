//! `iapetus reproduce`.

use std::path::{Path, PathBuf};

use clap::{Args, value_parser};

use crate::cli::output::{print, tell};
use crate::cli::sweeping::RunnerArgs;
use crate::shell::quoted_path;
use crate::studies::reproduce::{PRESETS, Reproduction, ReproductionProgress, STUDIES, Study};
use crate::{Error, Registry};

/// Run the paper's experiments, and print each beside the published figures
///
/// Finished runs are kept, and experiments share them. The full mode takes hours. Every model that
/// they need is built in.
#[derive(Args)]
#[command(after_help = after_help())]
pub(crate) struct Reproduce {
    /// The experiments [default: all]
    #[arg(value_name = "NAME", value_parser = STUDIES.each_ref().map(|study| study.name), hide_possible_values = true)]
    names: Vec<String>,
    /// The world: ours, or the one that is fitted to the published load experiment
    #[arg(long, value_name = "NAME", default_value = PRESETS[0], value_parser = PRESETS)]
    preset: String,
    /// A tenth of the horizon, and one seed: minutes for all
    #[arg(long)]
    quick: bool,
    /// Leave out any policy that would have to be trained first
    #[arg(long)]
    no_training: bool,
    /// How many seeds, from 1 [default: 3, or 1 with --quick]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=100))]
    seeds: Option<u64>,
    /// Only these policies, which may include your own [default: those of each experiment]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    policy: Vec<String>,
    /// The folder for the runs and the tables [default: results/PRESET, or results/PRESET-quick]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    runner: RunnerArgs,
}

fn after_help() -> String {
    let rows: String =
        STUDIES.iter().map(|it| format!("  {:<14} {}\n", it.name, it.title)).collect();
    format!(
        "Experiments:\n{rows}\nExamples:\n  iapetus reproduce --quick\n  iapetus reproduce load --seeds 5\n  iapetus reproduce claims --preset paper-fitted"
    )
}

impl Reproduce {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let (seeds, suffix) = if self.quick { (1, "-quick") } else { (3, "") };
        let out = format!("results/{}{suffix}", self.preset);
        let reproduction = Reproduction {
            names: self.names,
            preset: self.preset,
            is_quick: self.quick,
            skips_untrained: self.quick || self.no_training,
            seeds: self.seeds.unwrap_or(seeds),
            policies: self.policy,
            out: self.out.unwrap_or(out.into()),
        };
        reproduction.run(&self.runner.runner(registry), &Printer)
    }
}

struct Printer;

impl ReproductionProgress for Printer {
    fn started(&self, study: &Study) {
        tell("experiment", study.name);
    }

    fn finished(&self, text: &str) -> Result<(), Error> {
        print(text)
    }

    fn all_finished(&self, out: &Path, has_runs: bool) {
        tell("note", format!("the tables are in {}", out.display()));
        if has_runs {
            tell("note", format!("`iapetus report {}` plots the runs", quoted_path(out)));
        }
    }
}
