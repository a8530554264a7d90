//! The conversation with one policy process: a call, any questions, and then its answer.

use std::cell::{Cell, RefCell};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use iapetus_core::Reason;
use iapetus_policies::QualityModel;
use iapetus_transport::Channel;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::questions::Context;
use super::wire::{self, PROTOCOL};
use crate::{Error, Setup};

/// How often a silent process is checked for being alive.
const GLANCE: Duration = Duration::from_millis(100);
/// Long enough to import a large library from a slow disk.
const STARTING: Duration = Duration::from_secs(300);

pub(super) struct Link {
    channel: Channel,
    /// `None` if the other process has started this one.
    child: Option<RefCell<Child>>,
    quality: Result<QualityModel, Error>,
    /// The calls that the policy has code for. The rest take the defaults, without a round trip.
    pub(super) stages: Vec<String>,
    has_world: Cell<bool>,
}

/// What every message from the policy has, or may have.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Heading {
    Ready,
    Ask,
    Answer,
    Reject {
        code: String,
        #[serde(default)]
        detail: String,
    },
    Error {
        message: String,
    },
}

#[derive(Deserialize)]
struct Answer<T> {
    value: T,
}

impl Link {
    /// Starts `command`, if there is one, and waits until the policy has taken its `settings`.
    pub(super) fn open(
        channel: Channel,
        command: Option<Command>,
        settings: Value,
        setup: &Setup<'_>,
    ) -> Result<Self, String> {
        let start = |mut command: Command| {
            command.args(["--connect", &channel.endpoint(), "--prefix", channel.prefix()]);
            // It ends when its input does. What it prints must not mix with the results.
            command.stdin(Stdio::piped()).stdout(std::io::stderr());
            // Ctrl-C is for this process, which needs the policy until the open tasks have ended.
            #[cfg(unix)]
            std::os::unix::process::CommandExt::process_group(&mut command, 0);
            let program = command.get_program().display().to_string();
            command.spawn().map_err(|error| format!("cannot start {program}: {error}"))
        };
        let child = command.map(start).transpose()?.map(RefCell::new);
        let (stages, has_world) = Default::default();
        let mut link = Self { channel, child, quality: setup.quality(), stages, has_world };
        let hello = json!({
            "type": "hello", "protocol": PROTOCOL, "seed": setup.seed(), "settings": settings,
        });
        loop {
            // The first may be sent before its subscription is known here, so each `ready` gets one.
            let message = link.receive(Some(STARTING))?;
            match decode(&message)? {
                Heading::Ready => link.tell(&hello),
                Heading::Error { message } => return Err(message),
                _ => {
                    link.stages = decode::<Answer<_>>(&message)?.value;
                    return Ok(link);
                }
            }
        }
    }

    /// Sends a message that has no answer.
    pub(super) fn tell(&self, message: &impl serde::Serialize) {
        self.channel.send(rmp_serde::to_vec_named(message).expect("plain data always encodes"));
    }

    /// Makes a call, and answers the policy's questions about `context` until it has decided.
    pub(super) fn call<T: DeserializeOwned>(
        &self,
        request: &impl serde::Serialize,
        context: Option<&Context<'_>>,
    ) -> Result<Result<T, Reason>, String> {
        if let Some(context) = context.filter(|_| !self.has_world.get()) {
            self.tell(&json!({ "type": "world", "world": wire::world(context.view) }));
            self.has_world.set(true);
        }
        self.tell(request);
        loop {
            let message = self.receive(None)?;
            match decode(&message)? {
                Heading::Ready => {}
                Heading::Answer => return Ok(Ok(decode::<Answer<T>>(&message)?.value)),
                Heading::Error { message } => return Err(message),
                Heading::Reject { code, detail } => {
                    let mut reason = Reason::new("").with_detail(detail);
                    reason.code = code.into();
                    return Ok(Err(reason));
                }
                Heading::Ask => {
                    let context = context.ok_or_else(|| "this call has no view".to_owned());
                    let answer = context.and_then(|it| it.answer(decode(&message)?, &self.quality));
                    self.tell(&match answer {
                        Ok(value) => json!({ "type": "reply", "value": value }),
                        Err(problem) => json!({ "type": "reply", "error": problem }),
                    });
                }
            }
        }
    }

    fn receive(&self, patience: Option<Duration>) -> Result<Vec<u8>, String> {
        let asked = Instant::now();
        loop {
            if let Some(message) = self.channel.receive(GLANCE) {
                return Ok(message);
            }
            let ended = self.child.as_ref().and_then(|child| child.borrow_mut().try_wait().ok()?);
            if let Some(status) = ended {
                return (self.channel.receive(GLANCE))
                    .ok_or_else(|| format!("its process ended with {status}"));
            } else if patience.is_some_and(|patience| asked.elapsed() > patience) {
                return Err(format!("it was not ready within {} s", STARTING.as_secs()));
            }
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.tell(&json!({ "type": "end" }));
        let Some(child) = self.child.as_mut().map(RefCell::get_mut) else { return };
        let leaving = Instant::now();
        while matches!(child.try_wait(), Ok(None)) && leaving.elapsed() < 20 * GLANCE {
            std::thread::sleep(GLANCE / 20);
        }
        let _ = child.kill().and_then(|()| child.wait());
    }
}

fn decode<T: DeserializeOwned>(message: &[u8]) -> Result<T, String> {
    rmp_serde::from_slice(message).map_err(|error| format!("it sent something unusable: {error}"))
}
