//! What a plan asks of its nodes, and the limits that this must keep.
//!
//! Pricing turns each step into [`Demand`]s. Each [`Limit`] judges them, in a file of its own that also has
//! its settings, what a policy may read of it, and the [`Stock`] by which a planner prices it. Pricing,
//! the commit and execution ask every limit in [`Limit::ALL`], and name none.

mod battery;
mod charge;
mod heat;
mod radios;
mod resources;
mod rule;
mod storage;

use serde::{Deserialize, Serialize};

pub(crate) use self::battery::Basis;
pub use self::heat::Thermal;
pub use self::radios::{PassShare, Radios};
use self::rule::Rule;
pub(crate) use self::rule::Site;
pub use self::rule::{Demand, Stock};
pub(crate) use self::storage::Store;
pub use self::storage::{Stay, Stored};

/// A kind of limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// A processor or a link does one thing at a time.
    Resources,
    /// A satellite has only so many terminals, and a station only so many antennas.
    Radios,
    /// A battery stays above its reserve.
    Battery,
    /// A processor stays under its highest temperature.
    Heat,
    /// A satellite stores only so many bytes.
    Storage,
    /// A processor starts no work while its battery is low.
    Charge,
}

impl Limit {
    /// All of them, in the order in which they are asked.
    pub const ALL: [Self; 6] =
        [Self::Resources, Self::Radios, Self::Battery, Self::Heat, Self::Storage, Self::Charge];

    #[inline]
    pub(crate) fn rule(self) -> &'static dyn Rule {
        match self {
            Self::Resources => &resources::OneAtATime,
            Self::Radios => &radios::FewRadios,
            Self::Battery => &battery::Reserve,
            Self::Heat => &heat::HighestTemperature,
            Self::Storage => &storage::Capacity,
            Self::Charge => &charge::ChargeGate,
        }
    }
}

/// The settings of the limits that are the same on every platform. The default limits nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LimitSettings {
    /// Terminals and antennas.
    pub radios: Radios,
}
