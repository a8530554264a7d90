//! Work that has not started gives way to a higher priority, under policies that know nothing of that.

use iapetus_core::*;
use iapetus_runtime::Faults;

use crate::command_line::Shell;
use crate::invariants::Audit;
use crate::process::{column, numbers};
use crate::toy::{Toy, policy, scenario};

/// Six scenes of bulk are released, and then an alert. Each takes 107 s of a pass that has 400 s.
fn alert_behind_bulk(bulk_deadline_s: f64, priority: i32) -> Shell {
    let shell = Shell::new();
    let passes =
        [1000, 6700, 12400].map(|start| format!("gsl,SAT,GS,{start},{},3e8,0.005\n", start + 400));
    shell.write(
        "passes.csv",
        format!("kind,a,b,start_s,end_s,rate_bps,delay_s\n{}", passes.concat()),
    );
    let bulk: String = (10..16).map(|release_s| format!("{release_s},SAT,bulk\n")).collect();
    shell.write("tasks.csv", format!("release_s,source,class\n{bulk}20,SAT,alert\n"));
    let scenario = format!(
        "policy = 'ground-only'\ncontacts.file = 'passes.csv'\ntime.horizon_s = 100\n[workload]\n\
         arrivals_file = 'tasks.csv'\nimages = 3704\ndeliver = 'ground'\nclasses = [\
         {{ name = 'bulk', deadline_s = {bulk_deadline_s} }}, {{ name = 'alert', deadline_s = 1800, priority = {priority} }}]"
    );
    shell.write("s.toml", scenario);
    shell
}

#[test]
fn an_alert_goes_before_bulk_that_has_not_begun_and_the_bulk_is_booked_again() {
    let shell = alert_behind_bulk(86_400.0, 0);
    shell.succeed("run s.toml --out equal");
    assert_eq!(column(&shell, "equal/tasks.csv", "outcome")[6], "rejected");

    // The default sees by itself that the bulk has time to spare.
    for policy in ["iapetus-search --set compute.sunlit_s=1e4", "deadline-first"] {
        shell.succeed(&format!("run s.toml --policy {policy} --out equal --force"));
        assert_eq!(column(&shell, "equal/tasks.csv", "outcome"), ["accomplished"; 7], "{policy}");
    }

    let shell = alert_behind_bulk(86_400.0, 1);
    for settings in [
        "",
        "--policy ground-relay --set ground.antennas=1",
        "--set runtime.control=routed --set ground.antennas=1",
    ] {
        shell.succeed(&format!("run s.toml {settings} --out out --force"));
        assert_eq!(column(&shell, "out/tasks.csv", "outcome"), ["accomplished"; 7], "{settings}");
        let latency_s = numbers(&shell, "out/tasks.csv", "latency_s")[6];
        assert!((latency_s - 1089.0).abs() < 1.0, "{settings}: {latency_s}");
    }
}

#[test]
fn displaced_work_is_dropped_only_if_it_no_longer_fits() {
    let shell = alert_behind_bulk(2000.0, 1);
    shell.succeed("run s.toml --out out");
    let reasons = column(&shell, "out/tasks.csv", "reason");
    assert_eq!(reasons, ["displaced", "", "", "deadline", "deadline", "deadline", ""]);
}

/// Where each task runs at its source in one step, a processor's order can be checked from the records.
#[test]
fn nothing_waits_behind_a_lower_priority_that_had_not_started() {
    let (model, mut displaced) = (scenario(&[]).system_model(), 0);
    let local = policy(&["policy=local-dense"], &model);
    for seed in 0..40 {
        let mut toy = Toy::random(seed, model.clone()).with_random_priorities(seed);
        // Every step is then as long as any other, so none can slip into a gap that another does not fit.
        (toy.model.power.battery_wh, toy.sunlight) = (60.0, Vec::new());
        let local = local.clone();
        let finished = toy.run(move || local(), Faults::default());
        let (last, records) = (&finished.result.unwrap(), &finished.observer);
        Audit { world: &toy.world(), model: &toy.model, records, last }
            .safety(toy.captures.len() as u64);
        let task = |id: TaskId| &toy.captures[id.0 as usize].task;
        for (first, second) in records.1.iter().flat_map(|a| records.1.iter().map(move |b| (a, b)))
        {
            let (lower, higher) = (task(first.task), task(second.task));
            let is_before =
                first.node == second.node && first.interval.start < second.interval.start;
            assert!(
                !(is_before
                    && lower.priority < higher.priority
                    && first.interval.start > higher.release),
                "seed {seed}: {second:?} waited for {first:?}"
            );
        }
        displaced += records.0.iter().filter(|it| it.decision.recoveries > 0).count();
    }
    assert!(displaced > 100, "{displaced}");
}
