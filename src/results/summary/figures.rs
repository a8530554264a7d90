//! What `summary.json` holds.

use std::collections::BTreeMap;
use std::time::Duration;

use iapetus_core::{NodeId, Situation, Topology};
use iapetus_runtime::{ControlTraffic, Distribution, HostRecord, Share};
use serde::Serialize;

use super::classes::Classes;
use super::events::Events;
use super::hosts::Hosts;
use super::latency::Latency;
use crate::results::folder::Folder;
use crate::results::identity::Identity;
use crate::results::provenance::VERSION;
use crate::results::reading::FORMAT;
use crate::results::sources::Sources;
use crate::{Error, Outcome, Scenario, Statistics};

#[derive(Serialize)]
pub(crate) struct Summary {
    pub(super) format: u32,
    version: &'static str,
    /// Each release that has worked on the run, if a later one has resumed it.
    #[serde(skip_serializing_if = "is_only_one")]
    pub(crate) versions: Vec<String>,
    pub(super) policy: String,
    pub(super) seed: u64,
    complete: bool,
    #[serde(flatten)]
    pub(super) sources: Sources,
    /// If the run was deployed.
    #[serde(flatten)]
    pub(super) hosts: Option<Hosts>,
    /// What each file that a setting names held, by that setting's key.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) files: Identity,
    pub(super) satellites: usize,
    pub(super) swarms: usize,
    pub(super) stations: usize,
    pub(super) horizon_s: f64,
    pub(crate) released: u64,
    admitted: u64,
    pub(super) accomplished: u64,
    /// Those of them that a filter rightly dropped.
    pub(super) filtered: u64,
    pub(super) tar: f64,
    /// The value of the accomplished tasks, and its share of that of all.
    pub(super) value_delivered: f64,
    pub(super) value_share: Option<f64>,
    pub(super) cost: Option<f64>,
    pub(super) penalised_cost: Option<f64>,
    pub(super) quality_loss: Option<f64>,
    pub(super) accuracy: Option<f64>,
    pub(super) latency_s: Latency,
    pub(super) battery_j: MeanAndP95,
    pub(super) decision_ms: MeanAndP95,
    pub(super) breakdown: Breakdown,
    /// All that steps and cameras have used on satellites, sunlight's part included. This and the next two
    /// are `None` for a run that began under a release which did not count them.
    pub(super) energy_j: Option<f64>,
    pub(super) delivered: Option<Deliveries>,
    pub(super) assumed_codec_share: Option<f64>,
    /// The largest share of its capacity that any battery has lacked.
    pub(super) deepest_discharge: Option<f64>,
    /// For how long at least one battery was empty.
    pub(super) flat_s: Option<f64>,
    /// Of any processor whose heat is modelled.
    pub(super) highest_temperature_c: Option<f64>,
    /// The most that any one satellite has stored.
    pub(super) peak_stored_bytes: Option<u64>,
    pub(super) classes: Classes,
    pub(super) unaccomplished: Vec<MissedTasks>,
    /// Jain's index over the sources' TARs, and the lowest of those.
    pub(super) fairness: Option<f64>,
    pub(super) worst_source_tar: Option<f64>,
    pub(super) commits: u64,
    pub(super) refusals: u64,
    pub(super) replanned: u64,
    pub(super) recovered: u64,
    invalid_plans: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) control: Option<Control>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) events: Option<Events>,
    #[serde(skip)]
    pub(super) has_many_sources: bool,
    /// Whether the tasks were not all worth 1.
    #[serde(skip)]
    pub(super) has_values: bool,
    /// Whether any store is limited.
    #[serde(skip)]
    pub(super) has_stores: bool,
    pub(super) wall_s: f64,
}

pub(super) fn is_only_one(versions: &[String]) -> bool {
    versions.len() <= 1
}

#[derive(Serialize)]
pub(super) struct MeanAndP95 {
    pub(super) mean: Option<f64>,
    pub(super) p95: Option<f64>,
}

#[derive(Serialize)]
pub(super) struct Breakdown {
    pub(super) link_s: Option<f64>,
    pub(super) wait_s: Option<f64>,
    pub(super) compute_s: Option<f64>,
    pub(super) link_j: Option<f64>,
    pub(super) compute_j: Option<f64>,
}

/// Where the results of the accomplished tasks are.
#[derive(Default, Serialize)]
pub(super) struct Deliveries {
    pub(super) in_orbit: u64,
    pub(super) on_ground: u64,
    pub(super) stations: BTreeMap<String, u64>,
}

impl Deliveries {
    fn new(by_node: &BTreeMap<NodeId, u64>, topology: &Topology) -> Self {
        let mut deliveries = Self::default();
        for (&node, &tasks) in by_node {
            if topology.is_station(node) {
                deliveries.on_ground += tasks;
                deliveries.stations.insert(topology.name(node).into(), tasks);
            } else {
                deliveries.in_orbit += tasks;
            }
        }
        deliveries
    }
}

/// The traffic of a routed control plane.
#[derive(Serialize)]
pub(super) struct Control {
    pub(super) messages: u64,
    pub(super) message_link_bytes: u64,
    pub(super) mean_delay_s: f64,
    undeliverable: u64,
    pub(super) ledgers: u64,
    pub(super) ledger_link_bytes: u64,
}

#[derive(Serialize)]
pub(super) struct MissedTasks {
    pub(super) outcome: Outcome,
    pub(super) reason: String,
    pub(super) tasks: u64,
}

impl Summary {
    pub(crate) fn new(
        scenario: &Scenario,
        topology: &Topology,
        statistics: &Statistics,
        sources: Sources,
        complete: bool,
        wall: Duration,
    ) -> Self {
        let spread =
            |values: &Distribution| MeanAndP95 { mean: values.mean(), p95: values.quantile(0.95) };
        let [link_s, wait_s, compute_s] = statistics.latency_parts_s();
        let [link_j, compute_j] = statistics.battery_parts_j();
        let missed = |((outcome, reason), tasks)| MissedTasks { outcome, reason, tasks };
        let value = statistics.value();
        let has_values = value.accomplished != statistics.accomplished as f64
            || value.missed != (statistics.released - statistics.accomplished) as f64;
        Self {
            format: FORMAT,
            version: VERSION,
            versions: Vec::new(),
            policy: scenario.policy.clone(),
            seed: scenario.seed,
            complete,
            sources,
            hosts: None,
            files: Identity::new(),
            satellites: topology.satellites().len(),
            swarms: topology.swarms().len(),
            stations: topology.stations().len(),
            horizon_s: scenario.time.horizon_s,
            released: statistics.released,
            admitted: statistics.admitted,
            accomplished: statistics.accomplished,
            filtered: statistics.filtered,
            tar: statistics.tar(),
            value_delivered: value.accomplished,
            value_share: value.share(),
            cost: statistics.cost(),
            penalised_cost: statistics.penalised_cost(),
            quality_loss: statistics.quality_loss(),
            accuracy: statistics.accuracy(),
            latency_s: Latency::of(Some(&statistics.latency_s)),
            battery_j: spread(&statistics.battery_j),
            decision_ms: spread(&statistics.decision_ms),
            breakdown: Breakdown { link_s, wait_s, compute_s, link_j, compute_j },
            energy_j: statistics.energy_j(),
            delivered: statistics.deliveries().map(|by_node| Deliveries::new(by_node, topology)),
            assumed_codec_share: statistics.assumed_codec_share(),
            deepest_discharge: None,
            flat_s: None,
            highest_temperature_c: None,
            peak_stored_bytes: None,
            classes: Classes::new(scenario, statistics, has_values),
            unaccomplished: statistics.reasons.clone().into_iter().map(missed).collect(),
            fairness: statistics.fairness(),
            worst_source_tar: statistics.sources.values().map(Share::tar).min_by(f64::total_cmp),
            commits: statistics.commits,
            refusals: statistics.refusals,
            replanned: statistics.replanned,
            recovered: statistics.recovered,
            has_many_sources: scenario.workload.sources > 1 || scenario.has_overflights(),
            has_values,
            has_stores: false,
            invalid_plans: statistics.invalid_plans,
            control: None,
            events: None,
            wall_s: wall.as_secs_f64(),
        }
    }

    /// Adds the extremes that the ledgers of the run's last `situation` have kept.
    pub(crate) fn add_extremes(&mut self, situation: &Situation) {
        let satellites = || (0..situation.topology().satellites().len() as u32).map(NodeId);
        let discharges = satellites().map(|node| situation.node(node).deepest_discharge());
        self.deepest_discharge = discharges.reduce(f64::max);
        self.flat_s = Some(situation.flat_time(self.complete).secs());
        let highest =
            |node| Some(situation.node(node).highest_temperature_c(situation.thermal_of(node)?));
        self.highest_temperature_c = satellites().filter_map(highest).reduce(f64::max);
        self.peak_stored_bytes = Some(situation.peak_stored_bytes());
        self.has_stores = satellites().any(|node| situation.storage_bytes(node).is_some());
    }

    /// Adds what became of the events, of which the whole run has `in_run` if that is known.
    pub(crate) fn add_events(&mut self, statistics: &Statistics, in_run: Option<u64>) {
        self.events = Events::new(statistics.events.as_ref(), in_run.filter(|_| self.complete));
    }

    pub(crate) fn add_control(&mut self, traffic: ControlTraffic) {
        self.control = Some(Control {
            messages: traffic.messages,
            message_link_bytes: traffic.message_link_bytes,
            mean_delay_s: traffic.delay.secs() / traffic.messages.max(1) as f64,
            undeliverable: traffic.undeliverable,
            ledgers: traffic.ledgers,
            ledger_link_bytes: traffic.ledger_link_bytes,
        });
    }

    /// Notes that the run was on the wall clock, where transfers between hosts took what they took.
    pub(crate) fn mark_deployed(
        &mut self,
        scenario: &Scenario,
        hosts: &BTreeMap<String, HostRecord>,
    ) {
        self.hosts = Some(Hosts::new(scenario, hosts));
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain data always encodes") + "\n"
    }

    pub(crate) fn write(&self, folder: &Folder) -> Result<(), Error> {
        folder.file("summary.json")?.finish_with(self.to_json().as_bytes())
    }
}
