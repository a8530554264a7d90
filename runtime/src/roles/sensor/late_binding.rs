//! Work that lies far ahead is booked late.
//!
//! Every price and every commit reads a resource's bookings, so booking a day's backlog at its release would
//! take time with the square of its length. Instead, a task that has time and whose plan would join a long
//! queue waits in the source's [`Backlog`](super::backlog::Backlog), and is planned again when that queue has
//! become short. If only its way down is so far ahead, its work in orbit is booked at once.

use iapetus_core::{
    Cursor, Interval, Plan, Queue, Reason, Refusal, Scheduled, Situation, Span, Step, SwarmId,
    Task, TaskId, Trajectory, View,
};

use super::SensingSatellite;
use super::backlog::{Jam, Kind, Place};
use super::filter_first;
use super::open::{Fate, OpenTask, TaskPhase};
use crate::message::Timer;
use crate::reasons::DEADLINE;
use crate::roles::{Context, way_down};

impl OpenTask {
    pub(super) fn kind(&self, situation: &Situation) -> Kind {
        let Cursor { holder, layers_done, needs_filter, .. } = self.cursor(situation);
        Kind { class: self.task.class, holder, layers_done, needs_filter }
    }
}

impl SensingSatellite {
    /// Commits `plan`, or as much of it as is near. It has this `trajectory` on the task's `view`.
    pub(super) fn commit_what_is_near(
        &mut self,
        mut open: OpenTask,
        swarm: SwarmId,
        plan: Plan,
        trajectory: &Trajectory,
        view: &View,
        context: &mut Context<'_>,
    ) {
        // A short deadline keeps a queue short by itself.
        if !open.task.is_patient() {
            return self.commit(open, swarm, plan, context);
        }
        let overtaking = plan.overtakes.map(|work| view.view_overtaking(&open.task, work));
        let view = overtaking.as_ref().unwrap_or(view);
        let from = open.cursor(context);
        let is_queued =
            trajectory.steps.first().is_some_and(|step| step.interval.start > from.ready);
        if is_queued
            && let Some((head, rest)) = filter_first::split(&plan, from, view)
            && let Ok(priced) = view.price(&open.task, from, &head)
            && self.first_jam(&mut open, &head, &priced, view).is_none()
        {
            open.after_filter = Some(rest.into());
            return self.commit(open, swarm, head, context);
        }
        let jammed = self.first_jam(&mut open, &plan, trajectory, view);
        let Some((index, jam)) = jammed else { return self.commit(open, swarm, plan, context) };
        // The runtime would not know when a plan that waits on its way means its data to go.
        let is_wait = |step: &Step| matches!(step, Step::Wait { .. });
        let waits = plan.steps.iter().skip_while(|step| is_wait(step)).any(is_wait);
        if !waits && way_down::start(trajectory, view.topology()).is_some_and(|it| it <= index) {
            open.leaves_out_way_down = true;
            open.way_down_bytes =
                way_down::unfinished_bytes(trajectory, self.source, view.topology());
            return self.commit(open, swarm, plan, context);
        }
        context.wake(jam.until, Timer::Dispatch);
        let kind = open.kind(context);
        self.join_line(open, context);
        self.backlog.set_jam(kind, Some(jam), context.now());
    }

    /// The first step of a `plan` for `open` that should wait, by its number in the `trajectory`.
    fn first_jam(
        &mut self,
        open: &mut OpenTask,
        plan: &Plan,
        trajectory: &Trajectory,
        view: &View,
    ) -> Option<(usize, Jam)> {
        let mut steps = trajectory.steps.iter().enumerate();
        steps.find_map(|(index, step)| {
            // A later part of a transfer is behind the first anyway.
            let before = &trajectory.steps[..index];
            let is_alike = |it: &Scheduled| (it.node, it.resource) == (step.node, step.resource);
            let jam = (!before.iter().any(is_alike)).then(|| self.jam(open, plan, step, view));
            Some((index, jam??))
        })
    }

    /// What `step` of a `plan` for `open` should wait for, if anything.
    fn jam(
        &mut self,
        open: &mut OpenTask,
        plan: &Plan,
        step: &Scheduled,
        view: &View,
    ) -> Option<Jam> {
        let Scheduled { node, resource, interval, .. } = *step;
        let booked = view.node(node).calendar(resource).after(view.now());
        let before = booked.partition_point(|it| it.planned.start < interval.start);
        if before >= Queue::MOST_BOOKED {
            return Some(Jam {
                node,
                resource,
                until: booked[before - Queue::MOST_BOOKED / 2].until,
            });
        }
        // It may fill a gap, but must not take the end of the queue from a task that has waited for that.
        let is_at_end = before == booked.len() && plan.overtakes.is_none();
        let (first, jam) = self.backlog.first_for(node, resource).filter(|_| is_at_end)?;
        (first < self.place(open, view)).then_some(jam)
    }

    /// The place of `open` in a line. The policy is asked for its rank only once.
    fn place(&mut self, open: &mut OpenTask, situation: &Situation) -> Place {
        let task = &open.task;
        let rank = *open.rank.get_or_insert_with(|| {
            // Adding zero turns -0 into 0. The bits of a negative number run the wrong way.
            let bits = (self.policy.rank(task, &situation.view(task)) + 0.0).to_bits() as i64;
            if bits < 0 { bits ^ i64::MAX } else { bits }
        });
        Place { minus_priority: -task.priority, turn: open.turn, rank, task: task.id }
    }

    /// Whether `open` has no reason to be tried before the tasks of its kind that are waiting already.
    pub(super) fn belongs_in_line(&mut self, open: &mut OpenTask, situation: &Situation) -> bool {
        let needs = |task: &Task| (task.allowance(), task.value, task.input_bytes);
        if self.backlog.is_empty() {
            return false;
        }
        let ends = self.backlog.ends_of(open.kind(situation));
        let alike = ends.filter(|(_, last)| needs(&last.task) == needs(&open.task));
        alike.map(|(first, _)| first).is_some_and(|first| first < self.place(open, situation))
    }

    pub(super) fn join_line(&mut self, mut open: OpenTask, context: &mut Context<'_>) {
        let phase = TaskPhase::InLine(open.kind(context), self.place(&mut open, context));
        self.park(open, phase, context);
    }

    /// Puts a task back in line that has lost every race for its time, and lets the winner finish. Two sources
    /// that refill their queues at one instant race for the same antenna with each task. The pause differs by
    /// source, so that they do not meet again.
    pub(super) fn stand_back(&mut self, open: OpenTask, context: &mut Context<'_>) {
        let pause = Span::from_secs(1.0 + 1e-3 * f64::from(self.source.0 % 1000));
        self.backlog.paused_until = context.now() + pause;
        context.wake(self.backlog.paused_until, Timer::Dispatch);
        let kind = open.kind(context);
        self.join_line(open, context);
        self.backlog.set_jam(kind, None, context.now());
    }

    /// Keeps `open` for its policy, and plans it again at the time of the `reason`, if that has one.
    pub(super) fn hold(&mut self, open: OpenTask, reason: &Reason, context: &mut Context<'_>) {
        if let Some(until) = reason.until.filter(|&until| until < open.task.deadline) {
            if until <= context.now() {
                let detail =
                    format!("it holds the task until {until} s, which is not in the future");
                let reason = Reason::new(Refusal::INVALID_PLAN).with_detail(detail);
                return self.give_up(open, reason, context);
            }
            context.wake(until, Timer::HoldOver(open.task.id));
        }
        self.park(open, TaskPhase::Held(reason.until), context);
    }

    /// Puts `open` in the backlog, from which its deadline takes it at the latest.
    pub(super) fn park(&mut self, mut open: OpenTask, phase: TaskPhase, context: &mut Context<'_>) {
        if !std::mem::replace(&mut open.has_waited, true) {
            context.wake(open.task.deadline, Timer::Discard(open.task.id));
        }
        if context.now() >= open.task.deadline {
            open.phase = phase;
            return self.expire(open, context);
        }
        if !open.is_stored && open.last_failure.is_none() {
            open.ask_to_store(context);
        }
        (open.phase, open.tries) = (phase, 0);
        self.backlog.insert(open);
    }

    /// Ends a task that has waited until its deadline.
    pub(super) fn expire(&mut self, open: OpenTask, context: &mut Context<'_>) {
        let record = match open.phase {
            TaskPhase::Held(_) => open.dropped(Reason::hold()),
            _ => open.abandoned(Reason::new(DEADLINE)),
        };
        self.publish(&open, record, context);
    }

    /// Goes on with a task whose plan has ended early, as a review has asked or else as any other.
    pub(super) fn go_on(&mut self, mut open: OpenTask, context: &mut Context<'_>) {
        let was_waiting = !matches!(open.phase, TaskPhase::Running { .. });
        open.tries = 0;
        match open.fate.take() {
            Some(Fate::Drop(reason)) => {
                self.discard_kept(&open, context);
                self.publish(&open, open.dropped(reason), context);
            }
            _ if open.last_failure.is_some() && open.recovery_point().is_none() && !was_waiting => {
                self.start_over(open, context)
            }
            Some(Fate::Hold) => self.park(open, TaskPhase::Held(None), context),
            Some(Fate::Plan) => {
                (open.is_bound_for_ground, open.after_filter) = (false, None);
                let kind = open.kind(context);
                self.join_line(open, context);
                self.backlog.set_jam(kind, None, context.now());
            }
            None if self.belongs_in_line(&mut open, context) => self.join_line(open, context),
            None => self.screen(open, context),
        }
    }

    pub(super) fn end_hold(&mut self, task: TaskId, context: &mut Context<'_>) {
        let is_over = |open: &mut OpenTask| matches!(open.phase, TaskPhase::Held(Some(until)) if until <= context.now());
        if self.backlog.get_mut(task).is_some_and(is_over)
            && let Some(open) = self.backlog.remove(task)
        {
            self.release(open, context);
        }
    }
}

/// The way down that was left out of a plan: to the station that has the data at `from` first, which runs
/// the layers that leave `tokens`.
pub(super) fn plan_way_down(
    task: &Task,
    from: Cursor,
    tokens: &[u16],
    view: &View,
) -> Result<Plan, Reason> {
    let within = Interval::new(from.ready, task.deadline);
    let hop = view.downlink(from.holder, from.bytes(view.costs()), within);
    let station = hop.ok_or(Reason::new(DEADLINE))?.to;
    Ok(Plan::new().send(station).compute(station, tokens))
}
