//! `iapetus resume`, and the options that it shares with `iapetus run`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use iapetus_runtime::Simulation;

use crate::cli::positive;
use crate::monitoring::Exporter;
use crate::recorder::Recorder;
use crate::results::{Checkpoint, Folder, Tables};
use crate::watchdog::{Patience, Watchdog};
use crate::{Error, Experiment, Registry, Scenario};

/// How a simulated run spends wall-clock time. No option changes its results.
#[derive(Args)]
pub(crate) struct Stamina {
    /// Let this many seconds of the run pass in each real one; 1 is real time [default: flat out]
    #[arg(long, value_name = "SPEED", value_parser = positive)]
    pace: Option<f64>,
    /// Save a checkpoint in the results folder after this many real seconds, again and again
    #[arg(long, value_name = "SECONDS", default_value_t = 30.0, value_parser = positive)]
    checkpoint_every: f64,
    #[command(flatten)]
    pub(crate) patience: Patience,
}

impl Stamina {
    /// Runs `simulation` to its end under `recorder`, which saves checkpoints if there are `files`.
    pub(crate) fn run(
        &self,
        simulation: Simulation,
        mut recorder: Recorder,
        watchdog: Watchdog,
        files: Option<(Folder, Tables)>,
    ) -> Result<(), Error> {
        if let Some((folder, tables)) = files {
            recorder.write_to(folder, tables);
            recorder.save(Duration::from_secs_f64(self.checkpoint_every));
        }
        let simulation = match self.pace {
            Some(speed) => simulation.paced(speed),
            None => simulation,
        };
        recorder.record(watchdog, |recorder| simulation.run(recorder))?.conclude(|_| {})
    }
}

/// Go on with a simulated run that was interrupted or killed, from its last checkpoint
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus resume results")]
pub(crate) struct Resume {
    /// The folder that the run's --out named
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    stamina: Stamina,
}

impl Resume {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let (started, folder) = (Instant::now(), Folder::reopen(&self.folder)?);
        let checkpoint = Checkpoint::read(&self.folder)?;
        let scenario = Scenario::load(&self.folder.join("scenario.toml").to_string_lossy(), &[])?;
        let experiment = Experiment::new(scenario, registry)?;
        let (experiment, watchdog) = Watchdog::new(experiment, self.stamina.patience);
        let (scenario, topology) = (experiment.scenario().clone(), experiment.topology().clone());
        checkpoint.check(&experiment.identity, &self.folder)?;
        let mut recorder = Recorder::new(&experiment, started);
        let simulation = experiment.simulation().resuming(&checkpoint.snapshot);
        let simulation = simulation.map_err(|error| Error::in_file(&self.folder, error))?;

        recorder.export(Exporter::start(&scenario)?, |_| true);
        recorder.count_from(checkpoint.tally.into_owned(), checkpoint.elapsed);
        let tables = Tables::resume(&folder, &scenario, topology, checkpoint.tables)?;
        self.stamina.run(simulation, recorder, watchdog, Some((folder, tables)))
    }
}
