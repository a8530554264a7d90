//! Running booked steps, one at a time on each resource.

use std::collections::BTreeMap;

use iapetus_core::limits::Radios;
use iapetus_core::{
    Claim, Demand, Domain, Inference, Interval, Ledger, NodeId, Reason, Resource, Scheduled,
    Situation, Span, Time,
};
use serde::{Deserialize, Serialize};

use super::active::{ActiveTask, StepExit};
use super::step::{Failure, NotStarted, StartedStep, backend_failure, is_for_backend, start_step};
use crate::Hazards;
use crate::key::Key;
use crate::message::{ComputeRequest, Message, Timer};
use crate::reasons::{DEADLINE, PART_CUT_SHORT};
use crate::roles::{Context, Hardware};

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
    /// The processors that have had to rest before their next step, and until when.
    #[serde(default, rename = "cooling")]
    resting: BTreeMap<NodeId, Time>,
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

/// What has come of [`Execution::start_next`].
pub(super) enum Turn {
    /// No step can start now.
    NoneDue,
    /// One has started, or has begun to wait for something else.
    Taken,
    /// One cannot start at all, so its data leaves.
    Failed(StepExit),
}

impl Execution {
    pub(super) fn enqueue(&mut self, active: ActiveTask, context: &mut Context<'_>) {
        let start = active.step().interval.start;
        if start > context.now() {
            context.wake(start, Timer::Dispatch);
        }
        self.waiting.insert((start, active.order.claim), active);
    }

    /// Removes the data of `claim` unless its step is running, and gives it back.
    pub(super) fn cancel(&mut self, claim: Claim, context: &mut Context<'_>) -> Vec<ActiveTask> {
        let waiting = self.waiting.extract_if(.., |&(_, waiting), _| waiting == claim);
        let mut cancelled: Vec<_> = waiting.map(|(_, active)| active).collect();
        for (active, _) in self.calling.extract_if(.., |(active, _)| active.order.claim == claim) {
            active.free_antenna(context);
            cancelled.push(active);
        }
        cancelled
    }

    /// `station` has turned an antenna to the downlink of `claim`, which may have `waited_until` now.
    pub(super) fn granted(
        &mut self,
        claim: Claim,
        station: NodeId,
        waited_until: Option<Time>,
        context: &mut Context<'_>,
    ) {
        let is_sending = self.position(claim).is_some();
        match self.calling.iter_mut().find(|(active, _)| active.order.claim == claim) {
            Some((active, is_granted)) => {
                *is_granted = true;
                self.antenna_waits.extend(waited_until.map(|time| (active.step().node, time)));
            }
            None if is_sending => {}
            None => {
                context.send(Key::Manager(Domain::Station(station)), Message::FreeAntenna(claim))
            }
        }
    }

    /// Whether a wait for an antenna has held up the downlink `step`, or one before it in the same pass.
    pub(super) fn has_waited_for_antenna(&self, step: &Scheduled) -> bool {
        let waited_until = self.antenna_waits.get(&step.node);
        step.resource == Resource::Downlink
            && waited_until.is_some_and(|&time| time + Radios::LONGEST_PASS >= step.interval.start)
    }

    pub(super) fn waiting(&self) -> impl Iterator<Item = &ActiveTask> {
        self.waiting.values()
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
    pub(super) fn start_next(
        &mut self,
        ledger: &mut Ledger,
        hardware: &mut Hardware,
        hazards: &Hazards,
        context: &mut Context<'_>,
    ) -> Turn {
        let has_waited_enough = |(active, is_granted): &(ActiveTask, bool)| {
            *is_granted || context.now() >= active.order.task.deadline
        };
        let mut active = match self.calling.iter().position(has_waited_enough) {
            Some(position) => self.calling.remove(position).0,
            None => {
                let due = self.next_due(ledger, context);
                let Some(active) = due.and_then(|key| self.waiting.remove(&key)) else {
                    return Turn::NoneDue;
                };
                if let Some(station) = active.listener(context) {
                    self.call(station, active, context);
                    return Turn::Taken;
                }
                active
            }
        };
        let ActiveTask { order, data } = &mut active;
        let step = &order.trajectory.steps[data.step];
        // A transfer that runs late is still taking charge, which a gate must count.
        let has_gate = context.power_of(step.node).work_above > 0.0;
        if has_gate {
            self.note_overruns(ledger, context);
        }
        let started = if context.now() > order.task.deadline {
            Err(Failure::recoverable(DEADLINE).into())
        } else {
            start_step(order, data, ledger, hardware, hazards, context)
        };
        let started = match started {
            Ok(started) => started,
            Err(NotStarted::Failed(failure)) => {
                active.free_antenna(context);
                return Turn::Failed(active.failing(failure));
            }
            Err(NotStarted::Resting(until)) => {
                // A gate holds up every step alike, so planners are told. Heat depends on the step.
                if has_gate {
                    ledger.hold_up(context, step.node, until);
                    self.has_strayed = true;
                }
                self.resting.insert(step.node, until);
                self.waiting.insert((step.interval.start, order.claim), active);
                context.wake(until, Timer::Dispatch);
                return Turn::Taken;
            }
        };
        // The ledger gets the planned length. The real one would show planners the future.
        let expected = Interval::lasting(context.now(), step.interval.length());
        ledger.begin(context, step, expected, started.power_w);
        self.has_strayed |= expected != step.interval;
        self.has_real_processor = hardware.backend.is_none();
        if self.ends_on_timer(&active, context) {
            context.wake(started.interval.end, Timer::StepEnd(active.order.claim));
        }
        self.running.push((active, started));
        Turn::Taken
    }

    /// A real processor says itself when it is done. Every other step ends on a timer.
    fn ends_on_timer(&self, active: &ActiveTask, situation: &Situation) -> bool {
        !(self.has_real_processor && is_for_backend(active.step(), &active.order.task, situation))
    }

    fn call(&mut self, station: Key, active: ActiveTask, context: &mut Context<'_>) {
        let (claim, until) = (active.order.claim, active.order.task.deadline);
        context.send(station, Message::AskAntenna { claim, sender: active.step().node, until });
        context.wake(until, Timer::Dispatch);
        self.calling.push((active, false));
    }

    /// Tells the ledger of the steps that are still running past their planned length, and of those that
    /// are over and only wait for a host that lags.
    pub(super) fn note_overruns(&self, ledger: &mut Ledger, situation: &Situation) {
        for (active, StartedStep { interval, power_w, failure, .. }) in &self.running {
            let knows_its_end = failure.is_some() || self.ends_on_timer(active, situation);
            if knows_its_end && interval.end < situation.now() {
                ledger.begin(situation, active.step(), *interval, *power_w);
            } else if interval.start + active.step().interval.length() <= situation.now() {
                let so_far = Interval::new(interval.start, situation.now() + Span::from_nanos(1));
                ledger.begin(situation, active.step(), so_far, *power_w);
            }
        }
    }

    /// Corrects the step that a real processor has run to the time that it took.
    pub(super) fn computed(
        &mut self,
        request: ComputeRequest,
        result: Result<(Interval, Option<Inference>), Reason>,
        situation: &Situation,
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
                started.interval.end = situation.now();
                started.failure = Some(backend_failure(reason));
            }
        }
    }

    /// Ends the running step of `claim`, and charges it to the task.
    pub(super) fn finish(
        &mut self,
        claim: Claim,
        ledger: &mut Ledger,
        context: &mut Context<'_>,
    ) -> Option<StepExit> {
        let (mut active, mut started) = self.running.swap_remove(self.position(claim)?);
        active.free_antenna(context);
        let (step, StartedStep { interval, power_w, .. }) = (active.step(), &started);
        let booked = ledger.nodes().iter().find(|node| node.node() == step.node);
        let booking = booked.and_then(|node| node.calendar(step.resource).find(step.interval));
        if booking.is_some_and(|booking| booking.actual != Some(*interval)) {
            ledger.begin(context, step, *interval, *power_w);
            self.has_strayed |= *interval != step.interval;
        }
        if self.ends_on_timer(&active, context) {
            add_lag(&mut started, &active, context.now());
        }
        let is_cut = started.failure.as_ref().is_some_and(|it| it.reason.code == PART_CUT_SHORT);
        let record = match is_cut && started.sent > 0 {
            true => active.charge_cut_part(&started, context),
            false => active.charge(&started, context),
        };
        context.send(Key::Records, Message::Ran(record.into()));

        let StartedStep { inference, failure, .. } = started;
        if let Some(failure) = failure {
            return Some(active.failing(failure));
        }
        let sequel = active.advance(inference, context);
        Some(StepExit { active, sequel })
    }

    /// The place of `claim` among the running steps.
    fn position(&self, claim: Claim) -> Option<usize> {
        self.running.iter().position(|(active, _)| active.order.claim == claim)
    }

    /// The tasks whose step has its resource.
    fn occupying(&self) -> impl Iterator<Item = &ActiveTask> + Clone {
        self.running.iter().map(|it| &it.0).chain(self.calling.iter().map(|it| &it.0))
    }

    /// Of the waiting steps that are due and that no limit holds back, the first of the highest priority.
    fn next_due(&self, ledger: &Ledger, situation: &Situation) -> Option<(Time, Claim)> {
        let mut running = Vec::new();
        let mut is_free = |wanted: Demand| {
            let is_resting = wanted.resource == Resource::Processor
                && self.resting.get(&wanted.node).is_some_and(|&until| situation.now() < until);
            running.clear();
            running.extend(
                self.occupying().map(|it| it.step().demand()).filter(|it| it.node == wanted.node),
            );
            !is_resting && !ledger.is_in_use(situation, wanted, &running)
        };
        let mut best = None;
        for (&key, active) in self.waiting.iter().take_while(|(key, _)| key.0 <= situation.now()) {
            let priority = active.order.task.priority;
            if best.is_none_or(|(other, _)| priority > other) && is_free(active.step().demand()) {
                best = Some((priority, key));
            }
        }
        best.map(|(_, key)| key)
    }
}

/// Makes a step as late as its timer, which has only come `now` if its host has fallen behind the wall
/// clock. The step keeps its length and its draw: the task has waited, or was on a link. The ledger keeps
/// the earlier time, since it may have charged the battery for that already.
fn add_lag(started: &mut StartedStep, active: &ActiveTask, now: Time) {
    let Interval { start, end } = started.interval;
    let lag = now - end;
    if lag <= Span::ZERO || started.failure.is_some() {
        return;
    }
    if active.step().resource == Resource::Processor {
        started.interval = Interval::new(start + lag, end + lag);
    } else {
        started.delay = started.delay.max(lag);
    }
}
