//! The tables that spread a run over hosts and let it be watched. They change no simulated result.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::Scenario;
use super::networks::ONNX;
use super::sections::section;
use crate::error::ScenarioError;

/// Every host connects to every other, and each is a label of a metric.
const MAX_HOSTS: usize = 64;

section! {
    /// The `[deployment]` table.
    DeploymentSettings {
        /// Runs with different names can share a network and a router.
        pub name: String = "default".into(),
        /// The `HOST:PORT` of a zenoh router. Without one, hosts connect to each other.
        pub router: Option<String> = None,
        /// No step is booked sooner than this. It should cover a commit, which is five one-way trips.
        pub lead_s: f64 = 0.05,
        /// How long a role waits for an answer before it asks again.
        pub patience_s: f64 = 0.5,
        /// How long a host waits for the others at the start, and later for a coordinator that is
        /// silent or does not hear it.
        pub wait_s: f64 = 120.0,
        /// The seconds of the run that pass in each real one. Link rates scale with it. Real backends
        /// need 1.
        pub speed: f64 = 1.0,
    }
}

section! {
    /// A `[hosts.NAME]` table.
    HostSettings {
        /// The `HOST:PORT` at which it listens and the others dial it. The coordinator needs one, and
        /// so does each other host but the last by name. With a router, none does. If the name leads to
        /// loopback on the host itself, as a machine's own name does on Ubuntu, it listens on every
        /// IPv4 interface.
        pub address: Option<String> = None,
        /// Its satellites and stations, by name. A satellite brings its whole swarm. Exactly one host
        /// lists none: the coordinator, which runs all the rest, keeps the time and writes the results.
        pub nodes: Vec<String> = Vec::new(),
        /// `table` emulates the model by waiting. `torch` and `wgpu` run a checkpoint, and `onnx` a
        /// network, which `[measured]` names.
        pub backend: String = HostSettings::TABLE.into(),
        /// For libtorch `cpu`, `cuda` or `cuda:N`; for ONNX Runtime also `tensorrt`; for wgpu a part of
        /// an adapter's name. A host takes this and the next three keys from here, and never from
        /// `[measured]`.
        pub device: Option<String> = None,
        /// Whether libtorch computes in FP16.
        pub f16: bool = false,
        /// Whether libtorch computes in bfloat16.
        pub bf16: bool = false,
        /// The CPU threads that libtorch or ONNX Runtime uses.
        pub threads: Option<u16> = None,
    }
}

impl HostSettings {
    /// The backend that runs no model, and takes its times from the cost table.
    const TABLE: &str = "table";

    /// Whether the host runs the real model.
    pub fn is_real(&self) -> bool {
        self.backend != Self::TABLE
    }
}

section! {
    /// The `[metrics]` table.
    MetricsSettings {
        /// The `IP:PORT` or `localhost:PORT` on which Prometheus can scrape this process. The port may
        /// not be 0. In a deployment, give each host its own with `--set`.
        pub listen: Option<String> = None,
        /// Whether that may be other than a loopback address. It is plain HTTP, open to anyone.
        pub insecure: bool = false,
        /// How long to go on serving after the run at least, so that a last scrape sees the final
        /// counts.
        pub linger_s: f64 = 0.0,
    }
}

impl Scenario {
    /// Where to serve metrics, if anywhere.
    #[doc(hidden)]
    pub fn metrics_address(&self) -> Result<Option<SocketAddr>, ScenarioError> {
        let Some(text) = self.metrics.listen.as_deref().filter(|text| !text.is_empty()) else {
            return Ok(None);
        };
        let problem = match text.replacen("localhost:", "127.0.0.1:", 1).parse::<SocketAddr>() {
            Ok(address) if address.port() == 0 => "needs a port that Prometheus can know",
            Ok(address) if address.ip().is_loopback() || self.metrics.insecure => {
                return Ok(Some(address));
            }
            Ok(_) => {
                "is open to the network without a password; set metrics.insecure = true to allow that"
            }
            Err(_) => "must be IP:PORT, such as 127.0.0.1:9464",
        };
        Err(self.invalid("metrics.listen", problem))
    }

    pub(super) fn check_deployment(&self) -> Result<(), ScenarioError> {
        self.metrics_address()?;
        // Names become parts of key expressions and of paths.
        let is_plain = |name: &str| {
            (1..=64).contains(&name.len())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
        let plain = "a name has up to 64 ASCII letters, digits, `-` and `_`";
        if !is_plain(&self.deployment.name) {
            return Err(self.invalid("deployment.name", plain));
        }
        if self.hosts.len() > MAX_HOSTS {
            return Err(self.invalid("hosts", format!("the limit is {MAX_HOSTS} hosts")));
        }
        for (name, host) in &self.hosts {
            let refuse = |key: &str, problem: &str| {
                Err(self.invalid(&format!("hosts.{name}{key}"), problem))
            };
            if !is_plain(name) {
                return refuse("", plain);
            } else if ![HostSettings::TABLE, "torch", "wgpu", ONNX].contains(&host.backend.as_str())
            {
                return refuse(".backend", "must be one of: table, torch, wgpu, onnx");
            } else if host.is_real() && self.deployment.speed != 1.0 {
                return refuse(
                    ".backend",
                    "a real backend keeps real time, so deployment.speed must be 1",
                );
            } else if host.threads == Some(0) {
                return refuse(".threads", "must be at least 1");
            }
        }
        Ok(())
    }
}
