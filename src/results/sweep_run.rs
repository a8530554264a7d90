//! The folder of one run in a sweep: its label, its log and its summary.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::atomic_file::AtomicFile;
use super::code::Code;
use super::layout::LABEL_FILE;
use super::provenance::{FIRST_VERSION, Provenance};
use super::reading::{read_json, read_summary};
use crate::Error;

/// File systems allow 255 bytes, and a checksum and the seed may still follow.
const MAX_NAME_CHARS: usize = 160;

/// What a run is in its sweep. The tables are made from these alone, so any folders can be merged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SweepLabel {
    pub(crate) format: u32,
    pub(crate) policy: String,
    /// Each varied key, with its value in this run.
    pub(crate) varied: Vec<(String, String)>,
    pub(crate) seed: u64,
    /// The place of its setting in the tables, and then the place of its policy.
    pub(crate) rank: [usize; 2],
    /// A checksum of every setting that bears on the run, and of every file that one names.
    pub(crate) checksum: u32,
    /// The same without the seed and the policies. It is equal in all runs that are compared.
    pub(crate) world: u32,
}

impl SweepLabel {
    pub(crate) const FORMAT: u32 = 1;
    /// The varied key that names a run's scenario in the benchmark.
    pub(crate) const SCENARIO: &str = "scenario";

    /// The run's folder in the sweep at `out`.
    pub(crate) fn folder(&self, out: &Path) -> PathBuf {
        let varied: String =
            self.varied.iter().map(|(key, value)| format!("_{key}={value}")).collect();
        let whole = format!("{}{varied}", self.policy);
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.=".contains(c);
        let mut name: String =
            whole.replace(|c| !is_plain(c), "-").chars().take(MAX_NAME_CHARS).collect();
        // Two settings must not end up with one name.
        if name != whole {
            name += &format!("_{:08x}", crc32fast::hash(whole.as_bytes()));
        }
        out.join("runs").join(format!("{name}_seed-{}", self.seed))
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<(), Error> {
        let text = serde_json::to_vec_pretty(self).expect("plain data always encodes");
        AtomicFile::claim(&folder.join(LABEL_FILE), true)?.finish_with(&text)
    }

    /// The policy, what is varied and the seed, for the user.
    pub(crate) fn describe(&self) -> String {
        let name = format!("{} {}", self.policy, self.setting());
        format!("{}, seed {}", name.trim_end(), self.seed)
    }

    /// What is varied, as `KEY=VALUE KEY=VALUE`.
    pub(crate) fn setting(&self) -> String {
        let pairs: Vec<_> =
            self.varied.iter().map(|(key, value)| format!("{key}={value}")).collect();
        pairs.join(" ")
    }
}

/// A run of a sweep that has been started.
pub(crate) struct SweepRun {
    pub(crate) label: SweepLabel,
    pub(crate) folder: PathBuf,
    /// Its `summary.json`, if it ran to its end with valid plans; or else what is known of why not.
    pub(crate) summary: Result<Value, String>,
}

impl SweepRun {
    /// The file that holds what the run's process wrote to standard error.
    pub(crate) const LOG_FILE: &str = "log.txt";

    pub(crate) fn is_in(folder: &Path) -> bool {
        folder.join(LABEL_FILE).exists()
    }

    /// Every run in the sweep at `out`, in the order of the tables.
    pub(crate) fn read_all(out: &Path) -> Result<Vec<Self>, Error> {
        let folder = out.join("runs");
        let problem = "this is not a sweep's folder, since `runs` cannot be read";
        let entries = fs::read_dir(&folder)
            .map_err(|error| Error::in_file(out, format!("{problem}: {error}")))?;
        let mut runs = Vec::new();
        for entry in entries {
            let entry = entry.map_err(|error| Error::in_file(&folder, error))?;
            runs.extend(Self::read(&entry.path())?);
        }
        // A sweep that was extended holds ranks from several commands. The lowest one counts.
        let mut setting_ranks = BTreeMap::new();
        let mut policy_ranks = BTreeMap::new();
        for Self { label, .. } in &runs {
            let [setting_rank, policy_rank] = label.rank;
            let lowest = setting_ranks.entry(label.varied.clone()).or_insert(setting_rank);
            *lowest = setting_rank.min(*lowest);
            let lowest = policy_ranks.entry(label.policy.clone()).or_insert(policy_rank);
            *lowest = policy_rank.min(*lowest);
        }
        runs.sort_by_cached_key(
            |Self { label: SweepLabel { varied, policy, seed, .. }, .. }| {
                (setting_ranks[varied], varied.clone(), policy_ranks[policy], policy.clone(), *seed)
            },
        );
        Ok(runs)
    }

    /// Those of them that ran to their end.
    pub(crate) fn read_finished(out: &Path) -> Result<Vec<Self>, Error> {
        Ok(Self::read_all(out)?.into_iter().filter(|run| run.summary.is_ok()).collect())
    }

    /// The run in `folder`, unless none was started there.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>, Error> {
        let Some(label) = read_json(&folder.join(LABEL_FILE), SweepLabel::FORMAT)? else {
            return Ok(None);
        };
        let summary = read_summary(folder)?
            .filter(|summary| summary["complete"] == true && summary["invalid_plans"] == 0)
            .ok_or_else(|| last_logged_error(folder));
        Ok(Some(Self { label, folder: folder.into(), summary }))
    }

    /// The rest of each line that starts with `prefix`, in the log of the run in `folder`.
    pub(crate) fn logged(
        folder: &Path,
        prefix: &'static str,
    ) -> impl Iterator<Item = String> + use<> {
        let log = File::open(folder.join(Self::LOG_FILE)).into_iter();
        let lines = log.flat_map(|log| BufReader::new(log).split(b'\n').map_while(Result::ok));
        lines.filter_map(move |line| {
            let line = line.strip_suffix(b"\r").unwrap_or(&line);
            Some(String::from_utf8_lossy(line.strip_prefix(prefix.as_bytes())?).into())
        })
    }

    /// The release that has finished it.
    pub(crate) fn version(&self) -> Option<&str> {
        Some(self.summary.as_ref().ok()?["version"].as_str().unwrap_or(FIRST_VERSION))
    }

    /// The user's code that it has run. Release 0.1.0 recorded none.
    pub(crate) fn code(&self) -> Result<Code, Error> {
        Ok(Provenance::read(&self.folder)?.map(|provenance| provenance.code).unwrap_or_default())
    }

    /// The number at a JSON `pointer` of its summary.
    pub(crate) fn figure(&self, pointer: &str) -> Option<f64> {
        self.summary.as_ref().ok()?.pointer(pointer)?.as_f64()
    }
}

fn last_logged_error(folder: &Path) -> String {
    SweepRun::logged(folder, "error: ").last().unwrap_or("it did not reach its end".into())
}
