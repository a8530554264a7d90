//! The paper's hardware-in-the-loop replay: committed trajectories, run again on three devices.
//!
//! Two devices stand for all satellites and take turns at each hop; the coordinator stands for the
//! ground. One task runs at a time, and its state travels with its data.

mod itinerary;

use std::sync::mpsc::Receiver;
use std::thread::sleep;
use std::time::{Duration, Instant};

use iapetus_core::{Action, Backend, Content, Feed, Payload, Power, PowerMode, TaskId, Time};
use serde::{Deserialize, Serialize};

use self::itinerary::{DEVICES, GROUND, Leg, SOURCE};
pub use self::itinerary::{Effort, Itinerary, Replayed};
use crate::host::{Arrival, attach_images, inbox_sender};
use crate::processing::process;
use crate::snapshot::{decode, encode};
use crate::{Compute, Dropped, HostId, InboxSender, Network, RunError, Shipment};

/// How much longer than the model says a task may take, before a device counts as lost.
const PATIENCE: Duration = Duration::from_secs(120);

/// Runs the work that it is given, and says how many watts that added to the device's draw, if it can tell.
pub type Meter = Box<dyn FnMut(&mut dyn FnMut()) -> Option<f64>>;

#[derive(Serialize, Deserialize)]
enum Letter {
    Baton(Box<Baton>),
    Done(Result<Replayed, String>),
    Finish,
}

#[derive(Serialize, Deserialize)]
struct Baton {
    itinerary: Itinerary,
    /// The next leg, and the time at which the first began.
    leg: usize,
    started: Time,
    /// When the leg that brought it here began.
    sent: Time,
    payload: Payload,
    so_far: Replayed,
}

/// One of the three devices of a replay.
pub struct Device {
    feed: Box<dyn Feed>,
    power: Power,
    backend: Box<dyn Backend>,
    /// Whether the backend only names a time, which the device must then wait out.
    is_emulated: bool,
    meter: Option<Meter>,
    inbox_sender: InboxSender,
    inbox: Receiver<(Instant, Arrival)>,
}

impl Device {
    /// A device that reads each task's content from `feed`, and charges batteries by `power`.
    pub fn new(feed: Box<dyn Feed>, power: Power, compute: Compute, meter: Option<Meter>) -> Self {
        let (backend, is_emulated): (Box<dyn Backend>, _) = match compute {
            Compute::Emulated(make) => (make(), true),
            Compute::Real(backend) => (backend, false),
        };
        let (inbox_sender, inbox) = inbox_sender();
        Self { feed, power, backend, is_emulated, meter, inbox_sender, inbox }
    }

    /// Where the network is to leave what it receives for this device.
    pub fn inbox_sender(&self) -> InboxSender {
        self.inbox_sender.clone()
    }

    /// On the coordinator: replays one task, and waits for its result.
    pub fn replay(
        &mut self,
        network: &dyn Network,
        itinerary: &Itinerary,
    ) -> Result<Replayed, RunError> {
        let (task, modelled) = (itinerary.task, network.clock().wall(itinerary.modelled().latency));
        let (payload, so_far) = (Payload::new(self.content(task)?), Replayed::default());
        let baton = Baton {
            itinerary: itinerary.clone(),
            leg: 0,
            started: Time::ZERO,
            sent: Time::ZERO,
            payload,
            so_far,
        };
        network.ship(HostId(SOURCE), Shipment::new(encode(&Letter::Baton(baton.into())), PATIENCE));
        let done = self.work(network, modelled + PATIENCE)?.unwrap_or(Err("a device left".into()));
        done.map_err(|cause| {
            RunError::Disconnected(format!("task {task} was not replayed: {cause}"))
        })
    }

    /// On the coordinator: lets the other two go.
    pub fn dismiss(&self, network: &dyn Network) {
        for device in SOURCE..DEVICES {
            network.ship(HostId(device), Shipment::new(encode(&Letter::Finish), PATIENCE));
        }
    }

    /// On the other two: does what it is sent until it is dismissed.
    pub fn serve(&mut self, network: &dyn Network) -> Result<(), RunError> {
        while self.work(network, Duration::MAX)?.is_some() {}
        Ok(())
    }

    /// Runs legs until a task's result is here, or until it is dismissed.
    fn work(
        &mut self,
        network: &dyn Network,
        patience: Duration,
    ) -> Result<Option<Result<Replayed, String>>, RunError> {
        loop {
            let (at, bytes) = match self.inbox.recv_timeout(patience) {
                Ok((at, Arrival::Bytes(_, bytes))) => (at, bytes),
                Ok((_, Arrival::Disconnected(cause))) => return Err(RunError::Disconnected(cause)),
                Ok((_, Arrival::Computed(_))) => continue,
                Err(_) => return Ok(Some(Err("no device answered in time".into()))),
            };
            match decode(&bytes) {
                Ok(Letter::Baton(baton)) if baton.is_sound() => {
                    let is_ground = baton.holder() == GROUND;
                    match self.carry(network, *baton, at).transpose() {
                        Some(done) if is_ground => return Ok(Some(done)),
                        Some(done) => {
                            network.ship(
                                HostId(GROUND),
                                Shipment::new(encode(&Letter::Done(done)), PATIENCE),
                            );
                        }
                        None => {}
                    }
                }
                Ok(Letter::Done(done)) => return Ok(Some(done)),
                Ok(Letter::Finish) => return Ok(None),
                _ => Dropped::Malformed.count(),
            }
        }
    }

    /// Runs legs up to the next transfer, which passes the baton on, or up to the task's result.
    fn carry(
        &mut self,
        network: &dyn Network,
        mut baton: Baton,
        arrived: Instant,
    ) -> Result<Option<Replayed>, String> {
        let (clock, legs) = (network.clock(), baton.itinerary.legs.clone());
        // File names come from this device's own scenario, never from the network.
        baton.payload.content =
            self.content(baton.itinerary.task).map_err(|error| error.to_string())?;
        let mut ended = Time::ZERO;
        if let Some(transfer) = baton.leg.checked_sub(1).map(|last| &legs[last]) {
            let received = clock.time_at(arrived);
            sleep(clock.until(received + transfer.delay));
            baton.so_far.measured.link += received + transfer.delay - baton.sent;
            baton.so_far.measured.battery_j +=
                self.draw_j(transfer, transfer.power_w, (received - baton.sent).secs());
        } else {
            sleep(clock.until(Time::ZERO));
            baton.started = clock.now();
        }
        for leg in &legs[baton.leg..] {
            baton.leg += 1;
            let began = clock.now();
            let (mut length, mut watts) = (leg.length, None);
            match &leg.action {
                &Action::Transfer { bytes, .. } => {
                    attach_images(&mut baton.payload).map_err(|error| error.to_string())?;
                    baton.sent = began;
                    let airtime = clock.wall(leg.length);
                    let shipment =
                        Shipment::new(encode(&Letter::Baton(baton.into())), airtime + PATIENCE);
                    network.ship(HostId(leg.holder), shipment.paced(bytes, airtime));
                    return Ok(None);
                }
                Action::Compute { .. } | Action::Code(_) => {
                    let mut computed = Err("the meter did not run the step".into());
                    let mut work = || {
                        computed = process(
                            self.backend.as_mut(),
                            &leg.action,
                            leg.mode,
                            &mut baton.payload,
                        )
                        .map_err(|error| error.to_string());
                    };
                    match self.meter.as_mut().filter(|_| !self.is_emulated) {
                        Some(meter) => watts = meter(&mut work),
                        None => work(),
                    }
                    let computed = computed?;
                    (length, baton.so_far.inference) = (computed.elapsed, computed.inference);
                    if self.is_emulated {
                        sleep(clock.until(began + length));
                    }
                    if leg.mode != PowerMode::Ground {
                        baton.so_far.metered_steps += u32::from(watts.is_some());
                        baton.so_far.unmetered_steps += u32::from(watts.is_none());
                    }
                }
                _ => sleep(clock.wall(length)),
            }
            baton.so_far.measured.battery_j +=
                self.draw_j(leg, watts.unwrap_or(leg.power_w), length.secs());
            // Not the time now, which would count the backend's scoring of the result.
            ended = began + length;
        }
        baton.so_far.measured.latency = ended - baton.started;
        Ok(Some(baton.so_far))
    }

    fn draw_j(&self, leg: &Leg, watts: f64, seconds: f64) -> f64 {
        self.power.draw_w(leg.mode, watts) * seconds
    }

    fn content(&mut self, task: TaskId) -> Result<Content, RunError> {
        let absent =
            || RunError::Disconnected(format!("this device's scenario has no task {task}"));
        Ok(self.feed.capture(task.0)?.ok_or_else(absent)?.content)
    }
}

impl Baton {
    fn is_sound(&self) -> bool {
        self.leg < self.itinerary.legs.len()
            && self.itinerary.legs.iter().all(|leg| leg.holder < DEVICES)
    }

    /// The device that it is meant for.
    fn holder(&self) -> usize {
        self.leg.checked_sub(1).map_or(SOURCE, |last| self.itinerary.legs[last].holder)
    }
}
