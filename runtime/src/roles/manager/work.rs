//! What one step really does, in the conditions of the instant at which it starts.

use iapetus_core::{
    Action, Contact, Inference, Interval, NodeId, Payload, PowerMode, Reason, Scheduled, Span, View,
};
use serde::{Deserialize, Serialize};

use crate::hazards::{Outage, through};
use crate::key::Key;
use crate::message::{Errand, Message, Parcel, Transmission};
use crate::processing::process;
use crate::roles::{Hardware, Outbox};
use crate::{Hazards, Part};

/// What a step really takes. Nobody else hears of it before its end. A real processor corrects it then.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Work {
    pub(super) interval: Interval,
    pub(super) mode: PowerMode,
    pub(super) power_w: f64,
    /// From its end until the next step has the data.
    pub(super) delay: Span,
    pub(super) inference: Option<Inference>,
    /// What cuts it short at the end of `interval`.
    pub(super) failure: Option<Failure>,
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
    /// The data is still there.
    pub(super) fn stranded(code: &'static str) -> Self {
        Self { reason: Reason::new(code), survives: true, outage: None }
    }

    /// For data at `holder`.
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

/// The first outage within `during` that `step` cannot do without.
pub(super) fn obstacle(
    step: &Scheduled,
    during: Interval,
    hazards: &Hazards,
    view: &View,
) -> Option<Outage> {
    let blockage = match step.action {
        Action::Transfer { to, .. } => hazards.blockage(step.node, to, during, view.topology()),
        _ => None,
    };
    let crash = hazards.crash(step.node, during, view.topology());
    crash.into_iter().chain(blockage).min_by_key(|outage| outage.during.start.max(during.start))
}

/// Starts `step`, whatever was planned.
pub(super) fn perform(
    step: &Scheduled,
    parcel: &mut Parcel,
    (hardware, hazards): (&mut Hardware, &Hazards),
    view: &View,
    out: &mut Outbox,
) -> Result<Work, Failure> {
    let (now, claim) = (view.now(), parcel.claim);
    let lost = hazards.crash(step.node, through(parcel.arrived, now), view.topology());
    if let Some(outage) = lost.or_else(|| obstacle(step, through(now, now), hazards, view)) {
        return Err(Failure::by(outage, step.node, view));
    }
    let mode = view.world().mode(step.node, now).0;
    let (power_w, layers_done) = (view.model().power.compute_w(mode), parcel.payload.tokens.len());
    let (interval, delay, inference, failure) = Default::default();
    let mut work = Work { interval, mode, power_w, delay, inference, failure };
    let slowed = |nominal| match mode {
        PowerMode::Ground => nominal,
        _ => hazards.compute_time(claim.task, step.node, layers_done, nominal),
    };
    let mut closes = None;
    let length = match (&step.action, &mut hardware.backend) {
        (Action::Compute { .. } | Action::Code(_), None) => {
            let absent = Payload::new(parcel.payload.content.clone());
            let payload = std::mem::replace(&mut parcel.payload, absent);
            let errand = Errand { claim, issued: now, action: step.action.clone(), mode, payload };
            out.send(Key::Hardware, Message::Compute(errand.into()));
            work.interval = Interval::lasting(now, step.interval.length());
            return Ok(work);
        }
        (Action::Compute { .. } | Action::Code(_), Some(backend)) => {
            let computed = process(backend.as_mut(), &step.action, mode, &mut parcel.payload)
                .map_err(|error| backend_failure(Reason::new("backend").with_detail(error)))?;
            work.inference = computed.inference;
            slowed(computed.elapsed)
        }
        (&Action::Transfer { to, bytes, .. }, _) => {
            let bytes = parcel.payload.coded_bytes.unwrap_or(bytes);
            let contact = open_contact(step.node, to, bytes, view)
                .ok_or(Failure::stranded("missed_contact"))?;
            let limit = contact.interval.end;
            let end = hazards.transfer_end((step.node, to), now, contact.airtime(bytes), limit);
            (work.power_w, work.delay, closes) = (step.power_w, contact.delay, Some(limit));
            work.failure = (end > limit).then(|| Failure::stranded("missed_contact"));
            end.min(limit) - now
        }
        (Action::Resize, _) => slowed(view.costs().profile.times(mode).resize),
        _ => slowed(step.interval.length()),
    };
    work.interval = Interval::lasting(now, length.max(Span::from_nanos(1)));
    if let Some(outage) = obstacle(step, work.interval, hazards, view) {
        work.interval.end = outage.during.start;
        work.failure = Some(Failure::by(outage, step.node, view));
    }
    if let (&Action::Transfer { to, bytes, .. }, Some(closes)) = (&step.action, closes)
        && hardware.radio
        && work.failure.is_none()
    {
        let (step, airtime, payload) =
            (parcel.step + 1, work.interval.length(), parcel.payload.clone());
        let bytes = payload.coded_bytes.unwrap_or(bytes);
        let transmission = Transmission { claim, step, to, bytes, airtime, closes, payload };
        out.send(Key::Hardware, Message::Transmit(transmission.into()));
    }
    Ok(work)
}

pub(super) fn backend_failure(reason: Reason) -> Failure {
    Failure { reason, survives: false, outage: None }
}

/// The quickest contact that is open for all of a transfer that starts now, at its full rate.
fn open_contact(from: NodeId, to: NodeId, bytes: u64, view: &View) -> Option<&Contact> {
    (view.world().contacts_between(from, to, through(view.now(), view.now())))
        .filter(|contact| view.now() + contact.airtime(bytes) <= contact.interval.end)
        .min_by_key(|contact| contact.airtime(bytes) + contact.delay)
}
