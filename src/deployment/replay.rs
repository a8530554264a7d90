//! Running simulated trajectories again on three hosts, to compare the model with what they take.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use iapetus_backends::PowerSensor;
use iapetus_core::{SystemModel, TaskId, Topology};
use iapetus_runtime::{Compute, Device, Meter, ReplayPlan, Simulation};
use iapetus_scenarios::BuiltScenario;
use iapetus_transport::Mesh;

use super::compute;
use super::joining::JoinRequest;
use super::replay_report::ReplayReport;
use crate::models::Place;
use crate::results::Folder;
use crate::{Error, Experiment, Observer, Outcome, Registry, Scenario, StepRecord, TaskRecord};

/// An Orin's monitor is reported to refresh as seldom as every 330 ms, with the mean of the time before.
const SENSOR_LAG: Duration = Duration::from_millis(700);
/// How long power is averaged over: long enough for tegrastats to write several lines.
const POWER_WINDOW: Duration = Duration::from_secs(2);

/// One of the three hosts of a replay, before it has joined the others.
pub(crate) struct ReplayHost {
    request: JoinRequest,
    pub(crate) experiment: Experiment,
    compute: Compute,
    folder: Option<Folder>,
    /// What is to be replayed. Only the coordinator knows.
    itineraries: Vec<ReplayPlan>,
}

/// A host that has passed the start barrier.
pub(crate) struct JoinedReplay {
    scenario: Scenario,
    folder: Option<Folder>,
    device: Device,
    mesh: Mesh,
    itineraries: Vec<ReplayPlan>,
}

impl ReplayHost {
    /// On the coordinator this simulates the scenario, and picks `tasks` of its tasks.
    pub(crate) fn new(
        mut request: JoinRequest,
        scenario: Scenario,
        registry: &Registry,
        tasks: u64,
    ) -> Result<Self, Error> {
        let count = scenario.hosts.len();
        if count != 3 {
            return Err(Error::Input(format!(
                "a replay needs exactly three hosts, and the scenario has {count}"
            )));
        }
        if scenario.is_endless() {
            let problem = "a replay needs a run that ends";
            return Err(scenario.invalid("time.horizon_s", problem).into());
        }
        let (experiment, compute) = compute::build(scenario, registry, request.layout.name())?;
        request.require_same(&experiment);
        let reserve = |output| Folder::reserve(output, experiment.inputs());
        let folder = request.output.as_ref().map(reserve).transpose()?;
        let pick = || simulate(experiment.scenario(), registry, tasks);
        let itineraries = request.is_coordinator().then(pick).transpose()?.unwrap_or_default();
        Ok(Self { request, experiment, compute, folder, itineraries })
    }

    /// Waits for the other two hosts.
    pub(crate) fn join(self, meter: Option<Meter>) -> Result<JoinedReplay, Error> {
        let (scenario, folder) = (self.experiment.scenario().clone(), self.folder);
        let BuiltScenario { feed, model, .. } = self.experiment.built;
        let device = Device::new(feed, model, self.compute, meter);
        let mesh = self.request.join(device.inbox_sender())?;
        Ok(JoinedReplay { scenario, folder, device, mesh, itineraries: self.itineraries })
    }
}

impl JoinedReplay {
    /// Runs the steps that the coordinator sends, until it has no more.
    pub(crate) fn serve(mut self) -> Result<(), Error> {
        Ok(self.device.serve(&self.mesh.network())?)
    }

    /// As the coordinator, replays the tasks until the user `wants_stop`, and writes the results.
    /// The report holds the tasks that were replayed, even if an error beside it ended the replay.
    pub(crate) fn coordinate(
        self,
        wants_stop: impl Fn() -> bool,
    ) -> Result<(ReplayReport, Result<(), Error>), Error> {
        let Self { scenario, folder, mut device, mesh, itineraries } = self;
        let (network, mut report) = (mesh.network(), ReplayReport::new(&scenario));
        let ending = itineraries.iter().take_while(|_| !wants_stop()).try_for_each(|itinerary| {
            report.add(itinerary, device.replay(&network, itinerary)?, itineraries.len());
            Ok(())
        });
        device.finish_replay(&network);
        drop(mesh);
        if let Some(folder) = folder {
            report.write(&folder.cleared()?, &scenario)?;
        }
        Ok((report, ending))
    }
}

/// A meter for the power that a step adds to the board's idle power.
///
/// It measures the idle power first, and gives `None` if `sensor` has no reading in that time.
pub(crate) fn power_meter(sensor: PowerSensor) -> Result<Option<Meter>, Error> {
    let watts = move |work: &mut dyn FnMut()| {
        sensor.steady_watts(SENSOR_LAG, POWER_WINDOW, || {
            work();
            Ok(())
        })
    };
    let Some(idle_w) = watts(&mut || std::thread::sleep(SENSOR_LAG / 10))? else {
        return Ok(None);
    };
    Ok(Some(Box::new(move |work| {
        let busy_w =
            watts(work).inspect_err(|error| tracing::warn!("a step is not metered: {error}"));
        busy_w.ok().flatten().map(|busy_w| (busy_w - idle_w).max(0.0))
    })))
}

/// Runs `scenario` on the cost table, and keeps the trajectories of `wanted` tasks.
fn simulate(
    scenario: &Scenario,
    registry: &Registry,
    wanted: u64,
) -> Result<Vec<ReplayPlan>, Error> {
    let experiment = Experiment::at(Place::Table, scenario.clone(), registry)?;
    let (backend, protocol) = (compute::emulated(&experiment), experiment.disturbances.protocol);
    let BuiltScenario { topology, model, feed, .. } = experiment.built;
    let sample = Sample {
        topology: topology.clone(),
        model: model.clone(),
        wanted,
        stride: (scenario.task_count() / wanted).max(1),
        steps: BTreeMap::new(),
        chosen: BTreeMap::new(),
    };
    let policy = experiment.policy;
    let finished = Simulation::new(topology, model, feed, move || policy(), move |it| backend(it))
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
    model: SystemModel,
    wanted: u64,
    stride: u64,
    steps: BTreeMap<TaskId, Vec<StepRecord>>,
    chosen: BTreeMap<u64, ReplayPlan>,
}

impl Observer for Sample {
    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        let steps = self.steps.remove(&record.task).unwrap_or_default();
        let group = record.task.0 / self.stride;
        let is_earlier = self.chosen.get(&group).is_none_or(|other| record.task < other.task());
        if record.outcome == Outcome::Accomplished
            && record.decision.recoveries == 0
            && group < self.wanted
            && is_earlier
        {
            let model = self.model.model_of_class(record.class);
            let assignment = |node| self.model.assignment(node, model);
            self.chosen
                .insert(group, ReplayPlan::new(record.task, steps, &self.topology, assignment));
        }
        Ok(())
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.steps.entry(record.task).or_default().push(record);
        Ok(())
    }
}
