//! Ends a run whose policy does not come back from a call.
//!
//! A thread cannot be stopped from outside, so the watchdog's own thread saves what there is and
//! ends the process.

use std::rc::Rc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use clap::Args;
use iapetus_core::TaskId;

use crate::cli::{positive, tell};
use crate::onlooker::{Call, Onlooker};
use crate::{Error, Experiment};

/// Looks are counted, not seconds, so that a process that was suspended does not seem to have hung.
const LOOKS: u32 = 20;

#[derive(Args, Clone, Copy)]
pub(crate) struct Patience {
    /// Fail the run if the policy takes longer than this over one call
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, value_parser = positive)]
    pub(crate) timeout: f64,
}

/// How many there have been, and the one that is under way.
type Calls = (u64, Option<(Call, Option<TaskId>)>);

#[derive(Clone, Default)]
struct Activity(Arc<Mutex<Calls>>);

impl Activity {
    fn lock(&self) -> std::sync::MutexGuard<'_, Calls> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Onlooker for Activity {
    fn entered(&self, call: Call, task: Option<TaskId>) {
        let mut activity = self.lock();
        *activity = (activity.0 + 1, Some((call, task)));
    }

    fn left(&self, _: Call, _: Option<TaskId>) {
        self.lock().1 = None;
    }
}

/// Knows what the policy of one experiment is doing.
pub(crate) struct Watchdog {
    activity: Activity,
    policy: String,
    timeout: Duration,
}

/// The watch ends when this is dropped.
pub(crate) struct Watch(#[allow(dead_code, reason = "only its drop matters")] Sender<()>);

impl Watchdog {
    pub(crate) fn new(experiment: Experiment, patience: Patience) -> (Experiment, Self) {
        let (activity, policy) = (Activity::default(), experiment.scenario().policy.clone());
        let timeout = Duration::from_secs_f64(patience.timeout);
        (experiment.watched_by(Rc::new(activity.clone())), Self { activity, policy, timeout })
    }

    /// If the policy hangs, `rescue` is given the error, and the process ends with what it returns.
    pub(crate) fn start(self, rescue: impl FnOnce(Error) -> Error + Send + 'static) -> Watch {
        let (watch, ended) = channel();
        std::thread::spawn(move || {
            let (mut last, mut unchanged) = (0, 0);
            while ended.recv_timeout(self.timeout / LOOKS) == Err(RecvTimeoutError::Timeout) {
                let (calls, current) = *self.activity.lock();
                unchanged = if calls == last && current.is_some() { unchanged + 1 } else { 0 };
                last = calls;
                if let Some((call, task)) = current.filter(|_| unchanged >= LOOKS) {
                    let (policy, seconds) = (&self.policy, self.timeout.as_secs_f64());
                    let call = format!("{call:?}").to_lowercase();
                    let task = task.map_or(String::new(), |task| format!(" for task {task}"));
                    let error = Error::Failed(format!(
                        "policy `{policy}` hangs: `{call}`{task} has not returned in \
                         {seconds} s (see --timeout)"
                    ));
                    tell("error", rescue(error));
                    std::process::exit(1);
                }
            }
        });
        Watch(watch)
    }
}
