//! Everything that the roles say to each other.

use std::sync::Arc;

use iapetus_core::{
    Action, Assignment, Candidate, Capture, Claim, Cursor, Domain, Inference, Interval, Ledger,
    NodeId, Payload, Plan, PowerMode, Reason, Situation, Span, SwarmId, Task, TaskId, Time,
    Trajectory, Truth, Wake,
};
use serde::{Deserialize, Serialize};

use crate::record::{Breakdown, StepRecord, TaskRecord};

/// A message, listed in the order of a task's life. Any control message may be lost, repeated or late.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// Camera to sensing satellite.
    Capture(Box<Capture>),
    /// Source to its manager: its camera has drawn on the battery.
    PayForCapture(NodeId),
    /// Source to its manager: keep the scene of this task, if there is room.
    Store(Arc<Task>),
    /// That manager to a source whose store is limited: it has, unless some bytes are lacking.
    Stored { task: TaskId, lacking_bytes: u64 },
    /// Source to leader: plan candidate number `index`. Under recovery the task may name the
    /// satellite that now holds its input, so the answer goes to `sensor`.
    Plan { task: Arc<Task>, sensor: NodeId, attempt: u32, index: usize, candidate: Candidate },
    /// Leader to source.
    Planned { claim: Claim, index: usize, plan: Result<Plan, Reason> },
    /// Source to the leader of the selected plan, which starts at the source unless `from` says otherwise.
    Commit {
        task: Arc<Task>,
        attempt: u32,
        plan: Plan,
        from: Option<Box<Cursor>>,
        /// Whether to book only the work in orbit, since the rest lies far ahead.
        #[serde(default)]
        leaves_out_way_down: bool,
    },
    /// Leader to every manager that the plan touches: hold your part under a lease.
    Prepare(Arc<Order>),
    /// Manager to leader: how far it has come with the claim, or why it will not.
    Vote {
        claim: Claim,
        voter: Domain,
        vote: Result<CommitPhase, Reason>,
        #[serde(default)]
        route: RouteTag,
    },
    /// Leader to manager: everyone holds their part, so keep yours.
    Confirm {
        claim: Claim,
        leader: SwarmId,
        #[serde(default)]
        route: RouteTag,
        /// Whether one of the plan's stations was out of touch, and so knows nothing of it.
        #[serde(default)]
        is_unannounced: bool,
    },
    /// Routed control to a leader or a source: no path leads to the station that it has asked.
    OutOfTouch { claim: Claim, station: NodeId },
    /// To a manager: free whatever of the claim has not started.
    Abort(Claim),
    /// To the managers of a plan: another has taken some of its time, or its source withdraws it.
    Displace(Claim),
    /// Leader to source: all of the plan is reserved, or none.
    Decided { claim: Claim, verdict: Result<CommittedPlan, Reason> },
    /// The task's data, reaching the manager of its next step.
    Handoff(Box<TaskData>),
    /// Source to the manager that kept the data of a failed attempt: this claim goes on with it.
    Proceed(Claim),
    /// Source to every manager of a plan that is overdue: who has the data?
    Probe { claim: Claim, sensor: NodeId },
    /// That manager to the source.
    Holding(Claim),
    /// Manager to a station with few antennas: a downlink is ready to start, and is over by `until`.
    AskAntenna { claim: Claim, sender: NodeId, until: Time },
    /// That station to the manager: an antenna is turned to the sender.
    GrantAntenna {
        claim: Claim,
        station: NodeId,
        /// Whether all were taken when it asked.
        #[serde(default)]
        has_waited: bool,
    },
    /// The manager to the station: the downlink is over, or will not take place.
    FreeAntenna(Claim),
    /// Manager to its host's real processor.
    Compute(Box<ComputeRequest>),
    /// That processor to the manager: when the layers ran, and the result if they were the last.
    Computed(Box<ComputeRequest>, Box<Result<(Interval, Option<Inference>), Reason>>),
    /// Manager to its host's radio: a transfer has begun.
    Transmit(Box<Transmission>),
    /// The last manager to the source.
    Report(Box<Report>),
    /// Source to that manager: stop repeating the report.
    Reported(Claim),
    /// Source to its manager: the task has ended, so free its room.
    Unstore(Arc<Task>),
    /// Source to another manager: the data that it has kept of the task has no further use.
    Discard(TaskId),
    /// Host to managers and leaders: the world's window is rolling, so let go of the past.
    Settle,
    /// Manager to every host.
    Ledger(Arc<Ledger>),
    /// Source to the recorder.
    Ended(Box<TaskRecord>),
    /// Manager to the recorder.
    Ran(Box<StepRecord>),
    /// A role to its later self.
    Timer(Timer),
}

impl Message {
    /// Whether this travels as a control message, which faults may delay, drop or repeat.
    pub(crate) fn is_control(&self) -> bool {
        !matches!(
            self,
            Self::Capture(_)
                | Self::PayForCapture(_)
                | Self::Store(_)
                | Self::Stored { .. }
                | Self::Unstore(_)
                | Self::Handoff(_)
                | Self::Proceed(_)
                | Self::OutOfTouch { .. }
                | Self::AskAntenna { .. }
                | Self::GrantAntenna { .. }
                | Self::FreeAntenna(_)
                | Self::Settle
                | Self::Ended(_)
                | Self::Ran(_)
                | Self::Timer(_)
        )
    }

    /// Whether it stands for a station hearing a satellite's carrier, or no longer hearing it. That is
    /// part of the downlink, so it takes no path through the constellation, and no fault can lose it.
    pub(crate) fn is_about_antenna(&self) -> bool {
        matches!(self, Self::AskAntenna { .. } | Self::GrantAntenna { .. } | Self::FreeAntenna(_))
    }

    /// The task whose screening, planning or commit this is a part of.
    pub(crate) fn decides(&self) -> Option<TaskId> {
        match self {
            Self::Capture(capture) => Some(capture.task.id),
            Self::Plan { task, .. } | Self::Commit { task, .. } => Some(task.id),
            Self::Prepare(order) => Some(order.claim.task),
            Self::Planned { claim, .. }
            | Self::Vote { claim, .. }
            | Self::Confirm { claim, .. }
            | Self::Decided { claim, .. } => Some(claim.task),
            _ => None,
        }
    }

    /// The task whose decision time goes with this message, if it leaves its host.
    pub(crate) fn carries_decision_time(&self) -> Option<TaskId> {
        if let Self::Ended(record) = self { Some(record.task) } else { self.decides() }
    }
}

/// What a role asks to be woken for.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Timer {
    /// An answer about the claim is overdue, unless it has come.
    Overdue(Claim),
    /// The claim's lease or lifetime may be over.
    Expiry(Claim),
    /// A step's planned start has come, or a wait is over.
    Dispatch,
    /// The claim's running step is over.
    StepEnd(Claim),
    /// The life of a task that has much time may be over.
    Alarm,
    /// The pause after a refused commit is over.
    Retry(Claim),
    /// A crash may have taken data that was waiting.
    Review,
    /// The failure of the claim has now been noticed.
    Noticed(Claim),
    /// A node, or its link to another, is back in service.
    Restored(NodeId, Option<NodeId>),
    /// A task that waits, or data that was kept for another attempt, is past its deadline.
    Discard(TaskId),
    /// The time until which a policy has held the task.
    HoldOver(TaskId),
    /// Others have been dropped to make room for the task.
    AskForRoom(TaskId),
    /// The policy is due to review its queue.
    Wake(Wake),
}

/// How far a manager has come in the two-phase commit of a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CommitPhase {
    Prepared,
    Confirmed,
}

/// A priced plan, as every manager that it touches receives it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Order {
    pub(crate) claim: Claim,
    pub(crate) task: Arc<Task>,
    pub(crate) leader: SwarmId,
    pub(crate) from: Cursor,
    pub(crate) trajectory: Trajectory,
}

/// Which of a claim's orders a vote or a confirmation is about: the receiver of each of its hops.
///
/// A leader that has crashed prices the plan again, and its result may then take another way down.
/// Messages about the first order can still be under way, and must not count for the second.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RouteTag(
    /// `None` in a checkpoint from before messages had this.
    Option<Vec<NodeId>>,
);

/// What a source needs to know of a committed plan.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CommittedPlan {
    pub(crate) finish: Time,
    pub(crate) managers: Vec<Domain>,
    #[serde(default)]
    pub(crate) start: Time,
    /// When the last of its steps starts that come before the data leaves the source.
    #[serde(default)]
    pub(crate) last_at_source: Time,
}

/// Data that has outlived its plan, and from which another attempt can go on. The plan has failed, or has
/// stopped at a stage's answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RecoveryPoint {
    pub(crate) cursor: Cursor,
    /// The token count that the plan would have left after each remaining layer.
    pub(crate) tokens: Vec<u16>,
}

impl Order {
    pub(crate) fn route(&self) -> RouteTag {
        RouteTag(Some(self.receivers().collect()))
    }

    /// Whether a message with that tag is about this order.
    pub(crate) fn takes(&self, RouteTag(route): &RouteTag) -> bool {
        route.as_ref().is_none_or(|route| self.receivers().eq(route.iter().copied()))
    }

    fn receivers(&self) -> impl Iterator<Item = NodeId> {
        self.trajectory.steps.iter().filter_map(|step| match step.action {
            Action::Transfer { to, .. } => Some(to),
            _ => None,
        })
    }

    /// The data as it is before step number `step`.
    pub(crate) fn recovery_point(&self, step: usize) -> RecoveryPoint {
        let tokens = self.trajectory.steps[step..].iter().flat_map(|step| match &step.action {
            Action::Compute { tokens, .. } => tokens.as_slice(),
            _ => &[],
        });
        let rest = self.trajectory.rest.iter().flatten();
        RecoveryPoint {
            cursor: self.cursor_at(step),
            tokens: tokens.chain(rest).copied().collect(),
        }
    }

    /// The same without what the plan would do next.
    pub(crate) fn cursor_at(&self, step: usize) -> Cursor {
        self.trajectory.steps[..step].iter().fold(self.from, |it, step| it.after(&step.action))
    }

    /// What its source needs to know of it, once all `managers` have confirmed.
    pub(crate) fn committed(&self, managers: Vec<Domain>) -> CommittedPlan {
        let Trajectory { steps, finish, .. } = &self.trajectory;
        let at_source = steps.iter().take_while(|step| step.node == self.task.source);
        CommittedPlan {
            finish: *finish,
            managers,
            start: steps.first().map_or(*finish, |step| step.interval.start),
            last_at_source: at_source.last().map_or(Time::ZERO, |step| step.interval.start),
        }
    }

    /// The managers of the steps from `first_step` on, each once.
    pub(crate) fn managers(&self, first_step: usize, situation: &Situation) -> Vec<Domain> {
        situation.managers_of(&self.trajectory.steps[first_step..])
    }
}

/// A task's data on its way, with what it has cost so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TaskData {
    pub(crate) claim: Claim,
    /// The index of the step that it is for.
    pub(crate) step: usize,
    pub(crate) payload: Payload,
    /// Since when its holder has had it. A crash at any time since then has taken it.
    pub(crate) arrived: Time,
    /// The time up to which `breakdown` accounts.
    pub(crate) accounted: Time,
    pub(crate) breakdown: Breakdown,
    /// The result, on its way to the ground.
    pub(crate) inference: Option<Inference>,
    /// The plan itself, on the way down to a station that was out of touch when it was committed.
    #[serde(default)]
    pub(crate) order: Option<Arc<Order>>,
    #[serde(default)]
    pub(crate) truth: Truth,
}

impl TaskData {
    /// Only the result travels on.
    pub(crate) fn keep_only(&mut self, inference: Inference) {
        self.inference = Some(inference);
        self.payload.activation = Vec::new();
        self.payload.files = Vec::new();
    }
}

/// Layers for a real processor to run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ComputeRequest {
    pub(crate) claim: Claim,
    pub(crate) issued: Time,
    #[serde(default)]
    pub(crate) assignment: Assignment,
    pub(crate) action: Action,
    pub(crate) mode: PowerMode,
    pub(crate) payload: Payload,
}

/// A task's data as it starts across a link.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Transmission {
    pub(crate) claim: Claim,
    /// The index of the step that it is for.
    pub(crate) step: usize,
    pub(crate) to: NodeId,
    /// Its modelled size.
    pub(crate) bytes: u64,
    /// The time that those bytes take at the contact's rate.
    pub(crate) airtime: Span,
    /// The end of the contact.
    pub(crate) closes: Time,
    pub(crate) payload: Payload,
}

/// How a task's execution ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) claim: Claim,
    pub(crate) reporter: Domain,
    /// When the task finished, or the failure was noticed.
    pub(crate) finish: Time,
    /// The time up to which `breakdown` accounts.
    pub(crate) accounted: Time,
    pub(crate) breakdown: Breakdown,
    pub(crate) result: Result<Inference, Reason>,
    /// The node that has the result, if there is one.
    #[serde(default)]
    pub(crate) delivered_to: Option<NodeId>,
    /// Whether the task has ended whatever its source does now.
    #[serde(default)]
    pub(crate) is_final: bool,
    /// What the reporter keeps for another attempt.
    #[serde(rename = "survivor")]
    pub(crate) recovery_point: Option<RecoveryPoint>,
}
