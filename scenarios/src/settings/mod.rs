//! The settings of a run.

pub(crate) mod deployment;
pub(crate) mod disturbance;
pub(crate) mod imports;
mod layers;
mod limits;
pub(crate) mod measured;
mod merge;
mod provenance;
pub(crate) mod sections;
pub(crate) mod workload;

use std::collections::BTreeMap;
use std::path::Path;

use iapetus_core::random::stream;
use iapetus_core::{CostModel, Lyapunov, Objective, Power, Span, SystemModel, Time};
use rand::Rng;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::Table;

use self::deployment::{DeploymentSettings, HostSettings, MetricsSettings};
use self::disturbance::{FaultSettings, RecoverySettings};
use self::imports::{ContactSettings, SunlightSettings};
use self::layers::Layer;
use self::measured::MeasuredSettings;
use self::merge::merge;
use self::provenance::Provenance;
use self::sections::{
    ComputeSettings, ConstellationSettings, GroundSettings, LinkSettings, ModelSettings,
    PredictorSettings, RuntimeSettings, SourceSettings, TimeSettings, WorkloadSettings,
};
use crate::ScenarioError;

/// The newest version of the scenario format that this release reads.
const FORMAT: u32 = 1;

/// Everything that decides a run. The default is the `paper` preset.
///
/// Settings go by the keys of a scenario file: [`Self::with`] changes them, and [`Self::to_toml`] shows them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Scenario {
    /// The version of the file format.
    #[doc(hidden)]
    pub format: u32,
    /// The seed of every random stream.
    pub seed: u64,
    /// The name of the scheduling policy.
    pub policy: String,
    /// When the run starts, and for how long.
    #[doc(hidden)]
    pub time: TimeSettings,
    /// The tasks.
    #[doc(hidden)]
    pub workload: WorkloadSettings,
    /// The Vision Transformer.
    #[doc(hidden)]
    pub model: ModelSettings,
    /// The cost table.
    #[doc(hidden)]
    pub compute: ComputeSettings,
    /// Measurements that replace the cost table and the modelled quality.
    #[doc(hidden)]
    pub measured: MeasuredSettings,
    /// The satellites.
    #[doc(hidden)]
    pub constellation: ConstellationSettings,
    /// The links between them.
    #[doc(hidden)]
    pub links: LinkSettings,
    /// The stations and downlinks.
    #[doc(hidden)]
    pub ground: GroundSettings,
    /// Imported contacts, which replace the constellation and the stations.
    #[doc(hidden)]
    pub contacts: ContactSettings,
    /// Imported sunlight.
    #[doc(hidden)]
    pub sunlight: SunlightSettings,
    /// Powers and batteries.
    #[doc(hidden)]
    pub power: Power,
    /// The weights of the cost.
    #[doc(hidden)]
    pub objective: Objective,
    /// The constants of the Lyapunov score.
    #[doc(hidden)]
    pub lyapunov: Lyapunov,
    /// The quality predictor.
    #[doc(hidden)]
    pub predictor: PredictorSettings,
    /// The commit protocol.
    #[doc(hidden)]
    pub runtime: RuntimeSettings,
    /// What goes wrong.
    #[doc(hidden)]
    pub faults: FaultSettings,
    /// What is done about it.
    #[doc(hidden)]
    pub recovery: RecoverySettings,
    /// Which satellites release tasks.
    #[doc(hidden)]
    pub sources: SourceSettings,
    /// Where metrics are served.
    #[doc(hidden)]
    pub metrics: MetricsSettings,
    /// How the hosts of a deployment meet.
    #[doc(hidden)]
    pub deployment: DeploymentSettings,
    /// Those hosts, by name.
    #[doc(hidden)]
    pub hosts: BTreeMap<String, HostSettings>,
    /// Settings by policy name, which [`Self::policy_settings`] reads.
    #[doc(hidden)]
    pub policies: BTreeMap<String, Table>,
    /// Settings by the name of a backend or compression method, which [`Self::plugin_settings`] reads.
    #[doc(hidden)]
    pub plugins: BTreeMap<String, Table>,
    #[serde(skip)]
    provenance: Provenance,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            format: FORMAT,
            seed: 1,
            policy: "iapetus-search".into(),
            time: TimeSettings::default(),
            workload: WorkloadSettings::default(),
            model: ModelSettings::default(),
            compute: ComputeSettings::default(),
            measured: MeasuredSettings::default(),
            constellation: ConstellationSettings::default(),
            links: LinkSettings::default(),
            ground: GroundSettings::default(),
            contacts: ContactSettings::default(),
            sunlight: SunlightSettings::default(),
            power: Power::default(),
            objective: Objective::default(),
            lyapunov: Lyapunov::default(),
            predictor: PredictorSettings::default(),
            runtime: RuntimeSettings::default(),
            faults: FaultSettings::default(),
            recovery: RecoverySettings::default(),
            sources: SourceSettings::default(),
            metrics: MetricsSettings::default(),
            deployment: DeploymentSettings::default(),
            hosts: BTreeMap::new(),
            policies: BTreeMap::new(),
            plugins: BTreeMap::new(),
            provenance: Provenance::default(),
        }
    }
}

impl Scenario {
    /// The name and description of each built-in scenario.
    pub const PRESETS: &[(&str, &str)] = &[
        ("paper", "The paper's default: 24 × 22 Starlink-like satellites on 16 October 2025"),
        ("paper-june", "The same constellation on 21 June 2025, at the solstice"),
        ("oneweb", "14 × 36 OneWeb-like satellites in a polar star at 1,200 km"),
    ];

    /// What the preset `name` changes in the defaults.
    fn preset_changes(name: &str) -> Option<Table> {
        match name {
            "paper" => Some(Table::new()),
            "paper-june" => Some(toml::toml! {
                time.start = "2025-06-21T10:00:00Z"
            }),
            "oneweb" => Some(toml::toml! {
                [constellation]
                pattern = "star"
                planes = 14
                per_plane = 36
                altitude_km = 1200.0
                inclination_deg = 87.9
            }),
            _ => None,
        }
    }

    /// The preset or TOML file `source`, under the `IAPETUS_` environment and then `overrides`,
    /// each `KEY=VALUE`. A preset's name wins over a file of that name.
    pub fn load(source: &str, overrides: &[String]) -> Result<Self, ScenarioError> {
        let mut provenance = Provenance::default();
        let mut layers = match Layer::preset(source) {
            Ok(preset) => vec![preset],
            Err(unknown) if !source.contains(['.', '/', '\\']) && !Path::new(source).exists() => {
                return Err(unknown);
            }
            Err(_) => Layer::file(provenance.file.insert(source.into()), &mut provenance.notices)?,
        };
        layers.extend(Layer::environment(std::env::vars_os())?);
        layers.extend(Layer::overrides("--set", overrides)?);
        Self { provenance, ..Self::default() }.under(&layers)
    }

    /// The built-in scenario `name`, whatever the environment says.
    pub fn preset(name: &str) -> Result<Self, ScenarioError> {
        Self::default().under(&[Layer::preset(name)?])
    }

    /// This scenario under `overrides`, each `KEY=VALUE`, whatever the environment says.
    pub fn with(&self, overrides: &[impl AsRef<str>]) -> Result<Self, ScenarioError> {
        self.with_from("--set", overrides)
    }

    /// The same, for overrides that an error should trace to `origin`.
    #[doc(hidden)]
    pub fn with_from(
        &self,
        origin: &str,
        overrides: &[impl AsRef<str>],
    ) -> Result<Self, ScenarioError> {
        self.under(&Layer::overrides(origin, overrides)?)
    }

    fn under(&self, layers: &[Layer]) -> Result<Self, ScenarioError> {
        let mut provenance = self.provenance.clone();
        let mut scenario = merge(self, "", layers, &mut provenance)?;
        scenario.provenance = provenance;
        // An empty path is how a stronger layer takes a file away again.
        for path in [
            &mut scenario.constellation.elements,
            &mut scenario.contacts.file,
            &mut scenario.sunlight.file,
            &mut scenario.workload.arrivals_file,
            &mut scenario.ground.stations,
            &mut scenario.measured.costs_file,
            &mut scenario.measured.eclipse_costs_file,
            &mut scenario.measured.ground_costs_file,
            &mut scenario.measured.model_dir,
            &mut scenario.measured.data_dir,
            &mut scenario.predictor.file,
        ] {
            path.take_if(|path| path.as_os_str().is_empty());
        }
        scenario.find_exported_files();
        scenario.check()?;
        Ok(scenario)
    }

    /// Every setting as TOML. Loading that gives this scenario again.
    ///
    /// # Panics
    /// If code has set a path that is not Unicode, which loading never does.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("settings with Unicode paths are TOML")
    }

    /// Every setting that is not a table, by dotted key.
    #[doc(hidden)]
    pub fn settings(&self) -> BTreeMap<String, toml::Value> {
        let table = Table::try_from(self).unwrap_or_default();
        let values = provenance::entries(&table).into_iter().filter(|(_, value)| !value.is_table());
        values.map(|(key, value)| (key, value.clone())).collect()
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
        let (prefix, layer) = (format!("{key}.{name}."), Layer::unnamed(table.clone()));
        merge(&T::default(), &prefix, &[layer], &mut self.provenance.clone())
    }

    /// How long tasks are released.
    pub fn horizon(&self) -> Span {
        Span::from_secs(self.time.horizon_s)
    }

    /// Whether tasks are released for ever, which `time.horizon_s = inf` asks for.
    pub fn is_endless(&self) -> bool {
        self.time.horizon_s == f64::INFINITY
    }

    /// The horizon plus the longest deadline, after which no task can use anything.
    pub fn end(&self) -> Time {
        Time::ZERO + self.horizon() + self.longest_deadline()
    }

    /// How many tasks the run releases; for random arrivals, the mean. A trace is read to count it.
    pub fn task_count(&self) -> u64 {
        crate::workload::task_count(self)
    }

    /// The rate of the link between two satellites, the lower number first.
    pub(crate) fn link_rate_bps(&self, a: usize, b: usize) -> f64 {
        stream(self.seed, "link-rate", (a as u64) << 32 | b as u64)
            .random_range(self.links.min_rate_bps..=self.links.max_rate_bps)
            .round()
    }

    /// The constants that price a plan.
    #[doc(hidden)]
    pub fn system_model(&self) -> SystemModel {
        self.system_model_with(self.cost_model(&self.batch()))
    }

    /// Those constants, around other `costs`.
    #[doc(hidden)]
    pub fn system_model_with(&self, costs: CostModel) -> SystemModel {
        let mut model = SystemModel::new(costs);
        model.power = self.power.clone();
        model.objective = self.objective.clone();
        model.lyapunov = self.lyapunov.clone();
        model
    }

    /// The file that it was loaded from.
    #[doc(hidden)]
    pub fn file(&self) -> Option<&Path> {
        self.provenance.file.as_deref()
    }

    /// What reading the scenario file had to say.
    pub(crate) fn notices(&self) -> &[String] {
        &self.provenance.notices
    }

    /// An error that blames the setting `key`, with its value and where that came from.
    pub fn invalid(&self, key: &str, problem: impl ToString) -> ScenarioError {
        self.provenance.blame(&Table::try_from(self).unwrap_or_default(), "", key, problem)
    }
}
