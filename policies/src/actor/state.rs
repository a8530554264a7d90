//! What the actor sees before each layer (x).

use iapetus_core::{PowerMode, Pressure, Span, Swarm, Time};

use super::rollout::{Rollout, SLOTS};
use crate::predictor::Estimate;

// The lengths of the parts of the state, in order: progress and the objective; content and pruning;
// time and pressure; and then one part for each slot.
const COMMON: usize = 5;
const PRUNING: usize = 5;
const PLACEMENT: usize = 3;
const PER_SLOT: usize = 8;
const FIRST_SLOT: usize = COMMON + PRUNING + PLACEMENT;

/// The number of inputs of the actor.
pub const STATE_LEN: usize = FIRST_SLOT + SLOTS * PER_SLOT;

/// The inputs of the actor. `docs/explanation/learning.md` lists them.
pub type State = [f32; STATE_LEN];

/// What stays the same for a whole trajectory.
pub(super) struct TaskConstants {
    pub(super) pressure: Pressure,
    /// The predicted loss under one fixed schedule. The actor sees this in place of the descriptor.
    pub(super) sensitivity: f64,
    /// Turns Ψ into the units of the state, in which V is 50.
    pub(super) scale: f64,
}

/// The state, and for each slot the Ψ that finishing there with no more removal would add.
pub(super) fn observe(
    rollout: &Rollout<'_>,
    constants: &TaskConstants,
    estimate: &Estimate,
) -> (State, [f64; SLOTS]) {
    let task = rollout.context.task;
    let model = rollout.context.view.model();
    let held = rollout.held();
    let shape = rollout.context.view.costs().shape;
    let done = rollout.tokens.len();
    let now = rollout.end;
    let layers = f64::from(shape.layers);
    let dense = f64::from(shape.tokens);
    let share_of_deadline = |time: Time| (time - task.release).secs() / task.allowance().secs();
    // A signed logarithm: nearly linear over the usual range, and keeps outliers from swamping the rest.
    let squashed = |value: f64| match value {
        0.0 => value,
        _ => f64::from((1.0 + value.abs() as f32).ln()).copysign(value),
    };

    let common: [f64; COMMON] = [
        2.0 * done as f64 / layers - 1.0,
        f64::from(done == 0),
        model.objective.latency,
        model.objective.energy,
        model.objective.quality,
    ];
    let pruning: [f64; PRUNING] = [
        2.0 * f64::from(held) / dense - 1.0,
        4.0 * rollout.removed_share_sum / layers,
        squashed(100.0 * estimate.loss),
        squashed(30.0 * (estimate.conservative - task.quality_target)),
        squashed(100.0 * constants.sensitivity),
    ];
    let placement: [f64; PLACEMENT] = [
        share_of_deadline(now),
        squashed(constants.pressure.queue),
        squashed(constants.pressure.depletion) / 3.0,
    ];

    let rest = rollout.rest();
    let mut runs = [None; SLOTS];
    let mut finishing = [0.0; SLOTS];
    let mut least = f64::INFINITY;
    for (slot, visit) in rollout.options.iter().enumerate() {
        // A node that can never take the rest is shown as an empty slot, which the actor has met.
        if let Some(visit) = visit
            && let Some((run, total)) = rollout.extend(visit, rest)
        {
            runs[slot] = Some(run);
            finishing[slot] = total - rollout.psi;
            least = least.min(total - rollout.psi);
        }
    }

    let mut state = [0.0; STATE_LEN];
    let mut set = |first: usize, inputs: &[f64]| {
        state[first..].iter_mut().zip(inputs).for_each(|(cell, &input)| *cell = input as f32);
    };
    set(0, &common);
    set(COMMON, &pruning);
    set(COMMON + PRUNING, &placement);
    for (slot, (visit, run)) in rollout.options.iter().zip(runs).enumerate() {
        let (Some(visit), Some(run), added) = (visit, run, finishing[slot]) else { continue };
        let seconds = |span: Span| squashed(span.secs().max(0.0));
        let inputs: [f64; PER_SLOT] = [
            1.0,
            f64::from(Some(visit.node) == rollout.holder()),
            f64::from(run.mode == PowerMode::Eclipse),
            f64::from(!rollout.context.allows(visit.node, run)),
            seconds(visit.ready - now),
            seconds(run.interval.start - visit.ready),
            squashed(constants.scale * added),
            squashed(10.0 * constants.scale * (added - least)),
        ];
        set(FIRST_SLOT + slot * PER_SLOT, &inputs);
    }
    (state, finishing)
}

/// The masks for the pruning head and for the node head under the `decoupled` ablation: 1 for each
/// input that the head may see, and 0 for the others.
pub fn decoupled_views() -> [State; 2] {
    let is_pruning = |input| (COMMON..COMMON + PRUNING).contains(&input);
    [
        std::array::from_fn(|input| f32::from(input < COMMON + PRUNING)),
        std::array::from_fn(|input| f32::from(!is_pruning(input))),
    ]
}

/// The same state with slot `order[n]` of the swarm in slot `n`.
pub(super) fn reordered(state: &State, order: [usize; Swarm::MAX_SIZE]) -> State {
    let mut reordered = *state;
    for (to, from) in order.into_iter().enumerate() {
        let block = |slot| FIRST_SLOT + slot * PER_SLOT..FIRST_SLOT + (slot + 1) * PER_SLOT;
        reordered[block(to)].copy_from_slice(&state[block(from)]);
    }
    reordered
}
