//! Figures that the paper publishes, or that follow from its parameters.

use iapetus::{Experiment, Registry, Statistics};
use iapetus_core::*;

use crate::toy::{ALWAYS, Scripted, Toy, scenario};

/// `cargo test --test suite table_1 -- --nocapture` prints the comparison.
#[test]
fn table_1() {
    // The table's profile has 641.2 ms at the source and 259.0 ms at the peer. Here the peer is the lit one.
    let model = scenario(&["compute.eclipse_s=0.6412", "compute.sunlit_s=0.259"]).system_model();
    let (source, peer, shape) = (NodeId(0), NodeId(1), model.costs[0].shape);
    let toy = Toy::new(&[2], 0, model).link(0, 1, ALWAYS, 1e8).lit(1, ALWAYS).task(0, 0.0);
    let cut = |tokens: Vec<u16>, at: usize| {
        Plan::new().compute(source, &tokens[..at]).send(peer).compute(peer, &tokens[at..])
    };
    let rows = [
        ("Local", Plan::new().compute(source, shape.dense()), "0.00", 641.2),
        ("Peer", Plan::new().send(peer).compute(peer, shape.dense()), "32.96", 3023.8),
        ("Dense", cut(shape.dense(), 1), "12.31", 1326.3),
        ("ToMe", cut(shape.schedule(|_| 8), 23), "0.81", 505.4),
    ];
    for (name, plan, published_mib, published_ms) in rows {
        let (tasks, steps) = toy.records(Scripted(move |_: &Task, _: &View| plan.clone()));
        let sent = |step: &iapetus::StepRecord| {
            if let Action::Transfer { bytes, .. } = step.action { bytes } else { 0 }
        };
        let mib = format!("{:.2}", steps.iter().map(sent).sum::<u64>() as f64 / f64::from(1 << 20));
        let ms = tasks[0].latency().unwrap().secs() * 1e3;
        let error = ms / published_ms - 1.0;
        println!(
            "{name:<6} {mib:>6} MiB {ms:>7.1} ms  (published {published_ms}, {:+.2} %)",
            100.0 * error
        );
        assert_eq!(mib, published_mib);
        assert!(error.abs() < 0.02, "{name}");
    }
}

fn whole_run(policy: &str) -> Statistics {
    let experiment =
        Experiment::new(scenario(&[&format!("policy={policy}")]), &Registry::new()).unwrap();
    let finished = experiment.run(Statistics::default());
    finished.result.unwrap();
    assert_eq!(finished.observer.released, 30_000);
    finished.observer
}

/// A source that is always behind finishes one task per dense time, from its first release until the
/// deadline of its last.
#[test]
fn local_dense_agrees_with_its_closed_form() {
    let mut stage = scenario(&[]).build().unwrap();
    let mut world = World::new(stage.topology);
    world.extend(stage.feed.segment(0).unwrap());
    let (mut expected, mut previous) = (0.0, None);
    for phase in 0..10_u32 {
        let source = stage.feed.capture(u64::from(phase) * 3000).unwrap().unwrap().task.source;
        let start_s = f64::from(phase) * 600.0;
        let still_busy_s = if previous.replace(source) == Some(source) { 30.0 } else { 0.0 };
        let busy = Interval::from_secs(start_s + still_busy_s, start_s + 630.0);
        let lit_s = world.sunlight(source).lit_during(busy).secs();
        expected += (lit_s / 0.659 + (busy.length().secs() - lit_s) / 1.784) / 30_000.0;
    }
    let tar = whole_run("local-dense").tar();
    println!("TAR {:.2} %, closed form {:.2} %", 100.0 * tar, 100.0 * expected);
    assert!((tar - expected).abs() < 0.001 && (0.23..0.27).contains(&tar));
}

#[test]
fn ground_only_stays_under_what_one_downlink_carries() {
    let tar = whole_run("ground-only").tar();
    assert!(tar > 0.0 && tar < 0.075, "{tar}");
}
