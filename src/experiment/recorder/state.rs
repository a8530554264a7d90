//! What a recorder keeps, and how it is set up before the run.

use std::time::{Duration, Instant};

use iapetus_core::{Domain, Time, Topology};
use iapetus_runtime::{ControlTraffic, TaskTotals, Telemetry};

use super::hosts::DeployedHosts;
use crate::experiment::prepared::Experiment;
use crate::results::{Folder, Identity, Journal, Sketch, Sources, Tables, Tally, class_names};
use crate::{Error, Scenario, Statistics};

/// Shows a run's progress to the user, and passes on their wish to stop it.
pub(crate) trait RunMonitor: Send {
    /// The run is about to start. A resumed one already has statistics.
    fn started(&mut self, _statistics: &Statistics) {}

    /// One more task has ended, and is counted in `statistics`.
    fn task_ended(&mut self, statistics: &Statistics);

    fn wants_stop(&self) -> bool;

    /// No more tasks are released, but the open ones still have to end.
    fn winding_up(&mut self) {}
}

pub(crate) struct Recorder {
    pub(crate) scenario: Scenario,
    pub(super) topology: Topology,
    pub(super) identity: Identity,
    pub(super) sources: Sources,
    /// How many events the run has, if that is known.
    pub(super) event_count: Option<u64>,
    pub(crate) hosts: DeployedHosts,
    pub(super) started: Instant,
    /// The wall-clock time that earlier processes spent on this run.
    pub(super) earlier: Duration,
    pub(super) tally: Tally,
    pub(super) files: Option<(Folder, Tables)>,
    /// Whether a task has been released since the last pulse.
    pub(super) has_released: bool,
    pub(super) flushed: Instant,
    pub(super) checkpoints: Option<Checkpoints>,
    pub(super) journalling: Option<Journalling>,
    pub(super) telemetry: Option<Telemetry>,
    /// Only where there are metrics, and records to count.
    pub(super) totals: Option<TaskTotals>,
    pub(super) monitor: Option<Box<dyn RunMonitor>>,
    pub(super) phase: Phase,
    /// What a routed control plane has carried, once the run is over.
    pub(crate) control: Option<ControlTraffic>,
}

pub(super) struct Checkpoints {
    pub(super) every: Duration,
    pub(super) last: Instant,
}

pub(super) struct Journalling {
    pub(super) journal: Journal,
    pub(super) begun: Instant,
    pub(super) run: u64,
    /// Every task up to this time has been released.
    pub(super) time: Time,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Running,
    /// The user wants to stop, and a last checkpoint has been asked for.
    SavingToStop,
    WindingUp,
}

impl Recorder {
    /// For a run whose wall-clock time counts from `started`, in a process that runs the actors which
    /// `is_own` picks. If the scenario asks for metrics, their exporter must have been installed.
    pub(crate) fn new(
        experiment: &Experiment,
        started: Instant,
        is_own: impl Fn(Domain) -> bool,
    ) -> Result<Self, Error> {
        let (scenario, topology) = (experiment.scenario(), experiment.topology());
        let has_metrics = scenario.metrics_address()?.is_some();
        Ok(Self {
            scenario: scenario.clone(),
            topology: topology.clone(),
            identity: experiment.identity.clone(),
            sources: experiment.sources,
            event_count: experiment.built.event_count,
            hosts: DeployedHosts::default(),
            started,
            earlier: Duration::ZERO,
            tally: Tally { scene: Sketch::new(scenario, &experiment.built), ..Tally::default() },
            files: None,
            has_released: false,
            flushed: started,
            checkpoints: None,
            journalling: None,
            telemetry: has_metrics
                .then(|| Telemetry::new(topology.clone(), &class_names(scenario), is_own)),
            totals: has_metrics.then(TaskTotals::default),
            monitor: None,
            phase: Phase::Running,
            control: None,
        })
    }

    /// For a host of a deployment. The coordinator gives the names of all `hosts`.
    #[cfg(feature = "zenoh")]
    pub(crate) fn mark_deployed(&mut self, hosts: Option<&[String]>) {
        self.totals.take_if(|_| hosts.is_none());
        self.event_count.take_if(|_| hosts.is_none());
        self.hosts.names = hosts.unwrap_or_default().to_vec();
    }

    pub(crate) fn write_to(&mut self, folder: Folder, tables: Tables) {
        self.files = Some((folder, tables));
    }

    /// A write has failed. The tables keep their `.partial` names, and the checkpoint stays good.
    pub(crate) fn abandon_files(&mut self) {
        self.files = None;
    }

    /// Saves a checkpoint beside the tables `every` so often, and when the user stops the run.
    pub(crate) fn save_checkpoints(&mut self, every: Duration) {
        self.checkpoints = Some(Checkpoints { every, last: Instant::now() });
    }

    /// Goes on from what earlier processes have counted.
    pub(crate) fn count_from(&mut self, tally: Tally, earlier: Duration) {
        self.tally = tally;
        self.earlier = earlier;
    }

    pub(crate) fn report_to(&mut self, mut monitor: Box<dyn RunMonitor>) {
        self.totals.iter().for_each(|totals| totals.carry_over(&self.tally.statistics));
        monitor.started(&self.tally.statistics);
        self.monitor = Some(monitor);
    }

    pub(super) fn export_totals(&self) {
        let Some(totals) = &self.totals else { return };
        let journalled = self.journalling.as_ref().map(|journalling| journalling.begun);
        let saved = self.checkpoints.as_ref().map(|saves| saves.last).or(journalled);
        totals.export(&self.tally.statistics, saved.map(|saved| saved.elapsed()));
    }

    pub(super) fn wall_time(&self) -> Duration {
        self.earlier + self.started.elapsed()
    }
}
