//! Between the runtime's types and those of the protocol.

use iapetus_core::{
    Action, Candidate, Codec, Compression, CostModel, Cursor, Ingress, LayerTimes, Mode, NodeId,
    Offer, Plan, Platform, Power, PowerMode, Quote, Route, Scheduled, Span, Step, SwarmId,
    SystemModel, Task, Thermal, Time, View,
};
use iapetus_runtime::Outcome;

use super::protocol as wire;

/// The name of a variant that this version of the protocol does not know.
const OTHER: &str = "other";

pub(super) fn world(view: &View) -> wire::World {
    let (topology, costs) = (view.topology(), view.costs());
    let SystemModel { power, objective, lyapunov, rules, .. } = view.model();
    // A policy in another language is started once for each model, whose classes share a reference.
    let is_decided = |&model: &u16| model == view.model().current_model();
    let class = view.model().fleet.model_of_class.iter().position(is_decided).unwrap_or(0) as u16;
    let satellites = (0..).map(NodeId).zip(topology.satellites());
    let satellites = satellites.map(|(node, satellite)| wire::Satellite {
        name: satellite.name.clone(),
        plane: satellite.plane,
        slot: satellite.slot,
        swarm: topology.swarm_of(node).0,
        shell: satellite.shell.clone(),
    });
    wire::World {
        satellites: satellites.collect(),
        stations: topology.stations().map(|node| topology.name(node).to_owned()).collect(),
        swarms: topology.swarms().iter().map(|swarm| nodes(swarm.members())).collect(),
        planes: topology.planes().iter().map(|plane| nodes(plane)).collect(),
        look_ahead_s: view.look_ahead().secs(),
        relative_target: view.model().relative_target,
        model: wire::Model {
            layers: costs.shape.layers,
            tokens: costs.shape.tokens,
            width: costs.shape.width,
            images: costs.images,
            input_bytes: costs.input_bytes,
            compression: match costs.compression {
                Compression::ToMe => "tome",
                Compression::TopK => "topk",
                _ => OTHER,
            },
            ingress: match costs.ingress {
                Ingress::Raw => "raw",
                Ingress::Resized => "resized",
                _ => OTHER,
            },
        },
        times: costs.into(),
        power: power.into(),
        objective: wire::Objective {
            latency: objective.latency,
            energy: objective.energy,
            quality: objective.quality,
            energy_ref_j: objective.energy_ref_j_of_class(class),
        },
        lyapunov: wire::Lyapunov {
            cost_weight: lyapunov.cost_weight,
            slot_s: lyapunov.slot_s,
            queue_target: lyapunov.queue_target,
            queue_ref: lyapunov.queue_ref,
            battery_ref_j: lyapunov.battery_ref_j,
        },
        thermal: view.model().fleet.thermal.map(Into::into),
        platforms: platforms(view),
        result_bytes: view.result_bytes(),
        terminals: view.terminals(),
        antennas: topology.stations().map(|station| view.antennas(station)).collect(),
        rules: wire::Rules {
            ready_times: rules.ready_times,
            fixed_paths: rules.fixed_paths,
            held_paths: rules.held_paths,
            sunlight_credit: power.sunlight_credit,
        },
    }
}

fn platforms(view: &View) -> Vec<wire::Platform> {
    let fleet = &view.model().fleet;
    let model = usize::from(view.model().current_model());
    let convert = |(number, platform): (u16, &Platform)| wire::Platform {
        name: platform.name.clone(),
        nodes: (0..)
            .zip(&fleet.platform_of_node)
            .filter(|(_, of)| **of == number)
            .map(|(node, _)| node)
            .collect(),
        times: platform.holds[model].then(|| (&platform.costs[model]).into()),
        power: (&platform.power).into(),
        thermal: platform.thermal.map(Into::into),
    };
    (1..).zip(&fleet.platforms).map(convert).collect()
}

fn nodes(nodes: &[NodeId]) -> Vec<wire::Node> {
    nodes.iter().map(|node| node.0).collect()
}

pub(super) fn power_mode(mode: PowerMode) -> &'static str {
    match mode {
        PowerMode::Sunlit => "sunlit",
        PowerMode::Eclipse => "eclipse",
        PowerMode::Ground => "ground",
        _ => OTHER,
    }
}

pub(super) fn outcome(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Accomplished => "accomplished",
        Outcome::Rejected => "rejected",
        Outcome::Late => "late",
        Outcome::LowQuality => "low_quality",
        Outcome::Failed => "failed",
        _ => OTHER,
    }
}

impl From<&CostModel> for wire::TimesByMode {
    fn from(costs: &CostModel) -> Self {
        let times = |mode| costs.profile.times(mode).into();
        Self {
            sunlit: times(PowerMode::Sunlit),
            eclipse: times(PowerMode::Eclipse),
            ground: times(PowerMode::Ground),
        }
    }
}

impl From<Thermal> for wire::Thermal {
    fn from(thermal: Thermal) -> Self {
        let Thermal { resistance_k_per_w, time_constant_s, ambient_c, idle_w, limit_c, .. } =
            thermal;
        Self { resistance_k_per_w, time_constant_s, ambient_c, idle_w, limit_c }
    }
}

impl From<&LayerTimes> for wire::Times {
    fn from(times: &LayerTimes) -> Self {
        let seconds = |spans: &[Span]| spans.iter().map(|span| span.secs()).collect();
        Self {
            fixed_s: seconds(&times.fixed),
            attention_s: seconds(&times.attention),
            compress_s: seconds(&times.compress),
            mlp_s: seconds(&times.mlp),
            resize_s: times.resize.secs(),
        }
    }
}

impl From<&Power> for wire::Power {
    fn from(power: &Power) -> Self {
        Self {
            base_w: power.base_w,
            solar_w: power.solar_w,
            compute_sunlit_w: power.compute_sunlit_w,
            compute_eclipse_w: power.compute_eclipse_w,
            isl_w: power.isl_w,
            gsl_w: power.gsl_w,
            battery_wh: power.battery_wh,
            reserve: power.reserve,
            initial_charge: power.initial_charge,
        }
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
        }
    }
}

impl From<&Candidate> for wire::Candidate {
    fn from(candidate: &Candidate) -> Self {
        let mode = match candidate.mode {
            Mode::Satellite => wire::Mode::Satellite,
            _ => wire::Mode::GroundAssisted,
        };
        let note = (!candidate.note.is_empty()).then(|| candidate.note.clone().into());
        Self { swarm: candidate.swarm.0, mode, margin_s: candidate.margin.secs(), note }
    }
}

impl From<wire::Candidate> for Candidate {
    fn from(wire::Candidate { swarm, mode, margin_s, note }: wire::Candidate) -> Self {
        let mode = match mode {
            wire::Mode::Satellite => Mode::Satellite,
            wire::Mode::GroundAssisted => Mode::GroundAssisted,
        };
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
            Step::Transfer { to, .. } => Some(wire::Step::Transfer { to: to.0 }),
            Step::Encode { codec, .. } => Some(wire::Step::Encode { keep: codec.keep() }),
            Step::Wait { until, .. } => Some(wire::Step::Wait { until_s: until.secs() }),
            _ => None,
        });
        Self { steps: steps.collect(), expected_loss: plan.expected_loss }
    }
}

impl TryFrom<wire::Plan> for Plan {
    type Error = String;

    fn try_from(wire::Plan { steps, expected_loss }: wire::Plan) -> Result<Self, String> {
        let mut plan = Self::new();
        for step in steps {
            plan = match step {
                wire::Step::Compute { node, tokens } => plan.compute(NodeId(node), tokens),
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
        }
    }
}

/// `cursor` with the policy's values, unless those are outside the model or the world of `view`.
pub(super) fn moved_cursor(
    mut cursor: Cursor,
    asked: wire::Cursor,
    view: &View,
) -> Result<Cursor, String> {
    let (holder, shape) = (NodeId(asked.holder), view.costs().shape);
    if holder.index() >= view.topology().node_count()
        || asked.layers_done >= shape.layers.into()
        || !(1..=shape.tokens).contains(&asked.tokens)
    {
        return Err("the cursor's holder, layers_done or tokens are out of range".into());
    }
    cursor.holder = holder;
    cursor.ready = Time::from_secs(asked.ready_s);
    cursor.layers_done = asked.layers_done;
    cursor.tokens = asked.tokens;
    cursor.needs_resize = asked.needs_resize;
    cursor.codec = asked.keep.map(Codec::try_from).transpose()?;
    Ok(cursor)
}
