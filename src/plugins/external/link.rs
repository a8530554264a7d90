//! The conversation with one policy: a call, any questions, and then its answer.

use std::cell::Cell;
use std::sync::Arc;

use iapetus_core::{Cursor, Reason, Task, TaskId, View};
use iapetus_runtime::Outcome;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::convert;
use super::protocol::{Answer, FromPolicy, OptionalCall, Record, ToPolicy, VERSION};
use super::questions::{Context, Knowledge};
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
    /// For each model that the peer plans for, by the model's number. A policy has a link for each
    /// model, and a learner one for all.
    knowledge: Vec<Arc<Knowledge>>,
    /// The calls that the policy has code for. The rest take the defaults, without a round trip.
    implemented: Vec<OptionalCall>,
    /// The model of the last `world` that was sent.
    world_model: Cell<Option<u16>>,
    code: CodeLog,
}

/// What any message that ends a call may have besides.
#[derive(Deserialize)]
struct Postscript {
    loaded: Option<Loaded>,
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

impl Link {
    /// Waits until `peer` has taken its `settings`. There is one of the `setups` for each of its models.
    pub(crate) fn open(
        peer: Box<dyn Peer>,
        settings: &Value,
        setups: &[Setup<'_>],
    ) -> Result<Self, LinkError> {
        let hello = ToPolicy::Hello { protocol: VERSION, seed: setups[0].seed(), settings };
        let code = setups[0].code.cloned().unwrap_or_default();
        let implemented = ending(&peer.greet(encode(&hello))?, &code)?
            .map_err(|reason| LinkError::Reported(reason.detail))?;
        let knowledge = setups.iter().map(|setup| Knowledge::new(setup).into()).collect();
        Ok(Self { peer, knowledge, implemented, world_model: Cell::new(None), code })
    }

    pub(super) fn implements(&self, call: OptionalCall) -> bool {
        self.implemented.contains(&call)
    }

    /// Tells a learner how a task has ended.
    pub(crate) fn send_record(
        &self,
        task: TaskId,
        outcome: Outcome,
        cost: Option<f64>,
    ) -> Result<(), LinkError> {
        self.peer.tell(encode(&ToPolicy::Record(record(task, outcome, cost))))
    }

    /// Tells a learner how a task will end if the plan that it has just made runs as it was priced.
    pub(crate) fn send_verdict(
        &self,
        task: TaskId,
        outcome: Outcome,
        cost: Option<f64>,
    ) -> Result<(), LinkError> {
        self.peer.tell(encode(&ToPolicy::Verdict(record(task, outcome, cost))))
    }

    /// Makes a call during which the policy may ask about `task`, whose data is at `from`.
    pub(super) fn decide<T: DeserializeOwned>(
        &self,
        request: &ToPolicy<'_>,
        task: &Task,
        from: Cursor,
        view: &View,
    ) -> Result<Result<T, Reason>, LinkError> {
        let model = view.model().current_model();
        if self.world_model.replace(Some(model)) != Some(model) {
            self.peer.tell(encode(&ToPolicy::World { world: &convert::world(view) }))?;
        }
        let knowledge = self.knowledge.get(usize::from(model)).unwrap_or(&self.knowledge[0]);
        ending(
            &self.peer.call(encode(request), Some(Context { task, from, view, knowledge }))?,
            &self.code,
        )
    }

    /// Makes a call that has no view and cannot be turned down.
    pub(super) fn demand<T: DeserializeOwned>(
        &self,
        request: &ToPolicy<'_>,
    ) -> Result<T, LinkError> {
        ending(&self.peer.call(encode(request), None)?, &self.code)?
            .map_err(|reason| LinkError::Reported(reason.detail))
    }
}

fn record(task: TaskId, outcome: Outcome, cost: Option<f64>) -> Record {
    Record { task: task.0, outcome: convert::outcome(outcome), cost }
}

/// Reads the message that ends a call.
fn ending<T: DeserializeOwned>(
    message: &[u8],
    code: &CodeLog,
) -> Result<Result<T, Reason>, LinkError> {
    decode::<Postscript>(message)?.loaded.into_iter().for_each(|loaded| code.add(loaded));
    match decode(message)? {
        FromPolicy::Answer => Ok(Ok(decode::<Answer<T>>(message)?.value)),
        FromPolicy::Reject { code, detail } => {
            let mut reason = Reason::new("").with_detail(detail);
            reason.code = code.into();
            Ok(Err(reason))
        }
        FromPolicy::Error { message } => Err(LinkError::Reported(message)),
        FromPolicy::Ready | FromPolicy::Ask => Err(LinkError::Unusable("an answer is due".into())),
    }
}

pub(super) fn encode(message: &ToPolicy<'_>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(1024);
    rmp_serde::encode::write_named(&mut bytes, message).expect("plain data always encodes");
    bytes
}

pub(super) fn decode<T: DeserializeOwned>(message: &[u8]) -> Result<T, LinkError> {
    rmp_serde::from_slice(message).map_err(|error| LinkError::Unusable(error.to_string()))
}
