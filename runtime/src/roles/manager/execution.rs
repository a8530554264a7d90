//! Running booked steps, one at a time on each resource.

use std::collections::BTreeMap;

use iapetus_core::{
    Action, Claim, Domain, Inference, Interval, Ledger, NodeId, Reason, Resource, Scheduled, Span,
    Time, View,
};
use serde::{Deserialize, Serialize};

use super::active::{ActiveTask, StepExit};
use super::step::{Failure, NotStarted, StartedStep, backend_failure, start_step};
use crate::Hazards;
use crate::key::Key;
use crate::message::{ComputeRequest, Message, Timer};
use crate::reasons::{BACKEND, DEADLINE};
use crate::roles::{Hardware, Outbox};

/// The steps of one manager that have their data.
///
/// A step starts at its planned time. If its data or its resource is late, it starts when both are
/// there, and the steps planned behind it wait in turn.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Execution {
    /// By planned start.
    waiting: BTreeMap<(Time, Claim), ActiveTask>,
    running: Vec<(ActiveTask, StartedStep)>,
    /// Whether a step has strayed from its plan since this was last cleared.
    pub(super) has_strayed: bool,
    /// The processors that have had to cool before their next step, and until when.
    #[serde(default)]
    cooling: BTreeMap<NodeId, Time>,
    /// The downlinks that have their transmitter and have asked for an antenna, with whether they have it.
    #[serde(default)]
    calling: Vec<(ActiveTask, bool)>,
    /// For each satellite that has had to wait for an antenna, when its last wait was over.
    #[serde(default)]
    antenna_waits: BTreeMap<NodeId, Time>,
    /// Only a deployed host can have one, and none of those is saved.
    #[serde(skip)]
    has_real_processor: bool,
}

impl Execution {
    pub(super) fn enqueue(&mut self, active: ActiveTask, view: &View, out: &mut Outbox) {
        let start = active.step().interval.start;
        if start > view.now() {
            out.wake(start, Timer::Dispatch);
        }
        self.waiting.insert((start, active.order.claim), active);
    }

    pub(super) fn cancel(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        self.waiting.retain(|&(_, waiting), _| waiting != claim);
        for (active, _) in self.calling.extract_if(.., |(active, _)| active.order.claim == claim) {
            active.free_antenna(view, out);
        }
    }

    /// `station` has turned an antenna to the downlink of `claim`, which may have `waited_until` now.
    pub(super) fn granted(
        &mut self,
        claim: Claim,
        station: NodeId,
        waited_until: Option<Time>,
        out: &mut Outbox,
    ) {
        let is_sending = self.position(claim).is_some();
        match self.calling.iter_mut().find(|(active, _)| active.order.claim == claim) {
            Some((active, is_granted)) => {
                *is_granted = true;
                self.antenna_waits.extend(waited_until.map(|time| (active.step().node, time)));
            }
            None if is_sending => {}
            None => out.send(Key::Manager(Domain::Station(station)), Message::FreeAntenna(claim)),
        }
    }

    /// Whether a wait for an antenna has held up the downlink `step`, or one before it in the same pass.
    pub(super) fn has_waited_for_antenna(&self, step: &Scheduled) -> bool {
        const LONGEST_PASS: Span = Span::from_nanos(1_200_000_000_000);
        let waited_until = self.antenna_waits.get(&step.node);
        step.resource == Resource::Downlink
            && waited_until.is_some_and(|&time| time + LONGEST_PASS >= step.interval.start)
    }

    pub(super) fn holds(&self, claim: Claim) -> bool {
        self.waiting.keys().any(|key| key.1 == claim)
            || self.occupying().any(|active| active.order.claim == claim)
    }

    /// Removes the first waiting task for which `fault` gives a failure.
    pub(super) fn evict(
        &mut self,
        fault: impl Fn(&ActiveTask) -> Option<Failure>,
    ) -> Option<StepExit> {
        let (key, failure) =
            self.waiting.iter().find_map(|(&key, active)| Some((key, fault(active)?)))?;
        Some(self.waiting.remove(&key)?.failing(failure))
    }

    /// Starts one step that is due and whose resource is idle, if there is one. If its processor is
    /// too hot for it, that starts to cool instead. If it needs an antenna, it asks.
    ///
    /// The data leaves at once if the step cannot start, or is a hop from which it goes straight on.
    pub(super) fn start_next(
        &mut self,
        ledger: &mut Ledger,
        hardware: &mut Hardware,
        hazards: &Hazards,
        view: &View,
        out: &mut Outbox,
    ) -> Option<Option<StepExit>> {
        let has_waited_enough = |(active, is_granted): &(ActiveTask, bool)| {
            *is_granted || view.now() >= active.order.task.deadline
        };
        let mut active = match self.calling.iter().position(has_waited_enough) {
            Some(position) => self.calling.remove(position).0,
            None => {
                let mut due = self.waiting.iter().take_while(|(key, _)| key.0 <= view.now());
                let (&key, _) = due.find(|(_, active)| self.is_idle(active.step(), view))?;
                let active = self.waiting.remove(&key)?;
                if let Some(station) = active.listener(view) {
                    self.call(station, active, out);
                    return Some(None);
                }
                active
            }
        };
        let ActiveTask { order, data } = &mut active;
        let step = &order.trajectory.steps[data.step];
        let started = if view.now() > order.task.deadline {
            Err(Failure::recoverable(DEADLINE).into())
        } else {
            start_step(order, data, ledger, hardware, hazards, view, out)
        };
        let mut started = match started {
            Ok(started) => started,
            Err(NotStarted::Failed(failure)) => {
                active.free_antenna(view, out);
                return Some(Some(active.failing(failure)));
            }
            Err(NotStarted::Cooling(until)) => {
                self.cooling.insert(step.node, until);
                self.waiting.insert((step.interval.start, order.claim), active);
                out.wake(until, Timer::Dispatch);
                return Some(None);
            }
        };
        // The ledger gets the planned length. The real one would show planners the future.
        let expected = Interval::lasting(view.now(), step.interval.length());
        ledger.begin(view.world(), step, expected, started.power_w);
        self.has_strayed |= expected != step.interval;
        self.has_real_processor = hardware.backend.is_none();
        if self.ends_on_timer(step) {
            out.wake(started.interval.end.max(data.accounted), Timer::StepEnd(order.claim));
        }
        started.is_passed_on = started.failure.is_none() && active.goes_straight_on(view);
        let onward = started.is_passed_on.then(|| {
            let mut onward = active.clone();
            onward.charge(&started, view);
            onward.data.step += 1;
            onward.data.arrived = view.now();
            StepExit { active: onward, result: None }
        });
        self.running.push((active, started));
        Some(onward)
    }

    /// A real processor says itself when it is done. Every other step ends on a timer.
    fn ends_on_timer(&self, step: &Scheduled) -> bool {
        !(self.has_real_processor
            && matches!(step.action, Action::Compute { .. } | Action::Code(_)))
    }

    fn call(&mut self, station: Key, active: ActiveTask, out: &mut Outbox) {
        let (claim, until) = (active.order.claim, active.order.task.deadline);
        out.send(station, Message::AskAntenna { claim, sender: active.step().node, until });
        out.wake(until, Timer::Dispatch);
        self.calling.push((active, false));
    }

    /// Tells the ledger of the steps that are still running past their planned length, and of those that
    /// are over and only wait: for the hop before them on a held path, or for a host that lags.
    pub(super) fn note_overruns(&self, ledger: &mut Ledger, view: &View) {
        for (active, StartedStep { interval, power_w, failure, .. }) in &self.running {
            let knows_its_end = failure.is_some() || self.ends_on_timer(active.step());
            if knows_its_end && interval.end < view.now() {
                ledger.begin(view.world(), active.step(), *interval, *power_w);
            } else if interval.start + active.step().interval.length() <= view.now() {
                let so_far = Interval::new(interval.start, view.now() + Span::from_nanos(1));
                ledger.begin(view.world(), active.step(), so_far, *power_w);
            }
        }
    }

    /// Corrects the step that a real processor has run to the time that it took.
    pub(super) fn computed(
        &mut self,
        request: ComputeRequest,
        result: Result<(Interval, Option<Inference>), Reason>,
        view: &View,
    ) {
        let Some(position) = self.position(request.claim) else { return };
        let (active, started) = &mut self.running[position];
        active.data.payload = request.payload;
        match result {
            Ok((interval, inference)) => {
                started.interval = interval;
                started.inference = inference;
            }
            Err(reason) => {
                started.interval.end = view.now();
                started.failure = Some(backend_failure(reason));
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
    ) -> Option<StepExit> {
        let (mut active, mut started) = self.running.swap_remove(self.position(claim)?);
        active.free_antenna(view, out);
        let (step, StartedStep { interval, power_w, .. }) = (active.step(), &started);
        let booked = ledger.nodes().iter().find(|node| node.node() == step.node);
        let booking = booked.and_then(|node| node.calendar(step.resource).find(step.interval));
        if booking.is_some_and(|booking| booking.actual != Some(*interval)) {
            ledger.begin(view.world(), step, *interval, *power_w);
            self.has_strayed |= *interval != step.interval;
        }
        if self.ends_on_timer(step) {
            add_lag(&mut started, &active, view.now());
        }
        out.send(Key::Records, Message::Ran(active.charge(&started, view).into()));

        let StartedStep { inference, failure, is_passed_on, .. } = started;
        if is_passed_on {
            return None;
        }
        if let Some(failure) = failure {
            return Some(active.failing(failure));
        }
        let ActiveTask { order, data } = &mut active;
        data.step += 1;
        data.arrived = data.accounted;
        if inference.is_some() {
            // Only the result travels on.
            data.inference = inference;
            data.payload.activation = Vec::new();
            data.payload.files = Vec::new();
        }
        let no_result =
            || backend_failure(Reason::new(BACKEND).with_detail("the last layer gave no result"));
        let is_last = data.step == order.trajectory.steps.len();
        let result = is_last.then(|| data.inference.take().ok_or_else(no_result));
        Some(StepExit { active, result })
    }

    /// The running step of `claim` that ends first. Only on a held path are there several.
    fn position(&self, claim: Claim) -> Option<usize> {
        let own = self.running.iter().enumerate().filter(|(_, it)| it.0.order.claim == claim);
        own.min_by_key(|(_, it)| it.0.data.step).map(|(position, _)| position)
    }

    /// The tasks whose step has its resource.
    fn occupying(&self) -> impl Iterator<Item = &ActiveTask> + Clone {
        self.running.iter().map(|it| &it.0).chain(self.calling.iter().map(|it| &it.0))
    }

    fn is_idle(&self, step: &Scheduled, view: &View) -> bool {
        let mut busy = self.occupying().map(ActiveTask::step).filter(|it| it.node == step.node);
        let is_held_back = if step.resource == Resource::Processor {
            self.cooling.get(&step.node).is_some_and(|&until| view.now() < until)
        } else {
            let sending = busy.clone().filter(|other| other.resource != Resource::Processor);
            view.terminals().is_some_and(|terminals| sending.count() >= terminals as usize)
        };
        !is_held_back && !busy.any(|other| other.resource == step.resource)
    }
}

/// Makes a step as late as its timer, which has only come `now` if its host has fallen behind the wall
/// clock. The step keeps its length and its draw: the task has waited, or was on a link. The ledger keeps
/// the earlier time, since it may have charged the battery for that already.
fn add_lag(started: &mut StartedStep, active: &ActiveTask, now: Time) {
    let Interval { start, end } = started.interval;
    let lag = now - end.max(active.data.accounted);
    if lag <= Span::ZERO || started.failure.is_some() {
        return;
    }
    if active.step().resource == Resource::Processor {
        started.interval = Interval::new(start + lag, end + lag);
    } else {
        started.delay = started.delay.max(lag);
    }
}
