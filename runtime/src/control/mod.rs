//! A control plane that takes time: each message needs a path, and each planner has a view of its own.
//!
//! A process keeps one situation, with the latest ledgers. While a source or a leader handles a message,
//! each ledger that has not reached its satellite yet is swapped for the one that has.

mod mesh;
mod paths;
mod publications;
mod traffic;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use iapetus_core::{Domain, Ledger, Situation, Span, Time};
use serde::{Deserialize, Serialize};

use self::paths::Paths;
pub(crate) use self::paths::reconnection;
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
    /// The latest ledgers, while a planner is shown older ones.
    #[serde(skip)]
    hidden: Vec<Arc<Ledger>>,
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
            let topology = situation.topology();
            let others = topology.satellites().len() - usize::from(!topology.is_station(from));
            let reached = others - self.paths.mesh(situation).flood(from).missed.len();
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
        let previous = situation.replace(ledger.clone());
        let origin = manager_node(domain, situation.topology());
        let copies = self.spreading.entry(domain).or_insert_with(|| Publications::new(previous));
        copies.add(ledger, situation.now(), origin, self.paths.mesh(situation));
        copies.prune(situation.now());
    }

    /// Makes `situation` what the actor at `key` knows, if that is a planner, until [`Self::show_latest`].
    pub(crate) fn show_to(&mut self, key: Key, situation: &mut Situation) {
        let is_planner = matches!(key, Key::Sensor(_) | Key::Leader(_));
        let Some(satellite) = key.node(situation.topology()).filter(|_| is_planner) else { return };
        let Self { spreading, paths, hidden, .. } = self;
        spreading.retain(|&domain, copies| {
            copies.catch_up(satellite, || {
                let manager = manager_node(domain, situation.topology());
                match paths.mesh(situation).between(satellite, manager) {
                    Some(path) => Some((paths.since(), path.delay)),
                    None => (situation.topology().domain_of(satellite) == domain)
                        .then_some((Time::ZERO, Span::ZERO)),
                }
            });
            if let Some(older) = copies.older_one_at(satellite, situation.now()) {
                hidden.push(situation.replace(older.clone()));
            }
            copies.prune(situation.now())
        });
    }

    pub(crate) fn show_latest(&mut self, situation: &mut Situation) {
        for ledger in self.hidden.drain(..) {
            situation.replace(ledger);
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
