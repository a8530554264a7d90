//! The way that one task really takes under a policy's plans, with every answer of its stages known.

use iapetus_core::{
    Action, Answer, Backend, Capture, Coding, CostModel, Cursor, Inference, Ingress, Job, NodeId,
    Objective, Offer, Payload, Plan, Policy, PowerMode, Scheduled, Situation, Task, Time,
    Trajectory, View,
};

/// All the steps of a task that is accomplished.
#[derive(Clone)]
pub(super) struct Way {
    pub(super) legs: Vec<Leg>,
    /// Its Φ, or that of a miss if that is less.
    pub(super) cost: f64,
}

/// The steps of one plan, up to the answer after which the task ends or needs another.
#[derive(Clone)]
pub(super) struct Leg {
    pub(super) from: Cursor,
    pub(super) trajectory: Trajectory,
}

/// What follows the steps of a leg.
enum Sequel {
    Finished(Time),
    /// The data at this cursor needs a plan, for which the last one had these variants.
    Unplanned(Cursor, Vec<u16>),
}

/// A task on its way.
struct Walk<'a> {
    capture: &'a Capture,
    backend: &'a mut dyn Backend,
    payload: Payload,
    inference: Option<Inference>,
}

impl Way {
    /// The way of `capture` under `policy`, in the gaps that `situation` has. It is `None` if the task
    /// would not be accomplished. The `backend` gives only the quality, since pricing gives the times.
    pub(super) fn find(
        mut situation: Situation,
        capture: &Capture,
        policy: &mut dyn Policy,
        backend: &mut dyn Backend,
    ) -> Option<Self> {
        let task = &capture.task;
        let payload = Payload::new(capture.content.clone());
        let mut walk = Walk { capture, backend, payload, inference: None };
        let (mut legs, mut rest) = (Vec::new(), None);
        situation.advance(task.release);
        let finish = loop {
            let view = situation.view_as_booked(task);
            let (from, mut plan) = next_plan(task, rest.take(), policy, &view)?;
            plan.overtakes = None;
            let mut trajectory = view.price(task, from, &plan).ok()?;
            let sequel = walk.along(from, &mut trajectory, &view)?;
            legs.push(Leg { from, trajectory });
            match sequel {
                Sequel::Finished(time) => break time,
                Sequel::Unplanned(mut cursor, variants) => {
                    situation.advance(cursor.ready);
                    if !situation.topology().is_station(cursor.holder) {
                        cursor.ready += situation.lead();
                    }
                    rest = Some((cursor, variants));
                }
            }
        };
        let (model, inference) = (situation.model(), walk.inference?);
        let is_accomplished = match inference.dropped {
            Some(_) => inference.quality > 0.0,
            None => model.meets_target(task, &inference),
        };
        let steps = legs.iter().flat_map(|leg| &leg.trajectory.steps);
        let battery_j = steps.map(|step| step.battery_j).sum();
        let cost = model.objective.cost(task, finish - task.release, battery_j, inference.loss());
        (is_accomplished && finish <= task.deadline)
            .then(|| Self { legs, cost: cost.min(Objective::MISSED) })
    }

    pub(super) fn steps(&self) -> impl Iterator<Item = &Scheduled> {
        self.legs.iter().flat_map(|leg| &leg.trajectory.steps)
    }
}

/// The plan for a new `task`, or for its `rest`, with where that starts. It asks `policy` as the runtime does.
fn next_plan(
    task: &Task,
    rest: Option<(Cursor, Vec<u16>)>,
    policy: &mut dyn Policy,
    view: &View,
) -> Option<(Cursor, Plan)> {
    let Some((from, variants)) = rest else {
        return Some((view.origin(task), first_plan(task, policy, view)?));
    };
    let plan = if variants.is_empty() {
        Plan::new()
    } else if view.topology().is_station(from.holder) {
        Plan::new().compute(from.holder, variants)
    } else if from.layers_done == 0 {
        let mut filtered = task.clone();
        (filtered.source, filtered.has_passed_filter) = (from.holder, true);
        first_plan(&filtered, policy, view)?
    } else {
        policy.resume(task, from, &variants, view).ok()?
    };
    Some((from, plan))
}

fn first_plan(task: &Task, policy: &mut dyn Policy, view: &View) -> Option<Plan> {
    let candidates = policy.screen(task, view).ok()?;
    let mut offers = Vec::new();
    for candidate in candidates {
        let Ok(plan) = policy.plan(task, &candidate, view) else { continue };
        offers.extend(Offer::price(task, candidate, plan, view));
    }
    let choice = (!offers.is_empty()).then(|| policy.select(task, &offers, view))?.ok()?;
    offers.into_iter().nth(choice).map(|offer| offer.plan)
}

impl Walk<'_> {
    /// Takes the steps of `trajectory`, and cuts off those that an answer makes needless.
    fn along(&mut self, from: Cursor, trajectory: &mut Trajectory, view: &View) -> Option<Sequel> {
        let (costs, mut cursor) = (view.costs(), from);
        let rest = trajectory.rest.clone();
        for (index, step) in trajectory.steps.iter().enumerate() {
            cursor = cursor.after(&step.action);
            cursor.ready = step.interval.end;
            if costs.is_vit() {
                self.run(&step.action, costs)?;
            }
            let Some((number, stage, variant)) = costs.deciding(&step.action) else { continue };
            let sequel = match stage.answer(number, variant, &self.capture.truth) {
                Answer::GoOn => continue,
                Answer::Drop(how) => {
                    self.inference = Some(Inference::of_dropped(how));
                    Sequel::Finished(cursor.ready)
                }
                Answer::Exit => Sequel::Unplanned(cursor.exited(costs, variant), Vec::new()),
                Answer::RouteTo(next) => {
                    let variants = rest.as_ref()?.get(next - cursor.layers_done..)?.to_vec();
                    Sequel::Unplanned(cursor.skipping_to(next), variants)
                }
            };
            trajectory.steps.truncate(index + 1);
            return Some(sequel);
        }
        if let Some(variants) = rest {
            return Some(Sequel::Unplanned(cursor, variants));
        } else if !costs.is_vit() {
            self.inference = Some(Inference::new(cursor.quality, 1.0));
        }
        Some(Sequel::Finished(trajectory.finish))
    }

    /// Has the backend do what `action` does to the quality of a Vision Transformer's task.
    fn run(&mut self, action: &Action, costs: &CostModel) -> Option<()> {
        let (payload, mode) = (&mut self.payload, PowerMode::Sunlit);
        match action {
            Action::Compute { tokens, .. } => {
                let computed = self.backend.compute(Job::new(tokens, mode), payload).ok()?;
                self.inference = computed.inference;
            }
            Action::Code(coding) => drop(self.backend.code(*coding, mode, payload).ok()?),
            Action::Resize => payload.is_jpeg = costs.ingress == Ingress::Jpeg,
            _ => {}
        }
        Some(())
    }
}

impl Leg {
    /// Whether it starts from the same data on the same node as `cursor`, at whatever time.
    pub(super) fn starts_at(&self, cursor: &Cursor) -> bool {
        let place = |it: &Cursor| -> (NodeId, usize, bool, bool) {
            (it.holder, it.layers_done, it.needs_filter, it.sent.is_some())
        };
        place(&self.from) == place(cursor)
    }

    /// The plan that takes its steps, each no sooner than here, for a task of these `costs`.
    pub(super) fn timed_plan(&self, costs: &CostModel) -> Plan {
        let stages = costs.stages().len();
        let (mut plan, mut cursor) = (Plan::new(), self.from);
        // Pricing puts some steps in front of those that a plan lists, which then cannot wait apart.
        let mut has_waited = false;
        for Scheduled { node, action, interval, .. } in &self.trajectory.steps {
            // Pricing adds the result's way down.
            if stages > 0 && cursor.layers_done == stages {
                break;
            }
            cursor = cursor.after(action);
            if !has_waited {
                plan = plan.wait_until(interval.start);
            }
            (plan, has_waited) = match action {
                Action::Filter => (plan.filter(), false),
                Action::Code(Coding::Encode(codec)) => (plan.encode(*codec), false),
                Action::Compute { tokens, .. } => {
                    // A stage that the way leaves out has 0, but a plan names a variant for each.
                    let variants: Vec<u16> = tokens.iter().map(|&it| it.max(1)).collect();
                    (plan.compute(*node, variants), false)
                }
                Action::Transfer { to, portion, .. } if portion.completes() => {
                    (plan.send(*to), false)
                }
                _ => (plan, true),
            };
        }
        let last = self.trajectory.steps.last().and_then(|step| costs.deciding(&step.action));
        if last.is_some() { plan.await_answer() } else { plan }
    }
}
