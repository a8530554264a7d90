//! Models that are not a Vision Transformer, and views that belong to tasks of different models.

use iapetus::Outcome;
use iapetus_core::*;

use crate::toy::{ALWAYS, Scripted, Toy, mixed_fleet};

/// Like a CNN, its first stage's output is larger than its input. The second stage has a quicker variant.
fn cnn() -> Toy {
    let variant =
        |time_s, bytes| Variant::new(PerMode::from_fn(|_| Span::from_secs(time_s)), bytes);
    let stages = vec![
        ListedStage::new("stem", vec![variant(1.0, 4000)]),
        ListedStage::new("body", vec![variant(2.0, 500), variant(0.5, 250)]),
        ListedStage::new("head", vec![variant(1.0, 10)]),
    ];
    // The link carries 1,000 bytes a second.
    Toy::new(&[2], 0, SystemModel::new(CostModel::listed(1000, stages)))
        .link(0, 1, ALWAYS, 8e3)
        .task(0, 0.0)
}

/// The first `cut` stages run at the source, and the rest on its neighbour.
fn split(variants: &[u16], cut: usize) -> Plan {
    let head = Plan::new().compute(NodeId(0), &variants[..cut]);
    head.send(NodeId(1)).compute(NodeId(1), &variants[cut..])
}

#[test]
fn listed_stages_are_priced_by_their_variants() {
    let toy = cnn();
    let (view, task) = (toy.view(), &toy.captures[0].task);
    for (variants, cut, finish_s, work) in
        [([1, 1, 1], 1, 8.0, 1.0), ([1, 1, 1], 2, 4.5, 1.0), ([1, 2, 1], 2, 2.75, 0.625)]
    {
        let priced = view.price(task, view.origin(task), &split(&variants, cut)).unwrap();
        assert_eq!(priced.finish, Time::from_secs(finish_s), "{variants:?} cut after {cut}");
        assert_eq!(priced.steps.iter().map(Scheduled::work).sum::<f64>(), work);
    }
    for wrong in [0, 3] {
        let refusal = view.price(task, view.origin(task), &split(&[1, wrong, 1], 1)).unwrap_err();
        assert!(
            refusal.to_string().ends_with(&format!("has the variants 1 to 2, and not {wrong}")),
            "{refusal}"
        );
    }
}

#[test]
fn a_policy_that_was_written_for_a_vit_runs_the_first_variants() {
    let plan = |_: &Task, view: &View| split(&view.costs().shape.schedule(|_| 8), 2);
    let (tasks, _) = cnn().records(Scripted(plan));
    assert_eq!(
        (tasks[0].outcome, tasks[0].finish),
        (Outcome::Accomplished, Some(Time::from_secs(4.5)))
    );
}

#[test]
fn each_view_keeps_the_model_of_its_own_task() {
    let mut toy =
        Toy::new(&[1], 0, mixed_fleet("backbone='vit-b16'", &[])).task(0, 0.0).task(0, 0.0);
    toy.captures[1].task.class = 1;
    let (situation, tasks) = (toy.situation(), [0, 1].map(|it| &toy.captures[it].task));
    let [first, second] = tasks.map(|task| situation.view(task));
    assert_eq!(
        [first.costs().shape, second.costs().shape],
        [ModelShape::VIT_L16, ModelShape::VIT_B16]
    );

    // A price names its task, so it is right on any view.
    let plan = Plan::new().compute(NodeId(0), ModelShape::VIT_B16.dense());
    let [on_first, on_second] =
        [first, second].map(|it| it.price(tasks[1], it.origin(tasks[1]), &plan));
    assert!(on_first.is_ok() && on_first == on_second);
}
