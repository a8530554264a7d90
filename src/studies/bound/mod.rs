//! An upper bound on the TAR of any policy, from a linear relaxation over time.
//!
//! Tasks become a fluid, in groups by class and time of release. It flows from the sources through their
//! neighbours to the rest of the constellation and the stations, and uses up processors, links,
//! downlinks, antennas, batteries and thermal headroom. Any run of consecutive groups must fit into
//! what those offer while its tasks live. Whatever is relaxed is in the tasks' favour: any pruning is
//! allowed whatever the quality, a coded activation has no size, and nothing fails or fluctuates.

mod flow;
mod supply;

use std::collections::BTreeSet;

use iapetus_core::{
    CostModel, Feed, Interval, ListedStage, Next, NodeId, Span, SystemModel, Task, Topology, World,
};
use microlp::{ComparisonOp, OptimizationDirection, Problem};

use self::flow::{Uses, add_group};
use self::supply::Supply;
use crate::models::{Measured, Place};
use crate::{Error, Scenario};

/// Time is cut so that there are about this many pairs of a slice and a source in it. More take the
/// solver longer, and tighten the bound little.
const SOURCE_SLICES: usize = 48;

/// The highest share of the tasks of `scenario`, on its seed, that any policy could accomplish.
pub(crate) fn tar_bound(scenario: &Scenario) -> Result<f64, Error> {
    let built = Measured::build(scenario, Place::Table)?.built;
    let (world, tasks) = unroll(scenario, built.topology, built.feed)?;
    Ok(most_accomplished(&world, &built.model, &tasks)? / tasks.len().max(1) as f64)
}

/// The whole world of `scenario`, and all its tasks in order of release.
pub(super) fn unroll(
    scenario: &Scenario,
    topology: Topology,
    mut feed: Box<dyn Feed>,
) -> Result<(World, Vec<Task>), Error> {
    let (mut world, mut segments) = (World::new(topology), 0);
    while world.window().end < scenario.end() {
        world.extend(feed.segment(segments)?);
        segments += 1;
    }
    let mut tasks = Vec::new();
    while let Some(capture) = feed.capture(tasks.len() as u64)? {
        tasks.push(capture.task);
    }
    Ok((world, tasks))
}

/// The most of `tasks`, which are in order of release, that any policy could accomplish.
pub fn most_accomplished(world: &World, model: &SystemModel, tasks: &[Task]) -> Result<f64, Error> {
    // The flows take every task through every stage, in its first variant, where there are no tokens to remove.
    let is_plain = |stage: &ListedStage| {
        stage.next == Next::Following
            && matches!(&stage.variants[..], [only] if !stage.decides(only) && only.power_w.is_none())
    };
    let is_covered = |costs: &CostModel| {
        let mut listed = (0..costs.stages().len()).filter_map(|stage| costs.listed_stage(stage));
        costs.filter.is_none() && !costs.stages().is_empty() && listed.all(is_plain)
    };
    if !model.costs.iter().all(is_covered) {
        return Ok(tasks.len() as f64);
    }
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let slices = slices(tasks);
    let mut uses = Vec::new();
    for slice in &slices {
        let mut own = Uses::new();
        for class in slice.iter().map(|task| task.class).collect::<BTreeSet<_>>() {
            let group: Vec<_> = slice.iter().filter(|task| task.class == class).collect();
            let supply = Supply::new(world, model, lifetimes(group.iter().copied()));
            let of_group = add_group(&mut problem, &group, &supply);
            // A class with a short deadline cannot use the time that others have.
            if group.len() < slice.len() {
                limit(&mut problem, [&of_group], &supply);
            }
            of_group
                .into_iter()
                .for_each(|(scarce, terms)| own.entry(scarce).or_default().extend(terms));
        }
        uses.push(own);
    }
    // Runs of 1, 2, 4 and more slices, up to all.
    let lengths = (0..).map(|power| 1 << power).take_while(|length| length / 2 < slices.len());
    for length in lengths {
        for (run, uses) in slices.chunks(length).zip(uses.chunks(length)) {
            let supply = Supply::new(world, model, lifetimes(run.iter().copied().flatten()));
            limit(&mut problem, uses, &supply);
        }
    }
    let unsolved =
        |problem: String| Error::Failed(format!("the bound's linear program failed: {problem}"));
    let outcome = problem.solve().map_err(|error| unsolved(error.to_string()))?;
    let solution = outcome.into_solution().map_err(|_| unsolved("it was interrupted".into()))?;
    Ok(solution.objective().min(tasks.len() as f64))
}

/// Requires that all of `uses` together fit into `supply`.
fn limit<'a>(problem: &mut Problem, uses: impl IntoIterator<Item = &'a Uses>, supply: &Supply<'_>) {
    let mut all = Uses::new();
    for (scarce, terms) in uses.into_iter().flatten() {
        all.entry(*scarce).or_default().extend(terms);
    }
    for (scarce, terms) in all {
        let amount = supply.amount(scarce);
        // The solver is surest of its answer when every row has a like scale.
        let scale = terms.iter().map(|&(_, each)| each).fold(0.0, f64::max);
        if amount.is_finite() && scale > 0.0 {
            let terms: Vec<_> =
                terms.into_iter().map(|(flow, each)| (flow, each / scale)).collect();
            problem.add_constraint(&terms[..], ComparisonOp::Le, amount / scale);
        }
    }
}

/// `tasks` in slices of time, each at least two deadlines long.
fn slices(tasks: &[Task]) -> Vec<&[Task]> {
    let Some(last) = tasks.last() else { return Vec::new() };
    let cut = |length: Span| {
        let mut slices = Vec::new();
        let mut rest = tasks;
        while let Some(first) = rest.first() {
            let count = rest.partition_point(|task| task.release < first.release + length);
            slices.extend(rest.split_off(..count));
        }
        slices
    };
    let sources =
        |slice: &&[Task]| slice.iter().map(|task| task.source).collect::<BTreeSet<NodeId>>().len();
    let mut length = (last.allowance() * 2).max(Span::from_nanos(1));
    loop {
        let slices = cut(length);
        if slices.len() == 1 || slices.iter().map(sources).sum::<usize>() <= SOURCE_SLICES {
            return slices;
        }
        length = length * 2;
    }
}

/// The times at which any of `tasks` is alive, in order and apart.
fn lifetimes<'a>(tasks: impl Iterator<Item = &'a Task>) -> Vec<Interval> {
    let mut alive: Vec<Interval> = Vec::new();
    for task in tasks {
        match alive.last_mut() {
            Some(last) if last.end >= task.release => last.end = last.end.max(task.deadline),
            _ => alive.push(Interval::new(task.release, task.deadline)),
        }
    }
    alive
}
