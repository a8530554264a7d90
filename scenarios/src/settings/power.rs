//! The `[power]` table, at the top level and in a platform.

use std::path::PathBuf;

use iapetus_core::Power;
use serde::{Deserialize, Serialize};

use super::sections::section;

/// How a satellite's panels are mounted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Panels {
    /// They turn to the Sun, and give their whole power whenever the satellite is lit.
    Tracking,
    /// They lie flat on the side that faces away from the Earth.
    Body,
}

/// Declares both tables from the numbers that they share with [`Power`]. The other keys of the top-level
/// one follow a semicolon.
macro_rules! power_tables {
    (PowerSettings { $($(#[$doc:meta])* $key:ident,)* ; $($other_keys:tt)* }) => {
        section! {
            /// The `[power]` table.
            PowerSettings {
                $($(#[$doc])* $key: f64 = Power::default().$key,)*
                $($other_keys)*
            }
        }

        section! {
            /// The keys of `[power]` that a platform may have.
            PlatformPower {
                $($key: Option<f64> = None,)*
                pub(super) panels: Option<Panels> = None,
                pub(super) solar_file: Option<PathBuf> = None,
            }
        }

        impl PowerSettings {
            /// The powers and the battery of a platform that has these keys of its `own`.
            pub(super) fn under(&self, own: &PlatformPower) -> Power {
                let mut power = Power::default();
                $(power.$key = own.$key.unwrap_or(self.$key);)*
                power.sunlight_credit = self.sunlight_credit;
                power
            }
        }

        impl PlatformPower {
            /// These keys, and those of `weaker` where these are not set.
            pub(super) fn or(&self, weaker: &Self) -> Self {
                Self {
                    $($key: self.$key.or(weaker.$key),)*
                    panels: self.panels.or(weaker.panels),
                    solar_file: self.solar_file.clone().or(weaker.solar_file.clone()),
                }
            }
        }
    };
}

power_tables! {
    PowerSettings {
        /// What the platform always uses.
        base_w,
        /// What the panels give when they face the Sun.
        solar_w,
        /// What computing adds in sunlight.
        compute_sunlit_w,
        /// What computing adds in eclipse.
        compute_eclipse_w,
        /// What each busy link to another satellite adds.
        isl_w,
        /// What the downlink adds.
        gsl_w,
        /// What the camera takes from the battery for each capture.
        capture_j,
        /// The battery's capacity.
        battery_wh,
        /// The share of that capacity which no plan may use.
        reserve,
        /// The share of that capacity under which the processor starts no work.
        work_above,
        /// The share of that capacity which is held at the start.
        initial_charge,
        ;
        /// With `false`, a task is charged all that it adds to the load, even where spare sunlight
        /// covers that. The battery is the same either way.
        sunlight_credit: bool = Power::default().sunlight_credit,
        /// How the panels are mounted.
        pub(super) panels: Panels = Panels::Tracking,
        /// A record of what the panels give, in place of `solar_w` and `panels`. See
        /// `docs/reference/importing.md#a-recorded-supply`.
        pub(super) solar_file: Option<PathBuf> = None,
    }
}

impl PlatformPower {
    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
