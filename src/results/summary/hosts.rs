//! What the summary of a deployed run says of its hosts.

use std::collections::BTreeMap;
use std::fmt;

use iapetus_formats::counted;
use iapetus_runtime::{HostRecord, LAG_ALLOWANCE};
use serde::Serialize;

use crate::Scenario;

/// Each map has every host, by name.
#[derive(Serialize)]
pub(super) struct Hosts {
    #[serde(rename = "hosts")]
    backends: BTreeMap<String, String>,
    lost_hosts: Vec<String>,
    restarts: BTreeMap<String, u32>,
    silent_s: BTreeMap<String, f64>,
    /// `None` for a host that was lost before it first said.
    worst_lag_s: BTreeMap<String, Option<f64>>,
    lag_allowance_s: f64,
}

impl Hosts {
    pub(super) fn new(scenario: &Scenario, records: &BTreeMap<String, HostRecord>) -> Self {
        let all = || records.iter().map(|(name, record)| (name.clone(), record));
        let backends =
            scenario.hosts.iter().map(|(name, host)| (name.clone(), host.backend.clone()));
        Self {
            backends: backends.collect(),
            lost_hosts: all().filter(|(_, it)| it.is_lost).map(|(name, _)| name).collect(),
            restarts: all().map(|(name, it)| (name, it.restarts)).collect(),
            silent_s: all().map(|(name, it)| (name, it.silent.as_secs_f64())).collect(),
            worst_lag_s: all()
                .map(|(name, it)| (name, it.worst_lag.map(|lag| lag.as_secs_f64())))
                .collect(),
            lag_allowance_s: LAG_ALLOWANCE.as_secs_f64(),
        }
    }
}

impl fmt::Display for Hosts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let present = self.backends.iter().filter(|(name, _)| !self.lost_hosts.contains(name));
        let present: Vec<_> =
            present.map(|(name, backend)| format!("{name} ({backend})")).collect();
        writeln!(f, "Run by {}; transfers between hosts are measured.", present.join(", "))?;
        if !self.lost_hosts.is_empty() {
            writeln!(f, "Lost before the end: {}.", self.lost_hosts.join(", "))?;
        }
        for ((name, &restarts), &silent_s) in self.restarts.iter().zip(self.silent_s.values()) {
            let silent = (silent_s > 0.0).then(|| format!("was silent for {silent_s:.1} s"));
            let restarted = (restarts > 0).then(|| format!("had {}", counted(restarts, "restart")));
            let troubles: Vec<_> = silent.into_iter().chain(restarted).collect();
            if !troubles.is_empty() {
                writeln!(f, "Host {name} {}.", troubles.join(" and "))?;
            }
        }
        let lag = |(name, lag_s): (&String, &Option<f64>)| match lag_s {
            Some(lag_s) => format!("{name} {lag_s:.2} s"),
            None => format!("{name} unknown"),
        };
        let lags: Vec<_> = self.worst_lag_s.iter().map(lag).collect();
        writeln!(
            f,
            "Worst lag, measured: {}. Lag beyond {} s counts as latency.",
            lags.join(", "),
            self.lag_allowance_s
        )
    }
}
