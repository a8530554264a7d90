//! One run, on the caller's thread.

use std::cell::Cell;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::{Host, ScenarioRequest};
use crate::experiment::{RecordedRun, RunMonitor, RunOptions};
use crate::results::{ExtraTables, Output};
use crate::{Error, Experiment, Registry, Span, Statistics};

/// How often the host hears from a run. Each time may have to wait for the interpreter's lock.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(100);
const CHECKPOINT_EVERY: Duration = Duration::from_secs(30);
const NEVER_S: f64 = 1e9;

#[derive(Deserialize)]
pub(super) struct Run {
    scenario: ScenarioRequest,
    policy: Option<String>,
    out: PathBuf,
    force: bool,
    steps: bool,
    series_s: Option<f64>,
    /// Only for a process that may be ended.
    timeout_s: Option<f64>,
}

impl Run {
    pub(super) fn execute(self, registry: &Registry, host: Arc<dyn Host>) -> Result<(), Error> {
        let options = RunOptions {
            started: Instant::now(),
            pace: None,
            checkpoint_every: CHECKPOINT_EVERY,
            timeout: Duration::from_secs_f64(self.timeout_s.unwrap_or(NEVER_S)),
        };
        let mut scenario = self.scenario.load(registry, self.policy.as_slice(), host.as_ref())?;
        if let Some(policy) = &self.policy {
            registry.choose(&mut scenario, policy)?;
        }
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
        let report = run.run(monitor, move |report| {
            report.run.unwrap_or_else(|it| {
                host.hung(Error::Failed(iapetus_formats::printable(&it.to_string())))
            })
        });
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
    fn started(&mut self, _: &Statistics) {}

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

    fn winding_up(&mut self) {}
}
