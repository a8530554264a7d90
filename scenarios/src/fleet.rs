//! From a scenario's platforms and task classes to the hardware of each node and the model of each task.

use std::collections::BTreeMap;
use std::path::PathBuf;

use iapetus_core::{CostModel, NodeId, Platform, Power, PowerMode, Span, SystemModel, Topology};
use iapetus_formats::suggest;
use wildmatch::WildMatch;

use crate::error::ScenarioError;
use crate::panels::SolarRecord;
use crate::pipelines::Pipelines;
use crate::settings::{Hardware, NodeGroup, Scenario, TaskModel};

/// Works out a run's [`SystemModel`], from modelled or from measured costs.
pub struct FleetBuilder<'a> {
    scenario: &'a Scenario,
    topology: &'a Topology,
    /// The top-level tables, and then each platform.
    pub hardware: Vec<Hardware>,
    /// Each node's place in that list.
    platform_of_node: Vec<u16>,
    pipelines: Pipelines,
    solar_records: BTreeMap<PathBuf, SolarRecord>,
}

impl<'a> FleetBuilder<'a> {
    /// For the nodes of `topology`, which `scenario` has built.
    pub fn new(
        scenario: &'a Scenario,
        topology: &'a Topology,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let mut hardware = scenario.hardware();
        let platform_of_node = assign_nodes(scenario, topology, &hardware)?;
        let pipelines = Pipelines::read(scenario, &hardware, notices)?;
        let mut solar_records = BTreeMap::new();
        for Hardware { solar_file, power, .. } in &mut hardware {
            let Some(path) = solar_file else { continue };
            if !solar_records.contains_key(path) {
                solar_records.insert(path.clone(), SolarRecord::read(path, scenario, notices)?);
            }
            power.solar_w = solar_records[path].usual_w;
        }
        Ok(Self { scenario, topology, hardware, platform_of_node, pipelines, solar_records })
    }

    /// The hardware of `node`, with the record of its supply if it has one.
    pub(crate) fn hardware_of(&self, node: NodeId) -> (&Hardware, Option<&SolarRecord>) {
        let hardware = &self.hardware[usize::from(self.platform_of_node[node.index()])];
        (hardware, hardware.solar_file.as_ref().map(|path| &self.solar_records[path]))
    }

    /// With the times of the `[compute]` tables.
    pub(crate) fn modelled(&self, notices: &mut Vec<String>) -> Result<SystemModel, ScenarioError> {
        let (unit, models) = (self.scenario.top_level_model(), self.scenario.task_models());
        self.check_holders(&models, notices)?;
        self.with_costs(&unit, &models, |hardware, model| {
            let costs = model.modelled_costs(&hardware.compute, self.scenario.workload.ingress);
            Ok((costs, hardware.power.clone()))
        })
    }

    /// For the `unit` of work and the tasks' `models`. `costs_of` gives the times and the powers of a
    /// Vision Transformer, and a stage table has its own.
    pub fn with_costs<E>(
        &self,
        unit: &TaskModel,
        models: &[TaskModel],
        mut costs_of: impl FnMut(&Hardware, &TaskModel) -> Result<(CostModel, Power), E>,
    ) -> Result<SystemModel, E> {
        let (mut platforms, mut first_unit) = (Vec::new(), None);
        for hardware in &self.hardware {
            let (as_vit, power) = costs_of(hardware, unit)?;
            let takes_time = |costs: &CostModel| costs.dense_time(PowerMode::Sunlit) > Span::ZERO;
            let unit = self.pipelines.listed(unit, hardware).filter(takes_time).unwrap_or(as_vit);
            let mut costs = Vec::new();
            for model in models {
                let mut own = match self.pipelines.listed(model, hardware) {
                    Some(listed) => listed,
                    None => {
                        let (mut vit, _) = costs_of(hardware, model)?;
                        self.pipelines.complete(&mut vit, model, hardware);
                        vit
                    }
                };
                own.set_dense_work(work_in(&unit, &own));
                costs.push(own);
            }
            let holds: Vec<bool> = models.iter().map(|model| hardware.holds(model)).collect();
            let mut platform = Platform::new(&unit, costs);
            if !holds.contains(&true) || !hardware.own.has_processor() {
                platform.capacity = [0.0; 2];
            }
            let (name, has_processor) = (hardware.name.clone(), hardware.own.has_processor());
            let Hardware { thermal, storage_bytes, .. } = *hardware;
            platforms.push(Platform {
                name,
                power,
                thermal,
                storage_bytes,
                has_processor,
                holds,
                ..platform
            });
            first_unit.get_or_insert(unit);
        }
        let classes = self.scenario.workload.classes.len();
        let (mut model_of_class, mut energy_refs_j) = (vec![0; classes], vec![0.0; classes]);
        for ((number, model), costs) in (0..).zip(models).zip(&platforms[0].costs) {
            for &(_, class) in &model.classes {
                model_of_class[usize::from(class)] = number;
                energy_refs_j[usize::from(class)] =
                    self.scenario.objective_for(model, costs).energy_ref_j;
            }
        }
        let first_unit = first_unit.expect("the top-level tables are always hardware");
        let mut system = self.scenario.system_model_with(unit, first_unit);
        system.platforms = platforms;
        system.assign(self.platform_of_node.clone(), model_of_class);
        system.objective.set_class_energy_refs_j(energy_refs_j);
        Ok(system)
    }

    /// Each node, with its place in [`Self::hardware`].
    fn placed_nodes(&self) -> impl Iterator<Item = (NodeId, usize)> {
        (0..).map(NodeId).zip(self.platform_of_node.iter().map(|&number| number.into()))
    }

    /// Refuses a model that no node could run.
    fn check_holders(
        &self,
        models: &[TaskModel],
        notices: &mut Vec<String>,
    ) -> Result<(), ScenarioError> {
        for model in models {
            let holds: Vec<_> = self.hardware.iter().map(|it| it.holds(model)).collect();
            let described = model.describe();
            let Some((first, _)) = self.placed_nodes().find(|&(_, platform)| holds[platform])
            else {
                let (key, name) = model.key_and_name();
                let problem = format!(
                    "no satellite or station holds {described}; add `{name}` to the `models` of a platform"
                );
                return Err(self.scenario.invalid(&key, problem));
            };
            // Satellites come first, so a station here means that none of them holds it.
            if self.topology.is_station(first) {
                notices.push(format!("no satellite holds {described}, so only stations run it"));
            }
        }
        Ok(())
    }

    /// The nodes on each kind of hardware.
    pub(crate) fn node_groups(&self) -> Vec<NodeGroup<'_>> {
        let mut groups: Vec<_> = self.hardware.iter().map(NodeGroup::new).collect();
        for (node, platform) in self.placed_nodes() {
            groups[platform].has_stations |= self.topology.is_station(node);
            groups[platform].has_satellites |= !self.topology.is_station(node);
        }
        groups
    }
}

/// Each node's place in `hardware`. A node that no shell or platform claims has the first.
fn assign_nodes(
    scenario: &Scenario,
    topology: &Topology,
    hardware: &[Hardware],
) -> Result<Vec<u16>, ScenarioError> {
    let mut numbers = vec![0; topology.node_count()];
    for (number, satellite) in numbers.iter_mut().zip(topology.satellites()) {
        let of_shell = scenario.shell_of(satellite).and_then(|shell| shell.platform.as_ref());
        *number = hardware.iter().position(|it| it.name.as_ref() == of_shell).unwrap_or(0) as u16;
    }
    let all_nodes = (0..topology.node_count() as u32).map(NodeId);
    for (number, platform) in (0..).zip(hardware) {
        for (kind, patterns, on_ground) in [
            ("satellite", &platform.own.satellites, false),
            ("station", &platform.own.stations, true),
        ] {
            let key = format!("{}{kind}s", platform.prefix());
            let nodes = all_nodes.clone().filter(|&node| topology.is_station(node) == on_ground);
            for pattern in patterns {
                let matcher = WildMatch::new(pattern);
                let mut matching =
                    nodes.clone().filter(|&node| matcher.matches(topology.name(node))).peekable();
                // A base may list nodes that the user's constellation does not have.
                if matching.peek().is_none() && scenario.is_users(&key) {
                    let all = nodes.clone().map(|node| topology.name(node));
                    return Err(scenario.invalid(&key, no_match(pattern, kind, all)));
                }
                for node in matching {
                    let earlier = std::mem::replace(&mut numbers[node.index()], number);
                    if let Some(other) = &hardware[usize::from(earlier)].name
                        && earlier != number
                    {
                        let node = topology.name(node);
                        let problem = format!(
                            "{kind} `{node}` is in platform `{other}` too, and can have only one"
                        );
                        return Err(scenario.invalid(&key, problem));
                    }
                }
            }
        }
    }
    Ok(numbers)
}

/// One dense task of `own` in dense tasks of `unit`: by multiply-accumulates where both have a count of
/// those, and otherwise by time.
fn work_in(unit: &CostModel, own: &CostModel) -> f64 {
    let size = |costs: &CostModel| match unit.is_vit() && own.is_vit() {
        true => costs.shape.dense_macs() * f64::from(costs.images),
        false => costs.dense_time(PowerMode::Sunlit).secs(),
    };
    size(own) / size(unit)
}

fn no_match<'a>(
    pattern: &str,
    kind: &str,
    mut names: impl Iterator<Item = &'a str> + Clone,
) -> String {
    let hint = match (suggest(pattern, names.clone()), names.next()) {
        (_, Some(first)) if pattern.contains(['*', '?']) => {
            format!("; the first is called `{first}`")
        }
        (hint, _) => hint,
    };
    format!("`{pattern}` matches no {kind}{hint}")
}
