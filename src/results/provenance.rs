//! `provenance.json`: which releases, files and code have made the results in a folder.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::atomic_file::AtomicFile;
use super::code::Code;
use super::identity::{Identity, fingerprint};
use super::ownership::{NOT_OWN, Ownership};
use super::reading::{read_json, saved_files};
use super::stored_scenario::StoredScenario;
use super::tables::ExtraTables;
use crate::{Error, Scenario, Span};

/// This release. Two releases may give a built-in policy other results, so no two share a number.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");
/// What wrote a folder that has no such file.
pub(super) const FIRST_VERSION: &str = "0.1.0";
/// How a [`fingerprint`] begins to describe a file.
pub(super) const A_FILE: &str = "a file with checksum ";
const FORMAT: u32 = 1;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Provenance {
    format: u32,
    /// Each release that has worked on the run, in order.
    pub(super) versions: Vec<String>,
    pub(super) files: Identity,
    pub(crate) code: Code,
    /// What a simulation needs to be begun again, if it leaves no checkpoint.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) start: Option<Start>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) ownership: Option<Ownership>,
}

/// The options of `run` that are no settings.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Start {
    steps: bool,
    series_s: Option<f64>,
}

impl From<ExtraTables> for Start {
    fn from(extra: ExtraTables) -> Self {
        Self { steps: extra.steps, series_s: extra.series.map(Span::secs) }
    }
}

impl Provenance {
    pub(super) const FILE: &str = "provenance.json";

    /// Of a run that `version` began, and of which nothing else is known yet.
    pub(super) fn new(version: &str) -> Self {
        let (files, code, start, ownership) = Default::default();
        Self { format: FORMAT, versions: vec![version.into()], files, code, start, ownership }
    }

    /// That of the results in `folder`, unless they are of release 0.1.0.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>, Error> {
        let path = folder.join(Self::FILE);
        if !path.exists() {
            return Ok(None);
        }
        let read = Self::deserialize(read_json(&path, FORMAT)?);
        read.map(Some).map_err(|error| Error::in_file(&path, error))
    }

    pub(super) fn write(&self, folder: &Path) -> Result<(), Error> {
        let path = folder.join(Self::FILE);
        let text = serde_json::to_vec_pretty(self).map_err(|it| Error::writing(&path, it))?;
        AtomicFile::at(&path).finish_with(&text)
    }

    /// The tables with which its simulation was begun, if it is of one.
    pub(crate) fn extra_tables(&self) -> Option<ExtraTables> {
        let Start { steps, series_s } = self.start?;
        let series = series_s.filter(|seconds| (1e-3..=1e9).contains(seconds)).map(Span::from_secs);
        Some(ExtraTables { steps, series })
    }

    /// Why the code that `stored` names is not this user's own, if it is not.
    pub(crate) fn objection_to(stored: &StoredScenario) -> Result<Option<String>, Error> {
        Ok(match Self::read(stored.folder())? {
            Some(Self { ownership: Some(ownership), code, .. }) => {
                ownership.objection(&stored.table, stored.folder(), &code)
            }
            Some(_) => Some(NOT_OWN.into()),
            None => {
                Some(format!("it does not say whose it is, as no folder of {FIRST_VERSION} does"))
            }
        })
    }
}

/// A file or a piece of code of the run in `folder` that is no longer what it was, if `scenario` is
/// to repeat that run. It starts no policy, so that an edited one is noticed before it runs.
pub(crate) fn first_change(folder: &Path, scenario: &Scenario) -> Result<Option<String>, Error> {
    let saved = saved_files(folder)?;
    for (key, value) in scenario.settings() {
        let Some(then) = saved.get(&key).filter(|it| it.contains(A_FILE)) else { continue };
        if let Some(path) = value.as_str().map(PathBuf::from).filter(|path| !path.exists()) {
            return Ok(Some(format!("`{key}` names {}, which is missing", path.display())));
        }
        let now = fingerprint(&value)?;
        if !has_same_files(then, &now) {
            return Ok(Some(format!("`{key}` was {then} in this run, but is now {now}")));
        }
    }
    let then = Provenance::read(folder)?.map(|provenance| provenance.code).unwrap_or_default();
    Ok(then.first_edit(&Code::of_policy(scenario), &[]))
}

/// Whether two fingerprints describe the same files. A later release may add keys around those.
pub(super) fn has_same_files(then: &str, now: &str) -> bool {
    let [then, now] = [then, now].map(|text| text.split(A_FILE).skip(1).map(|rest| rest.get(..8)));
    then.eq(now)
}
