//! The kinds of hardware in a run: the top-level tables, and each platform's keys over them.

use std::path::PathBuf;

use iapetus_core::{Power, Thermal};
use iapetus_formats::{AMBIENT_C, MIN_TIME_CONSTANT_S};

use super::{ComputeSettings, Panels, PlatformSettings, Scenario, StageSource, TaskModel};
use crate::error::ScenarioError;

/// The settings that the nodes of one platform end up with.
#[derive(Clone, Debug)]
pub struct Hardware {
    /// The platform's name. The top-level tables have none.
    pub name: Option<String>,
    /// The platform's own keys, with those of its base.
    pub(crate) own: PlatformSettings,
    /// Its modelled times.
    pub compute: ComputeSettings,
    /// Its powers and battery.
    pub power: Power,
    pub(crate) panels: Panels,
    /// A record of its supply, in place of those.
    pub(crate) solar_file: Option<PathBuf>,
    pub(crate) thermal: Option<Thermal>,
    pub(crate) storage_bytes: Option<u64>,
    /// Its measured times in sunlight.
    pub sunlit_table: Option<CostFile>,
    /// The same in eclipse.
    pub eclipse_table: Option<CostFile>,
    /// The same at a station.
    pub ground_table: Option<CostFile>,
    /// Whether the settings leave room for satellites on it.
    pub may_have_satellites: bool,
    /// The same for stations.
    pub may_have_stations: bool,
}

/// A setting that names a cost table.
#[derive(Clone, Debug)]
pub struct CostFile {
    /// What comes before `measured` in its key: nothing, or a platform's table.
    pub prefix: String,
    /// Its whole key, as the user wrote it.
    pub key: String,
    /// The file.
    pub path: PathBuf,
}

/// A copy of `$whole`, with each of these keys that `$partial` has.
macro_rules! overlaid {
    ($whole:expr, $partial:expr, [$($key:ident),*]) => {{
        let mut whole = $whole.clone();
        $(whole.$key = $partial.$key.unwrap_or(whole.$key);)*
        whole
    }};
}

impl Hardware {
    fn new(scenario: &Scenario, name: Option<&str>, own: PlatformSettings) -> Self {
        let written = name.and_then(|name| scenario.platforms.get(name));
        let may_have_satellites = written.is_none_or(|it| !it.satellites.is_empty())
            || name.is_some_and(|name| scenario.is_on_a_shell(name));

        // A cost table is of one device, so a platform that states a speed inherits none. One that has
        // only stations, and their speed, has no use for the tables of satellites either.
        let (times, files, top_level) = (&own.compute, &own.measured, &scenario.measured);
        let is_own_on_ground = files.ground_costs_file.is_some() || times.ground_s.is_some();
        let is_own_in_orbit = files.costs_file.is_some()
            || times.sunlit_s.or(times.eclipse_s).is_some()
            || (is_own_on_ground && !may_have_satellites);
        let (in_orbit, sunlit, eclipse) = match is_own_in_orbit {
            true => (name, &files.costs_file, &files.eclipse_costs_file),
            false => (None, &top_level.costs_file, &top_level.eclipse_costs_file),
        };
        let (on_ground, ground) = match is_own_on_ground {
            true => (name, &files.ground_costs_file),
            false => (None, &top_level.ground_costs_file),
        };
        let table = |platform: Option<&str>, key: &str, path: &Option<PathBuf>| {
            let prefix = prefix(platform);
            Some(CostFile { key: format!("{prefix}measured.{key}"), prefix, path: path.clone()? })
        };
        Self {
            name: name.map(String::from),
            compute: overlaid! {
                scenario.compute, times, [sunlit_s, eclipse_s, ground_s, fixed_share, resize_s]
            },
            power: scenario.power.under(&own.power),
            panels: own.power.panels.unwrap_or(scenario.power.panels),
            // A platform that says how its panels are mounted does not mean the top level's record.
            solar_file: (own.power.solar_file.clone()).or(scenario
                .power
                .solar_file
                .clone()
                .filter(|_| own.power.panels.is_none())),
            thermal: own.thermal.or(&scenario.thermal).model().filter(|_| own.has_processor()),
            storage_bytes: own
                .storage
                .or(&scenario.storage)
                .capacity_bytes
                .map(|it| it.round() as u64),
            sunlit_table: table(in_orbit, "costs_file", sunlit),
            eclipse_table: table(in_orbit, "eclipse_costs_file", eclipse),
            ground_table: table(on_ground, "ground_costs_file", ground),
            may_have_satellites,
            may_have_stations: written.is_none_or(|it| !it.stations.is_empty()),
            own,
        }
    }

    /// What comes before its keys: nothing, or `platforms.NAME.`.
    pub fn prefix(&self) -> String {
        prefix(self.name.as_deref())
    }

    /// The setting that says how its panels are mounted.
    pub(crate) fn panels_key(&self) -> String {
        prefix(self.name.as_deref().filter(|_| self.own.power.panels.is_some())) + "power.panels"
    }

    /// The setting that names its record of supply, if it has one.
    pub(super) fn solar_file_key(&self) -> Option<String> {
        let platform = self.name.as_deref().filter(|_| self.own.power.solar_file.is_some());
        self.solar_file.as_ref().map(|_| prefix(platform) + "power.solar_file")
    }

    /// Whether `model` can run on it.
    pub(crate) fn holds(&self, model: &TaskModel) -> bool {
        let is_listed = |names: &Vec<String>| names.iter().any(|name| model.is_called(name));
        model.stages == Some(StageSource::NoModel)
            || (self.own.has_processor() && self.own.models.as_ref().is_none_or(is_listed))
    }
}

fn prefix(platform: Option<&str>) -> String {
    platform.map_or(String::new(), |name| format!("platforms.{name}."))
}

impl Scenario {
    /// Refuses a thermal model that no board can have, among the keys that `counts` picks.
    ///
    /// An earlier release accepted such values. What it saved still loads, so that its results open,
    /// but cannot run.
    pub(crate) fn refuse_impossible_heat(
        &self,
        counts: impl Fn(&str) -> bool,
    ) -> Result<(), ScenarioError> {
        let of_platforms = self.platforms.iter().map(|(name, it)| (Some(&**name), &it.thermal));
        for (platform, thermal) in [(None, &self.thermal)].into_iter().chain(of_platforms) {
            let (coldest, hottest) = (AMBIENT_C.start(), AMBIENT_C.end());
            for (key, is_impossible, rule) in [
                (
                    "ambient_c",
                    thermal.ambient_c.is_some_and(|it| !AMBIENT_C.contains(&it)),
                    format!("from {coldest} to {hottest} °C"),
                ),
                (
                    "time_constant_s",
                    thermal.time_constant_s.is_some_and(|it| it < MIN_TIME_CONSTANT_S),
                    format!("at least {MIN_TIME_CONSTANT_S} s"),
                ),
            ] {
                let key = format!("{}thermal.{key}", prefix(platform));
                if is_impossible && counts(&key) {
                    let problem = format!(
                        "must be {rule}, as on any real board; if it comes from a fit, that log did \
                         not determine it, so fit one with both idle and busy times"
                    );
                    return Err(self.invalid(&key, problem));
                }
            }
        }
        Ok(())
    }

    /// The top-level tables, and then each platform that is in use, in order of name.
    pub(crate) fn hardware(&self) -> Vec<Hardware> {
        let platforms = self.all_platforms().into_iter();
        let named =
            platforms.map(|(name, it)| Hardware::new(self, Some(&name), it.over_base(&name)));
        [Hardware::new(self, None, PlatformSettings::default())].into_iter().chain(named).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_orin_is_the_default_hardware() {
        let scenario = Scenario::default().with(&["platforms.jetson-agx-orin.satellites=['*']"]);
        let [usual, orin] = scenario.unwrap().hardware().try_into().unwrap();
        assert_eq!(
            (orin.compute, orin.power, orin.thermal),
            (usual.compute, usual.power, usual.thermal)
        );
    }

    #[test]
    fn a_cost_table_keeps_the_key_that_named_it() {
        let scenario = Scenario::default().with(&[
            "measured.costs_file=board.json",
            "platforms.fast={satellites=['A'], compute={sunlit_s=0.1}}",
            "platforms.mixed={satellites=['B'], stations=['C'], measured={ground_costs_file='gpu.json'}}",
        ]);
        let keys = scenario.unwrap().hardware().into_iter().map(|it| {
            [it.sunlit_table, it.ground_table].map(|file| file.map_or(String::new(), |it| it.key))
        });
        assert_eq!(
            keys.collect::<Vec<_>>(),
            [
                ["measured.costs_file", ""],
                ["", ""],
                ["measured.costs_file", "platforms.mixed.measured.ground_costs_file"]
            ]
        );
    }
}
