//! What makes two runs the same run: for hosts that are to share one, and for resuming one.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use iapetus_core::Topology;
use toml::Value;

use crate::{Error, Scenario};

/// Every setting that bears on the run, by dotted key.
pub(crate) type Identity = BTreeMap<String, String>;

/// A file stands for its contents, since each machine keeps it in a place of its own.
pub(crate) fn identify(scenario: &Scenario, topology: &Topology) -> Result<Identity, Error> {
    let mut shared = scenario.clone();
    (shared.metrics, shared.deployment.router, shared.deployment.wait_s) = Default::default();
    (shared.measured.device, shared.measured.threads) = Default::default();
    for host in shared.hosts.values_mut() {
        (host.address, host.device, host.threads) = Default::default();
    }
    for policy in shared.policies.values_mut().filter(|policy| policy.contains_key("file")) {
        policy.remove("python");
    }
    let mut terms = BTreeMap::new();
    for (key, value) in shared.settings() {
        terms.insert(key, fingerprint(&value)?);
    }
    // The same settings could still give other swarms, where another processor rounds otherwise. This
    // name sorts after every key, so that a setting that differs is the one that is named.
    let nodes = rmp_serde::to_vec(topology).expect("plain data always encodes");
    terms.insert("{nodes and swarms}".into(), format!("{:08x}", crc32fast::hash(&nodes)));
    Ok(terms)
}

/// A setting's value, or what the file that it names holds.
pub(crate) fn fingerprint(value: &Value) -> Result<String, Error> {
    // Loading a scenario makes every path in it absolute.
    match value.as_str().map(Path::new).filter(|path| path.is_absolute()) {
        Some(path) if path.is_file() => {
            let bytes = fs::read(path).map_err(|error| Error::in_file(path, error))?;
            Ok(format!("a file with checksum {:08x}", crc32fast::hash(&bytes)))
        }
        Some(_) => Ok("a folder".into()),
        None => Ok(value.to_string()),
    }
}
