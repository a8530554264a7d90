//! `iapetus reproduce`: the paper's experiments, each beside its published figures.

mod capacity;
mod counterfactual;
mod published;
mod scaling;
mod studies;
mod table;

use std::path::PathBuf;

use clap::{Args, value_parser};

use self::studies::{STUDIES, Study, Trial};
use crate::cli::{print, tell};
use crate::results::Draft;
use crate::sweep::{Job, Runner, tabulate};
use crate::{Error, Registry, Scenario, learned};

/// A tenth of the time, with as many changes of source.
const QUICK: [&str; 2] = ["time.horizon_s=600", "sources.phase_s=60"];

/// Run the paper's experiments, and print each beside the published figures
///
/// Finished runs are kept, and experiments share them. The full mode takes hours, and trains the
/// models that are not built in, which needs a build with `--features torch`.
#[derive(Args)]
#[command(after_help = after_help())]
pub(crate) struct Reproduce {
    /// The experiments [default: all]
    #[arg(value_name = "NAME", value_parser = STUDIES.map(|study| study.name), hide_possible_values = true)]
    names: Vec<String>,
    /// A tenth of the horizon, one seed and no training: minutes for all
    #[arg(long)]
    quick: bool,
    /// Leave out the policies that would have to be trained first
    #[arg(long)]
    no_training: bool,
    /// How many seeds, from 1 [default: 3, or 1 with --quick]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=100))]
    seeds: Option<u64>,
    /// Only these policies, which may include your own [default: those of each experiment]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    policy: Vec<String>,
    /// The folder for the runs and the tables [default: results/paper, or results/paper-quick]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    runner: Runner,
}

fn after_help() -> String {
    let rows: String =
        STUDIES.iter().map(|it| format!("  {:<14} {}\n", it.name, it.title)).collect();
    format!(
        "Experiments:\n{rows}\nExamples:\n  iapetus reproduce --quick\n  iapetus reproduce load --seeds 5"
    )
}

/// What every experiment of one command is run with.
struct Terms<'a> {
    base: Scenario,
    seeds: u64,
    is_quick: bool,
    registry: &'a Registry,
}

/// The jobs of each trial of an experiment, and the names of the trials that are left out.
type Programme = (Vec<(Trial, Vec<Job>)>, Vec<String>);

impl Reproduce {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let base = Scenario::preset("paper")?.with(if self.quick { &QUICK[..] } else { &[] })?;
        let seeds = self.seeds.unwrap_or(if self.quick { 1 } else { 3 });
        let terms = Terms { base, seeds, is_quick: self.quick, registry };
        let default = if self.quick { "results/paper-quick" } else { "results/paper" };
        let out = self.out.clone().unwrap_or(default.into());
        std::fs::create_dir_all(out.join("runs")).map_err(|error| Error::in_file(&out, error))?;
        let is_wanted =
            |study: &&Study| self.names.is_empty() || self.names.iter().any(|it| it == study.name);
        let plans =
            STUDIES.iter().filter(is_wanted).map(|study| Ok((study, self.plan(study, &terms)?)));
        let (mut failure, mut done) = (Ok(()), Vec::new());
        for (study, (trials, cut)) in plans.collect::<Result<Vec<_>, Error>>()? {
            tell("experiment", study.name);
            // Even under --force, a run that experiments share is done once.
            let jobs = trials
                .iter()
                .flat_map(|(_, jobs)| jobs)
                .filter(|job| !done.contains(&job.label.checksum));
            let jobs: Vec<Job> = jobs.cloned().collect();
            done.extend(jobs.iter().map(|job| job.label.checksum));
            match self.runner.run(&jobs, &out, registry) {
                Err(error @ Error::Input(_)) => return Err(error),
                outcome => failure = failure.and(outcome),
            }
            let mut text = format!("## {}\n\n", study.title);
            if !trials.is_empty() {
                text += &table::compare(study, &trials, &out, &terms)?;
            }
            if !cut.is_empty() {
                text += &format!("Left out for want of a trained model: {}.\n\n", cut.join("; "));
            }
            text += &study.sequel.map_or(Ok(String::new()), |sequel| sequel(&terms))?;
            Draft::claim(&out.join(study.name).with_extension("md"), true)?
                .finish_with(text.as_bytes())?;
            print(&text)?;
        }
        tell("note", format!("the tables are in {}", out.display()));
        if !done.is_empty() {
            tabulate(&out)?;
            tell("note", format!("`iapetus report {}` plots the runs", out.display()));
        }
        failure
    }

    fn plan(&self, study: &Study, terms: &Terms<'_>) -> Result<Programme, Error> {
        let (mut base, mut policies) = (terms.base.clone(), Vec::new());
        for policy in &self.policy {
            terms.registry.choose(&mut base, policy)?;
            policies.push(base.policy.clone());
        }
        let (mut trials, mut cut) = (Vec::new(), Vec::new());
        for trial in (study.trials)(&policies) {
            let place = studies::POLICIES.iter().position(|it| *it == trial.policy);
            let rank = [0, place.unwrap_or(studies::POLICIES.len())];
            let job = |seed| {
                Job::new(&base, &trial.policy, trial.varied.clone(), seed, rank, terms.registry)
            };
            let jobs = (1..=terms.seeds).map(job).collect::<Result<Vec<_>, _>>()?;
            let name = format!("{} ({})", trial.policy, trial.setting);
            if !learned::is_untrained(&jobs[0].scenario)?
                || (cfg!(feature = "torch") && !self.quick && !self.no_training)
            {
                trials.push((trial, jobs));
            } else if self.quick || self.no_training {
                cut.push(name);
            } else {
                return Err(Error::Input(format!(
                    "`{}` needs a trained model for {name}. {}\nOr pass --no-training or --quick.",
                    study.name,
                    learned::NO_TORCH
                )));
            }
        }
        Ok((trials, cut))
    }
}
