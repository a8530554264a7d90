//! Running booked steps, one at a time on each resource.

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{
    Action, Backend, Claim, Inference, Interval, Job, Ledger, NodeId, Reason, Scheduled, Span,
    Time, View,
};
use serde::{Deserialize, Serialize};

use super::Outbox;
use crate::key::Key;
use crate::message::{Message, Order, Parcel, Timer};
use crate::record::StepRecord;

/// The steps of one manager that have their data.
///
/// A step starts at its planned time. If its data or its resource is late, it starts when both are
/// there, and the steps planned behind it wait in turn.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Execution {
    /// By planned start.
    waiting: BTreeMap<(Time, Claim), (Arc<Order>, Box<Parcel>)>,
    running: Vec<Running>,
}

#[derive(Serialize, Deserialize)]
struct Running {
    order: Arc<Order>,
    parcel: Box<Parcel>,
    work: Work,
}

/// What a step really takes, known as it starts.
#[derive(Serialize, Deserialize)]
struct Work {
    interval: Interval,
    power_w: f64,
    battery_j: f64,
    /// From its end until the next step has the data.
    delay: Span,
    inference: Option<Inference>,
}

/// Data that has left a step: on its way to `parcel.step`, or with the task's `result`.
pub(super) struct Exit {
    pub(super) order: Arc<Order>,
    pub(super) parcel: Box<Parcel>,
    pub(super) result: Option<Result<Inference, Reason>>,
}

impl Execution {
    pub(super) fn enqueue(
        &mut self,
        order: Arc<Order>,
        parcel: Box<Parcel>,
        view: &View,
        out: &mut Outbox,
    ) {
        let Some(step) = order.trajectory.steps.get(parcel.step) else { return };
        if step.interval.start > view.now() {
            out.wake(step.interval.start, Timer::Dispatch);
        }
        self.waiting.insert((step.interval.start, order.claim), (order, parcel));
    }

    pub(super) fn cancel(&mut self, claim: Claim) {
        self.waiting.retain(|&(_, waiting), _| waiting != claim);
    }

    /// Starts one step that is due and whose resource is idle, if there is one. The answer says
    /// whether it runs just as planned, or how the task failed.
    pub(super) fn start_next(
        &mut self,
        ledger: &mut Ledger,
        backend: &mut dyn Backend,
        view: &View,
        out: &mut Outbox,
    ) -> Option<Result<bool, Exit>> {
        let mut due = self.waiting.iter().take_while(|((start, _), _)| *start <= view.now());
        let (&key, _) =
            due.find(|(_, (order, parcel))| self.is_idle(&order.trajectory.steps[parcel.step]))?;
        let (order, mut parcel) = self.waiting.remove(&key)?;
        let step = &order.trajectory.steps[parcel.step];
        let work = if view.now() > order.task.deadline {
            Err(Reason::new("deadline"))
        } else {
            perform(step, &mut parcel, backend, view)
        };
        Some(match work {
            Ok(work) => {
                let as_planned = work.interval == step.interval;
                ledger.begin(view.world(), step, work.interval, work.power_w);
                out.wake(work.interval.end, Timer::StepEnd(order.claim));
                self.running.push(Running { order, parcel, work });
                Ok(as_planned)
            }
            Err(reason) => Err(Exit { order, parcel, result: Some(Err(reason)) }),
        })
    }

    /// Ends the running step of `claim`, and charges it to the task.
    pub(super) fn finish(&mut self, claim: Claim, view: &View, out: &mut Outbox) -> Option<Exit> {
        let position = self.running.iter().position(|running| running.order.claim == claim)?;
        let Running { order, mut parcel, work } = self.running.swap_remove(position);
        let (step, Work { interval, battery_j, .. }) =
            (&order.trajectory.steps[parcel.step], &work);
        let (used, ready) = (&mut parcel.breakdown, view.now() + work.delay);
        if let Action::Transfer { .. } = step.action {
            used.link += ready - parcel.accounted;
            used.link_j += battery_j;
            used.hops += 1;
        } else {
            used.wait += interval.start - parcel.accounted;
            used.compute += ready - interval.start;
            used.compute_j += battery_j;
        }
        let (node, mut action) = (step.node, step.action.clone());
        if let Action::Transfer { bytes, .. } = &mut action {
            *bytes = parcel.payload.coded_bytes.unwrap_or(*bytes);
        }
        let record = StepRecord {
            task: claim.task,
            node,
            action,
            interval: *interval,
            battery_j: *battery_j,
        };
        out.send(Key::Records, Message::Ran(record.into()));

        (parcel.step, parcel.accounted) = (parcel.step + 1, ready);
        let silent = || Reason::new("backend").with_detail("the last layer gave no result");
        let result = (parcel.step == order.trajectory.steps.len())
            .then(|| work.inference.ok_or_else(silent));
        Some(Exit { order, parcel, result })
    }

    fn is_idle(&self, step: &Scheduled) -> bool {
        let mut busy =
            self.running.iter().map(|running| &running.order.trajectory.steps[running.parcel.step]);
        !busy.any(|other| (other.node, other.resource) == (step.node, step.resource))
    }
}

/// Does the work of `step` in the conditions of this instant, whatever was planned.
fn perform(
    step: &Scheduled,
    parcel: &mut Parcel,
    backend: &mut dyn Backend,
    view: &View,
) -> Result<Work, Reason> {
    let (mode, power) = (view.world().mode(step.node, view.now()).0, &view.model().power);
    let (mut power_w, mut delay, mut inference) = (power.compute_w(mode), Span::ZERO, None);
    let failed = |error| Reason::new("backend").with_detail(error);
    let length = match &step.action {
        Action::Compute { tokens, .. } => {
            let computed = backend.compute(Job::new(tokens, mode), &mut parcel.payload);
            let computed = computed.map_err(failed)?;
            inference = computed.inference;
            computed.elapsed
        }
        &Action::Code(coding) => backend.code(coding, mode, &mut parcel.payload).map_err(failed)?,
        &Action::Transfer { to, bytes } => {
            let bytes = parcel.payload.coded_bytes.unwrap_or(bytes);
            let airtime;
            (airtime, delay) =
                transmission(step.node, to, bytes, view).ok_or(Reason::new("missed_contact"))?;
            power_w = step.power_w;
            airtime
        }
        Action::Resize => view.costs().profile.times(mode).resize,
    };
    let interval = Interval::lasting(view.now(), length.max(Span::from_nanos(1)));
    let battery_j = power.draw_w(mode, power_w) * interval.length().secs();
    Ok(Work { interval, power_w, battery_j, delay, inference })
}

/// The airtime and delay of sending now, if a contact is open for all of it.
fn transmission(from: NodeId, to: NodeId, bytes: u64, view: &View) -> Option<(Span, Span)> {
    let instant = Interval::lasting(view.now(), Span::from_nanos(1));
    (view.world().contacts_between(from, to, instant))
        .filter(|contact| view.now() + contact.airtime(bytes) <= contact.interval.end)
        .map(|contact| (contact.airtime(bytes), contact.delay))
        .min_by_key(|&(airtime, delay)| airtime + delay)
}
