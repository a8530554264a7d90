//! The benchmark: a suite of scenarios that tell schedulers apart, and the ranking on it.

mod ranking;
mod references;
mod suite;

use std::path::PathBuf;

use self::ranking::{Bracket, CaseResults};
use self::references::Wanted;
pub(crate) use self::suite::{Suite, load_named};
use super::bound::tar_bound;
use super::sweep::{SweepJob, SweepJobBuilder, SweepRunner, check_settings, write_tables};
use crate::models::is_untrained;
use crate::results::{AtomicFile, Inputs, Lock, SweepLabel, is_report, write_report};
use crate::{Error, Scenario};

/// The files that it writes besides those of a sweep.
const FILES: [&str; 3] = ["bench.csv", "bench.md", "report.html"];

/// Which part of the benchmark to run, and for whom.
pub(crate) struct Benchmark {
    /// Without one, it is that of the results in `out`, or else the latest.
    pub(crate) version: Option<u32>,
    /// With none, all run.
    pub(crate) names: Vec<String>,
    /// Names or Python files. The others are compared with the first.
    pub(crate) policies: Vec<String>,
    /// Overrides of the policies' own settings.
    pub(crate) settings: Vec<String>,
    pub(crate) is_quick: bool,
    /// Whether the references in hindsight are found too. Those that `out` has are shown in any case.
    pub(crate) wants_hindsight: bool,
    pub(crate) seeds: std::ops::Range<u64>,
    pub(crate) out: PathBuf,
}

impl Benchmark {
    /// Those that are ranked unless the user names others, as `--policy` takes them.
    pub(crate) const POLICIES: &str = "iapetus-search,greedy,janus,ground-relay";

    /// The seeds from `first` on: `count` of them, or else the usual number.
    pub(crate) fn seeds(first: u64, count: Option<u64>, is_quick: bool) -> std::ops::Range<u64> {
        first..first + count.unwrap_or(if is_quick { 2 } else { 3 })
    }

    /// Runs it, writes its files, and gives its Markdown. If some runs fail, the rest are still ranked,
    /// and the error comes second.
    pub(crate) fn run(
        &self,
        runner: &SweepRunner<'_>,
        notices: &mut Vec<String>,
    ) -> Result<(String, Result<(), Error>), Error> {
        let is_own = |setting: &&String| setting.trim_start().starts_with("policies.");
        if let Some(setting) = self.settings.iter().find(|setting| !is_own(setting)) {
            return Err(Error::Input(format!(
                "--set {setting} would change the benchmark; only keys under `policies.` may be set"
            )));
        }
        let suite = self.suite(notices)?;
        self.names.iter().try_for_each(|name| suite.case(name).map(drop))?;
        let is_wanted = |name| self.names.is_empty() || self.names.contains(name);
        let mut cases = Vec::new();
        for (place, case) in
            suite.scenarios.iter().enumerate().filter(|(_, it)| is_wanted(&it.name))
        {
            let scenario = suite.scenario(case, self.is_quick)?;
            let jobs = self.jobs(&case.name, place, &scenario, runner, notices)?;
            cases.push((case, scenario, jobs));
        }
        let all: Vec<_> = cases.iter().flat_map(|(.., jobs)| jobs).cloned().collect();
        let files = FILES.map(|name| self.out.join(name));
        all.iter().try_for_each(|job| Inputs::of(&job.scenario).protect(files.clone()))?;
        let [table, ranks, page] = files;
        runner.require_own(&table, ranking::is_table)?;
        runner.require_own(&ranks, |start| start.starts_with(ranking::TITLE))?;
        runner.require_own(&page, is_report)?;
        check_settings(&all, &self.out)?;
        let outcome = match runner.run(&all, &self.out) {
            Err(error @ Error::Input(_)) => return Err(error),
            outcome => outcome,
        };

        let on_seed = |scenario: &Scenario, seed| {
            let mut seeded = scenario.clone();
            seeded.seed = seed;
            seeded
        };
        let wanted = |name, scenario, seed| Wanted::new(name, on_seed(scenario, seed), &self.out);
        if self.wants_hindsight {
            let all = cases.iter().flat_map(|(case, scenario, _)| {
                self.seeds.clone().map(move |seed| wanted(&case.name, scenario, seed))
            });
            references::find_missing(all.collect(), runner)?;
        }

        let mut results = Vec::new();
        for (case, scenario, jobs) in &cases {
            let bracket = |seed| {
                runner.require_going()?;
                let tar_bound = tar_bound(&on_seed(scenario, seed))?;
                let reference = wanted(&case.name, scenario, seed).kept();
                Ok::<_, Error>((seed, Bracket { tar_bound, reference }))
            };
            let brackets = self.seeds.clone().map(bracket).collect::<Result<_, _>>()?;
            let mut runs = Vec::new();
            for job in jobs {
                runs.extend(job.find(&self.out)?.filter(ranking::is_ranked));
            }
            results.push(CaseResults { case, brackets, runs });
        }
        write_tables(&self.out)?;
        let _turn = Lock::of_sweep(&self.out)?;
        ranking::write_table(&results, &table)?;
        let text = ranking::markdown(&results, suite.version, self.is_quick);
        AtomicFile::claim(&ranks, true)?.finish_with(text.as_bytes())?;
        // Any file of this name was checked above: it is an earlier report, or --force allows
        // replacing it.
        let _ = std::fs::remove_file(page);
        let report = write_report(std::slice::from_ref(&self.out), notices);
        Ok((text, outcome.and(report.map(drop))))
    }

    /// A folder stays with the version that it began with, since its runs are compared with the new ones.
    fn suite(&self, notices: &mut Vec<String>) -> Result<&'static Suite, Error> {
        let ranks = std::fs::read_to_string(self.out.join("bench.md")).unwrap_or_default();
        let (begun, latest) = (ranking::version_in(&ranks), Suite::latest().version);
        match (self.version, begun) {
            (Some(asked), Some(begun)) if asked != begun => {
                let problem =
                    format!("it has version {begun} of the benchmark; choose another --out");
                return Err(Error::in_file(&self.out, problem));
            }
            (None, Some(begun)) if begun != latest => notices.push(format!(
                "{} keeps version {begun} of the benchmark; another --out gives version {latest}",
                self.out.display()
            )),
            _ => {}
        }
        Suite::of_version(self.version.or(begun).unwrap_or(latest))
    }

    /// The runs of the scenario `name`, which has that `place` in the suite.
    fn jobs(
        &self,
        name: &str,
        place: usize,
        scenario: &Scenario,
        runner: &SweepRunner<'_>,
        notices: &mut Vec<String>,
    ) -> Result<Vec<SweepJob>, Error> {
        let mut base = scenario.with_from("--set", &self.settings)?;
        let policies = runner.registry.choose_each(&mut base, &self.policies)?;
        let builder = SweepJobBuilder::new(&base, runner.registry)?;
        let mut jobs = Vec::new();
        for (rank, policy) in policies.iter().enumerate() {
            for seed in self.seeds.clone() {
                let mut job = builder.job(policy, Vec::new(), seed, [place, rank])?;
                if is_untrained(&job.scenario)? {
                    notices.push(format!(
                        "`{policy}` has no trained model for `{name}`, and is left out of it"
                    ));
                    break;
                }
                job.label.varied.push((SweepLabel::SCENARIO.into(), name.into()));
                jobs.push(job);
            }
        }
        Ok(jobs)
    }
}
