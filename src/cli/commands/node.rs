//! `iapetus node`.

use std::time::Instant;

use clap::Args;

use super::host_args::HostArgs;
use crate::cli::args::{SeriesArgs, Timeout};
use crate::cli::monitoring::Exporter;
use crate::cli::output::tell_notices;
use crate::cli::running::{run_to_end, show_summary};
use crate::deployment::{self, Activity};
use crate::experiment::RunReport;
use crate::{Error, Registry};

/// Run one host of a deployment, on the wall clock and over zenoh
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus node lab.toml --host desktop --out results --resume\n  \
    iapetus node lab.toml --host orin-a --certificates /etc/iapetus/orin-a"
)]
pub(crate) struct Node {
    #[command(flatten)]
    host: HostArgs,
    /// Also write every step that ran
    #[arg(long, requires = "out")]
    steps: bool,
    /// On the coordinator, go on with the unfinished run in --out, or start one if there is none
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    series: SeriesArgs,
    #[command(flatten)]
    timeout: Timeout,
}

impl Node {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let started = Instant::now();
        let (scenario, request) = self.host.load(Activity::Node, registry)?;
        let show = if request.is_coordinator() { show_summary } else { log_ending };
        if self.resume && request.is_coordinator() && request.output.is_none() {
            return Err(Error::Input("--resume needs --out, the folder of the run".into()));
        }
        let mut node = deployment::Node::new(request, scenario, registry)?;
        node.resumes = self.resume;
        tell_notices(node.experiment.notices());
        let exporter = Exporter::start(node.experiment.scenario())?;
        let extra = self.series.and_steps(self.steps);
        run_to_end(node.join(started, self.timeout.duration(), extra)?, exporter, show)
    }
}

/// For a host that has no results of its own.
fn log_ending(report: RunReport) -> Result<(), Error> {
    report.run?;
    let ending = if report.cut_short { "this host has left the run" } else { "the run is over" };
    tracing::info!("{ending}");
    Ok(())
}
