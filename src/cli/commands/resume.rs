//! `iapetus resume`.

use std::path::PathBuf;

use clap::Args;

use crate::cli::monitoring::Exporter;
use crate::cli::output::tell_notices;
use crate::cli::running::{RunArgs, run_to_end};
use crate::experiment::{RecordedRun, SavedRun};
use crate::{Error, Experiment, Registry};

/// Go on with a simulated run that was interrupted or killed, from its last checkpoint or else its start
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus resume results")]
pub(crate) struct Resume {
    /// The folder that the run's --out named
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Run the commands, Python files and pickles of a folder that no run of yours wrote
    #[arg(long)]
    trust: bool,
    #[command(flatten)]
    options: RunArgs,
}

impl Resume {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let options = self.options.start();
        let mut notices = Vec::new();
        let (saved, scenario) = SavedRun::open(&self.folder, self.trust, registry, &mut notices)?;
        tell_notices(&notices);
        let experiment = Experiment::new(scenario.resumed(), registry)?;
        let exporter = Exporter::start(experiment.scenario())?;
        run_to_end(RecordedRun::resume(experiment, &options, saved)?, exporter, self.options.show())
    }
}
