//! The runtime's calls, and the messages with which a policy ends them.

use iapetus_core::Outcome;
use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;

use super::questions::Reply;
use super::queue::Queue;
use super::values::{Candidate, Offer, Task, Terms};
use super::world::World;

pub(crate) const VERSION: u32 = 1;

/// A message from the runtime to the policy.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum ToPolicy<'a> {
    Hello {
        protocol: u32,
        seed: u64,
        settings: &'a serde_json::Value,
    },
    World {
        world: &'a World,
    },
    Screen(Decision),
    Plan(Decision),
    Select(Decision),
    Resume(Decision),
    Rank(Decision),
    /// Its task is the first of the queue.
    Review(Decision),
    Ended {
        instance: u64,
        task: Task,
        promised_s: f64,
        latency_s: Option<f64>,
        outcome: Outcome,
        battery_j: f64,
    },
    Save {
        instance: u64,
    },
    Restore {
        instance: u64,
        state: &'a Bytes,
    },
    Reply {
        value: Reply,
    },
    /// The reply to a question that makes no sense.
    #[serde(rename = "reply")]
    BadQuestion {
        error: String,
    },
    /// How a task ended. Only a learner is told.
    Record(Record),
    /// How a task will end if its plan runs as it was priced. Only a learner in this process is told.
    Verdict(Record),
    #[cfg(feature = "zenoh")]
    End,
}

impl ToPolicy<'_> {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(1024);
        rmp_serde::encode::write_named(&mut bytes, self).expect("plain data always encodes");
        bytes
    }
}

#[derive(Serialize)]
pub(crate) struct Record {
    pub(crate) task: u64,
    pub(crate) outcome: Outcome,
    pub(crate) cost: Option<f64>,
    /// What the task counts for in the run's penalised cost, times its value.
    pub(crate) penalised_cost: f64,
    pub(crate) value: f64,
}

/// The kind of a message from the policy.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Ready,
    /// The same message is also a [`Question`](super::questions::Question).
    Ask,
    Answer,
    Reject,
    Error,
}

/// A message from the policy, with the keys of every kind that can end a call. The call decides the
/// type of the `Value`. A reader that only wants the kind ignores that, and the `Code`.
#[derive(Deserialize)]
pub(crate) struct FromPolicy<Value, Code> {
    #[serde(rename = "type")]
    pub(crate) kind: Kind,
    /// Of an answer.
    pub(crate) value: Option<Value>,
    /// Of a rejection.
    pub(crate) code: Option<String>,
    /// Of a rejection.
    pub(crate) detail: Option<String>,
    /// Of a rejection that only holds the task.
    pub(crate) until_s: Option<f64>,
    /// Of an error.
    pub(crate) message: Option<String>,
    /// The code that the policy has loaded since it last said so.
    pub(crate) loaded: Option<Code>,
}

/// What the answer to `hello` has besides its value.
#[derive(Deserialize)]
pub(crate) struct Greeting {
    /// The built-in policies that it derives from. The first takes the calls that it does not implement.
    #[serde(default)]
    pub(crate) bases: Vec<String>,
}

/// A call that a policy may leave to its default. It answers `hello` with those that it implements.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum OptionalCall {
    Screen,
    /// Only a policy that has a base may leave this out.
    Plan,
    Select,
    Resume,
    Rank,
    Review,
    Ended,
    /// Includes `restore`.
    Save,
    /// A call of a later version.
    #[serde(other)]
    Other,
}

/// A call during which the policy may ask questions.
#[derive(Serialize)]
pub(crate) struct Decision {
    pub(crate) instance: u64,
    pub(crate) task: Task,
    pub(crate) now_s: f64,
    #[serde(flatten)]
    pub(crate) terms: Terms,
    /// For `plan`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) candidate: Option<Candidate>,
    /// For `select`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) offers: Option<Vec<Offer>>,
    /// For `resume`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tokens: Option<Vec<u16>>,
    /// For `review`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) queue: Option<Queue>,
}
