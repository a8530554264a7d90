//! Runs each job in a process of its own, so that no crash or hang takes the others with it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use clap::Args;

use super::job::{LOG, check_comparable};
use super::{Job, Row};
use crate::cli::tell;
use crate::watchdog::Patience;
use crate::{Error, Experiment, Registry, learned};

#[derive(Args, Clone)]
pub(crate) struct Runner {
    /// How many runs go at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Run finished ones again, as after a change to a policy
    #[arg(long)]
    pub(crate) force: bool,
    #[command(flatten)]
    patience: Patience,
}

impl Runner {
    /// Does those of `jobs` that `out` does not have yet. An input error means that none was started.
    pub(crate) fn run(&self, jobs: &[Job], out: &Path, registry: &Registry) -> Result<(), Error> {
        let mut due = Vec::new();
        for job in jobs {
            match job.find(out)?.filter(|row| row.summary.is_ok() && !self.force) {
                None => due.push(job),
                Some(row) if row.label.checksum == job.label.checksum => {}
                Some(row) => {
                    let problem = "this run had other settings or files; choose another --out, or \
                                   pass --force to run it again";
                    return Err(Error::in_file(&row.folder, problem));
                }
            }
        }
        fs::create_dir_all(out.join("runs")).map_err(|error| Error::in_file(out, error))?;
        let replaced: BTreeSet<_> = due.iter().map(|job| job.label.folder(out)).collect();
        let kept = Row::all(out)?;
        let kept = kept.iter().filter(|row| row.summary.is_ok() && !replaced.contains(&row.folder));
        check_comparable(kept.map(|row| &row.label).chain(due.iter().map(|job| &job.label)), out)?;
        if due.len() < jobs.len() {
            tell(
                "note",
                format!(
                    "{} finished runs are kept; --force runs them again",
                    jobs.len() - due.len()
                ),
            );
        }
        // Here, one at a time, or several runs would train the same model at once.
        for job in &due {
            if learned::is_untrained(&job.scenario)? {
                Experiment::new(job.scenario.clone(), registry)?;
            }
        }

        let (next, ended, failures) =
            (AtomicUsize::new(0), AtomicUsize::new(0), Mutex::new(Vec::new()));
        let work = || {
            while let Some(job) = due.get(next.fetch_add(1, Ordering::Relaxed)) {
                let (started, result) = (Instant::now(), self.run_one(job, out));
                let label = &job.label;
                let name = format!("{} {}", label.policy, label.setting());
                let name = format!("{}, seed {}", name.trim_end(), label.seed);
                let count = format!("{}/{}", ended.fetch_add(1, Ordering::Relaxed) + 1, due.len());
                match result {
                    Ok(()) => {
                        tell(&count, format!("{name}, in {:.1} s", started.elapsed().as_secs_f64()))
                    }
                    Err(error) => {
                        tell(&count, format!("{name} FAILED: {error}"));
                        failures.lock().into_iter().for_each(|mut all| all.push(label.folder(out)));
                    }
                }
            }
        };
        let cores = self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
        std::thread::scope(|scope| (0..cores.min(due.len())).for_each(|_| drop(scope.spawn(work))));
        let failures = failures.into_inner().unwrap_or_default();
        failures.first().map_or(Ok(()), |first| {
            let (count, log) = (failures.len(), first.join(LOG));
            Err(Error::Failed(format!(
                "{count} of {} runs failed, and the rest are kept; see {}",
                jobs.len(),
                log.display()
            )))
        })
    }

    fn run_one(&self, job: &Job, out: &Path) -> Result<(), Error> {
        let folder = job.label.folder(out);
        let (input, failed) = (folder.join("asked.toml"), |error| Error::writing(&folder, error));
        fs::create_dir_all(&folder).map_err(failed)?;
        // Before the label changes, so that an old result never passes for the new run's.
        let summary = folder.join("summary.json");
        if summary.exists() {
            fs::remove_file(summary).map_err(failed)?;
        }
        job.label.write(&folder)?;
        fs::write(&input, job.scenario.to_toml()).map_err(failed)?;
        let mut command = Command::new(std::env::current_exe().map_err(failed)?);
        command.arg("run").arg(&input).arg("--out").arg(&folder);
        command.args(["--force", "--timeout", &self.patience.timeout.to_string()]);
        // The scenario already has them, under whatever was varied.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"IAPETUS_") {
                command.env_remove(name);
            }
        }
        let log = File::create(folder.join(LOG)).map_err(failed)?;
        let status = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).status();
        let status =
            status.and_then(|status| fs::remove_file(&input).map(|()| status)).map_err(failed)?;
        match job.find(out)?.map(|row| row.summary) {
            Some(Err(problem)) if status.code().is_some() => Err(Error::Failed(problem)),
            Some(Ok(_)) => Ok(()),
            _ => Err(Error::Failed(format!("its process ended with {status}"))),
        }
    }
}
