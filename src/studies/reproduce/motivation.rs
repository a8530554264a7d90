//! The paper's section 2: what a cut costs, and how much content matters.

use iapetus_backends::modelled_quality;
use iapetus_core::{
    Action, Contact, Content, CostModel, Interval, NodeId, Plan, Satellite, Segment, Situation,
    Span, Swarm, Task, TaskId, Topology, Trajectory, World,
};
use iapetus_scenarios::{CLASSES, draw_content, mean_sensitivity};

use super::context::StudyContext;
use super::fixed_plans;
use super::published::beside;
use crate::Error;
use crate::results::markdown;

/// Table 1 has a profile of its own: 641.2 ms at the source and 259.0 ms at the peer. Here the peer is the lit one.
const PROFILE: [&str; 2] = ["compute.eclipse_s=0.6412", "compute.sunlit_s=0.259"];
const RATE_BPS: f64 = 1e8;
/// The most quality that a strategy of Table 1 may lose, in points.
const LOSS_BUDGET: f64 = 4.0;
const REMOVALS: [u16; 5] = [0, 4, 8, 12, 16];
const SOURCE: NodeId = NodeId(0);
const PEER: NodeId = NodeId(1);
/// The tasks over which a mean loss is taken.
const TASKS: u64 = 20_000;

/// The payload in MiB, latency in ms, battery draw in J and loss in points of each strategy.
const PUBLISHED: [(&str, [f64; 4]); 4] = [
    ("Local", [0.0, 641.2, 6.76, 0.0]),
    ("Peer", [32.96, 3023.8, 32.17, 0.0]),
    ("Dense", [12.31, 1326.3, 17.22, 0.0]),
    ("ToMe", [0.81, 505.4, 3.91, 0.46]),
];

pub(super) fn tables(context: &StudyContext<'_>) -> Result<String, Error> {
    Ok(strategies(context)?
        + &classes(&context.base.system_model().costs[0])
        + &fixed_plans::table(context)?)
}

/// The quality that `content` loses when every layer removes that many tokens, in points.
fn loss(content: &Content, remove: u16, costs: &CostModel) -> f64 {
    let tokens = costs.shape.schedule(|_| remove);
    let result = modelled_quality(content, &costs.compression.into(), costs.shape.tokens, &tokens);
    let result = result.expect("drawn content is modelled");
    100.0 * (result.dense_quality - result.quality)
}

/// Two linked satellites, of which only the peer is lit, with nothing booked.
fn two_satellites(context: &StudyContext<'_>) -> Result<Situation, Error> {
    let satellites = vec![Satellite::new("source", 0, 0), Satellite::new("peer", 0, 1)];
    let topology = Topology::new(satellites, Vec::new(), vec![Swarm::new(SOURCE, [PEER])]);
    let mut world = World::new(topology.expect("two satellites make one swarm"));
    let span = Interval::from_secs(0.0, 100.0);
    let contacts = vec![Contact::new(SOURCE, PEER, span, RATE_BPS, Span::ZERO)];
    world.extend(Segment { span, contacts, sunlight: vec![(PEER, span)], supply: Vec::new() });
    let model = context.base.with(&PROFILE)?.system_model();
    Ok(Situation::new(world, model, span.length(), Span::ZERO))
}

/// Table 1. A strategy that cuts the model takes its quickest cut, and ToMe its quickest r within the budget.
fn strategies(context: &StudyContext<'_>) -> Result<String, Error> {
    let task =
        Task::new(TaskId(0), SOURCE, Interval::from_secs(0.0, 30.0), 0.0, Default::default());
    let view = two_satellites(context)?.view(&task);
    let (costs, layers) = (view.costs(), view.costs().stages().len());
    let contents: Vec<_> = (0..TASKS).map(|index| draw_content(1, "motivation", index).0).collect();
    let mean_loss =
        |remove| contents.iter().map(|it| loss(it, remove, costs)).sum::<f64>() / TASKS as f64;
    let priced = |remove: u16, cut: usize| {
        let tokens = costs.shape.schedule(|_| remove);
        let plan = match cut {
            0 => Plan::new().send(PEER).compute(PEER, tokens),
            _ if cut == layers => Plan::new().compute(SOURCE, tokens),
            _ => {
                Plan::new().compute(SOURCE, &tokens[..cut]).send(PEER).compute(PEER, &tokens[cut..])
            }
        };
        Some((remove, cut, view.price(&task, view.origin(&task), &plan).ok()?))
    };
    let allowed = REMOVALS.into_iter().filter(|&remove| mean_loss(remove) <= LOSS_BUDGET).collect();
    let choices = [
        (vec![0], layers..layers + 1),
        (vec![0], 0..1),
        (vec![0], 1..layers),
        (allowed, 1..layers),
    ];

    let header = [
        "Strategy",
        "r",
        "Layers at the source",
        "Payload MiB",
        "Latency ms",
        "Battery J",
        "Loss, points",
    ];
    let mut lines = vec![header.map(String::from).to_vec()];
    for ((name, published), (removals, cuts)) in PUBLISHED.into_iter().zip(choices) {
        let plans = removals
            .into_iter()
            .flat_map(|remove| cuts.clone().filter_map(move |cut| priced(remove, cut)));
        let (remove, cut, best) =
            plans.min_by_key(|(.., it)| it.finish).expect("an idle pair meets the deadline");
        let ours =
            [payload_mib(&best), 1e3 * best.finish.secs(), best.battery_j, mean_loss(remove)];
        let mut line = vec![name.into(), remove.to_string(), cut.to_string()];
        line.extend(beside(ours, published, [2, 1, 2, 2]));
        lines.push(line);
    }
    Ok(markdown(&lines, 1)
        + "\nTable 1, modelled at 0.1 Gbit/s with that table's own dense times: 641.2 ms at the source, in eclipse, and 259.0 ms at \
           the peer, in sunlight. Each strategy takes its quickest plan that loses at most 4 points. Published figures are in \
           brackets; the paper's dense cut is after layer 1, and its ToMe has r = 8 and a cut after layer 23. Its draws follow from no stated power.\n\n")
}

fn payload_mib(trajectory: &Trajectory) -> f64 {
    let sent = trajectory.steps.iter().map(|step| match step.action {
        Action::Transfer { bytes, .. } => bytes,
        _ => 0,
    });
    sent.sum::<u64>() as f64 / f64::from(1 << 20)
}

/// The loss of five classes, from the most tolerant to the least, under each r.
fn classes(costs: &CostModel) -> String {
    let header =
        std::iter::once("Class".into()).chain(REMOVALS.map(|remove| format!("r = {remove}")));
    let mut lines = vec![header.collect()];
    for class in (0..5).map(|place| place * (CLASSES - 1) / 4) {
        let content = Content::modelled(mean_sensitivity(class), 0.95);
        let losses = REMOVALS.map(|remove| format!("{:.2}", loss(&content, remove, costs)));
        lines.push(std::iter::once(class.to_string()).chain(losses).collect());
    }
    markdown(&lines, 1)
        + "\nThe points of quality that a typical task of each class loses when every layer removes r tokens. At r = 12 the paper has \
           21.79 for its worst class and 0 for its best. The quality model was fitted to that, so this is no check of it.\n\n"
}
