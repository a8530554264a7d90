//! The actix actor around a role. It knows nothing of the fabric but where to return the outbox.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::{Actor, Handler, Recipient};
use iapetus_core::{Policy, Situation, TaskId};

use crate::Hazards;
use crate::error::panic_text;
use crate::key::Key;
use crate::message::Message;
use crate::roles::{
    Context, Hardware, Outbox, Protocol, ResourceManager, Role, RoleConfig, SensingSatellite,
    SwarmLeader,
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

impl actix::Message for Handled {
    type Result = ();
}

/// Asks an actor for its role's state. If saving panics, the answer is the panic's text.
pub(crate) struct Save;

impl actix::Message for Save {
    type Result = Result<Vec<u8>, String>;
}

/// The address of a role's actor.
pub(crate) struct Mailbox {
    pub(crate) deliveries: Recipient<Delivery>,
    pub(crate) saves: Recipient<Save>,
}

/// What it takes to start any actor of a run.
pub(crate) struct ActorFactory {
    pub(crate) policy: Box<dyn Fn() -> Box<dyn Policy>>,
    pub(crate) hardware: Box<dyn Fn() -> Hardware>,
    pub(crate) protocol: Protocol,
    pub(crate) hazards: Rc<Hazards>,
}

impl ActorFactory {
    /// Starts the actor that subscribes to `key`, from its saved `state` if there is one.
    pub(crate) fn start(
        &self,
        key: Key,
        state: Option<&[u8]>,
        situation: &Rc<RefCell<Situation>>,
        fabric: Recipient<Handled>,
    ) -> Result<Mailbox, String> {
        let handles = ActorHandles { key, situation: situation.clone(), fabric };
        let config = RoleConfig { protocol: self.protocol, hazards: self.hazards.clone() };
        let policy = &self.policy;
        let hardware = &self.hardware;
        let situation = &situation.borrow();
        match key {
            Key::Sensor(_) => handles.start(SensingSatellite::new(policy(), config), state),
            Key::Leader(swarm) => handles.start(SwarmLeader::new(swarm, policy(), config), state),
            Key::Manager(domain) => {
                handles.start(ResourceManager::new(domain, hardware(), config, situation), state)
            }
            Key::Ledgers | Key::Records | Key::Hardware => Err("no role has this key".into()),
        }
    }
}

/// What connects one actor to the rest of its process.
struct ActorHandles {
    key: Key,
    /// The process's one situation. Only the host ever borrows it mutably.
    situation: Rc<RefCell<Situation>>,
    fabric: Recipient<Handled>,
}

impl ActorHandles {
    fn start<R: Role + Unpin + 'static>(
        self,
        mut role: R,
        state: Option<&[u8]>,
    ) -> Result<Mailbox, String> {
        if let Some(state) = state {
            role.restore(state)?;
        }
        let address = RoleActor { role, handles: self }.start();
        Ok(Mailbox { deliveries: address.clone().recipient(), saves: address.recipient() })
    }
}

struct RoleActor<R> {
    role: R,
    handles: ActorHandles,
}

impl<R: Role + Unpin + 'static> Actor for RoleActor<R> {
    type Context = actix::Context<Self>;
}

impl<R: Role + Unpin + 'static> Handler<Delivery> for RoleActor<R> {
    type Result = ();

    fn handle(&mut self, Delivery(message, mut outbox): Delivery, _: &mut actix::Context<Self>) {
        let timing = message.decides().map(|task| (task, Instant::now()));
        let situation = self.handles.situation.borrow();
        let mut context = Context { situation: &situation, outbox: &mut outbox };
        // A panic in a plugin would only end this actor, and leave the fabric waiting for ever.
        let handled = catch_unwind(AssertUnwindSafe(|| self.role.handle(message, &mut context)));
        self.handles.fabric.do_send(Handled {
            by: self.handles.key,
            outbox: handled.map(|()| outbox).map_err(panic_text),
            deciding: timing.map(|(task, started)| (task, started.elapsed())),
        });
    }
}

impl<R: Role + Unpin + 'static> Handler<Save> for RoleActor<R> {
    type Result = Result<Vec<u8>, String>;

    fn handle(&mut self, _: Save, _: &mut actix::Context<Self>) -> Self::Result {
        catch_unwind(AssertUnwindSafe(|| self.role.save())).map_err(panic_text)
    }
}
