//! A policy in this process, which gets the protocol's messages as the arguments of a function.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::thread::{self, ThreadId};

use iapetus_core::{Cursor, Queue, Task, View};

use super::bases::Bases;
use super::context::{Context, Knowledge};
use super::link::{LinkError, Peer};
use super::questions::reply;

thread_local! {
    /// The bases of the instance that this thread is calling. [`Questions`] cannot hold them, since it may
    /// go to another thread and a policy may not.
    static CALLED: RefCell<Option<Rc<Bases>>> = const { RefCell::new(None) };
}

/// What has loaded this library, and runs policies of its own language.
pub trait Interpreter: Send + Sync {
    /// Whether it holds a policy of that name, which then needs no file.
    fn holds(&self, name: &str) -> bool;

    /// The policy that it holds as `name`, or else the one in `file`. If that cannot be loaded, the guest
    /// answers `hello` with the error.
    fn open(&self, name: &str, file: Option<&str>) -> Box<dyn Guest>;
}

/// The policy's end of the protocol. An error ends the run with that text.
pub trait Guest {
    /// Takes a message that has no answer.
    fn tell(&self, message: Vec<u8>) -> Result<(), String>;

    /// Takes a call, and gives the message that ends it.
    fn call(&self, request: Vec<u8>, questions: Option<Questions>) -> Result<Vec<u8>, String>;
}

/// Answers the questions of one call, on any thread. It shares the run's situation, so drop it before the call
/// ends. Otherwise the run has to copy each part of the situation before it changes that part.
pub struct Questions {
    task: Task,
    from: Cursor,
    view: View,
    knowledge: Arc<Knowledge>,
    queue: Option<Queue>,
    caller: ThreadId,
}

impl Questions {
    /// The `reply` to an `ask` message.
    pub fn ask(&self, question: &[u8]) -> Vec<u8> {
        let Self { task, from, view, knowledge, queue, caller } = self;
        let bases = CALLED.with_borrow(Clone::clone).filter(|_| *caller == thread::current().id());
        let (bases, queue) = (bases.as_ref(), queue.as_ref());
        reply(Some(Context { task, from: *from, view, knowledge, bases, queue }), question)
    }
}

impl Peer for Box<dyn Guest> {
    fn greet(&self, hello: Vec<u8>) -> Result<Vec<u8>, LinkError> {
        Peer::call(self, hello, None)
    }

    fn tell(&self, message: Vec<u8>) -> Result<(), LinkError> {
        self.as_ref().tell(message).map_err(LinkError::Reported)
    }

    fn call(&self, request: Vec<u8>, context: Option<Context<'_>>) -> Result<Vec<u8>, LinkError> {
        let questions =
            context.map(|Context { task, from, view, knowledge, queue, .. }| Questions {
                task: task.clone(),
                from,
                view: view.clone(),
                knowledge: knowledge.clone(),
                queue: queue.cloned(),
                caller: thread::current().id(),
            });
        // A policy may start a run of its own while it decides.
        let outer = CALLED.replace(context.and_then(|context| context.bases.cloned()));
        let answer = self.as_ref().call(request, questions);
        CALLED.set(outer);
        answer.map_err(LinkError::Reported)
    }
}
