//! Which host runs which actors.

use std::collections::BTreeMap;

use iapetus_core::Domain;

use super::network::HostId;

/// Which host runs the actors of each swarm and station, as one of those hosts sees it.
#[derive(Clone, Debug)]
pub struct Placement {
    here: HostId,
    pub(super) hosts: usize,
    placed: BTreeMap<Domain, HostId>,
}

impl Placement {
    /// A deployment of `hosts`, seen from `here`. The coordinator runs whatever is not `placed`.
    pub fn new(
        here: HostId,
        hosts: usize,
        placed: impl IntoIterator<Item = (Domain, HostId)>,
    ) -> Self {
        Self { here, hosts, placed: placed.into_iter().collect() }
    }

    /// The host that this is seen from.
    pub fn here(&self) -> HostId {
        self.here
    }

    /// Whether this host runs the actors of `domain`.
    pub fn is_here(&self, domain: Domain) -> bool {
        self.host_of(domain) == self.here
    }

    /// Whether this host is the coordinator.
    pub fn is_coordinator(&self) -> bool {
        self.here == HostId::COORDINATOR
    }

    pub(super) fn host_of(&self, domain: Domain) -> HostId {
        self.placed.get(&domain).copied().unwrap_or(HostId::COORDINATOR)
    }

    pub(super) fn others(&self) -> impl Iterator<Item = HostId> + use<> {
        let here = self.here;
        (0..self.hosts).map(HostId).filter(move |&host| host != here)
    }
}
