//! From a scenario's `[hosts]` to who runs what, and who dials whom.

use std::collections::BTreeMap;

use iapetus_core::Topology;
use iapetus_runtime::{HostId, Placement};
use iapetus_transport::{Address, Route};

use crate::experiment::node_named;
use crate::{Error, Scenario};

/// The hosts of a scenario, as one of them sees them.
pub(super) struct Layout {
    /// The coordinator, and then the others by name.
    pub(super) hosts: Vec<String>,
    pub(super) here: HostId,
}

impl Layout {
    pub(super) fn new(scenario: &Scenario, name: &str) -> Result<Self, Error> {
        let hosts = host_names(scenario)?;
        let real = hosts.iter().find(|&host| scenario.hosts[host].is_real());
        if let Some(host) = real.filter(|_| !scenario.has_real_images() && !scenario.has_networks())
        {
            let problem = "a real backend needs measured.model_dir and measured.data_dir, or measured.onnx_file";
            return Err(scenario.invalid(&format!("hosts.{host}.backend"), problem).into());
        }
        let here = hosts.iter().position(|host| host == name).map(HostId).ok_or_else(|| {
            Error::Input(format!(
                "the scenario has no host `{name}`; its hosts are {}",
                hosts.join(", ")
            ))
        })?;
        Ok(Self { hosts, here })
    }

    pub(super) fn name(&self) -> &str {
        &self.hosts[self.here.0]
    }

    pub(super) fn is_coordinator(&self) -> bool {
        self.here == HostId::COORDINATOR
    }

    /// Each host dials those before it, so the last needs no address.
    pub(super) fn route(&self, scenario: &Scenario) -> Result<Route, Error> {
        let parsed = |key: &str, text: &str| {
            text.parse::<Address>().map_err(|problem| scenario.invalid(key, problem))
        };
        if let Some(router) =
            scenario.deployment.router.as_deref().filter(|router| !router.is_empty())
        {
            return Ok(Route::Router(parsed("deployment.router", router)?));
        }
        let mut addresses = Vec::new();
        for (index, host) in self.hosts.iter().enumerate() {
            let key = format!("hosts.{host}.address");
            let address = scenario.hosts[host].address.as_deref();
            match address.map(|text| parsed(&key, text)).transpose()? {
                Some(address) if addresses.contains(&address) => {
                    return Err(scenario.invalid(&key, "another host has this address").into());
                }
                Some(address) => addresses.push(address),
                None if index + 1 == self.hosts.len() => {}
                None => {
                    let problem = "is needed, unless deployment.router is set";
                    return Err(scenario.invalid(&key, problem).into());
                }
            }
        }
        let listen = addresses.get(self.here.0).cloned();
        addresses.truncate(self.here.0);
        Ok(Route::Direct { listen, dial: addresses })
    }

    pub(super) fn placement(
        &self,
        scenario: &Scenario,
        topology: &Topology,
    ) -> Result<Placement, Error> {
        let mut placed = BTreeMap::new();
        for (index, host) in self.hosts.iter().enumerate() {
            let refuse = |problem| scenario.invalid(&format!("hosts.{host}.nodes"), problem);
            for name in &scenario.hosts[host].nodes {
                let node = node_named(topology, name).map_err(refuse)?;
                let &mut (owner, other) =
                    placed.entry(topology.domain_of(node)).or_insert((index, name));
                if owner != index {
                    let owner = &self.hosts[owner];
                    let problem = format!(
                        "`{name}` goes with `{other}`, which is on `{owner}`; a swarm has one host"
                    );
                    return Err(refuse(problem).into());
                }
            }
        }
        let placed = placed.into_iter().map(|(domain, (host, _))| (domain, HostId(host)));
        Ok(Placement::new(self.here, self.hosts.len(), placed))
    }
}

/// Everyone who needs a certificate: the hosts, and the router if there is one.
pub(crate) fn certificate_holders(scenario: &Scenario) -> Result<Vec<String>, Error> {
    let (mut holders, router) = (host_names(scenario)?, "router".to_owned());
    if scenario.deployment.router.is_some() && !holders.contains(&router) {
        holders.push(router);
    }
    Ok(holders)
}

/// The coordinator, and then the other hosts by name.
fn host_names(scenario: &Scenario) -> Result<Vec<String>, Error> {
    let (mut hosts, others): (Vec<_>, Vec<_>) =
        scenario.hosts.keys().cloned().partition(|host| scenario.hosts[host].nodes.is_empty());
    let problem = match hosts.as_slice() {
        [] if others.is_empty() => {
            "the scenario has no `[hosts.NAME]` tables; docs/how-to/deployment.md shows them".into()
        }
        [] => "every host lists `nodes`, but one must list none: it runs the rest, and coordinates"
            .into(),
        [_] => {
            hosts.extend(others);
            return Ok(hosts);
        }
        [first, second, ..] => {
            format!("hosts `{first}` and `{second}` list no `nodes`, but only one can run the rest")
        }
    };
    Err(Error::Input(problem))
}
