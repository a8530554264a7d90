//! The interface between the runtime and a scheduler.

use std::borrow::Cow;
use std::fmt;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{
    Cursor, Plan, Queue, Quote, Refusal, Span, SwarmId, Task, Time, Trajectory, View, Wake,
};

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
/// The mode, the margin and the note are all that a source can tell the leader's instance of the policy.
/// The runtime reads none of them, and accepts any valid plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The swarm whose leader plans, and whose pressures enter Ψ.
    pub swarm: SwarmId,
    /// Where the layers may run.
    pub mode: Mode,
    /// How long before the deadline the plan should end.
    pub margin: Span,
    /// Anything else, such as what the source has learnt. [`Self::with_note`] writes it, and
    /// [`Self::read_note`] reads it.
    #[serde(default, with = "serde_bytes")]
    pub note: Vec<u8>,
}

impl Candidate {
    /// The most that a note may hold. It travels with every request, on links that are not charged for it.
    pub const MAX_NOTE_BYTES: usize = 64 * 1024;

    /// Asks the leader of `swarm` for a plan in `mode`.
    pub fn new(swarm: SwarmId, mode: Mode) -> Self {
        Self { swarm, mode, margin: Span::ZERO, note: Vec::new() }
    }

    /// Sends `note` along to the leader.
    ///
    /// ```
    /// use iapetus_core::{Candidate, Mode, SwarmId};
    ///
    /// let asked = Candidate::new(SwarmId(0), Mode::Satellite).with_note(&[4, 8]);
    /// assert_eq!(asked.read_note::<Vec<u16>>(), Ok(vec![4, 8]));
    /// ```
    ///
    /// # Panics
    /// If the note's own `Serialize` fails.
    #[must_use]
    pub fn with_note(self, note: &impl Serialize) -> Self {
        Self { note: rmp_serde::to_vec(note).expect("a note can be serialised"), ..self }
    }

    /// The source's note. If there is none, or it is of another type, the reason says that the policy is wrong.
    pub fn read_note<T: DeserializeOwned>(&self) -> Result<T, Reason> {
        rmp_serde::from_slice(&self.note).map_err(|error| {
            let cause = if self.note.is_empty() { "it has none".into() } else { error.to_string() };
            let detail = format!("the candidate's note cannot be read: {cause}");
            Reason::new(Refusal::INVALID_PLAN).with_detail(detail)
        })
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
        Self::with_trajectory(task, candidate, plan, view).map(|(offer, _)| offer)
    }

    /// The same, with the plan's steps and their times.
    pub fn with_trajectory(
        task: &Task,
        candidate: Candidate,
        plan: Plan,
        view: &View,
    ) -> Result<(Self, Trajectory), Refusal> {
        let trajectory = view.price(task, view.origin(task), &plan)?;
        let quote = view.quote(task, candidate.swarm, &trajectory, plan.expected_loss);
        Ok((Self { candidate, plan, quote }, trajectory))
    }

    /// The index of the first of `offers` with the lowest `score`, as [`Policy::select`] returns it.
    pub fn least(offers: &[Self], score: impl Fn(&Self) -> f64) -> Result<usize, Reason> {
        let scored = offers.iter().map(score).enumerate();
        let least = scored.min_by(|a, b| a.1.total_cmp(&b.1));
        least.map(|(index, _)| index).ok_or(Reason::new("no_plan"))
    }
}

/// Why a task was not accomplished, or is [held](Self::hold) for now.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reason {
    /// A short word from a small set, such as `deadline`. Results are counted by it.
    pub code: Cow<'static, str>,
    /// The particulars, if any.
    pub detail: String,
    /// When a task that is held is to be planned again.
    #[serde(default)]
    pub until: Option<Time>,
}

impl Reason {
    /// The code of [`Self::hold`].
    pub const HELD: &str = "held";

    /// A reason with no particulars.
    pub const fn new(code: &'static str) -> Self {
        Self { code: Cow::Borrowed(code), detail: String::new(), until: None }
    }

    /// Keeps the task in its source's queue, until [`Policy::review`] plans or drops it. One that is still
    /// held at its deadline ends with this reason.
    pub const fn hold() -> Self {
        Self::new(Self::HELD)
    }

    /// The same, but at `time` the task is planned again by itself. That must be later than now.
    pub fn hold_until(time: Time) -> Self {
        Self { until: Some(time), ..Self::hold() }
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

/// How a task ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// Finished by its deadline, at or above its quality target.
    Accomplished,
    /// Never admitted.
    Rejected,
    /// Admitted, but past its deadline.
    Late,
    /// Finished in time, but under its quality target.
    LowQuality,
    /// Admitted, but lost on the way.
    Failed,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Accomplished => "accomplished",
            Self::Rejected => "rejected",
            Self::Late => "late",
            Self::LowQuality => "low_quality",
            Self::Failed => "failed",
        })
    }
}

/// What a source has seen of an admitted task by its end. Of the true quality it learns only whether
/// that met the target.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ending {
    /// The latency of the first plan that was committed, or of the plan for its rest if it stopped at an answer.
    pub promised: Span,
    /// The latency that it had, unless it has no result.
    pub latency: Option<Span>,
    /// How it ended.
    pub outcome: Outcome,
    /// Its battery draw, as far as it came.
    pub battery_j: f64,
}

/// A draw is a sum of finite numbers, so it equals itself.
impl Eq for Ending {}

impl Ending {
    /// A task that took `latency`, where its plan had `promised` another. It drew nothing, and was
    /// accomplished if it has a latency.
    pub fn new(promised: Span, latency: Option<Span>) -> Self {
        let outcome = if latency.is_some() { Outcome::Accomplished } else { Outcome::Failed };
        Self { promised, latency, outcome, battery_j: 0.0 }
    }
}

/// A scheduler, in three stages: screen at the source, plan at each chosen leader, select at the source.
///
/// Only [`plan`](Self::plan) is required. An `Err` from a stage rejects the task, or drops that
/// candidate, with its reason. With [`Reason::hold`], the task waits instead.
///
/// Every source has an instance of its own, and every leader another, **even on the same satellite**.
/// `plan` runs on a leader's, and every other stage on the source's. So `plan` never sees what
/// [`ended`](Self::ended) has learnt, unless [`screen`](Self::screen) sends it along in a
/// [note](Candidate::with_note).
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
        Offer::least(offers, |offer| offer.quote.score.total())
    }

    /// Plans the rest of a task whose data is at `from`: after the answer of a stage at which its plan
    /// stopped, or under recovery. The last plan gave the remaining stages `tokens`; by default they run on
    /// one node nearby.
    ///
    /// A task on which no layer has run goes through the three stages again instead, with the
    /// satellite that holds its input as its source. One that gets its answer on a station goes on there.
    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        view.finish_nearby(task, from, tokens).ok_or(Reason::new("no_plan"))
    }

    /// The place of `task` among those of its priority that wait at their source for their turn to be
    /// planned. The lowest goes first, and among equals the oldest.
    fn rank(&mut self, _task: &Task, _view: &View) -> f64 {
        0.0
    }

    /// Shows the source's instance its `queue`, which it may reorder, plan again, hold or drop from. The
    /// `view` has the model of the queue's first task, and every booking.
    ///
    /// ```
    /// use iapetus_core::{Candidate, Plan, Policy, Queue, Reason, Task, View, Wake};
    ///
    /// /// Books nothing until a pass begins, and then starts with the newest scene.
    /// struct NewestFirst;
    ///
    /// impl Policy for NewestFirst {
    ///     fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
    ///         let soon = iapetus_core::Interval::lasting(view.now(), iapetus_core::Span::from_secs(600.0));
    ///         let hop = view.downlink(task.source, view.costs().input_bytes, soon).ok_or(Reason::hold())?;
    ///         Ok(Plan::new().send(hop.to).compute(hop.to, view.costs().shape.dense()))
    ///     }
    ///
    ///     fn review(&mut self, wake: Wake, queue: &mut Queue, _: &View) {
    ///         match wake {
    ///             Wake::Pass => queue.tasks().iter().rev().for_each(|it| queue.plan(it.task.id)),
    ///             _ => queue.ignore(wake),
    ///         }
    ///     }
    /// }
    /// ```
    fn review(&mut self, wake: Wake, queue: &mut Queue, _view: &View) {
        queue.ignore(wake);
    }

    /// Tells the source's instance how an admitted task ended. No leader's instance is told.
    fn ended(&mut self, _task: &Task, _ending: Ending) {}

    /// How [`screen`](Self::screen) would come to its answer, in lines for `iapetus explain`.
    fn explain(&mut self, _task: &Task, _view: &View) -> String {
        String::new()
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
