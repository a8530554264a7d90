//! An episode that a learner steps through. The run has a thread of its own, which waits while the
//! learner decides.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::request::{EpisodeRequest, parse};
use crate::experiment::LearnerEpisode;
use crate::plugins::external::{Guest, Questions};
use crate::{Error, Registry};

/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// What the run has said since the learner last answered.
pub struct Turn {
    /// The messages that need no answer.
    pub told: Vec<Vec<u8>>,
    /// The call that the run now waits on, unless it has ended.
    pub call: Option<Vec<u8>>,
    /// For that call, if it has a view.
    pub questions: Option<Questions>,
}

/// A run in progress. It ends when this is dropped.
pub struct Episode {
    /// The id of the process that has the run's thread. A fork copies this value, but not the thread.
    owner: u32,
    channels: Option<Channels>,
}

struct Channels {
    answers: Sender<Vec<u8>>,
    turns: Receiver<Result<Turn, Error>>,
}

impl Episode {
    /// Starts the run that the JSON `request` describes. Its first call is `hello`.
    pub fn start(request: &str) -> Result<Self, Error> {
        let scenario = parse::<EpisodeRequest>(request)?.load()?;
        let ((answers, answered), (turn, turns)) = (channel(), channel());
        let work = move || {
            let learner = Rc::new(Learner { told: RefCell::default(), turn, answered });
            let registry = Registry::new();
            let ran = LearnerEpisode::new(scenario, &registry).and_then(|mut episode| {
                episode.has_verdicts = true;
                let guest: Box<dyn Guest> = Box::new(learner.clone());
                episode.run(Box::new(guest))
            });
            let last =
                ran.map(|()| Turn { told: learner.told.take(), call: None, questions: None });
            let _ = learner.turn.send(last);
        };
        let thread = std::thread::Builder::new().name("episode".into()).stack_size(STACK_BYTES);
        thread.spawn(work).map_err(|it| Error::Failed(format!("cannot start an episode: {it}")))?;
        Ok(Self { owner: std::process::id(), channels: Some(Channels { answers, turns }) })
    }

    /// Gives the `answer` to the last call, if there was one, and waits for the next.
    pub fn advance(&mut self, answer: Option<Vec<u8>>) -> Result<Turn, Error> {
        let Some(Channels { answers, turns }) = self.channels.as_ref().filter(|_| self.is_own())
        else {
            return Err(Error::Failed("this episode is another process's; reset first".into()));
        };
        // If the run has ended, it says why below.
        let _ = answer.map(|answer| answers.send(answer));
        turns.recv().unwrap_or_else(|_| Err(Error::Failed("the episode has ended".into())))
    }

    fn is_own(&self) -> bool {
        self.owner == std::process::id()
    }
}

impl Drop for Episode {
    fn drop(&mut self) {
        // The thread may have held a channel's lock at the fork, and would never release it.
        if !self.is_own() {
            std::mem::forget(self.channels.take());
        }
    }
}

/// The learner, as the run's thread sees it.
struct Learner {
    told: RefCell<Vec<Vec<u8>>>,
    turn: Sender<Result<Turn, Error>>,
    answered: Receiver<Vec<u8>>,
}

impl Guest for Rc<Learner> {
    fn tell(&self, message: Vec<u8>) -> Result<(), String> {
        self.told.borrow_mut().push(message);
        Ok(())
    }

    fn call(&self, request: Vec<u8>, questions: Option<Questions>) -> Result<Vec<u8>, String> {
        let _ = self.turn.send(Ok(Turn { told: self.told.take(), call: Some(request), questions }));
        self.answered.recv().map_err(|_| "the learner has closed the episode".into())
    }
}
