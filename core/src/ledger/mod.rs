//! What one manager has promised, and what its nodes have accumulated.

mod battery;
mod calendar;
mod heat;
mod node;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use self::battery::Basis;
pub(crate) use self::battery::Load;
pub use self::calendar::{Booking, Calendar};
pub(crate) use self::heat::HeatForecast;
pub use self::node::NodeLedger;
use crate::{
    Claim, Domain, Interval, NodeId, Power, Pressure, Refusal, Resource, Scheduled, SystemModel,
    Task, Time, World,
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
    #[doc(hidden)]
    pub fn new(domain: Domain, world: &World, model: &SystemModel) -> Self {
        let initial_j = |power: &Power| power.initial_charge * power.capacity_j();
        let members = match &domain {
            Domain::Swarm(swarm) => world.topology().swarm(*swarm).members(),
            Domain::Station(station) => std::slice::from_ref(station),
        };
        let new = |&node: &NodeId| NodeLedger::new(node, initial_j(model.power_of(node)));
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

    /// Books all of `steps` for `claim`, or none of them. They must be this domain's, and in sequence.
    #[doc(hidden)]
    pub fn reserve<'a>(
        &mut self,
        world: &World,
        model: &SystemModel,
        claim: Claim,
        steps: impl Iterator<Item = &'a Scheduled> + Clone,
    ) -> Result<(), Refusal> {
        let topology = world.topology();
        for step in steps.clone() {
            let node = &self.nodes[topology.position_in_domain(step.node)];
            let radios = match step.resource {
                Resource::Processor => None,
                Resource::Downlink | Resource::Link(_) => model.communication.terminals,
                Resource::Antenna(_) => model.communication.antennas_of(step.node, topology),
            };
            if !node.calendar(step.resource).is_free(step.interval)
                || radios.is_some_and(|count| !node.has_free_radio(count, step.interval))
            {
                return Err(Refusal::Conflict { node: topology.name(step.node).into() });
            }
        }
        for node in &self.nodes {
            let own = steps.clone().filter(|step| step.node == node.node());
            let loads: Vec<Load> = own.clone().map(|step| (step.interval, step.power_w)).collect();
            let name = || topology.name(node.node()).to_owned();
            if !loads.is_empty() && !node.keeps_reserve(world, model.power_of(node.node()), &loads)
            {
                return Err(Refusal::Reserve { node: name() });
            }
            if let Some(thermal) = model.thermal_of(node.node(), topology) {
                let work = own.filter(|step| step.resource == Resource::Processor);
                if !node.keeps_limit(thermal, work.map(|step| (step.interval, step.power_w))) {
                    return Err(Refusal::TooHot { node: name() });
                }
            }
        }
        for step in steps {
            let booking = Booking::new(claim, step.interval, step.power_w);
            self.nodes[topology.position_in_domain(step.node)].book(step.resource, booking);
        }
        self.version += 1;
        Ok(())
    }

    /// Frees the bookings of `claim` that have not started, and says whether there were any.
    #[doc(hidden)]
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
    #[doc(hidden)]
    pub fn admit(&mut self, world: &World, model: &SystemModel, now: Time, task: &Task, work: f64) {
        self.settle(world, model, now);
        self.admitted += work;
        if let Some(source) = self.nodes.iter_mut().find(|node| node.node() == task.source) {
            source.last_sensed = source.last_sensed.max(Some(task.release));
        }
    }

    /// Records that the booked `step` really runs `during` an interval, at `power_w`.
    #[doc(hidden)]
    pub fn begin(&mut self, world: &World, step: &Scheduled, during: Interval, power_w: f64) {
        let calendar =
            self.nodes[world.topology().position_in_domain(step.node)].calendar_mut(step.resource);
        calendar.record(step.interval, during, power_w);
        self.version += 1;
    }

    /// Says whether `node`, or its link `to` another, is known to be out of service.
    #[doc(hidden)]
    pub fn mark(&mut self, world: &World, node: NodeId, to: Option<NodeId>, is_out: bool) {
        let node = &mut self.nodes[world.topology().position_in_domain(node)];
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
    #[doc(hidden)]
    pub fn stamp(&mut self, now: Time) {
        self.version = self.version.max(now.nanos().max(0) as u64);
    }

    pub(crate) fn has_outage(&self) -> bool {
        self.nodes.iter().any(|node| node.is_down || !node.cut.is_empty())
    }

    /// Folds everything up to the slot that holds `now` into the batteries and pressures.
    #[doc(hidden)]
    pub fn settle(&mut self, world: &World, model: &SystemModel, now: Time) {
        let slot = now.floor(model.lyapunov.slot());
        self.version += 1;
        if slot <= self.settled {
            return;
        }
        if matches!(self.domain, Domain::Swarm(_)) {
            self.peak_j = self.peak_by(world, model, Basis::Actual, slot);
            self.queue = self.queue_at(world, model, slot);
        }
        for node in &mut self.nodes {
            node.settle(world, model, slot);
        }
        self.settled = slot;
        self.admitted = 0.0;
    }

    /// The level that a satellite's battery is expected to have at `time`.
    #[doc(hidden)]
    pub fn battery_j(
        &self,
        world: &World,
        model: &SystemModel,
        satellite: NodeId,
        time: Time,
    ) -> f64 {
        self.nodes[world.topology().position_in_domain(satellite)].level_at(
            world,
            model.power_of(satellite),
            Basis::Expected,
            time,
        )
    }

    /// The first instant from the start of `wanted` on at which `node` can work for that long at `power_w` within its
    /// temperature limit, given the steps that have really run. `None` if that never comes.
    #[doc(hidden)]
    pub fn cool_enough_at(
        &self,
        world: &World,
        model: &SystemModel,
        node: NodeId,
        wanted: Interval,
        power_w: f64,
    ) -> Option<Time> {
        let Some(thermal) = model.thermal_of(node, world.topology()) else {
            return Some(wanted.start);
        };
        let ledger = &self.nodes[world.topology().position_in_domain(node)];
        ledger.actual_heat(thermal).earliest(wanted.start, wanted.length(), power_w)
    }

    /// A swarm's Q and Z in the slot that holds `now`.
    #[doc(hidden)]
    pub fn pressure(&self, world: &World, model: &SystemModel, now: Time) -> Pressure {
        if matches!(self.domain, Domain::Station(_)) {
            return Pressure::default();
        }
        let slot = now.floor(model.lyapunov.slot()).max(self.settled);
        let peak_j = self.peak_by(world, model, Basis::Expected, slot);
        let drop_j = peak_j - self.mean_level(world, model, Basis::Expected, slot);
        Pressure {
            queue: self.queue_at(world, model, slot),
            depletion: drop_j.max(0.0) / model.lyapunov.battery_ref_j,
        }
    }

    /// Q at the boundary `slot`. Work that was admitted in one slot is served from the next on.
    fn queue_at(&self, world: &World, model: &SystemModel, slot: Time) -> f64 {
        if slot == self.settled || self.queue + self.admitted == 0.0 {
            return self.queue;
        }
        let next = self.settled + model.lyapunov.slot();
        let after_one = (self.queue - self.service(world, model, self.settled, next)).max(0.0);
        (after_one + self.admitted - self.service(world, model, next, slot)).max(0.0)
    }

    /// The sum of Δμ over the slots between two boundaries. A slot has the capacity of its first instant.
    fn service(&self, world: &World, model: &SystemModel, from: Time, to: Time) -> f64 {
        let mut served = 0.0;
        for node in &self.nodes {
            let mut time = from;
            while time < to {
                let (lit, changes) = world.sunlight(node.node()).at(time);
                let next = changes.min(to).ceil(model.lyapunov.slot());
                served += model.capacity_of(node.node(), lit) * (next - time).secs();
                time = next;
            }
        }
        served
    }

    fn mean_level(&self, world: &World, model: &SystemModel, basis: Basis, time: Time) -> f64 {
        let levels = self
            .nodes
            .iter()
            .map(|node| node.level_at(world, model.power_of(node.node()), basis, time));
        levels.sum::<f64>() / self.nodes.len() as f64
    }

    /// The highest mean battery level at any slot boundary up to `slot`.
    ///
    /// The mean is linear between the instants at which a member's slope changes, so only the
    /// boundaries on either side of those instants need to be tried.
    fn peak_by(&self, world: &World, model: &SystemModel, basis: Basis, slot: Time) -> f64 {
        if self.peak_j >= mean_over(&self.nodes, model, Power::capacity_j) {
            return self.peak_j;
        }
        let length = model.lyapunov.slot();
        let mut boundaries = Vec::new();
        for node in &self.nodes {
            node.trace(world, model.power_of(node.node()), node.loads(basis), slot, |time, _| {
                boundaries.extend([time.floor(length), time.ceil(length)]);
                ControlFlow::Continue(())
            });
        }
        boundaries.sort_unstable();
        boundaries.dedup();
        boundaries
            .iter()
            .map(|&time| self.mean_level(world, model, basis, time))
            .fold(self.peak_j, f64::max)
    }
}

/// The mean of a `figure` of the nodes' power tables. Where they agree it is that figure, unrounded.
fn mean_over(nodes: &[NodeLedger], model: &SystemModel, figure: impl Fn(&Power) -> f64) -> f64 {
    let figures = || nodes.iter().map(|node| figure(model.power_of(node.node())));
    match figures().next() {
        Some(first) if figures().all(|other| other == first) => first,
        _ => figures().sum::<f64>() / nodes.len() as f64,
    }
}
