//! The planning process of the paper's section 5.2: a trajectory that grows one layer at a time.

use iapetus_core::{Hop, Interval, NodeId, Path, PerMode, Plan, PowerMode, Run, Span, Swarm, Time};

use crate::swarm_context::{IngressRoute, SwarmContext};

/// The node head has a slot for each member of the swarm, the leader first, and then one for the ground.
pub const SLOTS: usize = Swarm::MAX_SIZE + 1;
pub(super) const GROUND: usize = SLOTS - 1;

/// Some layers: their time in each power mode on the top-level hardware, and their workload.
#[derive(Clone, Copy, Default)]
pub(super) struct LayerCost {
    time: PerMode<Span>,
    work: f64,
}

impl LayerCost {
    fn plus(self, more: Self) -> Self {
        Self {
            time: PerMode::from_fn(|mode| self.time[mode] + more.time[mode]),
            work: self.work + more.work,
        }
    }
}

/// Consecutive layers on one node, with the way that the data came there.
#[derive(Clone, Copy)]
pub(super) struct NodeVisit {
    pub(super) node: NodeId,
    /// For the first visit, the index of its ingress route.
    ingress: Option<usize>,
    /// The hops after that. There are at most three: to the leader, to a member, and to the ground.
    hops: [Option<NodeId>; 3],
    pub(super) ready: Time,
    /// Ψ up to here, apart from time and quality.
    score: f64,
    first_layer: usize,
    layers: LayerCost,
}

/// A trajectory so far, with the visit that each slot would give the next layer.
pub(super) struct Rollout<'a> {
    pub(super) context: SwarmContext<'a>,
    /// The token count after each layer so far.
    pub(super) tokens: Vec<u16>,
    /// The sum, over the layers so far, of the share of the dense tokens that is gone after each.
    pub(super) removed_share_sum: f64,
    visits: Vec<NodeVisit>,
    pub(super) options: [Option<NodeVisit>; SLOTS],
    /// When the last layer ends.
    pub(super) end: Time,
    /// Ψ by then, apart from quality.
    pub(super) psi: f64,
}

impl<'a> Rollout<'a> {
    pub(super) fn new(context: SwarmContext<'a>) -> Self {
        let mut rollout = Self {
            tokens: Vec::with_capacity(context.view.costs().shape.layers.into()),
            removed_share_sum: 0.0,
            visits: Vec::new(),
            options: [None; SLOTS],
            end: context.task.release,
            psi: 0.0,
            context,
        };
        for route in 0..rollout.context.ingress.len() {
            let IngressRoute { reach, score } = rollout.context.ingress[route];
            let visit = NodeVisit {
                node: reach.node,
                ingress: Some(route),
                hops: [None; 3],
                ready: reach.arrival,
                score,
                first_layer: 0,
                layers: LayerCost::default(),
            };
            rollout.offer(visit);
            if rollout.context.downlink_members.contains(&reach.node)
                && let Some(ready) = rollout.context.router.departure(reach)
            {
                let score = score + rollout.context.departure_score(reach.node);
                let path = rollout.context.router.path(reach);
                rollout.offer_ground(&NodeVisit { ready, score, ..visit }, path);
            }
        }
        rollout
    }

    /// The tokens that enter the next layer.
    pub(super) fn held(&self) -> u16 {
        self.tokens.last().copied().unwrap_or(self.context.view.costs().shape.tokens)
    }

    /// The node that ran the last layer, if any has run.
    pub(super) fn holder(&self) -> Option<NodeId> {
        self.visits.last().map(|visit| visit.node)
    }

    /// Whether the data is at a station, which it never leaves.
    pub(super) fn is_on_ground(&self) -> bool {
        self.holder().is_some_and(|node| self.context.view.topology().is_station(node))
    }

    /// The next layer, if it leaves `after` tokens.
    pub(super) fn next_layer(&self, after: u16) -> LayerCost {
        let (costs, done, held) = (self.context.view.costs(), self.tokens.len(), self.held());
        let time = PerMode::from_fn(|mode| costs.stage_time(mode, done, held, after));
        LayerCost { time, work: costs.stage_work(done, held, after) }
    }

    /// All the layers to come, if none removes a token.
    pub(super) fn rest(&self) -> LayerCost {
        let (costs, done, held) = (self.context.view.costs(), self.tokens.len(), self.held());
        let time = PerMode::from_fn(|mode| costs.time_of_rest(mode, done, held));
        // All blocks do the same work on the same tokens, so the first may stand for any.
        let count = costs.stages().len() - done;
        LayerCost { time, work: count as f64 * costs.stage_work(0, held, held) }
    }

    /// When `visit` would run with `more` layers, and Ψ after that apart from quality. The visit is
    /// fitted whole, as the runtime will book it. `None` if its node can never take that much.
    pub(super) fn extend(&self, visit: &NodeVisit, more: LayerCost) -> Option<(Run, f64)> {
        let context = &self.context;
        let layers = visit.layers.plus(more);
        let length = |mode| context.hardware.time_on(visit.node, mode, layers.time[mode]);
        let run = context.hardware.run(visit.node, visit.ready, length)?;
        let work = if run.mode == PowerMode::Ground { 0.0 } else { layers.work };
        let own = context.prices.member_joule * run.battery_j + context.prices.work * work;
        Some((run, visit.score + own + context.latency_score(run.interval.end)))
    }

    /// Whether `slot` could run `layer` within the deadline and the battery reserve.
    pub(super) fn allows(&self, slot: usize, layer: LayerCost) -> bool {
        self.options[slot].as_ref().is_some_and(|visit| {
            self.extend(visit, layer).is_some_and(|(run, _)| self.context.allows(visit.node, run))
        })
    }

    /// Of the slots that could run `layer`, the one with the highest score.
    pub(super) fn best_slot(&self, scores: [f32; SLOTS], layer: LayerCost) -> Option<usize> {
        // Checking a slot is dear, so they are tried from the highest score down.
        let mut is_open = self.options.each_ref().map(Option::is_some);
        loop {
            let open = (0..SLOTS).filter(|&slot| is_open[slot]);
            let slot = open.max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
            if self.allows(slot, layer) {
                return Some(slot);
            }
            is_open[slot] = false;
        }
    }

    /// Runs `layer`, which leaves `after` tokens, in `slot`.
    pub(super) fn advance(&mut self, slot: usize, layer: LayerCost, after: u16) {
        let mut visit = self.options[slot].expect("the mask allows only slots that can be reached");
        let (run, psi) = self.extend(&visit, layer).expect("and that can run the layer");
        visit.layers = visit.layers.plus(layer);
        // If the layer stays on the same node, the longer visit replaces the last one.
        self.visits.pop_if(|last| last.first_layer == visit.first_layer);
        self.visits.push(visit);
        self.tokens.push(after);
        self.removed_share_sum +=
            1.0 - f64::from(after) / f64::from(self.context.view.costs().shape.tokens);
        self.end = run.interval.end;
        self.psi = psi;

        self.options = [None; SLOTS];
        // Nothing leaves the ground, so only a layer on board opens other slots.
        if slot != GROUND && self.tokens.len() < self.context.view.costs().shape.layers.into() {
            let ready = run.interval.end;
            let first_layer = self.tokens.len();
            let score = psi - self.context.latency_score(ready);
            let layers = LayerCost::default();
            let (ingress, hops) = (None, [None; 3]);
            let from = NodeVisit { ingress, hops, ready, score, first_layer, layers, ..visit };
            self.offer_moves(&from, self.context.view.path_from(from.node));
        }
        self.options[slot] = Some(visit);
    }

    /// Runs all the layers to come where the last one ran, with no more removal. `None` if that
    /// would miss the deadline.
    pub(super) fn finish_on_ground(&mut self) -> Option<()> {
        self.allows(GROUND, self.rest()).then(|| {
            self.tokens.resize(self.context.view.costs().shape.layers.into(), self.held());
        })
    }

    pub(super) fn into_plan(self) -> Plan {
        let ends =
            self.visits.iter().skip(1).map(|next| next.first_layer).chain([self.tokens.len()]);
        let mut plan = Plan::new();
        for (visit, end) in self.visits.iter().zip(ends) {
            if let Some(route) = visit.ingress {
                plan = plan.follow(&self.context.router.route(self.context.ingress[route].reach));
            }
            for to in visit.hops.into_iter().flatten() {
                plan = plan.send(to);
            }
            plan = plan.compute(visit.node, &self.tokens[visit.first_layer..end]);
        }
        plan
    }

    /// Offers the ground and every member within two hops of `from`, which `path` has led to.
    fn offer_moves(&mut self, from: &NodeVisit, path: Path) {
        if self.context.downlink_members.contains(&from.node) {
            self.offer_ground(from, path);
        }
        let view = self.context.view;
        let members = self.context.members;
        if from.hops[1].is_some() {
            return;
        }
        for link in view.world().links(from.node) {
            if members.contains(&link.to)
                && Some(link.to) != self.holder()
                && let Some(hop) = view.hop_over(link, self.bytes(), self.within(from))
                && let Some((next, path)) = self.after_hop(from, path, hop)
            {
                self.offer(next);
                self.offer_moves(&next, path);
            }
        }
    }

    /// Offers the ground, by the downlink of `from`'s node.
    fn offer_ground(&mut self, from: &NodeVisit, path: Path) {
        if let Some(hop) = self.context.view.downlink(from.node, self.bytes(), self.within(from))
            && let Some((next, _)) = self.after_hop(from, path, hop)
        {
            self.offer(next);
        }
    }

    /// Each slot keeps the way to it that has the lowest Ψ on arrival.
    fn offer(&mut self, visit: NodeVisit) {
        let slot =
            self.context.members.iter().position(|&member| member == visit.node).unwrap_or(GROUND);
        let psi = |visit: &NodeVisit| visit.score + self.context.latency_score(visit.ready);
        if self.options[slot].is_none_or(|held| psi(&visit) < psi(&held)) {
            self.options[slot] = Some(visit);
        }
    }

    /// `from` and its `path` after `hop`, if the rules and the sender's battery allow that.
    fn after_hop(&self, from: &NodeVisit, path: Path, hop: Hop) -> Option<(NodeVisit, Path)> {
        let view = self.context.view;
        let path = view.go_on(path, hop.to)?;
        let mut hops = from.hops;
        *hops.iter_mut().find(|hop| hop.is_none())? = Some(hop.to);
        let score = from.score + self.context.prices.member_joule * hop.battery_j;
        view.affords_hop(from.node, &hop)
            .then_some((NodeVisit { node: hop.to, hops, ready: hop.arrival, score, ..*from }, path))
    }

    /// The size of the data as it now is.
    fn bytes(&self) -> u64 {
        self.context.view.costs().payload_bytes(self.tokens.len(), self.held())
    }

    /// The time in which a hop from `from` must lie.
    fn within(&self, from: &NodeVisit) -> Interval {
        Interval::new(from.ready, self.context.task.deadline)
    }
}
