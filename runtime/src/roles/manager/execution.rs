//! Running booked steps, one at a time on each resource.

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{
    Action, Claim, Inference, Interval, Ledger, Reason, Scheduled, Span, Time, View,
};
use serde::{Deserialize, Serialize};

use super::work::{Failure, Work, backend_failure, perform};
use crate::Hazards;
use crate::key::Key;
use crate::message::{Errand, Message, Order, Parcel, Timer};
use crate::record::StepRecord;
use crate::roles::{Hardware, Outbox};

/// The steps of one manager that have their data.
///
/// A step starts at its planned time. If its data or its resource is late, it starts when both are
/// there, and the steps planned behind it wait in turn.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Execution {
    /// By planned start.
    waiting: BTreeMap<(Time, Claim), Passage>,
    running: Vec<(Passage, Work)>,
    /// Whether a step has strayed from its plan since this was last cleared.
    pub(super) has_strayed: bool,
}

/// A task's data, with the plan that it follows.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Passage {
    pub(super) order: Arc<Order>,
    pub(super) parcel: Box<Parcel>,
}

/// Data that has left a step: on its way to `parcel.step`, or with the task's `result`.
pub(super) struct Exit {
    pub(super) passage: Passage,
    pub(super) result: Option<Result<Inference, Failure>>,
}

impl Passage {
    pub(super) fn step(&self) -> &Scheduled {
        &self.order.trajectory.steps[self.parcel.step]
    }

    pub(super) fn failing(self, failure: Failure) -> Exit {
        Exit { passage: self, result: Some(Err(failure)) }
    }
}

impl Execution {
    pub(super) fn enqueue(&mut self, passage: Passage, view: &View, out: &mut Outbox) {
        let start = passage.step().interval.start;
        if start > view.now() {
            out.wake(start, Timer::Dispatch);
        }
        self.waiting.insert((start, passage.order.claim), passage);
    }

    pub(super) fn cancel(&mut self, claim: Claim) {
        self.waiting.retain(|&(_, waiting), _| waiting != claim);
    }

    pub(super) fn holds(&self, claim: Claim) -> bool {
        self.waiting.keys().any(|key| key.1 == claim) || self.position(claim).is_some()
    }

    /// Takes out the first waiting data in which `fault` finds one.
    pub(super) fn evict(&mut self, fault: impl Fn(&Passage) -> Option<Failure>) -> Option<Exit> {
        let (key, failure) =
            self.waiting.iter().find_map(|(&key, passage)| Some((key, fault(passage)?)))?;
        Some(self.waiting.remove(&key)?.failing(failure))
    }

    /// Starts one step that is due and whose resource is idle, if there is one, or says how it failed.
    pub(super) fn start_next(
        &mut self,
        ledger: &mut Ledger,
        (hardware, hazards): (&mut Hardware, &Hazards),
        view: &View,
        out: &mut Outbox,
    ) -> Option<Result<(), Exit>> {
        let mut due = self.waiting.iter().take_while(|((start, _), _)| *start <= view.now());
        let (&key, _) = due.find(|(_, passage)| self.is_idle(passage.step()))?;
        let mut passage = self.waiting.remove(&key)?;
        let Passage { order, parcel } = &mut passage;
        let step = &order.trajectory.steps[parcel.step];
        let work = match view.now() > order.task.deadline {
            true => Err(Failure::stranded("deadline")),
            false => perform(step, parcel, (hardware, hazards), view, out),
        };
        let work = match work {
            Ok(work) => work,
            Err(failure) => return Some(Err(passage.failing(failure))),
        };
        // The planned length, since the real one would show planners what has not happened yet.
        let expected = Interval::lasting(view.now(), step.interval.length());
        ledger.begin(view.world(), step, expected, work.power_w);
        self.has_strayed |= expected != step.interval;
        let is_errand = matches!(step.action, Action::Compute { .. } | Action::Code(_));
        if hardware.backend.is_some() || !is_errand {
            out.wake(work.interval.end, Timer::StepEnd(order.claim));
        }
        self.running.push((passage, work));
        Some(Ok(()))
    }

    /// Tells the ledger of the steps that are still running past their planned length.
    pub(super) fn note_overruns(&self, ledger: &mut Ledger, view: &View) {
        for (passage, Work { interval, power_w, .. }) in &self.running {
            if interval.start + passage.step().interval.length() <= view.now() {
                let so_far = Interval::new(interval.start, view.now() + Span::from_nanos(1));
                ledger.begin(view.world(), passage.step(), so_far, *power_w);
            }
        }
    }

    /// Corrects the step that a real processor has run to the time that it took.
    pub(super) fn computed(
        &mut self,
        errand: Errand,
        result: Result<(Interval, Option<Inference>), Reason>,
        view: &View,
    ) {
        let Some(position) = self.position(errand.claim) else { return };
        let (passage, work) = &mut self.running[position];
        passage.parcel.payload = errand.payload;
        match result {
            Ok(ran) => (work.interval, work.inference) = ran,
            Err(reason) => {
                work.interval.end = view.now();
                work.failure = Some(backend_failure(reason));
            }
        }
    }

    /// Ends the running step of `claim`, and charges it to the task.
    pub(super) fn finish(
        &mut self,
        claim: Claim,
        ledger: &mut Ledger,
        view: &View,
        out: &mut Outbox,
    ) -> Option<Exit> {
        let (mut passage, work) = self.running.swap_remove(self.position(claim)?);
        let Work { interval, mode, power_w, delay, inference, failure } = work;
        let Passage { order, parcel } = &mut passage;
        let (step, completed) = (&order.trajectory.steps[parcel.step], failure.is_none());
        let booked = ledger.nodes().iter().find(|node| node.node() == step.node);
        let booking = booked.and_then(|node| node.calendar(step.resource).find(step.interval));
        if booking.is_some_and(|booking| booking.actual != Some(interval)) {
            ledger.begin(view.world(), step, interval, power_w);
            self.has_strayed |= interval != step.interval;
        }

        let battery_j = view.model().power.draw_w(mode, power_w) * interval.length().secs();
        let delay = if completed { delay } else { Span::ZERO };
        let (used, ready, mut action) =
            (&mut parcel.breakdown, interval.end + delay, step.action.clone());
        if let Action::Transfer { bytes, .. } = &mut action {
            *bytes = parcel.payload.coded_bytes.unwrap_or(*bytes);
            used.link += ready - parcel.accounted;
            used.link_j += battery_j;
            used.hops += u32::from(completed);
        } else {
            used.wait += interval.start - parcel.accounted;
            used.compute += ready - interval.start;
            used.compute_j += battery_j;
        }
        let (Claim { task, attempt }, node) = (claim, step.node);
        let record = StepRecord {
            task,
            attempt,
            completed,
            node,
            action,
            interval,
            battery_j,
            mode,
            power_w,
            delay,
        };
        out.send(Key::Records, Message::Ran(record.into()));

        parcel.accounted = ready;
        if let Some(failure) = failure {
            return Some(passage.failing(failure));
        }
        (parcel.step, parcel.arrived) = (parcel.step + 1, ready);
        let silent =
            || backend_failure(Reason::new("backend").with_detail("the last layer gave no result"));
        let result =
            (parcel.step == order.trajectory.steps.len()).then(|| inference.ok_or_else(silent));
        Some(Exit { passage, result })
    }

    fn position(&self, claim: Claim) -> Option<usize> {
        self.running.iter().position(|(passage, _)| passage.order.claim == claim)
    }

    fn is_idle(&self, step: &Scheduled) -> bool {
        let mut busy = self.running.iter().map(|(passage, _)| passage.step());
        !busy.any(|other| (other.node, other.resource) == (step.node, step.resource))
    }
}
