//! The benchmark's scenarios. Each version of the suite has a file beside this one.

use std::path::Path;
use std::sync::LazyLock;

use serde::Deserialize;

use crate::experiment::{Purpose, ScenarioSource};
use crate::{Error, Scenario};

/// The latest is last.
static SUITES: LazyLock<[Suite; 2]> = LazyLock::new(|| {
    [include_str!("suite-2.toml"), include_str!("suite-3.toml")]
        .map(|text| toml::from_str(text).expect("the built-in file is valid"))
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Suite {
    pub(crate) version: u32,
    common: Vec<String>,
    /// The longest that a run of the quick mode releases tasks, unless its scenario says otherwise.
    quick_horizon_s: f64,
    pub(crate) scenarios: Vec<Case>,
}

/// One scenario of the suite.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Case {
    pub(crate) name: String,
    /// Which resource runs short in it.
    pub(crate) about: String,
    base: Option<String>,
    quick_horizon_s: Option<f64>,
    settings: Vec<String>,
}

impl Suite {
    pub(crate) fn latest() -> &'static Self {
        &SUITES[SUITES.len() - 1]
    }

    pub(crate) fn of_version(version: u32) -> Result<&'static Self, Error> {
        SUITES.iter().find(|suite| suite.version == version).ok_or_else(|| {
            let versions: Vec<_> = SUITES.iter().map(|suite| suite.version.to_string()).collect();
            let versions = versions.join(" and ");
            Error::Input(format!("the benchmark has no version {version}; it has {versions}"))
        })
    }

    pub(super) fn case(&self, name: &str) -> Result<&Case, Error> {
        self.scenarios.iter().find(|case| case.name == name).ok_or_else(|| {
            let names: Vec<_> = self.scenarios.iter().map(|case| case.name.as_str()).collect();
            let (version, names) = (self.version, names.join(", "));
            Error::Input(format!(
                "version {version} of the benchmark has no scenario `{name}`; it has {names}"
            ))
        })
    }

    pub(super) fn scenario(&self, case: &Case, is_quick: bool) -> Result<Scenario, Error> {
        let mut preset = Scenario::preset(case.base.as_deref().unwrap_or("paper"))?;
        // A suite names its own codec, or else has the published one.
        preset.model.codec = None;
        let mut scenario =
            preset.with_built_in("the benchmark", &[&self.common[..], &case.settings].concat())?;
        if is_quick {
            let most_s = case.quick_horizon_s.unwrap_or(self.quick_horizon_s);
            scenario.time.horizon_s = scenario.time.horizon_s.min(most_s);
        }
        Ok(scenario)
    }
}

/// Loads what a user names: a scenario of the suite, as `bench/links` or `bench/v2/links`, or else a preset,
/// file or folder.
pub(crate) fn load_named(
    source: &ScenarioSource<'_>,
    purpose: Purpose<'_>,
    notices: &mut Vec<String>,
) -> Result<Scenario, Error> {
    let own = source.name.strip_prefix("bench/").filter(|_| !Path::new(source.name).exists());
    let Some(name) = own else { return source.load(purpose, notices) };
    let versioned = name.strip_prefix('v').and_then(|rest| rest.split_once('/'));
    let (suite, name) = match versioned.and_then(|(it, name)| Some((it.parse().ok()?, name))) {
        Some((version, name)) => (Suite::of_version(version)?, name),
        None => (Suite::latest(), name),
    };
    Ok(suite.scenario(suite.case(name)?, false)?.with(source.overrides)?)
}
