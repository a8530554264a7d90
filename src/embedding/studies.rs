//! Sweeps and the benchmark, whose runs are processes that the host says how to start.

use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use serde::Deserialize;

use super::host::{Host, POLL_INTERVAL};
use super::request::ScenarioRequest;
use crate::results::{INPUTS, SweepLabel};
use crate::studies::bench::Benchmark;
use crate::studies::sweep::{
    Axis, Cluster, Files, Grid, Order, Shard, SweepHost, SweepRunner, write_tables,
};
use crate::{Error, Registry};

#[derive(Deserialize)]
pub(super) struct SweepRequest {
    scenario: ScenarioRequest,
    policies: Vec<String>,
    vary: Vec<(String, Vec<String>)>,
    seeds: u64,
    out: PathBuf,
    workers: Workers,
}

impl SweepRequest {
    pub(super) fn execute(self, registry: &Registry, host: &dyn Host) -> Result<(), Error> {
        let axis = |(key, values): (String, _)| {
            Axis::new(&key, values).map_err(|cause| Error::Input(format!("vary `{key}`: {cause}")))
        };
        let axes = self.vary.into_iter().map(axis).collect::<Result<_, _>>()?;
        let base = self.scenario.load(registry, &self.policies, host)?;
        let grid = Grid { base, policies: self.policies, axes, seeds: self.seeds };
        let mut jobs = grid.jobs(Shard::ALL, &self.out, registry)?;
        jobs.iter_mut().for_each(|job| name_inputs_relatively(&mut job.label, &self.out));
        let outcome = self.workers.oversee(registry, host, |runner| runner.run(&jobs, &self.out));
        // The runs that did finish are worth their tables, even if others failed.
        if !matches!(outcome, Err(Error::Input(_))) {
            write_tables(&self.out)?;
        }
        outcome
    }
}

/// A varied DataFrame is a file in the sweep's own folder, and its path is a part of the run's name. This
/// makes the path relative, so that the runs are still found after the sweep has been moved.
fn name_inputs_relatively(label: &mut SweepLabel, out: &Path) {
    // Release 0.1.0 named such a run after the whole path. A run that has that name keeps it.
    let Some(root) = out.canonicalize().ok().filter(|_| !label.folder(out).exists()) else {
        return;
    };
    let (whole, own) = (format!("\"{}/", root.join(INPUTS).display()), format!("\"{INPUTS}/"));
    label.varied.iter_mut().for_each(|(_, value)| *value = value.replace(&whole, &own));
}

#[derive(Deserialize)]
pub(super) struct BenchRequest {
    names: Vec<String>,
    policies: Option<Vec<String>>,
    overrides: Vec<String>,
    quick: bool,
    hindsight: bool,
    suite: Option<u32>,
    first_seed: u64,
    seeds: Option<u64>,
    out: PathBuf,
    workers: Workers,
}

impl BenchRequest {
    pub(super) fn execute(self, registry: &Registry, host: &dyn Host) -> Result<(), Error> {
        let Self { names, policies, overrides: settings, quick, seeds, out, workers, .. } = self;
        let policies =
            policies.unwrap_or_else(|| Benchmark::POLICIES.split(',').map(Into::into).collect());
        let seeds = Benchmark::seeds(self.first_seed, seeds, quick);
        let benchmark = Benchmark {
            version: self.suite,
            names,
            policies,
            settings,
            is_quick: quick,
            wants_hindsight: self.hindsight,
            seeds,
            out,
        };
        let mut notices = Vec::new();
        let ran = workers.oversee(registry, host, |runner| benchmark.run(runner, &mut notices)?.1);
        notices.iter().for_each(|notice| host.notice(notice));
        ran
    }
}

/// How the runs are started.
#[derive(Deserialize)]
struct Workers {
    /// A program and its arguments, to which a run's scenario file and folder are added.
    program: PathBuf,
    arguments: Vec<String>,
    /// Where that program looks for modules.
    module_path: Vec<PathBuf>,
    /// Whether the host's cluster does the runs, in place of that program.
    has_cluster: bool,
    jobs: Option<NonZeroUsize>,
    force: bool,
    steps: bool,
}

impl Workers {
    /// Does `work` on another thread, so that this one is free to notice Ctrl-C.
    fn oversee(
        &self,
        registry: &Registry,
        host: &dyn Host,
        work: impl FnOnce(&SweepRunner<'_>) -> Result<(), Error> + Send,
    ) -> Result<(), Error> {
        let (stops, first_failure) = Default::default();
        let overseer = Overseer { workers: self, host, stops, first_failure };
        let (working, ended) = channel::<()>();
        let done = std::thread::scope(|scope| {
            let worker = scope.spawn(|| {
                let _working = working;
                let Self { jobs: processes, force, steps, .. } = *self;
                work(&SweepRunner { processes, force, steps, host: &overseer, registry })
            });
            while ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                overseer.stops.fetch_or(host.wants_stop(), Ordering::Relaxed);
            }
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        match (done, overseer.first_failure.get()) {
            (Err(Error::Failed(problem)), Some(first)) => {
                Err(Error::Failed(format!("{problem}\n{first}")))
            }
            (done, _) => done,
        }
    }
}

struct Overseer<'a> {
    workers: &'a Workers,
    host: &'a dyn Host,
    stops: AtomicBool,
    /// It goes into the error, since the logs that this points to may be in a scratch folder.
    first_failure: OnceLock<String>,
}

impl Cluster for Overseer<'_> {
    fn run(&self, order: &Order) -> Result<Files, Error> {
        let order = serde_json::to_string(order).expect("plain data always encodes");
        self.host.run_on_cluster(&order, &|| self.wants_stop())
    }
}

impl SweepHost for Overseer<'_> {
    fn command(&self, scenario: &Path, folder: &Path) -> io::Result<Command> {
        let mut command = Command::new(&self.workers.program);
        command.args(&self.workers.arguments).args([scenario, folder]);
        // The worker sets its own module path. Until then, nothing may come from the working directory.
        command.env("PYTHONSAFEPATH", "1");
        // Ctrl-C is for the host, which ends the runs itself.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        Ok(command)
    }

    fn cluster(&self) -> Option<&dyn Cluster> {
        self.workers.has_cluster.then_some(self)
    }

    fn module_path(&self) -> &[PathBuf] {
        &self.workers.module_path
    }

    fn wants_stop(&self) -> bool {
        self.stops.load(Ordering::Relaxed)
    }

    fn kept(&self, count: usize) {
        self.host.notice(&format!("finished runs that are kept: {count}; --force repeats them"));
    }

    fn notice(&self, text: &str) {
        self.host.notice(text);
    }

    fn ended(
        &self,
        label: &SweepLabel,
        number: usize,
        total: usize,
        result: Result<Duration, Error>,
    ) {
        if self.wants_stop() {
            return;
        }
        if let Err(error) = result {
            let failure = format!("{} failed: {error}", label.describe());
            self.host.notice(&failure);
            let _ = self.first_failure.set(failure);
        }
        self.host.progress(number as u64, Some(total as u64), &label.describe());
    }
}
