//! The conversation with one policy process: a call, any questions, and then its answer.

use std::cell::{Cell, RefCell};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use iapetus_core::Reason;
use iapetus_policies::QualityModel;
use iapetus_runtime::TaskRecord;
use iapetus_transport::Channel;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::convert;
use super::protocol::{Answer, FromPolicy, OptionalCall, ToPolicy, VERSION};
use super::questions::Context;
use crate::Error;
use crate::plugins::setup::Setup;

/// How often a silent process is checked for being alive.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// Long enough to import a large library from a slow disk.
const START_TIMEOUT: Duration = Duration::from_secs(300);
/// How long a process gets to end by itself before it is killed.
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Link {
    channel: Channel,
    /// `None` if the other process has started this one.
    child: Option<RefCell<Child>>,
    /// The predictor of each model that the other process plans for, by the model's number. A policy
    /// has a process for each model, and so one predictor.
    predictors: Vec<Result<QualityModel, Error>>,
    /// The calls that the policy has code for. The rest take the defaults, without a round trip.
    implemented: Vec<OptionalCall>,
    /// The model of the last `world` that was sent.
    world_model: Cell<Option<u16>>,
}

/// Why a conversation cannot go on.
#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    #[error("cannot start {program}: {cause}")]
    NotStarted { program: String, cause: std::io::Error },
    #[error("it was not ready within {} s", START_TIMEOUT.as_secs())]
    NotReady,
    #[error("its process ended with {0}")]
    Exited(ExitStatus),
    #[error("it sent something unusable: {0}")]
    Unusable(String),
    /// The policy's own account of what went wrong.
    #[error("{0}")]
    Reported(String),
}

impl Link {
    /// Waits for a learner that has started this process, and knows how to reach `channel`.
    /// It plans for every model, and there is one of the `setups` for each.
    pub(crate) fn to_learner(channel: Channel, setups: &[Setup<'_>]) -> Result<Self, Error> {
        let mut link = Self::open(channel, None, &json!({}), &setups[0])
            .map_err(|error| Error::Failed(error.to_string()))?;
        link.predictors.extend(setups[1..].iter().map(Setup::quality));
        Ok(link)
    }

    /// Starts `command`, if there is one, and waits until the policy has taken its `settings`.
    pub(super) fn open(
        channel: Channel,
        command: Option<Command>,
        settings: &Value,
        setup: &Setup<'_>,
    ) -> Result<Self, LinkError> {
        let child = command.map(|command| start(command, &channel)).transpose()?;
        let mut link = Self {
            channel,
            child: child.map(RefCell::new),
            predictors: vec![setup.quality()],
            implemented: Vec::new(),
            world_model: Cell::new(None),
        };
        loop {
            let message = link.receive(Some(START_TIMEOUT))?;
            match decode(&message)? {
                // A `hello` is lost if zenoh does not know of the policy's subscription yet, so every
                // `ready` gets one.
                FromPolicy::Ready => {
                    link.send(&ToPolicy::Hello { protocol: VERSION, seed: setup.seed(), settings });
                }
                FromPolicy::Error { message } => return Err(LinkError::Reported(message)),
                _ => {
                    link.implemented = decode::<Answer<_>>(&message)?.value;
                    return Ok(link);
                }
            }
        }
    }

    pub(super) fn implements(&self, call: OptionalCall) -> bool {
        self.implemented.contains(&call)
    }

    /// Tells a learner how a task has ended.
    pub(crate) fn send_record(&self, record: &TaskRecord) {
        let outcome = convert::outcome(record.outcome);
        self.send(&ToPolicy::Record { task: record.task.0, outcome, cost: record.cost });
    }

    /// Makes a call, and answers the policy's questions about `context` until it has decided.
    pub(super) fn call<T: DeserializeOwned>(
        &self,
        request: &ToPolicy<'_>,
        context: Option<&Context<'_>>,
    ) -> Result<Result<T, Reason>, LinkError> {
        if let Some(context) = context
            && let model = Some(context.view.model().current_model())
            && self.world_model.replace(model) != model
        {
            self.send(&ToPolicy::World { world: &convert::world(context.view) });
        }
        self.send(request);
        loop {
            let message = self.receive(None)?;
            match decode(&message)? {
                FromPolicy::Ready => {}
                FromPolicy::Answer => return Ok(Ok(decode::<Answer<T>>(&message)?.value)),
                FromPolicy::Error { message } => return Err(LinkError::Reported(message)),
                FromPolicy::Reject { code, detail } => {
                    let mut reason = Reason::new("").with_detail(detail);
                    reason.code = code.into();
                    return Ok(Err(reason));
                }
                FromPolicy::Ask => self.reply(&message, context),
            }
        }
    }

    fn reply(&self, question: &[u8], context: Option<&Context<'_>>) {
        let answer = match (context, decode(question)) {
            (None, _) => Err("this call has no view".to_owned()),
            (Some(_), Err(error)) => Err(error.to_string()),
            (Some(context), Ok(question)) => {
                let model = usize::from(context.view.model().current_model());
                context.answer(question, self.predictors.get(model).unwrap_or(&self.predictors[0]))
            }
        };
        self.send(&match answer {
            Ok(value) => ToPolicy::Reply { value },
            Err(error) => ToPolicy::BadQuestion { error },
        });
    }

    fn send(&self, message: &ToPolicy<'_>) {
        self.channel.send(rmp_serde::to_vec_named(message).expect("plain data always encodes"));
    }

    fn receive(&self, timeout: Option<Duration>) -> Result<Vec<u8>, LinkError> {
        let asked = Instant::now();
        loop {
            if let Some(message) = self.channel.receive(POLL_INTERVAL) {
                return Ok(message);
            }
            let ended = self.child.as_ref().and_then(|child| child.borrow_mut().try_wait().ok()?);
            if let Some(status) = ended {
                // Its last words may still be on their way.
                return self.channel.receive(POLL_INTERVAL).ok_or(LinkError::Exited(status));
            }
            if timeout.is_some_and(|timeout| asked.elapsed() > timeout) {
                return Err(LinkError::NotReady);
            }
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.send(&ToPolicy::End);
        let Some(child) = self.child.as_mut().map(RefCell::get_mut) else { return };
        let asked = Instant::now();
        while matches!(child.try_wait(), Ok(None)) && asked.elapsed() < EXIT_TIMEOUT {
            std::thread::sleep(Duration::from_millis(5));
        }
        let _ = child.kill().and_then(|()| child.wait());
    }
}

fn start(mut command: Command, channel: &Channel) -> Result<Child, LinkError> {
    command.args(["--connect", &channel.endpoint(), "--prefix", channel.prefix()]);
    // The policy exits when its standard input closes, so it cannot outlive this process. What it
    // prints must not mix with the results.
    command.stdin(Stdio::piped()).stdout(std::io::stderr());
    // Ctrl-C is for this process, which needs the policy until the open tasks have ended.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let program = command.get_program().display().to_string();
    command.spawn().map_err(|cause| LinkError::NotStarted { program, cause })
}

fn decode<T: DeserializeOwned>(message: &[u8]) -> Result<T, LinkError> {
    rmp_serde::from_slice(message).map_err(|error| LinkError::Unusable(error.to_string()))
}
