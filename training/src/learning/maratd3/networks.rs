//! The recurrent actor and the attention critics in libtorch, on batches of choices.

use iapetus_baselines::maratd3::{ACTOR_LAYOUT, Choice, MEMORY, STEP_LEN, TARGETS};
use iapetus_nn::Layout;
use tch::Tensor;

use super::episodes::{OTHERS, Transition};
use crate::learning::parameters::{Layers, masked_log_softmax, row_sums, rows};

/// An action is a share for each target, and one for rejecting when none is feasible.
const ACTIONS: usize = TARGETS + 1;
const WIDTH: usize = 64;
const HEADS: i64 = 2;
/// A critic embeds its own agent and each other agent with its action; forms a query, and keys with
/// values; and from its own embedding and what it attended to, gives a value for each action.
pub(super) const CRITIC_LAYOUT: &Layout = &[
    (STEP_LEN, WIDTH),
    (STEP_LEN + ACTIONS, WIDTH),
    (WIDTH, WIDTH),
    (WIDTH, 2 * WIDTH),
    (2 * WIDTH, 128),
    (128, ACTIONS),
];

/// The actor's scores for rows of remembered steps.
pub(super) fn scores(actor: &Tensor, steps: &Tensor) -> Tensor {
    let layers = Layers::new(actor, ACTOR_LAYOUT);
    let steps = steps.chunk(MEMORY as i64, 1);
    layers.perceptron(1, &Tensor::cat(&[&layers.lstm(&steps), &steps[MEMORY - 1]], 1))
}

/// Some agents' choices, as matrices.
pub(super) struct Agents {
    pub(super) steps: Tensor,
    pub(super) mask: Tensor,
    pub(super) taken: Tensor,
}

impl Agents {
    fn new<'a>(choices: impl Iterator<Item = &'a Choice> + Clone) -> Self {
        Self {
            steps: rows(choices.clone(), |choice| choice.steps.iter().copied()),
            mask: rows(choices.clone(), |choice| {
                choice.mask.into_iter().chain([choice.target.is_none()]).map(f32::from)
            }),
            taken: rows(choices, |choice| {
                (0..ACTIONS).map(|action| f32::from(action == choice.target.unwrap_or(TARGETS)))
            }),
        }
    }

    /// The latest of the remembered steps.
    fn present(&self) -> Tensor {
        self.steps.narrow(1, ((MEMORY - 1) * STEP_LEN) as i64, STEP_LEN as i64)
    }

    /// The continuous action for `scores`: their softmax over the feasible targets.
    pub(super) fn action(&self, scores: &Tensor) -> Tensor {
        masked_log_softmax(&scores.constant_pad_nd([0, 1]), &self.mask).exp()
    }
}

/// Some agents, each with the others that were active.
pub(super) struct JointState {
    pub(super) own: Agents,
    pub(super) others: Agents,
    /// Which of the others are real, and not padding.
    pub(super) active: Tensor,
}

impl JointState {
    /// From transitions, each with the run that its indices refer to.
    pub(super) fn new(drawn: &[(&[Transition], &Transition)]) -> Self {
        let others = drawn.iter().flat_map(|&(run, own)| {
            (0..OTHERS).map(move |other| {
                own.others.get(other).map_or(&own.choice, |&index| &run[index].choice)
            })
        });
        let active =
            rows(drawn, |(_, own)| (0..OTHERS).map(|other| f32::from(other < own.others.len())));
        Self {
            own: Agents::new(drawn.iter().map(|(_, own)| &own.choice)),
            others: Agents::new(others),
            active,
        }
    }

    /// What `critic` expects of each agent's action, given the actions of the others.
    pub(super) fn value(
        &self,
        critic: &Tensor,
        own_action: &Tensor,
        other_actions: &Tensor,
    ) -> Tensor {
        let layers = Layers::new(critic, CRITIC_LAYOUT);
        let per_head = WIDTH as i64 / HEADS;
        let own = layers.linear(0, &self.own.present()).relu();
        let others =
            layers.linear(1, &Tensor::cat(&[&self.others.present(), other_actions], 1)).relu();
        // Each is (row, head, agent, feature).
        let query = layers.linear(2, &own).view([-1, HEADS, 1, per_head]);
        let pairs = layers
            .linear(3, &others)
            .view([-1, OTHERS as i64, HEADS, 2 * per_head])
            .transpose(1, 2)
            .chunk(2, 3);
        let active = self.active.view([-1, 1, 1, OTHERS as i64]);
        let affinity = query.matmul(&pairs[0].transpose(2, 3)) / (per_head as f64).sqrt();
        let attended =
            (masked_log_softmax(&affinity, &active).exp() * active).matmul(&pairs[1]).flatten(1, 3);
        row_sums(&(layers.perceptron(4, &Tensor::cat(&[own, attended], 1)) * own_action))
    }
}

#[cfg(test)]
mod tests {
    use iapetus_baselines::Maratd3;
    use iapetus_core::random;
    use iapetus_nn::TrainedModel;
    use rand::Rng;

    use super::*;

    #[test]
    fn the_frozen_recurrent_actor_equals_libtorchs_and_uses_its_memory() {
        let model =
            TrainedModel::from_bytes(iapetus_baselines::maratd3::BUILT_IN.paper[0]).unwrap();
        let weights = Tensor::from_slice(model.network.parameters());
        let rng = &mut random::stream(1, "steps", 0);
        let frozen = Maratd3::new(model).unwrap();
        let histories: Vec<Vec<f32>> =
            (0..200).map(|_| (0..MEMORY * STEP_LEN).map(|_| rng.random()).collect()).collect();
        let difference = scores(&weights, &rows(&histories, Vec::clone))
            - rows(&histories, |steps| frozen.scores(steps));
        let worst = difference.abs().max().double_value(&[]);
        println!("the largest difference is {worst:e}");
        assert!(worst < 1e-5);

        let other_past =
            [&histories[1][..(MEMORY - 1) * STEP_LEN], &histories[0][(MEMORY - 1) * STEP_LEN..]]
                .concat();
        assert_ne!(frozen.scores(&other_past), frozen.scores(&histories[0]));
    }
}
