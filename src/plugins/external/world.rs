//! Describes the world to a policy: its nodes, and the tables of the cost model.

use iapetus_core::{
    Compression, CostModel, LayerTimes, NodeId, Platform, PowerMode, Span, SystemModel, View,
};

use super::convert::nodes;
use super::protocol as wire;

pub(super) fn describe(view: &View) -> wire::World {
    let (topology, costs) = (view.topology(), view.costs());
    let SystemModel { objective, lyapunov, rules, .. } = view.model();
    let Platform { power, thermal, .. } = &view.model().platforms[0];
    // All classes of one model have the same reference energy, so the first stands for them all.
    let is_decided = |&model: &u16| model == view.model_number();
    let class = view.model().model_of_class.iter().position(is_decided).unwrap_or(0) as u16;
    let satellites = (0..).map(NodeId).zip(topology.satellites());
    let satellites = satellites.map(|(node, satellite)| wire::Satellite {
        name: satellite.name.clone(),
        plane: satellite.plane,
        slot: satellite.slot,
        swarm: topology.swarm_of(node).0,
        shell: satellite.shell.clone(),
    });
    let token_counts = 0..=costs.shape.tokens;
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
            compression: costs.compression,
            ingress: costs.ingress,
        },
        activation_bytes: token_counts.clone().map(|it| costs.payload_bytes(1, it)).collect(),
        max_removal: token_counts.map(Compression::max_removal).collect(),
        times: costs.into(),
        power: power.clone(),
        objective: wire::Objective {
            latency: objective.latency,
            energy: objective.energy,
            quality: objective.quality,
            energy_ref_j: objective.energy_ref_j_of_class(class),
        },
        lyapunov: lyapunov.clone(),
        thermal: *thermal,
        platforms: platforms(view),
        result_bytes: view.result_bytes(),
        terminals: view.terminals(),
        antennas: topology.stations().map(|station| view.antennas(station)).collect(),
        rules: wire::Rules {
            ready_times: rules.ready_times,
            fixed_paths: rules.fixed_paths,
            held_paths: false,
            sunlight_credit: power.sunlight_credit,
        },
    }
}

fn platforms(view: &View) -> Vec<wire::Platform> {
    let (system, model) = (view.model(), usize::from(view.model_number()));
    let convert = |(number, platform): (u16, &Platform)| {
        Some(wire::Platform {
            // The top-level tables have no name, and the protocol has them at its own top level.
            name: platform.name.clone()?,
            nodes: (0..)
                .zip(&system.platform_of_node)
                .filter(|(_, of)| **of == number)
                .map(|(node, _)| node)
                .collect(),
            times: platform.holds[model].then(|| (&platform.costs[model]).into()),
            power: platform.power.clone(),
            thermal: platform.thermal,
        })
    };
    (0..).zip(&system.platforms).filter_map(convert).collect()
}

impl From<&CostModel> for wire::TimesByMode {
    fn from(costs: &CostModel) -> Self {
        let times = |mode| (&costs.profile[mode]).into();
        Self {
            sunlit: times(PowerMode::Sunlit),
            eclipse: times(PowerMode::Eclipse),
            ground: times(PowerMode::Ground),
        }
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
