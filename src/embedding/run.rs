//! One run, on the caller's thread.

use std::cell::Cell;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::host::{Host, NEVER, POLL_INTERVAL};
use super::request::ScenarioRequest;
use crate::experiment::{RecordedRun, RunMonitor, RunOptions};
use crate::results::{ExtraTables, Output};
use crate::{Error, Experiment, Registry, Span, Statistics};

const CHECKPOINT_EVERY: Duration = Duration::from_secs(30);

#[derive(Deserialize)]
pub(super) struct RunRequest {
    scenario: ScenarioRequest,
    policy: Option<String>,
    out: PathBuf,
    force: bool,
    steps: bool,
    series_s: Option<f64>,
    /// The most that one call of the policy may take. Only a sweep's worker has this, because a policy
    /// that hangs can be stopped only by ending its process.
    timeout_s: Option<f64>,
}

impl RunRequest {
    pub(super) fn execute(self, registry: &Registry, host: Arc<dyn Host>) -> Result<(), Error> {
        let options = RunOptions {
            started: Instant::now(),
            pace: None,
            checkpoint_every: CHECKPOINT_EVERY,
            timeout: self.timeout_s.map_or(NEVER, Duration::from_secs_f64),
        };
        let scenario = self.scenario.load_with(self.policy.as_ref(), registry, host.as_ref())?;
        if scenario.metrics_address()?.is_some() {
            let problem = "only the `iapetus` program serves metrics";
            return Err(scenario.invalid("metrics.listen", problem).into());
        }
        self.scenario.source().notice_of_change(&scenario).iter().for_each(|it| host.notice(it));
        let experiment = Experiment::new(scenario, registry)?;
        experiment.notices().iter().for_each(|notice| host.notice(notice));
        let output = Output { folder: self.out, force: self.force };
        let extra = ExtraTables { steps: self.steps, series: self.series_s.map(Span::from_secs) };
        let run = RecordedRun::simulate(experiment, &options, Some(&output), extra)?;
        let monitor = Monitor {
            host: host.clone(),
            total: (!run.scenario().is_endless()).then(|| run.scenario().task_count()),
            shown: options.started,
            asked: Cell::new((options.started, false)),
        };
        let report =
            run.run(monitor, move |report| report.run.unwrap_or_else(|error| host.hung(error)));
        report.run?;
        report.files.transpose()?;
        report.validity
    }
}

struct Monitor {
    host: Arc<dyn Host>,
    total: Option<u64>,
    shown: Instant,
    /// When the host was last asked whether to stop, and its answer.
    asked: Cell<(Instant, bool)>,
}

impl RunMonitor for Monitor {
    fn task_ended(&mut self, statistics: &Statistics) {
        if self.shown.elapsed() >= POLL_INTERVAL || Some(statistics.released) == self.total {
            let tar = format!("TAR {:.1} %", 100.0 * statistics.tar());
            self.host.progress(statistics.released, self.total, &tar);
            self.shown = Instant::now();
        }
    }

    fn wants_stop(&self) -> bool {
        let (when, stops) = self.asked.get();
        if !stops && when.elapsed() >= POLL_INTERVAL {
            self.asked.set((Instant::now(), self.host.wants_stop()));
        }
        self.asked.get().1
    }
}
