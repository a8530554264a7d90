//! The actix actor around a role. It knows nothing of the fabric but where to return the outbox.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::{Actor, Context, Handler, Recipient};
use iapetus_core::{Domain, Policy, TaskId, View};

use crate::Hazards;
use crate::key::Key;
use crate::message::Message;
use crate::roles::{
    GroundEndpoint, Hardware, Outbox, Protocol, ResourceManager, Role, SensingSatellite, Setting,
    SwarmLeader,
};

/// Fabric to actor. The empty outbox travels with it, so that its memory is used again.
pub(crate) struct Delivery(pub(crate) Message, pub(crate) Outbox);

impl actix::Message for Delivery {
    type Result = ();
}

/// Actor to fabric: what came of one delivery.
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

/// Fabric to actor: answer with the role's state, or the text of its panic.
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
pub(crate) struct Cast {
    pub(crate) policy: Box<dyn Fn() -> Box<dyn Policy>>,
    pub(crate) hardware: Box<dyn Fn() -> Hardware>,
    pub(crate) protocol: Protocol,
    pub(crate) hazards: Rc<Hazards>,
}

impl Cast {
    /// Starts the actor that subscribes to `key`, from its saved `state` if there is one.
    pub(crate) fn start(
        &self,
        key: Key,
        state: Option<&[u8]>,
        view: &Rc<RefCell<View>>,
        fabric: Recipient<Handled>,
    ) -> Result<Mailbox, String> {
        let stage = Wiring { key, view: view.clone(), fabric };
        let setting = Setting { protocol: self.protocol, hazards: self.hazards.clone() };
        let (policy, hardware, view) = (&self.policy, &self.hardware, &view.borrow());
        match key {
            Key::Sensor(_) => stage.start(SensingSatellite::new(policy(), setting), state),
            Key::Leader(swarm) => stage.start(SwarmLeader::new(swarm, policy(), setting), state),
            Key::Manager(Domain::Swarm(swarm)) => {
                stage.start(ResourceManager::new(swarm, hardware(), setting, view), state)
            }
            Key::Manager(Domain::Station(station)) => {
                stage.start(GroundEndpoint::new(station, hardware(), setting, view), state)
            }
            Key::Ledgers | Key::Records | Key::Hardware => Err("no role has this key".into()),
        }
    }
}

struct Wiring {
    key: Key,
    /// The process's one view. Only the host ever borrows it mutably.
    view: Rc<RefCell<View>>,
    fabric: Recipient<Handled>,
}

impl Wiring {
    fn start<R: Role + Unpin + 'static>(
        self,
        mut role: R,
        state: Option<&[u8]>,
    ) -> Result<Mailbox, String> {
        state.map_or(Ok(()), |state| role.restore(state))?;
        let address = RoleActor { role, wiring: self }.start();
        Ok(Mailbox { deliveries: address.clone().recipient(), saves: address.recipient() })
    }
}

struct RoleActor<R> {
    role: R,
    wiring: Wiring,
}

impl<R: Role + Unpin + 'static> Actor for RoleActor<R> {
    type Context = Context<Self>;
}

impl<R: Role + Unpin + 'static> Handler<Delivery> for RoleActor<R> {
    type Result = ();

    fn handle(&mut self, Delivery(message, mut outbox): Delivery, _: &mut Context<Self>) {
        let timing = message.decides().map(|task| (task, Instant::now()));
        let view = self.wiring.view.borrow();
        // A panic in a plugin would only end this actor, and leave the fabric waiting for ever.
        let handled =
            catch_unwind(AssertUnwindSafe(|| self.role.handle(message, &view, &mut outbox)));
        self.wiring.fabric.do_send(Handled {
            by: self.wiring.key,
            outbox: handled.map(|()| outbox).map_err(panic_text),
            deciding: timing.map(|(task, started)| (task, started.elapsed())),
        });
    }
}

impl<R: Role + Unpin + 'static> Handler<Save> for RoleActor<R> {
    type Result = Result<Vec<u8>, String>;

    fn handle(&mut self, _: Save, _: &mut Context<Self>) -> Self::Result {
        catch_unwind(AssertUnwindSafe(|| self.role.save())).map_err(panic_text)
    }
}

pub(crate) fn panic_text(panic: Box<dyn Any + Send>) -> String {
    let text = panic
        .downcast_ref::<&str>()
        .copied()
        .or(panic.downcast_ref::<String>().map(String::as_str));
    text.unwrap_or("no message").to_owned()
}
