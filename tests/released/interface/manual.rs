//! Every Rust name, field and signature that the manual shows: its pages, the crate's front page, and
//! the examples on `Registry`, `Setup` and `Staged`. This file only has to compile.
//!
//! What is not used here may change or go. Methods are called as a program would call them, so it does
//! not matter which type or trait provides one.

#![allow(dead_code, reason = "nothing here runs")]

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use iapetus::random::{Rng, stream};
use iapetus::{
    Backend, BackendError, Candidate, CompressionMethod, Computed, CostTable, Cursor, Ending,
    Error, Estimate, Experiment, Job, Mode, Observer, Offer, Outcome, Payload, Plan, Policy,
    QualityModel, Reason, Registry, Router, Scenario, Setup, Span, Staged, Statistics, StepRecord,
    Task, TaskRecord, View,
};

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
struct Settings {
    start_s: f64,
}

/// The crate's front page.
fn run_a_scenario(registry: &Registry) -> Result<ExitCode, Error> {
    let scenario = Scenario::preset("paper")?.with(&["time.horizon_s=4", "policy=greedy"])?;
    let finished = Experiment::new(scenario.clone(), registry)?.run(Statistics::default());
    finished.result?;
    let statistics = finished.observer;
    let _: (u64, u64, f64) = (statistics.released, statistics.admitted, statistics.tar());
    Experiment::new(scenario, registry)?.run(Records::default()).result?;
    Ok(iapetus::main(registry))
}

#[derive(Default)]
struct Records(Vec<TaskRecord>, Vec<StepRecord>);

impl Observer for Records {
    fn task(&mut self, record: TaskRecord, _deciding: Duration) -> io::Result<()> {
        self.0.push(record);
        Ok(())
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.1.push(record);
        Ok(())
    }
}

/// `docs/plugins.md`: a policy needs only `plan`.
#[derive(Clone)]
struct Least;

impl Policy for Least {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        Ok(Plan::new().compute(task.source, view.costs().shape.dense()))
    }
}

/// The tutorial, the table of the trait's methods, and the example of a note.
#[derive(Clone)]
struct Whole {
    quality: QualityModel,
    remove: u16,
}

impl Policy for Whole {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let home = view.topology().swarm_of(task.source);
        Ok(vec![Candidate::new(home, Mode::Satellite).with_note(&self.remove)])
    }

    fn plan(&mut self, task: &Task, asked: &Candidate, view: &View) -> Result<Plan, Reason> {
        let remove: u16 = asked.read_note()?;
        let (shape, start) = (view.costs().shape, view.origin(task));
        let tokens: Vec<u16> = shape.schedule(|_layer: usize| remove);
        let _: bool =
            self.quality.estimate(&task.descriptor, &tokens).conservative >= task.quality_target;

        let mut priced = Vec::new();
        for route in Router::new(view, start, task.deadline).with_ground().routes(6, |_node| true) {
            let node = route.hops.last().copied().unwrap_or(task.source);
            let plan = Plan::new().follow(&route).compute(node, tokens.clone());
            let (_moved, _): (Cursor, _) = view.after(task, start, &plan).unwrap();
            if let Ok(trajectory) = view.price(task, start, &plan) {
                let _: f64 = view.quote(task, asked.swarm, &trajectory, 0.0).cost;
                priced.push((trajectory.finish, plan.expecting_loss(0.01)));
            }
        }
        let soonest = priced.into_iter().min_by_key(|(finish, _)| *finish);
        soonest.map(|(_, plan)| plan).ok_or(Reason::new("no_plan"))
    }

    fn select(&mut self, _: &Task, offers: &[Offer], _: &View) -> Result<usize, Reason> {
        Ok(offers.len() - 1)
    }

    fn resume(&mut self, _: &Task, _: Cursor, _: &[u16], _: &View) -> Result<Plan, Reason> {
        Ok(Plan::new())
    }

    fn ended(&mut self, _: &Task, ending: Ending) {
        let _: (Span, Option<Span>, f64) = (ending.promised, ending.latency, ending.battery_j);
        if ending.outcome == Outcome::LowQuality {
            self.remove /= 2;
        }
    }

    fn explain(&mut self, _: &Task, _: &View) -> String {
        String::new()
    }

    fn save(&self) -> Vec<u8> {
        Vec::new()
    }

    fn restore(&mut self, _: &[u8]) -> Result<(), String> {
        Ok(())
    }
}

/// `docs/hardware.md` and `docs/missions.md`.
fn read_the_hardware(task: &Task, view: &View) {
    let node = task.source;
    let _: (Option<&str>, bool) = (view.platform_of(node), view.can_run(node));
    let _: Option<u16> = view.costs_on(node).map(|costs| costs.shape.tokens);
    // Their fields are the keys of a scenario's `[power]` and `[thermal]`.
    let _: [f64; 2] = [view.model().power.battery_wh, view.power_of(node).battery_wh];
    let _: Option<f64> = view.thermal_of(node).map(|thermal| thermal.limit_c);
    let _: [Option<f64>; 2] = [view.temperature_c(node), view.temperature_at(node, view.now())];
    let _: bool = view.earliest_run(node, task.release, |_mode| Span::from_secs(1.0)).is_some();
    let _: Option<usize> = view.delivery(node, task.release, task.deadline).map(|it| it.hops.len());
}

fn read_the_setup(setup: &Setup, task: &Task) -> Result<(), Error> {
    let _: f64 = stream(setup.seed(), "purpose", 0).random();
    let _: Option<[f64; 2]> = setup.positions()?.lat_lon_deg(task.source, task.release);
    Ok(())
}

#[derive(Clone)]
struct ColdStart(CostTable, Span);

impl Backend for ColdStart {
    fn compute(&mut self, job: Job, data: &mut Payload) -> Result<Computed, BackendError> {
        let mut computed = self.0.compute(job, data)?;
        computed.elapsed += self.1;
        Ok(computed)
    }
}

struct Truncate;

impl CompressionMethod for Truncate {
    fn harm(&self, _layer: usize) -> f64 {
        3.0
    }

    fn reduce(&self, tokens: &[f32], width: usize, keep: usize) -> Vec<f32> {
        tokens[..keep * width].to_vec()
    }
}

fn all_at_the_source(base: impl Policy) -> impl Policy {
    Staged::new(base).with_planner(|task, candidate, view| Least.plan(task, candidate, view))
}

fn register_every_kind_of_plugin() -> bool {
    let registry = Registry::new()
        .with_policy("least", "", Least)
        .with_configured_policy("whole", "", |_: Settings, setup| {
            Ok(Whole { quality: setup.quality()?, remove: 8 })
        })
        .with_configured_policy("at-home", "", |_: Settings, setup| {
            Ok(Staged::new(setup.iapetus(setup.quality()?)?).with_screening(|task, view| {
                let home = view.topology().swarm_of(task.source);
                Ok(vec![Candidate::new(home, Mode::GroundAssisted)])
            }))
        })
        .with_configured_policy("blind", "", |_: Settings, setup| {
            let dense = f64::from(setup.costs().shape.tokens);
            setup.search(setup.quality()?.replaced_by(move |_descriptor, tokens| {
                let removed = tokens.last().map_or(0.0, |&left| 1.0 - f64::from(left) / dense);
                Estimate::new(0.95 - 0.02 * removed, 0.95, 0.05)
            }))
        })
        .with_backend("cold", "", |it: Settings, setup| {
            Ok(ColdStart(CostTable::new(setup.costs().clone()), Span::from_secs(it.start_s)))
        })
        .with_compression("truncate", "", |_: Settings, _| Ok(Truncate));
    registry.policies().any(|(name, _)| name == "least")
}
