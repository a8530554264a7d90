//! The copies of one manager's ledger that are spreading through the constellation.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use iapetus_core::{Ledger, NodeId, Span, Time};
use serde::{Deserialize, Serialize};

use super::mesh::{Mesh, PathsFrom};

/// Those that some satellite still has to plan on, the oldest first. The oldest has reached everyone
/// who lacks the others.
#[derive(Serialize, Deserialize)]
pub(super) struct Publications(Vec<Publication>);

#[derive(Serialize, Deserialize)]
struct Publication {
    ledger: Arc<Ledger>,
    sent: Time,
    /// Until it has come to the end of each.
    paths: Option<Spread>,
    /// None of them takes longer.
    longest: Span,
    /// The satellites that had no path, each with when it gets the ledger after all, or `Time::MAX`.
    missed: BTreeMap<NodeId, Time>,
}

/// The paths by which a ledger spreads. They are worked out when they are asked for, or saved.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "PathsFrom", into = "PathsFrom")]
enum Spread {
    From(NodeId, Rc<Mesh>),
    Listed(PathsFrom),
}

impl From<PathsFrom> for Spread {
    fn from(paths: PathsFrom) -> Self {
        Self::Listed(paths)
    }
}

impl From<Spread> for PathsFrom {
    fn from(spread: Spread) -> Self {
        match spread {
            Spread::From(origin, mesh) => mesh.from(origin),
            Spread::Listed(paths) => paths,
        }
    }
}

impl Publication {
    fn arrival(&self, satellite: NodeId) -> Time {
        if let Some(&arrival) = self.missed.get(&satellite) {
            return arrival;
        }
        let path = self.paths.as_ref().and_then(|spread| match spread {
            Spread::From(origin, mesh) => mesh.between(satellite, *origin),
            Spread::Listed(paths) => paths[satellite.index()],
        });
        self.sent + path.map_or(Span::ZERO, |path| path.delay)
    }
}

impl Publications {
    /// Starts from a ledger that everyone has.
    pub(super) fn new(ledger: Arc<Ledger>) -> Self {
        let (sent, longest) = (Time::ZERO, Span::ZERO);
        Self(vec![Publication { ledger, sent, paths: None, longest, missed: BTreeMap::new() }])
    }

    /// Adds a ledger that sets out from `origin` `now`.
    pub(super) fn add(&mut self, ledger: Arc<Ledger>, now: Time, origin: NodeId, mesh: &Rc<Mesh>) {
        let (flood, paths) = (mesh.flood(origin), Some(Spread::From(origin, mesh.clone())));
        let missed = flood.missed.iter().map(|&node| (node, Time::MAX)).collect();
        self.0.push(Publication { ledger, sent: now, paths, longest: flood.within, missed });
    }

    /// Sends the latest ledger again if it has missed `satellite`. `path` says since when there has
    /// been a path, and gives its delay.
    pub(super) fn catch_up(
        &mut self,
        satellite: NodeId,
        path: impl FnOnce() -> Option<(Time, Span)>,
    ) {
        if let Some(latest) = self.0.last_mut()
            && let Some(arrival) = latest.missed.get_mut(&satellite)
            && *arrival == Time::MAX
            && let Some((since, delay)) = path()
        {
            *arrival = since.max(latest.sent) + delay;
        }
    }

    /// The ledger that `satellite` has `now`, unless that is the latest.
    pub(super) fn older_one_at(&self, satellite: NodeId, now: Time) -> Option<&Arc<Ledger>> {
        let held = self.0.iter().rposition(|it| it.arrival(satellite) <= now).unwrap_or(0);
        (held + 1 < self.0.len()).then(|| &self.0[held].ledger)
    }

    /// Drops each copy that nobody will plan on. The answer says whether anyone still lacks the latest.
    pub(super) fn prune(&mut self, now: Time) -> bool {
        // Who lacks all the later copies. `None` stands for anyone.
        let mut lacking: Option<Vec<NodeId>> = None;
        for index in (0..self.0.len()).rev() {
            let copy = &mut self.0[index];
            copy.paths.take_if(|_| copy.sent + copy.longest <= now);
            match &mut lacking {
                None if copy.paths.is_some() => {}
                None => {
                    let missed = copy.missed.iter().filter(|&(_, &arrival)| arrival > now);
                    lacking = Some(missed.map(|(&node, _)| node).collect());
                }
                Some(nodes)
                    if nodes.iter().any(|node| copy.missed.get(node) != Some(&Time::MAX)) =>
                {
                    // One search from the origin serves all of them.
                    copy.paths = copy.paths.take().map(|spread| Spread::Listed(spread.into()));
                    nodes.retain(|&node| copy.arrival(node) > now);
                }
                Some(_) => drop(self.0.remove(index)),
            }
        }
        self.0.len() > 1
    }
}
