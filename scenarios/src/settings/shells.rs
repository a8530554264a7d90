//! `[[shells]]`: several constellations side by side.

use std::collections::BTreeMap;

use iapetus_core::{NodeId, Satellite};
use iapetus_formats::{nearest_name, suggest, tidy_name};
use serde::{Deserialize, Serialize};
use toml::Table;

use super::entry_names::naming_entries;
use super::layers::Layer;
use super::merge::merge;
use super::{ConstellationSettings, PlatformSettings, Scenario};
use crate::error::ScenarioError;

const MAX_SHELLS: usize = 100;
const OWN_KEYS: [&str; 4] = ["name", "platform", "images", "relays"];

/// One of the `[[shells]]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(expecting = "a table with a name")]
#[non_exhaustive]
pub struct ShellSettings {
    /// What results call it. A Walker pattern's satellite is called `NAME-P03S07`, and one from a file
    /// keeps its name.
    pub name: String,
    /// The platform of its satellites: one of `[platforms]`, or a built-in one.
    pub platform: Option<String>,
    /// Whether its satellites release tasks. Each then has a terminal to the other shells that relay.
    #[serde(default = "yes")]
    pub images: bool,
    /// Whether its satellites are linked in a grid, and take other shells' terminals.
    #[serde(default = "yes")]
    pub relays: bool,
    /// Any key of `[constellation]`, with the same default. That table itself must then stay unset.
    #[serde(flatten)]
    pub(crate) orbits: Table,
}

fn yes() -> bool {
    true
}

impl Scenario {
    /// The settings of the shell that `satellite` is in, if it is in one.
    pub(crate) fn shell_of(&self, satellite: &Satellite) -> Option<&ShellSettings> {
        self.shells.iter().find(|shell| Some(&shell.name) == satellite.shell.as_ref())
    }

    /// Those of `satellites` that may release tasks.
    pub(crate) fn imagers(&self, satellites: &[Satellite]) -> Vec<NodeId> {
        let images =
            |node: &NodeId| self.shell_of(&satellites[node.index()]).is_none_or(|it| it.images);
        (0..satellites.len() as u32).map(NodeId).filter(images).collect()
    }

    /// The numbers of those that take other shells' terminals.
    pub(crate) fn relays(&self, satellites: &[Satellite]) -> Vec<usize> {
        let relays =
            |&number: &usize| self.shell_of(&satellites[number]).is_some_and(|it| it.relays);
        (0..satellites.len()).filter(|_| self.links.enabled).filter(relays).collect()
    }

    pub(super) fn is_on_a_shell(&self, platform: &str) -> bool {
        self.shells.iter().any(|shell| shell.platform.as_deref() == Some(platform))
    }

    /// The `[platforms]` tables that list nodes, and the platforms that a shell names.
    pub(super) fn all_platforms(&self) -> BTreeMap<String, PlatformSettings> {
        let mut platforms = self.platforms.clone();
        platforms.retain(|_, it| !(it.satellites.is_empty() && it.stations.is_empty()));
        for name in self.shells.iter().filter_map(|shell| shell.platform.as_ref()) {
            platforms.insert(name.clone(), self.platforms.get(name).cloned().unwrap_or_default());
        }
        platforms
    }

    /// What `action` makes of this scenario with only shell number `index`, as its `[constellation]`.
    /// An error about that table is turned into one about the shell.
    pub(crate) fn with_one_shell<T>(
        &self,
        index: usize,
        action: impl FnOnce(&Self) -> Result<T, ScenarioError>,
    ) -> Result<T, ScenarioError> {
        let prefix = format!("shells.{index}.");
        let layer = Layer::unnamed(self.shells[index].orbits.clone());
        let defaults = ConstellationSettings::default();
        let merged = merge(&defaults, &prefix, &[layer], &mut self.provenance.clone());
        let constellation = merged.map_err(|error| {
            let table = Table::try_from(self).unwrap_or_default();
            naming_entries(suggesting_own_keys(error, &prefix), &table)
        })?;
        action(&Self { constellation, shells: Vec::new(), ..self.clone() }).map_err(|error| {
            match error {
                ScenarioError::Value { key, problem, .. } if key.starts_with("constellation.") => {
                    let in_shell = |text: &str| text.replace("constellation.", &prefix);
                    self.invalid(&in_shell(&key), in_shell(&problem))
                }
                other => other,
            }
        })
    }

    pub(super) fn check_shells(&self) -> Result<(), ScenarioError> {
        if self.shells.is_empty() {
            return Ok(());
        } else if self.shells.len() > MAX_SHELLS {
            return Err(self.invalid("shells", format!("the limit is {MAX_SHELLS}")));
        }
        let defaults = Self::default().settings();
        let is_changed = |(key, value): &(String, _)| {
            key.starts_with("constellation.") && defaults.get(key) != Some(value)
        };
        if let Some((key, _)) = self.settings().into_iter().find(is_changed) {
            let problem = "has no effect beside [[shells]]; give this key in one of the shells";
            return Err(self.invalid(&key, problem));
        }
        for (index, shell) in self.shells.iter().enumerate() {
            self.with_one_shell(index, Self::check_constellation)?;
            let refuse =
                |key, problem: &str| Err(self.invalid(&format!("shells.{index}.{key}"), problem));
            let built_in = Self::PLATFORMS.map(|(name, _)| name);
            let platforms = || self.platforms.keys().map(String::as_str).chain(built_in);
            if tidy_name(&shell.name).as_ref() != Ok(&shell.name) {
                return refuse("name", "must be plain text, without spare spaces");
            } else if self.shells[..index].iter().any(|earlier| earlier.name == shell.name) {
                return refuse("name", "an earlier shell has this name");
            } else if !shell.images && !shell.relays {
                return refuse("relays", "a shell must image, relay or both");
            } else if let Some(name) = &shell.platform
                && platforms().all(|known| known != name)
            {
                let hint = suggest(name, platforms());
                return refuse(
                    "platform",
                    &format!("is neither built in nor in [platforms]{hint}"),
                );
            }
        }
        if !self.shells.iter().any(|shell| shell.images) {
            return Err(self.invalid("shells.0.images", "at least one shell must image"));
        }
        Ok(())
    }
}

/// `[constellation]` does not know the keys that only a shell has, so it cannot suggest them.
fn suggesting_own_keys(mut error: ScenarioError, prefix: &str) -> ScenarioError {
    if let ScenarioError::UnknownKey { key, suggestion, .. } = &mut error {
        let written = key.trim_start_matches(prefix);
        let near = nearest_name(written, OWN_KEYS);
        *suggestion = near.map(|own| format!("{prefix}{own}")).or(suggestion.take());
    }
    error
}
