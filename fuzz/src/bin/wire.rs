//! What one host accepts from another: frames, chunks and heartbeats, and the messages inside them as
//! far as the roles that read them. An input is frames with [`BETWEEN`] between them.

#![no_main]
#![allow(
    dead_code,
    unused_imports,
    reason = "the transport's own source is compiled in, without zenoh"
)]

#[path = "../../../transport/src/barrier/mod.rs"]
mod barrier;
#[path = "../../../transport/src/frame.rs"]
mod frame;
#[path = "../../../transport/src/membership.rs"]
mod membership;
#[path = "../../../transport/src/shipping/mod.rs"]
mod shipping;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use iapetus_backends::CostTable;
use iapetus_core::*;
use iapetus_runtime::{
    Clock, Compute, Destination, Host, HostId, InboxSender, Network, Placement, Protocol, Shipment,
    Statistics,
};

use self::barrier::Barrier;
use self::frame::{Body, Frame};
use self::membership::Membership;
use self::shipping::{Inbound, Outbound};

/// MessagePack never uses this byte as a marker.
const BETWEEN: [u8; 2] = [0xc1; 2];
/// The message that ends a run.
const FINISH: &[u8] = b"\xa6Finish";
const WORKER: HostId = HostId(1);

#[derive(Debug, PartialEq)]
enum TransportError {
    Disagreement { host: String, term: String, here: String, there: String },
    Unreachable(String),
}

/// Two satellites, each a swarm on a host of its own, and each with one task for the other.
struct Pair;

impl Feed for Pair {
    fn segment(&mut self, _: u64) -> Result<Segment, FeedError> {
        let span = Interval::new(Time::ZERO, Time::MAX);
        let contacts = vec![Contact::new(NodeId(0), NodeId(1), span, 1e6, Span::ZERO)];
        Ok(Segment { span, contacts, sunlight: vec![(NodeId(0), span)], supply: Vec::new() })
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        let window = Interval::from_secs(0.0, 2.0);
        let task = Task::new(TaskId(index), NodeId(index as u32), window, 0.5, [0.0; 16]);
        let content = Content::modelled(0.1, 0.9);
        Ok((index < 2).then_some(Capture { task, content, truth: Default::default() }))
    }

    fn look_ahead(&self) -> Span {
        Span::from_secs(10.0)
    }
}

impl Policy for Pair {
    fn screen(&mut self, task: &Task, _: &View) -> Result<Vec<Candidate>, Reason> {
        Ok(vec![Candidate::new(SwarmId(1 - task.source.0), Mode::Satellite)])
    }

    fn plan(&mut self, task: &Task, _: &Candidate, _: &View) -> Result<Plan, Reason> {
        let other = NodeId(1 - task.source.0);
        Ok(Plan::new().compute(task.source, [4]).send(other).compute(other, [3]))
    }
}

fn host(here: HostId) -> Host {
    let satellites = ["a", "b"].map(|name| Satellite::new(name, 0, 0)).into();
    let swarms = [0, 1].map(|node| Swarm::new(NodeId(node), [])).into();
    let topology = Topology::new(satellites, Vec::new(), swarms).unwrap();
    let shape = ModelShape::new(2, 5, 8, 16);
    let times = || LayerTimes::from_dense(&shape, Span::from_secs(0.01), 0.3, Span::ZERO);
    let profile = Profile { sunlit: times(), eclipse: times(), ground: times() };
    let costs = CostModel::vit(shape, 1, 100, profile);
    let table = CostTable::new(costs.clone());
    let compute = Compute::Emulated(std::rc::Rc::new(move |_| Box::new(table.clone())));
    let placement = Placement::new(here, 2, [(Domain::Swarm(SwarmId(1)), WORKER)]);
    let model = SystemModel::new(costs);
    let lead = Span::ZERO;
    let mut protocol = Protocol::default();
    protocol.recoveries = 2;
    let host =
        Host::new(topology, model, Box::new(Pair), || Box::new(Pair), compute, placement, lead);
    host.unwrap().with_protocol(protocol)
}

/// Delivers to the host in `peers`, if there is one, and keeps what goes to the worker.
#[derive(Clone)]
struct Wire {
    clock: Clock,
    peers: Arc<Mutex<Vec<(HostId, InboxSender)>>>,
    heard: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Wire {
    fn new() -> Self {
        Self { clock: Clock::new(1.0), peers: Arc::default(), heard: Arc::default() }
    }
}

impl Network for Wire {
    fn clock(&self) -> Clock {
        self.clock.clone()
    }

    fn send(&self, to: HostId, _: &str, bytes: Vec<u8>) {
        if let Some((_, inbox_sender)) = self.peers.lock().unwrap().iter().find(|peer| peer.0 == to)
        {
            self.heard.lock().unwrap().extend((to == WORKER).then(|| bytes.clone()));
            let _ = inbox_sender.deliver(HostId(1 - to.0), bytes);
        }
    }

    fn ship(&self, to: HostId, shipment: Shipment) {
        self.send(to, "", shipment.bytes);
    }
}

fn barrier(here: HostId) -> Barrier {
    Barrier::new(Membership::new("run", vec!["a".into(), "b".into()], here), here.0 as u64)
}

/// Starts the corpus with what a worker hears in a real run.
fn seed() {
    let wire = Wire::new();
    std::thread::scope(|scope| {
        for (here, wire) in [HostId::COORDINATOR, WORKER].map(|here| (here, wire.clone())) {
            scope.spawn(move || {
                let host = host(here);
                wire.peers.lock().unwrap().push((here, host.inbox_sender()));
                while wire.peers.lock().unwrap().len() < 2 {}
                host.run(wire, Statistics::default()).result.unwrap();
            });
        }
    });
    let framed = |body| Frame { from: "a".into(), process: 0, body }.encode();
    let messages = wire.heard.lock().unwrap().clone();
    let mut frames: Vec<_> =
        messages.iter().map(|it| framed(Body::Message(it.clone().into()))).collect();
    std::fs::write("corpus/wire/run", frames.join(&BETWEEN[..])).unwrap();
    let mut outbound = Outbound::default();
    outbound.push(Shipment::new(messages[0].clone(), Duration::MAX), Instant::now()).unwrap();
    frames.push(framed(Body::Chunk(outbound.poll(Instant::now()).unwrap())));
    let heartbeat = barrier(HostId::COORDINATOR).heartbeat(5);
    frames.push(framed(Body::Heartbeat { heartbeat, unheard_ms: 0, accepted: None }));
    frames.push(framed(Body::Echo { to: 1, sent: 1, read: 2 }));
    frames.push(framed(Body::Receipt { shipment: 0, bytes: 1 }));
    for (number, frame) in frames.iter().enumerate() {
        std::fs::write(format!("corpus/wire/{number}"), frame).unwrap();
    }
}

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| {
    let mut barrier = barrier(WORKER);
    let mut inbound = Inbound::default();
    let mut outbound = Outbound::default();
    outbound.push(Shipment::new(vec![0; 9], Duration::MAX), Instant::now()).unwrap();
    let mut rest = input;
    let mut messages = Vec::new();
    while !rest.is_empty() {
        let length = rest.windows(2).position(|pair| pair == BETWEEN).unwrap_or(rest.len());
        match Frame::decode(&rest[..length]).map(|frame| (frame.process, frame.body)) {
            Ok((process, Body::Heartbeat { heartbeat, .. })) => barrier.hear(HostId::COORDINATOR, process, heartbeat, true),
            Ok((_, Body::Echo { sent, read, .. })) => barrier.echo(sent, read, 1000),
            Ok((_, Body::Message(message))) => messages.push(message.into_vec()),
            Ok((_, Body::Chunk(chunk))) => drop(inbound.receive(chunk, |message| Ok(messages.push(message)))),
            Ok((_, Body::Receipt { shipment, bytes })) => outbound.acknowledge(shipment, bytes, Instant::now()),
            Err(_) => {}
        }
        let _ = (barrier.zero(), outbound.poll(Instant::now()));
        rest = &rest[(length + BETWEEN.len()).min(rest.len())..];
    }
    if !messages.is_empty() {
        let wire = Wire::new();
        let host = host(WORKER);
        for message in messages.into_iter().chain([FINISH.to_vec()]) {
            host.inbox_sender().deliver(HostId::COORDINATOR, message).unwrap();
        }
        host.run(wire, Statistics::default()).result.unwrap();
    }
});
