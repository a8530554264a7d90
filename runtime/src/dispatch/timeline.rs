//! A process's place in a run: its view, its events, and how far it has read its feed.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use iapetus_core::{
    Domain, Feed, FeedError, Span, SystemModel, TaskId, Time, Topology, View, World,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::queue::EventQueue;
use crate::key::Key;
use crate::message::Message;

/// History kept behind the last settlement, for the slot that it fell in and for copies still in flight.
const HISTORY: Span = Span::from_nanos(600_000_000_000);

/// Everything that a run has come to, apart from the roles.
#[derive(Serialize, Deserialize)]
pub(crate) struct Timeline {
    pub(crate) view: Rc<RefCell<View>>,
    pub(crate) queue: EventQueue<(Key, Message)>,
    /// The wall-clock time spent so far on deciding each open task.
    pub(crate) deciding: FxHashMap<TaskId, Duration>,
    pub(crate) progress: Progress,
}

/// How far the run has come through its inputs.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    captures: u64,
    segments: u64,
    settled: Time,
    pub(crate) control_messages: u64,
    /// No further task is released.
    pub(crate) closed: bool,
    /// Only the last settlement is left.
    pub(crate) draining: bool,
}

impl Timeline {
    /// The start of a run in which a commit takes `lead`.
    pub(crate) fn new(topology: Topology, model: SystemModel, feed: &dyn Feed, lead: Span) -> Self {
        let view = View::new(World::new(topology), model, feed.look_ahead(), lead);
        let (deciding, progress) = Default::default();
        Self { view: Rc::new(RefCell::new(view)), queue: EventQueue::new(), deciding, progress }
    }

    /// Queues the first task, unless the run is already under way.
    pub(crate) fn open(&mut self, feed: &mut dyn Feed) -> Result<(), FeedError> {
        if self.progress.captures == 0 { self.queue_capture(feed) } else { Ok(()) }
    }

    /// Only the next task is ever queued, and no actor can see it before its release.
    pub(super) fn queue_capture(&mut self, feed: &mut dyn Feed) -> Result<(), FeedError> {
        match feed.capture(self.progress.captures)? {
            Some(capture) => {
                self.progress.captures += 1;
                let (release, source) = (capture.task.release, capture.task.source);
                self.queue.push(release, (Key::Sensor(source), Message::Capture(capture.into())));
            }
            None => self.progress.closed = true,
        }
        Ok(())
    }

    /// Gives up the task that waits for its release, and with it all later ones.
    pub(crate) fn close(&mut self) {
        self.progress.closed = true;
        self.queue.retain(|(_, message)| !matches!(message, Message::Capture(_)));
    }

    /// Brings the view's clock, and the window of its world, up to the present. The answer says
    /// whether the ledgers are due to be settled.
    pub(crate) fn advance(&mut self, feed: &mut dyn Feed) -> Result<bool, FeedError> {
        let (now, segments) = (self.queue.now(), self.progress.segments);
        let mut view = self.view.borrow_mut();
        view.advance(now);
        while view.world().window().end <= now + view.look_ahead() {
            view.roll(feed.segment(self.progress.segments)?, self.progress.settled - HISTORY);
            self.progress.segments += 1;
        }
        Ok(segments > 0 && self.progress.segments > segments)
    }

    /// Once every ledger has moved past a time, the world before it can be forgotten.
    pub(super) fn settle_all(&mut self) {
        self.progress.settled = self.queue.now();
        for domain in self.view.borrow().topology().domains() {
            self.queue.push(Time::ZERO, (Key::Manager(domain), Message::Settle));
            if let Domain::Swarm(swarm) = domain {
                self.queue.push(Time::ZERO, (Key::Leader(swarm), Message::Settle));
            }
        }
    }
}
