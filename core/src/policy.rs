//! The seam between the runtime and a scheduler.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Plan, Quote, Refusal, SwarmId, Task, View};

/// Where a candidate's layers may run (m).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Mode {
    /// On satellites alone.
    Satellite,
    /// The last layers may run at a station.
    GroundAssisted,
}

/// A request that a swarm's leader plan a task (c).
///
/// The mode is the policy's note to its own planning stage. The runtime accepts any valid plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The swarm whose leader plans, and whose pressures enter Ψ.
    pub swarm: SwarmId,
    /// Where the layers may run.
    pub mode: Mode,
}

impl Candidate {
    /// Asks the leader of `swarm` for a plan in `mode`.
    pub fn new(swarm: SwarmId, mode: Mode) -> Self {
        Self { swarm, mode }
    }
}

/// A valid plan, with the runtime's price for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Offer {
    /// What was asked.
    pub candidate: Candidate,
    /// What the leader answered.
    pub plan: Plan,
    /// What it would cost.
    pub quote: Quote,
}

impl Offer {
    /// Prices `plan` on `view`.
    pub fn price(
        task: &Task,
        candidate: Candidate,
        plan: Plan,
        view: &View,
    ) -> Result<Self, Refusal> {
        let trajectory = view.price(task, view.origin(task), &plan)?;
        let quote = view.quote(task, candidate.swarm, &trajectory, plan.expected_loss);
        Ok(Self { candidate, plan, quote })
    }
}

/// Why a task was not accomplished.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reason {
    /// A short word from a small set, such as `deadline`. Results are counted by it.
    pub code: Cow<'static, str>,
    /// The particulars, if any.
    pub detail: String,
}

impl Reason {
    /// A reason with no particulars.
    pub const fn new(code: &'static str) -> Self {
        Self { code: Cow::Borrowed(code), detail: String::new() }
    }

    /// Adds the particulars.
    #[must_use]
    pub fn with_detail(mut self, detail: impl fmt::Display) -> Self {
        self.detail = detail.to_string();
        self
    }
}

impl From<Refusal> for Reason {
    fn from(refusal: Refusal) -> Self {
        Self::new(refusal.code()).with_detail(refusal)
    }
}

/// A scheduler, in three stages: screen at the source, plan at each chosen leader, select at the source.
///
/// Only [`plan`](Self::plan) is required. Every sensing satellite and leader owns an instance of its
/// own, so the stages share nothing but their arguments. An `Err` from a stage rejects the task, or
/// drops that candidate, with its reason.
///
/// ```
/// use iapetus_core::{Candidate, Plan, Policy, Reason, Task, View};
///
/// /// Runs everything at the source, merging eight tokens in each layer.
/// struct LocalEight;
///
/// impl Policy for LocalEight {
///     fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
///         Ok(Plan::new().compute(task.source, view.costs().shape.schedule(|_| 8)))
///     }
/// }
/// ```
pub trait Policy {
    /// Chooses the leaders to ask. By default, the source's own.
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        Ok(vec![Candidate::new(view.topology().swarm_of(task.source), Mode::GroundAssisted)])
    }

    /// Plans one candidate. Nothing is reserved until the source has chosen.
    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason>;

    /// Gives the index of the offer to commit; there is at least one. By default, the lowest Ψ.
    fn select(&mut self, _task: &Task, offers: &[Offer], _view: &View) -> Result<usize, Reason> {
        let score = |&index: &usize| offers[index].quote.score.total();
        (0..offers.len()).min_by(|a, b| score(a).total_cmp(&score(b))).ok_or(Reason::new("no_plan"))
    }

    /// Whatever this instance has learnt that affects its later decisions, for a checkpoint.
    fn save(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Takes a new instance to the state that [`save`](Self::save) gave, or says why it cannot.
    fn restore(&mut self, _state: &[u8]) -> Result<(), String> {
        Ok(())
    }
}
