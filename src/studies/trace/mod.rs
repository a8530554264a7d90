//! A run's timeline, as a file that Perfetto opens.
//!
//! The tasks are always those of the folder's `tasks.csv`. Steps, contacts and batteries come from its
//! other tables if it has them, and otherwise from repeating the run.

mod events;
mod repeated;
mod stored;
mod timeline;
mod tracks;
mod waits;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use iapetus_core::{Interval, Time};

pub(crate) use self::repeated::TraceHost;
use self::repeated::{Repeat, repeat};
use crate::results::{AtomicFile, SweepRun, TRACE_FILE, has_table, is_trace, require_ours};
use crate::shell::quoted_path;
use crate::{Error, Registry};

/// Which run to trace, and which part of it.
pub(crate) struct Trace {
    /// The results of one run.
    pub(crate) folder: PathBuf,
    /// The window, in seconds of the run. Without either end it is the whole run.
    pub(crate) from_s: Option<f64>,
    pub(crate) to_s: Option<f64>,
    /// The file to write, in place of the folder's `trace.json`.
    pub(crate) out: Option<PathBuf>,
    /// Whether the run may be repeated for what its tables lack.
    pub(crate) may_repeat: bool,
    /// Whether the folder's code may run then, whoever wrote it.
    pub(crate) trust: bool,
    /// How long the policy may take over one call.
    pub(crate) timeout: Duration,
}

impl Trace {
    /// Writes the trace, and gives its path. If a part cannot be had, `host` is told which and why.
    pub(crate) fn write(
        &self,
        registry: &Registry,
        host: Arc<dyn TraceHost>,
    ) -> Result<PathBuf, Error> {
        let (folder, window) = (self.folder.as_path(), self.window()?);
        require_a_run(folder)?;
        let path = self.out.clone().unwrap_or_else(|| folder.join(TRACE_FILE));
        require_ours(&path, "move it away, or choose another --out", is_trace)?;
        let file = AtomicFile::claim(&path, true)?;

        let mut timeline = stored::read(folder, window)?;
        if self.may_repeat && !timeline.lacks().is_empty() {
            let lacking = listed(&timeline.lacks());
            host.notice(&format!("repeating the run for its {lacking}; --no-repeat does without"));
            match repeat(&mut timeline, folder, self.trust, self.timeout, registry, host.clone()) {
                Ok(Repeat::Done) => {}
                Ok(Repeat::Interrupted) => return Err(Error::Failed("interrupted".into())),
                Err(error) => host.notice(&format!("the run cannot be repeated: {error}")),
            }
        }
        if !timeline.lacks().is_empty() {
            host.notice(&format!(
                "the trace has the run's tasks, but not its {}; a run records them with --steps and \
                 --series SECONDS",
                listed(&timeline.lacks())
            ));
        }
        file.finish_with(&tracks::lay_out(&timeline, stored::about(folder)?))?;
        Ok(path)
    }

    fn window(&self) -> Result<Interval, Error> {
        let time = |option: &str, seconds: Option<f64>, otherwise: Time| match seconds {
            None => Ok(otherwise),
            Some(seconds) if seconds >= 0.0 => Ok(Time::from_secs(seconds)),
            Some(seconds) => Err(Error::Input(format!(
                "{option} must be 0 or more seconds from the run's start, not {seconds}"
            ))),
        };
        let start = time("--from", self.from_s, Time::ZERO)?;
        let end = time("--to", self.to_s, Time::MAX)?;
        if start >= end {
            return Err(Error::Input(format!("the window from {start} s to {end} s is empty")));
        }
        Ok(Interval::new(start, end))
    }
}

fn require_a_run(folder: &Path) -> Result<(), Error> {
    if has_table(folder, "tasks.csv") {
        return Ok(());
    }
    let problem = match SweepRun::read_all(folder).ok().and_then(|runs| runs.into_iter().next()) {
        Some(run) => {
            format!("this is a sweep; name one of its runs, such as {}", quoted_path(&run.folder))
        }
        None => "this is not a folder with a run's tasks.csv; `iapetus run --out DIR` writes one"
            .to_owned(),
    };
    Err(Error::in_file(folder, problem))
}

/// As in "steps, contacts and batteries".
fn listed(parts: &[&str]) -> String {
    match parts.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => parts.concat(),
    }
}
