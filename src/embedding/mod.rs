//! What the Python extension stands on. Like the command line, it sits on top of the library, and
//! nothing else in the crate imports it.

mod episode;
mod host;
mod request;
mod run;
mod studies;

use std::path::PathBuf;
use std::sync::Arc;

pub use iapetus_formats::printable;
use serde::Deserialize;

pub use self::episode::{Episode, Turn};
pub use self::host::Host;
pub use crate::plugins::external::{Guest, Interpreter, Questions};
pub use crate::results::seal;
use crate::results::write_report;
use crate::{Error, Registry};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Request {
    Run(run::RunRequest),
    Sweep(studies::SweepRequest),
    Bench(studies::BenchRequest),
    Report(Vec<PathBuf>),
}

/// Does what the JSON `request` says. The results are files.
pub fn execute(request: &str, host: Arc<dyn Host>) -> Result<(), Error> {
    let registry = Registry::new().within(host.clone());
    match request::parse(request)? {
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
