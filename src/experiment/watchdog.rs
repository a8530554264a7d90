//! Notices a policy that does not come back from a call.

use std::rc::Rc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use iapetus_core::TaskId;

use super::hook::{Call, PolicyHook};
use crate::Error;

/// A call has hung if this many checks in a row find it under way. Counting checks, where one could
/// read a clock, means that a process which was suspended for a while does not seem to have hung.
const CHECKS: u32 = 20;

#[derive(Clone, Copy, Default)]
struct Calls {
    /// How many have begun.
    count: u64,
    under_way: Option<(Call, Option<TaskId>)>,
}

#[derive(Clone, Default)]
struct SharedCalls(Arc<Mutex<Calls>>);

impl SharedCalls {
    fn lock(&self) -> MutexGuard<'_, Calls> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PolicyHook for SharedCalls {
    fn entered(&self, call: Call, task: Option<TaskId>) {
        let mut calls = self.lock();
        calls.count += 1;
        calls.under_way = Some((call, task));
    }

    fn left(&self, _: Call, _: Option<TaskId>) {
        self.lock().under_way = None;
    }
}

/// Knows what the policy of one experiment is doing.
pub(crate) struct Watchdog {
    calls: SharedCalls,
    policy: String,
    timeout: Duration,
}

impl Watchdog {
    /// The name of its thread.
    pub(crate) const THREAD: &str = "watchdog";

    /// For the policy of that name, which may take `timeout` over one call.
    pub(super) fn new(policy: String, timeout: Duration) -> Self {
        Self { calls: SharedCalls::default(), policy, timeout }
    }

    /// What the experiment must report the policy's calls to.
    pub(super) fn hook(&self) -> Rc<dyn PolicyHook> {
        Rc::new(self.calls.clone())
    }

    /// If the policy hangs, `on_hang` gets the error on the watchdog's own thread. A thread cannot be
    /// stopped from outside, so all that it can do is save what there is and end the process.
    /// The watchdog stops when the answer is dropped.
    pub(crate) fn start(self, on_hang: impl FnOnce(Error) + Send + 'static) -> Sender<()> {
        let (guard, dropped) = channel();
        let watch = move || {
            let mut last_count = 0;
            let mut checks_in_same_call = 0;
            while dropped.recv_timeout(self.timeout / CHECKS) == Err(RecvTimeoutError::Timeout) {
                let Calls { count, under_way } = *self.calls.lock();
                let same_call = under_way.filter(|_| count == last_count);
                checks_in_same_call = if same_call.is_some() { checks_in_same_call + 1 } else { 0 };
                last_count = count;
                if let Some((call, task)) = same_call.filter(|_| checks_in_same_call >= CHECKS) {
                    return on_hang(self.error(call, task));
                }
            }
        };
        let thread = std::thread::Builder::new().name(Self::THREAD.into());
        if let Err(error) = thread.spawn(watch) {
            tracing::warn!("a policy that hangs will not be noticed: {error}");
        }
        guard
    }

    fn error(&self, call: Call, task: Option<TaskId>) -> Error {
        let (policy, seconds) = (&self.policy, self.timeout.as_secs_f64());
        let call = format!("{call:?}").to_lowercase();
        let task = task.map_or(String::new(), |task| format!(" for task {task}"));
        Error::Failed(format!(
            "policy `{policy}` hangs: `{call}`{task} has not returned in {seconds} s (see --timeout)"
        ))
    }
}
