//! What is known at one time, whatever the task.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::cached::Cached;
use crate::ledger::GivingWay;
use crate::{
    BatteryOutlook, Claim, Cursor, Domain, Ledger, Limit, NodeId, NodeLedger, Power, Pressure,
    Scheduled, Segment, Span, Standing, SwarmId, SystemModel, Task, Time, Topology, Trajectory,
    World,
};

/// The world, and the latest ledger that each manager has published. A policy reads it through a
/// [`View`](crate::View), and only the runtime can change it.
///
/// A clone is cheap: it shares all data until one of the two changes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Situation {
    now: Time,
    lead: Span,
    look_ahead: Span,
    world: Arc<World>,
    model: Arc<SystemModel>,
    pub(crate) ledgers: Arc<[Arc<Ledger>]>,
    /// How many ledgers list an outage. While none does, routing skips the checks for one.
    #[serde(rename = "troubled")]
    ledgers_with_outages: usize,
    /// For how long any battery was empty before the world's window.
    #[serde(default)]
    pub(crate) flat_before: Span,
    /// The last deadline that a task can have. No later flat battery counts.
    #[serde(default)]
    pub(crate) run_ends: Option<Time>,
    /// In a deployment, the swarms and stations whose host is out of touch. No ledger can say that.
    #[serde(skip)]
    silent: Arc<BTreeSet<Domain>>,
    #[serde(skip)]
    has_delaying_limits: Cached<bool>,
    /// In a task's view, what hides the bookings that would give way to it.
    #[serde(skip)]
    giving_way: Option<Arc<GivingWay>>,
}

/// A ledger of every manager, to be [swapped](Situation::swap_ledgers) for those of a situation.
#[derive(Debug)]
#[doc(hidden)]
pub struct Ledgers {
    all: Arc<[Arc<Ledger>]>,
    with_outages: usize,
}

impl Ledgers {
    /// As [`Situation::replace`].
    pub fn replace(&mut self, topology: &Topology, ledger: Arc<Ledger>) {
        replace(&mut self.all, &mut self.with_outages, topology, ledger);
    }
}

fn replace(
    all: &mut Arc<[Arc<Ledger>]>,
    with_outages: &mut usize,
    topology: &Topology,
    ledger: Arc<Ledger>,
) -> Arc<Ledger> {
    let held = &mut Arc::make_mut(all)[topology.domain_index(ledger.domain())];
    *with_outages += usize::from(ledger.has_outage());
    *with_outages -= usize::from(held.has_outage());
    std::mem::replace(held, ledger)
}

impl Situation {
    /// That at the start of a run. A commit takes `lead`, so no step is planned sooner than that.
    pub fn new(world: World, model: SystemModel, look_ahead: Span, lead: Span) -> Self {
        let ledgers =
            world.topology().domains().map(|domain| Ledger::new(domain, &world, &model).into());
        let ledgers = ledgers.collect();
        let (world, model) = (world.into(), model.into());
        Self {
            now: Time::ZERO,
            lead,
            look_ahead,
            ledgers,
            ledgers_with_outages: 0,
            flat_before: Span::ZERO,
            run_ends: None,
            silent: Arc::default(),
            has_delaying_limits: Cached::default(),
            giving_way: None,
            world,
            model,
        }
    }

    /// Moves the clock on.
    pub fn advance(&mut self, now: Time) {
        self.now = now;
    }

    /// Takes a published ledger, unless a newer one is already here.
    pub fn update(&mut self, ledger: Arc<Ledger>) {
        if ledger.version() > self.ledger(ledger.domain()).version() {
            self.replace(ledger);
        }
    }

    /// Takes `ledger` whatever its version, and gives back the one that was here.
    pub fn replace(&mut self, ledger: Arc<Ledger>) -> Arc<Ledger> {
        self.giving_way = None;
        replace(&mut self.ledgers, &mut self.ledgers_with_outages, self.world.topology(), ledger)
    }

    /// A copy of all its ledgers.
    #[doc(hidden)]
    pub fn all_ledgers(&self) -> Ledgers {
        Ledgers { all: self.ledgers.clone(), with_outages: self.ledgers_with_outages }
    }

    /// Exchanges all its ledgers for the `others`, in a time that does not depend on their number.
    #[doc(hidden)]
    pub fn swap_ledgers(&mut self, others: &mut Ledgers) {
        self.giving_way = None;
        std::mem::swap(&mut self.ledgers, &mut others.all);
        std::mem::swap(&mut self.ledgers_with_outages, &mut others.with_outages);
    }

    /// Takes all nodes of the `silent` domains out of service, and puts back those that were silent before.
    pub fn set_silent(&mut self, silent: BTreeSet<Domain>) {
        self.silent = silent.into();
    }

    #[inline]
    pub(crate) fn is_silent(&self, node: NodeId) -> bool {
        !self.silent.is_empty() && self.silent.contains(&self.topology().domain_of(node))
    }

    /// Rolls the window: appends `segment`, and drops what ended before `keep_from`.
    pub fn roll(&mut self, segment: Segment, keep_from: Time) {
        self.flat_before = self.flat_until(keep_from);
        let world = Arc::make_mut(&mut self.world);
        world.forget_before(keep_from);
        world.extend(segment);
    }

    /// Says how far batteries are followed.
    pub fn follow_batteries(&mut self, outlook: BatteryOutlook) {
        Arc::make_mut(&mut self.world).sunlight_ends = outlook.sunlight_ends;
        self.run_ends = outlook.run_ends;
    }

    /// This situation as a plan of some `standing` meets it, or else with all its bookings.
    pub(crate) fn as_met_by(&self, standing: Option<Standing>) -> Self {
        let may_outrank =
            |it: &Standing| it.priority > self.model.lowest_priority || it.overtakes.is_some();
        let hide = |standing| GivingWay::new(standing, self.ledgers.len());
        Self { giving_way: standing.filter(may_outrank).map(hide), ..self.clone() }
    }

    /// The swarms and stations that book any part of these `steps`, in order.
    #[doc(hidden)]
    pub fn managers_of<'a>(&self, steps: impl IntoIterator<Item = &'a Scheduled>) -> Vec<Domain> {
        let nodes = |step: &Scheduled| [Some(step.node), step.reception(self).map(|it| it.node)];
        let nodes = steps.into_iter().flat_map(nodes).flatten();
        let mut domains: Vec<_> = nodes.map(|node| self.topology().domain_of(node)).collect();
        domains.sort_unstable();
        domains.dedup();
        domains
    }

    /// Books a `trajectory` of `task` in this copy alone, wherever its managers would and have not yet.
    pub fn assume_booked(&mut self, claim: Claim, task: &Task, trajectory: &Trajectory) {
        for domain in self.managers_of(&trajectory.steps) {
            let mut ledger = self.ledger(domain).clone();
            // A refusal means that the ledger has them already, or that their commit will fail.
            if ledger.reserve(self, claim, task, trajectory).is_ok() {
                self.replace(ledger.into());
            }
        }
    }

    /// The present.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// The time that plans leave for their commit.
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

    /// The ledger of a swarm or station.
    #[inline]
    pub fn ledger(&self, domain: Domain) -> &Ledger {
        let index = self.topology().domain_index(domain);
        match &self.giving_way {
            None => &self.ledgers[index],
            Some(giving_way) => giving_way.ledger(index, &self.ledgers[index], self.now),
        }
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
        self.ledger(Domain::Swarm(swarm)).pressure(self, self.now)
    }

    /// Where a plan for `task` starts: at its source, as soon as a commit could be through.
    pub fn origin(&self, task: &Task) -> Cursor {
        let costs = self.model.costs_of_model(self.model.model_of(task));
        Cursor {
            holder: task.source,
            ready: task.release.max(self.now + self.lead),
            layers_done: 0,
            tokens: costs.shape.tokens,
            needs_resize: costs.ingress.is_resized(),
            needs_filter: costs.filter.is_some() && !task.has_passed_filter,
            codec: None,
            skipped: 0,
            quality: 1.0,
            sent: None,
            is_past_backhaul: false,
        }
    }

    /// The name of the platform that `node` is on, unless it has the scenario's top-level tables.
    pub fn platform_of(&self, node: NodeId) -> Option<&str> {
        self.model.platform_of(node).name.as_deref()
    }

    /// The powers and the battery of `node`. A station draws nothing, whatever these say.
    #[inline]
    pub fn power_of(&self, node: NodeId) -> &Power {
        &self.model.platform_of(node).power
    }

    /// The work that a satellite can do in a second (μ), in dense tasks of the scenario's `[model]`.
    #[inline]
    pub fn capacity_of(&self, satellite: NodeId, lit: bool) -> f64 {
        self.model.platform_of(satellite).capacity(lit)
    }

    /// Whether a step may have to wait for a limit although its resource is free.
    #[inline]
    pub fn has_delaying_limits(&self) -> bool {
        let any = || Limit::ALL.iter().any(|limit| limit.rule().may_delay(&self.model));
        *self.has_delaying_limits.get_or(any)
    }
}
