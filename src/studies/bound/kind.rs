//! Sorting tasks into a few kinds, each of which asks no more than any of its tasks.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use iapetus_core::{
    Capture, CostModel, NodeId, Situation, Span, SystemModel, Task, TaskId, Topology, World,
};

use super::branch::Branch;
use super::stage_costs::{Choice, StageCosts};
use super::way::{End, Way};

/// Sizes, times and deadlines count as alike within this ratio. It is squared until the kinds are few enough.
const ALIKE: f64 = 1.05;
const MOST_KINDS: usize = 24;

/// Tasks of one model whose sources have one platform, with ways of the same length.
pub(super) struct Kind<'a> {
    /// By source, in order of release.
    pub(super) tasks: BTreeMap<NodeId, Vec<&'a Task>>,
    pub(super) platform: usize,
    /// The first stage that has variants divides them among up to three branches.
    pub(super) branches: Vec<Branch>,
    /// The least that a capture takes of the source's store before a stage has run.
    pub(super) captured_bytes: f64,
    /// Whether its data counts there. Of the tasks that share a scene, only one does.
    pub(super) is_stored: bool,
}

/// A task that some plan might accomplish.
struct Hopeful<'a> {
    task: &'a Task,
    way: Way,
    needed_quality: f64,
    is_stored: bool,
    /// Its size, its way's time and its deadline.
    measures: [f64; 3],
}

/// The kinds of those `captures` that are not lost from the start.
pub(super) fn sort<'a>(
    topology: &Topology,
    model: &SystemModel,
    captures: &'a [Capture],
) -> Vec<Kind<'a>> {
    let hopefuls = hopefuls(model, captures);
    let mut step = ALIKE.ln();
    let sorted = loop {
        let mut sorted = BTreeMap::<_, Vec<_>>::new();
        for hopeful @ Hopeful { task, way, is_stored, measures, .. } in &hopefuls {
            let hardware = (model.model_of(task), model.platform_number(task.source));
            let bands = measures.map(|it| (it.max(1e-9).ln() / step).round() as i64);
            let key = (hardware, way.stages.len(), way.end, *is_stored, bands);
            sorted.entry(key).or_default().push(hopeful);
        }
        // By now every measure lies in one band.
        if sorted.len() <= MOST_KINDS || step > 100.0 {
            break sorted;
        }
        step *= 2.0;
    };
    // Only a task's view knows the sizes of a model for a capture of another size.
    let situation =
        Situation::new(World::new(topology.clone()), model.clone(), Span::ZERO, Span::ZERO);
    sorted.values().map(|alike| Kind::new(alike, &situation)).collect()
}

fn hopefuls<'a>(model: &SystemModel, captures: &'a [Capture]) -> Vec<Hopeful<'a>> {
    let hopeful = |capture: &'a Capture| {
        let (task, (way, needed_quality)) = (&capture.task, Way::of(capture, model)?);
        let costs = model.costs_of_model(model.model_of(task));
        let listed = way.stages.iter().filter_map(|&number| costs.choice(number?, 1));
        let time_s = listed.map(|(_, variant)| variant.time.sunlit.secs()).sum();
        let measures = [costs.captured_bytes(task) as f64, time_s, task.allowance().secs()];
        Some(Hopeful { task, way, needed_quality, is_stored: false, measures })
    };
    let mut hopefuls: Vec<_> = captures.iter().filter_map(hopeful).collect();

    // A scene is counted with the task that sends most down, since that is likely to keep it longest.
    let mut keepers = BTreeMap::<TaskId, (u64, usize)>::new();
    for (index, Hopeful { task, way, .. }) in hopefuls.iter().enumerate() {
        if model.platform_of(task.source).storage_bytes.is_some() {
            let costs = model.costs_of_model(model.model_of(task));
            let bytes = if way.end == End::Nothing { 0 } else { last_output_bytes(costs) };
            let keeper = keepers.entry(task.capture.unwrap_or(task.id)).or_insert((bytes, index));
            *keeper = (bytes, index).max(*keeper);
        }
    }
    keepers.into_values().for_each(|(_, index)| hopefuls[index].is_stored = true);
    hopefuls
}

fn last_output_bytes(costs: &CostModel) -> u64 {
    costs.payload_bytes(costs.stages().len(), 1)
}

impl<'a> Kind<'a> {
    fn new(alike: &[&Hopeful<'a>], situation: &Situation) -> Self {
        let smallest = alike.iter().min_by(|a, b| a.measures[0].total_cmp(&b.measures[0]));
        let Hopeful { task, way, is_stored, .. } = smallest.expect("a kind has a task");
        let (model, view) = (situation.model(), situation.view(task));
        let (number, sizes) = (usize::from(model.model_of(task)), view.costs());
        let needed_quality = alike.iter().map(|it| it.needed_quality).fold(1.0, f64::min);

        // For each place on the way, the stages that any of the tasks has there.
        let at = |place: usize| alike.iter().map(|it| it.way.stages[place]).collect();
        let places: Vec<BTreeSet<_>> = (0..way.stages.len()).map(at).collect();
        let variants = |stages: &BTreeSet<Option<usize>>| {
            let listed = stages.iter().filter_map(|&stage| sizes.listed_stage(stage?));
            listed.map(|stage| stage.variants.len()).max().unwrap_or(1)
        };
        let fork = places.iter().position(|stages| variants(stages) > 1);
        let branch = |of_fork: Range<usize>| {
            let costs = |(place, stages): (usize, &BTreeSet<_>)| {
                let places = if Some(place) == fork { of_fork.clone() } else { Choice::ANY.places };
                let choice = Choice { places, needed_quality };
                let each = stages
                    .iter()
                    .map(|&it| StageCosts::of(it, (number, sizes), &choice, &model.platforms));
                each.reduce(|least, other| least.relaxed(&other))
            };
            Branch::new(places.iter().enumerate().filter_map(costs).collect(), task, way, &view)
        };
        let count = fork.map_or(1, |fork| variants(&places[fork]));
        let branches = [0..1, 1..2, 2..count].into_iter().take(count).map(branch).collect();

        let mut tasks = BTreeMap::<_, Vec<_>>::new();
        alike.iter().for_each(|it| tasks.entry(it.task.source).or_default().push(it.task));
        Self {
            tasks,
            platform: model.platform_number(task.source).into(),
            branches,
            captured_bytes: sizes.captured_bytes(task).min(sizes.input_bytes) as f64,
            is_stored: *is_stored,
        }
    }
}
