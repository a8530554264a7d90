//! A run as metrics, through the `metrics` facade. Only a class's name is a label of the user's.

mod classes;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use iapetus_core::{Action, Booking, Domain, Resource, Situation, Span, Topology};
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};

use self::classes::ClassMetrics;
use crate::statistics::MAX_REASONS;
use crate::{Outcome, StepRecord, TaskRecord};

pub(crate) const TASKS: &str = "iapetus_tasks_total";
const LATENCY: &str = "iapetus_task_latency_seconds";
const TASK_DRAW: &str = "iapetus_task_battery_draw_joules";
const DECISION: &str = "iapetus_decision_duration_seconds";
const STEP: &str = "iapetus_step_duration_seconds";
const STEP_DRAW: &str = "iapetus_step_battery_draw_joules";
const SENT: &str = "iapetus_link_sent_bytes_total";
const BACKLOG: &str = "iapetus_backlog_seconds";
const CHARGE: &str = "iapetus_battery_charge_ratio";
const TEMPERATURE: &str = "iapetus_processor_temperature_celsius";
const STORED: &str = "iapetus_stored_bytes";
const PEAK_STORED: &str = "iapetus_peak_stored_bytes";
const QUEUE: &str = "iapetus_swarm_queue_tasks";
const DEPLETION: &str = "iapetus_swarm_depletion_ratio";
const TIME: &str = "iapetus_run_time_seconds";
const ACTIVE: &str = "iapetus_run_active";
const PULSES: &str = "iapetus_run_pulses_total";
const LAG: &str = "iapetus_clock_lag_seconds";
const DROPPED: &str = "iapetus_fabric_dropped_total";

/// Up to a week, which is the longest deadline.
const SECONDS: &[f64] = &[
    0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.5, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0, 300.0,
    600.0, 1200.0, 1800.0, 3600.0, 7200.0, 14_400.0, 28_800.0, 43_200.0, 86_400.0, 172_800.0,
    345_600.0, 604_800.0,
];
const JOULES: &[f64] = &[0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0];
const BRIEF_SECONDS: &[f64] =
    &[2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.03, 0.1, 0.3, 1.0];

/// Gauges are set only this often, since they read every ledger and so cost more in a large constellation.
const SAMPLE_EVERY: Duration = Duration::from_millis(500);

/// Why a message between hosts was not delivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dropped {
    /// It could not be decoded, failed its checksum, or named something that does not exist.
    Malformed,
    /// It was over the size limit.
    Oversized,
    /// It was in another version of the wire format.
    WrongVersion,
    /// It came from a process that is not one of the run's hosts.
    Stranger,
    /// A bounded queue had no room for it.
    QueueFull,
    /// It was a shipment whose time ran out.
    Expired,
}

impl Dropped {
    const ALL: [Self; 6] = [
        Self::Malformed,
        Self::Oversized,
        Self::WrongVersion,
        Self::Stranger,
        Self::QueueFull,
        Self::Expired,
    ];

    /// Counts one such message.
    pub fn count(self) {
        tracing::debug!("dropped a message: {}", self.label());
        counter!(DROPPED, "reason" => self.label()).increment(1);
    }

    /// Makes every count appear at zero, so that a rate sees its first rise.
    pub fn register() {
        describe_counter!(DROPPED, "Messages between hosts that were not delivered.");
        Self::ALL
            .iter()
            .for_each(|cause| counter!(DROPPED, "reason" => cause.label()).increment(0));
    }

    fn label(self) -> &'static str {
        match self {
            Self::Malformed => "malformed",
            Self::Oversized => "oversized",
            Self::WrongVersion => "wrong_version",
            Self::Stranger => "stranger",
            Self::QueueFull => "queue_full",
            Self::Expired => "expired",
        }
    }
}

pub(crate) fn report_lag(lag: Duration) {
    gauge!(LAG).set(lag);
}

/// Turns what an [`Observer`](crate::Observer) is told into metrics.
///
/// Steps and gauges cover only the process's own nodes, so sums over hosts count nothing twice.
pub struct Telemetry {
    topology: Topology,
    own: BTreeSet<Domain>,
    reasons: BTreeSet<(Outcome, String)>,
    classes: ClassMetrics,
    sampled: Option<Instant>,
}

impl Telemetry {
    /// The bucket bounds of each histogram, for the exporter.
    pub const BUCKETS: &[(&str, &[f64])] = &[
        (LATENCY, SECONDS),
        (classes::LATENCY, SECONDS),
        (classes::EVENT_LATENCY, SECONDS),
        (STEP, SECONDS),
        (TASK_DRAW, JOULES),
        (STEP_DRAW, JOULES),
        (DECISION, BRIEF_SECONDS),
    ];

    /// For a process that runs the swarms and stations for which `is_own` holds, with these `classes` of tasks.
    pub fn new(topology: Topology, classes: &[String], is_own: impl Fn(Domain) -> bool) -> Self {
        describe_counter!(TASKS, "Tasks that have ended.");
        describe_histogram!(LATENCY, "From release to the last layer, of accomplished tasks.");
        describe_histogram!(TASK_DRAW, "The battery draw of accomplished tasks.");
        describe_histogram!(DECISION, "Wall-clock time to screen, plan and commit a task.");
        describe_histogram!(STEP, "How long each step kept its resource busy.");
        describe_histogram!(STEP_DRAW, "The battery draw of each step.");
        describe_counter!(SENT, "Modelled bytes of the transfers that have ended.");
        describe_gauge!(BACKLOG, "Time that is booked and still to come, over all nodes.");
        describe_gauge!(CHARGE, "Satellites' battery levels, as shares of the capacity.");
        describe_gauge!(TEMPERATURE, "Modelled temperatures of satellites' processors.");
        describe_gauge!(STORED, "What satellites store.");
        describe_gauge!(PEAK_STORED, "The most that one satellite has stored so far.");
        describe_gauge!(QUEUE, "Swarms' virtual workload queues (Q), in dense tasks.");
        describe_gauge!(DEPLETION, "Swarms' virtual battery deficits (Z).");
        describe_gauge!(TIME, "The time in the run.");
        describe_counter!(
            PULSES,
            "Times that the run has released a task or waited for its clock."
        );
        describe_gauge!(
            LAG,
            "The furthest that events fell behind the wall clock in the last second."
        );
        report_lag(Duration::ZERO);
        for resource in ["isl", "gsl"] {
            counter!(SENT, "resource" => resource).increment(0);
        }
        let own = topology.domains().filter(|&domain| is_own(domain)).collect();
        Self {
            topology,
            own,
            reasons: BTreeSet::new(),
            classes: ClassMetrics::new(classes),
            sampled: None,
        }
    }

    /// Says whether the process is in a run, and neither waits for one nor has seen one to its end.
    pub fn set_active(is_active: bool) {
        describe_gauge!(
            ACTIVE,
            "Whether the process is in a run: 0 before its start and after its end."
        );
        gauge!(ACTIVE).set(u8::from(is_active));
    }

    /// Counts a task.
    pub fn task(&mut self, record: &TaskRecord, deciding: Duration) {
        let mut reason = String::from("none");
        if let Some(given) = &record.reason {
            let key = (record.outcome, given.code.to_string());
            reason = "other".into();
            if self.reasons.len() < MAX_REASONS || self.reasons.contains(&key) {
                reason.clone_from(&key.1);
                self.reasons.insert(key);
            }
        } else if let Some(latency) = record.latency() {
            histogram!(LATENCY).record(latency.secs());
            histogram!(TASK_DRAW).record(record.breakdown.battery_j());
        }
        self.classes.task(record);
        histogram!(DECISION).record(deciding);
        counter!(TASKS, "outcome" => record.outcome.to_string(), "reason" => reason).increment(1);
    }

    /// Counts a step.
    pub fn step(&self, record: &StepRecord) {
        if !self.own.contains(&self.topology.domain_of(record.node)) {
            return;
        }
        let (resource, sent) = match record.action {
            Action::Transfer { to, bytes, .. } if self.topology.is_station(to) => {
                ("gsl", Some(bytes))
            }
            Action::Transfer { bytes, .. } => ("isl", Some(bytes)),
            Action::Backhaul { bytes, .. } => ("backhaul", Some(bytes)),
            _ => ("processor", None),
        };
        if let Some(bytes) = sent {
            counter!(SENT, "resource" => resource).increment(bytes);
        }
        histogram!(STEP, "resource" => resource).record(record.interval.length().secs());
        histogram!(STEP_DRAW, "resource" => resource).record(record.battery_j);
    }

    /// Shows that the run is alive, though its time stands still between two events. Also sets the
    /// gauges, unless that was done a moment ago.
    pub fn pulse(&mut self, situation: &Situation) {
        counter!(PULSES).increment(1);
        if self.sampled.is_none_or(|sampled| sampled.elapsed() >= SAMPLE_EVERY) {
            self.sample(situation);
        }
    }

    /// Sets the gauges.
    pub fn sample(&mut self, situation: &Situation) {
        self.sampled = Some(Instant::now());
        gauge!(TIME).set(situation.now().secs());
        let swarms = self.own.iter().filter_map(|domain| match domain {
            Domain::Swarm(swarm) => Some(*swarm),
            Domain::Station(_) => None,
        });
        let pressures: Vec<_> = swarms.clone().map(|swarm| situation.pressure(swarm)).collect();
        set_spread(QUEUE, pressures.iter().map(|pressure| pressure.queue));
        set_spread(DEPLETION, pressures.iter().map(|pressure| pressure.depletion));
        let satellites = swarms.flat_map(|swarm| self.topology.swarm(swarm).members());
        let temperatures = satellites.clone().filter_map(|&node| situation.temperature_c(node));
        set_spread(TEMPERATURE, temperatures);
        let charge = |&node| situation.battery_j(node) / situation.power_of(node).capacity_j();
        set_spread(CHARGE, satellites.clone().map(charge));
        set_spread(STORED, satellites.map(|&node| situation.stored_bytes(node) as f64));
        gauge!(PEAK_STORED).set(situation.peak_stored_bytes() as f64);

        let left = |Booking { planned, .. }: &Booking| {
            (planned.end - planned.start.max(situation.now())).max(Span::ZERO).secs()
        };
        let mut all_s = 0.0;
        let mut processor_s = 0.0;
        let mut downlink_s = 0.0;
        let mut backhaul_s = 0.0;
        for node in self.own.iter().flat_map(|&domain| situation.ledger(domain).nodes()) {
            let booked = |resource| node.calendar(resource).bookings().iter();
            all_s += node.bookings().map(left).sum::<f64>();
            processor_s += booked(Resource::Processor).map(left).sum::<f64>();
            downlink_s += booked(Resource::Downlink).map(left).sum::<f64>();
            backhaul_s += booked(Resource::Backhaul).map(left).sum::<f64>();
        }
        let links_s = (all_s - processor_s - downlink_s - backhaul_s).max(0.0);
        for (resource, seconds) in [
            ("processor", processor_s),
            ("isl", links_s),
            ("gsl", downlink_s),
            ("backhaul", backhaul_s),
        ] {
            gauge!(BACKLOG, "resource" => resource).set(seconds);
        }
    }
}

/// Exports the least, mean and greatest of `values`, so that the number of series does not grow with
/// the constellation.
fn set_spread(name: &'static str, values: impl Iterator<Item = f64>) {
    let mut least = f64::INFINITY;
    let mut most = f64::NEG_INFINITY;
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values {
        least = least.min(value);
        most = most.max(value);
        sum += value;
        count += 1.0;
    }
    if count > 0.0 {
        for (statistic, value) in [("min", least), ("mean", sum / count), ("max", most)] {
            gauge!(name, "statistic" => statistic).set(value);
        }
    }
}
