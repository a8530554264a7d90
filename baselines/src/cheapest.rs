//! The node on which the rest of a task costs least, for the baselines that choose by Φ alone.

use iapetus_core::{Alternatives, Codec, Plan, Router, Task, View};

/// A plan, with its Φ for time, draw and the codec's loss.
pub(crate) type Choice = Option<(f64, Plan)>;

/// The better of `best` and every plan that runs the whole model, leaving `tokens`, on one node within `hops`.
pub(crate) fn whole(best: Choice, task: &Task, tokens: &[u16], hops: u32, view: &View) -> Choice {
    finishing(best, task, Plan::new(), tokens, hops, view)
}

/// The same for plans that run the first layer at the source, and send its output on under `codec`. A model
/// that is no Vision Transformer has no codec, and sends it as it is.
pub(crate) fn after_one_layer(
    best: Choice,
    task: &Task,
    tokens: &[u16],
    codec: Codec,
    hops: u32,
    view: &View,
) -> Choice {
    let [first, rest @ ..] = tokens else { return best };
    let start = Plan::new().compute(task.source, [*first]);
    match (rest.is_empty(), view.costs().is_vit()) {
        (true, _) => best,
        (_, true) => finishing(
            best,
            task,
            start.encode(codec).expecting_loss(view.costs().codec_loss(codec, 1)),
            rest,
            hops,
            view,
        ),
        (_, false) => finishing(best, task, start, rest, hops, view),
    }
}

fn finishing(
    mut best: Choice,
    task: &Task,
    start: Plan,
    tokens: &[u16],
    hops: u32,
    view: &View,
) -> Choice {
    let (objective, origin) = (&view.model().objective, view.origin(task));
    let cost =
        |end, battery_j| objective.cost(task, end - task.release, battery_j, start.expected_loss);
    let least = |best: &Choice| best.as_ref().map_or(f64::INFINITY, |(cost, _)| *cost);
    let (from, start_j) = match start.steps.is_empty() {
        true => (origin, 0.0),
        false => match view.after(task, origin, &start) {
            Ok((cursor, priced)) => (cursor, priced.battery_j),
            Err(_) => return best,
        },
    };
    let mut router = Router::new(view, from, task.deadline)
        .with_alternatives(Alternatives::Frugal(2))
        .weighing_battery(objective.seconds_per_joule(task))
        .within_hops(hops)
        .with_ground();

    // Nodes come in order of what reaching them costs, so none after a dear one can win.
    while let Some(reach) = router.next()
        && cost(reach.arrival, start_j + reach.battery_j) < least(&best)
    {
        let plan = start.clone().follow(&router.route(reach)).compute(reach.node, tokens);
        if let Ok(priced) = view.price(task, origin, &plan)
            && cost(priced.finish, priced.battery_j) < least(&best)
        {
            best = Some((cost(priced.finish, priced.battery_j), plan));
        }
    }
    best
}
