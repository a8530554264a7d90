//! What a process tells the outside as it runs: logs, and metrics for Prometheus.

use std::io::{IsTerminal, stderr};
use std::time::Duration;

use iapetus_runtime::Telemetry;
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder};
use tracing::Level;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::refusals::RefusedCertificates;
use super::stderr::Stderr;
use crate::{Error, Scenario};

/// zenoh warns at every attempt to reach a host that has not started yet.
const DEFAULT_FILTER: &str = "warn,iapetus=info,zenoh=error,quinn=error";

/// Sends `tracing` events to standard error, as `RUST_LOG` selects them.
pub(crate) fn start_logs() {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| DEFAULT_FILTER.into());
    let logs =
        tracing_subscriber::fmt::layer().with_writer(|| Stderr).with_ansi(stderr().is_terminal());
    let refusals = RefusedCertificates::default()
        .with_filter(Targets::new().with_target("zenoh", Level::WARN));
    // A program that embeds the command line may have set up its own.
    let _ = tracing_subscriber::registry().with(logs.with_filter(filter)).with(refusals).try_init();
}

/// The metrics endpoint, which serves until the process ends.
pub(crate) struct Exporter {
    linger: Duration,
}

impl Exporter {
    /// Starts to serve, if the scenario asks for it.
    pub(crate) fn start(scenario: &Scenario) -> Result<Option<Self>, Error> {
        let Some(address) = scenario.metrics_address()? else { return Ok(None) };
        // Without buckets a histogram comes out as a summary, which cannot be added up over hosts.
        let builder = Telemetry::BUCKETS.iter().try_fold(
            PrometheusBuilder::new(),
            |builder, (name, bounds)| {
                builder.set_buckets_for_metric(Matcher::Full((*name).into()), bounds)
            },
        );
        // Samples are held until the next upkeep, and a run that goes flat out makes many.
        let builder = builder.map(|builder| builder.upkeep_timeout(Duration::from_secs(1)));
        (builder.and_then(|builder| builder.with_http_listener(address).install()))
            .map_err(|error| scenario.invalid("metrics.listen", error))?;
        tracing::info!("serving metrics at http://{address}/metrics");
        Ok(Some(Self { linger: Duration::from_secs_f64(scenario.metrics.linger_s) }))
    }

    /// Gives Prometheus time for a last scrape.
    pub(crate) fn linger(self) {
        std::thread::sleep(self.linger);
    }
}
