//! `iapetus run`.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;

use super::resume::Stamina;
use crate::cli::{ScenarioArgs, tell};
use crate::monitoring::Exporter;
use crate::recorder::Recorder;
use crate::results::{Folder, Tables, require_an_end, write_nodes, write_world};
use crate::watchdog::Watchdog;
use crate::{Error, Experiment, Registry};

/// Simulate a scenario under one policy, and print the results
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus run\n  iapetus run oneweb --policy phoenix --seed 2 --set workload.rate=9 --out results\n  iapetus run --policy my_policy.py"
)]
pub(crate) struct Run {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// A policy from `iapetus list`, or a Python file [default: the scenario's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// Write summary.json, tasks.csv and the resolved scenario.toml to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also write every step that ran, and the contacts and sunlight
    #[arg(long, requires = "out")]
    steps: bool,
    /// Replace the results that the folder already holds
    #[arg(long, requires = "out")]
    force: bool,
    #[command(flatten)]
    stamina: Stamina,
}

impl Run {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let started = Instant::now();
        let mut scenario = self.scenario.load()?;
        self.policy.iter().try_for_each(|policy| registry.choose(&mut scenario, policy))?;
        let experiment = Experiment::new(scenario, registry)?;
        let (mut experiment, watchdog) = Watchdog::new(experiment, self.stamina.patience);
        experiment.notices().iter().for_each(|notice| tell("note", notice));
        let (scenario, topology) = (experiment.scenario().clone(), experiment.topology().clone());

        if self.steps {
            require_an_end(&scenario)?;
        }
        let exporter = Exporter::start(&scenario)?;

        let mut files = None;
        if let Some(out) = &self.out {
            let folder = Folder::claim(out, self.force, &scenario)?;
            write_nodes(&folder, &scenario, &topology, &experiment.stage.records)?;
            if self.steps {
                write_world(&folder, &mut experiment.stage, scenario.end())?;
            }
            let tables = Tables::create(&folder, &scenario, topology.clone(), self.steps)?;
            files = Some((folder, tables));
        }
        let mut recorder = Recorder::new(&experiment, started);
        recorder.export(exporter, |_| true);
        self.stamina.run(experiment.simulation(), recorder, watchdog, files)
    }
}
