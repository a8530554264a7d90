//! Finding the scenario that a user means.

use std::path::{Path, PathBuf};

use super::trust::{Purpose, leave_out_code};
use crate::results::{Provenance, SCENARIO_FILE, StoredScenario, first_change};
use crate::{Error, Scenario};

/// A scenario as the user has named it.
pub(crate) struct ScenarioSource<'a> {
    /// A preset, a TOML file or a results folder.
    pub(crate) name: &'a str,
    pub(crate) overrides: &'a [String],
    /// Whether a results folder's code may run, whoever wrote it.
    pub(crate) trust: bool,
}

impl<'a> ScenarioSource<'a> {
    /// Loads it. If it comes with results that are not the user's own, none of their code is in it.
    pub(crate) fn load(
        &self,
        purpose: Purpose<'_>,
        notices: &mut Vec<String>,
    ) -> Result<Scenario, Error> {
        match self.stored_file() {
            None => Ok(Scenario::load(self.name, self.overrides)?),
            Some(file) if file.is_file() => {
                let stored = StoredScenario::read(&file)?;
                let objection = if self.trust { None } else { stored.objection() };
                load_stored(&stored, objection.as_deref(), self.overrides, purpose, notices)
            }
            Some(_) => {
                let problem = "this folder has no scenario.toml; a sweep's are in its `runs`";
                Err(Error::in_file(Path::new(self.name), problem))
            }
        }
    }

    /// The results folder that it names, if it names one.
    pub(crate) fn results_folder(&self) -> Option<&'a Path> {
        Some(Path::new(self.name)).filter(|path| !self.is_preset() && path.is_dir())
    }

    /// A notice, if `scenario` was to repeat a stored run but that had other files or code.
    pub(crate) fn notice_of_change(&self, scenario: &Scenario) -> Option<String> {
        let stored = StoredScenario::read(&self.stored_file()?).ok()?;
        let is_repeat =
            self.overrides.is_empty() && stored.table.get("policy")?.as_str()? == scenario.policy;
        let change = is_repeat.then(|| first_change(stored.folder(), scenario))?.ok()??;
        Some(format!("this is not quite the run in {}: {change}", stored.folder().display()))
    }

    fn stored_file(&self) -> Option<PathBuf> {
        let file =
            Some(Path::new(self.name)).filter(|it| StoredScenario::is_one(it)).map(PathBuf::from);
        self.results_folder().map(|folder| folder.join(SCENARIO_FILE)).or(file)
    }

    fn is_preset(&self) -> bool {
        Scenario::PRESETS.iter().any(|(name, _)| *name == self.name)
    }
}

/// Loads the scenario in a results folder. If there is an `objection` to its code, that is left out.
pub(super) fn load_stored(
    stored: &StoredScenario,
    objection: Option<&str>,
    overrides: &[String],
    purpose: Purpose<'_>,
    notices: &mut Vec<String>,
) -> Result<Scenario, Error> {
    let (mut scenario, folder) = (stored.load(overrides)?, stored.folder());
    // Code that the user names in `policy` or `policies` is theirs, whoever owns the folder.
    let is_about_policies = |text: &&String| text.trim_start().starts_with("polic");
    let own: Vec<_> = overrides.iter().filter(is_about_policies).collect();
    let given = Scenario::default().with(&own)?;
    match objection {
        Some(why) => notices.extend(leave_out_code(&mut scenario, &given, purpose, folder, why)?),
        None => notices.extend(choose_python(&mut scenario, &given, stored.provenance.as_ref())),
    }
    Ok(scenario)
}

/// Gives the policy of a stored run the interpreter that it had, unless the user has `given`
/// one. If this machine lacks that, the usual one is taken, and there is a notice.
fn choose_python(
    scenario: &mut Scenario,
    given: &Scenario,
    provenance: Option<&Provenance>,
) -> Option<String> {
    let name = &scenario.policy;
    let is_given = given.policies.get(name).is_some_and(|table| table.contains_key("python"));
    let is_python =
        |table: &&mut toml::Table| table.contains_key("file") && !table.contains_key("command");
    let table = scenario.policies.get_mut(name).filter(is_python).filter(|_| !is_given)?;
    let recorded = provenance.and_then(|provenance| provenance.code.python.as_ref());
    let written = table.get("python").and_then(toml::Value::as_str).map(String::from);
    let python = written.or(recorded.map(|it| it.executable.clone()))?;
    if !Path::new(&python).is_absolute() || Path::new(&python).is_file() {
        table.insert("python".into(), python.into());
        return None;
    }
    table.remove("python");
    let version = recorded.map(|it| format!(" {}", it.version)).unwrap_or_default();
    Some(format!(
        "that run had Python{version} at {python}, which is not here; policies.{name}.python chooses \
         another than the usual one"
    ))
}
