//! What one step really does, in the conditions of the instant at which it starts.

use iapetus_core::{
    Action, ActionKind, Demand, Inference, Ingress, Interval, Ledger, NodeId, Payload, Portion,
    PowerMode, Reason, Scheduled, Situation, Span, Task, Time,
};
use serde::{Deserialize, Serialize};

use super::transfer::Transfer;
use crate::hazards::{Outage, through};
use crate::key::Key;
use crate::message::{ComputeRequest, Message, Order, TaskData, Transmission};
use crate::processing::process;
use crate::reasons::{BACKEND, DEADLINE, MISSED_CONTACT, PART_CUT_SHORT};
use crate::roles::{Context, Hardware};
use crate::{Hazards, Part};

/// What a step that has started really takes.
///
/// No other role learns this before the step ends. On a real processor it is an estimate until then.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StartedStep {
    pub(super) interval: Interval,
    pub(super) mode: PowerMode,
    pub(super) power_w: f64,
    /// From its end until the next step has the data.
    pub(super) delay: Span,
    pub(super) inference: Option<Inference>,
    /// What cuts it short at the end of `interval`.
    pub(super) failure: Option<Failure>,
    /// The bytes that a part of a transfer has got across by then, if it is its contact's end that does.
    #[serde(default)]
    pub(super) sent: u64,
}

/// Why data goes no further along its plan.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Failure {
    pub(super) reason: Reason,
    /// Whether the node that was to compute or send still has the data.
    pub(super) survives: bool,
    pub(super) outage: Option<Outage>,
}

impl Failure {
    /// A failure that leaves the data intact where it is.
    pub(super) fn recoverable(code: &'static str) -> Self {
        Self { reason: Reason::new(code), survives: true, outage: None }
    }

    /// The failure that `outage` causes for data at `holder`.
    pub(super) fn by(outage: Outage, holder: NodeId, situation: &Situation) -> Self {
        let name = |node| situation.topology().name(node);
        let reason = match outage.part {
            Part::Node(node) => Reason::new("node_down").with_detail(name(node)),
            Part::Link(a, b) => {
                Reason::new("link_down").with_detail(format_args!("{} to {}", name(a), name(b)))
            }
            Part::Leader(_) => Reason::new("leader_down"),
        };
        Self { reason, survives: outage.part != Part::Node(holder), outage: Some(outage) }
    }
}

/// The first outage within `during` of anything that `step` needs.
pub(super) fn blocking_outage(
    step: &Scheduled,
    during: Interval,
    hazards: &Hazards,
    situation: &Situation,
) -> Option<Outage> {
    let topology = situation.topology();
    let link_outage = match step.action {
        Action::Transfer { to, .. } => hazards.link_outage(step.node, to, during, topology),
        _ => None,
    };
    let crash = hazards.crash(step.node, during, topology);
    crash.into_iter().chain(link_outage).min_by_key(|outage| outage.during.start.max(during.start))
}

/// Whether a backend does `step` of `task`: its layers, a pass of the codec, or its JPEGs.
pub(super) fn is_for_backend(step: &Scheduled, task: &Task, situation: &Situation) -> bool {
    let model = situation.model();
    match step.action {
        Action::Compute { .. } | Action::Code(_) => true,
        Action::Resize => model.costs_of_model(model.model_of(task)).ingress == Ingress::Jpeg,
        _ => false,
    }
}

/// Why a step whose data, time and resource are all there does not start.
pub(super) enum NotStarted {
    /// The processor must first rest until then, as it does to cool. The data is as it was.
    Resting(Time),
    Failed(Failure),
}

impl From<Failure> for NotStarted {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

/// Starts the next step of `data` now, which may be later than was planned.
///
/// A plan keeps its limits only if every step runs as planned. So work is checked again here, for the
/// length that it really has, and waits if it must.
pub(super) fn start_step(
    order: &Order,
    data: &mut TaskData,
    ledger: &Ledger,
    hardware: &mut Hardware,
    hazards: &Hazards,
    context: &mut Context<'_>,
) -> Result<StartedStep, NotStarted> {
    let step = &order.trajectory.steps[data.step];
    let now = context.now();
    let claim = data.claim;
    let lost = hazards.crash(step.node, through(data.arrived, now), context.topology());
    if let Some(outage) =
        lost.or_else(|| blocking_outage(step, through(now, now), hazards, context))
    {
        return Err(Failure::by(outage, step.node, context).into());
    }
    let mode = context.world().mode(step.node, now).0;
    let assignment = context.model().assignment(step.node, context.model().model_of(&order.task));
    let costs = context.situation.model().costs_for(assignment);
    let power_w = context.power_of(step.node).working_w(mode, costs.own_power_w(&step.action));
    let require_limits = |length| {
        let wanted = Demand { interval: Interval::lasting(now, length), power_w, ..step.demand() };
        match ledger.rests(context, wanted) {
            None => Ok(()),
            Some((_, until)) if until <= order.task.deadline => Err(NotStarted::Resting(until)),
            Some((limit, _)) => Err(Failure::recoverable(limit.code()).into()),
        }
    };
    let layers_done = data.payload.tokens.len();
    let mut started = StartedStep {
        interval: Interval::default(),
        mode,
        power_w,
        delay: Span::ZERO,
        inference: None,
        failure: None,
        sent: 0,
    };
    let slowed = |nominal| match mode {
        PowerMode::Ground => nominal,
        _ => hazards.compute_time(claim.task, step.node, layers_done, nominal),
    };
    let mut closes = None;
    let is_for_backend = is_for_backend(step, &order.task, context);
    let length = match step.action.kind() {
        kind @ (ActionKind::Resize | ActionKind::Filter) if !is_for_backend => {
            let is_filter = kind == ActionKind::Filter;
            let length =
                slowed(if is_filter { costs.filter_time(mode) } else { costs.resize_time(mode) });
            require_limits(length)?;
            length
        }
        ActionKind::Compute { .. }
        | ActionKind::Code(_)
        | ActionKind::Resize
        | ActionKind::Filter => {
            let Some(backends) = &mut hardware.backend else {
                require_limits(step.interval.length())?;
                // The payload goes to the real processor, and comes back with the true length.
                let placeholder = Payload::new(data.payload.content.clone());
                let payload = std::mem::replace(&mut data.payload, placeholder);
                let action = step.action.clone();
                let request =
                    ComputeRequest { claim, issued: now, assignment, action, mode, payload };
                context.send(Key::Hardware, Message::Compute(request.into()));
                started.interval = Interval::lasting(now, step.interval.length());
                return Ok(started);
            };
            // Only the backend knows the length, so it works on a copy if the step may have to wait.
            let mut copy = context.has_delaying_limits().then(|| data.payload.clone());
            let payload = copy.as_mut().unwrap_or(&mut data.payload);
            let computed = process(backends.get(assignment), &step.action, mode, payload)
                .map_err(|error| backend_failure(Reason::new(BACKEND).with_detail(error)))?;
            // A backend has no times for a resize, and a simulation must not take the wall clock's.
            let is_resize = step.action == Action::Resize;
            let length = slowed(if is_resize { costs.resize_time(mode) } else { computed.elapsed });
            if let Some(processed) = copy {
                require_limits(length)?;
                data.payload = processed;
            }
            started.inference = computed.inference;
            length
        }
        ActionKind::Transfer { to, bytes, portion } => {
            let is_whole = portion == Portion::Whole;
            let bytes = data.payload.coded_bytes.filter(|_| is_whole).unwrap_or(bytes);
            let missed =
                Failure::recoverable(if is_whole { MISSED_CONTACT } else { PART_CUT_SHORT });
            let Some(transfer) = Transfer::start(step.node, to, bytes, portion, hazards, context)
            else {
                return Err(missed.into());
            };
            started.power_w = step.power_w;
            // The next part need not wait for this one to arrive.
            started.delay = if portion.completes() { transfer.delay } else { Span::ZERO };
            closes = Some(transfer.closes);
            started.failure = (transfer.unsent > 0).then_some(missed);
            started.sent = bytes - transfer.unsent;
            // An antenna is granted only until the deadline.
            let deadline = order.task.deadline;
            if context.antennas(to).is_some() && transfer.end > deadline {
                if now >= deadline {
                    return Err(Failure::recoverable(DEADLINE).into());
                }
                started.failure = Some(Failure::recoverable(DEADLINE));
                deadline - now
            } else {
                transfer.end - now
            }
        }
        ActionKind::Backhaul { .. } => step.interval.length(),
    };
    started.interval = Interval::lasting(now, length.max(Span::from_nanos(1)));
    if let Some(outage) = blocking_outage(step, started.interval, hazards, context) {
        started.interval.end = outage.during.start;
        started.failure = Some(Failure::by(outage, step.node, context));
    }
    // A real radio moves the whole payload with the last part.
    if let Action::Transfer { to, bytes, portion, .. } = step.action
        && portion.completes()
        && let Some(closes) = closes
        && hardware.radio
        && started.failure.is_none()
    {
        let step = data.step + 1;
        let airtime = started.interval.length();
        let payload = data.payload.clone();
        let bytes = payload.coded_bytes.unwrap_or(bytes);
        let transmission = Transmission { claim, step, to, bytes, airtime, closes, payload };
        context.send(Key::Hardware, Message::Transmit(transmission.into()));
    }
    Ok(started)
}

pub(super) fn backend_failure(reason: Reason) -> Failure {
    Failure { reason, survives: false, outage: None }
}
