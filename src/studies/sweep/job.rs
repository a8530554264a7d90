//! One run of a sweep, and the folder that it leaves.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::identity::shown;
use crate::results::{Draft, read_json, read_summary};
use crate::{Error, Registry, Scenario};

const FORMAT: u32 = 1;
const LABEL: &str = "label.json";
pub(super) const LOG: &str = "log.txt";

/// What a run is in its sweep. The tables are made from these alone, so any folders can be merged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Label {
    format: u32,
    pub(crate) policy: String,
    pub(crate) varied: Vec<(String, String)>,
    pub(crate) seed: u64,
    /// The places of its setting and its policy in the tables.
    pub(super) rank: [usize; 2],
    /// Of every setting that bears on it, and every file that one names.
    pub(crate) checksum: u32,
    /// The same without the seed and the policies: equal in all runs that are compared.
    world: u32,
}

#[derive(Clone)]
pub(crate) struct Job {
    pub(crate) label: Label,
    pub(crate) scenario: Scenario,
}

impl Job {
    pub(crate) fn new(
        base: &Scenario,
        policy: &str,
        varied: Vec<(String, String)>,
        seed: u64,
        rank: [usize; 2],
        registry: &Registry,
    ) -> Result<Self, Error> {
        let overrides: Vec<_> =
            varied.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let mut scenario = base.with_from("--vary", &overrides)?;
        (scenario.policy, scenario.seed) = (policy.into(), seed);
        if scenario.is_endless() {
            return Err(scenario.invalid("time.horizon_s", "a sweep needs runs that end").into());
        }
        // They would all want the same port.
        scenario.metrics = Default::default();
        registry.resolve(&mut scenario)?;
        // Another policy's file may change without making this run stale.
        scenario.policies.retain(|name, table| name == policy || !table.contains_key("file"));
        let [mut checksum, mut world] = [(); 2].map(|()| crc32fast::Hasher::new());
        for (key, value) in departures(&scenario)? {
            let line = format!("{key}={}{}\n", shown(&value)?, listing(&value));
            checksum.update(line.as_bytes());
            if !(key == "seed" || key == "policy" || key.starts_with("policies.")) {
                world.update(line.as_bytes());
            }
        }
        let (policy, checksum, world) = (policy.into(), checksum.finalize(), world.finalize());
        let label = Label { format: FORMAT, policy, varied, seed, rank, checksum, world };
        Ok(Self { label, scenario })
    }

    /// What the sweep in `out` has of this run.
    pub(crate) fn find(&self, out: &Path) -> Result<Option<Row>, Error> {
        Row::read(&self.label.folder(out))
    }
}

/// The settings that are not our defaults. A release that adds a setting thus leaves sweeps valid.
fn departures(scenario: &Scenario) -> Result<BTreeMap<String, toml::Value>, Error> {
    let (ours, mut usual) = (Registry::new(), Scenario::default());
    usual.policies.extend(ours.policies().map(|(name, _)| (name.into(), toml::Table::new())));
    ours.resolve(&mut usual)?;
    let (usual, mut own) = (usual.settings(), scenario.settings());
    own.retain(|key, value| usual.get(key) != Some(value));
    Ok(own)
}

/// The names and sizes of the files in and one level under the folder that a setting names, if it does.
fn listing(setting: &toml::Value) -> String {
    let inside = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let folder = setting.as_str().map(Path::new).filter(|path| path.is_absolute());
    let outer = folder.into_iter().flat_map(inside);
    let entries = outer.flat_map(|entry| inside(&entry.path()).chain([entry]));
    let files = entries.filter_map(|entry| {
        let size = fs::metadata(entry.path()).ok().filter(fs::Metadata::is_file)?.len();
        Some(format!(" {}:{size}", entry.file_name().display()))
    });
    files.collect::<BTreeSet<_>>().into_iter().collect()
}

/// Refuses runs that the tables would compare, but that did not meet the same world.
pub(super) fn check_comparable<'a>(
    labels: impl IntoIterator<Item = &'a Label>,
    out: &Path,
) -> Result<(), Error> {
    let mut firsts = BTreeMap::new();
    for label in labels {
        let first = *firsts.entry(&label.varied).or_insert(label);
        if first.world != label.world {
            let [first, other] = [first, label].map(|it| it.folder(out).display().to_string());
            return Err(Error::Input(format!(
                "{first} and {other} would be compared, but have other settings or files; choose \
                 another --out, or --vary what differs"
            )));
        }
    }
    Ok(())
}

impl Label {
    pub(super) fn folder(&self, out: &Path) -> PathBuf {
        let varied: String =
            self.varied.iter().map(|(key, value)| format!("_{key}={value}")).collect();
        let whole = format!("{}{varied}", self.policy);
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.=".contains(c);
        let mut name: String = whole.replace(|c| !is_plain(c), "-").chars().take(160).collect();
        if name != whole {
            name += &format!("_{:08x}", crc32fast::hash(whole.as_bytes()));
        }
        out.join("runs").join(format!("{name}_seed-{}", self.seed))
    }

    pub(super) fn write(&self, folder: &Path) -> Result<(), Error> {
        let text = serde_json::to_vec_pretty(self).expect("plain data always encodes");
        Draft::claim(&folder.join(LABEL), true)?.finish_with(&text)
    }

    pub(crate) fn setting(&self) -> String {
        let pairs: Vec<_> =
            self.varied.iter().map(|(key, value)| format!("{key}={value}")).collect();
        pairs.join(" ")
    }
}

/// A run that has been started.
pub(crate) struct Row {
    pub(crate) label: Label,
    pub(crate) folder: PathBuf,
    /// Its `summary.json`, if it ran to its end with valid plans; or else what is known of why not.
    pub(crate) summary: Result<Value, String>,
}

impl Row {
    /// Every run in the sweep at `out`, in the order of the tables.
    pub(crate) fn all(out: &Path) -> Result<Vec<Self>, Error> {
        let runs = out.join("runs");
        let entries = fs::read_dir(&runs).map_err(|error| {
            Error::in_file(
                out,
                format!("this is not a sweep's folder, since `runs` cannot be read: {error}"),
            )
        })?;
        let mut rows = Vec::new();
        for entry in entries {
            rows.extend(Self::read(&entry.map_err(|error| Error::in_file(&runs, error))?.path())?);
        }
        // A folder that has grown holds the ranks of several sweeps, and the lowest counts.
        let (mut settings, mut policies) = (BTreeMap::new(), BTreeMap::new());
        for Label { rank: [setting, policy], varied, policy: name, .. } in
            rows.iter().map(|row| row.label.clone())
        {
            settings
                .entry(varied)
                .and_modify(|it: &mut usize| *it = setting.min(*it))
                .or_insert(setting);
            policies
                .entry(name)
                .and_modify(|it: &mut usize| *it = policy.min(*it))
                .or_insert(policy);
        }
        rows.sort_by_cached_key(|Self { label: Label { varied, policy, seed, .. }, .. }| {
            (settings[varied], varied.clone(), policies[policy], policy.clone(), *seed)
        });
        Ok(rows)
    }

    pub(super) fn read(folder: &Path) -> Result<Option<Self>, Error> {
        let path = folder.join(LABEL);
        if !path.exists() {
            return Ok(None);
        }
        let label = Label::deserialize(read_json(&path, FORMAT)?);
        let label = label.map_err(|error| Error::in_file(&path, error))?;
        let summary =
            folder.join("summary.json").exists().then(|| read_summary(folder)).transpose()?;
        let summary = summary
            .filter(|it| it["complete"] == true && it["invalid_plans"] == 0)
            .ok_or_else(|| {
                let log = fs::read(folder.join(LOG)).unwrap_or_default();
                let log = String::from_utf8_lossy(&log);
                let error = log.lines().rev().find_map(|line| line.strip_prefix("error: "));
                error.unwrap_or("it did not reach its end").to_owned()
            });
        Ok(Some(Self { label, folder: folder.into(), summary }))
    }

    /// The number at a JSON `pointer` of its summary.
    pub(crate) fn figure(&self, pointer: &str) -> Option<f64> {
        self.summary.as_ref().ok()?.pointer(pointer)?.as_f64()
    }
}
