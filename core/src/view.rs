//! What a planner may read, and the price of a single step on it.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    BatteryOutlook, Claim, CostModel, Cursor, Domain, Ingress, Interval, Ledger, NodeId,
    NodeLedger, Pressure, Scheduled, Segment, Span, SwarmId, SystemModel, Task, Time, Topology,
    World,
};

/// The world, and the latest ledger that each manager has published.
///
/// It may be stale, and holds no true quality and no later arrival. Its methods reserve nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct View {
    now: Time,
    lead: Span,
    look_ahead: Span,
    world: Arc<World>,
    model: Arc<SystemModel>,
    ledgers: Vec<Arc<Ledger>>,
    /// How many ledgers list an outage. While none does, routing skips the checks for one.
    #[serde(rename = "troubled")]
    ledgers_with_outages: usize,
    /// For how long any battery was empty before the world's window.
    #[serde(default)]
    flat_before: Span,
    /// The last deadline that a task can have. No later flat battery counts.
    #[serde(default)]
    run_ends: Option<Time>,
    /// In a deployment, the swarms and stations whose host is out of touch. No ledger can say that.
    #[serde(skip)]
    silent: BTreeSet<Domain>,
}

impl View {
    /// The view at the start of a run. A commit takes `lead`, so no step is planned sooner than that.
    #[doc(hidden)]
    pub fn new(world: World, model: SystemModel, look_ahead: Span, lead: Span) -> Self {
        let ledgers =
            world.topology().domains().map(|domain| Ledger::new(domain, &world, &model).into());
        let ledgers = ledgers.collect();
        let (world, model) = (world.into(), model.into());
        let (now, silent) = (Time::ZERO, BTreeSet::new());
        Self {
            now,
            lead,
            look_ahead,
            ledgers,
            ledgers_with_outages: 0,
            flat_before: Span::ZERO,
            run_ends: None,
            silent,
            world,
            model,
        }
    }

    /// Moves the clock on. Only the host holds a view mutably.
    #[doc(hidden)]
    pub fn advance(&mut self, now: Time) {
        self.now = now;
    }

    /// Takes a published ledger, unless a newer one is already here.
    #[doc(hidden)]
    pub fn update(&mut self, ledger: Arc<Ledger>) {
        if ledger.version() > self.ledger(ledger.domain()).version() {
            self.replace(ledger);
        }
    }

    /// Takes `ledger` whatever its version, and gives back the one that was here.
    #[doc(hidden)]
    pub fn replace(&mut self, ledger: Arc<Ledger>) -> Arc<Ledger> {
        let held = &mut self.ledgers[self.world.topology().domain_index(ledger.domain())];
        self.ledgers_with_outages += usize::from(ledger.has_outage());
        self.ledgers_with_outages -= usize::from(held.has_outage());
        std::mem::replace(held, ledger)
    }

    /// Takes all nodes of the `silent` domains out of service, and puts back those that were silent before.
    #[doc(hidden)]
    pub fn set_silent(&mut self, silent: BTreeSet<Domain>) {
        self.silent = silent;
    }

    #[inline]
    fn is_silent(&self, node: NodeId) -> bool {
        !self.silent.is_empty() && self.silent.contains(&self.topology().domain_of(node))
    }

    /// Rolls the window: appends `segment`, and drops what ended before `keep_from`.
    #[doc(hidden)]
    pub fn roll(&mut self, segment: Segment, keep_from: Time) {
        self.flat_before = self.flat_until(keep_from);
        let world = Arc::make_mut(&mut self.world);
        world.forget_before(keep_from);
        world.extend(segment);
    }

    /// Says how far batteries are followed.
    #[doc(hidden)]
    pub fn follow_batteries(&mut self, outlook: BatteryOutlook) {
        Arc::make_mut(&mut self.world).sunlight_ends = outlook.sunlight_ends;
        self.run_ends = outlook.run_ends;
    }

    /// For how long at least one battery was empty, once the run is over.
    ///
    /// Its last event depends on the policy. So a run that `is_complete` counts up to the last deadline that
    /// any task could have had, as far as the world is known.
    #[doc(hidden)]
    pub fn flat_time(&self, is_complete: bool) -> Span {
        let end =
            self.run_ends.filter(|_| is_complete).unwrap_or(self.now).min(self.world.window().end);
        let mut settled = self.clone();
        for ledger in &mut settled.ledgers {
            Arc::make_mut(ledger).settle(&self.world, &self.model, end);
        }
        settled.flat_until(end)
    }

    /// The same up to `time`, as far as the ledgers have been settled.
    fn flat_until(&self, time: Time) -> Span {
        let time = time.min(self.run_ends.unwrap_or(Time::MAX));
        let nodes = self.ledgers.iter().flat_map(|ledger| ledger.nodes());
        let mut stretches: Vec<_> = nodes.flat_map(NodeLedger::flat).collect();
        stretches.sort_unstable();
        let (mut total, mut counted_until) = (self.flat_before, self.world.window().start);
        for stretch in stretches {
            let (start, end) = (stretch.start.max(counted_until), stretch.end.min(time));
            if start < end {
                (total, counted_until) = (total + (end - start), end);
            }
        }
        total
    }

    /// Books `steps` in this copy of the view alone, wherever their managers would and have not yet.
    #[doc(hidden)]
    pub fn assume_booked(&mut self, claim: Claim, steps: &[Scheduled]) {
        let receptions: Vec<_> = steps.iter().filter_map(|step| self.reception(step)).collect();
        let Self { world, model, ledgers, .. } = self;
        let place =
            |step: &Scheduled| world.topology().domain_index(world.topology().domain_of(step.node));
        let all = steps.iter().chain(&receptions);
        for index in all.clone().map(place).collect::<BTreeSet<_>>() {
            let own = all.clone().filter(|step| place(step) == index);
            // A refusal means that the ledger has them already, or that their commit will fail.
            let _ = Arc::make_mut(&mut ledgers[index]).reserve(world, model, claim, own);
        }
    }

    /// The present.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// The time that plans leave for their commit.
    #[doc(hidden)]
    pub fn lead(&self) -> Span {
        self.lead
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

    /// Whether `node` is known to be out of service. Outages are only made known under recovery,
    /// but in a deployment the nodes of a silent host are always down.
    #[inline]
    pub fn is_down(&self, node: NodeId) -> bool {
        (self.ledgers_with_outages > 0 && self.node(node).is_down) || self.is_silent(node)
    }

    /// Whether the link from `from` to `to`, or either end of it, is known to be out of service.
    #[inline]
    pub fn is_cut(&self, from: NodeId, to: NodeId) -> bool {
        (self.ledgers_with_outages > 0 || !self.silent.is_empty())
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

    /// Whether `node` is in service, and keeps its battery reserve if it also uses `power_w` `during` an interval.
    #[inline]
    pub fn affords(&self, node: NodeId, during: Interval, power_w: f64) -> bool {
        let ledger = self.node(node);
        !ledger.is_down
            && !self.is_silent(node)
            && ledger.keeps_reserve(&self.world, self.power_of(node), &[(during, power_w)])
    }
}
