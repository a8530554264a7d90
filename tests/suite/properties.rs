//! Seeded property tests over every built-in policy.

use std::collections::BTreeMap;
use std::rc::Rc;

use iapetus::{Experiment, Outcome, PolicyFactory, Registry, most_accomplished};
use iapetus_core::*;
use iapetus_runtime::Faults;
use rand::Rng;
use rand::seq::IteratorRandom;

use crate::invariants::Audit;
use crate::toy::{Records, Scripted, Toy, mixed_fleet, policy, scenario};

/// Every registered policy that has the networks for `model`, the options that change how they plan,
/// and a random walk.
pub(crate) fn every_policy(model: &SystemModel) -> Vec<(String, Rc<PolicyFactory>)> {
    let defaults =
        Registry::new().policies().map(|(name, _)| format!("policy={name}")).collect::<Vec<_>>();
    let options = [
        "policy=iapetus-search policies.iapetus-search.learned_margin=true",
        "policy=phoenix policies.phoenix.hold_for_sunlight=true policies.phoenix.one_target=true",
    ];
    let built_in =
        |text: String| (text.clone(), policy(&text.split(' ').collect::<Vec<_>>(), model));
    let (models, model_of_class) = (model.model_count(), model.model_of_class.clone());
    let random: PolicyFactory = Box::new(move || {
        let walks = (0..models).map(|_| Box::new(Scripted(random_walk)) as Box<dyn Policy>);
        Box::new(PolicyPerModel::new(walks.collect(), model_of_class.clone()))
    });
    let has_network = |text: &String| ["policy=iapetus", "policy=maratd3"].contains(&text.as_str());
    let networks_fit = model.costs.iter().all(|costs| costs.shape == ModelShape::VIT_L16);
    defaults
        .into_iter()
        .filter(|text| networks_fit || !has_network(text))
        .chain(options.map(String::from))
        .map(built_in)
        .chain([("random".into(), random.into())])
        .collect()
}

/// Cuts anywhere, crosses swarms, comes back, and waits: plans that no built-in policy makes.
fn random_walk(task: &Task, view: &View) -> Plan {
    let rng = &mut random::stream(task.id.0, "walk", 0);
    let mut tokens = view.costs().shape.schedule(|_| rng.random_range(0..14));
    for (stage, own) in tokens.iter_mut().enumerate().filter(|_| !view.costs().is_vit()) {
        *own = rng.random_range(view.costs().variants(stage, 1));
    }
    let (mut plan, mut holder, mut done) = (Plan::new(), task.source, 0);
    while done < tokens.len() {
        let soon = Interval::lasting(task.release, Span::from_secs(5.0));
        let neighbours = view.world().links(holder).iter().map(|link| link.to);
        let next =
            neighbours.chain(view.world().passes(holder, soon).map(|pass| pass.b)).choose(rng);
        match (rng.random_range(0..5), next) {
            (0 | 1, Some(to)) => (plan, holder) = (plan.send(to), to),
            (2, _) if view.origin(task).needs_filter => plan = plan.filter(),
            (2, _) => {
                plan = plan.wait_until(task.release + Span::from_secs(rng.random_range(0.0..3.0)))
            }
            _ => {
                let to = rng.random_range(done + 1..=tokens.len());
                (plan, done) = (plan.compute(holder, &tokens[done..to]), to);
            }
        }
    }
    plan
}

/// Audits `seeds` random worlds under every policy, and counts what became of the tasks.
fn audit(
    model: SystemModel,
    seeds: std::ops::Range<u64>,
    faults: impl Fn(u64) -> Faults,
) -> BTreeMap<String, usize> {
    audit_worlds(model, seeds, faults, Toy::random)
}

/// The same for the worlds that `draw` makes.
fn audit_worlds(
    model: SystemModel,
    seeds: std::ops::Range<u64>,
    faults: impl Fn(u64) -> Faults,
    draw: impl Fn(u64, SystemModel) -> Toy,
) -> BTreeMap<String, usize> {
    let mut seen = BTreeMap::new();
    for (name, policy) in every_policy(&model) {
        for seed in seeds.clone() {
            println!("{name}, seed {seed}");
            let (toy, policy, faults) = (draw(seed, model.clone()), policy.clone(), faults(seed));
            let finished = toy.run(move || policy(), faults);
            let (last, records) = (&finished.result.unwrap(), &finished.observer);
            let audit = Audit { world: &toy.world(), model: &toy.model, records, last };
            audit.safety(toy.captures.len() as u64);
            audit.promises(&name);
            if seed % 8 == 0 {
                let done =
                    records.0.iter().filter(|it| it.outcome == Outcome::Accomplished).count();
                assert!(
                    done as f64
                        <= most_accomplished(audit.world, &toy.model, &toy.captures).unwrap()
                );
            }
            for record in &records.0 {
                let reason = record.reason.as_ref().map_or(name.as_str(), |reason| &reason.code);
                assert!(reason != "forbidden_path" || name == "random", "{record:?}");
                *seen.entry(reason.to_owned()).or_default() += 1;
                *seen.entry("replanned".into()).or_default() +=
                    usize::from(record.decision.attempts > 1);
            }
        }
        assert!(
            seen.get(&name).is_some_and(|&accomplished| accomplished > 20),
            "{name} accomplishes something"
        );
    }
    seen
}

fn assert_met(seen: &BTreeMap<String, usize>, cases: &[&str]) {
    for case in cases {
        assert!(
            seen.get(*case).is_some_and(|&count| count > 0),
            "no world gave `{case}`: {seen:?}"
        );
    }
}

#[test]
fn transfers_in_parts_run_as_they_were_planned() {
    let mut model = scenario(&[]).system_model();
    model.min_part = Span::from_secs(0.3);
    audit_worlds(
        model,
        0..16,
        |_| Faults::default(),
        |seed, model| Toy::random(seed, model).with_random_mission(seed),
    );
}

#[test]
fn every_policy_keeps_every_invariant() {
    let seen = audit(scenario(&[]).system_model(), 0..60, |_| Faults::default());
    assert_met(&seen, &["battery_reserve", "deadline", "no_contact", "replanned"]);
}

#[test]
fn they_hold_with_resized_ingress_and_a_slow_control_plane() {
    let mut slow = Faults::default();
    (slow.delay, slow.jitter, slow.repetition) =
        (Span::from_secs(0.01), Span::from_secs(0.01), 0.2);
    let model = scenario(&["workload.ingress=resized"]).system_model();
    assert_met(&audit(model, 100..130, |_| slow.clone()), &["replanned"]);
}

#[test]
fn they_hold_with_heat_on_mixed_hardware_under_two_methods() {
    let seen = audit(mixed_fleet("compression='topk'", &[]), 200..225, |_| Faults::default());
    assert_met(&seen, &["thermal_limit", "no_processor", "model_not_held"]);
}

#[test]
fn they_hold_with_heat_on_mixed_hardware_under_two_backbones() {
    let model = mixed_fleet("backbone='vit-b16', images=8", &["workload.ingress=resized"]);
    assert_met(&audit(model, 300..325, |_| Faults::default()), &["thermal_limit"]);
}

#[test]
fn they_hold_with_delivery_changing_rates_and_scarce_radios() {
    let draw = |seed, model| Toy::random(seed, model).with_random_mission(seed);
    let seen = audit_worlds(scenario(&[]).system_model(), 400..440, |_| Faults::default(), draw);
    assert_met(&seen, &["no_delivery", "replanned"]);
}

#[test]
fn they_hold_under_every_rule() {
    let draw = |seed, model| {
        let toy = Toy::random(seed, model).with_random_rules(seed);
        if seed % 2 == 1 { toy.with_random_mission(seed) } else { toy }
    };
    let seen = audit_worlds(scenario(&[]).system_model(), 500..540, |_| Faults::default(), draw);
    assert_met(&seen, &["forbidden_path"]);
}

#[test]
fn they_hold_on_the_papers_constellation() {
    let registry = Registry::new();
    for (name, _) in registry.policies() {
        println!("{name}");
        let scenario =
            scenario(&[&format!("policy={name}"), "time.horizon_s=40", "workload.sources=3"]);
        let mut stage = scenario.build().unwrap();
        let mut world = World::new(stage.topology);
        world.extend(stage.feed.segment(0).unwrap());
        let finished = Experiment::new(scenario, &registry).unwrap().run(Records::default());
        let (last, records) = (&finished.result.unwrap(), &finished.observer);
        let audit = Audit { world: &world, model: &stage.model, records, last };
        audit.safety(600);
        audit.promises(name);
        assert!(
            name == "ground-only"
                || records.0.iter().any(|record| record.outcome == Outcome::Accomplished)
        );
    }
}
