//! The settings of a mission: where results go, how control travels, and what a downlink carries.

use serde::{Deserialize, Serialize};

use super::{ArrivalProcess, Scenario};
use crate::error::ScenarioError;

/// Where a task's result must be for the task to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Delivery {
    /// On whichever node ran the last layer.
    Orbit,
    /// At any station.
    Ground,
}

/// How control messages and ledgers travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Control {
    /// They are everywhere at once.
    Instant,
    /// Over the links that are open, at the speed of light.
    Routed,
}

/// The `[ground.budget]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of settings")]
#[non_exhaustive]
pub struct LinkBudget {
    /// The frequency of the carrier.
    pub frequency_ghz: f64,
    /// The width of the channel.
    pub bandwidth_hz: f64,
    /// The satellite's equivalent isotropically radiated power.
    pub eirp_dbw: f64,
    /// The station's gain over its noise temperature.
    pub g_over_t_db_k: f64,
    /// Every loss but that of free space, and any margin.
    #[serde(default)]
    pub losses_db: f64,
    /// The channel is wider than the symbol rate by this share.
    #[serde(default = "usual_roll_off")]
    pub roll_off: f64,
}

fn usual_roll_off() -> f64 {
    0.25
}

impl Scenario {
    /// Whether tasks are released as imagers pass over places.
    #[doc(hidden)]
    pub fn has_overflights(&self) -> bool {
        self.workload.targets_file.is_some() || self.workload.land_spacing_km.is_some()
    }

    /// Whether the run goes on from a release that knew no events, and so must still ignore the times of
    /// its targets. Every later one has saved this key.
    pub(crate) fn resumes_without_events(&self) -> bool {
        self.provenance.resumes && !self.provenance.is_given("workload.event_shift_days")
    }

    /// The same for a release that ignored the arrivals' own deadlines, sizes and values.
    pub(crate) fn resumes_without_terms(&self) -> bool {
        self.provenance.resumes && !self.provenance.is_given("power.capture_j")
    }

    pub(super) fn check_mission(&self) -> Result<(), ScenarioError> {
        let workload = &self.workload;
        let arrivals = [
            ("workload.targets_file", workload.targets_file.is_some()),
            ("workload.land_spacing_km", workload.land_spacing_km.is_some()),
            ("workload.arrivals_file", workload.arrivals_file.is_some()),
            ("workload.arrivals", workload.arrivals != ArrivalProcess::Periodic),
        ];
        let given: Vec<_> = arrivals.iter().filter(|it| it.1).map(|it| it.0).collect();
        if !self.has_overflights() {
            return Ok(());
        } else if let [first, second, ..] = given[..] {
            let problem = format!("{first} and {second} both say when tasks come; set only one");
            return Err(self.invalid(self.provenance.latest(&[first, second]), problem));
        } else if self.contacts.file.is_some() {
            let problem = "needs orbits, and contacts.file has none; give the overflights in \
                           workload.arrivals_file, with a `target` column";
            return Err(self.invalid(given[0], problem));
        }
        self.check_file("workload.targets_file", workload.targets_file.as_deref())
    }

    pub(super) fn check_budget(&self) -> Result<(), ScenarioError> {
        let Some(budget) = &self.ground.budget else { return Ok(()) };
        for (key, value, least, most) in [
            ("frequency_ghz", budget.frequency_ghz, 0.01, 1000.0),
            ("bandwidth_hz", budget.bandwidth_hz, 1e4, 1e12),
            ("eirp_dbw", budget.eirp_dbw, -100.0, 150.0),
            ("g_over_t_db_k", budget.g_over_t_db_k, -100.0, 100.0),
            ("losses_db", budget.losses_db, 0.0, 200.0),
            ("roll_off", budget.roll_off, 0.0, 1.0),
        ] {
            self.within(&format!("ground.budget.{key}"), value, least, most)?;
        }
        Ok(())
    }
}
