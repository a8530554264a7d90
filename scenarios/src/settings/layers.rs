//! The layers that settings come in.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use iapetus_core::WeightProfile;
use iapetus_formats::{Document, first_with_unit, nearest_name};
use toml::{Table, Value};

use super::dotted::{find, insert, remove};
use super::paths::{make_absolute, names_a_file};
use super::provenance::{Author, Provenance};
use super::saved::{CHECKSUM_KEY, Saved};
use super::{FORMAT, Scenario};
use crate::error::ScenarioError;

const ENVIRONMENT_PREFIX: &str = "IAPETUS_";

/// Room for every scripted fault that is allowed. Parsed and merged, TOML takes a hundred times its size.
const MAX_FILE_MIB: u64 = 2;

/// Tables are walked recursively, so an override may not nest them without bound.
const MAX_KEY_PARTS: usize = 16;

/// Settings from one place.
#[derive(Clone)]
pub(super) struct Layer {
    /// What errors call that place. `None` for a part of a scenario, whose provenance already knows
    /// it.
    pub(super) origin: Option<String>,
    pub(super) author: Author,
    pub(super) table: Table,
    /// The lists that `table` holds whole although the layer set only some keys, with those keys.
    pub(super) changed_entries: BTreeMap<&'static str, Vec<String>>,
}

impl Layer {
    /// A layer whose relative paths start at `folder`.
    fn new(origin: String, mut table: Table, folder: &Path) -> Result<Self, ScenarioError> {
        table.iter_mut().for_each(|(_, value)| quote_datetimes(value));
        make_absolute(&mut table, folder)?;
        let mut layer =
            Self { origin: Some(origin), author: Author::Command, ..Self::unnamed(table) };
        // Before any other check, since a newer format is sure to have keys unknown here.
        if layer.table.get("format").and_then(Value::as_integer) > Some(FORMAT.into()) {
            let problem = format!("this release reads format {FORMAT}; upgrade Iapetus");
            return Err(layer.error_about("format", problem));
        }
        layer.expand_profile()?;
        Ok(layer)
    }

    /// `objective.profile` stands for the three weights, so it layers just as they would.
    fn expand_profile(&mut self) -> Result<(), ScenarioError> {
        const WEIGHTS: [&str; 3] = ["latency", "energy", "quality"];
        let Some(name) = find(&self.table, "objective.profile") else { return Ok(()) };
        let error_about = |problem: &str| self.error_about("objective.profile", problem.into());
        let profile: WeightProfile = (name.clone().try_into())
            .map_err(|_| error_about("must be one of: balanced, latency, energy, accuracy"))?;
        if WEIGHTS.iter().any(|weight| find(&self.table, &format!("objective.{weight}")).is_some())
        {
            return Err(error_about("sets all three weights, so none may stand beside it"));
        }
        if let Some(Value::Table(objective)) = self.table.get_mut("objective") {
            objective.remove("profile");
            objective.extend(
                WEIGHTS.map(String::from).into_iter().zip(profile.weights().map(Value::from)),
            );
        }
        Ok(())
    }

    /// A part of a scenario whose origins are known already.
    pub(super) fn unnamed(table: Table) -> Self {
        Self { origin: None, author: Author::BuiltIn, table, changed_entries: BTreeMap::new() }
    }

    pub(super) fn preset(name: &str) -> Result<Self, ScenarioError> {
        let names = || Scenario::PRESETS.iter().map(|(name, _)| *name);
        let table =
            Scenario::preset_changes(name).ok_or_else(|| ScenarioError::UnknownScenario {
                name: name.into(),
                presets: names().collect::<Vec<_>>().join(", "),
                suggestion: nearest_name(name, names()).map(String::from),
            })?;
        Ok(Self { origin: Some(format!("the preset {name}")), ..Self::unnamed(table) })
    }

    /// The preset that the file names as its `base`, if any, and then the file.
    pub(super) fn file(path: &Path, notices: &mut Vec<String>) -> Result<Vec<Self>, ScenarioError> {
        let document = Document::read(path, MAX_FILE_MIB, notices)?;
        let text = &document.text;
        let mut table = text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = before.matches('\n').count();
            let written = text.lines().nth(line).unwrap_or("");
            let shown: String = written.chars().take(80).collect();
            let problem = match first_with_unit(written) {
                Some((name, number)) => format!(
                    "not valid TOML: a number has no unit, in `{}`; write {name} = {number}",
                    shown.trim()
                ),
                None => format!("not valid TOML: {}, in `{}`", error.message(), shown.trim()),
            };
            document.at(line + 1, problem)
        })?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let author = Saved::take_from(&mut table).map_or(Author::File, Author::Run);
        let mut file = Self { author, ..Self::new(path.display().to_string(), table, folder)? };
        let Some(base) = file.table.get("base") else { return Ok(vec![file]) };
        let base = Self::preset(base.as_str().unwrap_or_default()).map_err(|_| {
            let names: Vec<_> = Scenario::PRESETS.iter().map(|(name, _)| *name).collect();
            file.error_about("base", format!("must be a preset: {}", names.join(", ")))
        })?;
        file.table.remove("base");
        Ok(vec![base, file])
    }

    /// A layer for each of the `variables` that has the prefix, in order of name.
    pub(super) fn environment(
        variables: impl Iterator<Item = (OsString, OsString)>,
    ) -> Result<Vec<Self>, ScenarioError> {
        let mut variables: Vec<_> = variables.collect();
        variables.sort();
        let ours = variables.iter().filter_map(|(name, value)| {
            let name = name.to_str()?;
            let mut key = name.strip_prefix(ENVIRONMENT_PREFIX)?.to_lowercase().replace("__", ".");
            // Plugins' names have hyphens, which a shell does not allow in a variable's name.
            if let [table @ ("policies" | "plugins"), plugin, rest] =
                key.splitn(3, '.').collect::<Vec<_>>()[..]
            {
                key = format!("{table}.{}.{rest}", plugin.replace('_', "-"));
            }
            let text = format!("{key}={}", value.to_string_lossy());
            Some(Self::assignment(format!("the environment variable {name}"), &text))
        });
        ours.collect()
    }

    pub(super) fn overrides(
        origin: &str,
        overrides: &[impl AsRef<str>],
    ) -> Result<Vec<Self>, ScenarioError> {
        overrides.iter().map(|text| Self::assignment(origin.into(), text.as_ref())).collect()
    }

    fn assignment(origin: String, text: &str) -> Result<Self, ScenarioError> {
        let (key, value) = text.split_once('=').unwrap_or_default();
        let parts: Vec<_> = key.split('.').map(str::trim).collect();
        if parts.contains(&"") || parts.len() > MAX_KEY_PARTS {
            return Err(ScenarioError::Override { text: text.into(), origin });
        }
        let key = parts.join(".");
        // A file may be called `2025` or `true`, and its name is still a string.
        let value = match parse_value(value.trim()) {
            parsed if parsed.is_str() || !names_a_file(&key) => parsed,
            _ => value.trim().into(),
        };
        // `a.b.c=1` becomes the table `{ a = { b = { c = 1 } } }`.
        let mut table = Table::new();
        insert(&mut table, &key, value);
        let layer = Self::new(origin, table, Path::new(""))?;
        match parts[..] {
            ["base"] => {
                let problem =
                    "works only in a file; elsewhere a preset is the command's first argument";
                Err(layer.error_about("base", problem.into()))
            }
            [CHECKSUM_KEY, ..] => {
                Err(layer.error_about(CHECKSUM_KEY, "is no setting; a run writes it".into()))
            }
            _ => Ok(layer),
        }
    }

    pub(super) fn error_about(&self, key: &str, problem: String) -> ScenarioError {
        let mut provenance = Provenance::default();
        self.record_in(&mut provenance);
        provenance.error_about(&self.table, "", key, problem)
    }

    pub(super) fn record_in(&self, provenance: &mut Provenance) {
        let Some(origin) = &self.origin else { return };
        let mut table = self.table.clone();
        self.changed_entries.keys().for_each(|list| remove(&mut table, list));
        provenance.record(origin, self.author, &table);
        for key in self.changed_entries.values().flatten() {
            provenance.record_in_entry(origin, self.author, key);
        }
    }
}

/// `text` as TOML, or as a number that TOML is too strict for (`.5`, `07`), or else as a bare string.
fn parse_value(text: &str) -> Value {
    (text.parse::<Value>().ok())
        .or_else(|| text.parse().ok().map(Value::Integer))
        .or_else(|| text.parse().ok().map(Value::Float))
        .unwrap_or_else(|| text.into())
}

/// Turns TOML datetimes into strings, because figment has no type for them.
fn quote_datetimes(value: &mut Value) {
    match value {
        Value::Datetime(datetime) => *value = datetime.to_string().into(),
        Value::Array(items) => items.iter_mut().for_each(quote_datetimes),
        Value::Table(table) => table.iter_mut().for_each(|(_, value)| quote_datetimes(value)),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn environment(variables: &[(&str, &str)]) -> Vec<Layer> {
        Layer::environment(variables.iter().map(|(name, value)| (name.into(), value.into())))
            .unwrap()
    }

    #[test]
    fn the_environment_is_over_the_preset_and_under_overrides() {
        let mut layers = vec![Layer::preset("oneweb").unwrap()];
        layers.extend(environment(&[
            ("IAPETUS_CONSTELLATION__PER_PLANE", "30"),
            ("IAPETUS_SEED", "4"),
            ("IAPETUS_POLICIES__IAPETUS_SEARCH__BEAM_WIDTH", "3"),
            ("SEED", "5"),
        ]));
        layers.extend(Layer::overrides("--set", &["seed=6"]).unwrap());
        let scenario = Scenario::default().with_layers(&layers).unwrap();
        let constellation = &scenario.constellation;
        assert_eq!((constellation.planes, constellation.per_plane, scenario.seed), (14, 30, 6));
        assert_eq!(scenario.policies["iapetus-search"]["beam_width"], Value::Integer(3));
    }

    #[test]
    fn a_variable_reaches_an_entry_whose_name_it_cannot_spell() {
        let shells = "shells=[{name='Sky-Sat'},{name='relay'}]";
        let mut layers = Layer::overrides("--set", &[shells]).unwrap();
        layers.extend(environment(&[("IAPETUS_SHELLS__SKY_SAT__PLANES", "3")]));
        let scenario = Scenario::default().with_layers(&layers).unwrap();
        assert_eq!(scenario.shells[0].orbits["planes"], Value::Integer(3));
        assert!(scenario.shells[1].orbits.is_empty());
    }

    #[test]
    fn an_interpreter_is_anchored_only_if_it_is_a_path() {
        let python = |value: &str| {
            let scenario = Scenario::default().with(&[format!("policies.mine.python={value}")]);
            scenario.unwrap().policies["mine"]["python"].as_str().unwrap().to_owned()
        };
        assert_eq!(python("python3"), "python3");
        assert!(Path::new(&python("env/bin/python")).is_absolute());
    }

    #[test]
    fn a_misspelt_variable_is_named() {
        let error =
            Scenario::default().with_layers(&environment(&[("IAPETUS_WORKLOAD_RATE", "2")]));
        assert_eq!(
            error.unwrap_err().to_string(),
            "unknown key `workload_rate` (from the environment variable IAPETUS_WORKLOAD_RATE); \
             did you mean `workload.rate`?"
        );
    }
}
