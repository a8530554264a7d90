//! Who has heard of which manager.
//!
//! A satellite without links knows almost every ledger only as it first was. So it starts from those, and
//! turning the situation into its own takes time only for the few that have reached it.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{Domain, Ledgers, NodeId, Situation};
use rustc_hash::FxHashMap;

use super::publication::Publication;
use super::publications::Publications;

pub(super) struct Audiences {
    /// What a satellite has of each manager that is neither in `wide` nor among those that it has `heard`.
    pub(super) unheard: Ledgers,
    /// The managers that have reached many satellites, but not yet all with their latest.
    wide: BTreeSet<Domain>,
    heard: FxHashMap<NodeId, BTreeSet<Domain>>,
}

impl Audiences {
    /// At the start of a run or after a checkpoint, when all that is `spreading` is listed as under way.
    pub(super) fn new(spreading: &BTreeMap<Domain, Publications>, situation: &Situation) -> Self {
        let unheard = situation.all_ledgers();
        let mut audiences = Self { unheard, wide: BTreeSet::new(), heard: FxHashMap::default() };
        for (&domain, copies) in spreading {
            audiences.unheard.replace(situation.topology(), copies.common().clone());
            copies.under_way().iter().for_each(|copy| audiences.add(domain, copy));
        }
        audiences
    }

    /// Notes whom a `copy` of the ledger of `domain` reaches.
    pub(super) fn add(&mut self, domain: Domain, copy: &Publication) {
        match copy.only() {
            Some(reached) => reached.for_each(|satellite| self.hear(satellite, domain)),
            None => drop(self.wide.insert(domain)),
        }
    }

    pub(super) fn hear(&mut self, satellite: NodeId, domain: Domain) {
        self.heard.entry(satellite).or_default().insert(domain);
    }

    /// Notes that everyone has the latest of these `copies`.
    pub(super) fn finish(&mut self, copies: &Publications, situation: &Situation) {
        self.wide.remove(&copies.latest().domain());
        self.unheard.replace(situation.topology(), copies.latest().clone());
    }

    /// The managers of which `satellite` may have another ledger than the [`Self::unheard`] one.
    pub(super) fn of(&self, satellite: NodeId) -> impl Iterator<Item = Domain> {
        self.wide.iter().chain(self.heard.get(&satellite).into_iter().flatten()).copied()
    }
}
