//! The values that each setting may take.

use std::path::Path;

use iapetus_core::Rules;
use iapetus_formats::{DEADLINES_S, MAX_SATELLITES, STATION_RATES_BPS};
use serde::Serialize;
use toml::{Table, Value};

use super::dotted::{entries, find};
use super::{FORMAT, Scenario};
use crate::error::ScenarioError;

const MAX_REGIONS: usize = 1000;
/// The least and the most of each key that the top level and a platform can both have.
pub(super) const HARDWARE_RANGES: [(&str, f64, f64); 22] = [
    ("compute.sunlit_s", 1e-4, 1e4),
    ("compute.eclipse_s", 1e-4, 1e4),
    ("compute.ground_s", 1e-4, 1e4),
    ("compute.fixed_share", 0.0, 1.0),
    ("compute.resize_s", 0.0, 100.0),
    ("power.base_w", 0.0, 1e6),
    ("power.solar_w", 0.0, 1e6),
    ("power.compute_sunlit_w", 0.0, 1e6),
    ("power.compute_eclipse_w", 0.0, 1e6),
    ("power.isl_w", 0.0, 1e6),
    ("power.gsl_w", 0.0, 1e6),
    ("power.capture_j", 0.0, 1e9),
    ("power.battery_wh", 0.001, 1e6),
    ("power.reserve", 0.0, 1.0),
    ("power.work_above", 0.0, 1.0),
    ("power.initial_charge", 0.0, 1.0),
    ("storage.capacity_bytes", 1.0, 1e18),
    ("thermal.resistance_k_per_w", 0.001, 1e4),
    ("thermal.time_constant_s", 0.01, 1e6),
    ("thermal.ambient_c", -273.15, 1000.0),
    ("thermal.idle_w", 0.0, 1e6),
    ("thermal.limit_c", -273.15, 1e6),
];

impl Scenario {
    /// Refuses any value that is out of range, alone or beside another.
    pub(crate) fn check(&self) -> Result<(), ScenarioError> {
        self.check_ranges()?;
        self.refuse_impossible_heat(|key| self.is_users(key))?;
        self.check_hardware_ranges()?;
        self.check_combinations()?;
        self.check_measured()?;
        self.check_deployment()?;
        self.check_disturbances()?;
        self.check_workload()?;
        self.check_stages()?;
        self.check_networks()?;
        self.check_platforms()?;
        self.check_shells()?;
        self.check_mission()?;
        self.check_budget()?;
        self.check_imports()?;
        self.check_rules()?;
        let files = [
            ("constellation.elements", self.constellation.elements.as_deref()),
            ("contacts.file", self.contacts.file.as_deref()),
            ("contacts.world_file", self.contacts.world_path()),
            ("sunlight.file", self.sunlight.file.as_deref()),
            ("power.solar_file", self.power.solar_file.as_deref()),
            ("workload.arrivals_file", self.workload.arrivals_file.as_deref()),
            ("ground.stations", self.ground.stations.as_deref()),
            ("predictor.file", self.predictor.file.as_deref()),
        ];
        for (key, path) in files {
            self.check_file(key, path)?;
        }
        for (policy, table) in &self.policies {
            let is_nan = |(_, value): &(_, &Value)| value.as_float().is_some_and(f64::is_nan);
            if let Some((key, _)) = entries(table).into_iter().find(is_nan) {
                return Err(self.invalid(&format!("policies.{policy}.{key}"), "must be a number"));
            }
        }
        Ok(())
    }

    /// Of `keys` that are wrong together, the one that the user set last.
    pub(crate) fn last_set<'a>(&self, keys: &[&'a str]) -> &'a str {
        self.provenance.latest(keys)
    }

    /// The part of those checks that a change of `[constellation]` needs again.
    pub(super) fn check_constellation(&self) -> Result<(), ScenarioError> {
        self.check_ranges()?;
        self.check_combinations()?;
        self.check_file("constellation.elements", self.constellation.elements.as_deref())
    }

    /// Refuses the setting `key` if it names something that is not a readable file.
    pub(super) fn check_file(&self, key: &str, path: Option<&Path>) -> Result<(), ScenarioError> {
        match path.map(std::fs::metadata) {
            Some(Err(error)) => Err(self.invalid(key, format!("cannot be read: {error}"))),
            Some(Ok(found)) if found.is_dir() => Err(self.invalid(key, "is a folder, not a file")),
            _ => Ok(()),
        }
    }

    fn check_hardware_ranges(&self) -> Result<(), ScenarioError> {
        let table = Table::try_from(self).unwrap_or_default();
        let of_platforms = self.platforms.keys().map(|name| format!("platforms.{name}."));
        for prefix in std::iter::once(String::new()).chain(of_platforms) {
            for (key, least, most) in HARDWARE_RANGES {
                let key = format!("{prefix}{key}");
                self.within(&key, find(&table, &key).and_then(Value::as_float), least, most)?;
            }
        }
        Ok(())
    }

    /// Refuses `value`, the numeric setting `key`, unless it is from `least` to `most` or is not set.
    pub(super) fn within(
        &self,
        key: &str,
        value: impl Serialize,
        least: f64,
        most: f64,
    ) -> Result<(), ScenarioError> {
        match Value::try_from(value).ok().and_then(|value| value.try_into::<f64>().ok()) {
            Some(number) if !(least..=most).contains(&number) => {
                Err(self.invalid(key, format!("must be from {least} to {most}")))
            }
            _ => Ok(()),
        }
    }

    fn check_ranges(&self) -> Result<(), ScenarioError> {
        // The key in the message is the field's own path, so the two cannot drift apart.
        macro_rules! ranges {
            ($($first:ident $(.$rest:ident)*: $least:expr, $most:expr;)*) => {$(
                let key = concat!(stringify!($first) $(, ".", stringify!($rest))*);
                self.within(key, self.$first$(.$rest)*, $least, $most)?;
            )*};
        }
        if !self.is_endless() {
            self.within("time.horizon_s", self.time.horizon_s, 0.001, 1e8)?;
        }
        ranges! {
            format: 1.0, FORMAT.into();
            workload.rate: 1e-6, 1e4;
            workload.burst_tasks: 1.0, 10_000.0;
            workload.deadline_s: *DEADLINES_S.start(), *DEADLINES_S.end();
            workload.event_shift_days: -60_000.0, 60_000.0;
            workload.sources: 1.0, 1000.0;
            workload.quality_target: 0.0, 1.0;
            workload.images: 1.0, 10_000.0;
            workload.land_spacing_km: 10.0, 5000.0;
            workload.swath_km: 0.001, 5000.0;
            workload.min_sun_elevation_deg: -90.0, 90.0;
            workload.result_bytes: 1.0, 4e9;
            constellation.planes: 1.0, 1000.0;
            constellation.per_plane: 1.0, 1000.0;
            constellation.phasing: 0.0, 999.0;
            constellation.altitude_km: 150.0, 40_000.0;
            constellation.inclination_deg: 0.0, 180.0;
            constellation.ascending_node_h: 0.0, 24.0;
            constellation.max_age_days: 0.001, 3650.0;
            constellation.shell.inclination_deg: 0.0, 180.0;
            constellation.shell.altitude_km: 100.0, 40_000.0;
            constellation.subset.planes: 1.0, 1000.0;
            constellation.subset.per_plane: 1.0, 1000.0;
            links.min_rate_bps: 1e3, 1e13;
            links.max_rate_bps: 1e3, 1e13;
            links.clearance_km: 0.0, 1000.0;
            links.min_part_s: 0.1, 1e6;
            links.terminals: 1.0, 1000.0;
            links.terminal_range_km: 1.0, 100_000.0;
            links.acquisition_s: 0.0, 3600.0;
            ground.antennas: 1.0, 1000.0;
            ground.min_elevation_deg: 0.0, 90.0;
            ground.rate_bps: *STATION_RATES_BPS.start(), *STATION_RATES_BPS.end();
            ground.backhaul_bps: *STATION_RATES_BPS.start(), *STATION_RATES_BPS.end();
            contacts.delay_s: 0.0, 86_400.0;
            contacts.look_ahead_s: 0.001, 1e6;
            rules.fixed_paths: 1.0, f64::from(Rules::MAX_FIXED_PATHS);
            sources.phase_s: 10.0, 86_400.0;
            objective.latency: 0.0, 1.0;
            objective.energy: 0.0, 1.0;
            objective.quality: 0.0, 1.0;
            objective.energy_ref_j: 0.001, 1e9;
            lyapunov.cost_weight: 0.0, 1e9;
            lyapunov.slot_s: 0.001, 3600.0;
            lyapunov.queue_target: 0.0, 1e9;
            lyapunov.queue_ref: 0.001, 1e9;
            lyapunov.battery_ref_j: 0.001, 1e12;
            predictor.margin_percentile: 0.0, 100.0;
            predictor.margin: 0.0, 1.0;
            runtime.commit_attempts: 1.0, 100.0;
            runtime.control_lead_s: 0.0, 60.0;
            metrics.linger_s: 0.0, 86_400.0;
            deployment.lead_s: 0.0, 60.0;
            deployment.patience_s: 0.01, 60.0;
            deployment.wait_s: 1.0, 1e7;
            deployment.speed: 0.001, 1000.0;
        }
        for (index, region) in self.sources.regions.iter().enumerate() {
            let key = |name| format!("sources.regions.{index}.{name}");
            self.within(&key("lat_deg"), region.lat_deg, -90.0, 90.0)?;
            self.within(&key("lon_deg"), region.lon_deg, -180.0, 360.0)?;
        }
        Ok(())
    }

    fn check_combinations(&self) -> Result<(), ScenarioError> {
        // Of the `keys` that conflict, the error names the one that the user set last.
        let require = |holds: bool, keys: &[&str], problem: &str| match holds {
            true => Ok(()),
            false => Err(self.invalid(self.provenance.latest(keys), problem)),
        };
        let Self { constellation, links, objective, sources, .. } = self;
        require(!self.policy.trim().is_empty(), &["policy"], "must name a policy")?;
        let sum = objective.latency + objective.energy + objective.quality;
        require(
            (sum - 1.0).abs() < 1e-6,
            &["objective.latency", "objective.energy", "objective.quality"],
            &format!(
                "the weights must sum to 1, but latency {} + energy {} + quality {} is {}",
                objective.latency, objective.energy, objective.quality, sum as f32
            ),
        )?;
        require(
            links.min_rate_bps <= links.max_rate_bps,
            &["links.min_rate_bps", "links.max_rate_bps"],
            &format!(
                "links.min_rate_bps ({}) must not exceed links.max_rate_bps ({})",
                links.min_rate_bps, links.max_rate_bps
            ),
        )?;
        require(
            (1..=MAX_REGIONS).contains(&sources.regions.len()),
            &["sources.regions"],
            &format!("must list from 1 to {MAX_REGIONS} regions"),
        )?;
        require(
            sources.names.is_empty() || sources.names.len() >= self.workload.sources as usize,
            &["sources.names", "workload.sources"],
            "sources.names must list at least as many satellites as workload.sources",
        )?;
        if constellation.elements.is_some() {
            return require(
                constellation.ascending_node_h.is_none(),
                &["constellation.ascending_node_h"],
                "turns a Walker pattern, and constellation.elements replaces that",
            );
        }

        let count = constellation.planes as usize * constellation.per_plane as usize;
        require(
            count <= MAX_SATELLITES,
            &["constellation.planes", "constellation.per_plane"],
            &format!("makes {count} satellites, and the limit is {MAX_SATELLITES}"),
        )?;
        let lowest_km = links.lowest_altitude_km();
        require(
            constellation.altitude_km > lowest_km,
            &["constellation.altitude_km", "links.clearance_km"],
            &format!("with this link clearance, satellites must fly above {lowest_km} km"),
        )?;
        let (shell, subset) = (&constellation.shell, &constellation.subset);
        for (key, is_set) in [
            ("constellation.shell.inclination_deg", shell.inclination_deg.is_some()),
            ("constellation.shell.altitude_km", shell.altitude_km.is_some()),
            ("constellation.subset.planes", subset.planes.is_some()),
            ("constellation.subset.per_plane", subset.per_plane.is_some()),
        ] {
            require(!is_set, &[key], "filters a catalogue, so it needs constellation.elements")?;
        }
        Ok(())
    }
}
