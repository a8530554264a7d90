//! Watching a policy at work without changing what it decides.

use std::rc::Rc;

use iapetus_core::{
    Candidate, Cursor, Ending, Offer, Plan, Policy, Queue, Reason, Task, TaskId, View, Wake,
};

/// One of a policy's methods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    Screen,
    Plan,
    Select,
    Resume,
    Rank,
    Review,
    Ended,
    Explain,
    Save,
    Restore,
}

/// Is told of the calls to every instance of a policy.
#[allow(unused_variables)]
pub(crate) trait PolicyHook {
    /// A call is about to be made.
    fn entered(&self, call: Call, task: Option<TaskId>) {}

    /// A call has returned.
    fn left(&self, call: Call, task: Option<TaskId>) {}

    /// `screen` has `found` these candidates. The hook may ask `policy` for more.
    fn screened(
        &self,
        policy: &mut dyn Policy,
        task: &Task,
        view: &View,
        found: &Result<Vec<Candidate>, Reason>,
    ) {
    }

    /// `plan` has answered for one candidate.
    fn planned(&self, task: &Task, asked: &Candidate, view: &View, plan: &Result<Plan, Reason>) {}

    /// `select` has chosen among `offers`.
    fn selected(&self, task: &Task, offers: &[Offer], choice: &Result<usize, Reason>) {}

    /// `resume` has answered.
    fn resumed(&self, task: &Task, view: &View, plan: &Result<Plan, Reason>) {}

    /// `review` has said what it wants done with the `queue`.
    fn reviewed(&self, wake: Wake, queue: &Queue, view: &View) {}
}

/// `policy`, with every call reported to `hook`.
pub(super) struct HookedPolicy {
    pub(super) policy: Box<dyn Policy>,
    pub(super) hook: Rc<dyn PolicyHook>,
}

impl dyn PolicyHook {
    fn around<T>(&self, call: Call, task: Option<&Task>, work: impl FnOnce() -> T) -> T {
        let task = task.map(|task| task.id);
        self.entered(call, task);
        let answer = work();
        self.left(call, task);
        answer
    }
}

impl Policy for HookedPolicy {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let found = self.hook.around(Call::Screen, Some(task), || self.policy.screen(task, view));
        self.hook.screened(self.policy.as_mut(), task, view, &found);
        found
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let plan =
            self.hook.around(Call::Plan, Some(task), || self.policy.plan(task, candidate, view));
        self.hook.planned(task, candidate, view, &plan);
        plan
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        let choice =
            self.hook.around(Call::Select, Some(task), || self.policy.select(task, offers, view));
        self.hook.selected(task, offers, &choice);
        choice
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        let plan = self
            .hook
            .around(Call::Resume, Some(task), || self.policy.resume(task, from, tokens, view));
        self.hook.resumed(task, view, &plan);
        plan
    }

    fn rank(&mut self, task: &Task, view: &View) -> f64 {
        self.hook.around(Call::Rank, Some(task), || self.policy.rank(task, view))
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        self.hook.around(Call::Review, None, || self.policy.review(wake, queue, view));
        self.hook.reviewed(wake, queue, view);
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        self.hook.around(Call::Ended, Some(task), || self.policy.ended(task, ending));
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        self.hook.around(Call::Explain, Some(task), || self.policy.explain(task, view))
    }

    fn save(&self) -> Vec<u8> {
        self.hook.around(Call::Save, None, || self.policy.save())
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        self.hook.around(Call::Restore, None, || self.policy.restore(state))
    }
}
