//! What a learner's plan is worth, worked out as soon as it is made, so that a step can be paid for its
//! own decision.
//!
//! The quality is the true one, from the run's backend. The times and the energy are as priced, so a
//! later fault or fluctuation is not in a verdict. Stages that have no plan yet count with their mean.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use iapetus_core::{
    Action, Answer, BatteryOutlook, Candidate, Capture, Content, End, EndKind, Feed, FeedError,
    Inference, Ingress, Payload, Plan, Reason, Scheduled, Segment, Span, Task, TaskId, Trajectory,
    Truth, View,
};
use iapetus_runtime::{Backends, Outcome, process};

use super::hook::PolicyHook;
use super::prepared::Experiment;
use crate::plugins::external::Link;

/// The hidden parts of each task that has not ended.
#[derive(Clone, Default)]
struct Contents(Arc<Mutex<BTreeMap<TaskId, (Content, Truth)>>>);

impl Contents {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<TaskId, (Content, Truth)>> {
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
        if let Some(end) = self.end_by_answers(task, &priced, view) {
            let (latency, battery_j) = (end.finish - task.release, priced.battery_j_at(&end));
            let cost = view.model().objective.cost(task, latency, battery_j, 1.0 - end.quality);
            let outcome = match end.is_missed {
                false => Outcome::Accomplished,
                true if end.finish >= task.deadline => Outcome::Late,
                true => Outcome::LowQuality,
            };
            return (outcome, Some(cost));
        }
        let Some(inference) = self.infer(task, &priced, view) else {
            return (Outcome::Failed, None);
        };
        let latency = priced.finish - task.release;
        let cost = view.model().objective.cost(task, latency, priced.battery_j, inference.loss());
        let is_good = view.model().meets_target(task, &inference);
        (if is_good { Outcome::Accomplished } else { Outcome::LowQuality }, Some(cost))
    }

    /// The end that the task really comes to, unless it is one whose quality only a backend can tell.
    fn end_by_answers(&self, task: &Task, priced: &Trajectory, view: &View) -> Option<End> {
        let truth = self.contents.lock().get(&task.id)?.1;
        let early = (1..).zip(&priced.steps).find_map(|(steps, step)| {
            let (number, stage, variant) = view.costs().deciding(&step.action)?;
            match stage.answer(number, variant, &truth) {
                Answer::Drop(how) => Some((steps, EndKind::Dropped(how))),
                Answer::Exit => Some((steps, EndKind::Exit)),
                Answer::GoOn | Answer::RouteTo(_) => None,
            }
        });
        let is_it = |end: &&End| match early {
            Some(early) => early == (end.steps, end.kind),
            None => {
                end.kind == EndKind::MeanRest
                    || (end.kind == EndKind::Complete && !view.costs().is_vit())
            }
        };
        priced.ends.iter().find(is_it).copied()
    }

    fn infer(&self, task: &Task, priced: &Trajectory, view: &View) -> Option<Inference> {
        let mut payload = Payload::new(self.contents.lock().get(&task.id)?.0.clone());
        let (mut backends, mut inference) = (self.backends.borrow_mut(), None);
        payload.is_jpeg = view.costs().ingress == Ingress::Jpeg
            && priced.steps.iter().any(|step| step.action == Action::Resize);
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
        let _ = self.link.send_verdict(task, outcome, cost);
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
        self.1.lock().extend(capture.iter().map(|it| (it.task.id, (it.content.clone(), it.truth))));
        Ok(capture)
    }

    fn look_ahead(&self) -> Span {
        self.0.look_ahead()
    }

    fn battery_outlook(&self) -> BatteryOutlook {
        self.0.battery_outlook()
    }
}
