//! A process's place in a run: its situation, its events, and how far it has read its feed.

mod queue;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use iapetus_core::{
    Domain, Feed, FeedError, Situation, Span, SwarmId, SystemModel, TaskId, Time, Topology, World,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use self::queue::EventQueue;
use crate::control::ControlPlane;
use crate::key::Key;
use crate::message::Message;

/// How much of the world is kept before the last settlement. A ledger settles only up to the start of
/// a slot, and older copies of it may still be on their way; both read the world from there on.
const HISTORY: Span = Span::from_nanos(600_000_000_000);

/// Everything that a run has come to, apart from the roles.
#[derive(Serialize, Deserialize)]
pub(crate) struct Timeline {
    #[serde(rename = "view")]
    pub(crate) situation: Rc<RefCell<Situation>>,
    pub(crate) queue: EventQueue<(Key, Message)>,
    /// The wall-clock time spent so far on deciding each open task.
    pub(crate) deciding: FxHashMap<TaskId, Duration>,
    pub(crate) progress: Progress,
    /// Without one, control messages and ledgers are everywhere at once.
    pub(crate) control: Option<ControlPlane>,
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
        let situation = Situation::new(World::new(topology), model, feed.look_ahead(), lead);

        Self {
            situation: Rc::new(RefCell::new(situation)),
            queue: EventQueue::new(),
            deciding: FxHashMap::default(),
            progress: Progress::default(),
            control: None,
        }
    }

    /// Queues the first task, unless the run is already under way.
    pub(crate) fn open(&mut self, feed: &mut dyn Feed) -> Result<(), FeedError> {
        if self.progress.captures == 0 { self.queue_capture(feed) } else { Ok(()) }
    }

    /// Only the next task is ever queued, and no actor can see it before its release.
    pub(crate) fn queue_capture(&mut self, feed: &mut dyn Feed) -> Result<(), FeedError> {
        match feed.capture(self.progress.captures)? {
            Some(capture) => {
                self.progress.captures += 1;
                let release = capture.task.release;
                let source = capture.task.source;
                self.queue.push(release, (Key::Sensor(source), Message::Capture(capture.into())));
            }
            None => self.progress.closed = true,
        }
        Ok(())
    }

    /// Drops each queued `Settle` for a leader that is not running. Only the checkpoints of earlier
    /// releases hold any, because those sent one to every leader.
    pub(crate) fn drop_needless_settles(&mut self, is_leader_running: impl Fn(SwarmId) -> bool) {
        self.queue.retain(|event| match event {
            (Key::Leader(swarm), Message::Settle) => is_leader_running(*swarm),
            _ => true,
        });
    }

    /// Gives up the task that waits for its release, and with it all later ones.
    pub(crate) fn close(&mut self) {
        self.progress.closed = true;
        self.queue.retain(|(_, message)| !matches!(message, Message::Capture(_)));
    }

    /// Brings the situation's clock, and the window of its world, up to the present. The answer says
    /// whether the ledgers are due to be settled.
    pub(crate) fn advance(&mut self, feed: &mut dyn Feed) -> Result<bool, FeedError> {
        let now = self.queue.now();
        let segments = self.progress.segments;
        let mut situation = self.situation.borrow_mut();
        situation.advance(now);
        let outlook = feed.battery_outlook();
        while situation.world().window().end <= now + outlook.ahead {
            situation.follow_batteries(outlook);
            situation.roll(feed.segment(self.progress.segments)?, self.progress.settled - HISTORY);
            self.progress.segments += 1;
        }
        Ok(segments > 0 && self.progress.segments > segments)
    }

    /// Tells every manager to settle its ledger, after which the world before now can be forgotten.
    /// Leaders are told too, so that they drop old verdicts. One that is not running has none, and a
    /// message would start it with a policy of its own, which may be large.
    pub(crate) fn settle_all(&mut self, is_leader_running: impl Fn(SwarmId) -> bool) {
        self.progress.settled = self.queue.now();
        for domain in self.situation.borrow().topology().domains() {
            self.queue.push(Time::ZERO, (Key::Manager(domain), Message::Settle));
            if let Domain::Swarm(swarm) = domain
                && is_leader_running(swarm)
            {
                self.queue.push(Time::ZERO, (Key::Leader(swarm), Message::Settle));
            }
        }
    }
}
