//! A reference in hindsight: a schedule that is found offline, with every task and its content known.
//!
//! [`improve`] looks for it in the ledgers, by the pricing that every policy meets. It then goes through the
//! runtime, so its figures are those of a real run. The best that is possible lies between these and the
//! [bound](super::bound).

mod guess;
mod improve;
mod playback;
mod schedule;
mod stores;
mod trials;
mod way;

use std::collections::BTreeSet;
use std::rc::Rc;

use iapetus_core::{Assignment, Situation, Span};

pub use self::improve::Problem;
use self::playback::Script;
pub(crate) use self::trials::Reference;
use self::trials::Trial;
use super::bound::unroll_captures;
use crate::experiment::SharedPolicy;
use crate::{Error, Experiment, Registry, Scenario};

const SEARCH: &str = "iapetus-search";
/// The search proposes plans with its prices scaled by each of these. The first builds the first schedules.
const PRICE_SCALES: [f64; 5] = [1.0, 0.0, 0.3, 3.0, 10.0];
/// These propose plans too.
const BASELINES: [&str; 3] = ["greedy", "first-layer", "ground-relay"];
/// A run whose penalised cost is within this of its schedule's has kept to that.
const KEPT_WITHIN: f64 = 0.001;

/// The reference for `scenario` on its seed, found with about `effort` plans for each task.
pub(crate) fn reference(scenario: &Scenario, effort: usize) -> Result<Reference, Error> {
    let problem = problem(scenario)?;
    let tasks: Vec<_> = problem.captures.iter().map(|capture| capture.task.clone()).collect();
    let schedule = problem.solve(effort, scenario.seed);
    let value: f64 = tasks.iter().map(|task| task.value).sum();
    let priced = tasks.iter().map(|task| schedule.cost_of(task)).sum::<f64>() / value;
    let left_out = tasks.iter().filter(|task| schedule.way(task).is_none());
    let turned_away: BTreeSet<_> = left_out.map(|task| task.id).collect();

    let search = policy(scenario, SEARCH, &[])?;
    let timed = Script { schedule: Some(Rc::new(schedule)), turned_away: turned_away.clone() };
    let mut best = Trial::run(scenario, timed, search.clone())?;
    let on_the_spot = Trial::run(scenario, Script::default(), search.clone())?;
    if best.reached.penalised_cost < on_the_spot.reached.penalised_cost.min(priced + KEPT_WITHIN) {
        return Ok(best.reached);
    }
    // Steps have run late or lost their places, so deciding on the spot may do better than fixed times.
    best = best.without_waste(scenario)?;
    let chosen = Script { schedule: None, turned_away };
    let deadline_first = policy(scenario, "deadline-first", &[])?;
    for trial in [
        Trial::run(scenario, chosen.clone(), search)?,
        on_the_spot,
        Trial::run(scenario, chosen, deadline_first.clone())?,
        Trial::run(scenario, Script::default(), deadline_first)?,
    ] {
        best = best.or_better(trial.without_waste(scenario)?);
    }
    Ok(best.thinned(scenario, effort)?.reached)
}

/// `scenario` under the built-in policy of that `name`, with some of its `settings`.
fn experiment(scenario: &Scenario, name: &str, settings: &[&str]) -> Result<Experiment, Error> {
    let own = settings.iter().map(|setting| format!("policies.{name}.{setting}"));
    let all: Vec<_> = own.chain([format!("policy={name}")]).collect();
    Experiment::new(scenario.with_built_in("the reference", &all)?, &Registry::new())
}

fn policy(scenario: &Scenario, name: &str, settings: &[&str]) -> Result<SharedPolicy, Error> {
    Ok(experiment(scenario, name, settings)?.policy)
}

fn problem(scenario: &Scenario) -> Result<Problem, Error> {
    let mut policies = Vec::new();
    for scale in PRICE_SCALES {
        let settings = [&format!("price_scale={scale}"), "overtakes=false", "candidates=1"];
        policies.push(policy(scenario, SEARCH, &settings)?());
    }
    for name in BASELINES {
        policies.push(policy(scenario, name, &[])?());
    }

    let Experiment { built, emulated, disturbances, .. } = experiment(scenario, "greedy", &[])?;
    let (outlook, look_ahead) = (built.feed.battery_outlook(), built.feed.look_ahead());
    // As in a run, the world reaches past the last instant to which a battery is followed.
    let until = scenario.end() + outlook.ahead + Span::from_nanos(1);
    let (world, captures) = unroll_captures(until, built.topology, built.feed)?;
    let models = 0..built.model.model_count() as u16;
    let backends = models.map(|model| emulated(Assignment { platform: 0, model })).collect();
    let lead = disturbances.faults.commit_lead() + disturbances.protocol.routed_lead;
    let mut situation = Situation::new(world, built.model, look_ahead, lead);
    situation.follow_batteries(outlook);
    Ok(Problem { situation, captures, policies, backends })
}
