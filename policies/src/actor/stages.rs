//! The paper's hierarchy for a task that is no Vision Transformer.
//!
//! The actor has learnt to remove tokens, and such a task has none. What is left of the paper is the
//! ranking of swarms, the budget of candidates, and the least Ψ. So a leader prices the plans that the
//! actor's would come to: the first stages on one member, and any others at a station.

use iapetus_core::{
    Candidate, Cursor, Interval, ListedStage, Mode, NodeId, Offer, Plan, Policy, Reason, Route,
    Task, Variant, View,
};
use rustc_hash::FxHashSet;

use super::IapetusSettings;
use crate::hardware::Hardware;
use crate::prices::{Prices, ScoreTerms};
use crate::screening::{ScoredCandidate, best_swarms, retain};
use crate::swarm_context::{SwarmContext, exits};

/// The paper's policy for a stage table, or for data that has no model. It needs no trained network.
#[derive(Clone, Debug)]
pub struct IapetusForStages {
    swarms: usize,
    candidates: usize,
    terms: ScoreTerms,
}

/// The plan of least Ψ among those that it has been shown, for one task in one candidate.
struct Least<'a> {
    task: &'a Task,
    candidate: &'a Candidate,
    view: &'a View,
    terms: ScoreTerms,
    best: Option<(f64, Plan)>,
}

impl IapetusForStages {
    /// Of the `settings`, the budgets count, and the ablations that leave a term out of Ψ.
    pub fn new(settings: &IapetusSettings) -> Self {
        let (swarms, terms) = (settings.swarms.get(), settings.variant.terms());
        Self { swarms, candidates: settings.candidate_budget(), terms }
    }

    /// The least Ψ, with its plan, for an input that enters the candidate's swarm by one of `routes`.
    fn least(
        &self,
        task: &Task,
        candidate: &Candidate,
        routes: &[Route],
        prices: Prices,
        view: &View,
    ) -> Option<(f64, Plan)> {
        let mut least = Least { task, candidate, view, terms: self.terms, best: None };
        let schedules = schedules(task, prices, view);
        let starts = || routes.iter().flat_map(|route| schedules.iter().map(move |it| (route, it)));
        starts().for_each(|(route, variants)| least.try_whole(route, variants));
        if least.best.is_none() {
            starts().for_each(|(route, variants)| least.try_first_answer(route, variants));
        }
        least.best
    }
}

impl Policy for IapetusForStages {
    /// The coarse Ψ of a swarm counts only the first member of each platform that the input reaches.
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let (kept, router) = best_swarms(task, Hardware::of(view), self.terms, self.swarms);
        let mut scored = Vec::new();
        for summary in kept {
            let mut platforms = FxHashSet::default();
            let reached = summary.reached.iter().map(|it| it.reach);
            let firsts =
                reached.filter(|it| platforms.insert(view.model().platform_number(it.node)));
            let routes: Vec<_> = firsts.map(|reach| router.route(reach)).collect();
            // This mode has the other's plans too.
            let candidate = Candidate::new(summary.swarm, Mode::GroundAssisted);
            let least = self.least(task, &candidate, &routes, summary.prices, view);
            scored.extend(least.map(|(score, _)| ScoredCandidate { candidate, score }));
        }
        retain(scored, self.candidates)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let planned = || {
            let context = SwarmContext::new(task, candidate, Hardware::of(view), self.terms)?;
            let routes: Vec<_> =
                context.ingress.iter().map(|it| context.router.route(it.reach)).collect();
            self.least(task, candidate, &routes, context.prices, view)
        };
        planned().map(|(_, plan)| plan).ok_or(Reason::new("no_plan"))
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        Offer::least(offers, |offer| self.terms.score(task, &offer.quote, view.model()))
    }
}

impl Least<'_> {
    fn offer(&mut self, plan: Plan) {
        let Self { task, view, .. } = *self;
        let Ok(priced) = view.price(task, view.origin(task), &plan) else { return };
        let quote = view.quote(task, self.candidate.swarm, &priced, 0.0);
        let score = self.terms.score(task, &quote, view.model());
        if self.best.as_ref().is_none_or(|(least, _)| score < *least) {
            self.best = Some((score, plan));
        }
    }

    /// The plan that runs these `variants` at the end of `route`.
    fn start(&self, route: &Route, variants: &[u16]) -> Plan {
        let (plan, member) = (Plan::new().follow(route), route.hops.last());
        match variants {
            [] => plan,
            _ => plan.compute(member.copied().unwrap_or(self.task.source), variants),
        }
    }

    /// Every stage at the end of `route`, and every cut to the ground that could pay.
    fn try_whole(&mut self, route: &Route, variants: &[u16]) {
        self.offer(self.start(route, variants));
        if self.candidate.mode != Mode::GroundAssisted {
            return;
        }
        let (costs, mut fewest_bytes) = (self.view.costs(), u64::MAX);
        for cut in 0..variants.len() {
            let (head, tail) = variants.split_at(cut);
            let bytes = costs.payload_bytes(cut, head.last().copied().unwrap_or(1));
            // Computing further before sending can only pay if there is then less to send, or fewer tasks.
            if bytes < fewest_bytes || self.ends_in_answer(head) {
                fewest_bytes = fewest_bytes.min(bytes);
                self.try_exits(&self.start(route, head), tail);
            }
        }
    }

    /// Only as far as the first stage that may end the task, which some tasks never pass.
    fn try_first_answer(&mut self, route: &Route, variants: &[u16]) {
        let mut heads = (1..=variants.len()).map(|cut| &variants[..cut]);
        if let Some(head) = heads.find(|head| self.ends_in_answer(head)) {
            self.offer(self.start(route, head));
        }
    }

    fn ends_in_answer(&self, head: &[u16]) -> bool {
        let last = head.last().and_then(|&it| self.view.costs().choice(head.len() - 1, it));
        last.is_some_and(|(stage, variant)| stage.decides(variant))
    }

    /// `tail` at a station after `start`, by way of each member that sees one.
    fn try_exits(&mut self, start: &Plan, tail: &[u16]) {
        let Self { task, view, .. } = *self;
        let after = |plan: &Plan| view.after(task, view.origin(task), plan).ok().map(|it| it.0);
        let Some(Cursor { holder, ready, .. }) = after(start) else { return };
        let swarm = self.candidate.swarm;
        let leader = view.topology().swarm(swarm).leader();
        for exit in exits(swarm, Interval::new(ready, task.deadline), view) {
            let mut way: Vec<NodeId> = vec![holder, leader, exit];
            way.dedup();
            let relays = if exit == holder { &[] } else { &way[1..] };
            let plan = relays.iter().fold(start.clone(), |plan, &to| plan.send(to));
            let Some(at) = after(&plan) else { continue };
            let within = Interval::new(at.ready, task.deadline);
            for hop in Hardware::of(view).downlinks(exit, at.bytes(view.costs()), within) {
                self.offer(plan.clone().send(hop.to).compute(hop.to, tail));
            }
        }
    }
}

/// A variant for every stage, in up to three ways: the best in quality, those that each add least to Ψ, and
/// the quickest. The last two count only if they meet the quality target.
fn schedules(task: &Task, prices: Prices, view: &View) -> Vec<Vec<u16>> {
    let costs = view.costs();
    let (mode, _) = view.world().mode(task.source, view.now());
    let power = view.power_of(task.source);
    let psi = |variant: &Variant, loss_price: f64| {
        let draw_w = power.draw_w(mode, power.working_w(mode, variant.power_w));
        variant.time[mode].secs() * (prices.second + prices.joule * draw_w)
            + loss_price * (1.0 - variant.quality * (1.0 - variant.miss_rate))
    };
    let schedule = |loss_price: f64| -> Vec<u16> {
        let pick = |stage: &ListedStage| {
            let scored = (1..).zip(stage.variants.iter().map(|it| psi(it, loss_price)));
            scored.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1, |(number, _)| number)
        };
        (0..).map_while(|number| costs.listed_stage(number)).map(pick).collect()
    };
    let mut schedules = vec![schedule(1e12)];
    for variants in [prices.loss, 0.0].map(schedule) {
        if costs.quality(0, &variants) >= task.quality_target && !schedules.contains(&variants) {
            schedules.push(variants);
        }
    }
    schedules
}
