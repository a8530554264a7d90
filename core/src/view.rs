//! What a planner may read, and the price of a single step on it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    Contact, CostModel, Cursor, Domain, Ingress, Interval, Ledger, Link, NodeId, NodeLedger,
    Pressure, Resource, Segment, Span, SwarmId, SystemModel, Task, Time, Topology, World,
};

/// The earliest time at which data can cross one link.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hop {
    /// The receiver.
    pub to: NodeId,
    /// When the transmitter is busy. It lies inside one contact.
    pub interval: Interval,
    /// When the receiver has the data.
    pub arrival: Time,
    /// What sending adds to the sender's load.
    pub power_w: f64,
    /// The battery draw charged to the task.
    pub battery_j: f64,
}

/// The world, and the latest ledger that each manager has published.
///
/// It may be stale, and holds no true quality and no later arrival. Its methods reserve nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct View {
    now: Time,
    lead: Span,
    look_ahead: Span,
    world: World,
    model: SystemModel,
    ledgers: Vec<Arc<Ledger>>,
    /// How many ledgers list an outage. While none does, routing skips the checks for one.
    #[serde(rename = "troubled")]
    ledgers_with_outages: usize,
}

impl View {
    /// The view at the start of a run. A commit takes `lead`, so no step is planned sooner than that.
    #[doc(hidden)]
    pub fn new(world: World, model: SystemModel, look_ahead: Span, lead: Span) -> Self {
        let ledgers =
            world.topology().domains().map(|domain| Ledger::new(domain, &world, &model).into());
        let ledgers = ledgers.collect();
        Self { now: Time::ZERO, lead, look_ahead, ledgers, ledgers_with_outages: 0, world, model }
    }

    /// Moves the clock on. Only the host holds a view mutably.
    #[doc(hidden)]
    pub fn advance(&mut self, now: Time) {
        self.now = now;
    }

    /// Takes a published ledger, unless a newer one is already here.
    #[doc(hidden)]
    pub fn update(&mut self, ledger: Arc<Ledger>) {
        let held = &mut self.ledgers[self.world.topology().domain_index(ledger.domain())];
        if ledger.version() > held.version() {
            self.ledgers_with_outages += usize::from(ledger.has_outage());
            self.ledgers_with_outages -= usize::from(held.has_outage());
            *held = ledger;
        }
    }

    /// Rolls the window: appends `segment`, and drops what ended before `keep_from`.
    #[doc(hidden)]
    pub fn roll(&mut self, segment: Segment, keep_from: Time) {
        self.world.forget_before(keep_from);
        self.world.extend(segment);
    }

    /// The present.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// How far past the present the world is always known: an orbit, and at least a deadline.
    pub fn look_ahead(&self) -> Span {
        self.look_ahead
    }

    /// Contacts and sunlight.
    #[inline]
    pub fn world(&self) -> &World {
        &self.world
    }

    /// The nodes, planes and swarms.
    #[inline]
    pub fn topology(&self) -> &Topology {
        self.world.topology()
    }

    /// Powers, weights and constants.
    #[inline]
    pub fn model(&self) -> &SystemModel {
        &self.model
    }

    /// The model of the task that is being decided, with its sizes, and its times on a node that is on
    /// no platform. [`Self::costs_on`] has the times on any node.
    #[inline]
    pub fn costs(&self) -> &CostModel {
        self.model.costs()
    }

    /// The ledger of a swarm or station.
    #[inline]
    pub fn ledger(&self, domain: Domain) -> &Ledger {
        &self.ledgers[self.topology().domain_index(domain)]
    }

    /// What is booked on `node`.
    #[inline]
    pub fn node(&self, node: NodeId) -> &NodeLedger {
        &self.ledger(self.topology().domain_of(node)).nodes()
            [self.topology().position_in_domain(node)]
    }

    /// Whether `node` is known to be out of service. Outages are only made known under recovery.
    #[inline]
    pub fn is_down(&self, node: NodeId) -> bool {
        self.ledgers_with_outages > 0 && self.node(node).is_down
    }

    /// Whether the link from `from` to `to`, or either end of it, is known to be out of service.
    #[inline]
    pub fn is_cut(&self, from: NodeId, to: NodeId) -> bool {
        self.ledgers_with_outages > 0
            && (self.is_down(from) || self.is_down(to) || self.node(from).cut.contains(&to))
    }

    /// A swarm's Q and Z now.
    pub fn pressure(&self, swarm: SwarmId) -> Pressure {
        self.ledger(Domain::Swarm(swarm)).pressure(&self.world, &self.model, self.now)
    }

    /// What a satellite's battery holds now. A station has mains power, and reads as a full battery.
    pub fn battery_j(&self, satellite: NodeId) -> f64 {
        self.battery_at(satellite, self.now)
    }

    /// The same at a `time` that no ledger has been settled beyond.
    #[doc(hidden)]
    pub fn battery_at(&self, node: NodeId, time: Time) -> f64 {
        if self.topology().is_station(node) {
            return self.power_of(node).capacity_j();
        }
        let ledger = self.ledger(self.topology().domain_of(node));
        ledger.battery_j(&self.world, &self.model, node, time)
    }

    /// Where a plan for `task` starts: at its source, as soon as a commit could be through.
    pub fn origin(&self, task: &Task) -> Cursor {
        let model = self.model.model_of(task);
        let costs = self.model.costs_of_model(model);
        Cursor {
            holder: task.source,
            ready: task.release.max(self.now + self.lead),
            layers_done: 0,
            tokens: costs.shape.tokens,
            needs_resize: costs.ingress == Ingress::Resized,
            codec: None,
            model,
        }
    }

    /// The earliest way to send `bytes` from `from` to `to` that starts and arrives `within` an interval.
    pub fn hop(&self, from: NodeId, to: NodeId, bytes: u64, within: Interval) -> Option<Hop> {
        self.earliest_hop(self.world.contacts_between(from, to, within), bytes, within)
    }

    /// [`Self::hop`] for a link that the caller already holds.
    #[inline]
    pub fn hop_over(&self, link: &Link, bytes: u64, within: Interval) -> Option<Hop> {
        self.earliest_hop(link.contacts.iter(), bytes, within)
    }

    /// [`Self::hop`] to whichever station has the data first, of those that hold the task's model.
    pub fn downlink(&self, from: NodeId, bytes: u64, within: Interval) -> Option<Hop> {
        let passes = self.world.passes(from, within).filter(|pass| self.can_run(pass.b));
        self.earliest_hop(passes, bytes, within)
    }

    /// Whether `node` is in service, and keeps its battery reserve if it also uses `power_w` `during` an interval.
    #[inline]
    pub fn affords(&self, node: NodeId, during: Interval, power_w: f64) -> bool {
        let ledger = self.node(node);
        !ledger.is_down
            && ledger.keeps_reserve(&self.world, self.power_of(node), &[(during, power_w)])
    }

    /// The resource that sending from `from` to `to` occupies, and the power that it takes.
    #[inline]
    pub(crate) fn transmitter(&self, from: NodeId, to: NodeId) -> (Resource, f64) {
        if self.topology().is_station(to) {
            (Resource::Downlink, self.power_of(from).gsl_w)
        } else {
            (Resource::Link(to), self.power_of(from).isl_w)
        }
    }

    /// The hop that arrives first over any of `contacts`, which must have one sender and come in
    /// order of start.
    #[inline]
    fn earliest_hop<'a>(
        &self,
        contacts: impl Iterator<Item = &'a Contact>,
        bytes: u64,
        within: Interval,
    ) -> Option<Hop> {
        let mut best: Option<Hop> = None;
        for contact in contacts.filter(|contact| contact.interval.end > within.start) {
            let latest = best.map_or(within.end, |best| best.arrival - Span::from_nanos(1));
            if contact.interval.start >= latest {
                break;
            } else if self.is_cut(contact.a, contact.b) {
                continue;
            }
            let (resource, power_w) = self.transmitter(contact.a, contact.b);
            let airtime = contact.airtime(bytes);
            let calendar = self.node(contact.a).calendar(resource);
            let start = calendar.earliest(within.start.max(contact.interval.start), airtime);
            let interval = Interval::lasting(start, airtime);
            let arrival = interval.end + contact.delay;
            if interval.end <= contact.interval.end && arrival <= latest {
                let (mode, _) = self.world.mode(contact.a, start);
                let draw_w = self.power_of(contact.a).draw_w(mode, power_w);
                let battery_j = draw_w * airtime.secs();
                best = Some(Hop { to: contact.b, interval, arrival, power_w, battery_j });
            }
        }
        best
    }
}
