//! The paper's experiments, each beside its published figures.

mod agreement;
mod capacity;
mod claims;
mod context;
mod counterfactual;
mod figure;
mod fixed_plans;
mod motivation;
mod published;
mod retention;
mod row;
mod rules;
mod scaling;
mod studies;
mod table;
mod trial;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub(crate) use self::context::PRESETS;
use self::context::StudyContext;
use self::row::Row;
use self::studies::POLICIES;
pub(crate) use self::studies::{STUDIES, Study};
use self::trial::Trial;
use super::sweep::{SweepJob, SweepJobBuilder, SweepRunner, write_tables};
use crate::models::{NO_TORCH, is_untrained};
use crate::results::AtomicFile;
use crate::{Error, Scenario};

/// A tenth of the time, with as many changes of source.
const QUICK: [&str; 2] = ["time.horizon_s=600", "sources.phase_s=60"];

/// Which of the paper's experiments to run, and how.
pub(crate) struct Reproduction {
    /// With none, all run.
    pub(crate) names: Vec<String>,
    /// One of the [`PRESETS`].
    pub(crate) preset: String,
    pub(crate) is_quick: bool,
    /// Whether to leave out the policies that would have to be trained first.
    pub(crate) skips_untrained: bool,
    pub(crate) seeds: u64,
    /// With none, each experiment runs its own.
    pub(crate) policies: Vec<String>,
    pub(crate) out: PathBuf,
}

/// Is told how a reproduction goes.
pub(crate) trait ReproductionProgress {
    fn started(&self, study: &Study);

    /// An experiment has ended, and this is its Markdown.
    fn finished(&self, text: &str) -> Result<(), Error>;

    /// All have ended. If any `has_runs`, the folder `out` is a sweep too.
    fn all_finished(&self, out: &Path, has_runs: bool);
}

/// The runs of one experiment.
struct StudyPlan {
    study: &'static Study,
    trials: Vec<(Trial, Vec<SweepJob>)>,
    /// The names of the trials that lack a trained model.
    left_out: Vec<String>,
}

impl Reproduction {
    /// Goes on after a run that fails, and gives the first such error at the end.
    pub(crate) fn run(
        &self,
        runner: &SweepRunner<'_>,
        progress: &dyn ReproductionProgress,
    ) -> Result<(), Error> {
        let Self { is_quick, seeds, ref preset, ref out, .. } = *self;
        let base = Scenario::preset(preset)?.with(if is_quick { &QUICK[..] } else { &[] })?;
        let context = StudyContext { preset, base, seeds, is_quick, registry: runner.registry };
        let is_named = |study: &Study| self.names.iter().any(|name| name == study.name);
        let is_possible = |study: &Study| !study.needs_paper || preset == PRESETS[0];
        if let Some(study) = STUDIES.iter().find(|study| is_named(study) && !is_possible(study)) {
            let problem = format!("`{}` runs only on `paper`; leave out --preset", study.name);
            return Err(Error::Input(problem));
        }
        let is_wanted =
            |study: &&Study| is_named(study) || (self.names.is_empty() && is_possible(study));
        let plans = STUDIES.iter().filter(is_wanted).map(|study| self.plan(study, &context));
        let plans = plans.collect::<Result<Vec<_>, _>>()?;
        let file_of = |study: &Study| out.join(study.name).with_extension("md");
        for StudyPlan { study, .. } in &plans {
            runner.require_own(&file_of(study), |start| {
                start.starts_with("## ") && out.join("runs").is_dir()
            })?;
        }

        let mut first_failure = Ok(());
        let mut done = BTreeSet::new();
        for plan in plans {
            progress.started(plan.study);
            // Even when finished runs are done again, one that experiments share is done only once.
            let jobs = plan.trials.iter().flat_map(|(_, jobs)| jobs);
            let jobs: Vec<_> =
                jobs.filter(|job| done.insert(job.label.folder(out))).cloned().collect();
            match runner.run(&jobs, out) {
                Err(error @ Error::Input(_)) => return Err(error),
                outcome => first_failure = first_failure.and(outcome),
            }
            let text = plan.markdown(out, &context)?;
            AtomicFile::claim(&file_of(plan.study), true)?.finish_with(text.as_bytes())?;
            progress.finished(&text)?;
        }
        if !done.is_empty() {
            write_tables(out)?;
        }
        progress.all_finished(out, !done.is_empty());
        first_failure
    }

    fn plan(&self, study: &'static Study, context: &StudyContext<'_>) -> Result<StudyPlan, Error> {
        let mut base = context.base.clone();
        let mut policies = Vec::new();
        for policy in &self.policies {
            context.registry.choose(&mut base, policy)?;
            policies.push(base.policy.clone());
        }
        let builder = SweepJobBuilder::new(&base, context.registry)?;
        let mut plan = StudyPlan { study, trials: Vec::new(), left_out: Vec::new() };
        for trial in (study.trials)(&policies) {
            let place = POLICIES.iter().position(|policy| *policy == trial.policy);
            let rank = [0, place.unwrap_or(POLICIES.len())];
            let job = |seed| builder.job(&trial.policy, trial.varied.clone(), seed, rank);
            let jobs = (1..=context.seeds).map(job).collect::<Result<Vec<_>, _>>()?;
            let name = format!("{} ({})", trial.policy, trial.setting);
            if is_untrained(&jobs[0].scenario)? {
                if self.skips_untrained {
                    plan.left_out.push(name);
                    continue;
                }
                if !cfg!(feature = "torch") {
                    return Err(Error::Input(format!(
                        "`{}` needs a trained model for {name}. {NO_TORCH}\nOr pass --no-training or --quick.",
                        study.name,
                    )));
                }
            }
            plan.trials.push((trial, jobs));
        }
        Ok(plan)
    }
}

impl StudyPlan {
    fn markdown(&self, out: &Path, context: &StudyContext<'_>) -> Result<String, Error> {
        let mut text = format!("## {}\n\n", self.study.title);
        if !self.trials.is_empty() {
            let rows = self.trials.iter().map(|(trial, jobs)| Row::read(trial, jobs, out));
            text += &(self.study.table)(&rows.collect::<Result<Vec<_>, _>>()?, context)?;
        }
        if !self.left_out.is_empty() {
            let names = self.left_out.join("; ");
            text += &format!("Left out for want of a trained model: {names}.\n\n");
        }
        if let Some(appendix) = self.study.appendix {
            text += &appendix(context)?;
        }
        Ok(text + context.caveat())
    }
}
