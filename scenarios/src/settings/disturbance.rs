//! The tables that say what goes wrong in a run, and what is done about it.

use serde::{Deserialize, Serialize};

use super::Scenario;
use super::sections::section;
use crate::error::ScenarioError;

const MAX_EVENTS: usize = 10_000;

section! {
    /// The `[faults]` table. Nothing fails unless it says so.
    FaultSettings {
        /// How long every control message takes. Plans then start five such trips ahead.
        pub control_delay_s: f64 = 0.0,
        /// Each control message takes up to this much longer, so that they overtake each other.
        pub control_jitter_s: f64 = 0.0,
        /// The probability that a control message is lost.
        pub control_loss: f64 = 0.0,
        /// The probability that a control message arrives twice.
        pub control_repetition: f64 = 0.0,
        /// The share of the satellites that is down at any time.
        pub satellites_down: f64 = 0.0,
        /// The share of the swarm leaders that is down. Their satellites go on working.
        pub leaders_down: f64 = 0.0,
        /// The share of the stations that is down.
        pub stations_down: f64 = 0.0,
        /// The share of the links that is down, between satellites and to the ground.
        pub links_down: f64 = 0.0,
        /// How long each of those seeded outages lasts.
        pub outage_s: f64 = 60.0,
        /// Whether those outages spare a satellite while it has tasks of its own.
        pub spare_sources: bool = true,
        /// Up to 10,000 faults at stated times.
        pub events: Vec<FaultEvent> = Vec::new(),
    }
}

/// One of the `[[faults.events]]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with kind, nodes, start_s and end_s")]
#[non_exhaustive]
pub struct FaultEvent {
    /// What happens.
    pub kind: FaultKind,
    /// To which satellites and stations, by name.
    pub nodes: Vec<String>,
    /// From when.
    pub start_s: f64,
    /// Until when; `inf` for good.
    pub end_s: f64,
}

/// What a [`FaultEvent`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FaultKind {
    /// Each node stops and loses the data that it holds.
    Crash,
    /// The leader of each node's swarm stops and forgets its commits.
    Leader,
    /// The link between the two nodes carries nothing.
    Cut,
    /// The nodes' swarms and stations exchange nothing with the rest.
    Partition,
}

section! {
    /// The `[recovery]` table.
    RecoverySettings {
        /// Whether a task that fails or falls behind is planned again, under any policy.
        pub enabled: bool = false,
        /// How often that may happen to one task.
        pub attempts: u32 = 8,
        /// How long an outage goes unnoticed. With or without recovery, a manager then refuses plans
        /// that need the part.
        pub detection_s: f64 = 0.5,
    }
}

impl Scenario {
    pub(super) fn check_disturbances(&self) -> Result<(), ScenarioError> {
        let Self { faults, recovery, links, compute, .. } = self;
        for (key, value, least, most) in [
            ("faults.control_delay_s", faults.control_delay_s, 0.0, 60.0),
            ("faults.control_jitter_s", faults.control_jitter_s, 0.0, 60.0),
            ("faults.control_loss", faults.control_loss, 0.0, 1.0),
            ("faults.control_repetition", faults.control_repetition, 0.0, 1.0),
            ("faults.satellites_down", faults.satellites_down, 0.0, 0.9),
            ("faults.leaders_down", faults.leaders_down, 0.0, 0.9),
            ("faults.stations_down", faults.stations_down, 0.0, 0.9),
            ("faults.links_down", faults.links_down, 0.0, 0.9),
            ("faults.outage_s", faults.outage_s, 0.1, 86_400.0),
            ("recovery.attempts", recovery.attempts.into(), 1.0, 100.0),
            ("recovery.detection_s", recovery.detection_s, 0.0, 3600.0),
            ("links.good_to_bad", links.good_to_bad, 0.001, 0.999),
            ("links.bad_to_good", links.bad_to_good, 0.001, 0.999),
            ("links.bad_rate_loss", links.bad_rate_loss, 0.0, 0.999),
            ("compute.deviation", compute.deviation, 0.0, 10.0),
        ] {
            self.within(key, value, least, most)?;
        }
        if faults.events.len() > MAX_EVENTS {
            return Err(self.invalid("faults.events", format!("the limit is {MAX_EVENTS} events")));
        }
        for (index, event) in faults.events.iter().enumerate() {
            let (key, problem) = match event {
                _ if !(0.0..=1e9).contains(&event.start_s) => ("start_s", "must be from 0 to 1e9"),
                _ if event.end_s.is_nan() || event.end_s <= event.start_s => {
                    ("end_s", "must be after start_s")
                }
                FaultEvent { kind: FaultKind::Cut, nodes, .. } if nodes.len() != 2 => {
                    ("nodes", "a cut needs the two ends of its link")
                }
                _ if event.nodes.is_empty() => ("nodes", "must name a satellite or a station"),
                _ => continue,
            };
            return Err(self.invalid(&format!("faults.events.{index}.{key}"), problem));
        }
        Ok(())
    }
}
