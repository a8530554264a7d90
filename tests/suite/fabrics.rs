//! One set of behaviours, on the simulated fabric and on three hosts that talk over zenoh.

mod lag;

use std::cell::RefCell;
use std::net::TcpListener;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use iapetus::Outcome;
use iapetus_backends::CostTable;
use iapetus_core::*;
use iapetus_runtime::{
    Clock, Compute, Faults, Host, HostId, Network, Placement, Protocol, Shipment,
};
use iapetus_transport::{Address, Membership, Mesh, Route, Security, SessionConfig};
use rand::Rng;

use crate::invariants::Audit;
use crate::toy::{ALWAYS, Records, Scripted, Toy, scenario};

const SPEED: f64 = 3.0;
const STATION: NodeId = NodeId(2);
type Planner = fn(&Task, &View) -> Plan;

#[derive(Clone, Copy)]
enum Fabric {
    Simulated,
    Zenoh,
}

/// Two satellites in swarms of their own and a station, with tasks of one image on slow links.
fn toy() -> Toy {
    let paper = scenario(&[]).system_model();
    let costs = CostModel::vit(paper.costs[0].shape, 1, 300_000, paper.costs[0].profile.clone());
    Toy::new(&[1, 1], 1, SystemModel::new(costs)).lit(1, ALWAYS).link(0, 1, ALWAYS, 8e6)
}

/// Runs `toy` while a share `loss` of control messages is lost, and as many repeated; and audits it.
fn run(fabric: Fabric, toy: &Toy, planner: Planner, loss: f64) -> Records {
    let (mut records, last) = match fabric {
        Fabric::Simulated => {
            let mut faults = Faults::default();
            (faults.loss, faults.repetition, faults.jitter) = (loss, loss, Span::from_secs(loss));
            let finished = toy.run(move || Box::new(Scripted(planner)), faults);
            (finished.observer, finished.result.unwrap())
        }
        Fabric::Zenoh => deploy(toy, planner, loss, [None, None, None]),
    };
    records.0.sort_by_key(|record| record.task);
    records.1.sort_by_key(|step| step.interval);
    Audit { world: &toy.world(), model: &toy.model, records: &records, last: &last }
        .safety(toy.captures.len() as u64);
    records
}

/// The coordinator has the station, and hosts 1 and 2 a satellite each. The view has all last ledgers.
fn deploy(
    toy: &Toy,
    planner: Planner,
    loss: f64,
    real: [Option<Box<dyn Backend + Send>>; 3],
) -> (Records, Situation) {
    let ports = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let addresses: [Address; 3] =
        ports.map(|port| port.local_addr().unwrap().to_string().parse().unwrap());
    let host = |(here, real): (usize, Option<_>)| {
        let route = Route::Direct {
            listen: Some(addresses[here].clone()),
            dial: addresses[..here].to_vec(),
        };
        let toy = toy.clone();
        thread::spawn(move || {
            let table = CostTable::new(toy.model.costs[0].clone());
            let compute = real
                .map_or(Compute::Emulated(Rc::new(move |_| Box::new(table.clone()))), |backend| {
                    Compute::Real(vec![backend])
                });
            let placed =
                [0, 1].map(|swarm| (Domain::Swarm(SwarmId(swarm)), HostId(swarm as usize + 1)));
            let (placement, policy) =
                (Placement::new(HostId(here), 3, placed), move || Box::new(Scripted(planner)) as _);
            let (topology, model, lead) =
                (toy.topology.clone(), toy.model.clone(), Span::from_secs(0.1));
            let host = Host::new(topology, model, Box::new(toy), policy, compute, placement, lead)
                .unwrap();

            let mut membership =
                Membership::new("toy", ["ground", "a", "b"].map(String::from).into(), HostId(here));
            membership.speed = SPEED;
            let mesh = Mesh::join(
                &SessionConfig::new(route, Security::Loopback).unwrap(),
                membership,
                host.inbox_sender(),
            )
            .unwrap();
            let chance = random::stream(1, "lossy", here as u64).into();
            let mut protocol = Protocol::default();
            protocol.timeout = Span::from_secs(2.0);
            let network = Lossy { network: mesh.network(), loss, chance, late: RefCell::default() };
            let finished = host.with_protocol(protocol).run(network, Records::default());
            (finished.observer, finished.result.unwrap())
        })
    };
    let hosts: Vec<_> = real.into_iter().enumerate().map(host).collect();
    let mut ends = hosts.into_iter().map(|host| host.join().unwrap());
    let (records, mut last) = ends.next().unwrap();
    for (_, view) in ends {
        last.advance(last.now().max(view.now()));
        toy.topology.domains().for_each(|domain| last.update(view.ledger(domain).clone().into()));
    }
    (records, last)
}

/// Loses some control messages, and sends others again behind the next one.
struct Lossy<N> {
    network: N,
    loss: f64,
    chance: RefCell<random::Stream>,
    late: RefCell<Option<(HostId, Vec<u8>)>>,
}

impl<N: Network> Network for Lossy<N> {
    fn clock(&self) -> Clock {
        self.network.clock()
    }

    fn send(&self, to: HostId, key: &str, bytes: Vec<u8>) {
        let [is_lost, is_repeated] =
            [(); 2].map(|()| self.chance.borrow_mut().random_bool(self.loss));
        let late = self.late.replace(is_repeated.then(|| (to, bytes.clone())));
        for (to, bytes) in (!is_lost).then_some((to, bytes)).into_iter().chain(late) {
            self.network.send(to, key, bytes);
        }
    }

    fn ship(&self, to: HostId, shipment: Shipment) {
        self.network.ship(to, shipment);
    }
}

/// The network of a deployment with one host.
struct Alone(Clock);

impl Network for Alone {
    fn clock(&self) -> Clock {
        self.0.clone()
    }
    fn send(&self, _: HostId, _: &str, _: Vec<u8>) {}
    fn ship(&self, _: HostId, _: Shipment) {}
}

fn outcomes(records: &Records) -> Vec<(Outcome, &str)> {
    records
        .0
        .iter()
        .map(|record| (record.outcome, record.reason.as_ref().map_or("", |reason| &reason.code)))
        .collect()
}

fn across_all_three(_: &Task, view: &View) -> Plan {
    let tokens = view.costs().shape.schedule(|_| 4);
    let first = Plan::new().compute(NodeId(0), &tokens[..8]).send(NodeId(1));
    first.compute(NodeId(1), &tokens[8..16]).send(STATION).compute(STATION, &tokens[16..])
}

fn on_the_second(task: &Task, view: &View) -> Plan {
    let plan = if task.source == NodeId(1) { Plan::new() } else { Plan::new().send(NodeId(1)) };
    plan.compute(NodeId(1), view.costs().shape.dense())
}

fn a_split_task_visits_every_node_and_waits_for_its_contact(fabric: Fabric) {
    let toy = toy().link(1, 2, Interval::from_secs(6.0, 60.0), 8e6).task(0, 0.0);
    let records = run(fabric, &toy, across_all_three, 0.0);
    assert_eq!(outcomes(&records), [(Outcome::Accomplished, "")]);
    assert!(records.1.iter().map(|step| step.node.0).eq([0, 0, 1, 1, 2]));
    assert!(records.1[3].interval.start >= Time::from_secs(6.0));

    let (task, view) = (&toy.captures[0].task, toy.view());
    let priced = view.price(task, view.origin(task), &across_all_three(task, &view)).unwrap();
    assert!((records.0[0].breakdown.battery_j() - priced.battery_j).abs() < 1e-9);
    assert!(records.0[0].finish.unwrap() >= priced.finish);
}

fn each_way_of_missing_has_its_reason(fabric: Fabric) {
    let planner: Planner = |task, view| match task.id.0 {
        0 => across_all_three(task, view),
        1 => Plan::new().compute(NodeId(1), view.costs().shape.dense()),
        _ => Plan::new().send(NodeId(1)).compute(NodeId(1), view.costs().shape.schedule(|_| 90)),
    };
    let mut toy = toy().task(0, 0.0).task(0, 0.0).task(0, 0.0);
    toy.captures[2].content = Content::modelled(1.0, 0.95);
    let expected = [
        (Outcome::Rejected, "no_contact"),
        (Outcome::Rejected, "invalid_plan"),
        (Outcome::LowQuality, "quality_target"),
    ];
    assert_eq!(outcomes(&run(fabric, &toy, planner, 0.0)), expected);
}

fn crowd() -> Toy {
    (0..12).fold(toy(), |toy, index| toy.task(index % 2, f64::from(index / 2) * 0.8))
}

/// The audit finds any resource that is used twice at once.
fn sources_that_want_one_processor_take_turns(fabric: Fabric) {
    let records = run(fabric, &crowd(), on_the_second, 0.0);
    assert!(
        outcomes(&records).iter().all(|&outcome| matches!(outcome.1, "" | "conflict")),
        "{:?}",
        records.0
    );
    assert!(records.0.iter().filter(|record| record.outcome == Outcome::Accomplished).count() >= 6);
    assert!(records.0.iter().any(|record| record.breakdown.wait > Span::from_secs(0.5)));
}

fn commits_survive_lost_repeated_and_late_messages(fabric: Fabric) {
    let toy = (0..10).fold(toy(), |toy, index| toy.task(0, f64::from(index) * 1.5));
    let records = run(fabric, &toy, on_the_second, 0.15);
    assert!(
        records.0.iter().filter(|record| record.outcome == Outcome::Accomplished).count() >= 6,
        "{:?}",
        records.0
    );
}

macro_rules! on_both_fabrics {
    ($($behaviour:ident),*) => {
        mod simulated {
            $(#[test] fn $behaviour() { super::$behaviour(super::Fabric::Simulated) })*
        }
        mod over_zenoh {
            $(#[test] fn $behaviour() { super::$behaviour(super::Fabric::Zenoh) })*
        }
    };
}

on_both_fabrics!(
    a_split_task_visits_every_node_and_waits_for_its_contact,
    each_way_of_missing_has_its_reason,
    sources_that_want_one_processor_take_turns,
    commits_survive_lost_repeated_and_late_messages
);

/// A real backend made of a function, which sees the payload before the cost table does.
struct Probed<F>(CostTable, F);

impl<F: FnMut(&mut Payload)> Backend for Probed<F> {
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        self.1(payload);
        self.0.compute(job, payload)
    }
}

fn probed(
    toy: &Toy,
    probe: impl FnMut(&mut Payload) + Send + 'static,
) -> Option<Box<dyn Backend + Send>> {
    Some(Box::new(Probed(CostTable::new(toy.model.costs[0].clone()), probe)))
}

#[test]
fn a_busy_processor_holds_up_no_commit_and_its_activation_crosses_whole() {
    let activation = || (0..200_000_u32).map(|index| (index % 253) as u8).collect::<Vec<_>>();
    let toy = toy().link(1, 2, ALWAYS, 8e6).task(0, 0.0).task(1, 2.0);
    // The first satellite computes until the second has run a task that also books the first.
    let planner: Planner = |task, view| match task.id.0 {
        0 => across_all_three(task, view),
        _ => {
            let tokens = view.costs().shape.dense();
            Plan::new()
                .compute(NodeId(1), &tokens[..2])
                .send(NodeId(0))
                .compute(NodeId(0), &tokens[2..])
        }
    };
    let ((ran, has_run), (seen, arrived)): ((Sender<()>, Receiver<()>), _) = (channel(), channel());
    let first = probed(&toy, move |payload| {
        if payload.tokens.is_empty() {
            has_run
                .recv_timeout(Duration::from_secs(60))
                .expect("the other task is committed meanwhile");
            payload.activation = activation();
        }
    });
    let second = probed(&toy, move |_| ran.send(()).unwrap());
    let ground = probed(&toy, move |payload| seen.send(payload.activation.clone()).unwrap());
    let (records, _) = deploy(&toy, planner, 0.0, [ground, first, second]);
    assert_eq!(outcomes(&records), [(Outcome::Accomplished, ""); 2]);
    assert!(arrived.try_iter().eq([activation()]));
}

#[test]
fn a_host_whose_device_is_gone_for_good_ends_its_run() {
    struct Gone;
    impl Backend for Gone {
        fn compute(&mut self, _: Job<'_>, _: &mut Payload) -> Result<Computed, BackendError> {
            Err(BackendError::fatal("the GPU is gone"))
        }
    }

    let toy = toy().task(1, 0.0);
    let (topology, model) = (toy.topology.clone(), toy.model.clone());
    let (policy, compute) =
        (|| Box::new(Scripted(on_the_second)) as _, Compute::Real(vec![Box::new(Gone)]));
    let placement = Placement::new(HostId(0), 1, []);
    let host = Host::new(topology, model, Box::new(toy), policy, compute, placement, Span::ZERO);
    let finished = host.unwrap().run(Alone(Clock::new(1.0)), Records::default());
    assert_eq!(finished.result.err().unwrap().to_string(), "the GPU is gone");
}
