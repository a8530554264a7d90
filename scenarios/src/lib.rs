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
//! let mut stage = scenario.build()?;
//! assert_eq!(stage.topology.satellites().len(), 528);
//! assert!(!stage.feed.segment(0)?.contacts.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod built;
mod constellation;
mod content;
mod document;
mod error;
mod export;
mod geometry;
mod ground_tracks;
mod scenery;
mod settings;
mod sky;
mod stations;
mod swarms;
mod table;
mod timestamp;
mod traces;
mod workload;

pub use built::BuiltScenario;
pub use constellation::CatalogueRecord;
pub use content::draw_content;
pub use error::{ScenarioError, suggest};
pub use export::Export;
pub use ground_tracks::GroundTracks;
pub use settings::Scenario;
pub use settings::deployment::{DeploymentSettings, HostSettings, MetricsSettings};
pub use settings::disturbance::{FaultEvent, FaultKind, FaultSettings, RecoverySettings};
pub use settings::imports::{ContactSettings, Lighting, SunlightSettings};
pub use settings::measured::{Batch, MeasuredSettings};
pub use settings::sections::{
    Backbone, ComputeSettings, ConstellationSettings, Dataset, GroundSettings, LinkSettings,
    ModelSettings, Pattern, PredictorSettings, Region, RuntimeSettings, ShellFilter,
    SourceSettings, SubsetFilter, TimeSettings, WorkloadSettings,
};
pub use settings::workload::{ArrivalProcess, TaskClass};
pub use table::escape_formula;
pub use timestamp::Timestamp;
