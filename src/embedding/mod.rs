//! What the Python extension stands on. Like the command line, it sits on top of the library, and
//! nothing else in the crate imports it.

mod episode;
mod facts;
mod host;
mod inspection;
mod request;
mod run;
mod studies;
mod timeline;

use std::path::PathBuf;
use std::sync::Arc;

pub use iapetus_formats::printable;
use serde::Deserialize;
use serde_json::Value;

pub use self::episode::{Episode, Turn};
pub use self::host::Host;
pub use crate::plugins::external::{Guest, Interpreter, Questions};
pub use crate::results::seal;
use crate::results::{latex_tables, write_report};
use crate::{Error, Registry};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Request {
    Run(run::RunRequest),
    Sweep(studies::SweepRequest),
    Bench(studies::BenchRequest),
    Report(Vec<PathBuf>),
    Latex(Vec<PathBuf>),
    Trace(timeline::TraceRequest),
    Explain(inspection::ExplainRequest),
    CheckPolicy(inspection::CheckRequest),
    Diagnose(inspection::DiagnoseRequest),
    Start(request::ScenarioRequest),
    Sources(request::EpisodeRequest),
}

/// The built-in policies, and the Python ones that `host` runs.
pub fn registry(host: Arc<dyn Host>) -> Registry {
    Registry::new().within(host)
}

/// Does what the JSON `request` says. It answers in JSON too, with null if the results are files.
pub fn execute(request: &str, host: Arc<dyn Host>) -> Result<String, Error> {
    let registry = registry(host.clone());
    let mut notices = Vec::new();
    let written = |()| Value::Null;
    let answer = match request::parse(request)? {
        Request::Run(run) => run.execute(&registry, host.clone()).map(written),
        Request::Sweep(sweep) => sweep.execute(&registry, host.as_ref()).map(written),
        Request::Bench(bench) => bench.execute(&registry, host.as_ref()).map(written),
        Request::Report(folders) => write_report(&folders, &mut notices).map(drop).map(written),
        Request::Latex(folders) => latex_tables(&folders, &mut notices).map(Value::from),
        Request::Trace(trace) => trace.execute(&registry, host.clone()),
        Request::Explain(explain) => explain.execute(&registry, host.clone()),
        Request::CheckPolicy(check) => check.execute(&registry, host.as_ref()),
        Request::Diagnose(diagnose) => diagnose.execute(&registry, host.clone()),
        Request::Start(scenario) => facts::start(&scenario),
        Request::Sources(episode) => facts::sources(&episode),
    };
    notices.iter().for_each(|notice| host.notice(notice));
    Ok(answer?.to_string())
}
