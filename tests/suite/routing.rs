//! The router against every simple path.

use std::collections::BTreeMap;

use iapetus_core::*;

use crate::toy::{ALWAYS, Toy, book, scenario};

/// The earliest arrival at each node over all simple paths that extend `path`.
fn explore(
    view: &View,
    path: &mut Vec<NodeId>,
    within: Interval,
    earliest: &mut BTreeMap<NodeId, Time>,
) {
    let here = path[path.len() - 1];
    earliest.entry(here).and_modify(|time| *time = within.start.min(*time)).or_insert(within.start);
    for next in (0..view.topology().node_count() as u32).map(NodeId) {
        if let (false, Some(hop)) =
            (path.contains(&next), view.hop(here, next, view.costs().input_bytes, within))
        {
            path.push(next);
            explore(view, path, Interval::new(hop.arrival, within.end), earliest);
            path.pop();
        }
    }
}

#[test]
fn routes_are_the_earliest_with_queues_counted() {
    let mut exits = 0;
    for seed in 0..40 {
        let mut toy = Toy::random(seed, scenario(&[]).system_model());
        toy.model.power = Power::default();
        let (mut situation, mut task) = (toy.situation(), toy.captures[0].task.clone());
        task.deadline = Time::from_secs(5.0);
        for _ in 0..6 {
            let (view, mut earliest) = (situation.view(&task), BTreeMap::new());
            explore(
                &view,
                &mut vec![task.source],
                Interval::new(task.release, task.deadline),
                &mut earliest,
            );
            let on_ground = earliest.split_off(&NodeId(view.topology().satellites().len() as u32));
            let origin = view.origin(&task);
            let found: Vec<Reach> = Router::new(&view, origin, task.deadline).collect();
            assert!(found.is_sorted_by_key(|reach| reach.arrival));
            assert_eq!(
                found.iter().map(|reach| (reach.node, reach.arrival)).collect::<BTreeMap<_, _>>(),
                earliest
            );
            let exit = view.ground_exits(origin, task.deadline, 1).pop().map(|route| route.arrival);
            assert_eq!(exit, on_ground.into_values().min(), "seed {seed}");
            exits += usize::from(exit.is_some());

            let target = found[found.len() / 2].node;
            let route = view.routes(origin, target, task.deadline, 1).remove(0);
            let plan = Plan::new().follow(&route).compute(target, view.costs().shape.dense());
            book(&mut situation, &task, &plan);
        }
    }
    assert!(exits > 10);
}

#[test]
fn alternatives_leave_by_other_links_or_spare_the_battery() {
    // From 0 to 4: fast through dark 1, slower through dark 2, and slowest through lit 3.
    let mut toy =
        Toy::new(&[5], 0, scenario(&[]).system_model()).lit(0, ALWAYS).lit(3, ALWAYS).task(0, 0.0);
    for (relay, rate_bps) in [(1, 1e9), (2, 6e8), (3, 3e8)] {
        toy = toy.link(0, relay, ALWAYS, rate_bps).link(relay, 4, ALWAYS, rate_bps);
    }
    let (view, task) = (toy.view(), &toy.captures[0].task);
    let relays = |alternatives| {
        let router =
            Router::new(&view, view.origin(task), task.deadline).with_alternatives(alternatives);
        router
            .routes(9, |node| node == NodeId(4))
            .iter()
            .map(|route| route.hops[0].0)
            .collect::<Vec<_>>()
    };
    assert_eq!(relays(Alternatives::None), [1]);
    assert_eq!(relays(Alternatives::Frugal(3)), [1, 3]);
    assert_eq!(relays(Alternatives::Diverse(3)), [1, 2, 3]);
    let cheapest = Router::new(&view, view.origin(task), task.deadline).weighing_battery(0.75);
    assert_eq!(cheapest.routes(1, |node| node == NodeId(4))[0].hops[0], NodeId(3));
}
