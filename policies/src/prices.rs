//! Ψ is linear in time, energy, work and quality loss, so a planner can add it up step by step.

use iapetus_core::{NodeId, Pressure, Quote, Reach, Router, Span, SystemModel, Task, View};

/// The parts of Ψ that a planner counts. Only ablations leave one out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScoreTerms {
    pub(crate) energy: bool,
    pub(crate) pressure: bool,
}

impl ScoreTerms {
    pub(crate) const ALL: Self = Self { energy: true, pressure: true };

    /// A priced plan's Ψ, without the parts that are left out.
    pub(crate) fn score(self, task: &Task, quote: &Quote, model: &SystemModel) -> f64 {
        let objective = &model.objective;
        let score = quote.score;
        let energy = model.lyapunov.cost_weight * objective.energy * quote.battery_j
            / objective.energy_ref_j_of(task);
        match (self.energy, self.pressure) {
            (true, true) => score.total(),
            (true, false) => score.cost,
            (false, true) => score.workload + score.cost - energy,
            (false, false) => score.cost - energy,
        }
    }
}

/// What one more unit of each thing adds to Ψ, for one task and one swarm.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prices {
    /// A second of latency.
    pub(crate) second: f64,
    /// A joule drawn outside the swarm.
    pub(crate) joule: f64,
    /// A joule drawn by a member, which also adds to the swarm's Z.
    pub(crate) member_joule: f64,
    /// A dense task's worth of work on a member. It is negative while Q is under its target.
    pub(crate) work: f64,
    /// The loss of all quality.
    pub(crate) loss: f64,
}

impl Prices {
    /// The prices for a swarm of `size` satellites under `pressure`.
    pub(crate) fn under(
        pressure: Pressure,
        size: usize,
        terms: ScoreTerms,
        task: &Task,
        view: &View,
    ) -> Self {
        let model = view.model();
        let psi = |work, mean_j, cost| {
            let score = model.lyapunov.score(pressure, work, mean_j, cost);
            if terms.pressure { score.total() } else { score.cost }
        };
        let joule = f64::from(terms.energy);
        let cost = |latency, battery_j, loss| model.objective.cost(task, latency, battery_j, loss);
        Self {
            second: psi(0.0, 0.0, cost(Span::from_secs(1.0), 0.0, 0.0)),
            joule: psi(0.0, 0.0, cost(Span::ZERO, joule, 0.0)),
            member_joule: psi(0.0, joule / size as f64, cost(Span::ZERO, joule, 0.0)),
            work: psi(1.0, 0.0, 0.0),
            loss: psi(0.0, 0.0, cost(Span::ZERO, 0.0, 1.0)),
        }
    }

    /// What a joule is worth to a router, which counts in seconds. The limits keep that finite when
    /// latency has no weight.
    pub(crate) fn seconds_per_joule(&self) -> f64 {
        (self.joule / self.second.max(1e-9)).min(1e3)
    }

    /// What the battery draw on the way to `reach` adds to Ψ, for the swarm of these `members`.
    pub(crate) fn of_draw(&self, router: &Router<'_>, reach: Reach, members: &[NodeId]) -> f64 {
        let joule = |node| if members.contains(&node) { self.member_joule } else { self.joule };
        let hops = router.trail(reach).zip(router.trail(reach).skip(1));
        hops.map(|(to, from)| joule(from.node) * (to.battery_j - from.battery_j)).sum()
    }
}
