//! The planning process of the paper's section 5.2: a trajectory that grows one layer at a time.

use iapetus_core::{Hop, Interval, NodeId, Plan, PowerMode, Run, Span, Swarm, Time};

use crate::site::Site;

/// The node head has a slot for each member of the swarm, the leader first, and then one for the ground.
pub const SLOTS: usize = Swarm::MAX_SIZE + 1;
pub(super) const GROUND: usize = SLOTS - 1;

/// Some layers: their time in each power mode, and their workload.
#[derive(Clone, Copy, Default)]
pub(super) struct Layers {
    time: [Span; 3],
    work: f64,
}

impl Layers {
    fn and(self, more: Self) -> Self {
        Self {
            time: [0, 1, 2].map(|mode| self.time[mode] + more.time[mode]),
            work: self.work + more.work,
        }
    }
}

/// Consecutive layers on one node, with the way that the data came there.
#[derive(Clone, Copy)]
pub(super) struct Stint {
    pub(super) node: NodeId,
    /// One of the site's ways in, for the first stint; then any hops: through the leader to a member, and down.
    ingress: Option<usize>,
    hops: [Option<NodeId>; 3],
    pub(super) ready: Time,
    /// Ψ up to here, apart from time and quality.
    score: f64,
    first_layer: usize,
    layers: Layers,
}

/// A trajectory so far, with the stint that each slot would give the next layer.
pub(super) struct Rollout<'a> {
    pub(super) site: Site<'a>,
    pub(super) tokens: Vec<u16>,
    /// The sum over those of the share of all tokens that is gone.
    pub(super) thinned: f64,
    stints: Vec<Stint>,
    pub(super) options: [Option<Stint>; SLOTS],
    /// The end of the last layer, and Ψ by then apart from quality.
    pub(super) reached: (Time, f64),
}

impl<'a> Rollout<'a> {
    pub(super) fn new(site: Site<'a>) -> Self {
        let reached = (site.task.release, 0.0);
        let tokens = Vec::with_capacity(site.view.costs().shape.layers.into());
        let (stints, options) = Default::default();
        let mut rollout = Self { site, tokens, thinned: 0.0, stints, options, reached };
        for way in 0..rollout.site.ingress.len() {
            let (reach, score) = rollout.site.ingress[way];
            let (node, ready, layers) = (reach.node, reach.arrival, Layers::default());
            let stint = Stint {
                node,
                ingress: Some(way),
                hops: [None; 3],
                ready,
                score,
                first_layer: 0,
                layers,
            };
            rollout.offer(stint);
            let (ready, resize) = rollout.site.departure(node, ready);
            rollout.offer_exit(Stint { ready, score: score + resize, ..stint });
        }
        rollout
    }

    /// The tokens that enter the next layer.
    pub(super) fn held(&self) -> u16 {
        self.tokens.last().copied().unwrap_or(self.site.view.costs().shape.tokens)
    }

    pub(super) fn holder(&self) -> Option<NodeId> {
        self.stints.last().map(|stint| stint.node)
    }

    /// The next `count` layers, if the first leaves `after` tokens and the others keep them.
    pub(super) fn next_layers(&self, after: u16, count: usize) -> Layers {
        let (costs, first, held) = (self.site.view.costs(), self.tokens.len(), self.held());
        let time = [PowerMode::Sunlit, PowerMode::Eclipse, PowerMode::Ground].map(|mode| {
            let times = costs.profile.times(mode);
            let kept = times.attention[usize::from(after)] + times.mlp[usize::from(after)];
            let fixed: i64 =
                times.fixed[first + 1..first + count].iter().map(|it| it.nanos()).sum();
            times.layer(first, held, after) + Span::from_nanos(fixed) + kept * (count as i64 - 1)
        });
        Layers {
            time,
            work: costs.shape.work(held, after)
                + (count - 1) as f64 * costs.shape.work(after, after),
        }
    }

    /// When `stint` would run with `more` layers, and Ψ after that apart from quality. The stint is
    /// fitted whole, as the runtime will book it.
    pub(super) fn extend(&self, stint: &Stint, more: Layers) -> (Run, f64) {
        let (site, layers) = (&self.site, stint.layers.and(more));
        let run = site.view.run(stint.node, stint.ready, |mode| layers.time[mode as usize]);
        let work = if run.mode == PowerMode::Ground { 0.0 } else { layers.work };
        let own = site.prices.member_joule * run.battery_j + site.prices.work * work;
        (run, stint.score + own + site.waited(run.interval.end))
    }

    /// Whether `slot` could run `layer` within the deadline and the battery reserve.
    pub(super) fn allows(&self, slot: usize, layer: Layers) -> bool {
        let option = self.options[slot].as_ref();
        option.is_some_and(|stint| self.site.allows(stint.node, self.extend(stint, layer).0))
    }

    /// Runs `layer`, which leaves `after` tokens, in `slot`.
    pub(super) fn advance(&mut self, slot: usize, layer: Layers, after: u16) {
        let mut stint = self.options[slot].expect("the mask allows only slots that can be reached");
        let (run, psi) = self.extend(&stint, layer);
        stint.layers = stint.layers.and(layer);
        self.stints.pop_if(|last| last.first_layer == stint.first_layer);
        self.stints.push(stint);
        self.tokens.push(after);
        self.thinned += 1.0 - f64::from(after) / f64::from(self.site.view.costs().shape.tokens);
        self.reached = (run.interval.end, psi);

        self.options = [None; SLOTS];
        if slot != GROUND {
            let (ready, first_layer) = (run.interval.end, self.tokens.len());
            let (score, layers) = (psi - self.site.waited(ready), Layers::default());
            self.offer_moves(Stint {
                ingress: None,
                hops: [None; 3],
                ready,
                score,
                first_layer,
                layers,
                ..stint
            });
        }
        self.options[slot] = Some(stint);
    }

    pub(super) fn into_plan(self) -> Plan {
        let ends =
            self.stints.iter().skip(1).map(|next| next.first_layer).chain([self.tokens.len()]);
        self.stints.iter().zip(ends).fold(Plan::new(), |mut plan, (stint, end)| {
            if let Some(way) = stint.ingress {
                plan = plan.follow(&self.site.router.route(self.site.ingress[way].0));
            }
            let plan = stint.hops.into_iter().flatten().fold(plan, Plan::send);
            plan.compute(stint.node, &self.tokens[stint.first_layer..end])
        })
    }

    /// Offers the ground and every member within two hops of `from`.
    fn offer_moves(&mut self, from: Stint) {
        self.offer_exit(from);
        let (view, members) = (self.site.view, self.site.members);
        if from.hops[1].is_some() {
            return;
        }
        for link in view.world().links(from.node) {
            if members.contains(&link.to)
                && Some(link.to) != self.holder()
                && let Some(next) =
                    self.moved(from, view.hop_over(link, self.bytes(), self.within(from)))
            {
                self.offer(next);
                self.offer_moves(next);
            }
        }
    }

    fn offer_exit(&mut self, from: Stint) {
        if self.site.exits.contains(&from.node)
            && let Some(next) = self
                .moved(from, self.site.view.downlink(from.node, self.bytes(), self.within(from)))
        {
            self.offer(next);
        }
    }

    /// Each slot keeps the way to it that has the lowest Ψ on arrival.
    fn offer(&mut self, stint: Stint) {
        let slot =
            self.site.members.iter().position(|&member| member == stint.node).unwrap_or(GROUND);
        let psi = |stint: &Stint| stint.score + self.site.waited(stint.ready);
        if self.options[slot].is_none_or(|held| psi(&stint) < psi(&held)) {
            self.options[slot] = Some(stint);
        }
    }

    fn moved(&self, mut from: Stint, hop: Option<Hop>) -> Option<Stint> {
        let hop = hop.filter(|hop| self.site.view.affords(from.node, hop.interval, hop.power_w))?;
        *from.hops.iter_mut().find(|hop| hop.is_none())? = Some(hop.to);
        let score = from.score + self.site.prices.member_joule * hop.battery_j;
        Some(Stint { node: hop.to, ready: hop.arrival, score, ..from })
    }

    fn bytes(&self) -> u64 {
        self.site.view.costs().payload_bytes(self.tokens.len(), self.held())
    }

    fn within(&self, from: Stint) -> Interval {
        Interval::new(from.ready, self.site.task.deadline)
    }
}
