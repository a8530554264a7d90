//! A control plane that takes time: each message needs a path, and each planner has a view of its own.
//!
//! A process keeps one situation, with the latest ledgers. While a source or a leader handles a message,
//! each ledger that has not reached its satellite yet is swapped for the one that has.

mod audiences;
mod mesh;
mod paths;
mod publication;
mod publications;
mod traffic;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use iapetus_core::{Domain, Ledger, Situation, Span, Time};
use serde::{Deserialize, Serialize};

use self::audiences::Audiences;
use self::paths::Paths;
pub(crate) use self::paths::reconnection;
use self::publication::Publication;
use self::publications::Publications;
pub use self::traffic::ControlTraffic;
use crate::Hazards;
use crate::encoding::encode;
use crate::key::{Key, manager_node};
use crate::message::Message;
use crate::roles::Outgoing;

/// It stands between the roles and the fabric, so it is the same in a simulation and a deployment.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct ControlPlane {
    /// For each manager whose latest ledger some satellite lacks.
    spreading: BTreeMap<Domain, Publications>,
    pub(crate) traffic: ControlTraffic,
    #[serde(skip)]
    paths: Paths,
    /// It follows from `spreading`, and is made when it is first needed.
    #[serde(skip)]
    audiences: Option<Audiences>,
    /// While a planner is shown its own ledgers, those that they have replaced,
    #[serde(skip)]
    hidden: Vec<Arc<Ledger>>,
    /// and whether the rest are [`Audiences::unheard`].
    #[serde(skip)]
    shows_unheard: bool,
}

impl ControlPlane {
    pub(crate) fn new() -> Self {
        ControlTraffic::describe_metrics();
        Self::default()
    }

    /// Makes paths go around `hazards`, which are never saved.
    pub(crate) fn avoid(&mut self, hazards: Rc<Hazards>) {
        self.paths.hazards = hazards;
    }

    /// Holds what `sender` has yielded back by the light time of its path. Without a path it is lost,
    /// unless [`without_a_path`] says otherwise.
    pub(crate) fn route(
        &mut self,
        sender: Key,
        mut outgoing: Outgoing,
        situation: &Situation,
    ) -> Option<Outgoing> {
        let message = &outgoing.message;
        let travels = message.is_control() || matches!(message, Message::Proceed(_));
        let Some(from) = sender.node(situation.topology()).filter(|_| travels) else {
            return Some(outgoing);
        };
        if matches!(message, Message::Ledger(_)) {
            let reached = self.paths.mesh(situation).reach(from);
            self.traffic.count_ledger(reached, encode(message).len());
        }
        let to = outgoing.to.and_then(|to| to.node(situation.topology())).filter(|&to| to != from);
        let Some(to) = to else { return Some(outgoing) };
        let Some(path) = self.paths.mesh(situation).between(from, to) else {
            // A satellite's own processor and radios are its to book, even while its leader is out of reach.
            if situation.topology().domain_of(from) == situation.topology().domain_of(to) {
                return Some(outgoing);
            }
            self.traffic.count_undeliverable();
            return without_a_path(outgoing);
        };
        self.traffic.count_message(path, encode(message).len());
        outgoing.at = outgoing.at.max(situation.now() + path.delay);
        Some(outgoing)
    }

    /// Takes a published ledger into `situation`, and starts it on its way to every satellite.
    pub(crate) fn publish(&mut self, ledger: Arc<Ledger>, situation: &mut Situation) {
        let domain = ledger.domain();
        if ledger.version() <= situation.ledger(domain).version() {
            return;
        }
        let Self { spreading, paths, audiences, .. } = self;
        let audiences = audiences.get_or_insert_with(|| Audiences::new(spreading, situation));
        let previous = situation.replace(ledger.clone());
        let (origin, now) = (manager_node(domain, situation.topology()), situation.now());
        let copy = Publication::flooded(ledger, now, origin, paths.mesh(situation));
        audiences.add(domain, &copy);
        let copies = spreading.entry(domain).or_insert_with(|| Publications::new(previous));
        copies.add(copy);
        copies.settle(now);
    }

    /// Makes `situation` what the actor at `key` knows, if that plans on a satellite, until [`Self::show_latest`].
    pub(crate) fn show_to(&mut self, key: Key, situation: &mut Situation) {
        let is_planner = matches!(key, Key::Sensor(_) | Key::Leader(_));
        let (topology, now) = (situation.topology(), situation.now());
        let node = key.node(topology).filter(|&node| is_planner && !topology.is_station(node));
        let Some(satellite) = node.filter(|_| !self.spreading.is_empty()) else { return };
        let Self { spreading, paths, audiences, hidden, shows_unheard, .. } = self;
        let audiences = audiences.get_or_insert_with(|| Audiences::new(spreading, situation));
        let mesh = paths.mesh(situation).clone();
        let near = mesh.few_near(satellite);
        *shows_unheard = near.is_some();
        let mut domains: Vec<_> = match near {
            Some(near) => {
                let near = near.into_iter().map(|node| topology.domain_of(node));
                near.chain(audiences.of(satellite)).collect()
            }
            None => spreading.keys().copied().collect(),
        };
        domains.sort_unstable();
        domains.dedup();

        let mut own = Vec::new();
        for domain in domains {
            let Some(copies) = spreading.get_mut(&domain) else { continue };
            if !copies.settle(now) {
                audiences.finish(copies, situation);
                spreading.remove(&domain);
                continue;
            }
            let path = || match mesh.between(satellite, manager_node(domain, topology)) {
                Some(path) => Some((paths.since(), path.delay)),
                None => {
                    (topology.domain_of(satellite) == domain).then_some((Time::ZERO, Span::ZERO))
                }
            };
            if copies.catch_up(satellite, path) {
                audiences.hear(satellite, domain);
            }
            own.push(copies.held_by(satellite, now).clone());
        }
        if *shows_unheard {
            situation.swap_ledgers(&mut audiences.unheard);
        }
        hidden.extend(own.into_iter().map(|ledger| situation.replace(ledger)));
    }

    pub(crate) fn show_latest(&mut self, situation: &mut Situation) {
        for ledger in self.hidden.drain(..) {
            situation.replace(ledger);
        }
        if let Some(audiences) = &mut self.audiences
            && std::mem::take(&mut self.shows_unheard)
        {
            situation.swap_ledgers(&mut audiences.unheard);
        }
    }
}

/// What becomes of a message for which there is no path.
fn without_a_path(outgoing: Outgoing) -> Option<Outgoing> {
    let claim = match &outgoing.message {
        // A result that is on the ground has been delivered, whenever its source hears of that. The
        // source writes the task's record, so this is the run's bookkeeping more than its control.
        Message::Report(report) if report.is_final => return Some(outgoing),
        Message::Reported(_) => return Some(outgoing),
        Message::Prepare(order) => order.claim,
        Message::Probe { claim, .. } => *claim,
        _ => return None,
    };
    // A satellite knows when it has no path to a station, so it need not wait for an answer.
    let Some(Key::Manager(Domain::Station(station))) = outgoing.to else { return None };
    Some(Outgoing { to: None, at: outgoing.at, message: Message::OutOfTouch { claim, station } })
}
