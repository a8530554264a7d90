//! What one manager has promised, and what its nodes have accumulated.

mod calendar;
mod node;
mod priority;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

pub use self::calendar::{Booking, Calendar};
pub use self::node::NodeLedger;
pub(crate) use self::priority::GivingWay;
pub use self::priority::{Overtake, Standing};
use crate::limits::{Basis, Site};
use crate::{
    Claim, Demand, Domain, Interval, Limit, NodeId, Power, Pressure, Refusal, Resource, Scheduled,
    Situation, Stay, SystemModel, Task, Time, World,
};

/// The bookings, batteries and pressures of one [`Domain`].
///
/// Nothing here ticks. The ledger holds the state at one slot boundary, and works out any later
/// state on demand, with the same result as stepping the paper's equations 3 and 4 slot by slot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ledger {
    domain: Domain,
    version: u64,
    nodes: Vec<NodeLedger>,
    /// The slot boundary up to which the past has been folded into the other fields.
    settled: Time,
    /// Q at `settled`.
    queue: f64,
    /// The work admitted in the slot that starts at `settled`.
    admitted: f64,
    /// The highest mean battery level at any slot boundary so far. Z grows by every fall of the
    /// mean and shrinks by every rise, never below zero, so it is the drop from this peak.
    peak_j: f64,
}

impl Ledger {
    /// The ledger of `domain` at the start of a run.
    pub fn new(domain: Domain, world: &World, model: &SystemModel) -> Self {
        let initial_j = |power: &Power| power.initial_charge * power.capacity_j();
        let members = match &domain {
            Domain::Swarm(swarm) => world.topology().swarm(*swarm).members(),
            Domain::Station(station) => std::slice::from_ref(station),
        };
        let new = |&node: &NodeId| NodeLedger::new(node, initial_j(&model.platform_of(node).power));
        let nodes: Vec<_> = members.iter().map(new).collect();
        let peak_j = mean_over(&nodes, model, initial_j);
        Self { domain, version: 0, nodes, settled: Time::ZERO, queue: 0.0, admitted: 0.0, peak_j }
    }

    /// Whose ledger this is.
    pub fn domain(&self) -> Domain {
        self.domain
    }

    /// Grows with every change, so that a late copy never replaces a newer one.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The ledger of each node, in the order of the swarm's members.
    #[inline]
    pub fn nodes(&self) -> &[NodeLedger] {
        &self.nodes
    }

    /// What the `steps` of a plan ask of this domain.
    fn demands_of(&self, steps: &[Scheduled], situation: &Situation) -> Vec<Demand> {
        let all = steps.iter().flat_map(|step| [Some(step.demand()), step.reception(situation)]);
        all.flatten()
            .filter(|demand| situation.topology().domain_of(demand.node) == self.domain)
            .collect()
    }

    /// Books all `demands` beside what is booked, with those `stays` that are in this domain, or none.
    fn book(
        &mut self,
        situation: &Situation,
        claim: Claim,
        standing: Standing,
        demands: &[Demand],
        stays: &[Stay],
    ) -> Result<(), Refusal> {
        let topology = situation.topology();
        let limits =
            |adds_up| Limit::ALL.into_iter().filter(move |it| it.rule().adds_up() == adds_up);
        for &demand in demands {
            limits(false)
                .try_for_each(|it| it.check(self.site(situation, demand.node), &[demand]))?;
        }
        for node in self.nodes.iter().map(NodeLedger::node) {
            let own: Vec<_> = demands.iter().copied().filter(|it| it.node == node).collect();
            if !own.is_empty() {
                limits(true).try_for_each(|it| it.check(self.site(situation, node), &own))?;
            }
        }
        let domain = self.domain;
        let stays = || stays.iter().filter(|stay| topology.domain_of(stay.node) == domain);
        stays().try_for_each(|stay| self.site(situation, stay.node).require_room(stay))?;
        stays().for_each(|&stay| self.node_mut(situation, stay.node).store.book(claim, stay));
        for &Demand { node, resource, interval, power_w } in demands {
            let booking = Booking { standing, ..Booking::new(claim, interval, power_w) };
            self.node_mut(situation, node).book(resource, booking);
        }
        self.version += 1;
        Ok(())
    }

    /// Whether `wanted` must wait for one of the steps that are `running` on its node to end.
    pub fn is_in_use(&self, situation: &Situation, wanted: Demand, running: &[Demand]) -> bool {
        self.site(situation, wanted.node).is_in_use(wanted, running)
    }

    /// If the steps that have really run leave the processor unfit for `wanted`: the limit that says so,
    /// and when it next is fit. That is [`Time::MAX`] if it never is.
    pub fn rests(&self, situation: &Situation, wanted: Demand) -> Option<(Limit, Time)> {
        self.site(situation, wanted.node).rests(wanted)
    }

    pub(crate) fn node_mut(&mut self, situation: &Situation, node: NodeId) -> &mut NodeLedger {
        &mut self.nodes[situation.topology().position_in_domain(node)]
    }

    pub(crate) fn site<'a>(&'a self, situation: &'a Situation, node: NodeId) -> Site<'a> {
        Site {
            world: situation.world(),
            model: situation.model(),
            ledger: &self.nodes[situation.topology().position_in_domain(node)],
        }
    }

    /// Frees the bookings of `claim` that have not started, and says whether there were any.
    pub fn release(&mut self, claim: Claim) -> bool {
        let unused = |booking: &Booking| booking.claim == claim && booking.actual.is_none();
        let found = self.nodes.iter().flat_map(NodeLedger::bookings).any(unused);
        if found {
            self.nodes.iter_mut().for_each(|node| node.retain(|booking| !unused(booking)));
            self.version += 1;
        }
        found
    }

    /// Notes that `task` is admitted at `now`. Its `work` here joins the queue from the next slot on.
    pub fn admit(&mut self, situation: &Situation, now: Time, task: &Task, work: f64) {
        self.settle(situation, now);
        self.admitted += work;
        if let Some(source) = self.nodes.iter_mut().find(|node| node.node() == task.source) {
            source.last_sensed = source.last_sensed.max(Some(task.release));
        }
    }

    /// Records that the booked `step` really runs `during` an interval, at `power_w`.
    pub fn begin(
        &mut self,
        situation: &Situation,
        step: &Scheduled,
        during: Interval,
        power_w: f64,
    ) {
        let calendar = self.node_mut(situation, step.node).calendar_mut(step.resource);
        calendar.record(step.interval, during, power_w);
        self.version += 1;
    }

    /// Records that the processor of `node` starts nothing before `time`.
    pub fn hold_up(&mut self, situation: &Situation, node: NodeId, time: Time) {
        self.node_mut(situation, node).calendar_mut(Resource::Processor).hold_up(time);
        self.version += 1;
    }

    /// Says whether `node`, or its link `to` another, is known to be out of service.
    pub fn mark(&mut self, situation: &Situation, node: NodeId, to: Option<NodeId>, is_out: bool) {
        let node = self.node_mut(situation, node);
        match to {
            None => node.is_down = is_out,
            Some(to) => {
                node.cut.retain(|&other| other != to);
                if is_out {
                    node.cut.push(to);
                }
            }
        }
        self.version += 1;
    }

    /// Lifts the version to the time of publication, so that the ledger of a manager that has
    /// been restarted still replaces those of its earlier life.
    pub fn stamp(&mut self, now: Time) {
        self.version = self.version.max(now.nanos().max(0) as u64);
    }

    pub(crate) fn mark_changed(&mut self) {
        self.version += 1;
    }

    pub(crate) fn has_outage(&self) -> bool {
        self.nodes.iter().any(|node| node.is_down || !node.cut.is_empty())
    }

    /// Folds everything up to the slot that holds `now` into the batteries and pressures.
    pub fn settle(&mut self, situation: &Situation, now: Time) {
        let slot = now.floor(situation.model().lyapunov.slot());
        self.version += 1;
        if slot <= self.settled {
            return;
        }
        if matches!(self.domain, Domain::Swarm(_)) {
            self.peak_j = self.peak_by(situation, Basis::Actual, slot);
            self.queue = self.queue_at(situation, slot);
        }
        for node in &mut self.nodes {
            node.settle(situation.world(), situation.model(), slot);
        }
        self.settled = slot;
        self.admitted = 0.0;
    }

    /// A swarm's Q and Z in the slot that holds `now`.
    pub fn pressure(&self, situation: &Situation, now: Time) -> Pressure {
        if matches!(self.domain, Domain::Station(_)) {
            return Pressure::default();
        }
        let slot = now.floor(situation.model().lyapunov.slot()).max(self.settled);
        let peak_j = self.peak_by(situation, Basis::Expected, slot);
        let drop_j = peak_j - self.mean_level(situation, Basis::Expected, slot);
        Pressure {
            queue: self.queue_at(situation, slot),
            depletion: drop_j.max(0.0) / situation.model().lyapunov.battery_ref_j,
        }
    }

    /// Q at the boundary `slot`. Work that was admitted in one slot is served from the next on.
    fn queue_at(&self, situation: &Situation, slot: Time) -> f64 {
        if slot == self.settled || self.queue + self.admitted == 0.0 {
            return self.queue;
        }
        let next = self.settled + situation.model().lyapunov.slot();
        let after_one = (self.queue - self.service(situation, self.settled, next)).max(0.0);
        (after_one + self.admitted - self.service(situation, next, slot)).max(0.0)
    }

    /// The sum of Δμ over the slots between two boundaries. A slot has the capacity of its first instant.
    fn service(&self, situation: &Situation, from: Time, to: Time) -> f64 {
        let mut served = 0.0;
        for node in &self.nodes {
            let mut time = from;
            while time < to {
                let (lit, changes) = situation.world().sunlight(node.node()).at(time);
                let next = changes.min(to).ceil(situation.model().lyapunov.slot());
                served += situation.capacity_of(node.node(), lit) * (next - time).secs();
                time = next;
            }
        }
        served
    }

    fn mean_level(&self, situation: &Situation, basis: Basis, time: Time) -> f64 {
        let levels = self.nodes.iter().map(|node| {
            node.level_at(situation.world(), situation.power_of(node.node()), basis, time)
        });
        levels.sum::<f64>() / self.nodes.len() as f64
    }

    /// The highest mean battery level at any slot boundary up to `slot`.
    ///
    /// The mean is linear between the instants at which a member's slope changes, so only the
    /// boundaries on either side of those instants need to be tried.
    fn peak_by(&self, situation: &Situation, basis: Basis, slot: Time) -> f64 {
        if self.peak_j >= mean_over(&self.nodes, situation.model(), Power::capacity_j) {
            return self.peak_j;
        }
        let length = situation.model().lyapunov.slot();
        let mut boundaries = Vec::new();
        for node in &self.nodes {
            node.trace(
                situation.world(),
                situation.power_of(node.node()),
                node.loads(basis),
                slot,
                |time, _| {
                    boundaries.extend([time.floor(length), time.ceil(length)]);
                    ControlFlow::Continue(())
                },
            );
        }
        boundaries.sort_unstable();
        boundaries.dedup();
        boundaries
            .iter()
            .map(|&time| self.mean_level(situation, basis, time))
            .fold(self.peak_j, f64::max)
    }
}

/// The mean of a `figure` of the nodes' power tables. Where they agree it is that figure, unrounded.
fn mean_over(nodes: &[NodeLedger], model: &SystemModel, figure: impl Fn(&Power) -> f64) -> f64 {
    let figures = || nodes.iter().map(|node| figure(&model.platform_of(node.node()).power));
    match figures().next() {
        Some(first) if figures().all(|other| other == first) => first,
        _ => figures().sum::<f64>() / nodes.len() as f64,
    }
}
