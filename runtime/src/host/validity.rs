//! The checks that a role's message must pass when it arrives from another host.

use iapetus_core::{
    Action, ActionKind, Cursor, Domain, ListedStage, ModelShape, NodeId, Situation, SwarmId, Task,
};

use crate::key::Key;
use crate::message::{Message, Order};

/// Whether another host may send `message` to `to`, and every number in it names something. Roles
/// index by those numbers without checking them, so a wrong one would be a panic.
pub(super) fn is_valid(to: Key, message: &Message, situation: &Situation) -> bool {
    let topology = situation.topology();
    let model = situation.model();
    let shape_of = |number: u16| {
        let costs = model.costs_of_model(number);
        let mut shape = costs.shape;
        shape.tokens = if costs.is_vit() { shape.tokens } else { ListedStage::MAX_VARIANTS as u16 };
        shape
    };
    let has_last_leg = |shape: ModelShape| model.result_bytes.is_some() || shape.layers == 0;
    let shapes = || (0..model.model_count() as u16).map(shape_of);
    let node = |node: NodeId| node.index() < topology.node_count();
    let satellite = |node: NodeId| node.index() < topology.satellites().len();
    let swarm = |swarm: SwarmId| swarm.index() < topology.swarms().len();
    let domain = |domain| match domain {
        Domain::Swarm(id) => swarm(id),
        Domain::Station(id) => node(id) && !satellite(id),
    };
    let task = |task: &Task| satellite(task.source) && task.release < task.deadline;
    let tokens = |tokens: &[u16]| {
        shapes().any(|shape| {
            tokens.len() <= shape.layers.into() && tokens.iter().all(|&count| count <= shape.tokens)
        })
    };
    let action = |action: &Action| match action.kind() {
        ActionKind::Compute { tokens: counts } => tokens(counts),
        ActionKind::Transfer { to, .. } => node(to),
        ActionKind::Resize
        | ActionKind::Filter
        | ActionKind::Code(_)
        | ActionKind::Backhaul { .. } => true,
    };
    let cursor = |cursor: &Cursor, shape: ModelShape| {
        node(cursor.holder)
            && cursor.layers_done < usize::from(shape.layers) + usize::from(has_last_leg(shape))
            && cursor.sent.is_none_or(|(to, _)| node(to))
            && cursor.skipped <= cursor.layers_done
            && cursor.tokens <= shape.tokens
    };
    let cursor_of = |from: &Cursor, task: &Task| cursor(from, shape_of(model.model_of(task)));
    let order = |order: &Order| {
        let mut steps = order.trajectory.steps.iter();
        task(&order.task)
            && swarm(order.leader)
            && order.trajectory.rest.as_deref().is_none_or(tokens)
            && order.trajectory.stays.iter().all(|stay| satellite(stay.node))
            && cursor_of(&order.from, &order.task)
            && steps.all(|step| node(step.node) && action(&step.action))
    };
    match (to, message) {
        (Key::Sensor(id), Message::Planned { .. } | Message::Holding(_)) => satellite(id),
        (Key::Sensor(id), Message::Decided { verdict, .. }) => {
            satellite(id) && verdict.iter().flat_map(|it| &it.managers).copied().all(domain)
        }
        (Key::Sensor(id), Message::Report(report)) => {
            satellite(id)
                && domain(report.reporter)
                && report.delivered_to.is_none_or(node)
                && report
                    .recovery_point
                    .iter()
                    .all(|it| shapes().any(|shape| cursor(&it.cursor, shape)) && tokens(&it.tokens))
        }
        (Key::Leader(id), Message::Plan { task: asked, sensor, candidate, .. }) => {
            swarm(id) && task(asked) && satellite(*sensor) && swarm(candidate.swarm)
        }
        (Key::Leader(id), Message::Commit { task: asked, from, .. }) => {
            swarm(id) && task(asked) && from.iter().all(|from| cursor_of(from, asked))
        }
        (Key::Leader(id), Message::Vote { .. }) => swarm(id),
        (Key::Manager(id), Message::Prepare(prepared)) => domain(id) && order(prepared),
        (Key::Manager(id), Message::Confirm { leader, .. }) => domain(id) && swarm(*leader),
        (Key::Manager(id), Message::Abort(_) | Message::Displace(_) | Message::Proceed(_)) => {
            domain(id)
        }
        (
            Key::Manager(id),
            Message::Reported(_) | Message::FreeAntenna(_) | Message::Discard(_),
        ) => domain(id),
        (Key::Manager(id), Message::AskAntenna { sender, .. }) => domain(id) && satellite(*sender),
        (Key::Manager(id), Message::GrantAntenna { station, .. }) => {
            domain(id) && domain(Domain::Station(*station))
        }
        (Key::Manager(id), Message::Probe { sensor, .. }) => domain(id) && satellite(*sensor),
        (Key::Manager(id), Message::Handoff(data)) => {
            domain(id) && tokens(&data.payload.tokens) && data.order.as_deref().is_none_or(order)
        }
        (Key::Ledgers, Message::Ledger(ledger)) => {
            let nodes = ledger.nodes().iter().map(|node| node.node());
            let known = || situation.ledger(ledger.domain()).nodes().iter().map(|node| node.node());
            domain(ledger.domain()) && nodes.eq(known())
        }
        (Key::Records, Message::Ended(record)) => {
            satellite(record.source) && record.delivered_to.is_none_or(node)
        }
        (Key::Records, Message::Ran(step)) => node(step.node) && action(&step.action),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::*;

    use super::is_valid;
    use crate::key::Key;
    use crate::message::{Message, Order, Report, TaskData};
    use crate::{Breakdown, TaskRecord};

    const SOURCE: NodeId = NodeId(0);
    const STATION: NodeId = NodeId(1);

    /// Messages that name `node` in a place that is easily overlooked.
    fn naming(node: NodeId, task: &Task, view: &View) -> [(Key, Message); 3] {
        let (claim, breakdown) = (Claim { task: task.id, attempt: 0 }, Breakdown::default());
        let (from, time, station) = (view.origin(task), Time::ZERO, Domain::Station(STATION));
        let mut trajectory = view.price(task, from, &Plan::new().compute(SOURCE, [1])).unwrap();
        trajectory.steps[0].node = node;
        let order =
            Order { claim, task: task.clone().into(), leader: SwarmId(0), from, trajectory };
        let data = TaskData {
            claim,
            step: 0,
            payload: Payload::new(Content::modelled(1.0, 1.0)),
            arrived: time,
            accounted: time,
            breakdown,
            inference: None,
            order: Some(order.into()),
            truth: Truth::default(),
        };
        let report = Report {
            claim,
            reporter: station,
            finish: time,
            accounted: time,
            breakdown,
            result: Ok(Inference::new(1.0, 1.0)),
            delivered_to: Some(node),
            is_final: true,
            recovery_point: None,
        };
        let mut record = TaskRecord::new(task, Outcome::Accomplished, None);
        record.delivered_to = Some(node);
        [
            (Key::Manager(station), Message::Handoff(data.into())),
            (Key::Sensor(SOURCE), Message::Report(report.into())),
            (Key::Records, Message::Ended(record.into())),
        ]
    }

    #[test]
    fn a_node_that_does_not_exist_is_refused_in_a_carried_plan_and_as_a_results_place() {
        let (satellites, swarms) = (vec![Satellite::new("a", 0, 0)], vec![Swarm::new(SOURCE, [])]);
        let world = World::new(Topology::new(satellites, vec!["b".into()], swarms).unwrap());
        let variant = Variant::new(PerMode::from_fn(|_| Span::from_secs(1.0)), 1);
        let stage = ListedStage::new("only", vec![variant]);
        let model = SystemModel::new(CostModel::listed(1, vec![stage]));
        let task =
            Task::new(TaskId(0), SOURCE, Interval::from_secs(0.0, 9.0), 0.0, [0.0; DESCRIPTOR_LEN]);
        let view = Situation::new(world, model, Span::ZERO, Span::ZERO).view(&task);
        for (node, expected) in [(STATION, true), (NodeId(2), false)] {
            for (to, message) in naming(node, &task, &view) {
                assert_eq!(is_valid(to, &message, &view), expected, "{to:?}");
            }
        }
    }
}
