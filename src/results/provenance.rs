//! `provenance.json`: which releases, files and code have made the results in a folder.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::atomic_file::AtomicFile;
use super::code::Code;
use super::identity::Identity;
use super::ownership::Ownership;
use super::reading::read_json;
use crate::{Error, Span};

/// This release. Two releases may give a built-in policy other results, so no two share a number.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The release that wrote any results folder without a `provenance.json`.
pub(super) const FIRST_VERSION: &str = "0.1.0";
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

/// The tables that a run writes only if asked to.
#[derive(Clone, Copy, Default)]
pub(crate) struct ExtraTables {
    pub(crate) steps: bool,
    /// The time between the rows of `nodes.csv`.
    pub(crate) series: Option<Span>,
}

/// The options of `iapetus run` that the scenario does not hold, as `provenance.json` stores them.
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

    /// The provenance of the results in `folder`. Release 0.1.0 wrote none.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>, Error> {
        read_json(&folder.join(Self::FILE), FORMAT)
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
}
