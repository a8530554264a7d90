//! Each baseline follows its rule.

use iapetus_core::*;
use iapetus_runtime::Faults;

use crate::toy::{ALWAYS, Toy, policy, scenario};

/// The source 0 and its plane mate 1; a second plane of 2 and 3; station 4. The satellites form a line.
fn line() -> Toy {
    let toy = Toy::new(&[2, 2], 1, scenario(&[]).system_model());
    toy.link(1, 0, ALWAYS, 1e9).link(0, 2, ALWAYS, 1e9).link(2, 3, ALWAYS, 1e9).task(0, 0.0)
}

/// Where and when each admitted task computes.
fn placements(toy: &Toy, overrides: &[&str]) -> Vec<(u32, f64)> {
    let policy = policy(overrides, &toy.model);
    let mut steps = toy.run(move || policy(), Faults::default()).observer.1;
    steps.retain(|step| matches!(step.action, Action::Compute { .. }));
    steps.sort_by_key(|step| step.task);
    steps.iter().map(|step| (step.node.0, step.interval.start.secs().floor())).collect()
}

#[test]
fn ground_only_waits_for_its_own_contact_unless_it_may_relay() {
    let toy = line().link(0, 4, Interval::from_secs(20.0, 99.0), 1e8).link(3, 4, ALWAYS, 1e8);
    assert_eq!(placements(&toy, &["policy=ground-only"]), [(4, 22.0)]);
    assert_eq!(
        placements(&toy, &["policy=ground-only", "policies.ground-only.relay=true"]),
        [(4, 3.0)]
    );
}

#[test]
fn phoenix_prefers_the_ground_then_its_own_sunlight() {
    let lit = line().lit(0, ALWAYS);
    assert_eq!(
        placements(
            &lit.clone().link(0, 4, Interval::from_secs(25.0, 99.0), 1e8),
            &["policy=phoenix"]
        ),
        [(4, 27.0)]
    );
    assert_eq!(
        placements(&lit.link(0, 4, Interval::from_secs(28.0, 99.0), 1e8), &["policy=phoenix"]),
        [(0, 0.0)]
    );
}

#[test]
fn phoenix_offloads_to_the_fullest_satellite_of_the_idlest_plane() {
    let toy = line().lit(1, ALWAYS).lit(3, ALWAYS).task(0, 0.01);
    assert_eq!(placements(&toy, &["policy=phoenix"]), [(1, 0.0), (3, 0.0)]);
}

#[test]
fn phoenix_holds_a_job_for_sunrise_only_if_asked() {
    let toy = line().lit(0, Interval::from_secs(12.0, 999.0));
    assert_eq!(placements(&toy, &["policy=phoenix"]), [(0, 0.0)]);
    assert_eq!(
        placements(&toy, &["policy=phoenix", "policies.phoenix.hold_for_sunlight=true"]),
        [(0, 12.0)]
    );
}

#[test]
fn baselines_code_an_activation_only_if_asked_and_first_layer_always_may() {
    let model = scenario(&[]).system_model();
    let toy = Toy::new(&[1], 1, model).link(0, 1, ALWAYS, 5e7).task(0, 0.0);
    let codes = |overrides: &[&str]| {
        let policy = policy(overrides, &toy.model);
        let steps = toy.run(move || policy(), Faults::default()).observer.1;
        steps.iter().any(|step| matches!(step.action, Action::Code(Coding::Encode(_))))
    };
    assert!(codes(&["policy=first-layer"]));
    assert_eq!(placements(&toy, &["policy=first-layer"]), [(0, 0.0), (1, 0.0)]);
    for name in ["greedy", "janus"] {
        let (chosen, coding) = (format!("policy={name}"), format!("policies.{name}.keep=0.119"));
        assert!(!codes(&[&chosen]) && codes(&[&chosen, &coding]), "{name}");
    }
}
