//! Finding the scenario that a user means.

use std::path::Path;

use crate::{Error, Scenario};

/// Loads a preset, a TOML file, or the scenario of a results folder, with `overrides` on top.
pub(crate) fn load_scenario(source: &str, overrides: &[String]) -> Result<Scenario, Error> {
    let is_preset = Scenario::PRESETS.iter().any(|(name, _)| *name == source);
    let folder = Path::new(source);
    if is_preset || !folder.is_dir() {
        return Ok(Scenario::load(source, overrides)?);
    }
    let file = folder.join("scenario.toml");
    if !file.is_file() {
        let problem = "this folder has no scenario.toml; a sweep's are in its `runs`";
        return Err(Error::in_file(folder, problem));
    }
    Ok(Scenario::load(&file.to_string_lossy(), overrides)?)
}
