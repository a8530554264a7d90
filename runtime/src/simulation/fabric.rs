//! The actor that owns virtual time, and carries every message between the others.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::Duration;

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Recipient};
use iapetus_core::{Feed, Span, TaskId, Time, View};
use rustc_hash::FxHashMap;
use tokio::sync::oneshot;

use super::queue::EventQueue;
use super::{Faults, Finished, RunError};
use crate::Observer;
use crate::actor::{Cast, Delivery, Handled, panic_text};
use crate::key::Key;
use crate::message::Message;
use crate::roles::{Outbox, Outgoing};

/// History kept behind the last settlement, for the slot that it fell in and for copies still in flight.
const HISTORY: Span = Span::from_nanos(600_000_000_000);

pub(super) struct Fabric<O> {
    view: Rc<RefCell<View>>,
    feed: Box<dyn Feed>,
    cast: Cast,
    faults: Faults,
    queue: EventQueue<(Key, Message)>,
    /// An actor starts with its first message, so that idle satellites cost nothing.
    subscribers: FxHashMap<Key, Recipient<Delivery>>,
    deciding: FxHashMap<TaskId, Duration>,
    progress: Progress,
    ending: Option<(O, oneshot::Sender<Finished<O>>)>,
}

/// How far the run has come through its inputs.
#[derive(Default)]
struct Progress {
    captures: u64,
    segments: u64,
    control_messages: u64,
    deliveries: u64,
    settled: Time,
    draining: bool,
}

impl<O: Observer + Unpin + 'static> Actor for Fabric<O> {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.proceed(context, |fabric| fabric.queue_capture().map(|()| Outbox::default()));
    }
}

impl<O: Observer + Unpin + 'static> Handler<Handled> for Fabric<O> {
    type Result = ();

    fn handle(&mut self, Handled { by, outbox, deciding }: Handled, context: &mut Context<Self>) {
        if let Some((task, spent)) = deciding
            && let Some(total) = self.deciding.get_mut(&task)
        {
            *total += spent;
        }
        self.proceed(context, |fabric| {
            let mut outbox = outbox.map_err(|message| fabric.panicked(by, message))?;
            outbox.0.drain(..).for_each(|outgoing| fabric.publish(by, outgoing));
            Ok(outbox)
        });
    }
}

impl<O: Observer + Unpin + 'static> Fabric<O> {
    pub(super) fn new(
        view: View,
        feed: Box<dyn Feed>,
        cast: Cast,
        faults: Faults,
        observer: O,
        done: oneshot::Sender<Finished<O>>,
    ) -> Self {
        let (view, queue, ending) =
            (Rc::new(RefCell::new(view)), EventQueue::new(), Some((observer, done)));
        let (subscribers, deciding, progress) = Default::default();
        Self { view, feed, cast, faults, queue, subscribers, deciding, progress, ending }
    }

    /// Does `first`, and then makes the next delivery or ends the run.
    fn proceed(
        &mut self,
        context: &mut Context<Self>,
        first: impl FnOnce(&mut Self) -> Result<Outbox, RunError>,
    ) {
        let attempt =
            AssertUnwindSafe(|| first(self).and_then(|outbox| self.deliver_next(outbox, context)));
        let result = match catch_unwind(attempt) {
            Ok(Ok(true)) => return,
            Ok(Ok(false)) => Ok(self.view.borrow().clone()),
            Ok(Err(error)) => Err(error),
            Err(panic) => Err(self.panicked("the host", panic_text(panic))),
        };
        if let Some((observer, done)) = self.ending.take() {
            // The receiver is `Simulation::run`, which is waiting for just this.
            let _ = done.send(Finished { observer, result, deliveries: self.progress.deliveries });
        }
        context.stop();
    }

    fn panicked(&self, actor: impl ToString, message: String) -> RunError {
        RunError::Panicked { actor: actor.to_string(), at: self.queue.now(), message }
    }

    fn publish(&mut self, sender: Key, Outgoing { to, at, message }: Outgoing) {
        let (to, now) = (to.unwrap_or(sender), self.queue.now());
        if !self.faults.partitions.is_empty() {
            let view = self.view.borrow();
            let homes = sender.home(view.topology()).zip(to.home(view.topology()));
            if homes.is_some_and(|(a, b)| self.faults.separates(now, a, b)) {
                return;
            }
        }
        if !message.is_control() || self.progress.draining {
            return self.queue.push(at, (to, message));
        }
        self.progress.control_messages += 1;
        let [first, second] = self.faults.fate(self.progress.control_messages);
        if let Some(delay) = second {
            self.queue.push(now + delay, (to, message.clone()));
        }
        if let Some(delay) = first {
            self.queue.push(now + delay, (to, message));
        }
    }

    /// Works through the queue up to the next message for an actor. `false` means that there is none.
    fn deliver_next(
        &mut self,
        outbox: Outbox,
        context: &mut Context<Self>,
    ) -> Result<bool, RunError> {
        loop {
            let Some((key, message)) = self.queue.pop() else {
                if std::mem::replace(&mut self.progress.draining, true) {
                    return Ok(false);
                }
                self.settle_all();
                continue;
            };
            self.advance()?;
            let Some((observer, _)) = &mut self.ending else { return Ok(false) };
            match message {
                Message::Ledger(ledger) => self.view.borrow_mut().update(ledger),
                Message::Ran(step) => observer.step(*step)?,
                Message::Ended(record) => {
                    let deciding = self.deciding.remove(&record.task).unwrap_or_default();
                    observer.task(*record, deciding)?;
                }
                message => {
                    if let Message::Capture(capture) = &message {
                        self.deciding.insert(capture.task.id, Duration::ZERO);
                        self.queue_capture()?;
                    }
                    if let Some(actor) = self.subscriber(key, context) {
                        actor.do_send(Delivery(message, outbox));
                        self.progress.deliveries += 1;
                        return Ok(true);
                    }
                }
            }
        }
    }

    fn subscriber(&mut self, key: Key, context: &Context<Self>) -> Option<&Recipient<Delivery>> {
        if !self.subscribers.contains_key(&key) {
            self.subscribers
                .insert(key, self.cast.start(key, &self.view, context.address().recipient())?);
        }
        self.subscribers.get(&key)
    }

    /// Only the next task is ever queued, and no actor can see it before its release.
    fn queue_capture(&mut self) -> Result<(), RunError> {
        if let Some(capture) = self.feed.capture(self.progress.captures)? {
            self.progress.captures += 1;
            let (release, source) = (capture.task.release, capture.task.source);
            self.queue.push(release, (Key::Sensor(source), Message::Capture(capture.into())));
        }
        Ok(())
    }

    /// Brings the view's clock, and the window of its world, up to the present.
    fn advance(&mut self) -> Result<(), RunError> {
        let (now, segments) = (self.queue.now(), self.progress.segments);
        let mut view = self.view.borrow_mut();
        view.advance(now);
        while view.world().window().end <= now + self.feed.look_ahead() {
            view.roll(self.feed.segment(self.progress.segments)?, self.progress.settled - HISTORY);
            self.progress.segments += 1;
        }
        drop(view);
        if segments > 0 && self.progress.segments > segments {
            self.settle_all();
        }
        Ok(())
    }

    /// Once every ledger has moved past a time, the world before it can be forgotten.
    fn settle_all(&mut self) {
        self.progress.settled = self.queue.now();
        for domain in self.view.borrow().topology().domains() {
            self.queue.push(Time::ZERO, (Key::Manager(domain), Message::Settle));
        }
    }
}
