//! An experiment that shows whether a policy's `plan` counts on what its `ended` has learnt.
//!
//! In a run it cannot, since they are called on different instances, so such a policy silently never
//! learns. Here each source gets a *twin*: one more instance, which is shown all of that source's
//! calls, and which makes the plans. If the run depends on whether the twins hear `ended`, then
//! `plan` reads something that `ended` writes.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus_core::{
    Candidate, Cursor, Ending, NodeId, Offer, Plan, Policy, Queue, Reason, Task, View, Wake,
};

use crate::Experiment;

/// Makes the twins of the sources plan in place of the leaders of `experiment`.
pub(super) fn plan_with_twins(experiment: &mut Experiment, hear_endings: bool) {
    let make = experiment.policy.clone();
    let twins = Rc::new(Twins { make: make.clone(), hear_endings, by_source: RefCell::default() });
    experiment.policy = Rc::new(move || Box::new(WithTwins { own: make(), twins: twins.clone() }));
}

struct Twins {
    make: Rc<dyn Fn() -> Box<dyn Policy>>,
    hear_endings: bool,
    by_source: RefCell<BTreeMap<NodeId, Box<dyn Policy>>>,
}

impl Twins {
    fn call<T>(&self, task: &Task, call: impl FnOnce(&mut dyn Policy) -> T) -> T {
        call(self.by_source.borrow_mut().entry(task.source).or_insert_with(&*self.make).as_mut())
    }
}

/// An actor's instance. A twin's answers count only for `plan`; the other calls keep its state whole.
struct WithTwins {
    own: Box<dyn Policy>,
    twins: Rc<Twins>,
}

impl Policy for WithTwins {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let _ = self.twins.call(task, |twin| twin.screen(task, view));
        self.own.screen(task, view)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.twins.call(task, |twin| twin.plan(task, candidate, view))
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        let _ = self.twins.call(task, |twin| twin.select(task, offers, view));
        self.own.select(task, offers, view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        self.own.resume(task, from, tokens, view)
    }

    fn rank(&mut self, task: &Task, view: &View) -> f64 {
        self.twins.call(task, |twin| twin.rank(task, view));
        self.own.rank(task, view)
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        if let Some(first) = queue.tasks().first() {
            self.twins.call(&first.task, |twin| twin.review(wake, &mut queue.clone(), view));
        }
        self.own.review(wake, queue, view);
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        if self.twins.hear_endings {
            self.twins.call(task, |twin| twin.ended(task, ending));
        }
        self.own.ended(task, ending);
    }
}
