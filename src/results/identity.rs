//! What makes two runs the same run: for hosts that are to share one, and for resuming one.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use iapetus_core::{NodeId, Topology};
use toml::{Table, Value};

use crate::{Error, Scenario};

/// How a [`fingerprint`] begins to describe a file.
pub(super) const A_FILE: &str = "a file with checksum ";

/// Every setting that bears on the run, by dotted key.
pub(crate) type Identity = BTreeMap<String, String>;

/// A file stands for its contents, since each machine keeps it in a place of its own.
pub(crate) fn identify(scenario: &Scenario, topology: &Topology) -> Result<Identity, Error> {
    let mut terms = BTreeMap::new();
    for (key, value) in shared_settings(scenario) {
        terms.insert(key, fingerprint(&value)?);
    }
    // The same settings could still give other swarms, where another processor rounds otherwise. This
    // name sorts after every key, so that a setting that differs is the one that is named.
    terms.insert("{nodes and swarms}".into(), format!("{:08x}", topology_checksum(topology)));
    Ok(terms)
}

/// The part of the `identity` of a run of `scenario` that describes files.
pub(crate) fn files_in(identity: &Identity, scenario: &Scenario) -> Identity {
    let settings = shared_settings(scenario);
    let is_file = |(key, term): &(&String, &String)| {
        !key.starts_with('{') && settings.get(*key).is_none_or(|it| it.to_string() != **term)
    };
    identity.iter().filter(is_file).map(|(key, term)| (key.clone(), term.clone())).collect()
}

/// The settings, without those that are each machine's own business.
fn shared_settings(scenario: &Scenario) -> BTreeMap<String, Value> {
    let mut shared = scenario.clone();
    shared.metrics = Default::default();
    shared.deployment.router = None;
    shared.deployment.wait_s = 0.0;
    shared.measured.device = None;
    shared.measured.threads = None;
    for host in shared.hosts.values_mut() {
        host.address = None;
        host.device = None;
        host.threads = None;
    }
    shared.remove_policy_interpreters();
    shared.settings()
}

/// Checkpoints hold this number, so it is of a fixed selection of data and not of the whole type.
fn topology_checksum(topology: &Topology) -> u32 {
    let satellites: Vec<_> = (topology.satellites().iter())
        .map(|satellite| (&satellite.name, satellite.plane, satellite.slot))
        .collect();
    let stations: Vec<_> = topology.stations().map(|station| topology.name(station)).collect();
    let swarms: Vec<_> = topology.swarms().iter().map(|swarm| [swarm.members()]).collect();
    let seat = |satellite: NodeId| {
        let swarm = topology.swarm_of(satellite);
        (swarm, topology.swarm(swarm).members().iter().position(|&member| member == satellite))
    };
    let seats: Vec<_> = (0..satellites.len() as u32).map(NodeId).map(seat).collect();
    let nodes = (satellites, stations, swarms, topology.planes(), seats);
    crc32fast::hash(&rmp_serde::to_vec(&nodes).expect("plain data always encodes"))
}

/// The identity that an older release `saved`, with the settings that it did not have at their defaults.
///
/// `current` is the identity of the run that is to go on, and `written` is its scenario before the
/// defaults of its policy and plugins were filled in.
pub(crate) fn with_new_defaults(
    saved: &Identity,
    current: &Identity,
    written: &Scenario,
) -> Identity {
    let mut terms = saved.clone();
    // This key is gone, and a run that had it off is the same without it.
    terms.retain(|key, value| !(key == "rules.held_paths" && value == "false"));
    // Reading the saved settings again fills in every new default, even in a host or a list of tables.
    for (key, value) in reread(saved).as_ref().map(shared_settings).unwrap_or_default() {
        if value.is_array() || !terms.contains_key(&key) {
            terms.insert(key, value.to_string());
        }
    }
    // A scenario does not know the defaults of policies and plugins. But a value that its file does
    // not hold must be a default.
    let written = written.settings();
    for (key, value) in current {
        let is_plugins = key.starts_with("policies.") || key.starts_with("plugins.");
        if is_plugins && !written.contains_key(key) {
            terms.entry(key.clone()).or_insert_with(|| value.clone());
        }
    }
    terms
}

/// The scenario that has the settings of `identity`. The description of a file stands in for its path.
fn reread(identity: &Identity) -> Option<Scenario> {
    let mut root = Table::new();
    for (key, text) in identity.iter().filter(|(key, _)| !key.starts_with('{')) {
        let mut parts = key.split('.');
        let (name, mut table) = (parts.next_back()?, &mut root);
        for part in parts {
            table = table.entry(part).or_insert_with(|| Table::new().into()).as_table_mut()?;
        }
        table.insert(name.into(), text.parse().unwrap_or_else(|_| Value::from(text.as_str())));
    }
    root.try_into().ok()
}

/// A setting's value, or what the file that it names holds.
pub(crate) fn fingerprint(value: &Value) -> Result<String, Error> {
    match (describe_path(value)?, value) {
        (Some(description), _) => Ok(description),
        (None, Value::Array(items)) => {
            // A task class or a shell may name files of its own.
            let mut items = items.clone();
            let tables = items.iter_mut().filter_map(Value::as_table_mut);
            for (key, value) in tables.flat_map(Table::iter_mut) {
                if (key == "elements" || key.ends_with("_file") || key.ends_with("_dir"))
                    && let Some(description) = describe_path(value)?
                {
                    *value = description.into();
                }
            }
            Ok(Value::Array(items).to_string())
        }
        (None, _) => Ok(value.to_string()),
    }
}

/// Whether two fingerprints describe the same files. A later release may add keys around those.
pub(super) fn has_same_files(then: &str, now: &str) -> bool {
    let [then, now] = [then, now].map(|text| text.split(A_FILE).skip(1).map(|rest| rest.get(..8)));
    then.eq(now)
}

fn describe_path(value: &Value) -> Result<Option<String>, Error> {
    // Loading a scenario makes every path in it absolute.
    match value.as_str().map(Path::new).filter(|path| path.is_absolute()) {
        Some(path) if path.is_file() => {
            let bytes = fs::read(path).map_err(|error| Error::in_file(path, error))?;
            Ok(Some(format!("{A_FILE}{:08x}", crc32fast::hash(&bytes))))
        }
        Some(_) => Ok(Some("a folder".into())),
        None => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scenario(overrides: &[&str]) -> Scenario {
        let overrides: Vec<_> = overrides.iter().map(|&text| text.to_owned()).collect();
        Scenario::load("paper", &overrides).unwrap()
    }

    fn terms(scenario: &Scenario) -> Identity {
        let settings = shared_settings(scenario).into_iter();
        settings.map(|(key, value)| (key, value.to_string())).collect()
    }

    #[test]
    fn a_setting_that_an_older_release_lacked_counts_as_its_default() {
        let now = scenario(&["seed=4", "workload.classes=[{name='ships'}]"]);
        let mut current = terms(&now);
        current.insert("ground.stations".into(), "a file with checksum 00000001".into());
        let mut saved = current.clone();
        saved.remove("recovery.attempts").unwrap();
        saved.insert("workload.classes".into(), r#"[{ name = "ships" }]"#.into());
        current.insert("policies.greedy.hops".into(), "2".into());
        assert_eq!(with_new_defaults(&saved, &current, &now), current);
    }

    #[test]
    fn a_run_that_was_saved_without_held_paths_is_the_same_run() {
        let now = scenario(&[]);
        for (value, is_same) in [("false", true), ("true", false)] {
            let mut saved = terms(&now);
            saved.insert("rules.held_paths".into(), value.into());
            assert_eq!(with_new_defaults(&saved, &terms(&now), &now) == terms(&now), is_same);
        }
    }

    #[test]
    fn such_a_setting_may_not_be_given_another_value() {
        for change in ["recovery.attempts=5", "workload.images=4", "policies.greedy.hops=1"] {
            let (now, key) = (scenario(&[change]), change.split_once('=').unwrap().0);
            let (mut saved, current) = (terms(&now), terms(&now));
            saved.remove(key).unwrap();
            assert_ne!(with_new_defaults(&saved, &current, &now).get(key), current.get(key));
        }
    }
}
