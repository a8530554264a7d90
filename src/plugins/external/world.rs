//! Describes the world to a policy: its nodes, and the tables of the cost model.

use iapetus_core::{
    Codec, Compression, CostModel, Filter, LayerTimes, ListedStage, NodeId, PerMode, Platform,
    PowerMode, Span, SystemModel, Task, Variant, View,
};

use super::convert::nodes;
use super::protocol as wire;

/// The world as the model of `task` has it. Other tasks get the same, so it has not this one's own size.
pub(super) fn describe(task: &Task, view: &View) -> wire::World {
    let mut usual = task.clone();
    usual.input_bytes = None;
    let view = &view.view_as_booked(&usual);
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
    let activation_bytes = |tokens| if costs.is_vit() { costs.payload_bytes(1, tokens) } else { 0 };
    wire::World {
        satellites: satellites.collect(),
        stations: topology.stations().map(|node| topology.name(node).to_owned()).collect(),
        swarms: topology.swarms().iter().map(|swarm| nodes(swarm.members())).collect(),
        planes: topology.planes().iter().map(|plane| nodes(plane)).collect(),
        look_ahead_s: view.look_ahead().secs(),
        relative_target: view.model().relative_target,
        model: wire::Model {
            is_vit: costs.is_vit(),
            layers: costs.shape.layers,
            tokens: costs.shape.tokens,
            width: costs.shape.width,
            images: costs.images,
            input_bytes: costs.input_bytes,
            compression: costs.compression,
            ingress: costs.ingress,
            ingress_loss: costs.ingress_loss,
            codec: if costs.fitted_codec.is_some() { "fitted" } else { "published" },
        },
        codecs: costs.codecs().iter().map(|&codec| strength(costs, codec)).collect(),
        activation_bytes: token_counts.clone().map(activation_bytes).collect(),
        max_removal: token_counts.map(Compression::max_removal).collect(),
        times: costs.into(),
        stages: stages(costs),
        // A task that passes it goes on to the first layer.
        filter: costs
            .filter
            .as_ref()
            .map(|it| wire::TableStage { next: vec![(0, 1.0)], ..stage(0, it) }),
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
        backhaul_bps: topology.stations().map(|station| view.backhaul_bps(station)).collect(),
        storage_bytes: (0..)
            .zip(topology.satellites())
            .map(|(node, _)| view.storage_bytes(NodeId(node)))
            .collect(),
        rules: wire::Rules {
            ready_times: rules.ready_times,
            fixed_paths: rules.fixed_paths,
            held_paths: false,
            sunlight_credit: power.sunlight_credit,
        },
    }
}

fn strength(costs: &CostModel, codec: Codec) -> wire::CodecStrength {
    let by_depth = |of: fn(&CostModel, Codec, usize) -> f64| {
        (0..=costs.stages().len()).map(|done| of(costs, codec, done)).collect()
    };
    let fitted = costs.fitted_codec.as_ref().map(|table| table.strength(codec));
    wire::CodecStrength {
        keep: codec.keep(),
        bits: by_depth(CostModel::coded_bits),
        loss: by_depth(CostModel::codec_loss),
        spread: by_depth(CostModel::codec_spread),
        encode_layers: fitted.map_or(1.0, |it| it.encode_layers),
        decode_layers: fitted.map_or(1.0, |it| it.decode_layers),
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
            stages: stages(&platform.costs[model]),
            power: platform.power.clone(),
            thermal: platform.thermal,
        })
    };
    (0..).zip(&system.platforms).filter_map(convert).collect()
}

fn stages(costs: &CostModel) -> Vec<wire::TableStage> {
    (0..).map_while(|number| Some(stage(number, costs.listed_stage(number)?))).collect()
}

fn stage(number: usize, own: &ListedStage) -> wire::TableStage {
    let (pass_share, max_cloud) = match own.filter {
        Some(Filter::Share(share)) => (Some(share), None),
        Some(Filter::Cloud { max_cloud, .. }) => (None, Some(max_cloud)),
        _ => (None, None),
    };
    let variants = own.variants.iter().map(Into::into).collect();
    wire::TableStage {
        name: own.name.clone(),
        variants,
        pass_share,
        max_cloud,
        next: own.successors(number).collect(),
    }
}

impl From<&Variant> for wire::Variant {
    fn from(variant: &Variant) -> Self {
        Self {
            name: variant.name.clone(),
            time_s: PerMode::from_fn(|mode| variant.time[mode].secs()),
            output_bytes: variant.output_bytes,
            power_w: variant.power_w,
            quality: variant.quality,
            exit_share: variant.exit_share,
            exit_quality: variant.exit_quality,
            miss_rate: variant.miss_rate,
            is_held_in_orbit: variant.is_held_in_orbit,
        }
    }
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
