//! A simulation that has not reached its end, and what must hold before its policy starts again.

use std::path::{Path, PathBuf};

use super::loading::load_stored;
use super::trust::{Purpose, refusal};
use crate::plugins::Registry;
use crate::results::{
    Checkpoint, ExtraTables, Folder, Provenance, SCENARIO_FILE, SavedJournal, StoredScenario,
    first_change, has_finished, refusal_to_mix,
};
use crate::{Error, Scenario};

/// A results folder with an unfinished simulation in it.
pub(crate) struct SavedRun {
    pub(super) path: PathBuf,
    pub(super) folder: Folder,
    pub(super) from: ResumePoint,
    /// Its scenario as it is stored, if the user answers for the code in that.
    pub(super) vouched_for: Option<toml::Table>,
}

pub(super) enum ResumePoint {
    Checkpoint(Box<Checkpoint<'static>>),
    /// It ended before its first checkpoint. It was to have these tables.
    Start(ExtraTables),
}

impl SavedRun {
    /// The run at `path` and its scenario, unless that has code which may not run or has changed.
    pub(crate) fn open(
        path: &Path,
        trust: bool,
        registry: &Registry,
        notices: &mut Vec<String>,
    ) -> Result<(Self, Scenario), Error> {
        // The scenario is read first, so that a folder which is no run's does not get a lock file.
        let stored = StoredScenario::read(&path.join(SCENARIO_FILE))
            .map_err(|error| Checkpoint::read(path).err().unwrap_or(error))?;
        let folder = Folder::reopen(path)?;
        if SavedJournal::is_in(path) {
            let problem = "this is a deployment's; start its coordinator again, with --resume";
            return Err(Error::in_file(path, problem));
        }
        let objection = if trust { None } else { stored.objection() };
        let from = match stored.provenance.as_ref().and_then(Provenance::extra_tables) {
            Some(extra) if !Checkpoint::is_in(path) && !has_finished(path)? => {
                notices
                    .push("the run ended before its first checkpoint, so it begins again".into());
                ResumePoint::Start(extra)
            }
            _ => ResumePoint::Checkpoint(Checkpoint::read(path)?.into()),
        };

        let purpose = Purpose::Policies(registry, &[]);
        let mut scenario = load_stored(&stored, objection.as_deref(), &[], purpose, notices)?;
        registry.resolve(&mut scenario)?;
        let is_external = registry.is_external(&scenario, &scenario.policy);
        if is_external && !trust && Checkpoint::is_in(path) && !Checkpoint::is_own(path) {
            let code = "its checkpoint holds a policy's state, which can be code";
            return Err(refusal(path, code, "no run of yours wrote that"));
        }
        if let Some(change) = first_change(path, &scenario)? {
            return Err(refusal_to_mix(path, &change));
        }
        if (is_external || registry.has_plugin_in(&scenario)) && stored.provenance.is_none() {
            let notice = "release 0.1.0 recorded no module, command or plugin in Rust; if one has been \
                          edited since, begin the run again";
            notices.push(notice.into());
        }
        let vouched_for = objection.is_none().then_some(stored.table);
        Ok((Self { path: path.to_owned(), folder, from, vouched_for }, scenario))
    }
}
