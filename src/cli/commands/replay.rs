//! `iapetus replay`.

use clap::Args;

use super::host_args::HostArgs;
use super::power_args::PowerArgs;
use crate::cli::interrupt::Interrupt;
use crate::cli::monitoring::Exporter;
use crate::cli::output::{print, tell, tell_notices};
use crate::deployment::{Activity, ReplayHost, power_meter};
use crate::{Error, Registry};

/// Run simulated trajectories again on three hosts, and compare the model with what they take
///
/// The coordinator simulates the scenario and then stands for the ground. The other two hosts stand
/// for all satellites, and take turns at each hop.
#[derive(Args)]
#[command(after_help = "Example, each line on its own machine:\n  \
    iapetus replay lab.toml --host desktop --tasks 50 --out replay\n  \
    iapetus replay lab.toml --host orin-a\n  iapetus replay lab.toml --host orin-b")]
pub(crate) struct Replay {
    #[command(flatten)]
    host: HostArgs,
    /// On the coordinator, how many accomplished tasks to replay, spread evenly over the run
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    tasks: u64,
    #[command(flatten)]
    power: PowerArgs,
}

impl Replay {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let (scenario, request) = self.host.load(Activity::Replay, registry)?;
        let is_coordinator = request.is_coordinator();
        let host = ReplayHost::new(request, scenario, registry, self.tasks)?;
        tell_notices(host.experiment.notices());
        let exporter = Exporter::start(host.experiment.scenario())?;
        let sensor = self.power.open()?;
        let sensor = sensor.inspect(|it| tell("note", format!("power sensor: {}", it.describe())));
        let replay = host.join(sensor.map_or(Ok(None), power_meter)?)?;
        exporter.iter().for_each(Exporter::begin_run);
        if !is_coordinator {
            replay.serve()?;
            exporter.into_iter().for_each(Exporter::end_run);
            return Ok(());
        }

        let interrupt = Interrupt::catch()?;
        let (report, ending) = replay.coordinate(|| interrupt.has_come())?;
        print(&report.to_string())?;
        ending?;
        let is_interrupted = interrupt.has_come();
        interrupt.release();
        exporter.into_iter().for_each(Exporter::end_run);
        if is_interrupted {
            return Err(Error::Failed(
                "interrupted; the results are those of the tasks replayed so far".into(),
            ));
        }
        Ok(())
    }
}
