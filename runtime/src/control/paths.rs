//! Which links are open for control messages.

use std::rc::Rc;

use iapetus_core::{Contact, Interval, NodeId, Situation, Span, Time};

use super::mesh::Mesh;
use crate::Hazards;

/// Paths are worked out once for each period, over the links that are open and working all through it.
const PERIOD: Span = Span::from_nanos(1_000_000_000);

/// The paths of the present period. They follow from the world and the hazards, so none is saved.
#[derive(Default)]
pub(super) struct Paths {
    pub(super) hazards: Rc<Hazards>,
    period: Interval,
    mesh: Rc<Mesh>,
}

impl Paths {
    /// Since when the paths last given have been as they are.
    pub(super) fn since(&self) -> Time {
        self.period.start
    }

    pub(super) fn mesh(&mut self, situation: &Situation) -> &Rc<Mesh> {
        if !self.period.contains(situation.now()) {
            self.find_links(situation);
        }
        &self.mesh
    }

    fn find_links(&mut self, situation: &Situation) {
        let (world, topology) = (situation.world(), situation.topology());
        let period = Interval::lasting(situation.now().floor(PERIOD), PERIOD);
        self.period = period;
        let lasts = |contact: &&Contact| {
            let mut adjoining = std::iter::successors(Some(*contact), |it| world.continuation(it));
            contact.interval.contains(period.start)
                && (contact.interval.end >= period.end
                    || adjoining.any(|it| it.interval.end >= period.end))
                && self.hazards.cut(contact.a, contact.b, period, topology).is_none()
        };
        let (mut open, mut forwards) = (Vec::new(), Vec::new());
        for node in (0..topology.satellites().len() as u32).map(NodeId) {
            forwards.push(self.hazards.crash(node, period, topology).is_none());
            let links = world.links(node).iter().filter(|link| node < link.to);
            let contacts = links.flat_map(|link| &link.contacts).chain(world.passes(node, period));
            open.extend(contacts.filter(lasts).map(|it| (it.a, it.b, it.delay)));
        }
        self.mesh = Mesh::new(topology.node_count(), &open, forwards).into();
    }
}

/// When `satellite` can next send a message to another, if it cannot now.
pub(crate) fn reconnection(satellite: NodeId, situation: &Situation) -> Option<Time> {
    let period = situation.now().floor(PERIOD);
    let contacts = situation.world().links(satellite).iter().flat_map(|link| &link.contacts);
    let usable_from = |contact: &Contact| {
        let start = contact.interval.start.ceil(PERIOD).max(period);
        (start + PERIOD <= contact.interval.end).then_some(start)
    };
    contacts.filter_map(usable_from).min().filter(|&start| start > period)
}
