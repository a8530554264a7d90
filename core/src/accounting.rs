//! The one place where a plan is validated and priced, whichever policy made it.

use crate::ledger::Load;
use crate::{
    Action, Coding, Cursor, Domain, Plan, PowerMode, Quote, Refusal, Resource, Run, Scheduled,
    Span, Step, SwarmId, Task, Trajectory, View,
};

impl View {
    /// Validates `plan` for the data at `from`, and gives each step the earliest time it can have.
    /// If results go to the ground, it adds the hops of [`Self::delivery`] after the last layer.
    pub fn price(&self, task: &Task, from: Cursor, plan: &Plan) -> Result<Trajectory, Refusal> {
        // A cursor that was made for one task may be reused for another.
        let from = Cursor { model: self.model().model_of(task), ..from };
        // Form comes first, so that a policy's bug is never hidden behind a busy resource.
        let (done, layers) = (self.check_form(from, plan)?, self.layers_at(&from));
        if done < layers {
            return Err(Refusal::Incomplete { done, layers });
        }
        self.lay_out(task, from, plan).map(|(_, trajectory)| trajectory)
    }

    /// As [`Self::price`], for a `plan` that may stop before the last layer. It also says where the
    /// data is afterwards, which is where a [`Router`](crate::Router) starts when a model is cut.
    pub fn after(
        &self,
        task: &Task,
        from: Cursor,
        plan: &Plan,
    ) -> Result<(Cursor, Trajectory), Refusal> {
        let from = Cursor { model: self.model().model_of(task), ..from };
        self.check_form(from, plan)?;
        self.lay_out(task, from, plan)
    }

    fn layers_at(&self, cursor: &Cursor) -> usize {
        self.costs_at(cursor).shape.layers.into()
    }

    /// Gives times to the steps of a `plan` whose form has been checked.
    fn lay_out(
        &self,
        task: &Task,
        mut cursor: Cursor,
        plan: &Plan,
    ) -> Result<(Cursor, Trajectory), Refusal> {
        let mut steps = Vec::with_capacity(plan.steps.len());
        // The steps up to this number were laid out with the start of their path.
        let mut laid_out = 0;
        for (number, step) in (1..).zip(&plan.steps) {
            if number <= laid_out {
                continue;
            }
            if self.is_down(cursor.holder) {
                return Err(Refusal::Down { node: self.topology().name(cursor.holder).into() });
            }
            let mut process = |cursor: &mut Cursor, action| {
                steps.push(self.lay_out_work(task, number, cursor, action, &steps)?);
                Ok::<_, Refusal>(())
            };
            match step {
                Step::Compute { tokens, .. } => {
                    if cursor.codec.is_some() {
                        process(&mut cursor, Action::Code(Coding::Decode))?;
                    }
                    let action = self.computing(&cursor, tokens);
                    process(&mut cursor, action)?;
                }
                Step::Encode { codec } => {
                    process(&mut cursor, Action::Code(Coding::Encode(*codec)))?
                }
                Step::Transfer { .. } => {
                    if cursor.needs_resize {
                        process(&mut cursor, Action::Resize)?;
                    }
                    let bytes = cursor.bytes(self.costs_at(&cursor));
                    let rest = &plan.steps[number - 1..];
                    let moves =
                        |step: &&Step| matches!(step, Step::Transfer { .. } | Step::Wait { .. });
                    let path = &rest[..rest.iter().take_while(moves).count()];
                    self.lay_out_path(task, number, &mut cursor, path, bytes, &mut steps)?;
                    laid_out = number + path.len() - 1;
                }
                Step::Wait { until } => cursor.ready = cursor.ready.max(*until),
            }
            if cursor.ready > task.deadline {
                return Err(Refusal::Deadline { step: number });
            }
        }
        if let Some(bytes) = self.result_bytes()
            && cursor.layers_done == self.layers_at(&cursor)
        {
            let Some(route) = self.delivery(cursor.holder, cursor.ready, task.deadline) else {
                return Err(Refusal::NoDelivery {
                    node: self.topology().name(cursor.holder).into(),
                });
            };
            let (number, path) = (plan.steps.len() + 1, Plan::new().follow(&route).steps);
            self.lay_out_path(task, number, &mut cursor, &path, bytes, &mut steps)?;
        }
        self.check_reserves(&steps)?;
        let battery_j = steps.iter().map(|step| step.battery_j).sum();
        Ok((cursor, Trajectory { steps, finish: cursor.ready, battery_j }))
    }

    /// Φ and Ψ of a trajectory that is assigned to `swarm` (the paper's equations 1, 2 and 5).
    /// Work counts against the Q of whichever swarm runs it.
    pub fn quote(
        &self,
        task: &Task,
        swarm: SwarmId,
        trajectory: &Trajectory,
        quality_loss: f64,
    ) -> Quote {
        let model = self.model();
        let topology = self.topology();
        let (mut work, mut swarm_j, mut workload_elsewhere) = (0.0, 0.0, 0.0);
        for step in &trajectory.steps {
            match topology.domain_of(step.node) {
                Domain::Swarm(own) if own == swarm => {
                    work += step.work();
                    swarm_j += step.battery_j;
                }
                Domain::Swarm(other) if step.work() > 0.0 => {
                    let score = model.lyapunov.score(self.pressure(other), step.work(), 0.0, 0.0);
                    workload_elsewhere += score.workload;
                }
                _ => {}
            }
        }
        let latency = trajectory.finish - task.release;
        let battery_j = trajectory.battery_j;
        let cost = model.objective.cost(task, latency, battery_j, quality_loss);
        let mean_j = swarm_j / topology.swarm(swarm).members().len() as f64;
        let mut score = model.lyapunov.score(self.pressure(swarm), work, mean_j, cost);
        score.workload += workload_elsewhere;
        Quote { latency, battery_j, cost, score }
    }

    /// The action that runs the next layers on the data at `cursor`, leaving `tokens`.
    fn computing(&self, cursor: &Cursor, tokens: &[u16]) -> Action {
        let costs = self.costs_at(cursor);
        let entering = std::iter::once(&cursor.tokens).chain(tokens);
        let work = entering.zip(tokens).map(|(&before, &after)| costs.work(before, after)).sum();
        Action::Compute { first_layer: cursor.layers_done, tokens: tokens.to_vec(), work }
    }

    /// Fits `action` onto the processor that holds the data, and moves `cursor` past it. `earlier` are
    /// the plan's steps so far.
    fn lay_out_work(
        &self,
        task: &Task,
        step: usize,
        cursor: &mut Cursor,
        action: Action,
        earlier: &[Scheduled],
    ) -> Result<Scheduled, Refusal> {
        let node = cursor.holder;
        let name = || self.topology().name(node).to_owned();
        if !self.has_processor(node) {
            return Err(Refusal::NoProcessor { step, node: name() });
        }
        if matches!(action, Action::Compute { .. }) && !self.model().holds(node, cursor.model) {
            return Err(Refusal::ModelNotHeld { step, node: name() });
        }
        let costs = self.costs_at(cursor);
        let length = |mode| match &action {
            Action::Compute { first_layer, tokens, .. } => {
                costs.time(mode, *first_layer, cursor.tokens, tokens)
            }
            Action::Code(_) => costs.codec_time(mode),
            _ => costs.profile.times(mode).resize,
        };
        let run = self.run_after(earlier, cursor, length);
        // Say so if it is heat, and not the queue, that makes the step miss the deadline.
        let is_in_time = |run: &Run| run.interval.end <= task.deadline;
        if !run.as_ref().is_some_and(is_in_time)
            && self.thermal_of(node).is_some()
            && is_in_time(&self.run_by_calendar(node, cursor.ready, length))
        {
            return Err(Refusal::TooHot { node: name() });
        }
        let Run { interval, power_w, battery_j, .. } = run.ok_or(Refusal::Deadline { step })?;
        *cursor = cursor.after(&action);
        cursor.ready = interval.end;
        Ok(Scheduled { node, resource: Resource::Processor, action, interval, power_w, battery_j })
    }

    /// The first gap for the data at `cursor`. The plan's own `earlier` steps have warmed the
    /// processor too, although they are not booked yet.
    fn run_after(
        &self,
        earlier: &[Scheduled],
        cursor: &Cursor,
        length: impl Fn(PowerMode) -> Span,
    ) -> Option<Run> {
        let node = cursor.holder;
        let own =
            earlier.iter().filter(|step| (step.node, step.resource) == (node, Resource::Processor));
        let mut own = own.map(|step| (step.interval, step.power_w)).peekable();
        let with_own = match self.thermal_of(node) {
            Some(thermal) if own.peek().is_some() => Some(self.node(node).heat_with(thermal, own)),
            _ => None,
        };
        self.first_gap(node, cursor.ready, length, with_own.as_ref().or_else(|| self.heat(node)))
    }

    fn check_reserves(&self, steps: &[Scheduled]) -> Result<(), Refusal> {
        let mut loads: Vec<Load> = Vec::new();
        for node in steps.iter().map(|step| step.node) {
            loads.clear();
            loads.extend(
                steps
                    .iter()
                    .filter(|step| step.node == node)
                    .map(|step| (step.interval, step.power_w)),
            );
            if !self.node(node).keeps_reserve(self.world(), self.power_of(node), &loads) {
                return Err(Refusal::Reserve { node: self.topology().name(node).into() });
            }
        }
        Ok(())
    }
}
