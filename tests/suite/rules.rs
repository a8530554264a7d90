//! Ready times and fixed paths, in worlds small enough to work out by hand.

use iapetus::Outcome;
use iapetus_core::*;

use crate::command_line::{SMALL, Shell};
use crate::communication::{INPUT_BPS, toy};
use crate::toy::{ALWAYS, Toy, book, policy, scenario};

/// The input goes to each of `nodes` in turn, and the last runs the dense model.
fn along(nodes: &[u32]) -> Plan {
    let plan = nodes.iter().fold(Plan::new(), |plan, &node| plan.send(NodeId(node)));
    plan.compute(NodeId(nodes[nodes.len() - 1]), ModelShape::VIT_L16.dense())
}

fn price(view: &View, task: &Task, plan: &Plan) -> Result<Trajectory, Refusal> {
    view.price(task, view.origin(task), plan)
}

/// Four dark satellites in a row, whose links take 1 s, 4 s and 2 s over an input.
fn row(settings: &[&str]) -> Toy {
    let toy = toy(&[4], 0, settings).link(0, 1, ALWAYS, INPUT_BPS);
    toy.link(1, 2, ALWAYS, INPUT_BPS / 4.0).link(2, 3, ALWAYS, INPUT_BPS / 2.0).task(0, 0.0)
}

#[test]
fn under_ready_times_no_step_takes_a_gap() {
    let starts_s = |settings: &[&str]| {
        let toy = row(settings).task(0, 0.0);
        let (mut situation, [first, second]) =
            (toy.situation(), [0, 1].map(|it| &toy.captures[it].task));
        let later = Plan::new().wait_until(Time::from_secs(10.0)).send(NodeId(1));
        book(&mut situation, first, &later.compute(NodeId(1), ModelShape::VIT_L16.dense()));
        let steps = price(&situation.view(second), second, &along(&[1])).unwrap().steps;
        steps
            .iter()
            .map(|step| (1e3 * step.interval.start.secs()).round() / 1e3)
            .collect::<Vec<_>>()
    };
    assert_eq!(starts_s(&[]), [0.0, 1.0]);
    // The link is booked until 11 s, and the processor for 1.784 s from then.
    assert_eq!(starts_s(&["rules.ready_times=true"]), [11.0, 12.784]);
}

/// From 0 to 3 by the slow 1 or the quick 2, or the quickest way, in three hops by 4 and 5.
fn detours(settings: &[&str]) -> Toy {
    let links =
        [(0, 1, 1.0), (1, 3, 1.0), (0, 2, 2.0), (2, 3, 2.0), (0, 4, 9.0), (4, 5, 9.0), (5, 3, 9.0)];
    let link = |toy: Toy, (a, b, speed)| toy.link(a, b, ALWAYS, speed * INPUT_BPS);
    links.into_iter().fold(toy(&[3, 3], 0, settings), link).task(0, 0.0)
}

#[test]
fn fixed_paths_are_the_shortest_whatever_their_speed() {
    for (settings, expected) in [
        (&[][..], &[4, 5, 3][..]),
        (&["rules.fixed_paths=1"], &[1, 3]),
        (&["rules.fixed_paths=2"], &[2, 3]),
    ] {
        let toy = detours(settings);
        let (view, task) = (toy.view(), &toy.captures[0].task);
        let route = view.routes(view.origin(task), NodeId(3), task.deadline, 1).remove(0);
        assert_eq!(route.hops.iter().map(|node| node.0).collect::<Vec<_>>(), expected);
        assert!(price(&view, task, &along(expected)).is_ok());
        let detour = price(&view, task, &along(&[4, 5, 3])).map_err(|refusal| refusal.to_string());
        assert_eq!(
            detour.is_err_and(|it| it.contains("from sat-0 to sat-3")),
            !settings.is_empty()
        );
    }
}

#[test]
fn the_router_promises_what_pricing_gives_under_every_rule() {
    let mut longest = 0;
    for seed in 0..60 {
        let mut toy = Toy::random(seed, scenario(&[]).system_model()).with_random_mission(seed);
        (toy.model.power, toy.model.result_bytes) = (Power::default(), None);
        toy.model.limits.radios.antennas.clear();
        let toy = toy.with_random_rules(seed);
        let mut situation = toy.situation();
        for task in toy.captures[..8].iter().map(|capture| &capture.task) {
            let view = situation.view(task);
            let router = Router::new(&view, view.origin(task), task.deadline).with_ground();
            let routes = router.with_alternatives(Alternatives::Frugal(2)).routes(99, |_| true);
            for route in &routes {
                let (cursor, priced) =
                    view.after(task, view.origin(task), &Plan::new().follow(route)).unwrap();
                assert_eq!(cursor.ready, route.arrival, "seed {seed}: {route:?}");
                assert!(
                    (priced.battery_j - route.battery_j).abs() < 1e-9,
                    "seed {seed}: {route:?}"
                );
                longest = longest.max(route.hops.len());
            }
            let route = &routes[routes.len() / 2];
            let end = route.hops.last().copied().unwrap_or(task.source);
            book(
                &mut situation,
                task,
                &Plan::new().follow(route).compute(end, ModelShape::VIT_L16.dense()),
            );
        }
    }
    assert!(longest >= 4);
}

#[test]
fn phoenix_with_one_target_rejects_what_its_first_choice_cannot_take() {
    // The lit satellite has the most energy, but no link leads to it.
    let toy = toy(&[3], 0, &[]).link(0, 1, ALWAYS, INPUT_BPS).lit(2, ALWAYS).task(0, 0.0);
    for (one_target, outcome) in [(false, Outcome::Accomplished), (true, Outcome::Rejected)] {
        let setting = format!("policies.phoenix.one_target={one_target}");
        let phoenix = policy(&["policy=phoenix", &setting], &toy.model);
        assert_eq!(toy.run(move || phoenix(), Default::default()).observer.0[0].outcome, outcome);
    }
}

#[test]
fn the_fitted_preset_says_that_it_is_a_fit_and_bad_rules_are_refused() {
    let shell = Shell::new();
    let list = shell.succeed("list");
    assert!(
        list.lines().any(|line| line.contains("paper-fitted") && line.contains("A fit to")),
        "{list}"
    );
    shell.write(
        "other-learners.toml",
        "base = 'paper-fitted'\npolicies = { iapetus.trained_on = 'paper', maratd3.trained_on = 'paper' }",
    );
    for scenario in
        ["paper-fitted --out saved", "saved", "other-learners.toml --out others", "others"]
    {
        let (code, _, notes) = shell.run(&format!("run {scenario} {SMALL} --policy greedy"));
        assert!(code == 0 && notes.contains("is a fit to"), "{scenario}: {notes}");
    }
    assert!(!shell.run(&format!("run paper {SMALL} --policy greedy")).2.contains("is a fit to"));
    shell.refuse("run --set rules.fixed_paths=5", &["rules.fixed_paths", "from 1 to 4"]);
    shell.refuse("run --set rules.fixed_path=1", &["did you mean `rules.fixed_paths`"]);
    shell.refuse("reproduce rules --preset paper-fitted", &["`rules` runs only on `paper`"]);
}
