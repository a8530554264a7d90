//! One copy of a ledger on its way to the satellites.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use iapetus_core::{Ledger, NodeId, Span, Time};
use serde::{Deserialize, Serialize};

use super::mesh::{AllPaths, Flood, Mesh};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Publication {
    pub(super) ledger: Arc<Ledger>,
    pub(super) sent: Time,
    paths: Option<Spread>,
    /// No arrival takes longer, but for those in `missed`.
    longest: Span,
    /// The satellites that had no path, each with when it gets the ledger after all, or `Time::MAX`.
    missed: BTreeMap<NodeId, Time>,
    /// If it reaches only a few satellites, those in order, each with when. `paths` and `missed` are then empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    only: Option<Vec<(NodeId, Time)>>,
}

/// The paths by which a ledger spreads. They are worked out when they are asked for, or saved.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "AllPaths", into = "AllPaths")]
enum Spread {
    From(NodeId, Rc<Mesh>),
    Listed(AllPaths),
}

impl From<AllPaths> for Spread {
    fn from(paths: AllPaths) -> Self {
        Self::Listed(paths)
    }
}

impl From<Spread> for AllPaths {
    fn from(spread: Spread) -> Self {
        match spread {
            Spread::From(origin, mesh) => mesh.to_all(origin),
            Spread::Listed(paths) => paths,
        }
    }
}

impl Publication {
    /// A ledger that everyone has had since it was `sent`.
    pub(super) fn known(ledger: Arc<Ledger>, sent: Time) -> Self {
        Self { ledger, sent, paths: None, longest: Span::ZERO, missed: BTreeMap::new(), only: None }
    }

    /// A ledger that reaches `only` these satellites, each at its time.
    pub(super) fn to(ledger: Arc<Ledger>, sent: Time, mut only: Vec<(NodeId, Time)>) -> Self {
        only.sort_unstable();
        let last = only.iter().map(|&(_, arrival)| arrival).fold(sent, Time::max);
        Self { longest: last - sent, only: Some(only), ..Self::known(ledger, sent) }
    }

    /// A ledger that sets out from `origin` `now`.
    pub(super) fn flooded(ledger: Arc<Ledger>, now: Time, origin: NodeId, mesh: &Rc<Mesh>) -> Self {
        match &*mesh.flood(origin) {
            Flood::Only(reached) => Self::to(
                ledger,
                now,
                reached.iter().map(|&(to, delay)| (to, now + delay)).collect(),
            ),
            Flood::AllBut { missed, within } => Self {
                paths: Some(Spread::From(origin, mesh.clone())),
                longest: *within,
                ..Self::known(ledger, now).missing(missed.iter().copied())
            },
        }
    }

    /// The same, but for those who have `missed` it.
    pub(super) fn missing(self, missed: impl Iterator<Item = NodeId>) -> Self {
        Self { missed: missed.map(|node| (node, Time::MAX)).collect(), ..self }
    }

    /// The satellites that it reaches, if they are few.
    pub(super) fn only(&self) -> Option<impl Iterator<Item = NodeId>> {
        Some(self.only.as_ref()?.iter().map(|&(satellite, _)| satellite))
    }

    /// Otherwise, those that it does not.
    pub(super) fn missed(&self) -> impl Iterator<Item = NodeId> {
        self.missed.iter().filter(|&(_, &arrival)| arrival == Time::MAX).map(|(&node, _)| node)
    }

    /// Whether it ever comes to `satellite`.
    pub(super) fn reaches(&self, satellite: NodeId) -> bool {
        self.listed_arrival(satellite) != Some(Time::MAX)
    }

    /// When it does, or `Time::MAX`.
    pub(super) fn arrival(&self, satellite: NodeId) -> Time {
        self.listed_arrival(satellite).unwrap_or_else(|| {
            let path = self.paths.as_ref().and_then(|spread| match spread {
                Spread::From(origin, mesh) => mesh.between(satellite, *origin),
                Spread::Listed(paths) => paths[satellite.index()],
            });
            self.sent + path.map_or(Span::ZERO, |path| path.delay)
        })
    }

    fn listed_arrival(&self, satellite: NodeId) -> Option<Time> {
        let Some(only) = &self.only else { return self.missed.get(&satellite).copied() };
        let place = only.binary_search_by_key(&satellite, |&(node, _)| node);
        Some(place.map_or(Time::MAX, |place| only[place].1))
    }

    /// Whether all whom it reaches have it by `now`.
    pub(super) fn is_over(&self, now: Time) -> bool {
        self.sent + self.longest <= now
            && self.missed.values().all(|&arrival| arrival <= now || arrival == Time::MAX)
    }
}
