//! One run that a sweep is to do, and whether it can be compared with the others.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::experiment::refuse_unused_in_all;
use crate::results::{SweepLabel, SweepRun, VERSION, fingerprint};
use crate::{Error, Registry, Scenario};

pub(super) const ENERGY_REF: &str = "objective.energy_ref_j";
/// The reference energy that release 0.1.0 used, however large a task was. Its saved scenarios hold
/// it.
pub(super) const FIRST_ENERGY_REF_J: f64 = 40.0;

#[derive(Clone)]
pub(crate) struct SweepJob {
    pub(crate) label: SweepLabel,
    pub(crate) scenario: Scenario,
    /// The checksum that release 0.1.0 gave the run. It also covered the interpreter and other
    /// policies' commands.
    first_checksum: u32,
    /// The same run with release 0.1.0's reference energy, if its tasks are so large that today's
    /// differs.
    pub(super) on_first_scale: Option<Box<SweepJob>>,
}

impl SweepJob {
    /// What the sweep in `out` has of this run.
    pub(crate) fn find(&self, out: &Path) -> Result<Option<SweepRun>, Error> {
        SweepRun::read(&self.label.folder(out))
    }

    /// Whether `run` had this job's settings and files.
    pub(super) fn has_settings_of(&self, run: &SweepRun) -> bool {
        [self.label.checksum, self.first_checksum].contains(&run.label.checksum)
    }
}

/// Makes jobs that differ from one base scenario.
pub(crate) struct SweepJobBuilder<'a> {
    base: &'a Scenario,
    registry: &'a Registry,
    /// Every setting's default, those of the built-in policies included. Checksums leave out settings
    /// that are at their default, so that a release which adds a setting keeps sweeps valid.
    defaults: BTreeMap<String, toml::Value>,
}

impl<'a> SweepJobBuilder<'a> {
    pub(crate) fn new(base: &'a Scenario, registry: &'a Registry) -> Result<Self, Error> {
        let built_in = Registry::new();
        let mut defaults = Scenario::default();
        let tables = built_in.policies().map(|(name, _)| (name.into(), toml::Table::new()));
        defaults.policies.extend(tables);
        built_in.resolve(&mut defaults)?;
        let mut defaults = defaults.settings();
        defaults.insert(ENERGY_REF.into(), FIRST_ENERGY_REF_J.into());
        Ok(Self { base, registry, defaults })
    }

    /// `rank` is the run's place in the tables: that of its setting, and then that of its policy.
    pub(crate) fn job(
        &self,
        policy: &str,
        varied: Vec<(String, String)>,
        seed: u64,
        rank: [usize; 2],
    ) -> Result<SweepJob, Error> {
        let overrides: Vec<_> =
            varied.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let mut scenario = self.base.with_from("--vary", &overrides)?;
        scenario.policy = policy.into();
        scenario.seed = seed;
        if scenario.is_endless() {
            return Err(scenario.invalid("time.horizon_s", "a sweep needs runs that end").into());
        }
        // The runs would all want the same port.
        scenario.metrics = Default::default();
        self.registry.resolve(&mut scenario)?;
        // Another policy's file may change without making this run stale.
        scenario.policies.retain(|name, table| name == policy || !table.contains_key("file"));
        self.labelled(scenario, varied, rank)
    }

    fn labelled(
        &self,
        scenario: Scenario,
        varied: Vec<(String, String)>,
        rank: [usize; 2],
    ) -> Result<SweepJob, Error> {
        let (policy, seed) = (scenario.policy.as_str(), scenario.seed);
        // The checksum leaves out other policies' commands and the interpreter, which do not affect
        // this run.
        let mut essence = scenario.clone();
        essence.policies.retain(|name, _| name == policy || self.registry.has_policy(name));
        essence.remove_policy_interpreters();

        let (checksum, world) = self.checksums(&essence)?;
        let first_checksum =
            if essence == scenario { checksum } else { self.checksums(&scenario)?.0 };
        let (format, policy) = (SweepLabel::FORMAT, policy.into());
        let label = SweepLabel { format, policy, varied, seed, rank, checksum, world };
        let mut job = SweepJob { label, scenario, first_checksum, on_first_scale: None };
        if job.scenario.has_grown_energy_ref() {
            let scenario = job.scenario.with(&[format!("{ENERGY_REF}={FIRST_ENERGY_REF_J}")])?;
            job.on_first_scale =
                Some(self.labelled(scenario, job.label.varied.clone(), rank)?.into());
        }
        Ok(job)
    }

    /// The two checksums of a [`SweepLabel`]: that of the run, and that of its world.
    fn checksums(&self, scenario: &Scenario) -> Result<(u32, u32), Error> {
        let mut checksum = crc32fast::Hasher::new();
        let mut world = crc32fast::Hasher::new();
        for (key, value) in scenario.settings() {
            if self.defaults.get(&key) == Some(&value) {
                continue;
            }
            let line = format!("{key}={}{}\n", fingerprint(&value)?, listing(&value));
            checksum.update(line.as_bytes());
            if !(key == "seed" || key == "policy" || key.starts_with("policies.")) {
                world.update(line.as_bytes());
            }
        }
        if scenario.has_grown_energy_ref() {
            let line = format!("{ENERGY_REF}=grown\n");
            checksum.update(line.as_bytes());
            world.update(line.as_bytes());
        }
        Ok((checksum.finalize(), world.finalize()))
    }
}

/// If `setting` or a class in it names a folder, the names and sizes of the files in it and in its subfolders, one
/// level deep. Reading a whole data set for every job would take too long.
fn listing(setting: &toml::Value) -> String {
    let inside = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let of_classes = setting.as_array().into_iter().flatten();
    let of_classes =
        of_classes.flat_map(|class| [class.get("model_dir"), class.get("data_dir")]).flatten();
    let folders = of_classes.chain([setting]).filter_map(toml::Value::as_str).map(Path::new);
    let outer = folders.filter(|path| path.is_absolute()).flat_map(inside);
    let entries = outer.flat_map(|entry| inside(&entry.path()).chain([entry]));
    let files = entries.filter_map(|entry| {
        let size = fs::metadata(entry.path()).ok().filter(fs::Metadata::is_file)?.len();
        Some(format!(" {}:{size}", entry.file_name().display()))
    });
    files.collect::<BTreeSet<_>>().into_iter().collect()
}

/// Refuses a setting that none of `jobs` reads. A sweep that has already begun with that setting may
/// keep it, since its finished runs would not match without it.
///
/// This sees the jobs of all shards, so it comes before the sweep takes its lock and decides what is due.
pub(crate) fn check_settings(jobs: &[SweepJob], out: &Path) -> Result<(), Error> {
    // A folder that cannot be read is reported by the sweep itself.
    let finished = SweepRun::read_finished(out).unwrap_or_default();
    let has_begun = |job: &SweepJob| {
        let is_like =
            |run: &SweepRun| run.label.world == job.label.world && run.version() != Some(VERSION);
        finished.iter().any(|run| job.has_settings_of(run) || is_like(run))
    };
    let on_first_scale = jobs.iter().filter_map(|job| job.on_first_scale.as_deref());
    if jobs.iter().chain(on_first_scale).any(has_begun) {
        return Ok(());
    }
    refuse_unused_in_all(jobs.iter().map(|job| (job.label.world, &job.scenario)))
}

/// Refuses runs that the tables would compare, but that did not meet the same world.
pub(super) fn check_comparable<'a>(
    labels: impl IntoIterator<Item = &'a SweepLabel>,
    out: &Path,
) -> Result<(), Error> {
    let mut firsts = BTreeMap::new();
    for label in labels {
        let first = *firsts.entry(&label.varied).or_insert(label);
        if first.world != label.world {
            let [first, other] = [first, label].map(|it| it.folder(out).display().to_string());
            return Err(Error::Input(format!(
                "{first} and {other} would be compared, but have other settings or files; choose \
                 another --out, --vary what differs, or give {first} as the scenario to take its settings"
            )));
        }
    }
    Ok(())
}
