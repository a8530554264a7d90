//! The stand-in, inside an actor, for a policy in another process.

use std::cell::Cell;
use std::process::Command;
use std::rc::Rc;

use iapetus_core::{Candidate, Cursor, Ending, Offer, Plan, Policy, Reason, Span, Task, View};
use iapetus_transport::Channel;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::{ByteBuf, Bytes};
use serde_json::{Value, json};

use super::link::Link;
use super::questions::Context;
use super::wire::{self, WireCandidate, WireCursor, WirePlan};
use crate::{Error, PolicyFactory, Setup};

/// Starts the process that `[policies.NAME]` describes. The other keys of that table are its settings.
pub(crate) fn build(name: &str, setup: &Setup<'_>) -> Result<PolicyFactory, Error> {
    let mut settings = setup.scenario.policies.get(name).cloned().unwrap_or_default();
    let wrong = |key, problem| setup.scenario.invalid(&format!("policies.{name}.{key}"), problem);
    let mut text = |key| {
        let value = settings.remove(key).map(|value| value.try_into::<String>());
        value.transpose().map_err(|_| wrong(key, "must be a path"))
    };
    let (file, python) = (text("file")?, text("python")?);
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
    let link = Link::open(channel, Some(command), json!(settings), setup).map_err(|problem| {
        let hint = match problem.starts_with("its process") && arguments == ["-m", "iapetus"] {
            true => format!(
                "; is the `iapetus` package installed for {program}? docs/python.md says how"
            ),
            false => String::new(),
        };
        Error::Input(format!("policy `{name}` could not start: {problem}{hint}"))
    })?;
    Ok(factory(Rc::new(link)))
}

pub(super) fn factory(link: Rc<Link>) -> PolicyFactory {
    let instances = Cell::new(0);
    Box::new(move || {
        Box::new(Remote { link: link.clone(), instance: instances.replace(instances.get() + 1) })
    })
}

struct Remote {
    link: Rc<Link>,
    instance: u64,
}

/// Stands for the stages that the other process leaves to their defaults.
struct Defaults;

impl Policy for Defaults {
    fn plan(&mut self, _: &Task, _: &Candidate, _: &View) -> Result<Plan, Reason> {
        Err(Reason::new("no_plan"))
    }
}

impl Remote {
    fn has(&self, stage: &str) -> bool {
        self.link.stages.iter().any(|known| known == stage)
    }

    fn decide<T: DeserializeOwned>(
        &self,
        stage: &str,
        mut request: Value,
        context: Context<'_>,
    ) -> Result<T, Reason> {
        (request["type"], request["instance"]) = (stage.into(), self.instance.into());
        (request["task"], request["now_s"]) =
            (wire::task(context.task), context.view.now().secs().into());
        request["start"] = json!(WireCursor::from(context.from));
        let answer = self.link.call(&request, Some(&context));
        answer.unwrap_or_else(|problem| {
            fail(format!("`{stage}` for task {}: {problem}", context.task.id))
        })
    }

    /// For a call that has no view and cannot be turned down.
    fn demand<T: DeserializeOwned>(&self, request: &impl Serialize) -> Result<T, String> {
        self.link.call(request, None)?.map_err(|reason| reason.detail)
    }
}

/// Ends the run as a Rust policy's panic does, but without the panic's own message.
fn fail(problem: String) -> ! {
    std::panic::resume_unwind(Box::new(problem))
}

fn at_source<'a>(task: &'a Task, view: &'a View) -> Context<'a> {
    Context { task, from: view.origin(task), view }
}

impl Policy for Remote {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        if !self.has("screen") {
            return Defaults.screen(task, view);
        }
        let found: Vec<WireCandidate> = self.decide("screen", json!({}), at_source(task, view))?;
        Ok(found.into_iter().map(Into::into).collect())
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let request = json!({ "candidate": WireCandidate::from(candidate) });
        self.decide::<WirePlan>("plan", request, at_source(task, view)).map(Into::into)
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        if !self.has("select") {
            return Defaults.select(task, offers, view);
        }
        let offers: Vec<_> = offers.iter().map(wire::offer).collect();
        self.decide("select", json!({ "offers": offers }), at_source(task, view))
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        if !self.has("resume") {
            return Defaults.resume(task, from, tokens, view);
        }
        let request = json!({ "tokens": tokens });
        self.decide::<WirePlan>("resume", request, Context { task, from, view }).map(Into::into)
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        if self.has("ended") {
            let request = json!({
                "type": "ended", "instance": self.instance, "task": wire::task(task),
                "promised_s": ending.promised.secs(), "latency_s": ending.latency.map(Span::secs),
            });
            (self.demand::<()>(&request))
                .unwrap_or_else(|problem| fail(format!("`ended` for task {}: {problem}", task.id)));
        }
    }

    fn save(&self) -> Vec<u8> {
        if !self.has("save") {
            return Vec::new();
        }
        let state = self.demand::<ByteBuf>(&json!({ "type": "save", "instance": self.instance }));
        state.unwrap_or_else(|problem| fail(format!("`save`: {problem}"))).into_vec()
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        #[derive(Serialize)]
        #[serde(tag = "type", rename = "restore")]
        struct Restore<'a> {
            instance: u64,
            state: &'a Bytes,
        }
        match self.has("save") {
            true => self.demand(&Restore { instance: self.instance, state: Bytes::new(state) }),
            false => Ok(()),
        }
    }
}
