//! An adaptation of Serval (Tao et al., NSDI 2024): filter on board, and send down first what passes.
//!
//! Serval's slow filters, such as a region, run on the ground beforehand. Here they are what gives a task
//! its class.

use iapetus_core::{
    Candidate, CostModel, Cursor, Overtake, Plan, Policy, Queue, Reason, Situation, Task, View,
    Wake,
};

use crate::quickest::{self, is_filter};

/// A task that answers a query runs its filters on board, and goes ahead of all that do not. Those go down
/// in order, and use no processor in orbit.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Serval;

fn has_filter(costs: &CostModel) -> bool {
    let mut stages = (0..).map_while(|number| costs.listed_stage(number));
    costs.filter.is_some() || stages.any(|stage| stage.filter.is_some())
}

/// A query is a model with a filter. Where no class has one, it is any model.
fn is_query(task: &Task, situation: &Situation) -> bool {
    let system = situation.model();
    let costs = system.costs_of_model(system.model_of(task));
    has_filter(costs) || !(costs.stages().is_empty() || system.costs.iter().any(has_filter))
}

/// The remaining filters on board, unless the data would be down before the processor is through with them.
fn plan_query(task: &Task, from: Cursor, tokens: &[u16], view: &View) -> Result<Plan, Reason> {
    let filters = (0..tokens.len()).rposition(|stage| is_filter(from.layers_done + stage, view));
    let on_board = match filters {
        Some(last) => quickest::plan(task, from, tokens, last + 1, view).ok(),
        None => quickest::front_filter(task, from, view),
    };
    let Some(on_board) = on_board else { return quickest::plan(task, from, tokens, 0, view) };
    let finish = |plan: &Plan| view.price(task, from, plan).ok().map(|priced| priced.finish);
    let is_sooner = |down: &Plan| finish(down).is_some_and(|it| Some(it) < finish(&on_board));
    Ok(straight_down(task, from, tokens, view).ok().filter(is_sooner).unwrap_or(on_board))
}

fn straight_down(task: &Task, from: Cursor, tokens: &[u16], view: &View) -> Result<Plan, Reason> {
    let route = view.ground_exits(from, task.deadline, 1).pop().ok_or(Reason::new("deadline"))?;
    let station = route.hops.last().copied().unwrap_or(from.holder);
    Ok(Plan::new().follow(&route).compute(station, tokens))
}

impl Policy for Serval {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.resume(task, view.origin(task), &view.costs().shape.dense(), view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        if !is_query(task, view) {
            return straight_down(task, from, tokens, view);
        }
        let view = &view.view_overtaking(task, Overtake::Ordinary);
        Ok(plan_query(task, from, tokens, view)?.overtaking(Overtake::Ordinary))
    }

    fn rank(&mut self, task: &Task, view: &View) -> f64 {
        if is_query(task, view) { 0.0 } else { 1.0 }
    }

    /// In a full store, a query takes the place of the newest scenes that answer none.
    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        let Some(arriving) = queue.arriving().filter(|_| wake == Wake::StoreFull) else {
            return queue.ignore(wake);
        };
        let ordinary = queue.enough_for(&arriving.task, view.now(), |other| {
            (is_query(&arriving.task, view) && !is_query(&other.task, view)).then_some(0.0)
        });
        ordinary.iter().for_each(|other| queue.drop(other.task.id));
    }
}
