//! The actix actor around a role. It knows nothing of the fabric but where to return the outbox.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::{Actor, Context, Handler, Recipient};
use iapetus_core::{Backend, Domain, Policy, TaskId, View};

use crate::key::Key;
use crate::message::Message;
use crate::roles::{
    GroundEndpoint, Outbox, Protocol, ResourceManager, Role, SensingSatellite, SwarmLeader,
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

/// What it takes to start any actor of a run.
pub(crate) struct Cast {
    pub(crate) policy: Box<dyn Fn() -> Box<dyn Policy>>,
    pub(crate) backend: Box<dyn Fn() -> Box<dyn Backend>>,
    pub(crate) protocol: Protocol,
}

impl Cast {
    /// Starts the actor that subscribes to `key`, if that is a role's key.
    pub(crate) fn start(
        &self,
        key: Key,
        view: &Rc<RefCell<View>>,
        fabric: Recipient<Handled>,
    ) -> Option<Recipient<Delivery>> {
        let (stage, protocol) = (Wiring { key, view: view.clone(), fabric }, self.protocol);
        Some(match key {
            Key::Sensor(_) => stage.start(SensingSatellite::new((self.policy)(), protocol)),
            Key::Leader(swarm) => stage.start(SwarmLeader::new(swarm, (self.policy)(), protocol)),
            Key::Manager(Domain::Swarm(swarm)) => {
                stage.start(ResourceManager::new(swarm, (self.backend)(), protocol, &view.borrow()))
            }
            Key::Manager(Domain::Station(station)) => stage.start(GroundEndpoint::new(
                station,
                (self.backend)(),
                protocol,
                &view.borrow(),
            )),
            Key::Ledgers | Key::Records => return None,
        })
    }
}

struct Wiring {
    key: Key,
    /// The process's one view. Only the host ever borrows it mutably.
    view: Rc<RefCell<View>>,
    fabric: Recipient<Handled>,
}

impl Wiring {
    fn start<R: Role + Unpin + 'static>(self, role: R) -> Recipient<Delivery> {
        RoleActor { role, wiring: self }.start().recipient()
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

pub(crate) fn panic_text(panic: Box<dyn Any + Send>) -> String {
    let text = panic
        .downcast_ref::<&str>()
        .copied()
        .or(panic.downcast_ref::<String>().map(String::as_str));
    text.unwrap_or("no message").to_owned()
}
