//! The tables that name imported contacts and sunlight, and say what those files leave unsaid.

use std::path::{Path, PathBuf};

use iapetus_formats::traces::Lighting;
use serde::{Deserialize, Deserializer, Serialize};

use super::Scenario;
use super::sections::section;
use crate::error::ScenarioError;
use crate::exported_files;

section! {
    /// The `[contacts]` table.
    ContactSettings {
        /// A report, a plan or a table of contacts, which replaces the orbits and the stations.
        pub file: Option<PathBuf> = None,
        /// The nodes that are on the ground, where the file does not say: `["Base"]`, `[1, 2]` or `[]`.
        #[serde(deserialize_with = "names_or_numbers")]
        pub stations: Option<Vec<String>> = None,
        /// The two ends of each table that does not name them, in order: `[["Orbiter", "Base"]]`.
        pub pairs: Vec<[String; 2]> = Vec::new(),
        /// The satellites of each plane in flying order: `[["A", "B"], ["C", "D"]]`. All others share
        /// one plane. `phoenix` and `sps-ao` plan by planes.
        pub planes: Vec<Vec<String>> = Vec::new(),
        /// The delay of a contact for which the file has none, or only a light time of 0 or 1 s.
        pub delay_s: f64 = 0.005,
        /// How far ahead planners see, in place of an orbit. By default it is 6,000 s.
        pub look_ahead_s: Option<f64> = None,
        /// The rest of an exported world. By default it is the `world.json` beside `contacts.csv`; an
        /// empty path ignores that.
        pub world_file: Option<PathBuf> = None,
        /// Whether the file is meant to stop before the run does. See
        /// `docs/reference/importing.md#files-that-stop-early`.
        pub ends_early: bool = false,
    }
}

section! {
    /// The `[sunlight]` table.
    SunlightSettings {
        /// A report or a table of light or shadow.
        pub file: Option<PathBuf> = None,
        /// The satellites that it is about, in its order, in place of any names that it has.
        pub satellites: Vec<String> = Vec::new(),
        /// How much sunlight each of a satellite's unlabelled tables lists. For STK's CSV export:
        /// `["sunlight", "penumbra", "umbra"]`.
        pub sections: Vec<Lighting> = Vec::new(),
        /// Whether the file is meant to stop before the run does.
        pub ends_early: bool = false,
    }
}

/// Reads a list of names in which numbers need no quotes, since ION numbers its nodes.
fn names_or_numbers<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<String>>, D::Error> {
    let name = |value: toml::Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    Ok(Option::<Vec<_>>::deserialize(from)?.map(|values| values.into_iter().map(name).collect()))
}

impl ContactSettings {
    pub(crate) fn world_path(&self) -> Option<&Path> {
        self.world_file.as_deref().filter(|path| !path.as_os_str().is_empty())
    }
}

impl Scenario {
    /// Names the files that were exported beside `contacts.csv`, so that the resolved scenario shows
    /// everything that a run reads.
    pub(super) fn find_exported_files(&mut self) {
        let exported =
            self.contacts.file.as_ref().filter(|file| file.ends_with(exported_files::CONTACTS));
        let beside = |name| exported.map(|file| file.with_file_name(name)).filter(|f| f.is_file());
        if self.contacts.world_file.is_none() && beside(exported_files::WORLD).is_some() {
            self.sunlight.file = self.sunlight.file.take().or(beside(exported_files::SUNLIGHT));
            self.contacts.world_file = beside(exported_files::WORLD);
        }
    }

    /// An earlier release ran with files that stop early, so a scenario that it saved means them to, for
    /// as long as it keeps its files and its times. The one in an exported world was never such a run.
    pub(super) fn keep_saved_early_ends(&mut self) {
        let provenance = &self.provenance;
        let is_export = self.file().is_some_and(|file| file.ends_with(exported_files::SCENARIO));
        for (table, ends_early) in [
            ("contacts", &mut self.contacts.ends_early),
            ("sunlight", &mut self.sunlight.ends_early),
        ] {
            if provenance.has_earlier_release()
                && !provenance.is_given(&format!("{table}.ends_early"))
            {
                let keys = ["time.start", "time.horizon_s", &format!("{table}.file")];
                *ends_early =
                    !is_export && keys.iter().all(|key| provenance.is_of_earlier_release(key));
            }
        }
    }

    /// Whether a deadline comes from a stronger layer than the horizon does.
    pub(crate) fn has_later_deadline(&self) -> bool {
        let keys = ["workload.deadline_s", "workload.classes"];
        keys.iter().any(|key| self.provenance.is_later(key, "time.horizon_s"))
    }

    /// Refuses a setting that would be ignored because its file is not given.
    pub(super) fn check_imports(&self) -> Result<(), ScenarioError> {
        let Self { contacts, sunlight, .. } = self;
        let (no_contacts, no_sunlight) = (contacts.file.is_none(), sunlight.file.is_none());
        for (table, key, is_ignored) in [
            ("contacts", "stations", no_contacts && contacts.stations.is_some()),
            ("contacts", "pairs", no_contacts && !contacts.pairs.is_empty()),
            ("contacts", "planes", no_contacts && !contacts.planes.is_empty()),
            ("contacts", "look_ahead_s", no_contacts && contacts.look_ahead_s.is_some()),
            ("contacts", "world_file", no_contacts && contacts.world_path().is_some()),
            ("sunlight", "satellites", no_sunlight && !sunlight.satellites.is_empty()),
            ("sunlight", "sections", no_sunlight && !sunlight.sections.is_empty()),
        ] {
            if is_ignored {
                return Err(self.invalid(&format!("{table}.{key}"), format!("needs {table}.file")));
            }
        }
        if contacts.world_path().is_some() && !contacts.planes.is_empty() {
            let problem =
                "contacts.world_file has the planes; set that to nothing to give your own";
            return Err(self.invalid("contacts.planes", problem));
        }
        Ok(())
    }
}
