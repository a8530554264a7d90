//! `iapetus resume`.

use std::path::PathBuf;

use clap::Args;

use crate::cli::monitoring::Exporter;
use crate::cli::running::{RunArgs, run_to_end};
use crate::experiment::{RecordedRun, SavedRun};
use crate::{Error, Experiment, Registry};

/// Go on with a simulated run that was interrupted or killed, from its last checkpoint
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus resume results")]
pub(crate) struct Resume {
    /// The folder that the run's --out named
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    options: RunArgs,
}

impl Resume {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let options = self.options.start();
        let saved = SavedRun::open(&self.folder)?;
        let experiment = Experiment::new(saved.scenario()?, registry)?;
        let exporter = Exporter::start(experiment.scenario())?;
        run_to_end(RecordedRun::resume(experiment, &options, saved)?, exporter, self.options.show())
    }
}
