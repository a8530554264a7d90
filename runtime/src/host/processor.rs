//! A real processor: a thread of its own, so that no control message waits for a layer.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;
use std::time::Instant;

use iapetus_core::{Backend, BackendError, Reason};

use super::inbox::{Arrival, ComputeResult, InboxSender};
use crate::error::panic_text;
use crate::key::Key;
use crate::message::ComputeRequest;
use crate::processing::process;
use crate::reasons::BACKEND;

/// Runs the requests of all of a host's nodes in turn. Each node has at most one waiting.
pub(super) struct Processor {
    requests: Option<Sender<(Key, Box<ComputeRequest>)>>,
    thread: Option<JoinHandle<()>>,
}

impl Processor {
    pub(super) fn start(
        mut backends: Vec<Box<dyn Backend + Send>>,
        results: InboxSender,
    ) -> io::Result<Self> {
        let (requests, waiting) = channel::<(Key, Box<ComputeRequest>)>();
        let work = move || {
            for (manager, mut request) in waiting {
                let began = Instant::now();
                let ComputeRequest { assignment, action, mode, payload, .. } = &mut *request;
                let backend = backends[usize::from(assignment.model)].as_mut();
                let compute = || process(backend, action, *mode, payload);
                let result = catch_unwind(AssertUnwindSafe(compute))
                    .unwrap_or_else(|panic| Err(BackendError::new(panic_text(panic))));
                let done = match result {
                    Err(error) if error.is_fatal() => Arrival::Disconnected(error.to_string()),
                    result => {
                        let result = result
                            .map_err(|error| Reason::new(BACKEND).with_detail(error.to_string()));
                        Arrival::Computed(ComputeResult { manager, request, began, result }.into())
                    }
                };
                if results.0.send((Instant::now(), done)).is_err() {
                    return;
                }
            }
        };
        let thread = std::thread::Builder::new().name("processor".into()).spawn(work)?;
        Ok(Self { requests: Some(requests), thread: Some(thread) })
    }

    pub(super) fn run(&self, manager: Key, request: Box<ComputeRequest>) {
        // The thread lives as long as the host reads its results.
        if let Some(requests) = &self.requests {
            let _ = requests.send((manager, request));
        }
    }
}

/// Waits for the thread, since a process that exits while a thread is inside libtorch may crash.
impl Drop for Processor {
    fn drop(&mut self) {
        // Closing the channel ends the thread's loop.
        self.requests = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
