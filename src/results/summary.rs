//! A run's headline figures, as `summary.json` and as text.

mod events;
mod hosts;

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use iapetus_core::{NodeId, Situation, Topology};
use iapetus_formats::counted;
use iapetus_runtime::{ControlTraffic, Distribution, HostRecord, Share};
use serde::Serialize;

use self::events::Events;
use self::hosts::Hosts;
use super::folder::Folder;
use super::identity::Identity;
use super::provenance::VERSION;
use super::reading::FORMAT;
use super::sources::Sources;
use crate::{Error, Outcome, Scenario, Statistics};

#[derive(Serialize)]
pub(crate) struct Summary {
    format: u32,
    version: &'static str,
    /// Each release that has worked on the run, if a later one has resumed it.
    #[serde(skip_serializing_if = "is_only_one")]
    pub(crate) versions: Vec<String>,
    policy: String,
    seed: u64,
    complete: bool,
    #[serde(flatten)]
    sources: Sources,
    /// If the run was deployed.
    #[serde(flatten)]
    hosts: Option<Hosts>,
    /// What each file that a setting names held, by that setting's key.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) files: Identity,
    satellites: usize,
    swarms: usize,
    stations: usize,
    horizon_s: f64,
    pub(crate) released: u64,
    admitted: u64,
    accomplished: u64,
    /// Those of them that a filter rightly dropped.
    filtered: u64,
    tar: f64,
    cost: Option<f64>,
    penalised_cost: Option<f64>,
    quality_loss: Option<f64>,
    accuracy: Option<f64>,
    latency_s: MeanAndP95,
    battery_j: MeanAndP95,
    decision_ms: MeanAndP95,
    breakdown: Breakdown,
    /// All that the steps have used on satellites, sunlight's part included. This and the next two
    /// are `None` for a run that began under a release which did not count them.
    energy_j: Option<f64>,
    delivered: Option<Deliveries>,
    assumed_codec_share: Option<f64>,
    /// The largest share of its capacity that any battery has lacked.
    deepest_discharge: Option<f64>,
    /// For how long at least one battery was empty.
    flat_s: Option<f64>,
    /// Of any processor whose heat is modelled.
    highest_temperature_c: Option<f64>,
    unaccomplished: Vec<MissedTasks>,
    /// Jain's index over the sources' TARs, and the lowest of those.
    fairness: Option<f64>,
    worst_source_tar: Option<f64>,
    commits: u64,
    refusals: u64,
    replanned: u64,
    recovered: u64,
    invalid_plans: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    control: Option<Control>,
    #[serde(skip_serializing_if = "Option::is_none")]
    events: Option<Events>,
    #[serde(skip)]
    has_many_sources: bool,
    wall_s: f64,
}

fn is_only_one(versions: &[String]) -> bool {
    versions.len() <= 1
}

#[derive(Serialize)]
struct MeanAndP95 {
    mean: Option<f64>,
    p95: Option<f64>,
}

#[derive(Serialize)]
struct Breakdown {
    link_s: Option<f64>,
    wait_s: Option<f64>,
    compute_s: Option<f64>,
    link_j: Option<f64>,
    compute_j: Option<f64>,
}

/// Where the results of the accomplished tasks are.
#[derive(Default, Serialize)]
struct Deliveries {
    in_orbit: u64,
    on_ground: u64,
    stations: BTreeMap<String, u64>,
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
struct Control {
    messages: u64,
    message_link_bytes: u64,
    mean_delay_s: f64,
    undeliverable: u64,
    ledgers: u64,
    ledger_link_bytes: u64,
}

#[derive(Serialize)]
struct MissedTasks {
    outcome: Outcome,
    reason: String,
    tasks: u64,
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
            cost: statistics.cost(),
            penalised_cost: statistics.penalised_cost(),
            quality_loss: statistics.quality_loss(),
            accuracy: statistics.accuracy(),
            latency_s: spread(&statistics.latency_s),
            battery_j: spread(&statistics.battery_j),
            decision_ms: spread(&statistics.decision_ms),
            breakdown: Breakdown { link_s, wait_s, compute_s, link_j, compute_j },
            energy_j: statistics.energy_j(),
            delivered: statistics.deliveries().map(|by_node| Deliveries::new(by_node, topology)),
            assumed_codec_share: statistics.assumed_codec_share(),
            deepest_discharge: None,
            flat_s: None,
            highest_temperature_c: None,
            unaccomplished: statistics.reasons.clone().into_iter().map(missed).collect(),
            fairness: statistics.fairness(),
            worst_source_tar: statistics.sources.values().map(Share::tar).min_by(f64::total_cmp),
            commits: statistics.commits,
            refusals: statistics.refusals,
            replanned: statistics.replanned,
            recovered: statistics.recovered,
            has_many_sources: scenario.workload.sources > 1 || scenario.has_overflights(),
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
    }

    /// Adds what became of the events, of which the whole run has `in_run` if that is known.
    pub(crate) fn add_events(&mut self, statistics: &Statistics, in_run: Option<u64>) {
        self.events = Events::new(statistics, in_run.filter(|_| self.complete));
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

    /// The lines of figures in the text, each after its label.
    fn figures(&self) -> Vec<(&'static str, String)> {
        let Self { released, accomplished, commits, refusals, replanned, recovered, .. } = *self;
        let percent = |share: Option<f64>| shown(share.map(|share| 100.0 * share), 2);
        let Breakdown { link_s, wait_s, compute_s, link_j, compute_j } = self.breakdown;
        let [link_s, wait_s, compute_s, link_j, compute_j] =
            [link_s, wait_s, compute_s, link_j, compute_j].map(|part| shown(part, 2));
        let (latency, battery) = (spread(&self.latency_s, "s"), spread(&self.battery_j, "J"));
        let mut lines = vec![
            ("TAR", format!("{:.2} %  ({accomplished} of {released} tasks)", 100.0 * self.tar)),
            ("Latency", format!("{latency}  (link {link_s}, wait {wait_s}, compute {compute_s})")),
            ("Battery draw", format!("{battery}  (link {link_j}, compute {compute_j})")),
            ("Quality loss", format!("{} %", percent(self.quality_loss))),
        ];
        lines.extend(self.events.iter().flat_map(Events::figures));
        let mut add = |label, text| lines.push((label, text));
        if self.filtered > 0 {
            add(
                "Filtered",
                format!(
                    "{} tasks  (rightly dropped: accomplished, with no latency)",
                    self.filtered
                ),
            );
        }
        if let Some(accuracy) = self.accuracy {
            add("Top-1", format!("{:.2} %  (of all images classified)", 100.0 * accuracy));
        }
        let (cost, penalised) = (shown(self.cost, 4), shown(self.penalised_cost, 4));
        let penalty = "with each missed task counting 1, and no other more";
        add("Cost", format!("{cost}  ({penalised} {penalty})"));
        if let Some(energy_j) = self.energy_j {
            add("Energy", format!("{energy_j:.0} J  (of all tasks, from batteries and sunlight)"));
        }
        if let Some(Deliveries { in_orbit, on_ground, .. }) = &self.delivered {
            add("Results", format!("{on_ground} on the ground, {in_orbit} left in orbit"));
        }
        if let Some(share) = self.assumed_codec_share.filter(|&share| share > 0.0) {
            let meaning = "of the tasks used one whose size and loss are assumed";
            add("Codec", format!("{:.2} %  ({meaning})", 100.0 * share));
        }
        if let Some(share) = self.deepest_discharge {
            add("Discharge", format!("{:.1} %  (the deepest of any battery)", 100.0 * share));
        }
        if let Some(flat_s) = self.flat_s.filter(|&flat_s| flat_s > 0.0) {
            add("Flat", format!("{flat_s:.0} s  (in which at least one battery was empty)"));
        }
        if let Some(peak_c) = self.highest_temperature_c {
            add("Temperature", format!("{peak_c:.1} °C  (the highest of any processor; modelled)"));
        }
        if self.has_many_sources {
            let (index, worst) = (shown(self.fairness, 4), percent(self.worst_source_tar));
            add("Fairness", format!("{index}  (Jain's index; the worst source has {worst} %)"));
        }
        if refusals > 0 {
            let share = 100.0 * refusals as f64 / commits as f64;
            add("Refused", format!("{share:.2} %  ({refusals} of {commits} commits)"));
        }
        if replanned > 0 {
            add("Recovered", format!("{recovered} of {replanned} tasks that were planned again"));
        }
        if let Some(control) = &self.control {
            let per_task = |count: u64| count as f64 / released.max(1) as f64;
            let text = format!(
                "{:.1} messages a task, of {:.1} ms; on all links {:.1} kB a task, and {:.1} kB of ledgers",
                per_task(control.messages),
                1e3 * control.mean_delay_s,
                per_task(control.message_link_bytes) / 1e3,
                per_task(control.ledger_link_bytes) / 1e3,
            );
            add("Control", text);
        }
        for (index, missed) in self.unaccomplished.iter().enumerate() {
            let MissedTasks { outcome, reason, tasks } = missed;
            add(if index == 0 { "Missed" } else { "" }, format!("{tasks} {outcome}: {reason}"));
        }
        lines
    }
}

fn shown(value: Option<f64>, digits: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.digits$}"))
}

fn spread(spread: &MeanAndP95, unit: &str) -> String {
    format!("{} {unit} mean, {} {unit} P95", shown(spread.mean, 2), shown(spread.p95, 2))
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { policy, seed, horizon_s, .. } = self;
        let satellites = counted(self.satellites, "satellite");
        let swarms = counted(self.swarms, "swarm");
        let stations = counted(self.stations, "station");
        let horizon = if horizon_s.is_finite() { &format!("{horizon_s} s") } else { "no horizon" };
        writeln!(f, "{policy}, seed {seed}: {satellites} in {swarms}, {stations}, {horizon}\n")?;
        for (label, text) in self.figures() {
            writeln!(f, "  {label:<13} {text}")?;
        }
        let Sources { quality_source: quality, cost_source: time, power_source: power } =
            self.sources;
        writeln!(
            f,
            "\nQuality is {quality}, compute time {time}, and power {power}. Means are over accomplished tasks."
        )?;
        if let Some(hosts) = &self.hosts {
            write!(f, "{hosts}")?;
        }
        if !is_only_one(&self.versions) {
            let versions = self.versions.join(" and ");
            writeln!(f, "Its tasks were decided by Iapetus {versions}, in turn.")?;
        }
        let decision = spread(&self.decision_ms, "ms");
        writeln!(f, "Measured here: a decision took {decision}, and the run {:.1} s.", self.wall_s)
    }
}
