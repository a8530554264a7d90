//! The one place where a plan is validated and priced, whichever policy made it.

use crate::{
    Action, Coding, Cursor, Domain, Interval, Limit, NodeId, Plan, Quote, Refusal, Resource, Run,
    Scheduled, Step, SwarmId, Task, Trajectory, View,
};

impl View {
    /// Validates `plan` for the data at `from`, and gives each step the earliest time it can have.
    /// If results go to the ground, it adds the hops of [`Self::delivery`] after the last layer.
    pub fn price(&self, task: &Task, from: Cursor, plan: &Plan) -> Result<Trajectory, Refusal> {
        if self.model().model_of(task) != self.model_number() {
            return self.view(task).price(task, from, plan);
        }
        // Form comes first, so that a policy's bug is never hidden behind a busy resource.
        let (done, layers) = (self.check_form(from, plan)?, self.costs().stages().len());
        if done < layers {
            return Err(Refusal::Incomplete { done, layers });
        }
        Layout::of(self, task, from, plan).map(|(_, trajectory)| trajectory)
    }

    /// As [`Self::price`], for a `plan` that may stop before the last layer. It also says where the
    /// data is afterwards, which is where a [`Router`](crate::Router) starts when a model is cut.
    pub fn after(
        &self,
        task: &Task,
        from: Cursor,
        plan: &Plan,
    ) -> Result<(Cursor, Trajectory), Refusal> {
        if self.model().model_of(task) != self.model_number() {
            return self.view(task).after(task, from, plan);
        }
        self.check_form(from, plan)?;
        Layout::of(self, task, from, plan)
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
}

/// A plan that is being given its times, a step at a time.
struct Layout<'a> {
    view: &'a View,
    task: &'a Task,
    /// The data after `steps`.
    cursor: Cursor,
    steps: Vec<Scheduled>,
}

impl<'a> Layout<'a> {
    /// Lays out a `plan` whose form has been checked.
    fn of(
        view: &'a View,
        task: &'a Task,
        from: Cursor,
        plan: &Plan,
    ) -> Result<(Cursor, Trajectory), Refusal> {
        let mut layout =
            Self { view, task, cursor: from, steps: Vec::with_capacity(plan.steps.len()) };
        layout.add_plan(plan)?;
        layout.add_delivery(plan.steps.len() + 1)?;

        let Self { cursor, steps, .. } = layout;
        let mut demands = Vec::new();
        for on_one_node in steps.chunk_by(|a, b| a.node == b.node) {
            let node = on_one_node[0].node;
            demands.clear();
            demands.extend(steps.iter().filter(|step| step.node == node).map(Scheduled::demand));
            for limit in Limit::ALL.into_iter().filter(|limit| !limit.rule().is_waited_for()) {
                limit.check(view.site(node), &demands)?;
            }
        }
        let battery_j = steps.iter().map(|step| step.battery_j).sum();
        Ok((cursor, Trajectory { steps, finish: cursor.ready, battery_j }))
    }

    fn add_plan(&mut self, plan: &Plan) -> Result<(), Refusal> {
        let costs = self.view.costs();
        // Whether the data has been sent since it was last worked on.
        let mut is_on_its_way = false;
        for (index, step) in plan.steps.iter().enumerate() {
            let number = index + 1;
            self.require_service()?;
            match step {
                Step::Compute { tokens, .. } => {
                    if self.cursor.codec.is_some() {
                        self.add_work(number, Action::Code(Coding::Decode))?;
                    }
                    let first_layer = self.cursor.layers_done;
                    let on_node = self.view.costs_at(self.cursor.holder);
                    let work = on_node.work(first_layer, self.cursor.tokens, tokens);
                    self.add_work(
                        number,
                        Action::Compute { first_layer, tokens: tokens.clone(), work },
                    )?;
                    is_on_its_way = false;
                }
                Step::Encode { codec } => {
                    self.add_work(number, Action::Code(Coding::Encode(*codec)))?;
                    is_on_its_way = false;
                }
                Step::Transfer { to } => {
                    if self.cursor.needs_resize {
                        self.add_work(number, Action::Resize)?;
                    }
                    if !std::mem::replace(&mut is_on_its_way, true) {
                        self.require_allowed_path(number, &plan.steps[index..])?;
                    }
                    self.add_transfer(number, *to, self.cursor.bytes(costs))?;
                }
                Step::Wait { until } => self.cursor.ready = self.cursor.ready.max(*until),
            }
            if self.cursor.ready > self.task.deadline {
                return Err(Refusal::Deadline { step: number });
            }
        }
        Ok(())
    }

    /// Adds the result's way to the ground, if it has one. Its hops are numbered from `first`.
    fn add_delivery(&mut self, first: usize) -> Result<(), Refusal> {
        let Self { view, task, cursor, .. } = *self;
        let is_finished = cursor.layers_done == view.costs().stages().len();
        let Some(bytes) = view.result_bytes().filter(|_| is_finished) else { return Ok(()) };
        let Some(route) = view.delivery(cursor.holder, cursor.ready, task.deadline) else {
            return Err(Refusal::NoDelivery { node: self.name(cursor.holder) });
        };
        for (number, to) in (first..).zip(route.hops) {
            self.require_service()?;
            self.add_transfer(number, to, bytes)?;
        }
        Ok(())
    }

    /// Fits `action` onto the processor that holds the data.
    fn add_work(&mut self, step: usize, action: Action) -> Result<(), Refusal> {
        let Self { view, task, cursor, .. } = *self;
        let node = cursor.holder;
        if !view.model().platform_of(node).has_processor {
            return Err(Refusal::NoProcessor { step, node: self.name(node) });
        }
        if matches!(action, Action::Compute { .. }) && !view.can_run(node) {
            return Err(Refusal::ModelNotHeld { step, node: self.name(node) });
        }
        let costs = view.costs_at(node);
        let length = |mode| match &action {
            Action::Compute { first_layer, tokens, .. } => {
                costs.time(mode, *first_layer, cursor.tokens, tokens)
            }
            Action::Code(_) => costs.codec_time(mode),
            _ => costs.resize_time(mode),
        };
        let is_in_time = |run: &Run| run.interval.end <= task.deadline;
        let run = view.first_run(node, cursor.ready, length, &self.steps);
        // Say so if it is a limit, and not the queue, that makes the step miss the deadline.
        if !run.as_ref().is_some_and(is_in_time)
            && view.may_wait
            && let Some(gap) = view.earliest_gap(node, cursor.ready, length).filter(is_in_time)
            && let Some((limit, _)) = view.site(node).blocked(gap.demand(node), &self.steps)
        {
            return Err(limit.refusal(view.site(node)));
        }
        let Run { interval, power_w, battery_j, .. } = run.ok_or(Refusal::Deadline { step })?;
        self.cursor = Cursor { ready: interval.end, ..cursor.after(&action) };
        let resource = Resource::Processor;
        self.steps.push(Scheduled { node, resource, action, interval, power_w, battery_j });
        Ok(())
    }

    fn add_transfer(&mut self, step: usize, to: NodeId, bytes: u64) -> Result<(), Refusal> {
        let Self { view, task, cursor: Cursor { holder: node, ready, .. }, .. } = *self;
        let Some(hop) = view.hop(node, to, bytes, Interval::new(ready, task.deadline)) else {
            // If the two have a contact in the task's life, it was only too late, slow or busy.
            let lifetime = Interval::new(task.release, task.deadline);
            let has_contact = view.world().contacts_between(node, to, lifetime).next().is_some();
            return Err(match has_contact && !view.is_cut(node, to) {
                true => Refusal::Deadline { step },
                false => Refusal::NoContact { step, from: self.name(node), to: self.name(to) },
            });
        };
        self.steps.push(Scheduled {
            node,
            resource: view.transmitter(node, to).0,
            action: Action::Transfer { to, bytes },
            interval: hop.interval,
            power_w: hop.power_w,
            battery_j: hop.battery_j,
        });
        (self.cursor.holder, self.cursor.ready) = (to, hop.arrival);
        Ok(())
    }

    fn require_service(&self) -> Result<(), Refusal> {
        let node = self.cursor.holder;
        if self.view.is_down(node) { Err(Refusal::Down { node: self.name(node) }) } else { Ok(()) }
    }

    /// Refuses the transfers with which `steps` begin, up to the next work, if the rules forbid that way.
    fn require_allowed_path(&self, step: usize, steps: &[Step]) -> Result<(), Refusal> {
        let (view, origin) = (self.view, self.cursor.holder);
        let moves =
            steps.iter().take_while(|it| matches!(it, Step::Transfer { .. } | Step::Wait { .. }));
        let receivers =
            moves.filter_map(|it| if let Step::Transfer { to } = it { Some(*to) } else { None });
        if receivers
            .clone()
            .try_fold(view.path_from(origin), |path, to| view.go_on(path, to))
            .is_some()
        {
            return Ok(());
        }
        let to = self.name(receivers.last().unwrap_or(origin));
        Err(Refusal::ForbiddenPath { step, from: self.name(origin), to })
    }

    fn name(&self, node: NodeId) -> String {
        self.view.topology().name(node).to_owned()
    }
}
