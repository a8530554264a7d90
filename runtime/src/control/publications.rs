//! Which copy of one manager's ledger each satellite has.

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{Ledger, NodeId, Span, Time};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::publication::Publication;

/// It is saved as a list of copies, of which everyone has the first.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Vec<Publication>", into = "Vec<Publication>")]
pub(super) struct Publications {
    /// What a satellite has that is not `apart`, until one of those `under_way` comes.
    common: Publication,
    apart: FxHashMap<NodeId, Arc<Ledger>>,
    under_way: Vec<Publication>,
    /// With when it was sent.
    latest: (Arc<Ledger>, Time),
}

impl TryFrom<Vec<Publication>> for Publications {
    type Error = &'static str;

    fn try_from(mut under_way: Vec<Publication>) -> Result<Self, Self::Error> {
        let newest = under_way.iter().max_by_key(|it| (it.ledger.version(), it.sent));
        let latest = newest.map(|it| (it.ledger.clone(), it.sent)).ok_or("a ledger has no copy")?;
        Ok(Self { common: under_way.remove(0), apart: FxHashMap::default(), under_way, latest })
    }
}

impl From<Publications> for Vec<Publication> {
    fn from(
        Publications { common, apart, under_way, latest: (latest, sent) }: Publications,
    ) -> Self {
        let mut holders = BTreeMap::<_, (_, Vec<_>)>::new();
        for (satellite, ledger) in apart {
            holders.entry(ledger.version()).or_insert((ledger, Vec::new())).1.push(satellite);
        }
        // Some may lack the common copy. Then the oldest that is held goes first, and the common one misses them.
        let behind: Vec<_> = holders.range(..common.ledger.version()).map(|it| it.1).collect();
        let mut copies = match behind.first() {
            Some((oldest, _)) => {
                let missed = behind.iter().flat_map(|(_, satellites)| satellites).copied();
                vec![Publication::known(oldest.clone(), Time::ZERO), common.missing(missed)]
            }
            None => vec![common],
        };
        for (ledger, satellites) in holders.into_values() {
            let only = satellites.into_iter().map(|it| (it, Time::ZERO)).collect();
            copies.push(Publication::to(ledger, Time::ZERO, only));
        }
        copies.extend(under_way);
        if !copies.iter().any(|it| (it.ledger.version(), it.sent) == (latest.version(), sent)) {
            copies.push(Publication::to(latest, sent, Vec::new()));
        }
        copies
    }
}

impl Publications {
    /// Starts from a ledger that everyone has.
    pub(super) fn new(ledger: Arc<Ledger>) -> Self {
        Self {
            common: Publication::known(ledger.clone(), Time::ZERO),
            apart: FxHashMap::default(),
            under_way: Vec::new(),
            latest: (ledger, Time::ZERO),
        }
    }

    pub(super) fn common(&self) -> &Arc<Ledger> {
        &self.common.ledger
    }

    pub(super) fn latest(&self) -> &Arc<Ledger> {
        &self.latest.0
    }

    pub(super) fn under_way(&self) -> &[Publication] {
        &self.under_way
    }

    /// Adds the latest ledger.
    pub(super) fn add(&mut self, copy: Publication) {
        self.latest = (copy.ledger.clone(), copy.sent);
        self.under_way.push(copy);
    }

    /// Sends the latest ledger again if it has missed `satellite`, and says whether it has done so. `path` says
    /// since when there has been a path, and gives its delay.
    pub(super) fn catch_up(
        &mut self,
        satellite: NodeId,
        path: impl FnOnce() -> Option<(Time, Span)>,
    ) -> bool {
        let (latest, sent) = &self.latest;
        let is_coming =
            |it: &Publication| it.ledger.version() == latest.version() && it.reaches(satellite);
        if self.settled_at(satellite).version() == latest.version()
            || self.under_way.iter().any(is_coming)
        {
            return false;
        }
        let Some((since, delay)) = path() else { return false };
        let arrival = since.max(*sent) + delay;
        self.under_way.push(Publication::to(latest.clone(), *sent, vec![(satellite, arrival)]));
        true
    }

    /// The ledger that `satellite` has `now`.
    pub(super) fn held_by(&self, satellite: NodeId, now: Time) -> &Arc<Ledger> {
        self.under_way.iter().rev().fold(self.settled_at(satellite), |held, copy| {
            let is_news = copy.ledger.version() > held.version() && copy.arrival(satellite) <= now;
            if is_news { &copy.ledger } else { held }
        })
    }

    fn settled_at(&self, satellite: NodeId) -> &Arc<Ledger> {
        self.apart.get(&satellite).unwrap_or(self.common())
    }

    /// Hands over each copy whose way is over. The answer says whether anyone may still lack the latest.
    pub(super) fn settle(&mut self, now: Time) -> bool {
        let over: Vec<_> = self.under_way.extract_if(.., |it| it.is_over(now)).collect();
        over.iter().for_each(|copy| self.hand_over(copy));
        !self.apart.is_empty() || self.common().version() < self.latest().version()
    }

    fn hand_over(&mut self, copy: &Publication) {
        let Publication { ledger, sent, .. } = copy;
        if let Some(reached) = copy.only() {
            for satellite in reached {
                if self.settled_at(satellite).version() < ledger.version() {
                    match ledger.version() == self.common().version() {
                        true => self.apart.remove(&satellite),
                        false => self.apart.insert(satellite, ledger.clone()),
                    };
                }
            }
            return;
        }
        for (&satellite, own) in &mut self.apart {
            if own.version() < ledger.version() && copy.reaches(satellite) {
                *own = ledger.clone();
            }
        }
        if self.common().version() < ledger.version() {
            for satellite in copy.missed() {
                self.apart.entry(satellite).or_insert_with(|| self.common.ledger.clone());
            }
            self.common = Publication::known(ledger.clone(), *sent);
        }
        self.apart.retain(|_, own| own.version() != self.common.ledger.version());
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use iapetus_core::{
        CostModel, Domain, Satellite, Swarm, SwarmId, SystemModel, Topology, World, random,
    };
    use rand::Rng;

    use super::*;
    use crate::control::mesh::Mesh;
    use crate::encoding::{decode, encode_named};

    const SATELLITES: u32 = 12;

    fn ledger(version: i64) -> Arc<Ledger> {
        let swarms = vec![Swarm::new(NodeId(0), [])];
        let topology = Topology::new(vec![Satellite::new("a", 0, 0)], Vec::new(), swarms).unwrap();
        let model = SystemModel::new(CostModel::listed(1, Vec::new()));
        let mut ledger = Ledger::new(Domain::Swarm(SwarmId(0)), &World::new(topology), &model);
        ledger.stamp(Time::from_nanos(version));
        ledger.into()
    }

    #[test]
    fn each_satellite_holds_the_newest_that_a_plain_list_of_arrivals_gives_even_across_a_save() {
        for seed in 0..200 {
            let rng = &mut random::stream(seed, "publications", 0);
            let mut copies = Publications::new(ledger(0));
            // For each satellite, every arrival with its version.
            let mut arrivals = vec![vec![(Time::ZERO, 0)]; SATELLITES as usize];
            let mut latest = (0, Time::ZERO);
            for tick in 1..60 {
                let (now, count) = (Time::from_nanos(3 * tick), [1, 4, 30][rng.random_range(0..3)]);
                let mut link = |_| {
                    let [a, b] = [(); 2].map(|()| NodeId(rng.random_range(0..SATELLITES)));
                    (a, b, Span::from_nanos(rng.random_range(0..6)))
                };
                let links: Vec<_> = (0..count).map(&mut link).collect();
                let mesh = Rc::new(Mesh::new(12, &links, vec![true; 12]));
                let path = |to| Some(mesh.between(NodeId(0), to)?.delay);
                if rng.random_bool(0.4) {
                    latest = (tick as u64, now);
                    copies.add(Publication::flooded(ledger(tick), now, NodeId(0), &mesh));
                    for (to, own) in (0..).map(NodeId).zip(&mut arrivals) {
                        own.extend(path(to).map(|delay| (now + delay, latest.0)));
                    }
                }
                let asking = NodeId(rng.random_range(0..SATELLITES));
                copies.catch_up(asking, || Some((now, path(asking)?)));
                let own = &mut arrivals[asking.index()];
                if own.iter().all(|&(_, version)| version < latest.0) {
                    own.extend(path(asking).map(|delay| (now + delay, latest.0)));
                }
                let may_lack = rng.random_bool(0.3) || copies.settle(now);
                if rng.random_bool(0.2) {
                    copies = decode(&encode_named(&copies)).unwrap();
                }
                assert_eq!((copies.latest().version(), copies.latest.1), latest);
                for (satellite, own) in (0..).map(NodeId).zip(&arrivals) {
                    let newest = own.iter().filter(|it| it.0 <= now).map(|it| it.1).max();
                    assert_eq!(
                        Some(copies.held_by(satellite, now).version()),
                        newest,
                        "seed {seed}"
                    );
                    assert!(may_lack || newest == Some(latest.0));
                }
            }
        }
    }
}
