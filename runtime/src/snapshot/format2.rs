//! The upgrade from format 2, whose system model kept the first platform and the first model apart
//! from the lists of the others, and whose cost models had no stages.

use iapetus_core::limits::Radios;
use iapetus_core::{
    Compression, CostModel, Ingress, Lyapunov, ModelShape, Objective, Platform, Power, Profile,
    Rules, SystemModel, Thermal,
};
use rmpv::Value;
use serde::Deserialize;

use super::format1::{read, write};
use crate::encoding::{decode, encode_named};

/// Takes a snapshot's state to format 3.
pub(super) fn upgrade(state: &[u8]) -> Result<Vec<u8>, String> {
    let mut state = read(state)?;
    let model = ["timeline", "view", "model"].into_iter().try_fold(&mut state, field);
    let model = model.ok_or("it is not laid out as in format 2")?;
    *model = read(&encode_named(&decode::<OldSystem>(&write(model))?.upgrade()?))?;
    Ok(write(&state))
}

fn field<'a>(value: &'a mut Value, name: &str) -> Option<&'a mut Value> {
    let Value::Map(entries) = value else { return None };
    entries.iter_mut().find(|(key, _)| key.as_str() == Some(name)).map(|(_, value)| value)
}

/// What has a default here came after format 1.
#[derive(Deserialize)]
struct OldSystem {
    power: Power,
    objective: Objective,
    lyapunov: Lyapunov,
    /// The top-level model.
    costs: OldCosts,
    capacity: [f64; 2],
    #[serde(default)]
    fleet: OldFleet,
    #[serde(default)]
    communication: OldCommunication,
    #[serde(default)]
    relative_target: bool,
    #[serde(default)]
    rules: OldRules,
}

#[derive(Default, Deserialize)]
struct OldFleet {
    thermal: Option<Thermal>,
    platforms: Vec<OldPlatform>,
    platform_of_node: Vec<u16>,
    /// It is empty if all tasks have the top-level model.
    models: Vec<OldCosts>,
    model_of_class: Vec<u16>,
}

#[derive(Deserialize)]
struct OldPlatform {
    name: Option<String>,
    power: Power,
    thermal: Option<Thermal>,
    has_processor: bool,
    costs: Vec<OldCosts>,
    holds: Vec<bool>,
    capacity: [f64; 2],
}

#[derive(Deserialize)]
struct OldCosts {
    shape: ModelShape,
    compression: Compression,
    images: u32,
    ingress: Ingress,
    input_bytes: u64,
    profile: Profile,
    dense_work: Option<f64>,
}

#[derive(Default, Deserialize)]
struct OldCommunication {
    result_bytes: Option<u64>,
    terminals: Option<u32>,
    antennas: Vec<Option<u32>>,
}

#[derive(Default, Deserialize)]
struct OldRules {
    ready_times: bool,
    fixed_paths: Option<u8>,
    held_paths: bool,
}

impl OldSystem {
    fn upgrade(self) -> Result<SystemModel, String> {
        let Self { power, costs, capacity, fleet, communication, rules: old_rules, .. } = self;
        if old_rules.held_paths {
            return Err("it has rules.held_paths, which only release 0.1.0 can run".into());
        }
        let costs = if fleet.models.is_empty() { vec![costs] } else { fleet.models };
        let (thermal, holds) = (fleet.thermal, vec![true; costs.len()]);
        let first =
            OldPlatform { name: None, power, thermal, has_processor: true, costs, holds, capacity };
        let platforms = std::iter::once(first).chain(fleet.platforms).map(OldPlatform::upgrade);

        let mut model = SystemModel::on(platforms.collect());
        model.assign(fleet.platform_of_node, fleet.model_of_class);
        (model.objective, model.lyapunov) = (self.objective, self.lyapunov);
        model.relative_target = self.relative_target;
        let Rules { ready_times, fixed_paths, .. } = &mut model.rules;
        (*ready_times, *fixed_paths) = (old_rules.ready_times, old_rules.fixed_paths);
        let OldCommunication { result_bytes, terminals, antennas } = communication;
        (model.result_bytes, model.limits.radios) = (result_bytes, Radios { terminals, antennas });
        Ok(model)
    }
}

impl OldPlatform {
    fn upgrade(self) -> Platform {
        let Self { name, power, thermal, has_processor, costs, holds, capacity } = self;
        let costs = costs.into_iter().map(OldCosts::upgrade).collect();
        Platform {
            name,
            power,
            thermal,
            storage_bytes: None,
            has_processor,
            costs,
            holds,
            capacity,
        }
    }
}

impl OldCosts {
    fn upgrade(self) -> CostModel {
        let mut costs = CostModel::vit(self.shape, self.images, self.input_bytes, self.profile);
        (costs.compression, costs.ingress) = (self.compression, self.ingress);
        costs.dense_work = self.dense_work.unwrap_or(1.0);
        costs
    }
}
