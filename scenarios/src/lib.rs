//! From what a user writes to a world that Iapetus can run.
//!
//! A [`Scenario`] is the settings, layered from a preset or a file, the environment and overrides.
//! [`Scenario::build`] turns it into a [`BuiltScenario`]: the nodes and swarms, the cost model, and a feed
//! of contacts, sunlight and tasks. No orbit leaves this crate.
//!
//! ```
//! use iapetus_scenarios::Scenario;
//!
//! let scenario = Scenario::preset("paper")?.with(&["time.horizon_s=60"])?;
//! assert_eq!(scenario.task_count(), 300);
//!
//! let mut built = scenario.build()?;
//! assert_eq!(built.topology.satellites().len(), 528);
//! assert!(!built.feed.segment(0)?.contacts.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod base_world;
mod built;
mod constellation;
mod contact_source;
mod content;
mod error;
mod export;
mod exported_files;
mod fleet;
mod geometry;
mod ground_tracks;
mod handovers;
mod link_budget;
mod orbital_contacts;
mod panels;
mod pipelines;
mod settings;
mod stations;
mod swarms;
mod traces;
mod workload;

pub use built::BuiltScenario;
pub use constellation::CatalogueRecord;
pub use content::{CLASSES, draw_content, mean_sensitivity};
pub use error::ScenarioError;
pub use export::Export;
pub use fleet::FleetBuilder;
pub use ground_tracks::{GroundTracks, Positions};
pub use settings::{
    ArrivalProcess, Backbone, Batch, CodecKind, ComputeSettings, ConstellationSettings,
    ContactSettings, Control, CostFile, Dataset, Delivery, DeploymentSettings, FaultEvent,
    FaultKind, FaultSettings, GroundSettings, Hardware, HostSettings, LinkBudget, LinkSettings,
    MeasuredQuality, MeasuredSettings, MetricsSettings, ModelSettings, Pattern, PlatformPower,
    PlatformSettings, PowerSettings, PredictorSettings, RecoverySettings, Region, RuntimeSettings,
    Scenario, ShellFilter, ShellSettings, SourceSettings, StageSource, StorageSettings,
    SubsetFilter, SunlightSettings, TaskClass, TaskModel, ThermalSettings, TimeSettings, Unused,
    WorkloadSettings,
};
pub use workload::{LAND_SVG, draw_truth};
