//! Runs each job in a process of its own, so that no crash or hang takes the others with it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use iapetus_formats::counted;

use super::cluster::{Cluster, run_on};
use super::job::SweepJob;
use super::notices;
use super::versions::{misfits, set_aside};
use crate::models::is_untrained;
use crate::results::{AtomicFile, Lock, OUTDATED, SweepLabel, SweepRun, refuse_link, require_ours};
use crate::{Error, Experiment, Registry};

/// How often a run is checked for having ended.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The program that a sweep runs in. It knows how to start a run, and shows the progress.
pub(crate) trait SweepHost: Sync {
    /// A command that runs the `scenario` file, and replaces any results in `folder` with its own.
    /// It must take `--steps` as a last argument, and end when its standard input closes.
    fn command(&self, scenario: &Path, folder: &Path) -> io::Result<Command>;

    /// The machines that do the runs in place of that command, if there are any.
    fn cluster(&self) -> Option<&dyn Cluster> {
        None
    }

    /// Where that command's policies look for modules, besides `PYTHONPATH`.
    fn module_path(&self) -> &[PathBuf] {
        &[]
    }

    /// That many of the jobs had finished before, and are not run again.
    fn kept(&self, count: usize);

    /// Something that runs have noted, and that the user should know.
    fn notice(&self, text: &str);

    /// Whether the runs under way are to be ended, and no more started.
    fn wants_stop(&self) -> bool {
        false
    }

    /// The `number`-th of `total` runs has ended, after that time or with that error.
    fn ended(
        &self,
        label: &SweepLabel,
        number: usize,
        total: usize,
        result: Result<Duration, Error>,
    );
}

pub(crate) struct SweepRunner<'a> {
    /// How many runs go at once. `None` is one for each core.
    pub(crate) processes: Option<NonZeroUsize>,
    /// Whether finished runs are done again.
    pub(crate) force: bool,
    /// Whether each run writes `steps.csv`. A finished run without one is then done again.
    pub(crate) steps: bool,
    pub(crate) host: &'a dyn SweepHost,
    pub(crate) registry: &'a Registry,
}

impl SweepRunner<'_> {
    /// What to do about a file of the user's that is in the way.
    pub(super) const REMEDY: &'static str = "move it away, choose another --out, or pass --force";

    /// Does those of `jobs` that `out` does not have yet. An input error means that none was started.
    pub(crate) fn run(&self, jobs: &[SweepJob], out: &Path) -> Result<(), Error> {
        let due = self.due(jobs, out)?;
        let due: Vec<_> = due.iter().collect();
        // Missing models are trained here, one at a time. Otherwise several runs would each train the
        // same one.
        for job in &due {
            if is_untrained(&job.scenario)? {
                // A setting that this run leaves unused is no mistake, since another run may use
                // it.
                let mut scenario = job.scenario.clone();
                scenario.accept_unused("");
                Experiment::new(scenario, self.registry)?;
            }
        }
        let failed = self.run_in_parallel(&due, out);
        let is_one_version = self.require_one_version(&due, out);
        self.require_going()?;
        notices::gather(&due, out).iter().for_each(|notice| self.host.notice(notice));
        is_one_version?;
        let Some(first) = failed.first() else { return Ok(()) };
        Err(Error::Failed(format!(
            "{} of {} runs failed, and the rest are kept; see {}",
            failed.len(),
            jobs.len().max(due.len()),
            first.label.folder(out).join(SweepRun::LOG_FILE).display()
        )))
    }

    /// Fails once the host wants to stop.
    pub(crate) fn require_going(&self) -> Result<(), Error> {
        if self.host.wants_stop() {
            return Err(Error::Failed("interrupted; the finished runs are kept".into()));
        }
        Ok(())
    }

    /// Refuses a file at `path` that would be made anew, unless `is_ours` knows it by its start.
    pub(crate) fn require_own(
        &self,
        path: &Path,
        is_ours: impl FnOnce(&str) -> bool,
    ) -> Result<(), Error> {
        require_ours(path, Self::REMEDY, |start| self.force || is_ours(start))
    }

    /// Sets aside the runs that have met other code than the rest of their policy, as when that was
    /// edited while the `done` ones ran.
    fn require_one_version(&self, done: &[&SweepJob], out: &Path) -> Result<(), Error> {
        let _turn = Lock::of_sweep(out)?;
        let policies: BTreeSet<_> = done.iter().map(|job| &job.label.policy).collect();
        let places: BTreeMap<_, _> =
            done.iter().map(|job| job.label.folder(out)).zip(0..).collect();
        let mut runs = SweepRun::read_all(out)?;
        runs.retain(|run| policies.contains(&run.label.policy));
        // The first run of each policy sets the version that the others must match. Kept runs come
        // first, or last under --force, which was meant to replace them.
        let kept = if self.force { i64::MAX } else { -1 };
        runs.sort_by_key(|run| places.get(&run.folder).copied().unwrap_or(kept));
        let misfits = misfits(&runs)?;
        misfits.iter().try_for_each(|(run, _)| set_aside(run, out))?;
        let Some((run, difference)) = misfits.first() else { return Ok(()) };
        Err(Error::Failed(format!(
            "`{}` has run with two versions of {difference}, so {} went to {}; --force runs all with \
             today's code",
            run.label.policy,
            counted(misfits.len(), "run"),
            out.join(OUTDATED).display()
        )))
    }

    pub(super) fn lacks_steps(&self, run: &SweepRun) -> bool {
        self.steps && !run.folder.join("steps.csv").exists()
    }

    /// Gives the jobs that failed.
    fn run_in_parallel<'a>(&self, jobs: &[&'a SweepJob], out: &Path) -> Vec<&'a SweepJob> {
        let next = AtomicUsize::new(0);
        let ended = AtomicUsize::new(0);
        let failed = Mutex::new(Vec::new());
        let work = || {
            while let Some(&job) = jobs.get(next.fetch_add(1, Ordering::Relaxed))
                && !self.host.wants_stop()
            {
                let started = Instant::now();
                let result = self.run_one(job, out).map(|()| started.elapsed());
                if result.is_err() {
                    failed.lock().unwrap_or_else(PoisonError::into_inner).push(job);
                }
                let number = ended.fetch_add(1, Ordering::Relaxed) + 1;
                self.host.ended(&job.label, number, jobs.len(), result);
            }
        };
        let processes = self.processes.or(std::thread::available_parallelism().ok());
        std::thread::scope(|scope| {
            for _ in 0..processes.map_or(1, usize::from).min(jobs.len()) {
                scope.spawn(work);
            }
        });
        failed.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_one(&self, job: &SweepJob, out: &Path) -> Result<(), Error> {
        let folder = job.label.folder(out);
        let failed = |error| Error::writing(&folder, error);
        refuse_link(&folder)?;
        fs::create_dir_all(&folder).map_err(failed)?;
        // Another sweep may be doing this very run, or one that was killed may have left it going.
        let _turn = Lock::await_file(&folder.join(SweepRun::LOG_FILE))?;
        Lock::await_idle(&folder)?;
        let is_done = |run: SweepRun| {
            run.summary.is_ok() && job.has_settings_of(&run) && !self.lacks_steps(&run)
        };
        if !self.force && job.find(out)?.is_some_and(is_done) {
            return Ok(());
        }
        // The summary goes before the label changes, so that an old result never passes for this run's.
        let summary = folder.join("summary.json");
        if summary.exists() {
            fs::remove_file(summary).map_err(failed)?;
        }
        job.label.write(&folder)?;
        let Some(cluster) = self.host.cluster() else { return self.run_here(job, out) };
        run_on(cluster, &job.scenario, &folder, self.steps, self.registry)?;
        job.find(out)?.map_or(Ok(()), |run| run.summary.map(drop).map_err(Error::Failed))
    }

    fn run_here(&self, job: &SweepJob, out: &Path) -> Result<(), Error> {
        let folder = job.label.folder(out);
        let (input, log) = (folder.join("asked.toml"), folder.join(SweepRun::LOG_FILE));
        let failed = |error| Error::writing(&folder, error);
        AtomicFile::claim(&input, true)?.finish_with(job.scenario.to_toml().as_bytes())?;
        let mut command = self.host.command(&input, &folder).map_err(failed)?;
        command.args(self.steps.then_some("--steps"));
        // Settings from the environment are in the scenario already. Read again, they would override
        // what was varied.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"IAPETUS_") {
                command.env_remove(name);
            }
        }
        let log = File::create(log).map_err(failed)?;
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(log);
        let mut child = command.spawn().map_err(failed)?;
        // The run ends when this closes, so it cannot outlive the sweep.
        let _lifeline = child.stdin.take();
        let status = loop {
            match child.try_wait().map_err(failed)? {
                Some(status) => break status,
                None if self.host.wants_stop() => child.kill().map_err(failed)?,
                None => {}
            }
            std::thread::sleep(POLL_INTERVAL);
        };
        fs::remove_file(&input).map_err(failed)?;
        match job.find(out)?.map(|run| run.summary) {
            Some(Ok(_)) => Ok(()),
            Some(Err(problem)) if status.code().is_some() => Err(Error::Failed(problem)),
            _ => Err(Error::Failed(format!("its process ended with {status}"))),
        }
    }
}
