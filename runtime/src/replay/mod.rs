//! The paper's hardware-in-the-loop replay: committed trajectories, run again on three devices.
//!
//! Two devices stand for all satellites and take turns at each hop; the coordinator stands for the
//! ground. One task runs at a time, and its state travels with its data.

mod plan;

use std::thread::sleep;
use std::time::{Duration, Instant};

use iapetus_core::{
    Action, ActionKind, Assignment, Backend, Content, Feed, Ingress, Payload, PowerMode,
    SystemModel, TaskId, Time,
};
use serde::{Deserialize, Serialize};

use self::plan::{DEVICES, GROUND, ReplayStep, SOURCE};
pub use self::plan::{ReplayPlan, Replayed, TimeAndEnergy};
use crate::encoding::{decode, encode};
use crate::host::{Arrival, Inbox, attach_images, inbox};
use crate::processing::{Backends, process};
use crate::{Compute, Dropped, HostId, InboxSender, Network, RunError, Shipment};

/// How much longer than the model says a task may take, before a device counts as lost.
const TIMEOUT: Duration = Duration::from_secs(120);

/// Says how many watts some work adds to the device's draw, if it can tell. It runs the work as often as it needs.
pub type Meter = Box<dyn FnMut(&mut dyn FnMut()) -> Option<f64>>;

#[derive(Serialize, Deserialize)]
enum ReplayMessage {
    /// A task that the receiver is to go on with.
    #[serde(rename = "Baton")]
    Task(Box<ReplayState>),
    Done(Result<Replayed, String>),
    Finish,
}

impl ReplayMessage {
    /// Sends it to `device` as fast as the network can.
    fn ship(&self, device: usize, network: &dyn Network) {
        network.ship(HostId(device), Shipment::new(encode(self), TIMEOUT));
    }
}

/// A task part of the way through its replay. It travels from device to device.
#[derive(Serialize, Deserialize)]
struct ReplayState {
    #[serde(rename = "itinerary")]
    plan: ReplayPlan,
    /// The index of the next step.
    #[serde(rename = "leg")]
    next_step: usize,
    /// When the first step began, moved on by all the time that has since gone into metering.
    started: Time,
    /// When the transfer that brought it here began.
    sent: Time,
    payload: Payload,
    so_far: Replayed,
}

/// Why a device has stopped waiting for messages.
enum Served {
    /// A task's result is here, or why it has none.
    Result(Result<Replayed, String>),
    /// The coordinator has ended the replay.
    Finish,
}

enum DeviceBackends {
    /// They only name a time, which the device must then wait out.
    Emulated(Backends),
    Real(Vec<Box<dyn Backend + Send>>),
}

/// One of the three devices of a replay.
pub struct Device {
    feed: Box<dyn Feed>,
    model: SystemModel,
    backends: DeviceBackends,
    meter: Option<Meter>,
    inbox_sender: InboxSender,
    inbox: Inbox,
}

impl Device {
    /// A device that reads each task's content from `feed`, and charges batteries by `model`.
    pub fn new(
        feed: Box<dyn Feed>,
        model: SystemModel,
        compute: Compute,
        meter: Option<Meter>,
    ) -> Self {
        let backends = match compute {
            Compute::Emulated(make) => DeviceBackends::Emulated(Backends::new(make)),
            Compute::Real(by_model) => DeviceBackends::Real(by_model),
        };
        let (inbox_sender, inbox) = inbox();
        Self { feed, model, backends, meter, inbox_sender, inbox }
    }

    /// Where the network is to leave what it receives for this device.
    pub fn inbox_sender(&self) -> InboxSender {
        self.inbox_sender.clone()
    }

    /// On the coordinator: replays one task, and waits for its result.
    pub fn replay(
        &mut self,
        network: &dyn Network,
        plan: &ReplayPlan,
    ) -> Result<Replayed, RunError> {
        let task = plan.task;
        let modelled = network.clock().wall(plan.modelled().latency);
        let state = ReplayState {
            plan: plan.clone(),
            next_step: 0,
            started: Time::ZERO,
            sent: Time::ZERO,
            payload: Payload::new(self.content(task)?),
            so_far: Replayed::default(),
        };
        ReplayMessage::Task(state.into()).ship(SOURCE, network);
        let done = match self.serve_next(network, modelled + TIMEOUT)? {
            Served::Result(done) => done,
            Served::Finish => Err("a device left".into()),
        };
        done.map_err(|cause| {
            RunError::Disconnected(format!("task {task} was not replayed: {cause}"))
        })
    }

    /// On the coordinator: tells the other two that the replay is over.
    pub fn finish_replay(&self, network: &dyn Network) {
        for device in SOURCE..DEVICES {
            ReplayMessage::Finish.ship(device, network);
        }
    }

    /// On the other two: does what it is sent until the replay is over.
    pub fn serve(&mut self, network: &dyn Network) -> Result<(), RunError> {
        while let Served::Result(_) = self.serve_next(network, Duration::MAX)? {}
        Ok(())
    }

    /// Runs the steps that it is sent, until a task's result is here or the replay is over.
    fn serve_next(&mut self, network: &dyn Network, timeout: Duration) -> Result<Served, RunError> {
        loop {
            let (at, bytes) = match self.inbox.recv_timeout(timeout) {
                Ok((at, Arrival::Bytes(_, bytes))) => (at, bytes),
                Ok((_, Arrival::Disconnected(cause))) => return Err(RunError::Disconnected(cause)),
                Ok((_, Arrival::Computed(_))) => continue,
                Err(_) => return Ok(Served::Result(Err("no device answered in time".into()))),
            };
            match decode(&bytes) {
                Ok(ReplayMessage::Task(state)) if state.is_valid(&self.model) => {
                    let is_ground = state.holder() == GROUND;
                    match self.run_steps(network, *state, at).transpose() {
                        Some(done) if is_ground => return Ok(Served::Result(done)),
                        Some(done) => ReplayMessage::Done(done).ship(GROUND, network),
                        None => {}
                    }
                }
                Ok(ReplayMessage::Done(done)) => return Ok(Served::Result(done)),
                Ok(ReplayMessage::Finish) => return Ok(Served::Finish),
                _ => Dropped::Malformed.count(),
            }
        }
    }

    /// Runs steps up to the next transfer, which sends the task on, or up to the task's result.
    fn run_steps(
        &mut self,
        network: &dyn Network,
        mut state: ReplayState,
        arrived: Instant,
    ) -> Result<Option<Replayed>, String> {
        let clock = network.clock();
        let steps = state.plan.steps.clone();
        // File names come from this device's own scenario, never from the network.
        state.payload.content = self.content(state.plan.task).map_err(|error| error.to_string())?;
        let mut ended = Time::ZERO;
        if let Some(transfer) = state.next_step.checked_sub(1).map(|last| &steps[last]) {
            let received = clock.time_at(arrived);
            sleep(clock.until(received + transfer.delay));
            state.so_far.measured.link += received + transfer.delay - state.sent;
            state.so_far.measured.battery_j +=
                self.draw_j(transfer, transfer.power_w, (received - state.sent).secs());
        } else {
            sleep(clock.until(Time::ZERO));
            state.started = clock.now();
        }
        for step in &steps[state.next_step..] {
            state.next_step += 1;
            let mut began = clock.now();
            let mut length = step.length;
            let mut watts = None;
            match step.action.kind() {
                ActionKind::Transfer { bytes, .. } => {
                    attach_images(&mut state.payload).map_err(|error| error.to_string())?;
                    state.sent = began;
                    let airtime = clock.wall(step.length);
                    let encoded = encode(&ReplayMessage::Task(state.into()));
                    let shipment = Shipment::new(encoded, airtime + TIMEOUT);
                    network.ship(HostId(step.holder), shipment.paced(bytes, airtime));
                    return Ok(None);
                }
                ActionKind::Compute { .. } | ActionKind::Code(_) => {
                    // A router's answer leaves out the stages before the one that it picks.
                    if let Action::Compute { first_layer, .. } = step.action {
                        state.payload.tokens.resize(first_layer, 0);
                    }
                    let is_emulated = matches!(self.backends, DeviceBackends::Emulated(_));
                    let backend = match &mut self.backends {
                        DeviceBackends::Emulated(backends) => backends.get(step.assignment),
                        DeviceBackends::Real(by_model) => {
                            by_model[usize::from(step.assignment.model)].as_mut()
                        }
                    };
                    let mut run =
                        |payload: &mut Payload| process(backend, &step.action, step.mode, payload);
                    let is_metered = !is_emulated && step.mode != PowerMode::Ground;
                    let meter = self.meter.as_mut().filter(|_| is_metered);
                    let meter = meter.map(|meter| (meter, state.payload.clone()));
                    let computed = run(&mut state.payload).map_err(|error| error.to_string())?;
                    if let Some((meter, input)) = meter {
                        // The task's clock stands still while the step is repeated for the meter.
                        let stopped = clock.now();
                        let mut has_failed = false;
                        watts = meter(&mut || has_failed |= run(&mut input.clone()).is_err())
                            .filter(|_| !has_failed);
                        let pause = clock.now() - stopped;
                        (began, state.started) = (began + pause, state.started + pause);
                    }
                    length = computed.elapsed;
                    state.so_far.inference = computed.inference;
                    if is_emulated {
                        sleep(clock.until(began + length));
                    }
                    if step.mode != PowerMode::Ground {
                        state.so_far.metered_steps += u32::from(watts.is_some());
                        state.so_far.unmetered_steps += u32::from(watts.is_none());
                    }
                }
                ActionKind::Resize
                    if self.model.costs_for(step.assignment).ingress == Ingress::Jpeg =>
                {
                    state.payload.is_jpeg = true;
                    if let DeviceBackends::Real(by_model) = &mut self.backends {
                        let backend = &mut by_model[usize::from(step.assignment.model)];
                        length =
                            backend.make_jpegs(&mut state.payload).map_err(|it| it.to_string())?;
                    }
                    sleep(clock.until(began + length));
                }
                ActionKind::Resize | ActionKind::Filter | ActionKind::Backhaul { .. } => {
                    sleep(clock.wall(length))
                }
            }
            state.so_far.measured.battery_j +=
                self.draw_j(step, watts.unwrap_or(step.power_w), length.secs());
            // Not the time now, which would count the backend's scoring of the result.
            ended = began + length;
        }
        state.so_far.measured.latency = ended - state.started;
        Ok(Some(state.so_far))
    }

    fn draw_j(&self, step: &ReplayStep, watts: f64, seconds: f64) -> f64 {
        self.model.platforms[usize::from(step.assignment.platform)].power.draw_w(step.mode, watts)
            * seconds
    }

    fn content(&mut self, task: TaskId) -> Result<Content, RunError> {
        let absent =
            || RunError::Disconnected(format!("this device's scenario has no task {task}"));
        Ok(self.feed.capture(task.0)?.ok_or_else(absent)?.content)
    }
}

impl ReplayState {
    fn is_valid(&self, model: &SystemModel) -> bool {
        let exists = |Assignment { platform, model: number }| {
            usize::from(platform) < model.platforms.len()
                && usize::from(number) < model.model_count()
        };
        self.next_step < self.plan.steps.len()
            && self.plan.steps.iter().all(|step| step.holder < DEVICES && exists(step.assignment))
    }

    /// The device that it is meant for.
    fn holder(&self) -> usize {
        self.next_step.checked_sub(1).map_or(SOURCE, |last| self.plan.steps[last].holder)
    }
}
