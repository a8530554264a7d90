//! The stand-in, inside an actor, for a policy in another language.

use std::cell::Cell;
use std::rc::Rc;

use iapetus_core::{
    Candidate, Cursor, Ending, Offer, Plan, Policy, Queue, Reason, Span, Task, View, Wake,
};
use serde::de::DeserializeOwned;
use serde_bytes::{ByteBuf, Bytes};

use super::base_calls::tell_base;
use super::bases::Bases;
use super::context::Context;
use super::link::{Link, LinkError};
use super::protocol::{self as wire, BaseEnding, Decision, OptionalCall, ToPolicy};
use super::{convert, queue};
use crate::plugins::setup::PolicyFactory;

/// Makes instances of the policy at the other end of `link`. They share the link, and differ by number.
pub(crate) fn factory(link: Rc<Link>) -> PolicyFactory {
    deriving_factory(link, Vec::new())
}

/// The same, with a factory for each of the policy's `bases`.
pub(super) fn deriving_factory(link: Rc<Link>, bases: Vec<PolicyFactory>) -> PolicyFactory {
    let instances = Cell::new(0);
    Box::new(move || {
        let own = link.bases.iter().cloned().zip(bases.iter().map(|make| make()));
        let instance = instances.replace(instances.get() + 1);
        Box::new(Remote { link: link.clone(), instance, bases: Bases::new(own).into() })
    })
}

struct Remote {
    link: Rc<Link>,
    instance: u64,
    bases: Rc<Bases>,
}

impl Remote {
    /// What every call with a view has in common.
    fn decision(&self, Context { task, from, view, .. }: Context<'_>) -> Decision {
        Decision {
            instance: self.instance,
            task: task.into(),
            now_s: view.now().secs(),
            terms: convert::terms(task, from, view),
            candidate: None,
            offers: None,
            tokens: None,
            queue: None,
        }
    }

    /// Makes a call with a view. `name` is for the message if it fails.
    fn decide<T: DeserializeOwned>(
        &self,
        name: &str,
        request: &ToPolicy<'_>,
        context: Context<'_>,
    ) -> Result<T, Reason> {
        self.link
            .decide(request, context)
            .unwrap_or_else(|error| fail_task(name, context.task, error))
    }

    fn decide_plan(
        &self,
        name: &str,
        request: &ToPolicy<'_>,
        context: Context<'_>,
    ) -> Result<Plan, Reason> {
        let plan = self.decide::<wire::Plan>(name, request, context)?.try_into();
        Ok(plan.unwrap_or_else(|cause| fail_task(name, context.task, LinkError::Unusable(cause))))
    }
}

/// Ends the run as a Rust policy's panic does, but without the panic's own message.
fn fail(problem: String) -> ! {
    std::panic::resume_unwind(Box::new(problem))
}

fn fail_task(call: &str, task: &Task, error: LinkError) -> ! {
    fail(format!("`{call}` for task {}: {error}", task.id))
}

fn no_refusal(reason: &Reason) -> LinkError {
    LinkError::Reported(format!(
        "this call can neither reject nor hold, but it gave `{}`",
        reason.code
    ))
}

impl Policy for Remote {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        if !self.link.implements(OptionalCall::Screen) {
            return self.bases.inherited(|base| base.screen(task, view));
        }
        let context = self.link.context(task, view.origin(task), view, &self.bases);
        let request = ToPolicy::Screen(self.decision(context));
        let found: Vec<wire::Candidate> = self.decide("screen", &request, context)?;
        Ok(found.into_iter().map(Into::into).collect())
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        if !self.link.implements(OptionalCall::Plan) && !self.bases.is_empty() {
            return self.bases.inherited(|base| base.plan(task, candidate, view));
        }
        let context = self.link.context(task, view.origin(task), view, &self.bases);
        let decision = Decision { candidate: Some(candidate.into()), ..self.decision(context) };
        self.decide_plan("plan", &ToPolicy::Plan(decision), context)
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        if !self.link.implements(OptionalCall::Select) {
            return self.bases.inherited(|base| base.select(task, offers, view));
        }
        let context = self.link.context(task, view.origin(task), view, &self.bases);
        let offers = Some(offers.iter().map(Into::into).collect());
        let decision = Decision { offers, ..self.decision(context) };
        self.decide("select", &ToPolicy::Select(decision), context)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        if !self.link.implements(OptionalCall::Resume) {
            return self.bases.inherited(|base| base.resume(task, from, tokens, view));
        }
        let context = self.link.context(task, from, view, &self.bases);
        let decision = Decision { tokens: Some(tokens.to_vec()), ..self.decision(context) };
        self.decide_plan("resume", &ToPolicy::Resume(decision), context)
    }

    fn rank(&mut self, task: &Task, view: &View) -> f64 {
        if !self.link.implements(OptionalCall::Rank) {
            return self.bases.inherited(|base| base.rank(task, view));
        }
        let context = self.link.context(task, view.origin(task), view, &self.bases);
        let problem =
            match self.decide::<f64>("rank", &ToPolicy::Rank(self.decision(context)), context) {
                Ok(rank) if !rank.is_nan() => return rank,
                Ok(_) => LinkError::Unusable("a rank must be a number, and not NaN".into()),
                Err(reason) => no_refusal(&reason),
            };
        fail_task("rank", task, problem)
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        if !self.link.implements(OptionalCall::Review) {
            return self.bases.inherited(|base| base.review(wake, queue, view));
        }
        let entries = queue.tasks();
        let Some(first) = entries.first().map(|it| it.task.as_ref()) else { return };
        let context = self.link.context(first, view.origin(first), view, &self.bases);
        let context = Context { queue: Some(queue), ..context };
        let decision =
            Decision { queue: Some(queue::describe(wake, queue)), ..self.decision(context) };
        let answer =
            self.link.decide::<Option<wire::Requests>>(&ToPolicy::Review(decision), context);
        let applied = answer.and_then(|answer| {
            let requests = answer.map_err(|reason| no_refusal(&reason))?.unwrap_or_default();
            queue::apply(requests, queue).map_err(LinkError::Unusable)
        });
        if let Err(error) = applied {
            fail(format!("`review` at {}: {error}", view.topology().name(first.source)));
        }
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        if !self.link.implements(OptionalCall::Ended) {
            return self.bases.inherited(|base| base.ended(task, ending));
        }
        let request = ToPolicy::Ended {
            instance: self.instance,
            task: task.into(),
            promised_s: ending.promised.secs(),
            latency_s: ending.latency.map(Span::secs),
            outcome: ending.outcome,
            battery_j: ending.battery_j,
        };
        let told = self.link.demand::<Option<Vec<BaseEnding>>>(&request).and_then(|endings| {
            let tell = |ending| tell_base(&self.bases, task, ending).map_err(LinkError::Reported);
            endings.into_iter().flatten().try_for_each(tell)
        });
        told.unwrap_or_else(|error| fail_task("ended", task, error));
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        match self.link.implements(OptionalCall::Screen) {
            true => String::new(),
            false => self.bases.inherited(|base| base.explain(task, view)),
        }
    }

    fn save(&self) -> Vec<u8> {
        if !self.link.implements(OptionalCall::Save) {
            return self.bases.save(Vec::new());
        }
        let state = self.link.demand::<ByteBuf>(&ToPolicy::Save { instance: self.instance });
        self.bases.save(state.unwrap_or_else(|error| fail(format!("`save`: {error}"))).into_vec())
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let state = &self.bases.restore(state)?;
        if !self.link.implements(OptionalCall::Save) {
            return Ok(());
        }
        let request = ToPolicy::Restore { instance: self.instance, state: Bytes::new(state) };
        self.link.demand(&request).map_err(|error| error.to_string())
    }
}
