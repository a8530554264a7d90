//! Hands each message to the actor of its role, one at a time, whichever fabric carried it.

mod fabric;

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::{Rc, Weak};
use std::time::Duration;

use actix::{Addr, System};
use iapetus_core::{Feed, Situation, Time};
use rustc_hash::FxHashMap;
use serde_bytes::ByteBuf;
use tokio::sync::oneshot;

pub(crate) use self::fabric::{Fabric, Next};
use crate::actor::{ActorFactory, Delivery, Handled, RoleActor, Save};
use crate::control::ControlPlane;
use crate::error::panic_text;
use crate::key::Key;
use crate::message::Message;
use crate::roles::Outbox;
use crate::snapshot::{SavedRoles, Snapshot};
use crate::timeline::Timeline;
use crate::{ControlTraffic, Flow, Observer, RunError};

/// What is left after a run, whether or not it reached its end.
#[non_exhaustive]
pub struct Finished<O> {
    /// The observer, with whatever it has gathered.
    pub observer: O,
    /// The situation, with the last ledger of every manager in this process; or why the run failed.
    pub result: Result<Situation, RunError>,
    /// Whether the observer ended it early, with [`Flow::Close`].
    pub cut_short: bool,
    /// What this process's actors have sent, if control is routed.
    #[doc(hidden)]
    pub control: Option<ControlTraffic>,
}

/// An observer that can be turned back into its own type when the run is over.
trait AnyObserver: Observer + Any {}

impl<O: Observer + Any> AnyObserver for O {}

type BoxedObserver = Box<dyn AnyObserver>;

/// What a process needs for its part in a run.
pub(crate) struct RunContext {
    pub(crate) timeline: Timeline,
    pub(crate) feed: Box<dyn Feed>,
    pub(crate) factory: ActorFactory,
    /// The state of each actor that had started, if the run is being resumed.
    pub(crate) saved: SavedRoles,
}

impl RunContext {
    /// Runs on this thread until `fabric` has nothing left.
    pub(crate) fn run<O: Observer + Unpin + 'static>(
        self,
        fabric: impl Fabric,
        observer: O,
    ) -> Finished<O> {
        let Finished { observer, result, cut_short, control } =
            self.run_boxed(Box::new(fabric), Box::new(observer));
        let observer = (observer as Box<dyn Any>).downcast().expect("the observer that was given");
        Finished { observer: *observer, result, cut_short, control }
    }

    /// This has no type parameters, so that it is compiled once, here, and not again in every crate
    /// for every observer.
    fn run_boxed(
        self,
        fabric: Box<dyn Fabric>,
        observer: BoxedObserver,
    ) -> Finished<BoxedObserver> {
        // Without the I/O and timer drivers: the fabric does the waiting, and they cost system calls.
        let runtime = || {
            tokio::runtime::Builder::new_current_thread()
                .build()
                .expect("a runtime without drivers")
        };
        System::with_tokio_rt(runtime).block_on(async {
            let (done, finished) = oneshot::channel();
            let dispatcher = Rc::new_cyclic(|this| {
                RefCell::new(Dispatcher {
                    this: this.clone(),
                    run: self,
                    fabric,
                    subscribers: FxHashMap::default(),
                    pulse_due: false,
                    next_sample: Time::ZERO,
                    cut_short: false,
                    ending: Some((observer, done)),
                })
            });
            dispatcher.borrow_mut().start();
            finished.await.expect("the dispatcher answers before it stops")
        })
    }
}

/// Why the dispatcher has stopped delivering.
enum Status {
    /// It goes on once an actor has answered.
    AwaitingActor,
    /// No event is left.
    Ended,
}

struct Dispatcher {
    /// For the actors' answers.
    this: Weak<RefCell<Self>>,
    run: RunContext,
    fabric: Box<dyn Fabric>,
    /// An actor starts with its first message, so that idle satellites cost nothing.
    subscribers: FxHashMap<Key, Addr<RoleActor>>,
    /// Whether the observer is to be shown the run before the next delivery.
    pulse_due: bool,
    /// When the observer next wants a sample.
    next_sample: Time,
    cut_short: bool,
    /// The observer, and where to send it back. Both are taken when the run ends.
    ending: Option<(BoxedObserver, oneshot::Sender<Finished<BoxedObserver>>)>,
}

impl Dispatcher {
    fn start(&mut self) {
        self.proceed(|this| {
            for (key, state) in std::mem::take(&mut this.run.saved) {
                this.start_actor(key, Some(&state))?;
            }
            let RunContext { timeline, feed, factory, .. } = &mut this.run;
            if factory.config.protocol.is_routed {
                timeline.control.get_or_insert_with(ControlPlane::new);
            }
            if let Some(control) = &mut timeline.control {
                control.avoid(factory.config.hazards.clone());
            }
            let is_running = |swarm| this.subscribers.contains_key(&Key::Leader(swarm));
            timeline.drop_needless_settles(is_running);
            timeline.open(feed.as_mut())?;
            Ok(Outbox::default())
        });
    }

    fn take_answer(&mut self, Handled { by, outbox, deciding }: Handled) {
        if let Some((task, spent)) = deciding
            && let Some(total) = self.run.timeline.deciding.get_mut(&task)
        {
            *total += spent;
        }
        self.proceed(|this| {
            let now = this.run.timeline.queue.now();
            let mut outbox = outbox.map_err(|message| RunError::role_panicked(by, now, message))?;
            let timeline = &mut this.run.timeline;
            if let Some(control) = &mut timeline.control {
                control.show_latest(&mut timeline.situation.borrow_mut());
            }
            for outgoing in outbox.drain(..) {
                let routed = match &mut timeline.control {
                    Some(control) if !timeline.progress.draining => {
                        control.route(by, outgoing, &timeline.situation.borrow())
                    }
                    _ => Some(outgoing),
                };
                if let Some(outgoing) = routed {
                    this.fabric.publish(by, outgoing, timeline);
                }
            }
            Ok(outbox)
        });
    }

    /// Does `first`, and then makes the next delivery or ends the run.
    fn proceed(&mut self, first: impl FnOnce(&mut Self) -> Result<Outbox, RunError>) {
        let attempt = AssertUnwindSafe(|| first(self).and_then(|outbox| self.deliver_next(outbox)));
        let result = match catch_unwind(attempt) {
            Ok(Ok(Status::AwaitingActor)) => return,
            Ok(Ok(Status::Ended)) => Ok(self.run.timeline.situation.borrow().clone()),
            Ok(Err(error)) => Err(error),
            Err(panic) => {
                Err(RunError::host_panicked(self.run.timeline.queue.now(), panic_text(panic)))
            }
        };
        if let Some((observer, done)) = self.ending.take() {
            // The receiver is `RunContext::run`, which is waiting for just this.
            let control = self.run.timeline.control.as_ref().map(|control| control.traffic);
            let _ = done.send(Finished { observer, result, cut_short: self.cut_short, control });
        }
    }

    /// Works through the events up to the next that an actor must answer.
    fn deliver_next(&mut self, outbox: Outbox) -> Result<Status, RunError> {
        loop {
            let Some((observer, _)) = &mut self.ending else { return Ok(Status::Ended) };
            let RunContext { timeline, feed, .. } = &mut self.run;
            if std::mem::take(&mut self.pulse_due) {
                let flow = observer.pulse(&timeline.situation.borrow())?;
                if flow == Flow::Save {
                    self.save();
                    return Ok(Status::AwaitingActor);
                } else if flow == Flow::Close && !self.cut_short {
                    self.cut_short = true;
                    timeline.close();
                    self.fabric.close();
                }
            }
            let is_leader_running = |swarm| self.subscribers.contains_key(&Key::Leader(swarm));
            let (key, message) = match self.fabric.next(timeline)? {
                Next::Event(key, message) => (key, message),
                Next::Roster(roster) => {
                    observer.roster(*roster)?;
                    continue;
                }
                Next::Pause => {
                    self.pulse_due = true;
                    continue;
                }
                Next::Empty if timeline.progress.draining => return Ok(Status::Ended),
                Next::Empty => {
                    // One last settlement, so that the final situation holds every ledger as it ended.
                    timeline.progress.draining = true;
                    timeline.settle_all(is_leader_running);
                    continue;
                }
            };
            if timeline.advance(feed.as_mut())? {
                timeline.settle_all(is_leader_running);
            }
            if timeline.queue.now() >= self.next_sample {
                self.next_sample = observer.sample(&timeline.situation.borrow())?;
            }
            match message {
                Message::Ledger(ledger) => {
                    let situation = &mut timeline.situation.borrow_mut();
                    match &mut timeline.control {
                        // Nobody plans on the last ledgers, and by then no contact is left to carry them.
                        Some(control) if !timeline.progress.draining => {
                            control.publish(ledger, situation)
                        }
                        _ => situation.update(ledger),
                    }
                }
                Message::Ran(step) => observer.step(*step)?,
                Message::Ended(record) => {
                    let deciding = timeline.deciding.remove(&record.task).unwrap_or_default();
                    observer.task(*record, deciding)?;
                }
                message => {
                    if let Message::Capture(capture) = &message {
                        timeline.deciding.insert(capture.task.id, Duration::ZERO);
                        observer.released(capture.task.id);
                        timeline.queue_capture(feed.as_mut())?;
                        self.pulse_due = true;
                    }
                    if !self.subscribers.contains_key(&key) {
                        self.start_actor(key, None)?;
                    }
                    if let Some(actor) = self.subscribers.get(&key) {
                        let Timeline { control, situation, .. } = &mut self.run.timeline;
                        if let Some(control) = control {
                            control.show_to(key, &mut situation.borrow_mut());
                        }
                        actor.do_send(Delivery(message, outbox));
                        return Ok(Status::AwaitingActor);
                    }
                }
            }
        }
    }

    /// Does nothing unless `key` is that of a role in this process.
    fn start_actor(&mut self, key: Key, state: Option<&[u8]>) -> Result<(), RunError> {
        let situation = &self.run.timeline.situation;
        if key.home(situation.borrow().topology()).is_some_and(|home| self.fabric.hosts(home)) {
            let this = self.this.clone();
            let reply = move |handled| {
                if let Some(this) = this.upgrade() {
                    this.borrow_mut().take_answer(handled);
                }
            };
            let started = self.run.factory.start(key, state, situation, Rc::new(reply));
            let address = started.map_err(|cause| RunError::Snapshot(format!("{key}: {cause}")))?;
            self.subscribers.insert(key, address);
        }
        Ok(())
    }

    /// Asks every actor for its state. Nothing is delivered meanwhile, so the answers are of one instant.
    fn save(&mut self) {
        let asked: Vec<_> =
            self.subscribers.iter().map(|(&key, actor)| (key, actor.send(Save))).collect();
        let at = self.run.timeline.queue.now();
        let gathered = async move {
            let mut roles = SavedRoles::new();
            for (key, answer) in asked {
                let state = answer.await.unwrap_or_else(|error| Err(error.to_string()));
                let state = state.map_err(|message| RunError::role_panicked(key, at, message))?;
                roles.push((key, ByteBuf::from(state)));
            }
            Ok::<_, RunError>(roles)
        };
        let this = self.this.clone();
        actix::spawn(async move {
            let (roles, Some(this)) = (gathered.await, this.upgrade()) else { return };
            this.borrow_mut().proceed(|this| {
                let snapshot = Snapshot::new(&this.run.timeline, &roles?);
                if let Some((observer, _)) = &mut this.ending {
                    observer.saved(snapshot)?;
                }
                this.pulse_due = true;
                Ok(Outbox::default())
            });
        });
    }
}
