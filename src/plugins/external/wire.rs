//! The protocol's values. They are apart from the runtime's own types, so that those can change.

use iapetus_core::{
    Action, Candidate, Codec, Cursor, Mode, NodeId, Offer, Plan, PowerMode, Quote, Route, Span,
    Step, SwarmId, Task, Time, Trajectory, View,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub(super) const PROTOCOL: u32 = 1;

/// What never changes in a run.
pub(super) fn world(view: &View) -> Value {
    let (topology, model, costs) = (view.topology(), view.model(), view.costs());
    let satellites = (0..).map(NodeId).zip(topology.satellites()).map(|(node, satellite)| {
        let swarm = topology.swarm_of(node);
        json!({ "name": satellite.name, "plane": satellite.plane, "slot": satellite.slot, "swarm": swarm })
    });
    let times = |mode| {
        let (times, all) = (costs.profile.times(mode), |spans: &[Span]| seconds(spans));
        json!({
            "fixed_s": all(&times.fixed), "attention_s": all(&times.attention),
            "compress_s": all(&times.compress), "mlp_s": all(&times.mlp),
            "resize_s": times.resize.secs(),
        })
    };
    json!({
        "satellites": satellites.collect::<Vec<_>>(),
        "stations": topology.stations().map(|node| topology.name(node)).collect::<Vec<_>>(),
        "swarms": topology.swarms().iter().map(|swarm| swarm.members()).collect::<Vec<_>>(),
        "planes": topology.planes(),
        "look_ahead_s": view.look_ahead().secs(),
        "model": {
            "layers": costs.shape.layers, "tokens": costs.shape.tokens, "width": costs.shape.width,
            "images": costs.images, "input_bytes": costs.input_bytes,
            "compression": costs.compression, "ingress": costs.ingress,
        },
        "times": {
            "sunlit": times(PowerMode::Sunlit), "eclipse": times(PowerMode::Eclipse),
            "ground": times(PowerMode::Ground),
        },
        "power": model.power, "objective": model.objective, "lyapunov": model.lyapunov,
    })
}

fn seconds(spans: &[Span]) -> Vec<f64> {
    spans.iter().map(|span| span.secs()).collect()
}

pub(super) fn task(task: &Task) -> Value {
    json!({
        "id": task.id, "source": task.source, "task_class": task.class,
        "release_s": task.release.secs(), "deadline_s": task.deadline.secs(),
        "quality_target": task.quality_target, "descriptor": task.descriptor,
    })
}

pub(super) fn quote(quote: &Quote) -> Value {
    json!({
        "latency_s": quote.latency.secs(), "battery_j": quote.battery_j, "cost": quote.cost,
        "psi_workload": quote.score.workload, "psi_battery": quote.score.battery,
        "psi_cost": quote.score.cost,
    })
}

pub(super) fn offer(offer: &Offer) -> Value {
    let (candidate, plan) = (WireCandidate::from(&offer.candidate), WirePlan::from(&offer.plan));
    json!({ "candidate": candidate, "plan": plan, "quote": quote(&offer.quote) })
}

pub(super) fn route(route: &Route) -> Value {
    json!({ "hops": route.hops, "arrival_s": route.arrival.secs(), "battery_j": route.battery_j })
}

pub(super) fn trajectory(trajectory: &Trajectory) -> Vec<Value> {
    let steps = trajectory.steps.iter().map(|step| {
        let to = if let Action::Transfer { to, .. } = step.action { Some(to) } else { None };
        json!({
            "node": step.node, "to": to, "battery_j": step.battery_j,
            "start_s": step.interval.start.secs(), "end_s": step.interval.end.secs(),
        })
    });
    steps.collect()
}

#[derive(Serialize, Deserialize)]
pub(super) struct WireCandidate {
    swarm: SwarmId,
    mode: Mode,
    #[serde(default)]
    margin_s: f64,
}

impl From<&Candidate> for WireCandidate {
    fn from(candidate: &Candidate) -> Self {
        Self { swarm: candidate.swarm, mode: candidate.mode, margin_s: candidate.margin.secs() }
    }
}

impl From<WireCandidate> for Candidate {
    fn from(WireCandidate { swarm, mode, margin_s }: WireCandidate) -> Self {
        let mut candidate = Self::new(swarm, mode);
        candidate.margin = Span::from_secs(margin_s);
        candidate
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct WirePlan {
    steps: Vec<WireStep>,
    #[serde(default)]
    expected_loss: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum WireStep {
    Compute { node: NodeId, tokens: Vec<u16> },
    Transfer { to: NodeId },
    Encode { keep: Codec },
    Wait { until_s: f64 },
}

impl From<&Plan> for WirePlan {
    fn from(plan: &Plan) -> Self {
        let steps = plan.steps.iter().filter_map(|step| match *step {
            Step::Compute { node, ref tokens, .. } => {
                Some(WireStep::Compute { node, tokens: tokens.clone() })
            }
            Step::Transfer { to, .. } => Some(WireStep::Transfer { to }),
            Step::Encode { codec, .. } => Some(WireStep::Encode { keep: codec }),
            Step::Wait { until, .. } => Some(WireStep::Wait { until_s: until.secs() }),
            _ => None,
        });
        Self { steps: steps.collect(), expected_loss: plan.expected_loss }
    }
}

impl From<WirePlan> for Plan {
    fn from(WirePlan { steps, expected_loss }: WirePlan) -> Self {
        let plan = steps.into_iter().fold(Self::new(), |plan, step| match step {
            WireStep::Compute { node, tokens } => plan.compute(node, tokens),
            WireStep::Transfer { to } => plan.send(to),
            WireStep::Encode { keep } => plan.encode(keep),
            WireStep::Wait { until_s } => plan.wait_until(Time::from_secs(until_s)),
        });
        plan.expecting_loss(expected_loss)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct WireCursor {
    holder: NodeId,
    ready_s: f64,
    layers_done: usize,
    tokens: u16,
    #[serde(default)]
    needs_resize: bool,
    #[serde(default)]
    keep: Option<Codec>,
}

impl From<Cursor> for WireCursor {
    fn from(cursor: Cursor) -> Self {
        let Cursor { holder, ready, layers_done, tokens, needs_resize, codec: keep, .. } = cursor;
        Self { holder, ready_s: ready.secs(), layers_done, tokens, needs_resize, keep }
    }
}

impl WireCursor {
    /// Written over `cursor`, unless it is nowhere in the model or the world of `view`.
    pub(super) fn over(self, mut cursor: Cursor, view: &View) -> Result<Cursor, String> {
        let shape = view.costs().shape;
        if self.holder.index() >= view.topology().node_count()
            || self.layers_done >= shape.layers.into()
            || !(1..=shape.tokens).contains(&self.tokens)
        {
            return Err("the cursor's holder, layers_done or tokens are out of range".into());
        }
        (cursor.holder, cursor.ready) = (self.holder, Time::from_secs(self.ready_s));
        (cursor.layers_done, cursor.tokens) = (self.layers_done, self.tokens);
        (cursor.needs_resize, cursor.codec) = (self.needs_resize, self.keep);
        Ok(cursor)
    }
}
