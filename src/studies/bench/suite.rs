//! The benchmark's scenarios, which `suite.toml` lists.

use std::path::Path;
use std::sync::LazyLock;

use serde::Deserialize;

use crate::experiment::{Purpose, ScenarioSource};
use crate::{Error, Scenario};

pub(crate) static SUITE: LazyLock<Suite> = LazyLock::new(|| {
    toml::from_str(include_str!("suite.toml")).expect("the built-in file is valid")
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Suite {
    pub(crate) version: u32,
    common: Vec<String>,
    /// The longest that a run of the quick mode releases tasks.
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
    settings: Vec<String>,
}

impl Suite {
    pub(crate) fn case(&self, name: &str) -> Result<&Case, Error> {
        self.scenarios.iter().find(|case| case.name == name).ok_or_else(|| {
            let names: Vec<_> = self.scenarios.iter().map(|case| case.name.as_str()).collect();
            let names = names.join(", ");
            Error::Input(format!("the benchmark has no scenario `{name}`; it has {names}"))
        })
    }
}

impl Case {
    pub(crate) fn scenario(&self, is_quick: bool) -> Result<Scenario, Error> {
        let preset = Scenario::preset(self.base.as_deref().unwrap_or("paper"))?;
        let mut scenario =
            preset.with_built_in("the benchmark", &[&SUITE.common[..], &self.settings].concat())?;
        if is_quick {
            scenario.time.horizon_s = scenario.time.horizon_s.min(SUITE.quick_horizon_s);
        }
        Ok(scenario)
    }
}

/// Loads what a user names: `bench/` and a scenario of the suite, or else a preset, file or folder.
pub(crate) fn load_named(
    source: &ScenarioSource<'_>,
    purpose: Purpose<'_>,
    notices: &mut Vec<String>,
) -> Result<Scenario, Error> {
    match source.name.strip_prefix("bench/").filter(|_| !Path::new(source.name).exists()) {
        Some(name) => Ok(SUITE.case(name)?.scenario(false)?.with(source.overrides)?),
        None => source.load(purpose, notices),
    }
}
