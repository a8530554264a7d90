//! The one place where a plan is validated and priced, whichever policy made it.

use crate::{
    Action, Coding, Cursor, Interval, Limit, NodeId, Plan, Portion, Refusal, Resource, Run,
    Scheduled, Span, Step, Task, Trajectory, View,
};

impl View {
    /// Validates `plan` for the data at `from`, and gives each step the earliest time it can have.
    /// If results go to the ground, it adds the hops of [`Self::delivery`] after the last layer.
    pub fn price(&self, task: &Task, from: Cursor, plan: &Plan) -> Result<Trajectory, Refusal> {
        if let Some(view) = self.other_for(task, plan.overtakes) {
            return view.price(task, from, plan);
        }
        // Form comes first, so that a policy's bug is never hidden behind a busy resource.
        let (extent, layers) = (self.check_form(from, plan)?, self.costs().stages().len());
        if !extent.is_enough(layers) {
            return Err(Refusal::Incomplete { done: extent.listed, layers });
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
        if let Some(view) = self.other_for(task, plan.overtakes) {
            return view.after(task, from, plan);
        }
        self.check_form(from, plan)?;
        Layout::of(self, task, from, plan)
    }
}

/// A plan that is being given its times, a step at a time.
struct Layout<'a> {
    view: &'a View,
    task: &'a Task,
    /// The data after `steps`.
    cursor: Cursor,
    steps: Vec<Scheduled>,
    /// Whether the last step is a router. Nothing can be booked until it has answered.
    is_at_router: bool,
}

impl<'a> Layout<'a> {
    /// Lays out a `plan` whose form has been checked.
    fn of(
        view: &'a View,
        task: &'a Task,
        from: Cursor,
        plan: &Plan,
    ) -> Result<(Cursor, Trajectory), Refusal> {
        let steps = Vec::with_capacity(plan.steps.len());
        let mut layout = Self { view, task, cursor: from, steps, is_at_router: false };
        layout.add_backhaul(1)?;
        layout.add_plan(plan)?;
        if !layout.awaits_answer(plan) {
            layout.add_delivery(plan.steps.len() + 1)?;
        }

        let rest = layout.rest(from, plan);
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
        let stays = view.stays(task, from, &steps);
        stays.iter().try_for_each(|stay| view.site(stay.node).require_room(stay))?;
        let battery_j = steps.iter().map(|step| step.battery_j).sum();
        let (finish, overtakes) = (cursor.ready, plan.overtakes);
        let mut trajectory =
            Trajectory { steps, finish, battery_j, rest, ends: Vec::new(), stays, overtakes };
        if !view.costs().is_vit() || from.needs_filter {
            trajectory.ends = view.ends(task, from, &trajectory);
        }
        Ok((cursor, trajectory))
    }

    fn is_finished(&self) -> bool {
        self.cursor.layers_done == self.view.costs().stages().len()
    }

    /// Whether `plan` leaves a result in orbit for now, which has to reach the ground if its task goes on.
    fn awaits_answer(&self, plan: &Plan) -> bool {
        plan.steps.last() == Some(&Step::AwaitAnswer)
            && self.view.result_bytes_at(&self.cursor).is_some()
            && !self.view.topology().is_station(self.cursor.holder)
    }

    /// The variants of the stages that remain, if the steps stop at an answer. Where `plan` has none for a
    /// stage, that is as in a dense task.
    fn rest(&self, from: Cursor, plan: &Plan) -> Option<Vec<u16>> {
        let costs = self.view.costs();
        let goes_on = !self.is_finished() || self.awaits_answer(plan);
        costs.deciding(&self.steps.last().filter(|_| goes_on)?.action)?;
        let given = plan.steps.iter().flat_map(|step| match step {
            Step::Compute { tokens, .. } => tokens.as_slice(),
            _ => &[],
        });
        let mut rest = costs.shape.dense();
        for (own, &given) in rest[from.layers_done..].iter_mut().zip(given) {
            *own = given.max(1);
        }
        Some(rest.split_off(self.cursor.layers_done))
    }

    fn add_plan(&mut self, plan: &Plan) -> Result<(), Refusal> {
        let costs = self.view.costs();
        // Whether the data has been sent since it was last worked on.
        let mut is_on_its_way = false;
        // The stage that the plan's next variant is for. The task's way may have left it behind.
        let mut listed = self.cursor.layers_done;
        for (index, step) in plan.steps.iter().enumerate() {
            if self.is_at_router || (self.is_finished() && listed > 0) {
                break;
            }
            let number = index + 1;
            self.require_service()?;
            match step {
                Step::Compute { tokens, .. } if !costs.is_vit() => {
                    let before = self.steps.len();
                    self.add_stages(number, listed, tokens)?;
                    listed += tokens.len();
                    is_on_its_way &= self.steps.len() == before;
                }
                Step::Filter if !self.cursor.needs_filter => {}
                Step::Filter => {
                    self.add_work(number, Action::Filter)?;
                    is_on_its_way = false;
                }
                Step::Compute { tokens, .. } => {
                    if self.cursor.needs_filter {
                        self.add_work(number, Action::Filter)?;
                    }
                    if self.cursor.codec.is_some() {
                        self.add_work(number, Action::Code(Coding::Decode))?;
                    }
                    self.add_layers(number, tokens.clone(), 1.0)?;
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
                Step::AwaitAnswer => {}
            }
            if self.cursor.ready > self.task.deadline {
                return Err(Refusal::Deadline { step: number });
            }
        }
        Ok(())
    }

    /// Adds those of the listed stages from `first` on that lie on the task's way, in their `variants`.
    /// Stages share a step until one has an answer to give, or the next has another power.
    fn add_stages(&mut self, step: usize, first: usize, variants: &[u16]) -> Result<(), Refusal> {
        let (view, node) = (self.view, self.cursor.holder);
        let costs = view.costs_at(node);
        let choice = |number: usize| {
            let variant = *variants.get(number - first)?;
            costs.choice(number, variant).map(|(stage, own)| (stage, own, variant))
        };
        let mut together = Vec::new();
        while let number = self.cursor.layers_done + together.len()
            && let Some((stage, own, variant)) = choice(number).filter(|_| !self.is_at_router)
        {
            if view.can_run(node) && !view.can_run_stage(node, number, variant) {
                let (stage, node) = (stage.name.clone(), self.name(node));
                return Err(Refusal::StageNotHeld { step, stage, node });
            }
            let next = stage.successor(number);
            together.push(variant);
            together.resize(next.unwrap_or(number + 1) - self.cursor.layers_done, 0);
            self.is_at_router = next.is_none();
            let is_alike = next.and_then(choice).is_some_and(|next| next.1.power_w == own.power_w);
            if stage.decides(own) || !is_alike {
                let quality = costs.quality(self.cursor.layers_done, &together);
                self.add_layers(step, std::mem::take(&mut together), quality)?;
            }
        }
        Ok(())
    }

    fn add_layers(&mut self, step: usize, tokens: Vec<u16>, quality: f64) -> Result<(), Refusal> {
        let Cursor { holder, layers_done: first_layer, tokens: before, .. } = self.cursor;
        let work = self.view.costs_at(holder).work(first_layer, before, &tokens);
        self.add_work(step, Action::Compute { first_layer, tokens, work, quality })
    }

    /// Adds the result's way to the ground, if it has one. Its hops are numbered from `first`.
    fn add_delivery(&mut self, first: usize) -> Result<(), Refusal> {
        let Self { view, task, cursor, .. } = *self;
        let Some(bytes) = self.is_finished().then(|| view.result_bytes_at(&cursor)).flatten()
        else {
            return Ok(());
        };
        // Parts that are on the ground already count only if the rest goes down from the same satellite.
        let landed = cursor.sent.filter(|&(to, _)| view.topology().is_station(to));
        let within = Interval::new(cursor.ready, task.deadline);
        let rest = |(_, sent)| {
            view.result_downlink(cursor.holder, bytes.saturating_sub(sent).max(1), within)
        };
        if let Some(hop) = landed.and_then(rest) {
            self.require_service()?;
            return self.add_transfer(first, hop.to, bytes);
        }
        let Some(route) = view.delivery_of(Some(bytes), cursor.holder, cursor.ready, task.deadline)
        else {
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
            Action::Code(Coding::Encode(codec)) => costs.encode_time(mode, *codec, cursor.tokens),
            Action::Code(Coding::Decode) => {
                cursor.codec.map_or(Span::ZERO, |it| costs.decode_time(mode, it, cursor.tokens))
            }
            Action::Filter => costs.filter_time(mode),
            _ => costs.resize_time(mode),
        };
        let own_w = costs.own_power_w(&action);
        let is_in_time = |run: &Run| run.interval.end <= task.deadline;
        let run = view.first_run(node, cursor.ready, length, own_w, &self.steps);
        // Say so if it is a limit, and not the queue, that makes the step miss the deadline.
        if !run.as_ref().is_some_and(is_in_time)
            && view.may_wait
            && let Some(gap) =
                view.first_gap(node, cursor.ready, length, own_w, |_| None).filter(is_in_time)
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
        let sent = self.sent_towards(to);
        let (bytes, within) =
            (bytes.saturating_sub(sent).max(1), Interval::new(ready, task.deadline));
        let Some((hop, parts)) = view.hop_with_parts(node, to, bytes, within) else {
            // If the two have a contact in the task's life, it was only too late, slow or busy.
            let lifetime = Interval::new(task.release, task.deadline);
            let has_contact = view.world().contacts_between(node, to, lifetime).next().is_some();
            return Err(match has_contact && !view.is_cut(node, to) {
                true => Refusal::Deadline { step },
                false => Refusal::NoContact { step, from: self.name(node), to: self.name(to) },
            });
        };
        let (resource, power_w) = view.transmitter(node, to);
        let mut add = |to, bytes, interval, portion| {
            let (action, battery_j) =
                (Action::Transfer { to, bytes, portion }, view.sending_j(node, interval, power_w));
            self.steps.push(Scheduled { node, resource, action, interval, power_w, battery_j });
        };
        match parts.split_last() {
            Some((last, early)) => {
                for (index, part) in early.iter().enumerate() {
                    let portion =
                        if index == 0 && sent == 0 { Portion::First } else { Portion::Middle };
                    add(part.to, part.bytes, part.interval, portion);
                }
                add(to, last.bytes, last.interval, Portion::Last);
            }
            None => {
                add(to, bytes, hop.interval, if sent > 0 { Portion::Last } else { Portion::Whole })
            }
        }
        self.cursor = Cursor { holder: to, ready: hop.landing, sent: None, ..self.cursor };
        self.add_backhaul(step)
    }

    /// Passes the data on, if it has just landed on a station whose backhaul is limited.
    fn add_backhaul(&mut self, step: usize) -> Result<(), Refusal> {
        let Self { view, task, cursor, .. } = *self;
        let node = cursor.holder;
        if cursor.is_past_backhaul || view.backhaul_bps(node).is_none() {
            return Ok(());
        }
        let result = self.is_finished().then(|| view.result_bytes_at(&cursor)).flatten();
        let bytes = result.unwrap_or_else(|| cursor.bytes(view.costs()));
        let interval = view.backhaul(node, cursor.ready, bytes);
        let interval =
            interval.filter(|it| it.end <= task.deadline).ok_or(Refusal::Deadline { step })?;
        let (resource, action) = (Resource::Backhaul, Action::Backhaul { bytes });
        self.cursor = Cursor { ready: interval.end, ..cursor.after(&action) };
        self.steps.push(Scheduled {
            node,
            resource,
            action,
            interval,
            power_w: 0.0,
            battery_j: 0.0,
        });
        Ok(())
    }

    /// The bytes that an earlier plan has sent of the data, and that need not go to `to` again.
    fn sent_towards(&self, to: NodeId) -> u64 {
        let is_station = |node| self.view.topology().is_station(node);
        let counts =
            |&(other, _): &(NodeId, u64)| other == to || (is_station(other) && is_station(to));
        self.cursor.sent.filter(counts).map_or(0, |(_, bytes)| bytes)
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
