//! What one step really does, in the conditions of the instant at which it starts.

use iapetus_core::{
    Action, ActionKind, Inference, Interval, Ledger, NodeId, Payload, PowerMode, Reason, Refusal,
    Scheduled, Span, Time, View,
};
use serde::{Deserialize, Serialize};

use super::transfer::Transfer;
use crate::hazards::{Outage, through};
use crate::key::Key;
use crate::message::{ComputeRequest, Message, Order, TaskData, Transmission};
use crate::processing::process;
use crate::reasons::{BACKEND, DEADLINE, MISSED_CONTACT};
use crate::roles::{Hardware, Outbox};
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
    /// Whether it is a hop of a held path, whose data has already gone on to the next.
    #[serde(default)]
    pub(super) is_passed_on: bool,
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
    pub(super) fn by(outage: Outage, holder: NodeId, view: &View) -> Self {
        let name = |node| view.topology().name(node);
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
    view: &View,
) -> Option<Outage> {
    let link_outage = match step.action {
        Action::Transfer { to, .. } => hazards.link_outage(step.node, to, during, view.topology()),
        _ => None,
    };
    let crash = hazards.crash(step.node, during, view.topology());
    crash.into_iter().chain(link_outage).min_by_key(|outage| outage.during.start.max(during.start))
}

/// Why a step whose data, time and resource are all there does not start.
pub(super) enum NotStarted {
    /// The processor must first cool until then. The data is as it was.
    Cooling(Time),
    Failed(Failure),
}

impl From<Failure> for NotStarted {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

/// Starts the next step of `data` now, which may be later than was planned.
///
/// A plan keeps the temperature limit only if every step runs as planned. So each is checked again
/// here, for the length that it really has, and waits if it must. That stands for throttling.
pub(super) fn start_step(
    order: &Order,
    data: &mut TaskData,
    ledger: &Ledger,
    hardware: &mut Hardware,
    hazards: &Hazards,
    view: &View,
    out: &mut Outbox,
) -> Result<StartedStep, NotStarted> {
    let step = &order.trajectory.steps[data.step];
    let now = view.now();
    let claim = data.claim;
    let lost = hazards.crash(step.node, through(data.arrived, now), view.topology());
    if let Some(outage) = lost.or_else(|| blocking_outage(step, through(now, now), hazards, view)) {
        return Err(Failure::by(outage, step.node, view).into());
    }
    let mode = view.world().mode(step.node, now).0;
    let power_w = view.power_of(step.node).compute_w(mode);
    let assignment = view.model().assignment(step.node, view.model().model_of(&order.task));
    let require_cool = |length| {
        let wanted = Interval::lasting(now, length);
        match ledger.cool_enough_at(view.world(), view.model(), step.node, wanted, power_w) {
            Some(start) if start == now => Ok(()),
            Some(start) if start <= order.task.deadline => Err(NotStarted::Cooling(start)),
            _ => Err(Failure::recoverable(Refusal::THERMAL_LIMIT).into()),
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
        is_passed_on: false,
    };
    let slowed = |nominal| match mode {
        PowerMode::Ground => nominal,
        _ => hazards.compute_time(claim.task, step.node, layers_done, nominal),
    };
    let mut closes = None;
    let length = match step.action.kind() {
        ActionKind::Compute { .. } | ActionKind::Code(_) => {
            let Some(backend) = &mut hardware.backend else {
                require_cool(step.interval.length())?;
                // The payload goes to the real processor, and comes back with the true length.
                let placeholder = Payload::new(data.payload.content.clone());
                let payload = std::mem::replace(&mut data.payload, placeholder);
                let request = ComputeRequest {
                    claim,
                    issued: now,
                    assignment,
                    action: step.action.clone(),
                    mode,
                    payload,
                };
                out.send(Key::Hardware, Message::Compute(request.into()));
                started.interval = Interval::lasting(now, step.interval.length());
                return Ok(started);
            };
            // Only the backend knows the length, so it works on a copy if the step may have to wait.
            let mut copy = view.thermal_of(step.node).map(|_| data.payload.clone());
            let payload = copy.as_mut().unwrap_or(&mut data.payload);
            let computed = process(backend.as_mut(), assignment, &step.action, mode, payload)
                .map_err(|error| backend_failure(Reason::new(BACKEND).with_detail(error)))?;
            let length = slowed(computed.elapsed);
            if let Some(processed) = copy {
                require_cool(length)?;
                data.payload = processed;
            }
            started.inference = computed.inference;
            length
        }
        ActionKind::Transfer { to, bytes } => {
            let bytes = data.payload.coded_bytes.unwrap_or(bytes);
            let missed = Failure::recoverable(MISSED_CONTACT);
            let Some(mut transfer) = Transfer::start(step.node, to, bytes, hazards, view) else {
                return Err(missed.into());
            };
            if view.model().rules.held_paths {
                transfer.hold(now + step.interval.length(), data.accounted);
            }
            started.power_w = step.power_w;
            started.delay = transfer.delay;
            closes = Some(transfer.closes);
            started.failure = (!transfer.is_complete).then_some(missed);
            // An antenna is granted only until the deadline.
            let deadline = order.task.deadline;
            if view.antennas(to).is_some() && transfer.end > deadline {
                if now >= deadline {
                    return Err(Failure::recoverable(DEADLINE).into());
                }
                started.failure = Some(Failure::recoverable(DEADLINE));
                deadline - now
            } else {
                transfer.end - now
            }
        }
        ActionKind::Resize => {
            let length = slowed(view.model().costs_for(assignment).profile.times(mode).resize);
            require_cool(length)?;
            length
        }
    };
    started.interval = Interval::lasting(now, length.max(Span::from_nanos(1)));
    if let Some(outage) = blocking_outage(step, started.interval, hazards, view) {
        started.interval.end = outage.during.start;
        started.failure = Some(Failure::by(outage, step.node, view));
    }
    if let Action::Transfer { to, bytes, .. } = step.action
        && let Some(closes) = closes
        && hardware.radio
        && started.failure.is_none()
    {
        let step = data.step + 1;
        let airtime = started.interval.length();
        let payload = data.payload.clone();
        let bytes = payload.coded_bytes.unwrap_or(bytes);
        let transmission = Transmission { claim, step, to, bytes, airtime, closes, payload };
        out.send(Key::Hardware, Message::Transmit(transmission.into()));
    }
    Ok(started)
}

pub(super) fn backend_failure(reason: Reason) -> Failure {
    Failure { reason, survives: false, outage: None }
}
