//! From a scenario's platforms and task classes to the hardware of each node and the model of each task.

use std::collections::BTreeMap;

use iapetus_core::{Capacity, CostModel, Fleet, NodeId, Platform, Power, SystemModel, Topology};
use wildmatch::WildMatch;

use crate::error::ScenarioError;
use crate::settings::{NodeGroup, PlatformSettings, Scenario, TaskModel};
use crate::suggestion::suggest;

/// One model on one kind of hardware, for which a [`FleetBuilder`] needs the costs.
#[non_exhaustive]
pub struct CostRequest<'a> {
    /// The scenario as it would be with that model and hardware at its top level.
    pub scenario: &'a Scenario,
    /// The model's place in [`FleetBuilder::models`], or `None` for the top-level one.
    pub model: Option<usize>,
    /// The platform's name, or `None` for the top-level hardware.
    pub platform: Option<&'a str>,
}

/// Works out a run's [`SystemModel`], from modelled or from measured costs.
pub struct FleetBuilder<'a> {
    scenario: &'a Scenario,
    topology: &'a Topology,
    platforms: BTreeMap<String, PlatformSettings>,
    /// The different models that tasks have.
    pub models: Vec<TaskModel>,
}

impl<'a> FleetBuilder<'a> {
    /// For the nodes of `topology`, which `scenario` has built.
    pub fn new(scenario: &'a Scenario, topology: &'a Topology) -> Self {
        Self {
            scenario,
            topology,
            platforms: scenario.all_platforms(),
            models: scenario.task_models(),
        }
    }

    /// With the times of the `[compute]` tables.
    pub fn modelled(&self, notices: &mut Vec<String>) -> Result<SystemModel, ScenarioError> {
        let model = self.with_costs(|CostRequest { scenario, .. }| {
            Ok::<_, ScenarioError>((scenario.cost_model(&scenario.batch()), scenario.power.clone()))
        })?;
        self.check_holders(&model, notices)?;
        Ok(model)
    }

    /// With the times and the powers that `costs` gives.
    pub fn with_costs<E: From<ScenarioError>>(
        &self,
        mut costs: impl FnMut(CostRequest<'_>) -> Result<(CostModel, Power), E>,
    ) -> Result<SystemModel, E> {
        let scenario = self.scenario;
        let top_level = scenario.top_level_model();
        let has_class_models = scenario.has_class_models();
        // The top-level model and then those of the tasks, on one platform.
        let mut costs_on = |platform: Option<&str>| -> Result<_, E> {
            let mut ask = |model, task_model: &TaskModel| {
                let mut variant = task_model.scenario.clone();
                if let Some(name) = platform {
                    self.platforms[name].over_base(name).apply_to(name, &mut variant);
                }
                let (costs, power) = costs(CostRequest { scenario: &variant, model, platform })?;
                Ok::<_, E>((costs, power, variant.thermal.model()))
            };
            let (unit, power, thermal) = ask(None, &top_level)?;
            let mut of_tasks = Vec::new();
            for (number, model) in self.models.iter().enumerate().filter(|_| has_class_models) {
                let (mut costs, ..) = ask(Some(number), model)?;
                costs.dense_work = multiply_accumulates(&costs) / multiply_accumulates(&unit);
                of_tasks.push(costs);
            }
            Ok((unit, of_tasks, power, thermal))
        };

        let (unit, models, power, thermal) = costs_on(None)?;
        let mut system = scenario.system_model_with(unit);
        system.power = power;
        system.fleet = Fleet { thermal, models, ..Fleet::default() };
        if has_class_models {
            system.fleet.model_of_class = self.model_of_class();
            let energy_ref_j = |&number: &u16| {
                let own = &self.models[usize::from(number)].scenario;
                own.objective_for(system.costs_of_model(number)).energy_ref_j
            };
            let by_class = system.fleet.model_of_class.iter().map(energy_ref_j).collect();
            system.objective.set_class_energy_refs_j(by_class);
        }
        for (name, written) in &self.platforms {
            let settings = written.over_base(name);
            let (unit, costs, power, thermal) = costs_on(Some(name))?;
            let has_processor = settings.has_processor();
            let is_held = |model: &TaskModel| {
                let is_listed =
                    |names: &Vec<String>| names.iter().any(|name| model.is_called(name));
                has_processor && settings.models.as_ref().is_none_or(is_listed)
            };
            let holds: Vec<bool> = self.models.iter().map(is_held).collect();
            system.fleet.platforms.push(Platform {
                name: name.clone(),
                power,
                thermal: thermal.filter(|_| has_processor),
                has_processor,
                capacity: if holds.contains(&true) {
                    Capacity::new(&unit)
                } else {
                    Capacity::default()
                },
                costs: if has_class_models { costs } else { vec![unit] },
                holds,
            });
        }
        system.fleet.platform_of_node = self.platform_of_node()?;
        Ok(system)
    }

    fn model_of_class(&self) -> Vec<u16> {
        let mut numbers = vec![0; self.scenario.workload.classes.len()];
        for (number, model) in (0..).zip(&self.models) {
            for &(_, class) in &model.classes {
                numbers[usize::from(class)] = number;
            }
        }
        numbers
    }

    fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        (0..self.topology.node_count() as u32).map(NodeId)
    }

    /// The number of each node's platform, from 1 in order of name.
    fn platform_of_node(&self) -> Result<Vec<u16>, ScenarioError> {
        let Self { scenario, topology, .. } = *self;
        let names: Vec<_> = self.platforms.keys().collect();
        let mut numbers = vec![0; if names.is_empty() { 0 } else { topology.node_count() }];
        for (number, satellite) in numbers.iter_mut().zip(topology.satellites()) {
            let of_shell = scenario.shell_of(satellite).and_then(|shell| shell.platform.as_ref());
            let position = names.iter().position(|&name| Some(name) == of_shell);
            *number = position.map_or(0, |position| position as u16 + 1);
        }
        for (number, (name, platform)) in (1..).zip(&self.platforms) {
            for (kind, patterns, on_ground) in
                [("satellite", &platform.satellites, false), ("station", &platform.stations, true)]
            {
                let key = format!("platforms.{name}.{kind}s");
                let refuse = |problem| scenario.invalid(&key, problem);
                let nodes = self.nodes().filter(|&node| topology.is_station(node) == on_ground);
                for pattern in patterns {
                    let matcher = WildMatch::new(pattern);
                    let mut matching = nodes
                        .clone()
                        .filter(|&node| matcher.matches(topology.name(node)))
                        .peekable();
                    // A base may list nodes that the user's constellation does not have.
                    if matching.peek().is_none() && scenario.is_users(&key) {
                        let all = nodes.clone().map(|node| topology.name(node));
                        return Err(refuse(no_match(pattern, kind, all)));
                    }
                    for node in matching {
                        let earlier = std::mem::replace(&mut numbers[node.index()], number);
                        if earlier != 0 && earlier != number {
                            let (node, other) =
                                (topology.name(node), names[usize::from(earlier) - 1]);
                            return Err(refuse(format!(
                                "{kind} `{node}` is in platform `{other}` too, and can have only one"
                            )));
                        }
                    }
                }
            }
        }
        Ok(numbers)
    }

    /// Refuses a model that no node could run.
    fn check_holders(
        &self,
        system: &SystemModel,
        notices: &mut Vec<String>,
    ) -> Result<(), ScenarioError> {
        for (number, model) in (0..).zip(&self.models) {
            // Satellites come first, so a station here means that none of them holds it.
            match self.nodes().find(|&node| system.holds(node, number)) {
                Some(node) if self.topology.is_station(node) => {
                    notices.push(format!(
                        "no satellite holds {}, so only stations run it",
                        model.describe()
                    ));
                }
                Some(_) => {}
                None => {
                    let (key, name) = match model.classes.first() {
                        Some((name, class)) => {
                            (format!("workload.classes.{class}.name"), name.as_str())
                        }
                        None => ("model.backbone".into(), model.backbone().name()),
                    };
                    let problem = format!(
                        "no satellite or station holds {}; add `{name}` to the `models` of a platform",
                        model.describe()
                    );
                    return Err(self.scenario.invalid(&key, problem));
                }
            }
        }
        Ok(())
    }

    /// The nodes of `system` that are on no platform, and then those on each.
    pub(crate) fn node_groups(&self, system: &SystemModel) -> Vec<NodeGroup<'_>> {
        let named = self.platforms.iter().map(|(name, settings)| Some((name.as_str(), settings)));
        let empty = |platform| NodeGroup { platform, has_satellites: false, has_stations: false };
        let mut groups: Vec<_> = [None].into_iter().chain(named).map(empty).collect();
        for node in self.nodes() {
            let group = &mut groups[usize::from(system.assignment(node, 0).platform)];
            group.has_stations |= self.topology.is_station(node);
            group.has_satellites |= !self.topology.is_station(node);
        }
        groups
    }
}

fn multiply_accumulates(costs: &CostModel) -> f64 {
    costs.shape.dense_macs() * f64::from(costs.images)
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
