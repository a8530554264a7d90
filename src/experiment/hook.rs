//! Watching a policy at work without changing what it decides.

use std::rc::Rc;

use iapetus_core::{Candidate, Cursor, Ending, Offer, Plan, Policy, Reason, Task, TaskId, View};

use crate::PolicyFactory;

/// One of a policy's methods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    Screen,
    Plan,
    Select,
    Resume,
    Ended,
    Explain,
    Save,
    Restore,
}

/// Is told of the calls to every instance of a policy.
#[allow(unused_variables)]
pub(crate) trait Onlooker {
    fn entered(&self, call: Call, task: Option<TaskId>) {}
    fn left(&self, call: Call, task: Option<TaskId>) {}
    fn screened(
        &self,
        policy: &mut dyn Policy,
        task: &Task,
        view: &View,
        found: &Result<Vec<Candidate>, Reason>,
    ) {
    }
    fn planned(&self, task: &Task, asked: &Candidate, view: &View, plan: &Result<Plan, Reason>) {}
    fn selected(&self, task: &Task, offers: &[Offer], choice: &Result<usize, Reason>) {}
}

/// `policy`, under the eyes of `onlooker`.
pub(crate) fn watched(policy: PolicyFactory, onlooker: Rc<dyn Onlooker>) -> PolicyFactory {
    Box::new(move || Box::new(Watched { policy: policy(), onlooker: onlooker.clone() }))
}

struct Watched {
    policy: Box<dyn Policy>,
    onlooker: Rc<dyn Onlooker>,
}

impl dyn Onlooker {
    fn around<T>(&self, call: Call, task: Option<&Task>, work: impl FnOnce() -> T) -> T {
        let task = task.map(|task| task.id);
        self.entered(call, task);
        let answer = work();
        self.left(call, task);
        answer
    }
}

impl Policy for Watched {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let found =
            self.onlooker.around(Call::Screen, Some(task), || self.policy.screen(task, view));
        self.onlooker.screened(self.policy.as_mut(), task, view, &found);
        found
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let plan = self
            .onlooker
            .around(Call::Plan, Some(task), || self.policy.plan(task, candidate, view));
        self.onlooker.planned(task, candidate, view, &plan);
        plan
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        let choice = self
            .onlooker
            .around(Call::Select, Some(task), || self.policy.select(task, offers, view));
        self.onlooker.selected(task, offers, &choice);
        choice
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        self.onlooker
            .around(Call::Resume, Some(task), || self.policy.resume(task, from, tokens, view))
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        self.onlooker.around(Call::Ended, Some(task), || self.policy.ended(task, ending));
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        self.onlooker.around(Call::Explain, Some(task), || self.policy.explain(task, view))
    }

    fn save(&self) -> Vec<u8> {
        self.onlooker.around(Call::Save, None, || self.policy.save())
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        self.onlooker.around(Call::Restore, None, || self.policy.restore(state))
    }
}
