//! Small worlds, written out or drawn from a seed, that need no orbits.

use std::rc::Rc;

use iapetus::{PolicyFactory, Registry, Scenario, StepRecord, TaskRecord};
use iapetus_backends::CostTable;
use iapetus_core::*;
use iapetus_runtime::{Faults, Finished, Simulation};
use iapetus_scenarios::{draw_content, draw_truth};
use rand::Rng;

/// Short, so that every run crosses seams and rolls its window.
const SEGMENT_S: f64 = 40.0;
pub(crate) const ALWAYS: Interval = Interval::new(Time::ZERO, Time::from_nanos(4_000_000_000_000));

pub(crate) type Records = (Vec<TaskRecord>, Vec<StepRecord>);

pub(crate) fn scenario(overrides: &[&str]) -> Scenario {
    let overrides: Vec<String> = overrides.iter().map(|text| text.to_string()).collect();
    Scenario::preset("paper").unwrap().with(&overrides).unwrap()
}

/// Fast, slow, hot and relaying nodes, and tasks of two models. [`Toy::random`] deals them out anew.
/// The second model is `second`, as the keys of a task class.
pub(crate) fn mixed_fleet(second: &str, overrides: &[&str]) -> SystemModel {
    let classes = format!("workload.classes=[{{name='first'}}, {{name='second', {second}}}]");
    let hardware = [
        "constellation.planes=2",
        "thermal={resistance_k_per_w=6, time_constant_s=8, ambient_c=10, idle_w=2, limit_c=60}",
        "platforms.fast={satellites=['P00S00'], compute={sunlit_s=0.2, eclipse_s=0.4}, power={isl_w=3}}",
        "platforms.hot={satellites=['P00S01'], thermal={limit_c=32}, power={compute_eclipse_w=9}}",
        "platforms.relay={satellites=['P00S02'], power={battery_wh=0.2, base_w=2}}",
        "platforms.slow={satellites=['P00S03'], stations=['S*'], models=['second'], \
         compute={sunlit_s=2, eclipse_s=3, ground_s=1}, power={solar_w=30, initial_charge=0.5}}",
        &classes,
    ];
    scenario(&[&hardware, overrides].concat()).build().unwrap().model
}

/// A built-in policy, for `model`.
pub(crate) fn policy(overrides: &[&str], model: &SystemModel) -> Rc<PolicyFactory> {
    let (registry, scenario) = (Registry::new(), scenario(overrides));
    let build = |number| registry.build(&scenario, model.costs_of_model(number)).unwrap();
    let mut each: Vec<_> = (0..model.model_count() as u16).map(build).collect();
    if each.len() == 1 {
        return Rc::new(each.remove(0));
    }
    let model_of_class = model.model_of_class.clone();
    Rc::new(Box::new(move || {
        let policies = each.iter().map(|make| make()).collect();
        Box::new(PolicyPerModel::new(policies, model_of_class.clone()))
    }))
}

#[derive(Clone)]
pub(crate) struct Toy {
    pub(crate) topology: Topology,
    pub(crate) model: SystemModel,
    pub(crate) contacts: Vec<Contact>,
    pub(crate) sunlight: Vec<(NodeId, Interval)>,
    pub(crate) captures: Vec<Capture>,
}

impl Toy {
    /// Swarms of the given sizes, each a plane led by its first satellite. All are dark and unlinked.
    pub(crate) fn new(swarm_sizes: &[u32], stations: usize, model: SystemModel) -> Self {
        let (mut satellites, mut swarms) = (Vec::new(), Vec::new());
        for (plane, &size) in (0..).zip(swarm_sizes) {
            let leader = satellites.len() as u32;
            satellites.extend(
                (0..size).map(|slot| Satellite::new(format!("sat-{}", leader + slot), plane, slot)),
            );
            swarms.push(Swarm::new(NodeId(leader), (leader + 1..leader + size).map(NodeId)));
        }
        let stations = (0..stations).map(|index| format!("station-{index}")).collect();
        let topology = Topology::new(satellites, stations, swarms).unwrap();
        Self { topology, model, contacts: Vec::new(), sunlight: Vec::new(), captures: Vec::new() }
    }

    pub(crate) fn link(mut self, a: u32, b: u32, open: Interval, rate_bps: f64) -> Self {
        self.contacts.push(Contact::new(NodeId(a), NodeId(b), open, rate_bps, Span::ZERO));
        self
    }

    pub(crate) fn lit(mut self, satellite: u32, during: Interval) -> Self {
        self.sunlight.push((NodeId(satellite), during));
        self
    }

    /// Adds a task with the paper's deadline and target.
    pub(crate) fn task(mut self, source: u32, release_s: f64) -> Self {
        let (id, window) =
            (self.captures.len() as u64, Interval::from_secs(release_s, release_s + 30.0));
        let (content, descriptor) = draw_content(9, "toy", id);
        let mut task = Task::new(TaskId(id), NodeId(source), window, 0.87, descriptor);
        task.climate.cloud_share = 0.5;
        self.captures.push(Capture { truth: draw_truth(9, id, task.climate, None), task, content });
        self
    }

    /// Flickering links, short days, small batteries, and bursts of tasks from sources that collide.
    pub(crate) fn random(seed: u64, mut model: SystemModel) -> Self {
        let rng = &mut random::stream(seed, "toy", 0);
        model.power.battery_wh = [0.1, 0.3, 60.0][rng.random_range(0..3)];
        (model.power.reserve, model.power.initial_charge) =
            (rng.random_range(0.0..0.5), rng.random_range(0.6..1.0));
        let sizes: Vec<u32> =
            (0..rng.random_range(1..=3)).map(|_| rng.random_range(1..=5)).collect();
        let mut toy = Self::new(&sizes, rng.random_range(0..=2), model);
        let satellites: u32 = sizes.iter().sum();

        for a in (0..satellites).map(NodeId) {
            let leader = toy.topology.swarm(toy.topology.swarm_of(a)).leader();
            toy.sunlight.extend(flicker(rng, 40.0, 20.0).into_iter().map(|lit| (a, lit)));
            for b in (0..a.0).map(NodeId).chain(toy.topology.stations()) {
                if b == leader || rng.random_bool(0.3) {
                    let rate_bps =
                        if toy.topology.is_station(b) { 1e8 } else { rng.random_range(1e8..1e9) };
                    let (open_s, delay) = (
                        [6.0, 60.0][rng.random_range(0..2)],
                        Span::from_secs(rng.random_range(0.0..0.01)),
                    );
                    toy.contacts.extend(
                        flicker(rng, open_s, 10.0)
                            .into_iter()
                            .map(|open| Contact::new(a, b, open, rate_bps, delay)),
                    );
                }
            }
        }
        let (sources, mut release_s) = ([(); 3].map(|()| rng.random_range(0..satellites)), 0.0);
        for index in 0..80 {
            toy = toy.task(sources[rng.random_range(0..3)], release_s);
            release_s += if index == 50 {
                rng.random_range(0.0..900.0)
            } else {
                [0.0, 0.03, 0.9][rng.random_range(0..3)]
            };
        }
        toy.with_random_hardware(seed)
    }

    /// Puts each node on a random one of the model's platforms, and each task in a random class.
    fn with_random_hardware(mut self, seed: u64) -> Self {
        let rng = &mut random::stream(seed, "toy's hardware", 0);
        let model = &mut self.model;
        if model.platforms.len() == 1 {
            return self;
        }
        let count = model.platforms.len() as u16;
        let nodes = 0..self.topology.node_count();
        model.platform_of_node = nodes.map(|_| rng.random_range(0..=count) % count).collect();
        for capture in &mut self.captures {
            capture.task.class = rng.random_range(0..model.model_of_class.len().max(1)) as u16;
        }
        self
    }

    /// Cuts the passes into slices of changing rates, and may make radios scarce and send results down.
    pub(crate) fn with_random_mission(mut self, seed: u64) -> Self {
        let rng = &mut random::stream(seed, "toy's mission", 0);
        let stations = self.topology.stations().len();
        let radios = |rng: &mut random::Stream| [None, Some(1), Some(2)][rng.random_range(0..3)];
        let limits = &mut self.model.limits.radios;
        limits.terminals = radios(rng);
        limits.antennas = (0..stations).map(|_| radios(rng)).collect();
        self.model.result_bytes = [None, Some(4096), Some(5_000_000)][rng.random_range(0..3)];
        self.model.result_bytes.take_if(|_| stations == 0);

        for whole in std::mem::take(&mut self.contacts) {
            let is_pass = self.topology.is_station(whole.b);
            let mut slice = whole;
            while is_pass && slice.interval.length() > Span::from_secs(5.0) {
                let mut first = slice;
                first.interval.end =
                    slice.interval.start + Span::from_secs(rng.random_range(0.3..5.0));
                first.rate_bps = [4e7, 1e8, 3e8][rng.random_range(0..3)];
                slice.interval.start = first.interval.end;
                self.contacts.push(first);
            }
            self.contacts.push(slice);
        }
        self
    }

    /// Gives each task one of three priorities.
    pub(crate) fn with_random_priorities(mut self, seed: u64) -> Self {
        let rng = &mut random::stream(seed, "toy's priorities", 0);
        self.captures.iter_mut().for_each(|it| it.task.priority = rng.random_range(0..3));
        self
    }

    /// Turns on some of the rules, and at least one.
    pub(crate) fn with_random_rules(mut self, seed: u64) -> Self {
        let rng = &mut random::stream(seed, "toy's rules", 0);
        let rules = &mut self.model.rules;
        rules.fixed_paths = [None, Some(1), Some(3)][rng.random_range(0..3)];
        rules.ready_times = rng.random_bool(0.5) || *rules == Rules::default();
        self.model.power.sunlight_credit = rng.random_bool(0.5);
        self
    }

    /// The whole world at once.
    pub(crate) fn world(&self) -> World {
        let mut world = World::new(self.topology.clone());
        world.extend(self.clipped(ALWAYS));
        world
    }

    /// The situation at the start, with nothing booked.
    pub(crate) fn situation(&self) -> Situation {
        Situation::new(self.world(), self.model.clone(), self.look_ahead(), Span::ZERO)
    }

    /// The same, as the first task meets it.
    pub(crate) fn view(&self) -> View {
        self.situation().view(&self.captures[0].task)
    }

    pub(crate) fn simulation(&self, policy: impl Fn() -> Box<dyn Policy> + 'static) -> Simulation {
        let system = Rc::new(self.model.clone());
        let backend =
            move |assignment| Box::new(CostTable::new(system.costs_for(assignment).clone())) as _;
        let (topology, model, feed) =
            (self.topology.clone(), self.model.clone(), Box::new(self.clone()));
        Simulation::new(topology, model, feed, policy, backend)
    }

    pub(crate) fn run(
        &self,
        policy: impl Fn() -> Box<dyn Policy> + 'static,
        faults: Faults,
    ) -> Finished<Records> {
        let mut finished = self.simulation(policy).with_faults(faults).run(Records::default());
        finished.observer.0.sort_by_key(|record| record.task);
        finished
    }

    /// The records of a run on a reliable fabric.
    pub(crate) fn records(&self, policy: impl Policy + Clone + 'static) -> Records {
        let finished = self.run(move || Box::new(policy.clone()), Faults::default());
        finished.result.unwrap();
        finished.observer
    }

    fn clipped(&self, span: Interval) -> Segment {
        let contact = |whole: &Contact| {
            Some(Contact::new(
                whole.a,
                whole.b,
                whole.interval.overlap(span)?,
                whole.rate_bps,
                whole.delay,
            ))
        };
        let sunlight = self
            .sunlight
            .iter()
            .filter_map(|&(node, lit)| Some((node, lit.overlap(span)?)))
            .collect();
        Segment {
            span,
            contacts: self.contacts.iter().filter_map(contact).collect(),
            sunlight,
            supply: Vec::new(),
        }
    }
}

fn flicker(rng: &mut impl Rng, on_s: f64, off_s: f64) -> Vec<Interval> {
    let (mut intervals, mut time_s) = (Vec::new(), -rng.random_range(0.0..on_s));
    while time_s < 1200.0 {
        let end_s = time_s + rng.random_range(0.5..2.0 * on_s);
        intervals.extend(Interval::from_secs(time_s, end_s).overlap(ALWAYS));
        time_s = end_s + rng.random_range(0.5..2.0 * off_s);
    }
    intervals
}

impl Feed for Toy {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        Ok(self
            .clipped(Interval::from_secs(index as f64 * SEGMENT_S, (index + 1) as f64 * SEGMENT_S)))
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        Ok(self.captures.get(index as usize).cloned())
    }

    fn look_ahead(&self) -> Span {
        self.captures.iter().map(|it| it.task.allowance()).fold(Span::from_secs(100.0), Span::max)
    }
}

/// A policy made of a function.
#[derive(Clone)]
pub(crate) struct Scripted<F>(pub(crate) F);

impl<F: Fn(&Task, &View) -> Plan> Policy for Scripted<F> {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        Ok(self.0(task, view))
    }
}

/// Books `plan` in `situation` as its managers would.
pub(crate) fn book(situation: &mut Situation, task: &Task, plan: &Plan) {
    let view = situation.view(task);
    let Ok(trajectory) = view.price(task, view.origin(task), plan) else { return };
    for domain in view.topology().domains() {
        let steps =
            trajectory.steps.iter().filter(|step| view.topology().domain_of(step.node) == domain);
        let mut ledger = view.ledger(domain).clone();
        ledger.reserve(&view, Claim { task: task.id, attempt: 0 }, task, &trajectory).unwrap();
        ledger.admit(&view, view.now(), task, steps.map(Scheduled::work).sum());
        situation.update(ledger.into());
    }
}
