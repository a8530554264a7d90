//! Loading a scenario from its layers, and a policy's or plugin's settings from the scenario.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::Table;

use super::Scenario;
use super::entry_changes::with_whole_lists;
use super::layers::Layer;
use super::merge::merge;
use super::provenance::{Author, Provenance};
use crate::error::ScenarioError;

impl Scenario {
    /// The preset or TOML file `source`, under the `IAPETUS_` environment and then `overrides`,
    /// each `KEY=VALUE`. A preset's name wins over a file of that name.
    pub fn load(source: &str, overrides: &[String]) -> Result<Self, ScenarioError> {
        Self::load_corrected(source, &[], overrides)
    }

    /// The same, with `corrections` that count as a part of `source`, such as where its files have moved.
    #[doc(hidden)]
    pub fn load_corrected(
        source: &str,
        corrections: &[String],
        overrides: &[String],
    ) -> Result<Self, ScenarioError> {
        let mut provenance = Provenance::default();
        let mut layers = match Layer::preset(source) {
            Ok(preset) => vec![preset],
            // A plain word that names no file is more likely a misspelt preset.
            Err(unknown) if !source.contains(['.', '/', '\\']) && !Path::new(source).exists() => {
                return Err(unknown);
            }
            Err(_) => {
                provenance.file = Some(source.into());
                Layer::file(Path::new(source), &mut provenance.notices)?
            }
        };
        layers.extend(
            Layer::overrides(source, corrections)?.into_iter().map(|it| Layer::unnamed(it.table)),
        );
        layers.extend(Layer::environment(std::env::vars_os())?);
        layers.extend(Layer::overrides("--set", overrides)?);
        Self { provenance, ..Self::default() }.with_layers(&layers)
    }

    /// This scenario as that of a run which goes on from a checkpoint.
    #[doc(hidden)]
    #[must_use]
    pub fn resumed(mut self) -> Self {
        self.provenance.resumes = true;
        self.provenance.listed_deadline = Default::default();
        self
    }

    /// The built-in scenario `name`, whatever the environment says.
    pub fn preset(name: &str) -> Result<Self, ScenarioError> {
        Self::default().with_layers(&[Layer::preset(name)?])
    }

    /// This scenario under `overrides`, each `KEY=VALUE`, whatever the environment says.
    pub fn with(&self, overrides: &[impl AsRef<str>]) -> Result<Self, ScenarioError> {
        let mut base = self.clone();
        base.provenance.begin_command();
        base.with_from("--set", overrides)
    }

    /// The same for the overrides of a built-in study, which change exactly their keys, like a preset.
    #[doc(hidden)]
    pub fn with_built_in(
        &self,
        origin: &str,
        overrides: &[impl AsRef<str>],
    ) -> Result<Self, ScenarioError> {
        let mut layers = Layer::overrides(origin, overrides)?;
        layers.iter_mut().for_each(|layer| layer.author = Author::BuiltIn);
        self.with_layers(&layers)
    }

    /// The same for more overrides of the command that loaded it, which an error should trace to `origin`.
    #[doc(hidden)]
    pub fn with_from(
        &self,
        origin: &str,
        overrides: &[impl AsRef<str>],
    ) -> Result<Self, ScenarioError> {
        self.with_layers(&Layer::overrides(origin, overrides)?)
    }

    /// This scenario with `layers` merged over it, weakest first, and checked.
    pub(super) fn with_layers(&self, layers: &[Layer]) -> Result<Self, ScenarioError> {
        let mut provenance = self.provenance.clone();
        let layers = with_whole_lists(&Table::try_from(self).unwrap_or_default(), layers)?;
        let mut scenario = merge(self, "", &layers, &mut provenance)?;
        provenance.listed_deadline = Default::default();
        scenario.provenance = provenance;
        // An empty path is how a stronger layer takes a file away again.
        let of_platforms = scenario.platforms.values_mut().flat_map(|it| it.files_mut());
        let top_level = [
            &mut scenario.constellation.elements,
            &mut scenario.contacts.file,
            &mut scenario.sunlight.file,
            &mut scenario.power.solar_file,
            &mut scenario.workload.arrivals_file,
            &mut scenario.workload.targets_file,
            &mut scenario.workload.clouds_file,
            &mut scenario.model.stages_file,
            &mut scenario.ground.stations,
            &mut scenario.measured.costs_file,
            &mut scenario.measured.eclipse_costs_file,
            &mut scenario.measured.ground_costs_file,
            &mut scenario.measured.model_dir,
            &mut scenario.measured.onnx_file,
            &mut scenario.measured.data_dir,
            &mut scenario.measured.records_file,
            &mut scenario.predictor.file,
        ];
        for path in top_level.into_iter().chain(of_platforms) {
            path.take_if(|path| path.as_os_str().is_empty());
        }
        scenario.measured.records.take_if(|name| name.is_empty());
        scenario.drop_replaced();
        let mut scenario = scenario.follow_partners();
        scenario.keep_saved_early_ends();
        scenario.find_exported_files();
        scenario.check()?;
        Ok(scenario)
    }

    /// The defaults of `T` under the table `policies.NAME`.
    #[doc(hidden)]
    pub fn policy_settings<T>(&self, name: &str) -> Result<T, ScenarioError>
    where
        T: DeserializeOwned + Serialize + Default,
    {
        self.settings_in(&self.policies, "policies", name)
    }

    /// The defaults of `T` under the table `plugins.NAME`.
    #[doc(hidden)]
    pub fn plugin_settings<T>(&self, name: &str) -> Result<T, ScenarioError>
    where
        T: DeserializeOwned + Serialize + Default,
    {
        self.settings_in(&self.plugins, "plugins", name)
    }

    fn settings_in<T: DeserializeOwned + Serialize + Default>(
        &self,
        tables: &BTreeMap<String, Table>,
        key: &str,
        name: &str,
    ) -> Result<T, ScenarioError> {
        let Some(table) = tables.get(name) else { return Ok(T::default()) };
        let prefix = format!("{key}.{name}.");
        let layer = Layer::unnamed(table.clone());
        merge(&T::default(), &prefix, &[layer], &mut self.provenance.clone())
    }
}
