//! The conversation with one policy: a call, any questions, and then its answer.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use iapetus_core::{Cursor, Reason, Task, Time, View};
use iapetus_runtime::{Outcome, TaskRecord};
use serde::de::{DeserializeOwned, IntoDeserializer};
use serde_json::Value;

use super::bases::Bases;
use super::context::{Context, Knowledge};
use super::protocol::{FromPolicy, Greeting, Kind, OptionalCall, ToPolicy, VERSION};
use super::{convert, world};
use crate::plugins::setup::Setup;
use crate::results::{CodeLog, Loaded};

/// Carries encoded messages to a policy and back.
pub(crate) trait Peer {
    /// Says `hello` once the policy is ready, and gives its answer.
    fn greet(&self, hello: Vec<u8>) -> Result<Vec<u8>, LinkError>;

    /// Sends a message that has no answer.
    fn tell(&self, message: Vec<u8>) -> Result<(), LinkError>;

    /// Makes a call, answers any questions about `context`, and gives the message that ends the call.
    fn call(&self, request: Vec<u8>, context: Option<Context<'_>>) -> Result<Vec<u8>, LinkError>;
}

pub(crate) struct Link {
    peer: Box<dyn Peer>,
    /// A learner plans for all models over one link, and has an entry for each. A policy has a link for
    /// each model, and so only one entry.
    knowledge: Vec<Arc<Knowledge>>,
    /// The calls that the policy has code for. The rest take the defaults, without a round trip.
    implemented: Vec<OptionalCall>,
    /// The names of the built-in policies that it derives from.
    pub(super) bases: Vec<String>,
    /// The model of the last `world` that was sent.
    world_model: Cell<Option<u16>>,
    code: CodeLog,
}

/// Why a conversation cannot go on.
#[derive(Debug, thiserror::Error)]
#[cfg_attr(not(feature = "zenoh"), allow(dead_code, reason = "most are about a process"))]
pub(crate) enum LinkError {
    #[error("cannot start {program}: {cause}")]
    NotStarted { program: String, cause: std::io::Error },
    #[error("it was not ready within {0} s")]
    NotReady(u64),
    #[error("its process ended with {0}")]
    Exited(std::process::ExitStatus),
    #[error("it sent something unusable: {0}")]
    Unusable(String),
    /// The policy's own account of what went wrong.
    #[error("{0}")]
    Reported(String),
}

impl From<rmp_serde::decode::Error> for LinkError {
    fn from(error: rmp_serde::decode::Error) -> Self {
        Self::Unusable(error.to_string())
    }
}

impl Link {
    /// Waits until `peer` has taken its `settings`. There is one of the `setups` for each of its models.
    pub(crate) fn open(
        peer: Box<dyn Peer>,
        settings: &Value,
        setups: &[Setup<'_>],
    ) -> Result<Self, LinkError> {
        let hello = ToPolicy::Hello { protocol: VERSION, seed: setups[0].seed(), settings };
        let code = setups[0].code.cloned().unwrap_or_default();
        let answer = peer.greet(hello.encode())?;
        let implemented =
            ending(&answer, &code)?.map_err(|reason| LinkError::Reported(reason.detail))?;
        let Greeting { bases } = rmp_serde::from_slice(&answer)?;
        let knowledge = setups.iter().map(|setup| Knowledge::new(setup).into()).collect();
        Ok(Self { peer, knowledge, implemented, bases, world_model: Cell::new(None), code })
    }

    pub(super) fn implements(&self, call: OptionalCall) -> bool {
        self.implemented.contains(&call)
    }

    /// Tells a learner how a task has ended.
    pub(crate) fn send_record(&self, record: &TaskRecord) -> Result<(), LinkError> {
        let record = convert::record(record.task, record.value, record.outcome, record.cost);
        self.peer.tell(ToPolicy::Record(record).encode())
    }

    /// Tells a learner how a task will end if the plan that it has just made runs as it was priced.
    pub(crate) fn send_verdict(
        &self,
        task: &Task,
        outcome: Outcome,
        cost: Option<f64>,
    ) -> Result<(), LinkError> {
        self.peer
            .tell(ToPolicy::Verdict(convert::record(task.id, task.value, outcome, cost)).encode())
    }

    /// What the policy may ask about while it decides `task`, whose data is at `from`.
    pub(super) fn context<'a>(
        &'a self,
        task: &'a Task,
        from: Cursor,
        view: &'a View,
        bases: &'a Rc<Bases>,
    ) -> Context<'a> {
        let of_model = self.knowledge.get(usize::from(view.model_number()));
        let knowledge = of_model.unwrap_or(&self.knowledge[0]);
        knowledge.model.get_or_init(|| view.model_number());
        Context { task, from, view, knowledge, bases: Some(bases), queue: None }
    }

    /// Makes a call during which the policy may ask about `context`.
    pub(super) fn decide<T: DeserializeOwned>(
        &self,
        request: &ToPolicy<'_>,
        context: Context<'_>,
    ) -> Result<Result<T, Reason>, LinkError> {
        let model = context.view.model_number();
        if self.world_model.replace(Some(model)) != Some(model) {
            self.peer.tell(
                ToPolicy::World { world: &world::describe(context.task, context.view) }.encode(),
            )?;
        }
        ending(&self.peer.call(request.encode(), Some(context))?, &self.code)
    }

    /// Makes a call that has no view and cannot be turned down.
    pub(super) fn demand<T: DeserializeOwned>(
        &self,
        request: &ToPolicy<'_>,
    ) -> Result<T, LinkError> {
        ending(&self.peer.call(request.encode(), None)?, &self.code)?
            .map_err(|reason| LinkError::Reported(reason.detail))
    }
}

/// Reads the `message` that ends a call, and logs any code that the policy says it has loaded.
fn ending<T: DeserializeOwned>(
    message: &[u8],
    log: &CodeLog,
) -> Result<Result<T, Reason>, LinkError> {
    let sent: FromPolicy<T, Loaded> = rmp_serde::from_slice(message)?;
    sent.loaded.into_iter().for_each(|loaded| log.add(loaded));
    let missing = |key| LinkError::Unusable(format!("missing field `{key}`"));
    match sent.kind {
        Kind::Answer => {
            // Nil is the answer to a call that gives nothing, and an error for any other.
            let from_nil = || T::deserialize(().into_deserializer());
            let value: Result<T, rmp_serde::decode::Error> = sent.value.map_or_else(from_nil, Ok);
            Ok(Ok(value?))
        }
        Kind::Reject => {
            let mut reason = Reason::new("").with_detail(sent.detail.unwrap_or_default());
            reason.code = sent.code.ok_or_else(|| missing("code"))?.into();
            reason.until = sent.until_s.map(Time::from_secs);
            Ok(Err(reason))
        }
        Kind::Error => Err(sent.message.map_or_else(|| missing("message"), LinkError::Reported)),
        Kind::Ready | Kind::Ask => Err(LinkError::Unusable("an answer is due".into())),
    }
}
