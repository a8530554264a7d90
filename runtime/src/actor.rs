//! The actix actor around a role. It knows nothing of the fabric but where to return the outbox.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::{Actor, Addr, Handler};
use iapetus_core::{Policy, Situation, TaskId};

use crate::error::panic_text;
use crate::key::Key;
use crate::message::Message;
use crate::processing::{Backends, MakeBackend};
use crate::roles::{
    Context, Hardware, Outbox, ResourceManager, Role, RoleConfig, SensingSatellite, SwarmLeader,
};

/// A message from the dispatcher to an actor. An empty outbox comes with it, to save an allocation.
pub(crate) struct Delivery(pub(crate) Message, pub(crate) Outbox);

impl actix::Message for Delivery {
    type Result = ();
}

/// An actor's answer to the dispatcher: what came of one delivery.
pub(crate) struct Handled {
    pub(crate) by: Key,
    /// What the role yielded, or the text of its panic.
    pub(crate) outbox: Result<Outbox, String>,
    /// The wall-clock time spent on deciding a task.
    pub(crate) deciding: Option<(TaskId, Duration)>,
}

/// Hands that answer over. It is a call and not a message, since that would double the trips through mailboxes.
pub(crate) type Reply = Rc<dyn Fn(Handled)>;

/// Asks an actor for its role's state. If saving panics, the answer is the panic's text.
pub(crate) struct Save;

impl actix::Message for Save {
    type Result = Result<Vec<u8>, String>;
}

/// What it takes to start any actor of a run.
pub(crate) struct ActorFactory {
    pub(crate) policy: Box<dyn Fn() -> Box<dyn Policy>>,
    /// These two make each manager's [`Hardware`].
    pub(crate) backend: Option<MakeBackend>,
    pub(crate) radio: bool,
    pub(crate) config: RoleConfig,
}

impl ActorFactory {
    /// Starts the actor that subscribes to `key`, from its saved `state` if there is one.
    pub(crate) fn start(
        &self,
        key: Key,
        state: Option<&[u8]>,
        situation: &Rc<RefCell<Situation>>,
        reply: Reply,
    ) -> Result<Addr<RoleActor>, String> {
        let config = self.config.clone();
        let mut role: Box<dyn Role> = match key {
            Key::Sensor(node) => Box::new(SensingSatellite::new(node, (self.policy)(), config)),
            Key::Leader(swarm) => Box::new(SwarmLeader::new(swarm, (self.policy)(), config)),
            Key::Manager(domain) => {
                let backend = self.backend.clone().map(Backends::new);
                let hardware = Hardware { backend, radio: self.radio };
                Box::new(ResourceManager::new(domain, hardware, config, &situation.borrow()))
            }
            Key::Ledgers | Key::Records | Key::Hardware => {
                return Err("no role has this key".into());
            }
        };
        if let Some(state) = state {
            role.restore(state)?;
        }
        Ok(RoleActor { role, key, situation: situation.clone(), reply }.start())
    }
}

/// A role, with what connects it to the rest of its process.
pub(crate) struct RoleActor {
    role: Box<dyn Role>,
    key: Key,
    /// The process's one situation. Only the host ever borrows it mutably.
    situation: Rc<RefCell<Situation>>,
    reply: Reply,
}

impl Actor for RoleActor {
    type Context = actix::Context<Self>;
}

impl Handler<Delivery> for RoleActor {
    type Result = ();

    fn handle(&mut self, Delivery(message, mut outbox): Delivery, _: &mut actix::Context<Self>) {
        let timing = message.decides().map(|task| (task, Instant::now()));
        let situation = self.situation.borrow();
        let mut context = Context { situation: &situation, outbox: &mut outbox };
        // A panic in a plugin would only end this actor, and leave the fabric waiting for ever.
        let handled = catch_unwind(AssertUnwindSafe(|| self.role.handle(message, &mut context)));
        drop(situation);
        (self.reply)(Handled {
            by: self.key,
            outbox: handled.map(|()| outbox).map_err(panic_text),
            deciding: timing.map(|(task, started)| (task, started.elapsed())),
        });
    }
}

impl Handler<Save> for RoleActor {
    type Result = Result<Vec<u8>, String>;

    fn handle(&mut self, _: Save, _: &mut actix::Context<Self>) -> Self::Result {
        catch_unwind(AssertUnwindSafe(|| self.role.save())).map_err(panic_text)
    }
}
