//! What never changes in a run: the nodes, their planes and their swarms.

use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::cached::Cached;
use crate::{Domain, NodeId, SwarmId};

/// A satellite's name and place in the constellation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Satellite {
    /// The name in the user's files and in results.
    pub name: String,
    /// Its orbital plane, counted from 0.
    pub plane: u32,
    /// Its position along that plane, counted from 0 in the direction of flight.
    pub slot: u32,
    /// The name of its shell, if the scenario has `[[shells]]`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shell: Option<String>,
}

impl Satellite {
    /// A satellite at `slot` of `plane`.
    pub fn new(name: impl Into<String>, plane: u32, slot: u32) -> Self {
        Self { name: name.into(), plane, slot, shell: None }
    }
}

/// A leader and the satellites one hop from it that it coordinates.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Swarm {
    members: Vec<NodeId>,
}

impl Swarm {
    /// The most satellites in a swarm: a leader and its four grid neighbours.
    pub const MAX_SIZE: usize = 5;

    /// A swarm of `leader` and `followers`.
    pub fn new(leader: NodeId, followers: impl IntoIterator<Item = NodeId>) -> Self {
        Self { members: std::iter::once(leader).chain(followers).collect() }
    }

    /// The satellite that plans for the swarm.
    #[inline]
    pub fn leader(&self) -> NodeId {
        self.members[0]
    }

    /// Every satellite of the swarm, the leader first.
    #[inline]
    pub fn members(&self) -> &[NodeId] {
        &self.members
    }
}

/// Why a set of swarms does not partition the satellites.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum TopologyError {
    /// A satellite, by name, is in no swarm.
    #[error("satellite {0} is in no swarm")]
    Uncovered(String),
    /// A satellite, by name, is listed more than once.
    #[error("satellite {0} is in more than one swarm")]
    CoveredTwice(String),
    /// A swarm lists a node that is not a satellite.
    #[error("swarm {0} lists node {1}, which is not a satellite")]
    NotASatellite(SwarmId, NodeId),
    /// A swarm is larger than [`Swarm::MAX_SIZE`].
    #[error("swarm {0} has more than {max} satellites", max = Swarm::MAX_SIZE)]
    TooLarge(SwarmId),
}

/// The nodes of a run. Every satellite is in exactly one swarm.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Topology {
    satellites: Vec<Satellite>,
    stations: Vec<String>,
    swarms: Vec<Swarm>,
    planes: Vec<Vec<NodeId>>,
    /// Each satellite's swarm, and its position among that swarm's members.
    #[serde(rename = "seats")]
    memberships: Vec<(SwarmId, u8)>,
    /// What [`Self::swarm`] gives for each station.
    #[serde(skip)]
    lone_stations: Cached<Vec<Swarm>>,
}

impl Topology {
    /// Numbers `satellites` from 0 and the named `stations` after them.
    pub fn new(
        satellites: Vec<Satellite>,
        stations: Vec<String>,
        swarms: Vec<Swarm>,
    ) -> Result<Self, TopologyError> {
        let mut memberships = vec![None; satellites.len()];
        for (id, swarm) in (0..).map(SwarmId).zip(&swarms) {
            if swarm.members.len() > Swarm::MAX_SIZE {
                return Err(TopologyError::TooLarge(id));
            }
            for (position, &node) in (0..).zip(&swarm.members) {
                let membership = memberships
                    .get_mut(node.index())
                    .ok_or(TopologyError::NotASatellite(id, node))?;
                if membership.replace((id, position)).is_some() {
                    return Err(TopologyError::CoveredTwice(satellites[node.index()].name.clone()));
                }
            }
        }
        let memberships = (memberships.into_iter().zip(&satellites))
            .map(|(membership, satellite)| {
                membership.ok_or_else(|| TopologyError::Uncovered(satellite.name.clone()))
            })
            .collect::<Result<_, _>>()?;

        let plane_count = satellites.iter().map(|s| s.plane as usize + 1).max().unwrap_or(0);
        let mut planes = vec![Vec::new(); plane_count];
        for (node, satellite) in (0..).map(NodeId).zip(&satellites) {
            planes[satellite.plane as usize].push(node);
        }
        for plane in &mut planes {
            plane.sort_by_key(|node| satellites[node.index()].slot);
        }
        Ok(Self {
            satellites,
            stations,
            swarms,
            planes,
            memberships,
            lone_stations: Cached::default(),
        })
    }

    /// The satellites, indexed by [`NodeId`].
    #[inline]
    pub fn satellites(&self) -> &[Satellite] {
        &self.satellites
    }

    /// The ground stations.
    pub fn stations(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (self.satellites.len() as u32..self.node_count() as u32).map(NodeId)
    }

    /// The number of satellites and stations together.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.satellites.len() + self.stations.len()
    }

    /// Whether `node` is on the ground.
    #[inline]
    pub fn is_station(&self, node: NodeId) -> bool {
        node.index() >= self.satellites.len()
    }

    /// The name of a satellite or station.
    pub fn name(&self, node: NodeId) -> &str {
        match self.satellites.get(node.index()) {
            Some(satellite) => &satellite.name,
            None => &self.stations[node.index() - self.satellites.len()],
        }
    }

    /// The satellites of each plane, in slot order.
    pub fn planes(&self) -> &[Vec<NodeId>] {
        &self.planes
    }

    /// The swarms, indexed by [`SwarmId`].
    #[inline]
    pub fn swarms(&self) -> &[Swarm] {
        &self.swarms
    }

    /// One swarm.
    #[inline]
    pub fn swarm(&self, swarm: SwarmId) -> &Swarm {
        self.swarms.get(swarm.index()).unwrap_or_else(|| {
            let alone = || self.stations().map(|station| Swarm::new(station, [])).collect();
            &self.lone_stations.get_or(alone)[swarm.index() - self.swarms.len()]
        })
    }

    /// The swarm of a satellite.
    ///
    /// A station is in none. It gets a number of its own after those of [`Self::swarms`], which stands
    /// for the station alone, under no pressure. Such a number cannot be a [`Candidate`](crate::Candidate).
    #[inline]
    pub fn swarm_of(&self, satellite: NodeId) -> SwarmId {
        SwarmId(self.domain_index(self.domain_of(satellite)) as u32)
    }

    /// Who books the resources of `node`.
    #[inline]
    pub fn domain_of(&self, node: NodeId) -> Domain {
        self.memberships
            .get(node.index())
            .map_or(Domain::Station(node), |membership| Domain::Swarm(membership.0))
    }

    /// Every swarm, then every station.
    pub fn domains(&self) -> impl Iterator<Item = Domain> + use<> {
        let swarms = (0..self.swarms.len() as u32).map(|swarm| Domain::Swarm(SwarmId(swarm)));
        swarms.chain(self.stations().map(Domain::Station))
    }

    /// The position of `domain` in [`Self::domains`].
    #[inline]
    pub(crate) fn domain_index(&self, domain: Domain) -> usize {
        match domain {
            Domain::Swarm(swarm) => swarm.index(),
            Domain::Station(node) => self.swarms.len() + node.index() - self.satellites.len(),
        }
    }

    /// The position of `node` within its domain.
    #[inline]
    pub(crate) fn position_in_domain(&self, node: NodeId) -> usize {
        self.memberships.get(node.index()).map_or(0, |membership| usize::from(membership.1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn three(swarms: Vec<Swarm>) -> Result<Topology, TopologyError> {
        let satellites =
            [("a", 1), ("b", 0), ("c", 2)].map(|(name, slot)| Satellite::new(name, 0, slot));
        Topology::new(satellites.into(), vec!["Quito".into()], swarms)
    }

    #[test]
    fn stations_follow_satellites_and_planes_are_in_slot_order() {
        let topology = three(vec![Swarm::new(NodeId(1), [NodeId(0), NodeId(2)])]).unwrap();
        assert_eq!(topology.name(NodeId(3)), "Quito");
        assert_eq!(topology.domain_of(NodeId(3)), Domain::Station(NodeId(3)));
        assert_eq!(topology.planes(), [[NodeId(1), NodeId(0), NodeId(2)]]);
    }

    #[test]
    fn swarms_must_partition_the_satellites() {
        let pair = |a, b| Swarm::new(NodeId(a), [NodeId(b)]);
        assert_eq!(three(vec![pair(0, 1)]), Err(TopologyError::Uncovered("c".into())));
        assert_eq!(
            three(vec![pair(0, 1), pair(2, 1)]),
            Err(TopologyError::CoveredTwice("b".into()))
        );
        assert_eq!(
            three(vec![pair(0, 3)]),
            Err(TopologyError::NotASatellite(SwarmId(0), NodeId(3)))
        );
    }
}
