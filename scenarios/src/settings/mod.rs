//! The settings of a run.

mod coding;
mod deployment;
mod disturbance;
mod dotted;
mod entry_changes;
mod entry_names;
mod groups;
mod hardware;
mod imports;
mod layers;
mod listed_deadline;
mod load;
mod measured;
mod merge;
mod missions;
mod networks;
mod objective;
mod partners;
mod paths;
mod platforms;
mod power;
mod presets;
mod provenance;
mod rules;
mod saved;
mod sections;
mod shells;
mod stages;
mod task_models;
mod unused;
mod unused_hardware;
mod unused_keys;
mod validation;
mod workload;

use std::collections::BTreeMap;
use std::path::Path;

use iapetus_core::random::stream;
use iapetus_core::{CostModel, Lyapunov, Span, SystemModel, Time};
use rand::Rng;
use serde::{Deserialize, Serialize};
use toml::Table;

pub use self::coding::CodecKind;
pub use self::deployment::{DeploymentSettings, HostSettings, MetricsSettings};
pub use self::disturbance::{FaultEvent, FaultKind, FaultSettings, RecoverySettings};
pub use self::hardware::{CostFile, Hardware};
pub use self::imports::{ContactSettings, SunlightSettings};
pub use self::measured::{MeasuredQuality, MeasuredSettings};
pub use self::missions::{Control, Delivery, LinkBudget};
use self::objective::ObjectiveSettings;
pub use self::platforms::{PlatformSettings, StorageSettings, ThermalSettings};
pub(crate) use self::power::Panels;
pub use self::power::{PlatformPower, PowerSettings};
use self::provenance::Provenance;
use self::rules::RuleSettings;
use self::sections::section;
pub use self::sections::{
    Backbone, ComputeSettings, ConstellationSettings, Dataset, GroundSettings, LinkSettings,
    ModelSettings, Pattern, PredictorSettings, Region, RuntimeSettings, ShellFilter,
    SourceSettings, SubsetFilter, TimeSettings, WorkloadSettings,
};
pub use self::shells::ShellSettings;
pub use self::stages::StageSource;
pub use self::task_models::{Batch, TaskModel};
pub use self::unused::Unused;
pub(crate) use self::unused_hardware::NodeGroup;
pub use self::workload::{ArrivalProcess, TaskClass};
use crate::error::ScenarioError;

/// The newest version of the scenario format that this release reads.
const FORMAT: u32 = 1;

section! {
    /// Everything that decides a run. The default is the `paper` preset.
    ///
    /// Settings go by the keys of a scenario file: [`Self::with`] changes them, and [`Self::to_toml`] shows them.
    Scenario {
        /// The version of the file format. A newer one is refused.
        format: u32 = FORMAT,
        /// The seed of every random stream. It decides link rates, sources, arrivals, classes, content
        /// and faults.
        pub seed: u64 = 1,
        /// The name of the scheduling policy. See `docs/reference/policies.md`.
        pub policy: String = "iapetus-search".into(),
        /// When the run starts, and for how long it goes on.
        #[doc(hidden)]
        pub time: TimeSettings = TimeSettings::default(),
        /// The tasks: when they are released, how large they are, and what they must achieve.
        #[doc(hidden)]
        pub workload: WorkloadSettings = WorkloadSettings::default(),
        /// What each task computes: a Vision Transformer (ViT), the stages of another model, or
        /// nothing.
        #[doc(hidden)]
        pub model: ModelSettings = ModelSettings::default(),
        /// How long a ViT takes. The three times are those of ViT-L/16 on 32 images, with every token
        /// kept. Other backbones scale them by their multiply-accumulates, and other tasks by their
        /// images.
        #[doc(hidden)]
        pub compute: ComputeSettings = ComputeSettings::default(),
        /// Measurements that replace the modelled times and quality, and real models to run. See
        /// `docs/how-to/measured-path.md`.
        #[doc(hidden)]
        pub measured: MeasuredSettings = MeasuredSettings::default(),
        /// The satellites: an ideal Walker pattern, or the orbits in the file `elements`. See
        /// `docs/explanation/world.md`.
        #[doc(hidden)]
        pub constellation: ConstellationSettings = ConstellationSettings::default(),
        /// Up to 100 constellations side by side, in place of `[constellation]`. See
        /// `docs/explanation/missions.md#shells`.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        pub(crate) shells: Vec<ShellSettings> = Vec::new(),
        /// The links between satellites.
        #[doc(hidden)]
        pub links: LinkSettings = LinkSettings::default(),
        /// The ground stations, and the downlinks to them.
        #[doc(hidden)]
        pub ground: GroundSettings = GroundSettings::default(),
        /// Imported contacts, which replace the constellation and the stations. Most keys supply what
        /// the file leaves unsaid. See `docs/reference/importing.md#contacts`.
        #[doc(hidden)]
        pub contacts: ContactSettings = ContactSettings::default(),
        /// Imported times of sunlight and eclipse. See `docs/reference/importing.md#sunlight`.
        #[doc(hidden)]
        pub sunlight: SunlightSettings = SunlightSettings::default(),
        /// Stricter rules for how plans may use processors and links. See
        /// `docs/explanation/paper-fitted.md#the-rules`.
        #[doc(hidden)]
        pub rules: RuleSettings = RuleSettings::default(),
        /// The loads, the panels and the battery of a satellite. See `docs/explanation/power.md`.
        power: PowerSettings = PowerSettings::default(),
        /// How processors heat up. Give all five keys, or none: heat is then not modelled. See
        /// `docs/explanation/hardware.md#heat`.
        #[serde(skip_serializing_if = "ThermalSettings::is_empty")]
        thermal: ThermalSettings = ThermalSettings::default(),
        /// What a satellite can store. See `docs/explanation/queues.md#storage`.
        #[serde(skip_serializing_if = "StorageSettings::is_empty")]
        storage: StorageSettings = StorageSettings::default(),
        /// The hardware of some nodes, for up to 2,000 platforms. What a platform leaves out comes from
        /// its `base`, and then from the top-level tables. See
        /// `docs/explanation/hardware.md#platforms`.
        #[doc(hidden)]
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        pub platforms: BTreeMap<String, PlatformSettings> = BTreeMap::new(),
        /// The weights of a task's cost Φ. Give all three, so that they sum to 1, or else a `profile`.
        /// See `docs/explanation/model.md#scores`.
        #[doc(hidden)]
        pub objective: ObjectiveSettings = ObjectiveSettings::default(),
        /// The constants of the score Ψ, by which the paper's policy compares plans. Backlog is counted
        /// in dense tasks. See `docs/explanation/model.md#scores`.
        #[doc(hidden)]
        pub lyapunov: Lyapunov = Lyapunov::default(),
        /// How policies estimate the quality that removing tokens will leave. See
        /// `docs/explanation/predictor.md`.
        #[doc(hidden)]
        pub predictor: PredictorSettings = PredictorSettings::default(),
        /// How plans are committed, and how the messages for that travel.
        #[doc(hidden)]
        pub runtime: RuntimeSettings = RuntimeSettings::default(),
        /// What goes wrong. Nothing fails unless this table says so. See `docs/explanation/faults.md`.
        #[doc(hidden)]
        pub faults: FaultSettings = FaultSettings::default(),
        /// What is done about a task that fails or falls behind. See
        /// `docs/explanation/faults.md#recovery`.
        #[doc(hidden)]
        pub recovery: RecoverySettings = RecoverySettings::default(),
        /// Which satellites release tasks. See `docs/explanation/world.md#sources-and-tasks`.
        #[doc(hidden)]
        pub sources: SourceSettings = SourceSettings::default(),
        /// Where a run serves its Prometheus metrics. See `docs/how-to/monitoring.md`.
        #[doc(hidden)]
        pub metrics: MetricsSettings = MetricsSettings::default(),
        /// How the hosts of a deployment meet. See `docs/how-to/deployment.md`.
        #[doc(hidden)]
        pub deployment: DeploymentSettings = DeploymentSettings::default(),
        /// The processes of a deployment, up to 64. A name has up to 64 ASCII letters, digits, `-` and
        /// `_`.
        #[doc(hidden)]
        pub hosts: BTreeMap<String, HostSettings> = BTreeMap::new(),
        /// The settings of the policy `NAME`. Each built-in one has its own keys. For a policy of your
        /// own, `file` names a Python file and `python` its interpreter, or `command` lists a program
        /// and its arguments; every other key is handed to the policy. A key whose name ends in `_file`
        /// is a path.
        #[doc(hidden)]
        pub policies: BTreeMap<String, Table> = BTreeMap::new(),
        /// The settings of the backend or compression method `NAME`, which a Rust plugin defines. See
        /// `docs/reference/rust-policies.md#backends-and-compression-methods`.
        #[doc(hidden)]
        pub plugins: BTreeMap<String, Table> = BTreeMap::new(),
        /// Where each setting came from. It is never written. It takes the key `checksum` so that serde
        /// accepts a saved file as it is; only `load` verifies that key.
        #[serde(rename = "checksum", skip_serializing, deserialize_with = "Provenance::unknown")]
        provenance: Provenance = Provenance::default(),
    }
}

impl Scenario {
    /// Every setting as TOML. Loading that gives this scenario again.
    ///
    /// # Panics
    /// If code has set a path that is not Unicode, which loading never does.
    pub fn to_toml(&self) -> String {
        saved::with_checksum(&toml::to_string(self).expect("settings with Unicode paths are TOML"))
    }

    /// Every setting that is not a table, by dotted key. The two `ends_early` keys are left out: they
    /// only allow a run to start, and do not make it another run.
    #[doc(hidden)]
    pub fn settings(&self) -> BTreeMap<String, toml::Value> {
        let table = Table::try_from(self).unwrap_or_default();
        let values = dotted::entries(&table).into_iter().filter(|(key, value)| {
            !value.is_table() && !["contacts.ends_early", "sunlight.ends_early"].contains(&&**key)
        });
        values.map(|(key, value)| (key, value.clone())).collect()
    }

    /// The same, with each shell's and each class's keys in place of the two lists.
    #[doc(hidden)]
    pub fn settings_by_entry(&self) -> BTreeMap<String, toml::Value> {
        let mut settings = self.settings();
        entry_names::spread_entries(&mut settings);
        settings
    }

    /// How long tasks are released.
    pub fn horizon(&self) -> Span {
        Span::from_secs(self.time.horizon_s)
    }

    /// Whether tasks are released for ever, which `time.horizon_s = inf` asks for.
    pub fn is_endless(&self) -> bool {
        self.time.horizon_s == f64::INFINITY
    }

    /// Whether `time` lies in the stretch in which tasks are released.
    pub(crate) fn releases_at(&self, time: Time) -> bool {
        (Time::ZERO..Time::ZERO + self.horizon()).contains(&time)
    }

    /// The horizon plus the longest deadline, after which no task can use anything.
    pub fn end(&self) -> Time {
        Time::ZERO + self.horizon() + self.longest_deadline()
    }

    /// The rate of the link between two satellites, the lower number first.
    pub(crate) fn link_rate_bps(&self, a: usize, b: usize) -> f64 {
        // Each pair has its own random stream, so its rate does not depend on which other links
        // exist.
        stream(self.seed, "link-rate", (a as u64) << 32 | b as u64)
            .random_range(self.links.min_rate_bps..=self.links.max_rate_bps)
            .round()
    }

    /// The constants that price a plan for the top-level model, on the top-level hardware without heat.
    #[doc(hidden)]
    pub fn system_model(&self) -> SystemModel {
        let unit = self.top_level_model();
        self.system_model_with(&unit, unit.modelled_costs(&self.compute, self.workload.ingress))
    }

    /// The constants that price a plan, where the `unit` of work has these `costs`.
    pub(crate) fn system_model_with(&self, unit: &TaskModel, costs: CostModel) -> SystemModel {
        let objective = self.objective_for(unit, &costs);
        let mut model = SystemModel::new(costs);
        model.rules.ready_times = self.rules.ready_times;
        model.rules.fixed_paths = self.rules.fixed_paths;
        model.power = self.power.under(&PlatformPower::default());
        model.objective = objective;
        model.lyapunov = self.lyapunov.clone();
        model.relative_target = self.workload.relative_target;
        let is_delivered = self.workload.deliver == Delivery::Ground;
        model.result_bytes = is_delivered.then(|| self.workload.result_bytes.into());
        model.min_part = Span::from_secs(self.links.min_part_s);
        let priorities = self.workload.classes.iter().map(|class| class.priority.unwrap_or(0));
        model.lowest_priority = priorities.min().unwrap_or(0);
        model.limits.radios.terminals = self.links.terminals;
        model
    }

    /// The file that it was loaded from.
    #[doc(hidden)]
    pub fn file(&self) -> Option<&Path> {
        self.provenance.file.as_deref()
    }

    /// The notices from reading the scenario file, or about its preset.
    pub(crate) fn notices(&self) -> Vec<String> {
        let table = Table::try_from(self).unwrap_or_default();
        let read = self.provenance.notices.iter().cloned();
        read.chain(self.follower_notices(&table)).chain(presets::notice_of_fit(&table)).collect()
    }

    /// An error that blames the setting `key`, with its value and where that came from.
    pub fn invalid(&self, key: &str, problem: impl ToString) -> ScenarioError {
        self.provenance.error_about(&Table::try_from(self).unwrap_or_default(), "", key, problem)
    }
}
