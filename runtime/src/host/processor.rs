//! A real processor: a thread of its own, so that no control message waits for a layer.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;
use std::time::Instant;

use iapetus_core::{Backend, Computed, Reason};

use super::network::{Arrival, InboxSender};
use crate::actor::panic_text;
use crate::key::Key;
use crate::message::Errand;
use crate::processing::process;

/// Runs the errands of all of a host's nodes in turn. Each node has at most one waiting.
pub(super) struct Processor {
    errands: Option<Sender<(Key, Box<Errand>)>>,
    thread: Option<JoinHandle<()>>,
}

pub(crate) struct Done {
    pub(super) manager: Key,
    /// With its payload as the backend left it.
    pub(super) errand: Box<Errand>,
    pub(super) began: Instant,
    pub(super) result: Result<Computed, Reason>,
}

impl Processor {
    pub(super) fn start(
        mut backend: Box<dyn Backend + Send>,
        results: InboxSender,
    ) -> io::Result<Self> {
        let (errands, waiting) = channel::<(Key, Box<Errand>)>();
        let work = move || {
            for (manager, mut errand) in waiting {
                let (began, Errand { action, mode, payload, .. }) = (Instant::now(), &mut *errand);
                let compute = || {
                    process(backend.as_mut(), action, *mode, payload)
                        .map_err(|error| error.to_string())
                };
                let result = catch_unwind(AssertUnwindSafe(compute))
                    .unwrap_or_else(|panic| Err(panic_text(panic)))
                    .map_err(|cause| Reason::new("backend").with_detail(cause));
                let done = Arrival::Computed(Done { manager, errand, began, result }.into());
                if results.0.send((Instant::now(), done)).is_err() {
                    return;
                }
            }
        };
        let thread = std::thread::Builder::new().name("processor".into()).spawn(work)?;
        Ok(Self { errands: Some(errands), thread: Some(thread) })
    }

    pub(super) fn run(&self, manager: Key, errand: Box<Errand>) {
        // The thread lives as long as the host reads its results.
        let _ = self.errands.as_ref().map(|errands| errands.send((manager, errand)));
    }
}

/// A process that exits while a thread is inside libtorch may crash.
impl Drop for Processor {
    fn drop(&mut self) {
        self.errands = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
