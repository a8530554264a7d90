//! Arguments that several commands share.

use std::time::Duration;

use clap::Args;
use iapetus_formats::number_to_write;

use super::output::tell_notices;
use crate::experiment::{Purpose, ScenarioSource};
use crate::results::ExtraTables;
use crate::studies::bench::load_named;
use crate::{Error, Registry, Scenario, Span};

/// The arguments that choose a scenario.
#[derive(Args)]
pub(super) struct ScenarioArgs {
    /// A TOML file, a results folder, a name from `iapetus list`, or bench/NAME for one of the benchmark's
    #[arg(default_value = "paper")]
    scenario: String,
    /// The seed of every random stream [default: the scenario's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=i64::MAX as u64))]
    seed: Option<u64>,
    /// Change one setting, such as workload.rate=9; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// Run the commands, Python files and pickles of a results folder that no run of yours wrote
    #[arg(long)]
    trust: bool,
}

impl ScenarioArgs {
    /// The scenario, for a command that runs none of its policies.
    pub(super) fn load(&self) -> Result<Scenario, Error> {
        self.load_for(Purpose::World)
    }

    pub(super) fn load_for(&self, purpose: Purpose<'_>) -> Result<Scenario, Error> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let overrides: Vec<String> = self.overrides.iter().cloned().chain(seed).collect();
        let mut notices = Vec::new();
        let source = ScenarioSource { overrides: &overrides, ..self.source() };
        let scenario = load_named(&source, purpose, &mut notices)?;
        tell_notices(&notices);
        Ok(scenario)
    }

    /// What the user has named, apart from the seed.
    pub(super) fn source(&self) -> ScenarioSource<'_> {
        ScenarioSource { name: &self.scenario, overrides: &self.overrides, trust: self.trust }
    }

    /// The scenario, with `policy` in place of its own if one is given.
    pub(super) fn load_with_policy(
        &self,
        policy: Option<&str>,
        registry: &Registry,
    ) -> Result<Scenario, Error> {
        let chosen = policy.map(String::from);
        let mut scenario = self.load_for(Purpose::Policies(registry, chosen.as_slice()))?;
        if let Some(policy) = policy {
            registry.choose(&mut scenario, policy)?;
        }
        Ok(scenario)
    }
}

#[derive(Args, Clone, Copy)]
pub(super) struct Timeout {
    /// Fail the run if the policy takes longer than this over one call
    #[arg(long = "timeout", value_name = "SECONDS", default_value_t = 60.0, value_parser = seconds)]
    pub(super) seconds: f64,
}

impl Timeout {
    pub(super) fn duration(self) -> Duration {
        Duration::from_secs_f64(self.seconds)
    }
}

#[derive(Args, Clone, Copy)]
pub(super) struct SeriesArgs {
    /// Also write nodes.csv: each satellite's position, battery, temperature and backlog, this often
    #[arg(long, value_name = "SECONDS", requires = "out", value_parser = seconds)]
    series: Option<f64>,
}

impl SeriesArgs {
    pub(super) fn and_steps(self, steps: bool) -> ExtraTables {
        ExtraTables { steps, series: self.series.map(Span::from_secs) }
    }
}

pub(super) fn seconds(text: &str) -> Result<f64, String> {
    positive("time_s", text)
}

pub(super) fn speed(text: &str) -> Result<f64, String> {
    positive("speed", text)
}

/// Parses a number in the unit that a setting called `key` would have.
fn positive(key: &str, text: &str) -> Result<f64, String> {
    let parse = |text: &str| text.parse().ok().filter(|number| (1e-3..=1e9).contains(number));
    parse(text).ok_or_else(|| {
        let number = number_to_write(key, text).filter(|number| parse(number).is_some());
        let advice = number.map(|number| format!("; write {number}")).unwrap_or_default();
        format!("must be a number from 0.001 to 1e9{advice}")
    })
}
