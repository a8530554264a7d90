//! The end of a plan that only takes its data to the ground, and that can therefore be booked later.

use iapetus_core::{Action, NodeId, Resource, Topology, Trajectory};

/// The first step after all work in orbit, if there is such work and the runtime can plan what follows
/// by itself: a result's route, or a downlink from there with the remaining layers on its station.
pub(super) fn start(trajectory: &Trajectory, topology: &Topology) -> Option<usize> {
    let steps = &trajectory.steps;
    let start = 1 + steps.iter().rposition(|step| {
        step.resource == Resource::Processor && !topology.is_station(step.node)
    })?;
    let is_result = steps[start..].iter().all(|step| step.resource != Resource::Processor);
    (steps.get(start)?.resource == Resource::Downlink || is_result).then_some(start)
}

/// What `trajectory` sends down from `satellite` for a station to finish, if anything.
pub(super) fn unfinished_bytes(
    trajectory: &Trajectory,
    satellite: NodeId,
    topology: &Topology,
) -> Option<u64> {
    let steps = &trajectory.steps[start(trajectory, topology)?..];
    let work = steps.iter().position(|step| step.resource == Resource::Processor)?;
    let parts = steps[..work].iter().filter_map(|step| match step.action {
        Action::Transfer { bytes, .. } if step.node == satellite => Some(bytes),
        _ => None,
    });
    parts.reduce(|sum, bytes| sum + bytes)
}

/// Leaves the way down out of `trajectory`, if it has one.
pub(super) fn leave_out(trajectory: &mut Trajectory, topology: &Topology) {
    let Some(start) = start(trajectory, topology) else { return };
    let left_out = trajectory.steps.split_off(start);
    let tokens = left_out.into_iter().flat_map(|step| match step.action {
        Action::Compute { tokens, .. } => tokens,
        _ => Vec::new(),
    });
    trajectory.rest = Some(tokens.chain(trajectory.rest.take().unwrap_or_default()).collect());
    trajectory.finish = trajectory.steps[start - 1].interval.end;
    trajectory.stays.retain(|stay| stay.interval.start < trajectory.finish);
}
