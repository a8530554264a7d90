//! `iapetus`: the paper's hierarchy with its learned hybrid-action planner.
//!
//! For each layer the actor proposes a share of tokens to remove and scores the nodes. The share is
//! projected to a whole count, the nodes that cannot run the layer are masked, and the best of the
//! rest takes it. Nothing is searched and nothing is taken back.

mod rollout;
mod state;
mod variant;

use std::sync::Arc;

use iapetus_core::{
    Candidate, Compression, CostModel, Offer, Plan, Policy, Pressure, Reason, Swarm, Task, View,
    random,
};
use iapetus_nn::{FileError, Layout, Network, TrainedModel};
use rand::Rng;
use rand_distr::{Gumbel, StandardNormal};
use serde::{Deserialize, Serialize};

use self::rollout::Rollout;
pub use self::rollout::SLOTS;
use self::state::Context;
pub use self::state::{STATE_LEN, State, decoupled_views};
pub use self::variant::{IapetusSettings, Variant};
use crate::predictor::Growing;
use crate::site::Site;
use crate::{Estimate, QualityModel, Screening};

/// Two hidden layers, as in the paper. The outputs are the mean and the log deviation of the
/// pruning proposal before its tanh, and then a logit for each slot.
pub const ACTOR_LAYOUT: &Layout = &[(STATE_LEN, 256), (256, 256), (256, 2 + SLOTS)];
/// The range to which the log deviation is clamped.
pub const LOG_DEVIATION: (f32, f32) = (-5.0, 1.0);

/// One decision of a trajectory, as a learner needs it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LayerDecision {
    /// What the actor saw (x).
    pub state: Vec<f32>,
    /// The removal that was made (α), on the scale of the proposal, from −1 to 1.
    pub control: f32,
    /// Whether that was the actor's to choose, and not the variant's.
    pub free: bool,
    /// The slots that were feasible, and the one taken (β).
    pub mask: [bool; SLOTS],
    /// The slot taken.
    pub slot: usize,
    /// For each slot, the Ψ that finishing there with no more removal would have added.
    pub finishing: [f32; SLOTS],
    /// Minus the Ψ that the decision added (the paper's equation 8).
    pub reward: f64,
}

impl LayerDecision {
    /// The same decision with the swarm's members listed in another `order`.
    #[must_use]
    pub fn reordered(&self, order: [usize; Swarm::MAX_SIZE]) -> Self {
        let from = |slot: usize| order.get(slot).copied().unwrap_or(slot);
        let state = self.state.as_slice().try_into().expect("a decision holds a whole state");
        Self {
            state: state::reordered(state, order).to_vec(),
            mask: std::array::from_fn(|slot| self.mask[from(slot)]),
            slot: order.iter().position(|&slot| slot == self.slot).unwrap_or(self.slot),
            finishing: std::array::from_fn(|slot| self.finishing[from(slot)]),
            ..*self
        }
    }
}

/// The paper's policy. Clones share the actor and the predictor.
#[derive(Clone, Debug)]
pub struct Iapetus {
    screening: Screening,
    quality: QualityModel,
    actor: Arc<Network>,
    variant: Variant,
    fixed_remove: u16,
}

impl Iapetus {
    /// The actors that are built in.
    pub const SHIPPED: [&[u8]; 2] = [
        include_bytes!("../../models/vit-l16-aid-tome.model"),
        include_bytes!("../../models/vit-l16-aid-topk.model"),
    ];

    /// Plans with the actor in `model`, whose fit the caller has compared with [`IapetusSettings::fit`].
    pub fn new(
        settings: &IapetusSettings,
        quality: QualityModel,
        costs: &CostModel,
        model: TrainedModel,
    ) -> Result<Self, FileError> {
        let IapetusSettings { variant, fixed_remove, swarms, candidates, .. } = *settings;
        let candidates = if variant == Variant::CoarseTop1 { 1 } else { candidates.get() };
        let mut screening = Screening::new(quality.clone(), costs, swarms.get(), candidates);
        screening.terms = variant.terms();
        match variant {
            Variant::NoPrune => screening = screening.removing(&[0], costs),
            Variant::FixedPrune => screening = screening.removing(&[fixed_remove], costs),
            _ => {}
        }
        Ok(Self {
            screening,
            quality,
            actor: Arc::new(model.into_network(ACTOR_LAYOUT)?),
            variant,
            fixed_remove,
        })
    }

    /// An actor that has learnt nothing. It starts from mild removal, and any node.
    pub fn untrained_actor(seed: u64) -> Network {
        let mut network =
            Network::random(ACTOR_LAYOUT, &mut random::stream(seed, "actor weights", 0));
        network.output_biases_mut()[..2].copy_from_slice(&[-0.6, -1.0]);
        network
    }

    /// Builds one trajectory and tells any `learner` of each layer. `None` if it comes to a layer that
    /// no node can run.
    ///
    /// With `exploring`, actions are drawn from the actor's distributions, and a removal stands even
    /// if it is predicted to miss the quality target, so that the learner finds out what that costs.
    pub fn walk(
        &self,
        task: &Task,
        candidate: &Candidate,
        view: &View,
        mut exploring: Option<&mut random::Stream>,
        mut learner: Option<&mut dyn FnMut(LayerDecision)>,
    ) -> Option<Plan> {
        let (shape, terms) = (view.costs().shape, self.variant.terms());
        let mut rollout = Rollout::new(Site::survey(task, candidate, view, terms)?);
        let content = self.quality.read(&task.descriptor);
        let context = Context {
            pressure: if terms.pressure {
                view.pressure(candidate.swarm)
            } else {
                Pressure::default()
            },
            sensitivity: content.answer(self.screening.strongest()).loss,
            scale: psi_scale(view.model().lyapunov.cost_weight),
        };
        let (mut history, mut estimate) =
            (content.growing(), self.quality.estimate(&task.descriptor, &[]));
        for _ in 0..shape.layers {
            let (state, finishing) = state::observe(&rollout, &context, &estimate);
            let (proposal, scores) = self.act(&state, exploring.as_deref_mut());
            let (held, before) =
                (rollout.held(), rollout.reached.1 + rollout.site.prices.loss * estimate.loss);
            let imposed = self.imposed(held < shape.tokens);
            let remove =
                imposed.unwrap_or_else(|| (share(proposal) * f32::from(held)).round() as u16);
            let is_guarded = imposed.is_none() && exploring.is_none();
            let target = if is_guarded { task.quality_target } else { f64::NEG_INFINITY };
            let projected = project(&mut history, &mut rollout.tokens, held, remove, target);
            let after;
            (after, estimate) = projected.unwrap_or((held, estimate));

            let layer = rollout.next_layers(after, 1);
            let mut ranked: [usize; SLOTS] = std::array::from_fn(|slot| slot);
            ranked.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
            let slot = ranked.into_iter().rfind(|&slot| rollout.allows(slot, layer))?;
            let mask =
                learner.is_some().then(|| std::array::from_fn(|it| rollout.allows(it, layer)));
            rollout.advance(slot, layer, after);
            if let Some((learner, mask)) = learner.as_mut().zip(mask) {
                learner(LayerDecision {
                    state: state.to_vec(),
                    control: proposal_for(f32::from(held - after) / f32::from(held)),
                    free: imposed.is_none(),
                    mask,
                    slot,
                    finishing: finishing.map(|added| added as f32),
                    reward: before - rollout.reached.1 - rollout.site.prices.loss * estimate.loss,
                });
            }
        }
        Some(rollout.into_plan().expecting_loss(estimate.loss))
    }

    /// The actor's raw outputs for `state`.
    pub fn heads(&self, state: &State) -> Vec<f32> {
        if self.variant != Variant::Decoupled {
            return self.actor.perceptron(0, state);
        }
        let through = |view: State| {
            std::array::from_fn::<_, STATE_LEN, _>(|input| state[input] * view[input])
        };
        let [pruning, placement] =
            decoupled_views().map(|view| self.actor.perceptron(0, &through(view)));
        [&pruning[..2], &placement[2..]].concat()
    }

    /// The pruning proposal, and a score for each slot of which the highest is taken.
    fn act(&self, state: &State, exploring: Option<&mut random::Stream>) -> (f32, [f32; SLOTS]) {
        let heads = self.heads(state);
        let (mut proposal, mut scores) = (heads[0], std::array::from_fn(|slot| heads[2 + slot]));
        if let Some(rng) = exploring {
            proposal += heads[1].clamp(LOG_DEVIATION.0, LOG_DEVIATION.1).exp()
                * rng.sample::<f32, _>(StandardNormal);
            // The highest of logits with Gumbel noise is a draw from their softmax, under any mask.
            let noise = Gumbel::new(0.0_f32, 1.0).expect("the scale is positive");
            scores = scores.map(|score: f32| score + rng.sample(noise));
        }
        (proposal.tanh(), scores)
    }

    /// The removal that the variant dictates, if it does.
    fn imposed(&self, already_pruned: bool) -> Option<u16> {
        match self.variant {
            Variant::FixedPrune => Some(self.fixed_remove),
            Variant::NoPrune => Some(0),
            Variant::SinglePrune if already_pruned => Some(0),
            _ => None,
        }
    }
}

/// The tokens left by the native control for `remove`, which is halved until the conservative
/// estimate meets `target`, and that estimate. `None` if nothing is removed.
fn project(
    history: &mut Growing<'_>,
    prefix: &mut Vec<u16>,
    held: u16,
    remove: u16,
    target: f64,
) -> Option<(u16, Estimate)> {
    let halvings =
        std::iter::successors(Some(remove.min(Compression::max_removal(held))), |it| Some(it / 2));
    halvings.take_while(|&remove| remove > 0).find_map(|remove| {
        prefix.push(held - remove);
        let prospect = history.estimate(prefix);
        prefix.pop();
        (prospect.conservative >= target).then_some((held - remove, prospect))
    })
}

/// What turns Ψ under a weight V into the units that the networks work in, in which V is 50.
pub fn psi_scale(cost_weight: f64) -> f64 {
    50.0 / cost_weight.max(1.0)
}

/// The share of tokens for a proposal from −1 to 1. It is quadratic, because the useful shares are small.
fn share(proposal: f32) -> f32 {
    (proposal + 1.0).powi(2) / 8.0
}

fn proposal_for(share: f32) -> f32 {
    (8.0 * share).sqrt() - 1.0
}

impl Policy for Iapetus {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        self.screening.screen(task, view)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.walk(task, candidate, view, None, None).ok_or(Reason::new("no_plan"))
    }

    fn select(&mut self, _: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        Offer::least(offers, |offer| self.variant.terms().score(&offer.quote, view.model()))
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        self.screening.explain(task, view)
    }
}
