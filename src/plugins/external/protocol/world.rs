//! The `world` message, which has what never changes in a run.

use iapetus_core::{Compression, Ingress, Lyapunov, PerMode, Power, Thermal};
use serde::Serialize;

use super::values::{Node, Swarm};

#[derive(Serialize)]
pub(crate) struct World {
    pub(crate) satellites: Vec<Satellite>,
    pub(crate) stations: Vec<String>,
    pub(crate) swarms: Vec<Vec<Node>>,
    pub(crate) planes: Vec<Vec<Node>>,
    pub(crate) look_ahead_s: f64,
    pub(crate) relative_target: bool,
    pub(crate) model: Model,
    /// The size of an activation, by its tokens from 0.
    pub(crate) activation_bytes: Vec<u64>,
    /// The most tokens that a layer may remove, by those that enter it.
    pub(crate) max_removal: Vec<u16>,
    /// The strengths of the codec that differ, mildest first.
    pub(crate) codecs: Vec<CodecStrength>,
    pub(crate) times: TimesByMode,
    /// Those of a stage table. A Vision Transformer has none.
    pub(crate) stages: Vec<TableStage>,
    /// The one in front of a Vision Transformer.
    pub(crate) filter: Option<TableStage>,
    pub(crate) power: Power,
    pub(crate) objective: Objective,
    pub(crate) lyapunov: Lyapunov,
    /// That of the satellites which are on no platform.
    pub(crate) thermal: Option<Thermal>,
    pub(crate) platforms: Vec<Platform>,
    /// Nothing if results stay in orbit.
    pub(crate) result_bytes: Option<u64>,
    pub(crate) terminals: Option<u32>,
    /// By station.
    pub(crate) antennas: Vec<Option<u32>>,
    /// By station.
    pub(crate) backhaul_bps: Vec<Option<f64>>,
    /// By satellite.
    pub(crate) storage_bytes: Vec<Option<u64>>,
    pub(crate) rules: Rules,
}

#[derive(Serialize)]
pub(crate) struct Rules {
    pub(crate) ready_times: bool,
    pub(crate) fixed_paths: Option<u8>,
    /// Always false. No scenario has this rule any more, but a released policy may read the key.
    pub(crate) held_paths: bool,
    pub(crate) sunlight_credit: bool,
}

#[derive(Serialize)]
pub(crate) struct Platform {
    pub(crate) name: String,
    pub(crate) nodes: Vec<Node>,
    /// Nothing if it cannot run the model.
    pub(crate) times: Option<TimesByMode>,
    pub(crate) stages: Vec<TableStage>,
    pub(crate) power: Power,
    pub(crate) thermal: Option<Thermal>,
}

#[derive(Serialize)]
pub(crate) struct Satellite {
    pub(crate) name: String,
    pub(crate) plane: u32,
    pub(crate) slot: u32,
    pub(crate) swarm: Swarm,
    pub(crate) shell: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Model {
    pub(crate) is_vit: bool,
    pub(crate) layers: u16,
    pub(crate) tokens: u16,
    pub(crate) width: u32,
    pub(crate) images: u32,
    pub(crate) input_bytes: u64,
    pub(crate) compression: Compression,
    pub(crate) ingress: Ingress,
    pub(crate) ingress_loss: f64,
    /// `published` or `fitted`.
    pub(crate) codec: &'static str,
}

#[derive(Serialize)]
pub(crate) struct CodecStrength {
    pub(crate) keep: f64,
    /// Bits a value, by the layers done from 0.
    pub(crate) bits: Vec<f64>,
    /// By the same.
    pub(crate) loss: Vec<f64>,
    pub(crate) spread: Vec<f64>,
    /// The time of a pass over every token, in dense layers.
    pub(crate) encode_layers: f64,
    pub(crate) decode_layers: f64,
}

#[derive(Serialize)]
pub(crate) struct TimesByMode {
    pub(crate) sunlit: Times,
    pub(crate) eclipse: Times,
    pub(crate) ground: Times,
}

#[derive(Serialize)]
pub(crate) struct Times {
    pub(crate) fixed_s: Vec<f64>,
    pub(crate) attention_s: Vec<f64>,
    pub(crate) compress_s: Vec<f64>,
    pub(crate) mlp_s: Vec<f64>,
    pub(crate) resize_s: f64,
}

#[derive(Serialize)]
pub(crate) struct Objective {
    pub(crate) latency: f64,
    pub(crate) energy: f64,
    pub(crate) quality: f64,
    pub(crate) energy_ref_j: f64,
}

#[derive(Serialize)]
pub(crate) struct TableStage {
    pub(crate) name: String,
    pub(crate) variants: Vec<Variant>,
    pub(crate) pass_share: Option<f64>,
    pub(crate) max_cloud: Option<f64>,
    /// Each stage that may follow, with its share. The number after the last stands for the end.
    pub(crate) next: Vec<(usize, f64)>,
}

#[derive(Serialize)]
pub(crate) struct Variant {
    pub(crate) name: String,
    pub(crate) time_s: PerMode<f64>,
    pub(crate) output_bytes: u64,
    pub(crate) power_w: Option<f64>,
    pub(crate) quality: f64,
    pub(crate) exit_share: f64,
    pub(crate) exit_quality: f64,
    pub(crate) miss_rate: f64,
    pub(crate) is_held_in_orbit: bool,
}
