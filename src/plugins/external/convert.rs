//! Between the runtime's types and those of the protocol.

use iapetus_core::{
    Action, Candidate, Codec, Cursor, NodeId, Objective, Offer, Overtake, Plan, Quote, Reason,
    Refusal, Route, Scheduled, Span, Step, SwarmId, Task, TaskId, Time, View,
};
use iapetus_runtime::Outcome;

use super::protocol as wire;

pub(super) fn nodes(nodes: &[NodeId]) -> Vec<wire::Node> {
    nodes.iter().map(|node| node.0).collect()
}

pub(super) fn record(
    task: TaskId,
    value: f64,
    outcome: Outcome,
    cost: Option<f64>,
) -> wire::Record {
    let earned = cost.filter(|_| outcome == Outcome::Accomplished);
    let penalised_cost = earned.map_or(Objective::MISSED, |cost| cost.min(Objective::MISSED));
    wire::Record { task: task.0, outcome, cost, penalised_cost: value * penalised_cost, value }
}

/// Those of the `view` of `task`, whose data is at `from`.
pub(super) fn terms(task: &Task, from: Cursor, view: &View) -> wire::Terms {
    let sizes = task.input_bytes.map(|_| {
        let stages = (0..).map_while(|number| view.costs().listed_stage(number));
        wire::Sizes {
            input_bytes: view.costs().input_bytes,
            result_bytes: view.result_bytes(),
            output_bytes: stages
                .map(|it| it.variants.iter().map(|it| it.output_bytes).collect())
                .collect(),
        }
    });
    wire::Terms { start: from.into(), cost_rates: cost_rates(task, &view.model().objective), sizes }
}

/// Φ is a sum of three terms, each in proportion to one figure, so these rates give it for any plan.
pub(super) fn cost_rates(task: &Task, objective: &Objective) -> wire::CostRates {
    wire::CostRates {
        // The allowance is taken from the times on the wire, which is how a policy sees it.
        per_second: objective.latency / (task.deadline.secs() - task.release.secs()),
        per_joule: objective.cost(task, Span::ZERO, 1.0, 0.0),
        per_loss: objective.cost(task, Span::ZERO, 0.0, 1.0),
    }
}

impl From<&Task> for wire::Task {
    fn from(task: &Task) -> Self {
        Self {
            id: task.id.0,
            source: task.source.0,
            task_class: task.class.into(),
            release_s: task.release.secs(),
            deadline_s: task.deadline.secs(),
            quality_target: task.quality_target,
            descriptor: task.descriptor.map(f64::from).into(),
            target: task.target.as_deref().map(String::from),
            priority: task.priority,
            cloud_share: task.climate.cloud_share,
            has_passed_filter: task.has_passed_filter,
            event_s: task.event.map(|event| event.secs()),
            value: task.value,
            input_bytes: task.input_bytes,
            capture: task.capture.map(|first| first.0),
            queued_behind: task.queued_behind,
            unbooked_transfers: task.unbooked_transfers,
            unbooked_bytes: task.unbooked_bytes,
        }
    }
}

impl From<&Quote> for wire::Quote {
    fn from(quote: &Quote) -> Self {
        Self {
            latency_s: quote.latency.secs(),
            battery_j: quote.battery_j,
            cost: quote.cost,
            psi_workload: quote.score.workload,
            psi_battery: quote.score.battery,
            psi_cost: quote.score.cost,
            expected_latency_s: quote.expected.latency.secs(),
            expected_battery_j: quote.expected.battery_j,
            expected_cost: quote.expected.cost,
        }
    }
}

impl From<&Offer> for wire::Offer {
    fn from(Offer { candidate, plan, quote, .. }: &Offer) -> Self {
        Self { candidate: candidate.into(), plan: plan.into(), quote: quote.into() }
    }
}

impl From<&Route> for wire::Route {
    fn from(route: &Route) -> Self {
        let hops = nodes(&route.hops);
        Self { hops, arrival_s: route.arrival.secs(), battery_j: route.battery_j }
    }
}

impl From<&Scheduled> for wire::TimedStep {
    fn from(step: &Scheduled) -> Self {
        Self {
            node: step.node.0,
            to: if let Action::Transfer { to, .. } = step.action { Some(to.0) } else { None },
            start_s: step.interval.start.secs(),
            end_s: step.interval.end.secs(),
            battery_j: step.battery_j,
            is_backhaul: matches!(step.action, Action::Backhaul { .. }),
        }
    }
}

impl From<&Candidate> for wire::Candidate {
    fn from(candidate: &Candidate) -> Self {
        let note = (!candidate.note.is_empty()).then(|| candidate.note.clone().into());
        Self {
            swarm: candidate.swarm.0,
            mode: candidate.mode,
            margin_s: candidate.margin.secs(),
            note,
        }
    }
}

impl From<wire::Candidate> for Candidate {
    fn from(wire::Candidate { swarm, mode, margin_s, note }: wire::Candidate) -> Self {
        let mut candidate = Self::new(SwarmId(swarm), mode);
        candidate.margin = Span::from_secs(margin_s);
        candidate.note = note.unwrap_or_default().into_vec();
        candidate
    }
}

impl From<&Plan> for wire::Plan {
    fn from(plan: &Plan) -> Self {
        // The plan came from this policy, so it has no kind of step that the protocol lacks.
        let steps = plan.steps.iter().filter_map(|step| match step {
            Step::Compute { node, tokens, .. } => {
                Some(wire::Step::Compute { node: node.0, tokens: tokens.clone() })
            }
            Step::Filter => Some(wire::Step::Filter {}),
            Step::AwaitAnswer => Some(wire::Step::AwaitAnswer {}),
            Step::Transfer { to, .. } => Some(wire::Step::Transfer { to: to.0 }),
            Step::Encode { codec, .. } => Some(wire::Step::Encode { keep: codec.keep() }),
            Step::Wait { until, .. } => Some(wire::Step::Wait { until_s: until.secs() }),
            _ => None,
        });
        let overtakes = plan.overtakes.and_then(|work| match work {
            Overtake::Ordinary => Some(wire::Overtake::Ordinary {}),
            Overtake::DueAfter(time) => Some(wire::Overtake::DueAfter { time_s: time.secs() }),
            Overtake::Lesser(time) => Some(wire::Overtake::Lesser { time_s: time.secs() }),
            _ => None,
        });
        Self { steps: steps.collect(), expected_loss: plan.expected_loss, overtakes }
    }
}

impl From<wire::Overtake> for Overtake {
    fn from(work: wire::Overtake) -> Self {
        match work {
            wire::Overtake::Ordinary {} => Self::Ordinary,
            wire::Overtake::DueAfter { time_s } => Self::DueAfter(Time::from_secs(time_s)),
            wire::Overtake::Lesser { time_s } => Self::Lesser(Time::from_secs(time_s)),
        }
    }
}

impl TryFrom<wire::Plan> for Plan {
    type Error = String;

    fn try_from(
        wire::Plan { steps, expected_loss, overtakes }: wire::Plan,
    ) -> Result<Self, String> {
        let mut plan = Self::new();
        plan.overtakes = overtakes.map(Into::into);
        for step in steps {
            plan = match step {
                wire::Step::Compute { node, tokens } => plan.compute(NodeId(node), tokens),
                wire::Step::Filter {} => plan.filter(),
                wire::Step::AwaitAnswer {} => plan.await_answer(),
                wire::Step::Transfer { to } => plan.send(NodeId(to)),
                wire::Step::Encode { keep } => plan.encode(Codec::try_from(keep)?),
                wire::Step::Wait { until_s } => plan.wait_until(Time::from_secs(until_s)),
            };
        }
        Ok(plan.expecting_loss(expected_loss))
    }
}

impl From<Cursor> for wire::Cursor {
    fn from(cursor: Cursor) -> Self {
        Self {
            holder: cursor.holder.0,
            ready_s: cursor.ready.secs(),
            layers_done: cursor.layers_done,
            tokens: cursor.tokens,
            needs_resize: cursor.needs_resize,
            keep: cursor.codec.map(Codec::keep),
            needs_filter: cursor.needs_filter,
            skipped: cursor.skipped,
            quality: Some(cursor.quality),
            is_past_backhaul: cursor.is_past_backhaul,
        }
    }
}

impl From<Refusal> for wire::Reply {
    fn from(refusal: Refusal) -> Self {
        Reason::from(refusal).into()
    }
}

impl From<Reason> for wire::Reply {
    fn from(Reason { code, detail, until, .. }: Reason) -> Self {
        Self::Refused { code: code.into(), detail, until_s: until.map(Time::secs) }
    }
}
