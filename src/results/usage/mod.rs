//! How busy a run's resources are, and what its tasks wait for. It is counted as the run goes, since
//! most runs keep no steps.

mod busy;
mod resource;
mod waiting;

use iapetus_core::{Action, NodeId, Topology};
use iapetus_scenarios::BuiltScenario;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use self::busy::Busy;
use self::resource::Resource;
use self::waiting::Waiting;
use crate::{Scenario, StepRecord, TaskRecord};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Usage {
    /// Nodes from this number on are stations.
    satellites: usize,
    /// By station, if they are limited.
    antennas: Vec<Option<u32>>,
    busy: Busy,
    waiting: Waiting,
}

impl Usage {
    pub(super) fn new(scenario: &Scenario, built: &BuiltScenario) -> Self {
        let (topology, radios) = (&built.topology, &built.model.limits.radios);
        Self {
            satellites: topology.satellites().len(),
            antennas: topology.stations().map(|station| radios.of(station, topology)).collect(),
            busy: Busy::new(scenario),
            waiting: Waiting::new(scenario.longest_deadline()),
        }
    }

    pub(super) fn step(&mut self, step: &StepRecord) {
        let station = |node: NodeId| node.index().checked_sub(self.satellites);
        let resource = match step.action {
            Action::Transfer { to, .. } => match station(to) {
                None => Resource::Link(step.node, to),
                Some(number) => {
                    if let Some(&Some(count)) = self.antennas.get(number) {
                        self.busy.add(Resource::Antennas(to, count), step.interval);
                    }
                    Resource::Downlink(step.node)
                }
            },
            Action::Backhaul { .. } => Resource::Backhaul(step.node),
            _ if station(step.node).is_some() => Resource::StationProcessor(step.node),
            _ => Resource::Processor(step.node),
        };
        self.busy.add(resource, step.interval);
        self.waiting.step(resource, step);
    }

    pub(super) fn task(&mut self, record: &TaskRecord) {
        self.waiting.task(record.task, record.release);
    }

    /// As `scene.json` has it.
    pub(super) fn to_json(&self, topology: &Topology) -> Value {
        let mut usage = self.busy.to_json(topology);
        usage["waits_s"] = self.waiting.to_json();
        usage
    }
}
