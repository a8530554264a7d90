//! The one place where a plan is validated and priced, whichever policy made it.

use serde::{Deserialize, Serialize};

use crate::ledger::Load;
use crate::refusal::{MAX_STEPS, Refusal};
use crate::{
    Coding, Compression, Cursor, Domain, Interval, NodeId, Plan, Resource, Run, Score, Span, Step,
    SwarmId, Task, Time, View,
};

/// What a [`Scheduled`] step does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action {
    /// Shrink the images before they leave the source.
    Resize,
    /// Encode or decode the activation.
    Code(Coding),
    /// Run layers.
    #[non_exhaustive]
    Compute {
        /// The first of them, from 0.
        first_layer: usize,
        /// The token count after each.
        tokens: Vec<u16>,
        /// Their workload (W), in dense tasks.
        work: f64,
    },
    /// Send the data one hop.
    #[non_exhaustive]
    Transfer {
        /// The receiver.
        to: NodeId,
        /// The size of the data.
        bytes: u64,
    },
}

/// A step with a resource and a time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scheduled {
    /// The node that computes or sends.
    pub node: NodeId,
    /// What it occupies there.
    pub resource: Resource,
    /// What it does.
    pub action: Action,
    /// When.
    pub interval: Interval,
    /// What it adds to the node's load.
    pub power_w: f64,
    /// The battery draw charged to the task.
    pub battery_j: f64,
}

impl Scheduled {
    /// The step's workload (W), in dense tasks.
    pub fn work(&self) -> f64 {
        if let Action::Compute { work, .. } = self.action { work } else { 0.0 }
    }
}

/// A valid plan, laid out in time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trajectory {
    /// The steps, in order.
    pub steps: Vec<Scheduled>,
    /// When the last layer ends.
    pub finish: Time,
    /// The battery draw of all steps (E).
    pub battery_j: f64,
}

/// The figures by which plans are compared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quote {
    /// From release to the end of the last layer (D).
    pub latency: Span,
    /// The battery draw (E).
    pub battery_j: f64,
    /// Φ, with the quality loss that the policy expects.
    pub cost: f64,
    /// Ψ for the candidate's swarm.
    pub score: Score,
}

impl View {
    /// Validates `plan` for the data at `from`, and gives each step the earliest time it can have.
    pub fn price(&self, task: &Task, from: Cursor, plan: &Plan) -> Result<Trajectory, Refusal> {
        // Form comes first, so that a policy's bug is never hidden behind a busy resource.
        self.check_form(from, plan)?;
        let (mut cursor, mut steps) = (from, Vec::with_capacity(plan.steps.len()));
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
        let (model, topology) = (self.model(), self.topology());
        let (mut work, mut swarm_j) = (0.0, 0.0);
        for step in &trajectory.steps {
            if topology.domain_of(step.node) == Domain::Swarm(swarm) {
                work += step.work();
                swarm_j += step.battery_j;
            }
        }
        let (latency, battery_j) = (trajectory.finish - task.release, trajectory.battery_j);
        let cost = model.objective.cost(task, latency, battery_j, quality_loss);
        let mean_j = swarm_j / topology.swarm(swarm).members().len() as f64;
        Quote {
            latency,
            battery_j,
            cost,
            score: model.lyapunov.score(self.pressure(swarm), work, mean_j, cost),
        }
    }

    fn check_form(&self, mut cursor: Cursor, plan: &Plan) -> Result<(), Refusal> {
        let (topology, layers) = (self.topology(), usize::from(self.costs().shape.layers));
        let (nodes, name) = (topology.node_count(), |node| topology.name(node).to_owned());
        if plan.steps.len() > MAX_STEPS {
            return Err(Refusal::TooManySteps { steps: plan.steps.len() });
        }
        if !(0.0..=1.0).contains(&plan.expected_loss) {
            return Err(Refusal::BadLoss { loss: plan.expected_loss });
        }
        for (step, instruction) in (1..).zip(&plan.steps) {
            match *instruction {
                _ if cursor.layers_done == layers => {
                    return Err(Refusal::PastLastLayer { step, layers });
                }
                Step::Compute { node, .. } | Step::Transfer { to: node }
                    if node.index() >= nodes =>
                {
                    return Err(Refusal::UnknownNode { step, node, nodes });
                }
                Step::Compute { node, .. } if node != cursor.holder => {
                    return Err(Refusal::DataElsewhere {
                        step,
                        node: name(node),
                        holder: name(cursor.holder),
                    });
                }
                Step::Compute { ref tokens, .. } if tokens.is_empty() => {
                    return Err(Refusal::NoLayers { step });
                }
                Step::Compute { ref tokens, .. } if cursor.layers_done + tokens.len() > layers => {
                    return Err(Refusal::PastLastLayer { step, layers });
                }
                Step::Compute { ref tokens, .. } => {
                    cursor.codec = None;
                    for &after in tokens {
                        let before = std::mem::replace(&mut cursor.tokens, after);
                        let fewest = before - Compression::max_removal(before);
                        cursor.layers_done += 1;
                        if !(fewest..=before).contains(&after) {
                            return Err(Refusal::BadTokens {
                                layer: cursor.layers_done,
                                before,
                                after,
                                fewest,
                            });
                        }
                    }
                }
                Step::Transfer { .. } if topology.is_station(cursor.holder) => {
                    return Err(Refusal::LeavesGround { step, station: name(cursor.holder) });
                }
                Step::Transfer { to } => cursor.holder = to,
                Step::Encode { .. } if cursor.layers_done == 0 || cursor.codec.is_some() => {
                    return Err(Refusal::NothingToEncode { step });
                }
                Step::Encode { codec } => cursor.codec = Some(codec),
                Step::Wait { .. } => {}
            }
        }
        if cursor.layers_done < layers {
            return Err(Refusal::Incomplete { done: cursor.layers_done, layers });
        }
        Ok(())
    }

    fn lay_out_compute(&self, cursor: &mut Cursor, tokens: &[u16]) -> Scheduled {
        let (costs, first_layer) = (self.costs(), cursor.layers_done);
        let length = |mode| costs.time(mode, first_layer, cursor.tokens, tokens);
        let run = self.run(cursor.holder, cursor.ready, length);
        let layer_work =
            |&after| costs.shape.work(std::mem::replace(&mut cursor.tokens, after), after);
        let work = tokens.iter().map(layer_work).sum();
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
        let (node, bytes) = (cursor.holder, cursor.bytes(self.costs()));
        let Some(hop) = self.hop(node, to, bytes, Interval::new(cursor.ready, task.deadline))
        else {
            let lifetime = Interval::new(task.release, task.deadline);
            let name = |node| self.topology().name(node).to_owned();
            return Err(match self.world().contacts_between(node, to, lifetime).next() {
                Some(_) if !self.is_cut(node, to) => Refusal::Deadline { step },
                _ => Refusal::NoContact { step, from: name(node), to: name(to) },
            });
        };
        (cursor.holder, cursor.ready) = (to, hop.arrival);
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

/// Any work on the processor leaves the images at the model's size.
fn on_processor(cursor: &mut Cursor, run: Run, action: Action) -> Scheduled {
    (cursor.ready, cursor.needs_resize) = (run.interval.end, false);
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
