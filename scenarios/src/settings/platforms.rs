//! The settings that give nodes hardware of their own: `[platforms.NAME]` and `[thermal]`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::LazyLock;

use iapetus_core::Thermal;
use iapetus_formats::{suggest, tidy_name};
use serde::{Deserialize, Serialize};

use super::Scenario;
use super::power::PlatformPower;
use super::sections::Backbone;
use crate::error::ScenarioError;

/// Each has a cost table for every model, which every checkpoint holds.
const MAX_PLATFORMS: usize = 2000;

static BUILT_IN: LazyLock<BTreeMap<String, PlatformSettings>> = LazyLock::new(|| {
    toml::from_str(include_str!("../../data/platforms.toml")).expect("the built-in file is valid")
});

/// Declares a table whose keys are all optional, and stand in for those of another table.
macro_rules! partial_section {
    ($(#[$doc:meta])* $visibility:vis $name:ident: $type:ty { $($(#[$key_doc:meta])* $key:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields, expecting = "a table of settings")]
        $visibility struct $name {
            $($(#[$key_doc])* pub(super) $key: Option<$type>,)*
        }

        impl $name {
            pub(super) fn is_empty(&self) -> bool {
                *self == Self::default()
            }

            /// These keys, and those of `weaker` where these are not set.
            pub(super) fn or(&self, weaker: &Self) -> Self {
                Self { $($key: self.$key.as_ref().or(weaker.$key.as_ref()).cloned(),)* }
            }
        }
    };
}

partial_section! {
    /// The `[thermal]` table, at the top level or in a platform. With no key, heat is not modelled.
    pub ThermalSettings: f64 {
        /// How many kelvins each watt warms the chip in the end (R). `iapetus profile thermal` fits this
        /// and the next three keys to a log.
        resistance_k_per_w,
        /// How slowly the temperature follows the power (τ).
        time_constant_s,
        /// The temperature at no power at all.
        ambient_c,
        /// What heats the chip while it does no work. The battery does not see it, so count it in
        /// `power.base_w`.
        idle_w,
        /// No work takes the chip past this.
        limit_c,
    }
}

partial_section! {
    /// The `[storage]` table, at the top level or in a platform. With no key, storage is endless.
    pub StorageSettings: f64 {
        /// The most that each satellite can store. By default there is no limit.
        capacity_bytes,
    }
}

partial_section! {
    /// The keys of `[compute]` that describe hardware.
    pub(super) PlatformTimes: f64 { sunlit_s, eclipse_s, ground_s, fixed_share, resize_s, }
}

partial_section! {
    /// The keys of `[measured]` that name cost tables.
    pub(super) PlatformCostFiles: PathBuf { costs_file, eclipse_costs_file, ground_costs_file, }
}

/// One of the `[platforms.NAME]` tables. What it leaves out comes from its `base`, and then from the
/// top-level tables.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of settings")]
#[non_exhaustive]
pub struct PlatformSettings {
    /// A built-in platform. By default, the one with this platform's name, if there is one.
    pub base: Option<String>,
    /// The names of its satellites, in which `*` stands for any text and `?` for one character. Each
    /// must match a satellite. A shell can name the platform instead.
    pub satellites: Vec<String>,
    /// The names of its stations, likewise.
    pub stations: Vec<String>,
    /// With `false`, a satellite only relays, and a plan that computes there is refused with
    /// `no_processor`.
    pub processor: Option<bool>,
    /// The backbones and task classes whose models it holds; by default all. A plan that runs another
    /// there is refused with `model_not_held`. A class's name stands for that class alone, even if
    /// another has the same model.
    pub models: Option<Vec<String>>,
    /// In place of those keys of `[compute]`.
    #[serde(skip_serializing_if = "PlatformTimes::is_empty")]
    pub(super) compute: PlatformTimes,
    /// In place of those keys of `[power]`.
    #[serde(skip_serializing_if = "PlatformPower::is_empty")]
    pub(super) power: PlatformPower,
    /// In place of those keys of `[thermal]`.
    #[serde(skip_serializing_if = "ThermalSettings::is_empty")]
    pub(super) thermal: ThermalSettings,
    /// In place of that key of `[storage]`.
    #[serde(skip_serializing_if = "StorageSettings::is_empty")]
    pub(super) storage: StorageSettings,
    /// Cost tables in place of its `compute`. A table is of one model, and other models are scaled from
    /// it by their multiply-accumulates, with a notice.
    #[serde(skip_serializing_if = "PlatformCostFiles::is_empty")]
    pub(super) measured: PlatformCostFiles,
}

impl ThermalSettings {
    pub(super) fn keys(&self) -> [(&'static str, Option<f64>); 5] {
        [
            ("resistance_k_per_w", self.resistance_k_per_w),
            ("time_constant_s", self.time_constant_s),
            ("ambient_c", self.ambient_c),
            ("idle_w", self.idle_w),
            ("limit_c", self.limit_c),
        ]
    }

    /// The model, if every key is set.
    pub(super) fn model(&self) -> Option<Thermal> {
        Some(Thermal::new(
            self.resistance_k_per_w?,
            self.time_constant_s?,
            self.ambient_c?,
            self.idle_w?,
            self.limit_c?,
        ))
    }
}

impl PlatformSettings {
    /// The table of the platform `name`, with the keys of its base filled in.
    pub(super) fn over_base(&self, name: &str) -> Self {
        let Some(base) = BUILT_IN.get(self.base.as_deref().unwrap_or(name)) else {
            return self.clone();
        };
        Self {
            processor: self.processor.or(base.processor),
            compute: self.compute.or(&base.compute),
            power: self.power.or(&base.power),
            thermal: self.thermal.or(&base.thermal),
            storage: self.storage.or(&base.storage),
            measured: self.measured.or(&base.measured),
            ..self.clone()
        }
    }

    pub(crate) fn has_processor(&self) -> bool {
        self.processor.unwrap_or(true)
    }

    pub(super) fn files_mut(&mut self) -> [&mut Option<PathBuf>; 4] {
        let PlatformCostFiles { costs_file, eclipse_costs_file, ground_costs_file } =
            &mut self.measured;
        [costs_file, eclipse_costs_file, ground_costs_file, &mut self.power.solar_file]
    }
}

impl Scenario {
    /// The name and description of each built-in platform.
    #[doc(hidden)]
    pub const PLATFORMS: [(&str, &str); 4] = [
        ("jetson-agx-orin", "The paper's board, with the values of the top-level tables"),
        ("raspberry-pi-4b", "As on BUPT-1: measured power and heat, and an assumed speed"),
        ("atlas-200-dk", "As on BUPT-1: measured power and heat, and an assumed speed and limit"),
        ("relay", "No processor"),
    ];

    pub(super) fn check_platforms(&self) -> Result<(), ScenarioError> {
        self.check_thermal("thermal", &self.thermal)?;
        if self.platforms.len() > MAX_PLATFORMS {
            return Err(self.invalid("platforms", format!("the limit is {MAX_PLATFORMS}")));
        }
        for (name, written) in &self.platforms {
            let table = format!("platforms.{name}");
            let refuse =
                |key: &str, problem: &str| Err(self.invalid(&format!("{table}{key}"), problem));
            if tidy_name(name).as_ref() != Ok(name) || name.contains('.') {
                return refuse("", "a platform's name must be plain text without a dot");
            }
            if let Some(base) = written.base.as_ref().filter(|&base| !BUILT_IN.contains_key(base)) {
                let names = Self::PLATFORMS.map(|(name, _)| name);
                let problem =
                    format!("must be one of: {}{}", names.join(", "), suggest(base, names));
                return refuse(".base", &problem);
            }
            let platform = written.over_base(name);
            let has_satellites = self.is_on_a_shell(name) || !platform.satellites.is_empty();
            if !has_satellites && platform.stations.is_empty() {
                // A base scenario declared it for a shell that the user has replaced.
                if !self.provenance.has_users_in(&table) {
                    continue;
                }
                return refuse(
                    "",
                    "needs a list of `satellites` or of `stations`, or a shell that names it",
                );
            }
            if platform.measured.eclipse_costs_file.is_some()
                && platform.measured.costs_file.is_none()
            {
                return refuse(
                    ".measured.eclipse_costs_file",
                    "needs measured.costs_file beside it",
                );
            }
            if platform.stations.is_empty()
                && (written.compute.ground_s.is_some()
                    || written.measured.ground_costs_file.is_some())
            {
                return refuse("", "has a speed on the ground, but lists no `stations`");
            }
            let has_orbital_keys = [written.compute.sunlit_s, written.compute.eclipse_s]
                != [None; 2]
                || written.measured.costs_file.is_some()
                || !(written.power.is_empty() && written.thermal.is_empty())
                || !written.storage.is_empty();
            if !has_satellites && has_orbital_keys {
                let problem = "has settings for satellites, but lists none; a station's speed is \
                               compute.ground_s or measured.ground_costs_file";
                return refuse("", problem);
            }
            self.check_file(
                &format!("{table}.power.solar_file"),
                written.power.solar_file.as_deref(),
            )?;
            self.check_held_models(&format!("{table}.models"), &platform)?;
            self.check_thermal(&format!("{table}.thermal"), &platform.thermal.or(&self.thermal))?;
        }
        Ok(())
    }

    fn check_held_models(
        &self,
        key: &str,
        platform: &PlatformSettings,
    ) -> Result<(), ScenarioError> {
        let classes = self.workload.classes.iter().map(|class| class.name.as_str());
        let known = Backbone::ALL.map(Backbone::name).into_iter().chain(classes);
        for name in platform.models.iter().flatten() {
            if !platform.has_processor() {
                return Err(self.invalid(key, "a platform without a processor holds no model"));
            }
            // A base may name a class that the user has replaced.
            if self.is_users(key) && !known.clone().any(|known| known == name) {
                let hint = suggest(name, known);
                let problem = format!("`{name}` is neither a backbone nor a task class{hint}");
                return Err(self.invalid(key, problem));
            }
        }
        Ok(())
    }

    /// `thermal` is the whole of the table `key`, with what it inherits.
    fn check_thermal(&self, key: &str, thermal: &ThermalSettings) -> Result<(), ScenarioError> {
        let Some(model) = thermal.model() else {
            let missing = thermal.keys().into_iter().filter(|(_, value)| value.is_none());
            let missing: Vec<_> = missing.map(|(name, _)| name).collect();
            let has_own = |(name, platform): &(String, PlatformSettings)| {
                key == "thermal" && !platform.over_base(name).thermal.is_empty()
            };
            let hint = (self.all_platforms().into_iter().find(has_own)).map(|(name, _)| {
                format!("; a platform has its own, such as platforms.{name}.thermal")
            });
            let problem = format!("also needs {}{}", missing.join(", "), hint.unwrap_or_default());
            return if thermal.is_empty() { Ok(()) } else { Err(self.invalid(key, problem)) };
        };
        if model.idle_c() >= model.limit_c {
            let problem = format!(
                "the processor reaches {:.1} °C while idle (ambient_c + resistance_k_per_w × idle_w), so no \
                 work would keep it under limit_c, {} °C",
                model.idle_c(),
                model.limit_c
            );
            return Err(self.invalid(key, problem));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_platforms_are_listed_and_valid() {
        assert_eq!(BUILT_IN.len(), Scenario::PLATFORMS.len());
        for (name, _) in Scenario::PLATFORMS {
            let scenario =
                Scenario::default().with(&[format!("platforms.{name}.satellites=['*']")]);
            let written = &scenario.unwrap().platforms[name];
            assert_ne!(&written.over_base(name), written);
        }
    }
}
