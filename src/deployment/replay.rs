//! `iapetus replay`.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use iapetus_backends::PowerSensor;
use iapetus_core::{TaskId, Topology};
use iapetus_runtime::{Device, Meter, ReplayPlan, Simulation};
use iapetus_scenarios::BuiltScenario;

use super::fidelity::Fidelity;
use super::{HostArgs, compute};
use crate::cli::{print, tell};
use crate::interrupt::Interrupt;
use crate::measured::Place;
use crate::monitoring::Exporter;
use crate::results::Folder;
use crate::{Error, Experiment, Observer, Outcome, Registry, Scenario, StepRecord, TaskRecord};

/// Long enough for tegrastats to write several lines.
const IDLE_FOR: Duration = Duration::from_secs(2);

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
    /// A tegrastats log that is being written, or an INA3221 folder [default: this board's monitors]
    #[arg(long, value_name = "PATH")]
    power: Option<PathBuf>,
}

impl Replay {
    pub(super) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let scenario = self.host.scenario.load()?;
        let mut applicant = self.host.apply(&scenario, "replay")?;
        if scenario.hosts.len() != 3 {
            let count = scenario.hosts.len();
            return Err(Error::Input(format!(
                "a replay needs exactly three hosts, and the scenario has {count}"
            )));
        } else if scenario.is_endless() {
            return Err(scenario
                .invalid("time.horizon_s", "a replay needs a run that ends")
                .into());
        }
        let (experiment, compute) = applicant.equip(scenario, registry)?;
        let scenario = experiment.scenario().clone();
        let exporter = Exporter::start(&scenario)?;
        let mut itineraries = None;
        if applicant.layout.is_coordinator() {
            self.host
                .out
                .as_ref()
                .map_or(Ok(()), |out| Folder::check(out, self.host.force, &scenario))?;
            itineraries = Some(simulate(&scenario, registry, self.tasks)?);
        }

        let BuiltScenario { feed, model, .. } = experiment.stage;
        let mut device = Device::new(feed, model.power, compute, self.meter()?);
        let mesh = applicant.join(device.inbox_sender())?;
        let (network, mut fidelity) = (mesh.network(), Fidelity::new(&scenario));
        let Some(itineraries) = itineraries else { return Ok(device.serve(&network)?) };

        let interrupt = Interrupt::catch()?;
        let replayed =
            itineraries.iter().take_while(|_| !interrupt.has_come()).try_for_each(|itinerary| {
                device
                    .replay(&network, itinerary)
                    .map(|replayed| fidelity.add(itinerary, replayed, itineraries.len()))
            });
        device.finish_replay(&network);
        drop(mesh);
        if let Some(out) = &self.host.out {
            fidelity.write(&Folder::claim(out, self.host.force, &scenario)?, &scenario)?;
        }
        print(&fidelity.to_string())?;
        replayed?;
        if interrupt.has_come() {
            return Err(Error::Failed(
                "interrupted; the results are those of the tasks replayed so far".into(),
            ));
        }
        interrupt.release();
        exporter.into_iter().for_each(Exporter::linger);
        Ok(())
    }

    fn meter(&self) -> Result<Option<Meter>, Error> {
        let sensor = match &self.power {
            Some(path) => Some(PowerSensor::open(path)?),
            None => PowerSensor::detect()?,
        };
        let Some(sensor) = sensor else { return Ok(None) };
        tell("note", format!("power sensor: {}", sensor.describe()));
        let rest = || {
            std::thread::sleep(IDLE_FOR);
            Ok(())
        };
        let Some(idle_w) = sensor.watts_during(rest)? else { return Ok(None) };
        Ok(Some(Box::new(move |work| {
            let mut work = Some(work);
            let busy_w = sensor.watts_during(|| {
                work.take().into_iter().for_each(|work| work());
                Ok(())
            });
            // A sensor that fails, or a step too short for it, costs only the reading.
            work.into_iter().for_each(|work| work());
            busy_w.ok().flatten().map(|busy_w| (busy_w - idle_w).max(0.0))
        })))
    }
}

/// Runs `scenario` on the cost table, and keeps the trajectories of `wanted` tasks.
fn simulate(
    scenario: &Scenario,
    registry: &Registry,
    wanted: u64,
) -> Result<Vec<ReplayPlan>, Error> {
    let experiment = Experiment::at(Place::Table, scenario.clone(), registry)?;
    let (backend, protocol) = (compute::emulated(&experiment), experiment.disturbances.protocol);
    let BuiltScenario { topology, model, feed, .. } = experiment.stage;
    let (steps, chosen) = Default::default();
    let stride = (scenario.task_count() / wanted).max(1);
    let sample = Sample { topology: topology.clone(), wanted, stride, steps, chosen };
    let finished = Simulation::new(topology, model, feed, experiment.policy, backend)
        .with_protocol(protocol)
        .run(sample);
    finished.result?;
    match finished.observer.chosen {
        chosen if chosen.is_empty() => {
            Err(Error::Failed("the simulation accomplished no task to replay".into()))
        }
        chosen => Ok(chosen.into_values().collect()),
    }
}

/// Of each `stride` tasks in order of release, the first that was accomplished.
struct Sample {
    topology: Topology,
    wanted: u64,
    stride: u64,
    steps: BTreeMap<TaskId, Vec<StepRecord>>,
    chosen: BTreeMap<u64, ReplayPlan>,
}

impl Observer for Sample {
    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        let (steps, share) =
            (self.steps.remove(&record.task).unwrap_or_default(), record.task.0 / self.stride);
        let is_earlier = self.chosen.get(&share).is_none_or(|other| record.task < other.task());
        if record.outcome == Outcome::Accomplished
            && record.decision.recoveries == 0
            && share < self.wanted
            && is_earlier
        {
            self.chosen.insert(share, ReplayPlan::new(record.task, steps, &self.topology));
        }
        Ok(())
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.steps.entry(record.task).or_default().push(record);
        Ok(())
    }
}
