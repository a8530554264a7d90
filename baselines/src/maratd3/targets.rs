//! Where an agent can put a task, and what it sees of each place.

use iapetus_core::{Action, Interval, Plan, PowerMode, Scheduled, Task, Time, Trajectory, View};

use crate::ground_only::straight_down;

const NEIGHBOURS: usize = 4;
const PER_TARGET: usize = 6;

/// The source itself, its neighbours, and the ground.
pub const TARGETS: usize = NEIGHBOURS + 2;
/// The numbers in an observation.
pub(super) const OBSERVATION_LEN: usize = TARGETS * PER_TARGET;

/// The observation, and the plan for each target that is feasible.
pub(super) fn observe(
    task: &Task,
    view: &View,
) -> ([f32; OBSERVATION_LEN], [Option<Plan>; TARGETS]) {
    let dense = view.costs().shape.dense();
    let lifetime = Interval::new(task.release, task.deadline);
    let linked = view.world().links(task.source).iter().map(|link| link.to);
    let mut neighbours = linked
        .filter(|&to| view.world().contacts_between(task.source, to, lifetime).next().is_some());
    let mut plans: [Option<Plan>; TARGETS] = std::array::from_fn(|target| match target {
        0 => Some(Plan::new().compute(task.source, &*dense)),
        1..=NEIGHBOURS => neighbours.next().map(|to| Plan::new().send(to).compute(to, &*dense)),
        _ => straight_down(task, view).ok(),
    });

    let mut observation = [0.0; OBSERVATION_LEN];
    for (plan, features) in plans.iter_mut().zip(observation.as_chunks_mut().0) {
        match plan.as_ref().map(|plan| view.price(task, view.origin(task), plan)) {
            Some(Ok(trajectory)) => {
                *features = target_features(task, view, &trajectory).map(|input| input as f32)
            }
            _ => *plan = None,
        }
    }
    (observation, plans)
}

/// What an agent sees of a feasible target, in order: a 1; the time until the input is sent; the time
/// until the task ends; the battery draw; whether the target is in eclipse; and how full its battery
/// is. An infeasible target is all zeros.
fn target_features(task: &Task, view: &View, trajectory: &Trajectory) -> [f64; PER_TARGET] {
    // A result's way to the ground may follow the one step that computes.
    let computes = |step: &Scheduled| matches!(step.action, Action::Compute { .. });
    let steps = &trajectory.steps[..=trajectory.steps.iter().position(computes).unwrap_or(0)];
    let last = &steps[steps.len() - 1];
    let model = view.model();
    let mode = view.world().mode(last.node, last.interval.start).0;
    let transfer = steps.iter().find(|step| matches!(step.action, Action::Transfer { .. }));
    let after =
        |time: Time| (30.0 * (time - task.release).secs() / task.allowance().secs()).ln_1p();
    [
        1.0,
        after(transfer.map_or(task.release, |step| step.interval.end)),
        after(trajectory.finish),
        4.0 * trajectory.battery_j / model.objective.energy_ref_j_of(task),
        f64::from(mode == PowerMode::Eclipse),
        if mode == PowerMode::Ground {
            1.0
        } else {
            view.battery_j(last.node) / view.power_of(last.node).capacity_j()
        },
    ]
}
