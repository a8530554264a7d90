//! An upper bound on the TAR of any policy, from a linear relaxation over time. `docs/explanation/bound.md` explains it.
//!
//! Each task's [`way`] through its model is known in hindsight. Like tasks form a [`kind`], which has a few
//! [`course`]s: how far it runs on its source, and how it leaves. The [`program`] shares tasks out among those,
//! within the [`supply`] of every stretch of time. Whatever is relaxed is in the tasks' favour.

mod branch;
mod course;
mod curve;
mod demand;
mod kind;
mod program;
mod speeds;
mod stage_costs;
mod supply;
mod way;

use std::collections::BTreeMap;

use iapetus_core::{Capture, Feed, NodeId, SystemModel, Task, Time, Topology, World};

use self::demand::{Demand, groups};
use self::program::most_within;
use self::supply::{Scarce, Shared, Supply};
use crate::models::{Measured, Place};
use crate::{Error, Scenario};

/// About how many groups of tasks the programs of all sources have together, and the one of the whole fleet.
/// More take the solver longer, and tighten the bound little.
const GROUPS_OF_SOURCES: usize = 1200;
const GROUPS_OF_FLEET: usize = 240;

/// The highest share of the tasks of `scenario`, on its seed, that any policy could accomplish.
pub(crate) fn tar_bound(scenario: &Scenario) -> Result<f64, Error> {
    let mut built = Measured::build(scenario, Place::Table)?.built;
    // A task that starts again, or whose capture is reported late, takes no room for a while.
    if scenario.recovery.enabled || scenario.faults != Default::default() {
        built.model.platforms.iter_mut().for_each(|platform| platform.storage_bytes = None);
    }
    let (world, captures) = unroll_captures(scenario.end(), built.topology, built.feed)?;
    Ok(most_accomplished(&world, &built.model, &captures)? / captures.len().max(1) as f64)
}

/// The whole world of `scenario`, and all its tasks in order of release.
pub(super) fn unroll(
    scenario: &Scenario,
    topology: Topology,
    feed: Box<dyn Feed>,
) -> Result<(World, Vec<Task>), Error> {
    let (world, captures) = unroll_captures(scenario.end(), topology, feed)?;
    Ok((world, captures.into_iter().map(|capture| capture.task).collect()))
}

/// The world at least `until` a time, and all tasks with what is hidden of each.
pub(super) fn unroll_captures(
    until: Time,
    topology: Topology,
    mut feed: Box<dyn Feed>,
) -> Result<(World, Vec<Capture>), Error> {
    let (mut world, mut segments) = (World::new(topology), 0);
    while world.window().end < until {
        world.extend(feed.segment(segments)?);
        segments += 1;
    }
    let mut captures = Vec::new();
    while let Some(capture) = feed.capture(captures.len() as u64)? {
        captures.push(capture);
    }
    Ok((world, captures))
}

/// The most of `captures`, which are in order of release, that any policy could accomplish.
pub fn most_accomplished(
    world: &World,
    model: &SystemModel,
    captures: &[Capture],
) -> Result<f64, Error> {
    let kinds = kind::sort(world.topology(), model, captures);
    let shared = Shared::new(world, model, &kinds);
    let mut by_source = BTreeMap::<NodeId, Vec<(usize, &[&Task])>>::new();
    for (number, kind) in kinds.iter().enumerate() {
        for (&source, tasks) in &kind.tasks {
            by_source.entry(source).or_default().push((number, tasks));
        }
    }

    // Each source as though it had all that is shared to itself.
    let count = (GROUPS_OF_SOURCES / by_source.len().max(1)).min(GROUPS_OF_FLEET);
    let (mut apart, mut by_kind) = (0.0, BTreeMap::<usize, Vec<Demand>>::new());
    for (&source, own) in &by_source {
        let supply = Supply::new(&shared, source, own.iter().flat_map(|it| it.1.iter().copied()));
        let demand = |&(number, tasks): &(usize, _)| Demand::new(&kinds[number], tasks, &supply);
        let demands: Vec<_> = own.iter().map(demand).collect();
        let marks = |scarce, times: &[_]| {
            let per_byte = demands.iter().map(|it| it.per_stored_byte(scarce)).fold(0.0, f64::max);
            supply.marks(scarce, times, per_byte)
        };
        apart += most_within(&groups(&demands, count), &Scarce::ALL, marks)?;
        for (&(number, _), demand) in own.iter().zip(demands) {
            by_kind.entry(number).or_default().push(demand);
        }
    }
    if by_source.len() == 1 {
        return Ok(apart);
    }

    // All sources together, as though nothing of their own ran short.
    let demands: Vec<_> = by_kind.into_values().map(Demand::joined).collect();
    let marks = |scarce, times: &[_]| shared.marks(scarce, times);
    Ok(most_within(&groups(&demands, GROUPS_OF_FLEET), &Scarce::SHARED, marks)?.min(apart))
}
