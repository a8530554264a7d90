//! An adaptation of Phoenix (Liu et al., INFOCOM 2024): whole tasks, sunlight first.

use iapetus_core::{
    Candidate, Interval, NodeId, Plan, Policy, PowerMode, Reach, Reason, Resource, Router, Span,
    Task, Time, View,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::ground_only::straight_down;

/// The `[policies.phoenix]` table of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PhoenixSettings {
    /// Whether a job that would start in eclipse waits for sunrise, when its deadline allows.
    pub hold_for_sunlight: bool,
    /// Whether a task that its first choice of satellite cannot take is rejected. Otherwise the next is tried.
    pub one_target: bool,
}

/// Sends a task to the ground if that meets its deadline; else keeps it, if it can run in sunlight;
/// else gives it to the satellite with the most energy in the allowed plane with the least work per
/// unit of sunlight.
#[derive(Clone, Debug)]
pub struct Phoenix {
    settings: PhoenixSettings,
    lending: Option<Lending>,
}

/// The planes that one source's plane may use. It is worked out again once per deadline.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Lending {
    /// The source's plane.
    borrower: usize,
    /// When this goes out of date.
    until: Time,
    /// Each allowed plane, with its satellites' seconds of sunlight over the next orbit.
    planes: Vec<(usize, f64)>,
}

/// What a checkpoint keeps of the policy, by name. A new field needs `#[serde(default)]`.
#[derive(Serialize, Deserialize)]
struct Saved {
    lending: Option<Lending>,
}

impl Saved {
    /// Reads the state of a checkpoint of format 1, whose fields had no names.
    fn from_format_1(state: &[u8]) -> Option<Self> {
        let lending: Option<_> = rmp_serde::from_slice(state).ok()?;
        let named = |(borrower, until, planes)| Lending { borrower, until, planes };
        Some(Self { lending: lending.map(named) })
    }
}

impl Phoenix {
    /// Phoenix with `settings`.
    pub fn new(settings: PhoenixSettings) -> Self {
        Self { settings, lending: None }
    }

    /// Ends `ingress`, which brings the input to `node` at `ready`, with the whole dense model there.
    fn run_on(&self, ingress: Plan, node: NodeId, ready: Time, task: &Task, view: &View) -> Plan {
        let length = |mode| view.costs_on(node).unwrap_or(view.costs()).dense_time(mode);
        let run_from = |ready| Some(view.earliest_run(node, ready, length)?.interval);
        let sunrise = || {
            let (mode, sunrise) = view.world().mode(node, run_from(ready)?.start);
            (mode == PowerMode::Eclipse
                && sunrise < task.deadline
                && run_from(sunrise)?.end <= task.deadline)
                .then_some(sunrise)
        };
        let hold_until = self.settings.hold_for_sunlight.then(sunrise).flatten();
        let plan = hold_until.into_iter().fold(ingress, Plan::wait_until);
        plan.compute(node, view.costs().shape.dense())
    }

    /// Gives the task to another satellite: the planes are tried from the least loaded, and the
    /// satellites of a plane from the one with the most energy.
    fn offload(&mut self, task: &Task, view: &View) -> Option<Plan> {
        let planes = view.topology().planes();
        let load = |&(plane, sunlight_s): &(usize, f64)| {
            let queued_s: f64 =
                planes[plane].iter().map(|&node| queued_time(node, view).secs()).sum();
            (queued_s / sunlight_s.max(1.0), plane)
        };
        let mut loads: Vec<_> = self.allowed_planes(task, view).iter().map(load).collect();
        loads.sort_by(|(a, _), (b, _)| a.total_cmp(b));

        let mut routes = LazyRoutes::new(task, view);
        for tied in loads.chunk_by(|(a, _), (b, _)| a == b) {
            // Most planes have no work at all. Among equals the nearest goes first.
            let mut tied: Vec<usize> = tied.iter().map(|&(_, plane)| plane).collect();
            let plane_of = |node: NodeId| view.topology().satellites()[node.index()].plane as usize;
            while let Some(nearest) = routes.first(|node| tied.contains(&plane_of(node))) {
                let plane = plane_of(nearest.node);
                tied.retain(|&other| other != plane);
                let able = planes[plane].iter().filter(|&&node| view.can_run(node));
                let mut by_energy: Vec<_> =
                    able.map(|&node| (energy_j(node, view), node)).collect();
                by_energy.sort_by(|(a, _), (b, _)| b.total_cmp(a));
                for (_, node) in by_energy {
                    let plan = routes.to(node).map(|reach| {
                        let ingress = Plan::new().follow(&routes.router.route(reach));
                        self.run_on(ingress, node, reach.arrival, task, view)
                    });
                    let plan =
                        plan.filter(|plan| view.price(task, view.origin(task), plan).is_ok());
                    if plan.is_some() || self.settings.one_target {
                        return plan;
                    }
                }
            }
        }
        None
    }

    /// The planes that the source's plane may use, each with its seconds of sunlight.
    fn allowed_planes(&mut self, task: &Task, view: &View) -> &[(usize, f64)] {
        let borrower = view.topology().satellites()[task.source.index()].plane as usize;
        self.lending.take_if(|lending| lending.borrower != borrower || lending.until <= view.now());
        &self.lending.get_or_insert_with(|| Lending::new(borrower, task, view)).planes
    }
}

impl Policy for Phoenix {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let origin = view.origin(task);
        if let Ok(plan) = straight_down(task, view)
            && view.price(task, origin, &plan).is_ok()
        {
            return Ok(plan);
        }
        let local = self.run_on(Plan::new(), task.source, origin.ready, task, view);
        let is_lit = |during: Interval| {
            view.world().sunlight(task.source).lit_during(during) == during.length()
        };
        if view
            .price(task, origin, &local)
            .is_ok_and(|trajectory| is_lit(trajectory.steps[0].interval))
        {
            return Ok(local);
        }
        self.offload(task, view).ok_or(Reason::new("no_plan"))
    }

    fn save(&self) -> Vec<u8> {
        let saved = Saved { lending: self.lending.clone() };
        rmp_serde::to_vec_named(&saved).expect("plain data always encodes")
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let saved = Saved::from_format_1(state).map_or_else(|| rmp_serde::from_slice(state), Ok);
        self.lending = saved.map_err(|error| error.to_string())?.lending;
        Ok(())
    }
}

impl Lending {
    /// A plane is busy if one of its satellites has sensed within a deadline. Each busy plane is owed
    /// a share of all sunlight in proportion to those satellites, and each idle plane, the sunniest
    /// first, goes to the one that is furthest short.
    fn new(borrower: usize, task: &Task, view: &View) -> Self {
        let planes = view.topology().planes();
        let sunlight_s: Vec<f64> = planes
            .iter()
            .map(|plane| plane.iter().map(|&node| sunlight_ahead(node, view).secs()).sum())
            .collect();
        let is_sensing = |&&node: &&NodeId| {
            node == task.source
                || view
                    .node(node)
                    .last_sensed()
                    .is_some_and(|at| view.now() - at <= task.allowance())
        };
        let demand: Vec<f64> =
            planes.iter().map(|plane| plane.iter().filter(is_sensing).count() as f64).collect();
        let per_source_s = sunlight_s.iter().sum::<f64>() / demand.iter().sum::<f64>();

        let (busy, mut idle): (Vec<usize>, Vec<usize>) =
            (0..planes.len()).partition(|&plane| demand[plane] > 0.0);
        let mut shortfalls: Vec<_> = busy
            .into_iter()
            .map(|plane| (demand[plane] * per_source_s - sunlight_s[plane], plane))
            .collect();
        idle.sort_by(|&a, &b| sunlight_s[b].total_cmp(&sunlight_s[a]));
        let mut allowed = vec![(borrower, sunlight_s[borrower])];
        for plane in idle {
            if let Some((shortfall_s, neediest)) =
                shortfalls.iter_mut().max_by(|(a, _), (b, _)| a.total_cmp(b))
            {
                *shortfall_s -= sunlight_s[plane];
                if *neediest == borrower {
                    allowed.push((plane, sunlight_s[plane]));
                }
            }
        }
        Self { borrower, until: view.now() + task.allowance(), planes: allowed }
    }
}

/// A satellite's time in sunlight over the next orbit.
fn sunlight_ahead(satellite: NodeId, view: &View) -> Span {
    view.world().sunlight(satellite).lit_during(Interval::lasting(view.now(), view.look_ahead()))
}

/// The processor time that is booked and still to come.
fn queued_time(satellite: NodeId, view: &View) -> Span {
    let bookings = view.node(satellite).calendar(Resource::Processor).after(view.now());
    bookings.iter().map(|booking| booking.planned.end - booking.planned.start.max(view.now())).sum()
}

/// A satellite's energy: what is stored, plus what is expected over the next orbit, less what is queued.
fn energy_j(satellite: NodeId, view: &View) -> f64 {
    let to_come =
        view.node(satellite).bookings().filter(|booking| booking.planned.end > view.now());
    let queued_j: f64 =
        to_come.map(|booking| booking.power_w * booking.planned.length().secs()).sum();
    view.battery_j(satellite)
        + view.power_of(satellite).solar_w * sunlight_ahead(satellite, view).secs()
        - queued_j
}

/// Earliest routes from the source, explored only as far as the questions need.
struct LazyRoutes<'a> {
    router: Router<'a>,
    found: Vec<Reach>,
    /// The index of each node in `found`.
    positions: FxHashMap<NodeId, usize>,
}

impl<'a> LazyRoutes<'a> {
    fn new(task: &Task, view: &'a View) -> Self {
        let router = Router::new(view, view.origin(task), task.deadline);
        Self { router, found: Vec::new(), positions: FxHashMap::default() }
    }

    /// The earliest route to any node that is `wanted`.
    fn first(&mut self, wanted: impl Fn(NodeId) -> bool) -> Option<Reach> {
        self.found.iter().copied().find(|reach| wanted(reach.node)).or_else(|| self.explore(wanted))
    }

    fn to(&mut self, node: NodeId) -> Option<Reach> {
        self.positions
            .get(&node)
            .map(|&position| self.found[position])
            .or_else(|| self.explore(|other| other == node))
    }

    /// Goes on from where the router stopped, until it finds a node that is `wanted`.
    fn explore(&mut self, wanted: impl Fn(NodeId) -> bool) -> Option<Reach> {
        self.router.find(|&reach| {
            self.positions.insert(reach.node, self.found.len());
            self.found.push(reach);
            wanted(reach.node)
        })
    }
}
