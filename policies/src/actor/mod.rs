//! `iapetus`: the paper's hierarchy with its learned hybrid-action planner.
//!
//! For each layer the actor proposes a share of tokens to remove and scores the nodes. The share is
//! projected to a whole count, the nodes that cannot run the layer are masked, and the best of the
//! rest takes it. Nothing is searched and nothing is taken back.

mod built_in;
mod decision;
mod projection;
mod rollout;
mod stages;
mod state;
mod variant;

use std::sync::Arc;

use iapetus_core::{
    Candidate, CostModel, Offer, Plan, Policy, Pressure, Reason, Task, View, random,
};
use iapetus_nn::{FileError, Layout, Network, TrainedModel};
use rand::Rng;
use rand_distr::{Gumbel, StandardNormal};

pub use self::built_in::BUILT_IN;
pub use self::decision::LayerDecision;
use self::projection::{project, proposal_for_share, share_for_proposal};
use self::rollout::Rollout;
pub use self::rollout::SLOTS;
pub use self::stages::IapetusForStages;
use self::state::TaskConstants;
pub use self::state::{STATE_LEN, State, decoupled_views};
pub use self::variant::{IapetusSettings, Variant};
use crate::hardware::Hardware;
use crate::predictor::QualityModel;
use crate::screening::Screening;
use crate::swarm_context::SwarmContext;

/// Two hidden layers, as in the paper. The outputs are the mean and the log deviation of the
/// pruning proposal before its tanh, and then a logit for each slot.
pub const ACTOR_LAYOUT: &Layout = &[(STATE_LEN, 256), (256, 256), (256, 2 + SLOTS)];
/// The range to which the log deviation is clamped.
pub const LOG_DEVIATION: (f32, f32) = (-5.0, 1.0);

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
    /// Plans with the actor in `model`, whose fit the caller has compared with [`IapetusSettings::fit`].
    pub fn new(
        settings: &IapetusSettings,
        quality: QualityModel,
        costs: &CostModel,
        model: TrainedModel,
    ) -> Result<Self, FileError> {
        let IapetusSettings { variant, fixed_remove, swarms, .. } = *settings;
        let candidates = settings.candidate_budget();
        let mut screening = Screening::new(quality.clone(), costs, swarms.get(), candidates);
        screening.terms = variant.terms();
        match variant {
            Variant::NoPrune => screening = screening.with_fixed_removal(0, costs),
            Variant::FixedPrune => screening = screening.with_fixed_removal(fixed_remove, costs),
            _ => {}
        }
        let actor = match variant {
            Variant::Untrained => Self::untrained_actor(model.seed),
            _ => model.into_network(ACTOR_LAYOUT)?,
        };
        Ok(Self { screening, quality, actor: Arc::new(actor), variant, fixed_remove })
    }

    /// An actor that has learnt nothing. It starts from mild removal, and any node.
    pub fn untrained_actor(seed: u64) -> Network {
        let mut network =
            Network::random(ACTOR_LAYOUT, &mut random::stream(seed, "actor weights", 0));
        network.output_biases_mut()[..2].copy_from_slice(&[-0.6, -1.0]);
        network
    }

    /// Builds one plan a layer at a time, and passes each decision to `learner` if there is one.
    /// `None` if it comes to a layer that no node can run.
    ///
    /// With `exploring`, actions are drawn from the actor's distributions, and a removal stands even
    /// if it is predicted to miss the quality target, so that the learner finds out what that costs.
    pub fn roll_out(
        &self,
        task: &Task,
        candidate: &Candidate,
        view: &View,
        mut exploring: Option<&mut random::Stream>,
        mut learner: Option<&mut dyn FnMut(LayerDecision)>,
    ) -> Option<Plan> {
        let shape = view.costs().shape;
        let terms = self.variant.terms();
        let mut rollout =
            Rollout::new(SwarmContext::new(task, candidate, Hardware::of(view), terms)?);
        let content = self.quality.prepare_content(&task.descriptor);
        let constants = TaskConstants {
            pressure: if terms.pressure { rollout.context.pressure } else { Pressure::default() },
            sensitivity: content.estimate(self.screening.strongest()).loss,
            scale: psi_scale(view.model().lyapunov.cost_weight),
        };
        let mut estimator = content.incremental();
        let mut estimate = self.quality.estimate(&task.descriptor, &[]);
        for _ in 0..shape.layers {
            let held = rollout.held();
            let imposed = self.imposed_removal(held < shape.tokens, rollout.is_on_ground());
            if rollout.is_on_ground() && imposed == Some(0) && learner.is_none() {
                rollout.finish_on_ground()?;
                break;
            }
            let (state, finishing) = state::observe(&rollout, &constants, &estimate);
            let (proposal, scores) = match self.variant {
                Variant::HandSet => self.follow_rule(held, finishing),
                _ => self.act(&state, exploring.as_deref_mut()),
            };
            let psi_before = rollout.psi + rollout.context.prices.loss * estimate.loss;
            let remove = imposed
                .unwrap_or_else(|| (share_for_proposal(proposal) * f32::from(held)).round() as u16);
            let must_meet_target = imposed.is_none() && exploring.is_none();
            let target = if must_meet_target { task.quality_target } else { f64::NEG_INFINITY };
            let projected = project(&mut estimator, &mut rollout.tokens, held, remove, target);
            let mut after = held;
            if let Some(removal) = projected {
                after = removal.tokens_left;
                estimate = removal.estimate;
            }

            let layer = rollout.next_layer(after);
            let slot = rollout.best_slot(scores, layer)?;
            // Only a learner needs the whole mask, and it must be taken before the rollout moves on.
            let mask =
                learner.is_some().then(|| std::array::from_fn(|it| rollout.allows(it, layer)));
            rollout.advance(slot, layer, after);
            if let Some((learner, mask)) = learner.as_mut().zip(mask) {
                learner(LayerDecision {
                    state: state.to_vec(),
                    control: proposal_for_share(f32::from(held - after) / f32::from(held)),
                    free: imposed.is_none(),
                    mask,
                    slot,
                    finishing: finishing.map(|added| added as f32),
                    reward: psi_before - rollout.psi - rollout.context.prices.loss * estimate.loss,
                });
            }
        }
        Some(rollout.into_plan().expecting_loss(estimate.loss))
    }

    /// The actor's raw outputs for `state`.
    pub fn heads(&self, state: &State) -> Vec<f32> {
        self.outputs(state).to_vec()
    }

    fn outputs(&self, state: &State) -> [f32; 2 + SLOTS] {
        if self.variant != Variant::Decoupled {
            return self.actor.outputs(state);
        }
        let masked = |view: State| {
            std::array::from_fn::<_, STATE_LEN, _>(|input| state[input] * view[input])
        };
        let [pruning, mut heads] = decoupled_views().map(|view| self.actor.outputs(&masked(view)));
        heads[..2].copy_from_slice(&pruning[..2]);
        heads
    }

    /// The pruning proposal, and a score for each slot of which the highest is taken.
    fn act(&self, state: &State, exploring: Option<&mut random::Stream>) -> (f32, [f32; SLOTS]) {
        let heads = self.outputs(state);
        let mut proposal = heads[0];
        let mut scores = std::array::from_fn(|slot| heads[2 + slot]);
        if let Some(rng) = exploring {
            proposal += heads[1].clamp(LOG_DEVIATION.0, LOG_DEVIATION.1).exp()
                * rng.sample::<f32, _>(StandardNormal);
            // The highest of logits with Gumbel noise is a draw from their softmax, under any mask.
            let noise = Gumbel::new(0.0_f32, 1.0).expect("the scale is positive");
            scores = scores.map(|score: f32| score + rng.sample(noise));
        }
        (proposal.tanh(), scores)
    }

    /// What [`Variant::HandSet`] has in place of [`Self::act`].
    fn follow_rule(&self, held: u16, finishing: [f64; SLOTS]) -> (f32, [f32; SLOTS]) {
        let share = f32::from(self.fixed_remove) / f32::from(held);
        (proposal_for_share(share), finishing.map(|added| -added as f32))
    }

    /// The removal that the variant dictates, if it does. A station removes nothing otherwise: that
    /// would save no transfer and no battery.
    fn imposed_removal(&self, already_pruned: bool, is_on_ground: bool) -> Option<u16> {
        match self.variant {
            Variant::FixedPrune => Some(self.fixed_remove),
            _ if is_on_ground => Some(0),
            Variant::NoPrune => Some(0),
            Variant::SinglePrune if already_pruned => Some(0),
            _ => None,
        }
    }
}

/// The factor from Ψ to the networks' units. It scales the cost weight V to the paper's 50, so that
/// one actor serves under any V.
pub fn psi_scale(cost_weight: f64) -> f64 {
    50.0 / cost_weight.max(1.0)
}

impl Policy for Iapetus {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        self.screening.screen(task, view)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.roll_out(task, candidate, view, None, None).ok_or(Reason::new("no_plan"))
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        Offer::least(offers, |offer| self.variant.terms().score(task, &offer.quote, view.model()))
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        self.screening.explain(task, view)
    }
}
