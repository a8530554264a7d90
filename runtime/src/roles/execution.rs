//! Running booked steps, one at a time on each resource.

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{
    Action, Claim, Contact, Inference, Interval, Ledger, NodeId, Payload, PowerMode, Reason,
    Scheduled, Span, Time, View,
};
use serde::{Deserialize, Serialize};

use super::{Hardware, Outbox};
use crate::key::Key;
use crate::message::{Errand, Message, Order, Parcel, Timer, Transmission};
use crate::processing::process;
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

/// What a step really takes, known as it starts. A real processor corrects it at the end.
#[derive(Serialize, Deserialize)]
struct Work {
    interval: Interval,
    mode: PowerMode,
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
        hardware: &mut Hardware,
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
            perform(step, &mut parcel, hardware, view, out)
        };
        Some(match work {
            Ok(work) => {
                let as_planned = work.interval == step.interval;
                ledger.begin(view.world(), step, work.interval, work.power_w);
                if hardware.backend.is_some()
                    || !matches!(step.action, Action::Compute { .. } | Action::Code(_))
                {
                    out.wake(work.interval.end, Timer::StepEnd(order.claim));
                }
                self.running.push(Running { order, parcel, work });
                Ok(as_planned)
            }
            Err(reason) => Err(Exit { order, parcel, result: Some(Err(reason)) }),
        })
    }

    /// Ends the step that a real processor has run, at the time that it took.
    pub(super) fn computed(
        &mut self,
        errand: Errand,
        result: Result<(Interval, Option<Inference>), Reason>,
        ledger: &mut Ledger,
        view: &View,
        out: &mut Outbox,
    ) -> Option<Exit> {
        let position =
            self.running.iter().position(|running| running.order.claim == errand.claim)?;
        let Running { order, parcel, work } = &mut self.running[position];
        (work.interval, work.inference) = match result {
            Ok(ran) => ran,
            Err(reason) => {
                let Running { order, parcel, .. } = self.running.swap_remove(position);
                return Some(Exit { order, parcel, result: Some(Err(reason)) });
            }
        };
        work.battery_j =
            view.model().power.draw_w(work.mode, work.power_w) * work.interval.length().secs();
        ledger.begin(
            view.world(),
            &order.trajectory.steps[parcel.step],
            work.interval,
            work.power_w,
        );
        parcel.payload = errand.payload;
        self.finish(errand.claim, out)
    }

    /// Ends the running step of `claim`, and charges it to the task.
    pub(super) fn finish(&mut self, claim: Claim, out: &mut Outbox) -> Option<Exit> {
        let position = self.running.iter().position(|running| running.order.claim == claim)?;
        let Running { order, mut parcel, work } = self.running.swap_remove(position);
        let (step, Work { interval, battery_j, .. }) =
            (&order.trajectory.steps[parcel.step], &work);
        let (used, ready) = (&mut parcel.breakdown, interval.end + work.delay);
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
            mode: work.mode,
            power_w: work.power_w,
            delay: work.delay,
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
    hardware: &mut Hardware,
    view: &View,
    out: &mut Outbox,
) -> Result<Work, Reason> {
    let (mode, power) = (view.world().mode(step.node, view.now()).0, &view.model().power);
    let (mut power_w, mut delay, mut inference) = (power.compute_w(mode), Span::ZERO, None);
    let claim = parcel.claim;
    let length = match (&step.action, &mut hardware.backend) {
        (Action::Compute { .. } | Action::Code(_), None) => {
            let absent = Payload::new(parcel.payload.content.clone());
            let payload = std::mem::replace(&mut parcel.payload, absent);
            let errand =
                Errand { claim, issued: view.now(), action: step.action.clone(), mode, payload };
            out.send(Key::Hardware, Message::Compute(errand.into()));
            step.interval.length()
        }
        (Action::Compute { .. } | Action::Code(_), Some(backend)) => {
            let computed = process(backend.as_mut(), &step.action, mode, &mut parcel.payload);
            let computed = computed.map_err(|error| Reason::new("backend").with_detail(error))?;
            inference = computed.inference;
            computed.elapsed
        }
        (&Action::Transfer { to, bytes }, _) => {
            let bytes = parcel.payload.coded_bytes.unwrap_or(bytes);
            let contact =
                open_contact(step.node, to, bytes, view).ok_or(Reason::new("missed_contact"))?;
            let airtime = contact.airtime(bytes);
            (power_w, delay) = (step.power_w, contact.delay);
            if hardware.radio {
                let (step, closes, payload) =
                    (parcel.step + 1, contact.interval.end, parcel.payload.clone());
                let transmission =
                    Transmission { claim, step, to, bytes, airtime, closes, payload };
                out.send(Key::Hardware, Message::Transmit(transmission.into()));
            }
            airtime
        }
        (Action::Resize, _) => view.costs().profile.times(mode).resize,
    };
    let interval = Interval::lasting(view.now(), length.max(Span::from_nanos(1)));
    let battery_j = power.draw_w(mode, power_w) * interval.length().secs();
    Ok(Work { interval, mode, power_w, battery_j, delay, inference })
}

/// The quickest contact that is open for all of a transfer that starts now.
fn open_contact(from: NodeId, to: NodeId, bytes: u64, view: &View) -> Option<&Contact> {
    let instant = Interval::lasting(view.now(), Span::from_nanos(1));
    (view.world().contacts_between(from, to, instant))
        .filter(|contact| view.now() + contact.airtime(bytes) <= contact.interval.end)
        .min_by_key(|contact| contact.airtime(bytes) + contact.delay)
}
