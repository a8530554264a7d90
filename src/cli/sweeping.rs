//! How the commands that do many runs start them, and show their progress.

use std::io;
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use clap::Args;

use super::args::Timeout;
use super::output::tell;
use super::process::launcher;
use crate::results::SweepLabel;
use crate::studies::sweep::{SweepHost, SweepRunner};
use crate::{Error, Registry};

#[derive(Args)]
pub(super) struct RunnerArgs {
    /// How many runs go at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Run finished ones again, as after a change to a policy, and replace files that are in the way
    #[arg(long)]
    force: bool,
    /// Have each run also write its steps, contacts and sunlight; one that lacks them runs again
    #[arg(long)]
    steps: bool,
    #[command(flatten)]
    timeout: Timeout,
}

impl RunnerArgs {
    pub(super) fn runner<'a>(&'a self, registry: &'a Registry) -> SweepRunner<'a> {
        SweepRunner {
            processes: self.jobs,
            force: self.force,
            steps: self.steps,
            host: self,
            registry,
        }
    }
}

impl SweepHost for RunnerArgs {
    /// This very program, since it may have plugins that `iapetus` lacks.
    fn command(&self, scenario: &Path, folder: &Path) -> io::Result<Command> {
        let mut words = launcher()?.into_iter();
        let mut command = Command::new(words.next().unwrap_or_default());
        command.args(words).arg("run").arg(scenario).arg("--out").arg(folder);
        command.args(["--force", "--in-sweep", "--timeout", &self.timeout.seconds.to_string()]);
        Ok(command)
    }

    fn kept(&self, count: usize) {
        match count {
            1 => tell("note", "1 finished run is kept; --force runs it again"),
            _ => tell("note", format!("{count} finished runs are kept; --force runs them again")),
        }
    }

    fn notice(&self, text: &str) {
        tell("note", text);
    }

    fn ended(
        &self,
        label: &SweepLabel,
        number: usize,
        total: usize,
        result: Result<Duration, Error>,
    ) {
        let name = label.describe();
        let text = match result {
            Ok(time) => format!("{name}, in {:.1} s", time.as_secs_f64()),
            Err(error) => format!("{name} FAILED: {error}"),
        };
        tell(&format!("{number}/{total}"), text);
    }
}
