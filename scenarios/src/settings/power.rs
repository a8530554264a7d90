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

/// Declares both tables from the numbers that they share with [`Power`], which explains each.
macro_rules! power_tables {
    ($($key:ident),*) => {
        section! {
            /// The `[power]` table.
            PowerSettings {
                $($key: f64 = Power::default().$key,)*
                sunlight_credit: bool = Power::default().sunlight_credit,
                pub(super) panels: Panels = Panels::Tracking,
                pub(super) solar_file: Option<PathBuf> = None,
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
    base_w, solar_w, compute_sunlit_w, compute_eclipse_w, isl_w, gsl_w, capture_j, battery_wh,
    reserve, work_above, initial_charge
}

impl PlatformPower {
    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
