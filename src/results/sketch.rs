//! `scene.json`: a sketch of a run for `iapetus report`, of the same size however long the run is.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use iapetus_core::{Action, Interval, NodeId, Situation, Span, TaskId, Time, Topology};
use iapetus_scenarios::BuiltScenario;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::folder::Folder;
use super::reading::read_json;
use super::series::backlog;
use super::usage::Usage;
use crate::{Error, Outcome, Scenario, StepRecord, TaskRecord};

const FORMAT: u32 = 1;
/// Whenever there are this many frames, every other one is dropped, which bounds an endless run's
/// sketch. A run of known length is spaced so that it ends with half as many.
const MAX_FRAMES: usize = 240;
/// A frame shows the links that were busy in this time before it.
pub(super) const FRAME_WINDOW: Span = Span::from_nanos(10_000_000_000);
const MAX_EXAMPLES: usize = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sketch {
    frames: Vec<Frame>,
    /// How often every other frame has been dropped. Each time doubles the time between frames.
    halvings: u32,
    /// The sender, receiver and time of each transfer in the last [`FRAME_WINDOW`].
    transfers: VecDeque<(NodeId, NodeId, Interval)>,
    /// When each link last carried a result.
    #[serde(default)]
    results: BTreeMap<(NodeId, NodeId), Time>,
    /// The steps so far of each open task, which may yet become an example.
    open: BTreeMap<TaskId, Vec<StepRecord>>,
    /// One accomplished task of each kind. A kind is the number of compute steps, whether the last
    /// was at a station, and whether the input moved before the first.
    examples: BTreeMap<(usize, bool, bool), (TaskRecord, Vec<StepRecord>)>,
    /// None for a run that began under a release which did not count it.
    #[serde(default)]
    usage: Option<Usage>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Frame {
    time_s: f64,
    /// The lowest and the mean charge of the batteries.
    charge: [f32; 2],
    /// The temperature of the hottest processor, if heat is modelled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hottest_c: Option<f32>,
    /// What the fullest of the stores that are limited holds, if any is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stored_bytes: Option<u64>,
    /// A hexadecimal digit for each four satellites, the first in its lowest bit.
    lit: String,
    /// Sender, receiver and the share of the window for which the link was busy.
    links: Vec<(NodeId, NodeId, f32)>,
    /// The seconds that are booked on each processor that has any. Release 0.1.0 did not record them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    backlog: Option<Vec<(NodeId, f32)>>,
    /// Sender and receiver of the links that carried a result in the window.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    results: Vec<(NodeId, NodeId)>,
}

impl Sketch {
    pub(crate) fn new(scenario: &Scenario, built: &BuiltScenario) -> Self {
        Self { usage: Some(Usage::new(scenario, built)), ..Self::default() }
    }

    pub(crate) fn step(&mut self, step: &StepRecord) {
        self.usage.iter_mut().for_each(|usage| usage.step(step));
        match step.action {
            Action::Transfer { to, .. } if step.carries_result => {
                self.results.insert((step.node, to), step.interval.end);
            }
            Action::Transfer { to, .. } => self.transfers.push_back((step.node, to, step.interval)),
            _ => {}
        }
        let oldest = step.interval.end - FRAME_WINDOW;
        while self.transfers.pop_front_if(|(_, _, during)| during.end < oldest).is_some() {}
        if step.completed && self.examples.len() < MAX_EXAMPLES {
            self.open.entry(step.task).or_default().push(step.clone());
        }
    }

    pub(crate) fn task(&mut self, record: &TaskRecord, topology: &Topology) {
        self.usage.iter_mut().for_each(|usage| usage.task(record));
        let steps = self.open.remove(&record.task).unwrap_or_default();
        // A step may be reported after its task has ended, and would stay in `open` for ever.
        let oldest = record.task.0.saturating_sub(1 << 16);
        while self.open.first_key_value().is_some_and(|(task, _)| task.0 < oldest) {
            self.open.pop_first();
        }
        if let (Outcome::Accomplished, 0, Some(first), Some(last)) =
            (record.outcome, record.decision.recoveries, steps.first(), steps.last())
            && self.examples.len() < MAX_EXAMPLES
        {
            let computes = |step: &&StepRecord| matches!(step.action, Action::Compute { .. });
            let compute_steps = steps.iter().filter(computes).count();
            let kind = (compute_steps, topology.is_station(last.node), !computes(&first));
            self.examples.entry(kind).or_insert_with(|| (record.clone(), steps));
        }
    }

    /// Takes a frame, if one is due.
    pub(crate) fn pulse(&mut self, situation: &Situation, scenario: &Scenario) {
        let first_s = if scenario.is_endless() { 6000.0 } else { scenario.time.horizon_s };
        let stride_s = 2.0 * first_s / MAX_FRAMES as f64 * f64::from(self.halvings).exp2();
        let number = |time_s: f64| (time_s / stride_s + 1e-9).floor();
        let now = situation.now();
        if self.frames.last().is_some_and(|last| number(last.time_s) >= number(now.secs())) {
            return;
        }
        let satellites = || (0..situation.topology().satellites().len() as u32).map(NodeId);
        let charges: Vec<_> = satellites()
            .map(|node| situation.battery_j(node) / situation.power_of(node).capacity_j())
            .collect();
        let mean = charges.iter().sum::<f64>() / charges.len() as f64;
        let temperatures = satellites().filter_map(|node| situation.temperature_c(node));
        let limited = satellites().filter(|&node| situation.storage_bytes(node).is_some());
        let lit: Vec<_> =
            satellites().map(|node| situation.world().sunlight(node).is_lit(now)).collect();
        let digit =
            |four: &[bool]| four.iter().rev().fold(0, |bits, &lit| 2 * bits + u32::from(lit));
        let mut busy = BTreeMap::<_, f64>::new();
        for &(from, to, during) in &self.transfers {
            if let Some(seen) = during.overlap(Interval::new(now - FRAME_WINDOW, now)) {
                *busy.entry((from, to)).or_default() += seen.length().secs() / FRAME_WINDOW.secs();
            }
        }
        self.results.retain(|_, &mut sent| now - sent <= FRAME_WINDOW);
        let nodes = (0..situation.topology().node_count() as u32).map(NodeId);
        let in_hundredths = |span: Span| (100.0 * span.secs()).round() as f32 / 100.0;
        let booked = nodes.map(|node| (node, in_hundredths(backlog(situation, node, now))));
        self.frames.push(Frame {
            backlog: Some(booked.filter(|&(_, seconds)| seconds > 0.0).collect()),
            results: self.results.keys().copied().collect(),
            time_s: now.secs(),
            charge: [charges.iter().copied().fold(1.0, f64::min) as f32, mean as f32],
            hottest_c: temperatures.reduce(f64::max).map(|hottest_c| hottest_c as f32),
            stored_bytes: limited.map(|node| situation.stored_bytes(node)).max(),
            lit: lit.chunks(4).filter_map(|four| char::from_digit(digit(four), 16)).collect(),
            links: busy.into_iter().map(|((from, to), share)| (from, to, share as f32)).collect(),
        });
        if self.frames.len() == MAX_FRAMES {
            self.frames = self.frames.drain(..).step_by(2).collect();
            self.halvings += 1;
        }
    }

    pub(crate) fn write(&self, folder: &Folder, topology: &Topology) -> Result<(), Error> {
        let example = |(record, steps): &(TaskRecord, Vec<StepRecord>)| {
            let step = |step: &StepRecord| {
                let (to, tokens) = match &step.action {
                    Action::Transfer { to, .. } => (Some(to), &[][..]),
                    Action::Compute { tokens, .. } => (None, &tokens[..]),
                    _ => (None, &[][..]),
                };
                let Interval { start, end } = step.interval;
                let mut shown = json!({ "node": step.node, "to": to, "tokens": tokens, "start_s": start.secs(), "end_s": end.secs() });
                if matches!(step.action, Action::Backhaul { .. }) {
                    shown["backhaul"] = true.into();
                }
                shown
            };
            json!({
                "task": record.task, "source": record.source, "release_s": record.release.secs(),
                "steps": steps.iter().map(step).collect::<Vec<_>>(),
            })
        };
        let names = (0..topology.node_count() as u32).map(|node| topology.name(NodeId(node)));
        #[derive(Serialize)]
        struct File<'a> {
            format: u32,
            satellites: usize,
            names: Vec<&'a str>,
            frames: &'a [Frame],
            examples: Vec<Value>,
            usage: Option<Value>,
        }
        let file = File {
            format: FORMAT,
            satellites: topology.satellites().len(),
            names: names.collect(),
            frames: &self.frames,
            examples: self.examples.values().rev().map(example).collect(),
            usage: self.usage.as_ref().map(|usage| usage.to_json(topology)),
        };
        let text = serde_json::to_vec(&file).expect("plain data always encodes");
        folder.file("scene.json")?.finish_with(&text)
    }
}

pub(crate) fn read_sketch(folder: &Path) -> Result<Option<Value>, Error> {
    read_json(&folder.join("scene.json"), FORMAT)
}
