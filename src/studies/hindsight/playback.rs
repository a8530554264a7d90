//! The policy that takes a schedule through the runtime, where faults and late views can still spoil it.

use std::collections::BTreeSet;
use std::rc::Rc;

use iapetus_core::{
    Candidate, Cursor, Ending, Mode, Offer, Plan, Policy, Queue, Reason, Step, Task, TaskId, Time,
    View, Wake,
};

use super::schedule::Schedule;

/// What is to become of each task.
#[derive(Clone, Default)]
pub(super) struct Script {
    /// Without one, the stand-in plans every task that is not turned away.
    pub(super) schedule: Option<Rc<Schedule>>,
    /// Those that get no plan.
    pub(super) turned_away: BTreeSet<TaskId>,
}

pub(super) struct Playback {
    pub(super) script: Rc<Script>,
    /// It plans the tasks whose steps no longer fit.
    pub(super) stand_in: Box<dyn Policy>,
}

impl Playback {
    /// What the script has for the data at `from`, unless it is left to the stand-in.
    fn scripted(&self, task: &Task, from: Cursor, view: &View) -> Option<Result<Plan, Reason>> {
        if self.script.turned_away.contains(&task.id) {
            return Some(Err(Reason::new("room_for_others")));
        }
        let way = self.script.schedule.as_ref()?.way(task)?;
        let leg = way.legs.iter().find(|leg| leg.starts_at(&from))?;
        // The runtime books only what is near, and would put the rest in an order of its own.
        let due = leg.trajectory.steps.first()?.interval.start - view.lead() * 2;
        if task.is_patient() && due > view.now() {
            return Some(Err(Reason::hold_until(due)));
        }
        let plan = leg.timed_plan(view.costs());
        let timed = view.price(task, from, &plan).ok()?;
        // A plan that waits is booked whole or not at all, so one that need not wait is better off without.
        let mut plain = plan.clone();
        plain.steps.retain(|step| !matches!(step, Step::Wait { .. }));
        let is_same = view.price(task, from, &plain).is_ok_and(|it| it.steps == timed.steps);
        Some(Ok(if is_same { plain } else { plan }))
    }
}

impl Policy for Playback {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let own = Candidate::new(view.topology().swarm_of(task.source), Mode::GroundAssisted);
        match self.scripted(task, view.origin(task), view) {
            Some(answer) => answer.map(|_| vec![own]),
            None => self.stand_in.screen(task, view),
        }
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.scripted(task, view.origin(task), view)
            .unwrap_or_else(|| self.stand_in.plan(task, candidate, view))
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        self.stand_in.select(task, offers, view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        self.scripted(task, from, view)
            .unwrap_or_else(|| self.stand_in.resume(task, from, tokens, view))
    }

    fn rank(&mut self, task: &Task, view: &View) -> f64 {
        let Some(schedule) = &self.script.schedule else { return self.stand_in.rank(task, view) };
        let last = schedule.way(task).and_then(|way| way.steps().last());
        last.map_or(Time::MAX, |step| step.interval.end).secs()
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        self.stand_in.review(wake, queue, view);
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        self.stand_in.ended(task, ending);
    }
}
