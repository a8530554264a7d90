//! The tables of a scenario file. Their defaults are the `paper` preset.

use std::path::PathBuf;

use iapetus_core::{Compression, Ingress, ModelShape, SystemModel};
use iapetus_formats::Timestamp;
use serde::{Deserialize, Serialize};
use toml::Table;

use super::{ArrivalProcess, CodecKind, Control, Delivery, LinkBudget, TaskClass};

/// Declares a table with each key's default beside it.
macro_rules! section {
    ($(#[$doc:meta])* $name:ident {
        $($(#[$key_doc:meta])* $visibility:vis $key:ident: $type:ty = $default:expr,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields, expecting = "a table of settings")]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$key_doc])* $visibility $key: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)* }
            }
        }
    };
}
pub(super) use section;

section! {
    /// The `[time]` table.
    TimeSettings {
        /// The instant from which all times count, from 1957 to 2100. It is in RFC 3339 with a zone,
        /// quoted or bare.
        pub start: Timestamp = "2025-10-16T10:00:00Z".parse().expect("the default start is RFC 3339"),
        /// How long tasks are released, or `inf` for ever. The run goes on until the last of them has
        /// ended.
        pub horizon_s: f64 = 6000.0,
    }
}

section! {
    /// The `[workload]` table.
    WorkloadSettings {
        /// Tasks per second from each source (λ).
        pub rate: f64 = 5.0,
        /// How each source spaces its tasks, at that mean rate.
        pub arrivals: ArrivalProcess = ArrivalProcess::Periodic,
        /// The mean number of tasks in a burst, where they come in bursts.
        pub burst_tasks: f64 = 10.0,
        /// A table of arrivals, in place of `rate`, `arrivals` and `burst_tasks`. See
        /// `docs/reference/importing.md#arrivals`.
        pub arrivals_file: Option<PathBuf> = None,
        /// A table, GeoJSON or KML file of places, in place of other arrivals and of `sources`. A task
        /// is released whenever an imager passes over one in daylight. See
        /// `docs/explanation/missions.md#targets`.
        pub targets_file: Option<PathBuf> = None,
        /// Is added to the time of every event in `targets_file`, to move it to the run's dates. See
        /// `docs/explanation/missions.md#events`.
        pub event_shift_days: f64 = 0.0,
        /// In place of `targets_file`, an even grid of places this far apart on all land, from Natural
        /// Earth's outlines at 1:110 million.
        pub land_spacing_km: Option<f64> = None,
        /// The width of the strip that an imager sees, centred on its ground track.
        pub swath_km: f64 = 100.0,
        /// How high the Sun must stand over a place for it to be imaged, without refraction.
        pub min_sun_elevation_deg: f64 = 0.0,
        /// Where a task's result must be for the task to end.
        pub deliver: Delivery = Delivery::Orbit,
        /// The size of a ViT's result that goes to the ground. That of a stage table is its last
        /// output.
        pub result_bytes: u32 = 4096,
        /// The time from a task's release to its deadline (D_max).
        pub deadline_s: f64 = 30.0,
        /// How many satellites release tasks at once.
        pub sources: u32 = 1,
        /// The lowest quality with which a task counts as accomplished (ρ_min).
        pub quality_target: f64 = 0.87,
        /// Whether every quality target is a share of the task's own dense quality, which it has with
        /// every token kept.
        pub relative_target: bool = false,
        /// The data set whose RGB images a task is shaped like.
        pub dataset: Dataset = Dataset::Aid,
        /// The images in a task, in place of the data set's count.
        pub images: Option<u32> = None,
        /// The size of a task as it is captured, in place of that of its images. A model that is no ViT
        /// needs this or `images`.
        pub input_bytes: Option<f64> = None,
        /// The mean cloud fraction of a task, where no grid gives one. By default it is 0.67.
        pub cloud_share: Option<f64> = None,
        /// A grid of mean cloud cover by month. See `docs/reference/stages.md#clouds`.
        pub clouds_file: Option<PathBuf> = None,
        /// The form in which images leave their source.
        pub ingress: Ingress = Ingress::Raw,
        /// Up to 1,000 kinds of task, with deadlines, priorities and models of their own. Each task
        /// draws its class in proportion to the shares. See `docs/explanation/queues.md`.
        pub classes: Vec<TaskClass> = Vec::new(),
    }
}

section! {
    /// The `[model]` table.
    ModelSettings {
        /// The ViT, at 224 px.
        pub backbone: Backbone = Backbone::VitL16,
        /// A table of stages, in place of `backbone`. See `docs/reference/stages.md`.
        pub stages_file: Option<PathBuf> = None,
        /// The rows of such a table in the scenario itself, each with a key for each column.
        pub stages: Option<Vec<Table>> = None,
        /// A filter in front of the ViT, with the keys of a stage. See
        /// `docs/reference/stages.md#a-filter-in-front-of-a-vit`.
        pub filter: Option<Table> = None,
        /// How the ViT removes tokens.
        pub compression: Compression = Compression::ToMe,
        /// The codec for activations. By default it is `published`, or `fitted` if a checkpoint really
        /// runs. See `docs/explanation/codec.md`.
        pub codec: Option<CodecKind> = None,
        /// The name of a plugin's compression method, which takes the place of `compression` in the
        /// backend.
        pub method: Option<String> = None,
        /// The name of a plugin's backend, in place of the cost table.
        pub backend: Option<String> = None,
    }
}

section! {
    /// The `[compute]` table: times of dense ViT-L/16 on 32 images, from which the rest is scaled.
    ComputeSettings {
        /// A dense task on a satellite in sunlight.
        pub sunlit_s: f64 = 0.659,
        /// A dense task on a satellite in eclipse.
        pub eclipse_s: f64 = 1.784,
        /// A dense task at a ground station.
        pub ground_s: f64 = 0.02,
        /// The share of a layer's time that removing tokens does not save.
        pub fixed_share: f64 = 0.36,
        /// Resizing one image in sunlight. In eclipse it slows as the dense time does. The time to make
        /// a JPEG is scaled from it.
        pub resize_s: f64 = 0.001,
        /// Whether each step on a satellite runs at 1 + min(0, X) of its speed, and at least 0.1, for a
        /// normal X. See `docs/explanation/faults.md#fluctuations`.
        pub fluctuation: bool = false,
        /// The standard deviation of X.
        pub deviation: f64 = 0.3,
    }
}

section! {
    /// The `[constellation]` table: a Walker pattern, or a catalogue if `elements` is given.
    ConstellationSettings {
        /// How a Walker pattern spreads its planes.
        pub pattern: Pattern = Pattern::Delta,
        /// The number of its planes (P).
        pub planes: u32 = 24,
        /// The satellites in each plane, up to 100,000 in all.
        pub per_plane: u32 = 22,
        /// Its phasing (F), modulo `planes`: each plane leads the one before by F × 360° / T, for T
        /// satellites.
        pub phasing: u32 = 1,
        /// Its height above the equatorial radius, which must be over 20 km above `links.clearance_km`.
        pub altitude_km: f64 = 550.0,
        /// Its inclination.
        pub inclination_deg: f64 = 53.0,
        /// The local mean time, in hours, at which its first plane crosses the equator northwards.
        /// Without it, the plane does so at the vernal equinox.
        pub ascending_node_h: Option<f64> = None,
        /// A file of element sets (TLE or OMM) or of ephemerides. All of it flies, in place of the
        /// Walker pattern. See `docs/reference/importing.md#element-sets`.
        pub elements: Option<PathBuf> = None,
        /// How far from `time.start` the epoch of an element set may be, either way.
        pub max_age_days: f64 = 14.0,
        /// Whether element sets with a wrong checksum fly too.
        pub ignore_checksums: bool = false,
        /// Keeps one shell of the file `elements`: the nearest to either key, or to both.
        pub shell: ShellFilter = ShellFilter::default(),
        /// Keeps an even grid out of that shell, or else out of the largest.
        pub subset: SubsetFilter = SubsetFilter::default(),
    }
}

section! {
    /// The `[constellation.shell]` table. Either key picks the nearest shell.
    ShellFilter {
        /// The shell's inclination, within 1°.
        pub inclination_deg: Option<f64> = None,
        /// The shell's height above the equator, within 40 km.
        pub altitude_km: Option<f64> = None,
    }
}

section! {
    /// The `[constellation.subset]` table.
    SubsetFilter {
        /// How many planes to keep.
        pub planes: Option<u32> = None,
        /// How many satellites to keep in each. A plane that has fewer is dropped.
        pub per_plane: Option<u32> = None,
    }
}

section! {
    /// The `[links]` table: links between satellites.
    LinkSettings {
        /// Whether there are any links between satellites. See
        /// `docs/explanation/missions.md#fleets-without-links`.
        pub enabled: bool = true,
        /// Each link's rate is drawn once for the run, evenly from this to `max_rate_bps`.
        pub min_rate_bps: f64 = 1e8,
        /// The greatest such rate, which may not be under the least.
        pub max_rate_bps: f64 = 1e9,
        /// How far above the Earth a line of sight must stay.
        pub clearance_km: f64 = 80.0,
        /// The most links that one satellite sends on at once, its downlink included. Receiving is
        /// free. By default there is no limit.
        pub terminals: Option<u32> = None,
        /// The shortest part in which a long transfer may be sent, to the ground too. See
        /// `docs/explanation/missions.md#transfers-in-parts`.
        pub min_part_s: f64 = SystemModel::usual_min_part().secs(),
        /// How far an imager's terminal reaches to another shell.
        pub terminal_range_km: f64 = 5400.0,
        /// How long that terminal carries nothing after each handover.
        pub acquisition_s: f64 = 12.0,
        /// Whether every link, to the ground too, moves between a good and a bad state. See
        /// `docs/explanation/faults.md#fluctuations`.
        pub fluctuation: bool = false,
        /// The probability in each `lyapunov.slot_s` that a good link turns bad.
        pub good_to_bad: f64 = 0.15,
        /// The probability in each `lyapunov.slot_s` that a bad link turns good.
        pub bad_to_good: f64 = 0.25,
        /// The share of its rate that a bad link loses.
        pub bad_rate_loss: f64 = 0.8,
    }
}

impl LinkSettings {
    /// The height below which a satellite counts as down: it is re-entering, or has no horizon to link
    /// over.
    pub(crate) fn lowest_altitude_km(&self) -> f64 {
        // A track's lower bound on its radius is up to 15 km too low in a low orbit. The extra 20 km
        // keeps even that bound above the clearance.
        self.clearance_km.max(100.0) + 20.0
    }
}

section! {
    /// The `[ground]` table.
    GroundSettings {
        /// A table, GeoJSON or KML file of stations, in place of the 60 built-in ones. A station's row
        /// may give its own value for each of the next four keys. See
        /// `docs/reference/importing.md#stations`.
        pub stations: Option<PathBuf> = None,
        /// The mask: the elevation above which a station sees a satellite.
        pub min_elevation_deg: f64 = 25.0,
        /// The rate of every downlink.
        pub rate_bps: f64 = 1e8,
        /// The most satellites that one station hears at once. By default there is no limit.
        pub antennas: Option<u32> = None,
        /// The rate at which each station passes on what it has received. By default there is no limit.
        /// See `docs/explanation/missions.md#backhaul`.
        pub backhaul_bps: Option<f64> = None,
        /// A link budget, which gives each downlink's rate by its range, in place of `ground.rate_bps`.
        /// See `docs/explanation/missions.md#rates-that-change`.
        pub budget: Option<LinkBudget> = None,
    }
}

section! {
    /// The `[sources]` table: which satellites release tasks.
    SourceSettings {
        /// How long a satellite stays a source.
        pub phase_s: f64 = 600.0,
        /// Satellites that take turns as sources, at least `workload.sources` of them. With none,
        /// sources are drawn near `regions`.
        pub names: Vec<String> = Vec::new(),
        /// From 1 to 1,000 places near which sources are drawn. By default they are 16 land areas
        /// around the world.
        pub regions: Vec<Region> = LAND_AREAS
            .map(|(name, lat_deg, lon_deg)| Region { name: name.into(), lat_deg, lon_deg })
            .into(),
    }
}

section! {
    /// The `[predictor]` table: what content-aware policies believe about quality.
    PredictorSettings {
        /// A predictor from `iapetus train predictor`, in place of the built-in one.
        pub file: Option<PathBuf> = None,
        /// The percentile of held-out over-estimates that is taken off a predicted quality.
        pub margin_percentile: f64 = 99.0,
        /// A fixed quality to take off instead.
        pub margin: Option<f64> = None,
    }
}

section! {
    /// The `[runtime]` table.
    RuntimeSettings {
        /// How often a task is planned before refused commits reject it.
        pub commit_attempts: u32 = 3,
        /// How control messages and ledgers travel. See `docs/explanation/missions.md#routed-control`.
        pub control: Control = Control::Instant,
        /// Under routed control, plans start this far ahead, to leave time for their commit. One that
        /// is committed later starts late.
        pub control_lead_s: f64 = 0.15,
    }
}

/// Spread in longitude and over both hemispheres, so that some are in darkness at any hour and season.
const LAND_AREAS: [(&str, f64, f64); 16] = [
    ("California", 37.0, -120.0),
    ("Great Plains", 41.0, -98.0),
    ("Yucatan", 19.0, -89.0),
    ("Amazon basin", -4.0, -62.0),
    ("Pampas", -35.0, -62.0),
    ("Sahel", 14.0, -2.0),
    ("Central Europe", 49.0, 12.0),
    ("Highveld", -27.0, 28.0),
    ("East African Rift", 0.0, 36.0),
    ("Mesopotamia", 33.0, 44.0),
    ("Kazakh Steppe", 49.0, 68.0),
    ("Ganges plain", 26.0, 82.0),
    ("Borneo", 1.0, 114.0),
    ("North China Plain", 35.0, 116.0),
    ("Murray-Darling basin", -33.0, 145.0),
    ("Canterbury Plains", -43.7, 172.0),
];

/// The centre of an area of interest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with lat_deg and lon_deg")]
#[non_exhaustive]
pub struct Region {
    /// A label for the reader.
    #[serde(default)]
    pub name: String,
    /// Its latitude, north of the equator.
    pub lat_deg: f64,
    /// Its longitude, east of Greenwich.
    pub lon_deg: f64,
}

/// How a Walker constellation spreads its planes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Pattern {
    /// Over 360° of ascending node.
    Delta,
    /// Over 180°, which leaves a seam where neighbouring planes fly in opposite directions.
    Star,
}

/// A Vision Transformer at 224 px.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Backbone {
    /// ViT-L/16.
    #[serde(rename = "vit-l16")]
    VitL16,
    /// ViT-H/14.
    #[serde(rename = "vit-h14")]
    VitH14,
    /// DINOv2-L/14.
    #[serde(rename = "dinov2-l14")]
    Dinov2L14,
    /// ViT-B/16.
    #[serde(rename = "vit-b16")]
    VitB16,
    /// DINOv2-S/14.
    #[serde(rename = "dinov2-s14")]
    Dinov2S14,
    /// No model: the data only has to reach the ground.
    #[serde(rename = "none")]
    None,
}

impl Backbone {
    pub(crate) const ALL: [Self; 5] =
        [Self::VitL16, Self::VitH14, Self::Dinov2L14, Self::VitB16, Self::Dinov2S14];

    /// What a scenario calls it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::VitL16 => "vit-l16",
            Self::VitH14 => "vit-h14",
            Self::Dinov2L14 => "dinov2-l14",
            Self::VitB16 => "vit-b16",
            Self::Dinov2S14 => "dinov2-s14",
            Self::None => "none",
        }
    }

    pub(crate) fn shape(self) -> ModelShape {
        match self {
            // A run without a model still needs a unit of work.
            Self::VitL16 | Self::None => ModelShape::VIT_L16,
            Self::VitH14 => ModelShape::VIT_H14,
            Self::Dinov2L14 => ModelShape::DINOV2_L14,
            Self::VitB16 => ModelShape::VIT_B16,
            Self::Dinov2S14 => ModelShape::DINOV2_S14,
        }
    }
}

/// The data set whose images a task is shaped like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Dataset {
    /// 32 images of 600 × 600 px.
    Aid,
    /// 176 images of 256 × 256 px.
    Resisc45,
}

impl Dataset {
    pub(crate) fn images(self) -> u32 {
        match self {
            Self::Aid => 32,
            Self::Resisc45 => 176,
        }
    }

    pub(crate) fn side_px(self) -> u64 {
        match self {
            Self::Aid => 600,
            Self::Resisc45 => 256,
        }
    }
}
