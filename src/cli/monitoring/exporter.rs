//! The endpoint from which Prometheus reads the metrics.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

use hyper::header::{CONTENT_TYPE, HeaderValue, USER_AGENT};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use iapetus_runtime::Telemetry;
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};
use tokio::net::TcpListener;

use super::scrapers::{Scraper, Scrapers};
use crate::{Error, Scenario};

/// Samples are held until the next upkeep, and a run that goes flat out makes many.
const UPKEEP_EVERY: Duration = Duration::from_secs(1);
const POLL_EVERY: Duration = Duration::from_millis(200);

/// The metrics endpoint, which serves until the process ends.
pub(crate) struct Exporter {
    endpoint: Arc<Endpoint>,
    linger: Duration,
}

/// The library has a server of its own, but that cannot say when it was scraped.
struct Endpoint {
    metrics: PrometheusHandle,
    scrapers: Mutex<Scrapers>,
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
        let metrics = (builder.and_then(PrometheusBuilder::install_recorder))
            .map_err(|error| scenario.invalid("metrics.listen", error))?;
        Telemetry::set_active(false);
        let endpoint = Arc::new(Endpoint { metrics, scrapers: Mutex::default() });
        endpoint
            .clone()
            .listen(address)
            .map_err(|error| scenario.invalid("metrics.listen", error))?;
        tracing::info!("serving metrics at http://{address}/metrics");
        Ok(Some(Self { endpoint, linger: Duration::from_secs_f64(scenario.metrics.linger_s) }))
    }

    /// From now on, a process that vanishes has failed.
    pub(crate) fn begin_run(&self) {
        Telemetry::set_active(true);
    }

    /// Says that the run has come to a proper end, and waits until every scraper has read that.
    pub(crate) fn end_run(self) {
        Telemetry::set_active(false);
        let ended = Instant::now();
        thread::sleep(self.linger);
        let mut is_expecting = true;
        while is_expecting {
            is_expecting =
                self.endpoint.with_scrapers(|it| it.is_any_expected(ended, Instant::now()));
            // The last of these is for the last answer to leave.
            thread::sleep(POLL_EVERY);
        }
    }
}

impl Endpoint {
    fn listen(self: Arc<Self>, address: SocketAddr) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind(address))?;
        let metrics = self.metrics.clone();
        runtime.spawn(async move {
            loop {
                tokio::time::sleep(UPKEEP_EVERY).await;
                metrics.run_upkeep();
            }
        });
        let serve = move || runtime.block_on(self.serve(listener));
        thread::Builder::new().name("metrics".into()).spawn(serve).map(drop)
    }

    async fn serve(self: Arc<Self>, listener: TcpListener) {
        loop {
            let Ok((stream, from)) = listener.accept().await else {
                // The process is probably out of file descriptors.
                tokio::time::sleep(POLL_EVERY).await;
                continue;
            };
            let endpoint = self.clone();
            let service = service_fn(move |request| {
                std::future::ready(Ok::<_, Infallible>(endpoint.answer(&request, from)))
            });
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
        }
    }

    fn answer<B>(&self, request: &Request<B>, from: SocketAddr) -> Response<String> {
        let mut response = Response::new(String::from("OK"));
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
        if request.uri().path() != "/health" {
            let agent = request.headers().get(USER_AGENT);
            let is_prometheus = agent.is_some_and(|it| it.as_bytes().starts_with(b"Prometheus"));
            let asked = Instant::now();
            *response.body_mut() = self.metrics.render();
            self.with_scrapers(|it| it.note(Scraper { address: from.ip(), is_prometheus }, asked));
        }
        response
    }

    fn with_scrapers<T>(&self, call: impl FnOnce(&mut Scrapers) -> T) -> T {
        call(&mut self.scrapers.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
