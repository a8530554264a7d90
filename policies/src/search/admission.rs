//! Which searches a leader makes for one task, and when it turns the task away.

use iapetus_core::{Candidate, Cursor, Interval, Plan, Reason, Span, Step, Time};

use super::scoring::Scorer;
use super::splits::{SafeSplits, Safety};
use super::stages::{self, Goal};
use super::{placement, waiting};

/// A patient task does not prune to be in time, but only to save energy. So it risks its quality only if it
/// would otherwise push out this share of a later one, as a usual step does in a queue that is half full.
const PRESSING: f64 = 0.25;
/// Under steady arrivals, a task that is pushed out counts this many times. A short queue keeps a resource just
/// as busy as a long one then, and every task in it ends sooner.
const STEADY_CAUTION: f64 = 2.0;
/// At this burstiness it counts half as much, since a long queue is what gets a burst through the lull after it.
const HALVING_BURSTINESS: f64 = 12.0;

/// The weight of a later task that a plan would push out, at a source whose arrivals have that `burstiness`.
pub(super) fn caution(burstiness: f64) -> f64 {
    STEADY_CAUTION / (1.0 + burstiness / HALVING_BURSTINESS)
}

/// The plan for a task of a Vision Transformer, or why it gets none.
pub(super) fn plan_vit<'a>(
    scorer: &mut Scorer<'_>,
    splits: impl Fn(Safety) -> SafeSplits<'a>,
    candidate: &Candidate,
    expansions: usize,
) -> Result<Plan, Reason> {
    if scorer.task.is_patient() {
        scorer.most_displaced = PRESSING;
        if let Some(plan) =
            placement::best_plan(scorer, &splits(Safety::Sure), candidate, expansions)
        {
            return Ok(plan);
        }
    }
    let splits = splits(Safety::Predicted);
    admit(scorer, |scorer| placement::best_plan(scorer, &splits, candidate, expansions))
}

/// The filter in front of a Vision Transformer alone, at the source, if that is the better start. Otherwise
/// it is the `whole` plan, in which the filter runs just before the first layer.
pub(super) fn filter_first(
    scorer: &mut Scorer<'_>,
    whole: Result<Plan, Reason>,
) -> Result<Plan, Reason> {
    scorer.most_displaced = f64::INFINITY;
    let (task, view, alone) = (scorer.task, scorer.view, Plan::new().filter());
    let score = |plan: &Plan| {
        scorer.expected(view.origin(task), &view.price(task, view.origin(task), plan).ok()?)
    };
    let is_better = |whole: &Plan| {
        let mut after_filter = whole.clone();
        after_filter.steps.insert(0, Step::Filter);
        score(&after_filter).is_some_and(|own| score(whole).is_none_or(|other| own <= other))
    };
    // Even a task that has no plan for its layers is accomplished if the filter drops it.
    match whole.as_ref().map_or_else(|_| score(&alone).is_some(), is_better) {
        true => Ok(alone),
        false => whole,
    }
}

/// The plan for the stages of a table that follow the data at `from`, or why there is none.
pub(super) fn plan_stages(
    scorer: &mut Scorer<'_>,
    from: Cursor,
    expansions: usize,
) -> Result<Plan, Reason> {
    let to = |goal| move |scorer: &Scorer<'_>| stages::best_plan(scorer, from, goal, expansions);
    let whole = match from.layers_done {
        0 => admit(scorer, to(Goal::Result)),
        // A task that is under way has been admitted already.
        _ => after_any_charging(scorer, to(Goal::Result)).ok_or(Reason::new("no_plan")),
    };
    let whole = whole.map(|plan| {
        let plan = waiting::for_sunlight(scorer, from, plan, to(Goal::Result));
        waiting::for_later_filters(scorer, from, plan)
    });
    let costs = scorer.view.costs();
    let mut remaining = (from.layers_done..).map_while(|stage| costs.listed_stage(stage));
    if whole.is_ok() || !remaining.any(|stage| stage.variants.iter().any(|it| stage.decides(it))) {
        return whole;
    }
    // Even a task that has no plan for its later stages is accomplished if it ends before them.
    admit(scorer, to(Goal::Answer))
}

/// What `search` finds, unless that takes too much from later tasks.
fn admit(
    scorer: &mut Scorer<'_>,
    search: impl Fn(&Scorer<'_>) -> Option<Plan>,
) -> Result<Plan, Reason> {
    // Turning a task away pays only if others of more value gain by it. A satellite without links has
    // no other place for any of its tasks, so it does not give up a certain one for some that may come.
    let is_alone = scorer.view.world().links(scorer.task.source).is_empty();
    scorer.most_displaced = if is_alone { f64::INFINITY } else { scorer.worth / scorer.caution };
    scorer.has_given_way.set(false);
    if let Some(plan) = after_any_charging(scorer, &search) {
        return Ok(plan);
    }

    // Only one more search can tell whether what was dropped would have led to a plan.
    scorer.most_displaced = f64::INFINITY;
    if scorer.has_given_way.get() && search(scorer).is_some() {
        let detail = "every plan would take the place of later tasks that are worth more";
        return Err(Reason::new("room_for_others").with_detail(detail));
    }
    Err(Reason::new("no_plan"))
}

/// What `search` finds now, or else once the source has charged. Steps take the first free time, but a
/// battery that is low then may have charge to spare later.
fn after_any_charging(
    scorer: &mut Scorer<'_>,
    search: impl Fn(&Scorer<'_>) -> Option<Plan>,
) -> Option<Plan> {
    if let Some(plan) = search(scorer) {
        return Some(plan);
    }
    if scorer.has_lacked_charge.get() {
        for time in after_charging(scorer) {
            scorer.not_before = Some(time);
            if let Some(plan) = search(scorer) {
                return Some(plan);
            }
        }
        scorer.not_before = None;
    }
    None
}

/// Times before the deadline by which the source has had some sunlight: the middle of each stretch of
/// it, or of each hour of a long one.
fn after_charging(scorer: &Scorer<'_>) -> Vec<Time> {
    const HOUR: Span = Span::from_nanos(3_600_000_000_000);
    let Scorer { task, view, .. } = scorer;
    let life = Interval::new(view.now(), task.deadline);
    let mut times = Vec::new();
    for lit in
        view.world().sunlight(task.source).intervals().iter().filter_map(|it| it.overlap(life))
    {
        let first = lit.start + Span::from_nanos(lit.length().min(HOUR).nanos() / 2);
        let hourly = std::iter::successors(Some(first), |&time| Some(time + HOUR));
        times.extend(hourly.take_while(|&time| time < lit.end));
    }
    times
}
