//! What the Python extension stands on. Like the command line, it sits on top of the library, and
//! nothing else in the crate imports it.

mod episode;
mod run;
mod studies;

use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;

pub use self::episode::{Episode, Turn};
use crate::experiment::{Purpose, ScenarioSource};
pub use crate::plugins::external::{Guest, Interpreter, Questions};
pub use crate::results::seal;
use crate::results::write_report;
use crate::studies::bench::load_named;
use crate::{Error, Registry, Scenario};

/// The program that has loaded the library, and that talks to the user.
pub trait Host: Interpreter {
    /// Something that the user should know.
    fn notice(&self, text: &str);

    /// So many tasks or runs have ended, out of `total` if there is an end.
    fn progress(&self, done: u64, total: Option<u64>, text: &str);

    /// Whether the user has asked to stop. It is called often, and only on the thread of [`execute`].
    fn wants_stop(&self) -> bool;

    /// The policy has outlasted its timeout, and its results are saved. This should end the process.
    fn hung(&self, error: Error);
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Request {
    Run(run::Run),
    Sweep(studies::Sweep),
    Bench(studies::Bench),
    Report(Vec<PathBuf>),
}

/// Does what the JSON `request` says. The results are files.
pub fn execute(request: &str, host: Arc<dyn Host>) -> Result<(), Error> {
    let registry = Registry::new().within(host.clone());
    match parse(request)? {
        Request::Run(run) => run.execute(&registry, host),
        Request::Sweep(sweep) => sweep.execute(&registry, host.as_ref()),
        Request::Bench(bench) => bench.execute(&registry, host.as_ref()),
        Request::Report(folders) => {
            let mut notices = Vec::new();
            let written = write_report(&folders, &mut notices);
            notices.iter().for_each(|notice| host.notice(notice));
            written.map(drop)
        }
    }
}

fn parse<'a, T: Deserialize<'a>>(request: &'a str) -> Result<T, Error> {
    serde_json::from_str(request).map_err(|error| Error::Input(error.to_string()))
}

/// A scenario, with `KEY=VALUE` overrides.
#[derive(Deserialize)]
struct ScenarioRequest {
    /// What the command line takes.
    source: String,
    overrides: Vec<String>,
    #[serde(default)]
    trust: bool,
}

impl ScenarioRequest {
    fn source(&self) -> ScenarioSource<'_> {
        ScenarioSource { name: &self.source, overrides: &self.overrides, trust: self.trust }
    }

    /// The scenario, for a run of these `policies`, or with none of its own.
    fn load(
        &self,
        registry: &Registry,
        policies: &[String],
        host: &dyn Host,
    ) -> Result<Scenario, Error> {
        let mut notices = Vec::new();
        let loaded =
            load_named(&self.source(), Purpose::Policies(registry, policies), &mut notices);
        notices.iter().for_each(|notice| host.notice(notice));
        loaded
    }

    /// The scenario, for a run of none of its policies.
    fn load_world(&self) -> Result<Scenario, Error> {
        load_named(&self.source(), Purpose::World, &mut Vec::new())
    }
}
