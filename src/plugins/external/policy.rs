//! The stand-in, inside an actor, for a policy in another process.

use std::cell::Cell;
use std::process::Command;
use std::rc::Rc;

use iapetus_core::{Candidate, Cursor, Ending, Offer, Plan, Policy, Reason, Span, Task, View};
use iapetus_transport::Channel;
use serde::de::DeserializeOwned;
use serde_bytes::{ByteBuf, Bytes};
use serde_json::json;

use super::link::{Link, LinkError};
use super::protocol::{self as wire, Decision, OptionalCall, ToPolicy};
use super::questions::Context;
use crate::Error;
use crate::plugins::setup::{PolicyFactory, Setup};

/// Starts the process that `[policies.NAME]` describes. The other keys of that table are its settings.
pub(crate) fn build(name: &str, setup: &Setup<'_>) -> Result<PolicyFactory, Error> {
    let mut settings = setup.scenario.policies.get(name).cloned().unwrap_or_default();
    let wrong = |key, problem| setup.scenario.invalid(&format!("policies.{name}.{key}"), problem);
    let mut text = |key| {
        let value = settings.remove(key).map(|value| value.try_into::<String>());
        value.transpose().map_err(|_| wrong(key, "must be a path"))
    };
    let (file, python) = (text("file")?, text("python")?);
    let is_python = !settings.contains_key("command");
    let words = match (settings.remove("command"), &file) {
        (Some(command), _) => command.try_into::<Vec<String>>().unwrap_or_default(),
        (None, _) => {
            [python.as_deref().unwrap_or("python3"), "-m", "iapetus"].map(Into::into).into()
        }
    };
    let Some((program, arguments)) = words.split_first() else {
        return Err(wrong("command", "must list a program and its arguments").into());
    };
    let mut command = Command::new(program);
    command.args(arguments).args(&file);
    let channel = Channel::listen()?;
    let link = Link::open(channel, Some(command), &json!(settings), setup).map_err(|problem| {
        let hint = match problem {
            LinkError::Exited(_) if is_python => format!(
                "; is the `iapetus` package installed for {program}? docs/python.md says how"
            ),
            _ => String::new(),
        };
        Error::Input(format!("policy `{name}` could not start: {problem}{hint}"))
    })?;
    Ok(factory(Rc::new(link)))
}

/// Makes instances of the policy at the other end of `link`. They share the process, and differ by number.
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

/// Stands for the calls that the other process leaves to their defaults.
struct Defaults;

impl Policy for Defaults {
    fn plan(&mut self, _: &Task, _: &Candidate, _: &View) -> Result<Plan, Reason> {
        Err(Reason::new("no_plan"))
    }
}

impl Remote {
    /// What every call with a view has in common.
    fn decision(&self, context: &Context<'_>) -> Decision {
        Decision {
            instance: self.instance,
            task: context.task.into(),
            now_s: context.view.now().secs(),
            start: context.from.into(),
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
        context: &Context<'_>,
    ) -> Result<T, Reason> {
        let answer = self.link.call(request, Some(context));
        answer.unwrap_or_else(|error| fail_task(name, context.task, error))
    }

    fn decide_plan(
        &self,
        name: &str,
        request: &ToPolicy<'_>,
        context: &Context<'_>,
    ) -> Result<Plan, Reason> {
        let plan = self.decide::<wire::Plan>(name, request, context)?.try_into();
        Ok(plan.unwrap_or_else(|cause| fail_task(name, context.task, LinkError::Unusable(cause))))
    }

    /// Makes a call that has no view and cannot be turned down.
    fn demand<T: DeserializeOwned>(&self, request: &ToPolicy<'_>) -> Result<T, LinkError> {
        self.link.call(request, None)?.map_err(|reason| LinkError::Reported(reason.detail))
    }
}

/// Ends the run as a Rust policy's panic does, but without the panic's own message.
fn fail(problem: String) -> ! {
    std::panic::resume_unwind(Box::new(problem))
}

fn fail_task(call: &str, task: &Task, error: LinkError) -> ! {
    fail(format!("`{call}` for task {}: {error}", task.id))
}

fn at_source<'a>(task: &'a Task, view: &'a View) -> Context<'a> {
    Context { task, from: view.origin(task), view }
}

impl Policy for Remote {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        if !self.link.implements(OptionalCall::Screen) {
            return Defaults.screen(task, view);
        }
        let context = at_source(task, view);
        let request = ToPolicy::Screen(self.decision(&context));
        let found: Vec<wire::Candidate> = self.decide("screen", &request, &context)?;
        Ok(found.into_iter().map(Into::into).collect())
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let context = at_source(task, view);
        let decision = Decision { candidate: Some(candidate.into()), ..self.decision(&context) };
        self.decide_plan("plan", &ToPolicy::Plan(decision), &context)
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        if !self.link.implements(OptionalCall::Select) {
            return Defaults.select(task, offers, view);
        }
        let context = at_source(task, view);
        let offers = Some(offers.iter().map(Into::into).collect());
        let decision = Decision { offers, ..self.decision(&context) };
        self.decide("select", &ToPolicy::Select(decision), &context)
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
        let context = Context { task, from, view };
        let decision = Decision { tokens: Some(tokens.to_vec()), ..self.decision(&context) };
        self.decide_plan("resume", &ToPolicy::Resume(decision), &context)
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
        };
        self.demand::<()>(&request).unwrap_or_else(|error| fail_task("ended", task, error));
    }

    fn save(&self) -> Vec<u8> {
        if !self.link.implements(OptionalCall::Save) {
            return Vec::new();
        }
        let state = self.demand::<ByteBuf>(&ToPolicy::Save { instance: self.instance });
        state.unwrap_or_else(|error| fail(format!("`save`: {error}"))).into_vec()
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        if !self.link.implements(OptionalCall::Save) {
            return Ok(());
        }
        let request = ToPolicy::Restore { instance: self.instance, state: Bytes::new(state) };
        self.demand(&request).map_err(|error| error.to_string())
    }
}
