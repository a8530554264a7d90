//! What a learner's plan is worth, worked out as soon as it is made, so that a step can be paid for its
//! own decision.
//!
//! The quality is the true one, from the run's backend. The times and the energy are as priced, so a
//! later fault or fluctuation is not in a verdict.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use iapetus_core::{
    Action, BatteryOutlook, Candidate, Capture, Content, Feed, FeedError, Inference, Payload, Plan,
    Reason, Scheduled, Segment, Span, Task, TaskId, Trajectory, View,
};
use iapetus_runtime::{Backends, Outcome, process};

use super::hook::PolicyHook;
use super::prepared::Experiment;
use crate::plugins::external::Link;

/// The content of each task that has not ended.
#[derive(Clone, Default)]
struct Contents(Arc<Mutex<BTreeMap<TaskId, Content>>>);

impl Contents {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<TaskId, Content>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Judge {
    link: Rc<Link>,
    contents: Contents,
    backends: RefCell<Backends>,
}

impl Judge {
    /// Makes `experiment` send a verdict over `link` after every plan.
    pub(super) fn attach(mut experiment: Experiment, link: Rc<Link>) -> (Experiment, Rc<Self>) {
        let contents = Contents::default();
        experiment.built.feed = Box::new(TappedFeed(experiment.built.feed, contents.clone()));
        let backends = Backends::new(Rc::new(experiment.simulated_backends())).into();
        let judge = Rc::new(Self { link, contents, backends });
        experiment.add_hook(judge.clone());
        (experiment, judge)
    }

    pub(super) fn forget(&self, task: TaskId) {
        self.contents.lock().remove(&task);
    }

    fn verdict(&self, task: &Task, plan: Option<&Plan>, view: &View) -> (Outcome, Option<f64>) {
        let Some(priced) = plan.and_then(|plan| view.price(task, view.origin(task), plan).ok())
        else {
            return (Outcome::Rejected, None);
        };
        let Some(inference) = self.infer(task, &priced, view) else {
            return (Outcome::Failed, None);
        };
        let latency = priced.finish - task.release;
        let cost = view.model().objective.cost(task, latency, priced.battery_j, inference.loss());
        let is_good = view.model().meets_target(task, &inference);
        (if is_good { Outcome::Accomplished } else { Outcome::LowQuality }, Some(cost))
    }

    fn infer(&self, task: &Task, priced: &Trajectory, view: &View) -> Option<Inference> {
        let mut payload = Payload::new(self.contents.lock().get(&task.id)?.clone());
        let (mut backends, mut inference) = (self.backends.borrow_mut(), None);
        let is_backends =
            |step: &&Scheduled| matches!(step.action, Action::Compute { .. } | Action::Code(_));
        for step in priced.steps.iter().filter(is_backends) {
            let (mode, _) = view.world().mode(step.node, step.interval.start);
            let backend = backends.get(view.model().assignment(step.node, view.model_number()));
            inference = process(backend, &step.action, mode, &mut payload).ok()?.inference;
        }
        inference
    }
}

impl PolicyHook for Judge {
    fn planned(&self, task: &Task, _: &Candidate, view: &View, plan: &Result<Plan, Reason>) {
        let (outcome, cost) = self.verdict(task, plan.as_ref().ok(), view);
        // If the learner is gone, the next call to it ends the run.
        let _ = self.link.send_verdict(task.id, outcome, cost);
    }
}

/// A feed that notes each task's content on its way to the run.
struct TappedFeed(Box<dyn Feed>, Contents);

impl Feed for TappedFeed {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        self.0.segment(index)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        let capture = self.0.capture(index)?;
        self.1.lock().extend(capture.iter().map(|it| (it.task.id, it.content.clone())));
        Ok(capture)
    }

    fn look_ahead(&self) -> Span {
        self.0.look_ahead()
    }

    fn battery_outlook(&self) -> BatteryOutlook {
        self.0.battery_outlook()
    }
}
