//! The stand-in, inside an actor, for a policy in another language.

use std::cell::Cell;
use std::rc::Rc;

use iapetus_core::{Candidate, Cursor, Ending, Offer, Plan, Policy, Reason, Span, Task, View};
use serde::de::DeserializeOwned;
use serde_bytes::{ByteBuf, Bytes};

use super::context::Context;
use super::convert;
use super::link::{Link, LinkError};
use super::protocol::{self as wire, Decision, OptionalCall, ToPolicy};
use crate::plugins::setup::PolicyFactory;

/// Makes instances of the policy at the other end of `link`. They share the link, and differ by number.
pub(crate) fn factory(link: Rc<Link>) -> PolicyFactory {
    let instances = Cell::new(0);
    Box::new(move || {
        Box::new(Remote { link: link.clone(), instance: instances.replace(instances.get() + 1) })
    })
}

struct Remote {
    link: Rc<Link>,
    instance: u64,
}

/// Stands for the calls that the policy leaves to their defaults.
struct Defaults;

impl Policy for Defaults {
    fn plan(&mut self, _: &Task, _: &Candidate, _: &View) -> Result<Plan, Reason> {
        Err(Reason::new("no_plan"))
    }
}

impl Remote {
    /// What every call with a view has in common.
    fn decision(&self, Context { task, from, view, .. }: Context<'_>) -> Decision {
        Decision {
            instance: self.instance,
            task: task.into(),
            now_s: view.now().secs(),
            start: from.into(),
            cost_rates: convert::cost_rates(task, &view.model().objective),
            candidate: None,
            offers: None,
            tokens: None,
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

impl Policy for Remote {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        if !self.link.implements(OptionalCall::Screen) {
            return Defaults.screen(task, view);
        }
        let context = self.link.context(task, view.origin(task), view);
        let request = ToPolicy::Screen(self.decision(context));
        let found: Vec<wire::Candidate> = self.decide("screen", &request, context)?;
        Ok(found.into_iter().map(Into::into).collect())
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let context = self.link.context(task, view.origin(task), view);
        let decision = Decision { candidate: Some(candidate.into()), ..self.decision(context) };
        self.decide_plan("plan", &ToPolicy::Plan(decision), context)
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        if !self.link.implements(OptionalCall::Select) {
            return Defaults.select(task, offers, view);
        }
        let context = self.link.context(task, view.origin(task), view);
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
            return Defaults.resume(task, from, tokens, view);
        }
        let context = self.link.context(task, from, view);
        let decision = Decision { tokens: Some(tokens.to_vec()), ..self.decision(context) };
        self.decide_plan("resume", &ToPolicy::Resume(decision), context)
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        if !self.link.implements(OptionalCall::Ended) {
            return;
        }
        let request = ToPolicy::Ended {
            instance: self.instance,
            task: task.into(),
            promised_s: ending.promised.secs(),
            latency_s: ending.latency.map(Span::secs),
            outcome: ending.outcome,
            battery_j: ending.battery_j,
        };
        self.link.demand::<()>(&request).unwrap_or_else(|error| fail_task("ended", task, error));
    }

    fn save(&self) -> Vec<u8> {
        if !self.link.implements(OptionalCall::Save) {
            return Vec::new();
        }
        let state = self.link.demand::<ByteBuf>(&ToPolicy::Save { instance: self.instance });
        state.unwrap_or_else(|error| fail(format!("`save`: {error}"))).into_vec()
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        if !self.link.implements(OptionalCall::Save) {
            return Ok(());
        }
        let request = ToPolicy::Restore { instance: self.instance, state: Bytes::new(state) };
        self.link.demand(&request).map_err(|error| error.to_string())
    }
}
