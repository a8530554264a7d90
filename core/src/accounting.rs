//! The one place where a plan is validated and priced, whichever policy made it.

use crate::ledger::Load;
use crate::{
    Action, Coding, Cursor, Domain, Interval, NodeId, Plan, Quote, Refusal, Resource, Run,
    Scheduled, Step, SwarmId, Task, Trajectory, View,
};

impl View {
    /// Validates `plan` for the data at `from`, and gives each step the earliest time it can have.
    pub fn price(&self, task: &Task, from: Cursor, plan: &Plan) -> Result<Trajectory, Refusal> {
        // Form comes first, so that a policy's bug is never hidden behind a busy resource.
        self.check_form(from, plan)?;
        let mut cursor = from;
        let mut steps = Vec::with_capacity(plan.steps.len());
        for (number, step) in (1..).zip(&plan.steps) {
            if self.is_down(cursor.holder) {
                return Err(Refusal::Down { node: self.topology().name(cursor.holder).into() });
            }
            match step {
                Step::Compute { tokens, .. } => {
                    if cursor.codec.is_some() {
                        steps.push(self.lay_out_coding(&mut cursor, Coding::Decode));
                    }
                    steps.push(self.lay_out_compute(&mut cursor, tokens));
                }
                Step::Encode { codec } => {
                    steps.push(self.lay_out_coding(&mut cursor, Coding::Encode(*codec)))
                }
                Step::Transfer { to } => {
                    if let Some(run) = self.resize(&cursor) {
                        steps.push(on_processor(&mut cursor, run, Action::Resize));
                    }
                    steps.push(self.lay_out_transfer(task, number, &mut cursor, *to)?);
                }
                Step::Wait { until } => cursor.ready = cursor.ready.max(*until),
            }
            if cursor.ready > task.deadline {
                return Err(Refusal::Deadline { step: number });
            }
        }
        self.check_reserves(&steps)?;
        let battery_j = steps.iter().map(|step| step.battery_j).sum();
        Ok(Trajectory { steps, finish: cursor.ready, battery_j })
    }

    /// Φ and Ψ of a trajectory that is assigned to `swarm` (the paper's equations 1, 2 and 5).
    pub fn quote(
        &self,
        task: &Task,
        swarm: SwarmId,
        trajectory: &Trajectory,
        quality_loss: f64,
    ) -> Quote {
        let model = self.model();
        let topology = self.topology();
        let mut work = 0.0;
        let mut swarm_j = 0.0;
        for step in &trajectory.steps {
            if topology.domain_of(step.node) == Domain::Swarm(swarm) {
                work += step.work();
                swarm_j += step.battery_j;
            }
        }
        let latency = trajectory.finish - task.release;
        let battery_j = trajectory.battery_j;
        let cost = model.objective.cost(task, latency, battery_j, quality_loss);
        let mean_j = swarm_j / topology.swarm(swarm).members().len() as f64;
        Quote {
            latency,
            battery_j,
            cost,
            score: model.lyapunov.score(self.pressure(swarm), work, mean_j, cost),
        }
    }

    fn lay_out_compute(&self, cursor: &mut Cursor, tokens: &[u16]) -> Scheduled {
        let costs = self.costs();
        let first_layer = cursor.layers_done;
        let length = |mode| costs.time(mode, first_layer, cursor.tokens, tokens);
        let run = self.run(cursor.holder, cursor.ready, length);
        let work_of_layer = |&after: &u16| {
            let before = cursor.tokens;
            cursor.tokens = after;
            costs.shape.work(before, after)
        };
        let work = tokens.iter().map(work_of_layer).sum();
        cursor.layers_done += tokens.len();
        on_processor(cursor, run, Action::Compute { first_layer, tokens: tokens.to_vec(), work })
    }

    fn lay_out_coding(&self, cursor: &mut Cursor, coding: Coding) -> Scheduled {
        cursor.codec = if let Coding::Encode(codec) = coding { Some(codec) } else { None };
        let run = self.run(cursor.holder, cursor.ready, |mode| self.costs().codec_time(mode));
        on_processor(cursor, run, Action::Code(coding))
    }

    fn lay_out_transfer(
        &self,
        task: &Task,
        step: usize,
        cursor: &mut Cursor,
        to: NodeId,
    ) -> Result<Scheduled, Refusal> {
        let node = cursor.holder;
        let bytes = cursor.bytes(self.costs());
        let Some(hop) = self.hop(node, to, bytes, Interval::new(cursor.ready, task.deadline))
        else {
            // If the two have a contact in the task's life, it was only too late, slow or busy.
            let lifetime = Interval::new(task.release, task.deadline);
            let name = |node| self.topology().name(node).to_owned();
            return Err(match self.world().contacts_between(node, to, lifetime).next() {
                Some(_) if !self.is_cut(node, to) => Refusal::Deadline { step },
                _ => Refusal::NoContact { step, from: name(node), to: name(to) },
            });
        };
        cursor.holder = to;
        cursor.ready = hop.arrival;
        Ok(Scheduled {
            node,
            resource: self.transmitter(to).0,
            action: Action::Transfer { to, bytes },
            interval: hop.interval,
            power_w: hop.power_w,
            battery_j: hop.battery_j,
        })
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
            if !self.node(node).keeps_reserve(self.world(), &self.model().power, &loads) {
                return Err(Refusal::Reserve { node: self.topology().name(node).into() });
            }
        }
        Ok(())
    }
}

/// Makes a step of `run`, and moves `cursor` to its end. No resize is needed afterwards, since any
/// work on the processor leaves the images at the model's size.
fn on_processor(cursor: &mut Cursor, run: Run, action: Action) -> Scheduled {
    cursor.ready = run.interval.end;
    cursor.needs_resize = false;
    let Run { interval, power_w, battery_j, .. } = run;
    Scheduled {
        node: cursor.holder,
        resource: Resource::Processor,
        action,
        interval,
        power_w,
        battery_j,
    }
}
