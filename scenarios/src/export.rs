//! A world as files, from which the same run can be made without its orbits.

use iapetus_core::{Contact, FeedError, Interval, NodeId, Time, World};
use iapetus_formats::traces::write_ion_plan;

use crate::built::BuiltScenario;
use crate::contact_source::clipped;
use crate::exported_files;
use crate::settings::{
    ArrivalProcess, ConstellationSettings, ContactSettings, Scenario, SunlightSettings,
};
use crate::traces::Manifest;

/// The whole world of a run that has an end.
#[derive(Debug)]
pub struct Export {
    world: World,
    manifest: Manifest,
    scenario: Scenario,
}

impl BuiltScenario {
    /// Computes every contact of the run, and as much sunlight as a planner can see during it.
    pub fn export(&mut self) -> Result<Export, FeedError> {
        if self.scenario.is_endless() {
            return Err(FeedError("a world without an end cannot be exported".into()));
        }
        let end = self.scenario.end();
        let look_ahead = self.feed.look_ahead();
        let mut world = World::new(self.topology.clone());
        let mut segments = 0;
        while world.window().end <= end + look_ahead {
            world.extend(self.feed.segment(segments)?);
            segments += 1;
        }
        let mut manifest = Manifest::new(&world, end, look_ahead, self.sources.schedule());
        manifest.horizon = Some(self.scenario.horizon());
        manifest.set_station_limits(&self.station_limits);
        manifest.facing = self.supplies.facing(world.window().end);
        Ok(Export { world, manifest, scenario: Scenario::clone(&self.scenario) })
    }
}

impl Export {
    /// The name of the table of [`Self::contacts`], beside which the other two files are looked for.
    pub const CONTACTS: &str = exported_files::CONTACTS;
    /// The name of the table of [`Self::sunlight`].
    pub const SUNLIGHT: &str = exported_files::SUNLIGHT;
    /// The name of the table of tasks, which a world needs if its tasks come from overflights.
    pub const ARRIVALS: &str = "overflights.csv";
    /// The name of the file for [`Self::world_json`].
    pub const WORLD: &str = exported_files::WORLD;

    /// Every contact once: those between satellites by pair, then passes by satellite.
    pub fn contacts(&self) -> impl Iterator<Item = &Contact> {
        self.world.contacts()
    }

    /// When `satellite` is lit during the run.
    pub fn sunlight(&self, satellite: NodeId) -> impl Iterator<Item = Interval> {
        let run = Interval::new(Time::ZERO, self.scenario.end());
        clipped(self.world.sunlight(satellite).intervals(), run)
    }

    /// Whether the run's tasks or their climates come from its orbits, so that [`Self::ARRIVALS`] has to list them.
    pub fn needs_arrivals(&self) -> bool {
        self.scenario.has_overflights() || self.scenario.workload.clouds_file.is_some()
    }

    /// What the two tables leave out: the order of the nodes, planes, swarms, sources and later
    /// sunlight.
    pub fn world_json(&self) -> String {
        serde_json::to_string(&self.manifest).expect("plain data always encodes") + "\n"
    }

    /// The scenario, as a file that takes its world from the files beside it.
    pub fn scenario_toml(&self) -> String {
        let mut scenario = self.scenario.clone();
        scenario.contacts =
            ContactSettings { file: Some(Self::CONTACTS.into()), ..ContactSettings::default() };
        scenario.contacts.world_file = Some(Self::WORLD.into());
        scenario.sunlight =
            SunlightSettings { file: Some(Self::SUNLIGHT.into()), ..SunlightSettings::default() };
        // The imported contacts replace the orbits and the stations.
        scenario.constellation = ConstellationSettings::default();
        scenario.shells.iter_mut().for_each(|shell| shell.orbits.clear());
        scenario.ground.stations = None;
        scenario.ground.budget = None;
        if self.needs_arrivals() {
            let workload = &mut scenario.workload;
            (workload.targets_file, workload.land_spacing_km) = (None, None);
            (workload.clouds_file, workload.arrivals) = (None, ArrivalProcess::Periodic);
            workload.event_shift_days = 0.0;
            workload.arrivals_file = Some(Self::ARRIVALS.into());
        }
        scenario.to_toml()
    }

    /// The contacts as commands for ION's `ionadmin`.
    pub fn ion_plan(&self) -> String {
        write_ion_plan(&self.world, self.scenario.time.start)
    }
}
