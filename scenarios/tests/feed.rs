//! The world and the workload as the runtime receives them.

use std::collections::HashSet;

use iapetus_core::{Contact, Interval, NodeId, Span, Task, Time, World};
use iapetus_scenarios::{BuiltScenario, Scenario};

fn build(preset: &str, overrides: &[&str]) -> BuiltScenario {
    Scenario::preset(preset).unwrap().with(overrides).unwrap().build().unwrap()
}

fn world(built: &mut BuiltScenario, segments: u64) -> World {
    let mut world = World::new(built.topology.clone());
    (0..segments).for_each(|index| world.extend(built.feed.segment(index).unwrap()));
    world
}

fn task(built: &mut BuiltScenario, index: u64) -> Task {
    built.feed.capture(index).unwrap().unwrap().task
}

#[test]
fn the_paper_has_a_steady_grid_and_30_000_even_arrivals() {
    let mut built = build("paper", &[]);
    assert_eq!(Scenario::default().task_count(), 30_000);
    assert_eq!(task(&mut built, 0).release, Time::ZERO);
    assert_eq!(task(&mut built, 29_999).deadline, Time::from_secs(6029.8));
    assert_eq!(built.feed.capture(30_000), Ok(None));
    assert!((built.feed.look_ahead().secs() - 5739.0).abs() < 1.0);
    assert!(built.topology.swarms().len() <= 120);

    let world = world(&mut built, 2);
    let (passes, links): (Vec<&Contact>, Vec<_>) =
        world.contacts().partition(|contact| built.topology.is_station(contact.b));
    assert_eq!(links.len(), 2 * 528);
    for link in &links {
        assert_eq!(link.interval, Interval::from_secs(0.0, 6030.0));
        assert!((1e8..=1e9).contains(&link.rate_bps));
    }
    // Neighbours in a plane are a chord of 1,972 km apart.
    assert!((links[0].delay.secs() - 1972.0 / 299_792.458).abs() < 1e-6);
    assert!(passes.iter().any(|pass| pass.interval.start == Time::ZERO));
    assert_eq!(passes.iter().map(|pass| pass.interval.end).max(), Some(Time::from_secs(6030.0)));
    assert!(world.sunlight(NodeId(0)).intervals().last().unwrap().end > Time::from_secs(10_000.0));
}

#[test]
fn the_count_of_tasks_ignores_rounding() {
    for (rate, horizon_s, count) in [(1.1, 100, 110), (0.07, 100, 7), (0.001, 10, 1), (2.5, 1, 3)] {
        let settings = [format!("workload.rate={rate}"), format!("time.horizon_s={horizon_s}")];
        assert_eq!(Scenario::default().with(&settings).unwrap().task_count(), count);
    }
}

#[test]
fn a_link_keeps_its_rate_and_is_not_cut_between_segments() {
    let rates = |seed| {
        let mut built = build("oneweb", &["time.horizon_s=8000", seed]);
        let world = world(&mut built, 2);
        let links = world.links(NodeId(40)).iter();
        assert!(links.clone().all(|link| link.contacts.len() == 1));
        links.map(|link| link.contacts[0].rate_bps).collect::<Vec<_>>()
    };
    assert_eq!(rates("seed=1").len(), 4);
    assert_eq!(rates("seed=1"), rates("seed=1"));
    assert_ne!(rates("seed=1"), rates("seed=2"));
}

#[test]
fn sources_are_sunlit_60_to_70_percent_of_each_orbit_on_every_seed() {
    // These presets' tasks come from targets, and not from sources that take turns.
    for (preset, _) in Scenario::PRESETS
        .iter()
        .filter(|(name, _)| !["earth-observation", "wildfire"].contains(name))
    {
        // Sunlight does not depend on the seed or the horizon.
        let world = world(&mut build(preset, &["time.horizon_s=1"]), 2);
        let mut first_sources = HashSet::new();
        for seed in 0..40 {
            let count = if seed % 4 == 0 { 3 } else { 1 };
            let (seed, sources) = (format!("seed={seed}"), format!("workload.sources={count}"));
            let mut built = build(preset, &[&seed, &sources, "time.horizon_s=12000"]);
            for orbit in 0..2 {
                let mut lit = Span::ZERO;
                for phase in orbit * 10..(orbit + 1) * 10 {
                    let first = phase * 3000 * count;
                    let tasks: Vec<_> =
                        (first..first + count).map(|n| task(&mut built, n)).collect();
                    let nodes: HashSet<_> = tasks.iter().map(|task| task.source).collect();
                    assert_eq!(nodes.len() as u64, count);
                    let during = Interval::lasting(tasks[0].release, Span::from_secs(600.0));
                    lit += nodes.iter().map(|&node| world.sunlight(node).lit_during(during)).sum();
                }
                let share = lit.secs() / 6000.0 / count as f64;
                assert!((0.6..=0.7).contains(&share), "{preset}, {seed}: {share}");
            }
            first_sources.insert(task(&mut built, 0).source);
        }
        assert!(first_sources.len() > 10, "{preset}");
    }
}

#[test]
fn a_task_depends_on_neither_the_horizon_nor_the_order_of_reading() {
    let mut long = build("paper", &["time.horizon_s=20000"]);
    let mut short = build("paper", &["time.horizon_s=700"]);
    task(&mut long, 90_000);
    for index in [3400, 0, 2999, 3000] {
        assert_eq!(long.feed.capture(index), short.feed.capture(index));
    }
    assert_eq!(task(&mut short, 0).source, task(&mut short, 2999).source);
}

#[test]
fn a_constellation_that_is_always_lit_still_runs_and_says_so() {
    // At the solstice the shadow passes well south of a ring this high.
    let ring = [
        "constellation.planes=1",
        "constellation.inclination_deg=0",
        "constellation.altitude_km=20000",
    ];
    let mut built = build("paper-june", &ring);
    assert!(built.notices[0].starts_with("sources are sunlit 100 %"), "{:?}", built.notices);
    assert!(task(&mut built, 29_999).source.index() < 22);
}

#[test]
fn named_sources_take_turns() {
    let mut built = build("paper", &["sources.names=['P01S02', 'P00S05']"]);
    let sources = [0, 2999, 3000, 6000].map(|index| task(&mut built, index).source.0);
    assert_eq!(sources, [24, 24, 5, 24]);

    let misspelt = Scenario::default().with(&["sources.names=['P1S02']"]).unwrap();
    assert!(misspelt.build().unwrap_err().to_string().contains("no satellite in use is named"));
}

#[test]
fn building_checks_fields_that_code_has_changed() {
    let mut scenario = Scenario::default();
    scenario.constellation.planes = 0;
    assert!(scenario.build().unwrap_err().to_string().starts_with("`constellation.planes = 0`"));
}
