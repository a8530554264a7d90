//! What a process tells the outside as it runs: logs, and metrics for Prometheus.

mod exporter;
mod scrapers;

use std::io::{IsTerminal, stderr};

use iapetus_formats::printable;
use tracing::Level;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::debug_fn;
use tracing_subscriber::prelude::*;

pub(crate) use self::exporter::Exporter;
use super::refusals::RefusedCertificates;
use super::stderr::Stderr;

/// zenoh warns at every attempt to reach a host that has not started yet. `hf-hub` logs as an
/// error each request that is about to be made again.
const DEFAULT_FILTER: &str = "warn,iapetus=info,zenoh=error,quinn=error,hf_hub=off";

/// Sends `tracing` events to standard error, as `RUST_LOG` selects them.
pub(crate) fn start_logs() {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| DEFAULT_FILTER.into());
    // A message may have a name from anybody's file.
    let fields = debug_fn(|line, field, value| {
        let text = printable(&format!("{value:?}"));
        if field.name() == "message" {
            write!(line, "{text}")
        } else {
            write!(line, "{field}={text}")
        }
    });
    let logs = tracing_subscriber::fmt::layer()
        .fmt_fields(fields.delimited(" "))
        .with_writer(|| Stderr)
        .with_ansi(stderr().is_terminal());
    let refusals = RefusedCertificates::default()
        .with_filter(Targets::new().with_target("zenoh", Level::WARN));
    // A program that embeds the command line may have set up its own.
    let _ = tracing_subscriber::registry().with(logs.with_filter(filter)).with(refusals).try_init();
}
