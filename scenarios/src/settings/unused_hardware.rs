//! Settings of hardware that no node would have, because a platform or a cost table hides them.

use iapetus_core::Ingress;
use toml::Table;

use super::dotted::{entries, find};
use super::{MeasuredSettings, PlatformSettings, Scenario, Unused};

/// The keys that the top level and a platform can both have. `[thermal]` is given whole, so it counts as one.
const KEYS: [&str; 18] = [
    "compute.sunlit_s",
    "compute.eclipse_s",
    "compute.ground_s",
    "compute.fixed_share",
    "compute.resize_s",
    "power.base_w",
    "power.solar_w",
    "power.compute_sunlit_w",
    "power.compute_eclipse_w",
    "power.isl_w",
    "power.gsl_w",
    "power.battery_wh",
    "power.reserve",
    "power.initial_charge",
    "thermal",
    "measured.costs_file",
    "measured.eclipse_costs_file",
    "measured.ground_costs_file",
];
const THERMAL_KEYS: usize = 5;

/// The nodes on one platform, or those on none.
pub(crate) struct NodeGroup<'a> {
    pub(crate) platform: Option<(&'a str, &'a PlatformSettings)>,
    pub(crate) has_satellites: bool,
    pub(crate) has_stations: bool,
}

/// Such a group, with the settings that it ends up with.
struct Hardware<'a> {
    nodes: &'a NodeGroup<'a>,
    /// What comes before the platform's keys.
    prefix: String,
    /// The platform's keys, with those of its base.
    own: Table,
    has_processor: bool,
    /// The cost tables that apply to it.
    tables: MeasuredSettings,
}

impl<'a> Hardware<'a> {
    /// `top_level` is the scenario without its platforms.
    fn new(nodes: &'a NodeGroup<'a>, top_level: &Scenario) -> Self {
        let mut variant = top_level.clone();
        let (mut prefix, mut own, mut has_processor) = (String::new(), Table::new(), true);
        if let Some((name, written)) = nodes.platform {
            let platform = written.over_base(name);
            platform.apply_to(name, &mut variant);
            prefix = format!("platforms.{name}.");
            own = Table::try_from(&platform).unwrap_or_default();
            has_processor = platform.has_processor();
        }
        Self { nodes, prefix, own, has_processor, tables: variant.measured }
    }

    fn has_nodes_for(&self, key: &str) -> bool {
        match key {
            "compute.ground_s" | "measured.ground_costs_file" => self.nodes.has_stations,
            "compute.fixed_share" => self.nodes.has_stations || self.nodes.has_satellites,
            _ => self.nodes.has_satellites,
        }
    }

    /// Whether the platform has something of its own in place of the top-level `key`.
    fn hides(&self, key: &str) -> bool {
        let has = |key| find(&self.own, key).is_some();
        match key {
            "thermal" => (self.own.get(key).and_then(|it| it.as_table()))
                .is_some_and(|table| entries(table).len() == THERMAL_KEYS),
            "measured.costs_file" | "measured.eclipse_costs_file" => {
                ["measured.costs_file", "compute.sunlit_s", "compute.eclipse_s"]
                    .into_iter()
                    .any(has)
            }
            "measured.ground_costs_file" => has(key) || has("compute.ground_s"),
            _ => has(key),
        }
    }

    /// The key that keeps these nodes from reading `key`, wherever they have that from, and how it does.
    fn obstacle(&self, key: &str, scenario: &Scenario) -> Option<(String, String)> {
        let is_of_processor = !key.starts_with("power.") || key.starts_with("power.compute_");
        if is_of_processor && !self.has_processor {
            let cause = format!("{}processor", self.prefix);
            return Some((cause.clone(), format!("where {cause} is false")));
        }
        if key == "compute.resize_s" && scenario.workload.ingress != Ingress::Resized {
            return Some((
                "workload.ingress".into(),
                "without workload.ingress = \"resized\"".into(),
            ));
        }
        let MeasuredSettings { costs_file, eclipse_costs_file, ground_costs_file, .. } =
            &self.tables;
        let (table, replaces) = match key {
            // Where a mode has no table, its time is as many times the sunlit one as these keys say.
            "compute.sunlit_s" => {
                let scales_ground =
                    ground_costs_file.is_none() && scenario.provenance.is_users("compute.ground_s");
                ("costs_file", eclipse_costs_file.is_some() && !scales_ground)
            }
            "compute.eclipse_s" => ("eclipse_costs_file", eclipse_costs_file.is_some()),
            "compute.ground_s" => ("ground_costs_file", ground_costs_file.is_some()),
            // Other models keep the form of their modelled times.
            "compute.fixed_share" | "compute.resize_s" => {
                ("costs_file", costs_file.is_some() && !scenario.has_class_models())
            }
            _ => return None,
        };
        let table = format!("measured.{table}");
        let prefix = if find(&self.own, &table).is_some() { &self.prefix } else { "" };
        let cause = format!("{prefix}{table}");
        replaces.then(|| (cause.clone(), format!("beside {cause}, which gives the times")))
    }
}

impl Scenario {
    /// Adds the keys of hardware that none of the `groups` reads.
    pub(crate) fn find_unused_hardware(&self, groups: &[NodeGroup<'_>], unused: &mut Unused) {
        let top_level = self.top_level_model().scenario;
        let all: Vec<_> = groups.iter().map(|nodes| Hardware::new(nodes, &top_level)).collect();
        for key in KEYS {
            for hardware in all.iter().filter(|it| find(&it.own, key).is_some()) {
                let own = [format!("{}{key}", hardware.prefix)];
                if !hardware.has_nodes_for(key) {
                    let lists =
                        ["satellites", "stations"].map(|it| format!("{}{it}", hardware.prefix));
                    let reason = format!("on the nodes of {} and {}", lists[0], lists[1]);
                    unused.add(&own, &lists, &reason);
                } else if let Some((cause, reason)) = hardware.obstacle(key, self) {
                    unused.add(&own, &[cause], &reason);
                }
            }
            // The top-level table also says which model the platforms' own tables are of.
            let gives_shape = || self.platforms.values().any(PlatformSettings::has_cost_files);
            if key != "measured.costs_file" || !gives_shape() {
                self.find_hidden(key, &all, unused);
            }
        }
    }

    /// Adds the top-level `key` if there are nodes that it is about, and none of them reads it.
    fn find_hidden(&self, key: &str, all: &[Hardware<'_>], unused: &mut Unused) {
        let (mut causes, mut instead, mut reason) = (vec!["shells".to_owned()], Vec::new(), None);
        for hardware in all.iter().filter(|it| it.has_nodes_for(key)) {
            let prefix = &hardware.prefix;
            causes.extend(["base", "satellites", "stations"].map(|it| format!("{prefix}{it}")));
            match hardware.obstacle(key, self) {
                Some((cause, how)) => {
                    causes.push(cause);
                    reason = Some(how);
                }
                None if hardware.hides(key) => instead.push(format!("{prefix}{key}")),
                None => return,
            }
        }
        if !instead.is_empty() {
            let keys =
                crate::document::first_few(&instead.iter().map(String::as_str).collect::<Vec<_>>());
            reason = Some(format!("where every node is on a platform with its own; set {keys}"));
        }
        causes.extend(instead);
        if let Some(reason) = reason {
            unused.add(&[key], &causes, &reason);
        }
    }
}
