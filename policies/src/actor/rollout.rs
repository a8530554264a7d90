//! The planning process of the paper's section 5.2: a trajectory that grows one layer at a time.

use iapetus_core::{Hop, Interval, NodeId, Plan, PowerMode, Run, Span, Swarm, Time};

use crate::swarm_context::{IngressRoute, SwarmContext};

/// The node head has a slot for each member of the swarm, the leader first, and then one for the ground.
pub const SLOTS: usize = Swarm::MAX_SIZE + 1;
pub(super) const GROUND: usize = SLOTS - 1;

/// Some layers: their time in each power mode on the top-level hardware, and their workload.
#[derive(Clone, Copy, Default)]
pub(super) struct LayerCost {
    time: [Span; 3],
    work: f64,
}

impl LayerCost {
    fn plus(self, more: Self) -> Self {
        Self {
            time: [0, 1, 2].map(|mode| self.time[mode] + more.time[mode]),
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
            let (ready, resize) = rollout.context.departure(reach.node, reach.arrival);
            rollout.offer_ground(NodeVisit { ready, score: score + resize, ..visit });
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

    /// The next `count` layers, if the first leaves `after` tokens and the others keep them.
    pub(super) fn next_layers(&self, after: u16, count: usize) -> LayerCost {
        let costs = self.context.view.costs();
        let first = self.tokens.len();
        let held = self.held();
        let time = [PowerMode::Sunlit, PowerMode::Eclipse, PowerMode::Ground].map(|mode| {
            let times = costs.profile.times(mode);
            let kept = times.attention[usize::from(after)] + times.mlp[usize::from(after)];
            let fixed: i64 =
                times.fixed[first + 1..first + count].iter().map(|it| it.nanos()).sum();
            times.layer(first, held, after) + Span::from_nanos(fixed) + kept * (count as i64 - 1)
        });
        LayerCost {
            time,
            work: costs.work(held, after) + (count - 1) as f64 * costs.work(after, after),
        }
    }

    /// When `visit` would run with `more` layers, and Ψ after that apart from quality. The visit is
    /// fitted whole, as the runtime will book it.
    pub(super) fn extend(&self, visit: &NodeVisit, more: LayerCost) -> (Run, f64) {
        let context = &self.context;
        let layers = visit.layers.plus(more);
        let length = |mode| context.hardware.time_on(visit.node, mode, layers.time[mode as usize]);
        let run = context.hardware.run(visit.node, visit.ready, length);
        let work = if run.mode == PowerMode::Ground { 0.0 } else { layers.work };
        let own = context.prices.member_joule * run.battery_j + context.prices.work * work;
        (run, visit.score + own + context.latency_score(run.interval.end))
    }

    /// Whether `slot` could run `layer` within the deadline and the battery reserve.
    pub(super) fn allows(&self, slot: usize, layer: LayerCost) -> bool {
        let option = self.options[slot].as_ref();
        option.is_some_and(|visit| self.context.allows(visit.node, self.extend(visit, layer).0))
    }

    /// Runs `layer`, which leaves `after` tokens, in `slot`.
    pub(super) fn advance(&mut self, slot: usize, layer: LayerCost, after: u16) {
        let mut visit = self.options[slot].expect("the mask allows only slots that can be reached");
        let (run, psi) = self.extend(&visit, layer);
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
        if slot != GROUND {
            let ready = run.interval.end;
            let first_layer = self.tokens.len();
            let score = psi - self.context.latency_score(ready);
            let layers = LayerCost::default();
            self.offer_moves(NodeVisit {
                ingress: None,
                hops: [None; 3],
                ready,
                score,
                first_layer,
                layers,
                ..visit
            });
        }
        self.options[slot] = Some(visit);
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

    /// Offers the ground and every member within two hops of `from`.
    fn offer_moves(&mut self, from: NodeVisit) {
        self.offer_ground(from);
        let view = self.context.view;
        let members = self.context.members;
        if from.hops[1].is_some() {
            return;
        }
        for link in view.world().links(from.node) {
            if members.contains(&link.to)
                && Some(link.to) != self.holder()
                && let Some(next) =
                    self.after_hop(from, view.hop_over(link, self.bytes(), self.within(from)))
            {
                self.offer(next);
                self.offer_moves(next);
            }
        }
    }

    /// Offers the ground, by the downlink of `from`'s node.
    fn offer_ground(&mut self, from: NodeVisit) {
        if self.context.downlink_members.contains(&from.node)
            && let Some(next) = self.after_hop(
                from,
                self.context.view.downlink(from.node, self.bytes(), self.within(from)),
            )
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

    /// `from` after `hop`, if there is such a hop and the sender's battery allows it.
    fn after_hop(&self, mut from: NodeVisit, hop: Option<Hop>) -> Option<NodeVisit> {
        let hop =
            hop.filter(|hop| self.context.view.affords(from.node, hop.interval, hop.power_w))?;
        *from.hops.iter_mut().find(|hop| hop.is_none())? = Some(hop.to);
        let score = from.score + self.context.prices.member_joule * hop.battery_j;
        Some(NodeVisit { node: hop.to, ready: hop.arrival, score, ..from })
    }

    /// The size of the data as it now is.
    fn bytes(&self) -> u64 {
        self.context.view.costs().payload_bytes(self.tokens.len(), self.held())
    }

    /// The time in which a hop from `from` must lie.
    fn within(&self, from: NodeVisit) -> Interval {
        Interval::new(from.ready, self.context.task.deadline)
    }
}
