//! Settings of hardware that no node would have, because a platform or a cost table hides them.

use toml::Table;

use super::dotted::{entries, find};
use super::validation::HARDWARE_RANGES;
use super::{Hardware, Scenario, Unused};

/// The keys that the top level and a platform can both have. `[thermal]` is given whole, so it counts as one.
fn hardware_keys() -> impl Iterator<Item = &'static str> {
    let numbers = HARDWARE_RANGES.into_iter().map(|(key, ..)| key);
    let tables =
        ["measured.costs_file", "measured.eclipse_costs_file", "measured.ground_costs_file"];
    numbers
        .filter(|key| !key.starts_with("thermal."))
        .chain(["thermal", "power.panels", "power.solar_file"])
        .chain(tables)
}

const THERMAL_KEYS: usize = 5;

/// The nodes that have one kind of hardware.
pub(crate) struct NodeGroup<'a> {
    hardware: &'a Hardware,
    /// The platform's own keys.
    own: Table,
    pub(crate) has_satellites: bool,
    pub(crate) has_stations: bool,
}

impl<'a> NodeGroup<'a> {
    /// A group without any node yet.
    pub(crate) fn new(hardware: &'a Hardware) -> Self {
        let own = Table::try_from(&hardware.own).unwrap_or_default();
        Self { hardware, own, has_satellites: false, has_stations: false }
    }

    fn has_nodes_for(&self, key: &str) -> bool {
        match key {
            "compute.ground_s" | "measured.ground_costs_file" => self.has_stations,
            "compute.fixed_share" => self.has_stations || self.has_satellites,
            _ => self.has_satellites,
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
            "power.solar_file" => has(key) || has("power.panels"),
            _ => has(key),
        }
    }

    /// The setting that keeps these nodes from reading `key`, and the words that say how it does.
    fn obstacle(&self, key: &str, scenario: &Scenario) -> Option<(String, String)> {
        let is_of_processor = !(key.starts_with("power.") || key.starts_with("storage."))
            || key.starts_with("power.compute_")
            || key == "power.work_above";
        if is_of_processor && !self.hardware.own.has_processor() {
            let cause = format!("{}processor", self.hardware.prefix());
            return Some((cause.clone(), format!("where {cause} is false")));
        }
        if let ("power.solar_w" | "power.panels", Some(cause)) =
            (key, self.hardware.solar_file_key())
        {
            return Some((cause.clone(), format!("beside {cause}, which gives the supply")));
        }
        if key == "compute.resize_s" && !scenario.workload.ingress.is_resized() {
            let cause = "workload.ingress";
            return Some((cause.into(), format!("without {cause} = \"resized\" or \"jpeg\"")));
        }
        let Hardware { sunlit_table, eclipse_table, ground_table, .. } = self.hardware;
        let (table, replaces) = match key {
            // A mode without a table gets the sunlit table's times, scaled by its key over this one.
            "compute.sunlit_s" => {
                let scales_ground =
                    ground_table.is_none() && scenario.provenance.is_users("compute.ground_s");
                (sunlit_table, eclipse_table.is_some() && !scales_ground)
            }
            "compute.eclipse_s" => (eclipse_table, true),
            "compute.ground_s" => (ground_table, true),
            // A table is of one model. The times of any other are modelled, and only scaled by it.
            "compute.fixed_share" | "compute.resize_s" => {
                (sunlit_table, sunlit_table.is_some() && !scenario.has_class_models())
            }
            _ => return None,
        };
        let cause = &table.as_ref().filter(|_| replaces)?.key;
        Some((cause.clone(), format!("beside {cause}, which gives the times")))
    }
}

impl Scenario {
    /// Adds the keys of hardware that none of the `groups` reads.
    pub(crate) fn find_unused_hardware(&self, groups: &[NodeGroup<'_>], unused: &mut Unused) {
        for key in hardware_keys() {
            for group in groups.iter().filter(|it| find(&it.own, key).is_some()) {
                let prefix = group.hardware.prefix();
                let own = [format!("{prefix}{key}")];
                if !group.has_nodes_for(key) {
                    let lists = ["satellites", "stations"].map(|it| format!("{prefix}{it}"));
                    let reason = format!("on the nodes of {} and {}", lists[0], lists[1]);
                    unused.add(&own, &lists, &reason);
                } else if let Some((cause, reason)) = group.obstacle(key, self) {
                    unused.add(&own, &[cause], &reason);
                }
            }
            // The top-level table also says which model the platforms' own tables are of.
            let gives_shape = || self.platforms.values().any(|it| !it.measured.is_empty());
            if key != "measured.costs_file" || !gives_shape() {
                self.find_hidden(key, groups, unused);
            }
        }
    }

    /// Adds the top-level `key` if there are nodes that it is about, and none of them reads it.
    fn find_hidden(&self, key: &str, groups: &[NodeGroup<'_>], unused: &mut Unused) {
        let (mut causes, mut instead, mut reason) = (vec!["shells".to_owned()], Vec::new(), None);
        for group in groups.iter().filter(|it| it.has_nodes_for(key)) {
            let prefix = group.hardware.prefix();
            causes.extend(["base", "satellites", "stations"].map(|it| format!("{prefix}{it}")));
            match group.obstacle(key, self) {
                Some((cause, how)) => {
                    causes.push(cause);
                    reason = Some(how);
                }
                None if group.hides(key) => instead.push(format!("{prefix}{key}")),
                None => return,
            }
        }
        if !instead.is_empty() {
            let keys = iapetus_formats::first_few(&instead);
            reason = Some(format!("where every node is on a platform with its own; set {keys}"));
        }
        causes.extend(instead);
        if let Some(reason) = reason {
            unused.add(&[key], &causes, &reason);
        }
    }
}
