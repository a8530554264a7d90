//! The figures by which priced plans are compared.

use serde::{Deserialize, Serialize};

use crate::{Domain, Score, Span, SwarmId, Task, Trajectory, View};

/// The figures by which plans are compared.
///
/// Where a stage may end the task early, the first three are for its longest way, and `expected` has
/// the means over all its [ends](Trajectory::ends). Otherwise the two agree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quote {
    /// From release to the finish (D).
    pub latency: Span,
    /// The battery draw (E).
    pub battery_j: f64,
    /// Φ, with the quality loss that the policy expects.
    pub cost: f64,
    /// Ψ for the candidate's swarm, with the expected Φ.
    pub score: Score,
    /// The same three on average.
    #[serde(default)]
    pub expected: Expected,
}

/// What a plan costs on average, over the ways in which its task can end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Expected {
    /// From release until the task has its result or is dropped.
    pub latency: Span,
    /// The battery draw.
    pub battery_j: f64,
    /// Φ.
    pub cost: f64,
}

impl View {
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
        let (mut latency, mut battery_j) = (trajectory.finish - task.release, trajectory.battery_j);
        let mut cost = model.objective.cost(task, latency, battery_j, quality_loss);
        let (mean_finish, mean_j) = trajectory.on_average();
        let mean_cost = if trajectory.ends.is_empty() { cost } else { 0.0 };
        let mut expected =
            Expected { latency: mean_finish - task.release, battery_j: mean_j, cost: mean_cost };
        for end in &trajectory.ends {
            let (own_latency, own_j) = (end.finish - task.release, trajectory.battery_j_at(end));
            let loss = 1.0 - (1.0 - quality_loss) * end.quality;
            let own_cost = model.objective.cost(task, own_latency, own_j, loss);
            (latency, battery_j) = (latency.max(own_latency), battery_j.max(own_j));
            cost = cost.max(own_cost);
            expected.cost += end.share * own_cost;
        }
        let mean_j = swarm_j / topology.swarm(swarm).members().len() as f64;
        let mut score = model.lyapunov.score(self.pressure(swarm), work, mean_j, expected.cost);
        score.workload += workload_elsewhere;
        Quote { latency, battery_j, cost, score, expected }
    }
}
