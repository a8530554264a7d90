//! `explain`, `check-policy` and `diagnose`, which look into a policy and write no files.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use iapetus_formats::printable;
use serde::Deserialize;
use serde_json::{Value, json};

use super::host::{Host, NEVER, POLL_INTERVAL};
use super::request::ScenarioRequest;
use crate::experiment::{Call, PolicyHook};
use crate::studies::check_policy::{PolicyChecker, Verdict};
use crate::studies::diagnose::Diagnosis;
use crate::studies::explain::explain;
use crate::studies::repeat::build_again;
use crate::{Error, Experiment, Registry, TaskId};

const INTERRUPTED: &str = "interrupted";

#[derive(Deserialize)]
pub(super) struct ExplainRequest {
    scenario: ScenarioRequest,
    policy: Option<String>,
    task: u64,
}

impl ExplainRequest {
    /// Gives the account as a text.
    pub(super) fn execute(self, registry: &Registry, host: Arc<dyn Host>) -> Result<Value, Error> {
        let scenario = self.scenario.load_with(self.policy.as_ref(), registry, host.as_ref())?;
        let folder = self.scenario.source().results_folder();
        let experiment = match folder {
            Some(folder) => build_again(scenario, folder, registry)?,
            None => Experiment::new(scenario, registry)?,
        };
        let explanation = explain(watched(experiment, host), self.task, folder)?;
        match explanation.run {
            Ok(()) => Ok(printable(&explanation.text).into()),
            Err(error) => Err(Error::Failed(format!("{error}\n\n{}", explanation.text))),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct CheckRequest {
    scenario: ScenarioRequest,
    policy: Option<String>,
}

impl CheckRequest {
    /// Gives each check's name, verdict and detail. The error of a policy that fails has its failures.
    pub(super) fn execute(self, registry: &Registry, host: &dyn Host) -> Result<Value, Error> {
        let scenario = self.scenario.load_with(self.policy.as_ref(), registry, host)?;
        let checker = PolicyChecker::new(&scenario, registry, NEVER, drop)?;
        let (mut rows, mut failures) = (Vec::new(), String::new());
        let checked = checker.check_all(|name, verdict| {
            match verdict {
                Verdict::Passed(detail) => rows.push(json!([name, "ok", printable(&detail)])),
                Verdict::NotRun(detail) => rows.push(json!([name, "not run", printable(&detail)])),
                Verdict::Failed(detail) => failures += &format!("\n  {name}: {detail}"),
            }
            host.progress(rows.len() as u64, None, name);
            if host.wants_stop() { Err(Error::Failed(INTERRUPTED.into())) } else { Ok(()) }
        });
        match checked {
            Err(Error::Failed(problem)) => Err(Error::Failed(problem + &failures)),
            checked => checked.map(|()| rows.into()),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct DiagnoseRequest {
    scenario: ScenarioRequest,
    /// The one that runs, and its rival.
    policies: [String; 2],
    samples: u64,
}

impl DiagnoseRequest {
    /// Gives the comparison as a text.
    pub(super) fn execute(self, registry: &Registry, host: Arc<dyn Host>) -> Result<Value, Error> {
        let [policy, rival] = &self.policies;
        let mut scenario = self.scenario.load(registry, &self.policies, host.as_ref())?;
        registry.choose(&mut scenario, policy)?;
        let experiment = watched(Experiment::new(scenario, registry)?, host);
        let diagnosis = Diagnosis::run(experiment, rival, self.samples.max(1), registry)?;
        Ok(printable(&diagnosis.to_string()).into())
    }
}

/// Passes on the notices of `experiment`, and has its run end once the `host` wants to stop.
fn watched(mut experiment: Experiment, host: Arc<dyn Host>) -> Experiment {
    experiment.notices().iter().for_each(|notice| host.notice(notice));
    experiment.add_hook(Rc::new(Interrupter { host, asked: Instant::now().into() }));
    experiment
}

struct Interrupter {
    host: Arc<dyn Host>,
    asked: Cell<Instant>,
}

impl PolicyHook for Interrupter {
    fn entered(&self, _: Call, _: Option<TaskId>) {
        if self.asked.get().elapsed() < POLL_INTERVAL {
            return;
        }
        self.asked.set(Instant::now());
        if self.host.wants_stop() {
            // These runs have nothing to save, so they can end as they do when a policy fails.
            std::panic::resume_unwind(Box::new(INTERRUPTED.to_owned()));
        }
    }
}
