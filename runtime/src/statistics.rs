//! The paper's metrics, in constant memory.

mod results;

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use iapetus_core::{NodeId, Span};
use serde::{Deserialize, Serialize};

pub(crate) use self::results::latency_from_event_s;
pub use self::results::{ClassResults, EventTasks, ValueTotals};
use crate::{Breakdown, Distribution, Observer, Outcome, StepRecord, TaskRecord};

/// A policy names its own reasons, so their number needs a bound.
pub(crate) const MAX_REASONS: usize = 64;

/// How one source or class has fared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Share {
    /// Its tasks that have ended.
    pub released: u64,
    /// Those that met their deadline and quality target.
    pub accomplished: u64,
}

impl Share {
    /// Its task accomplishment ratio.
    pub fn tar(&self) -> f64 {
        self.accomplished as f64 / self.released.max(1) as f64
    }
}

/// Counts over all tasks, and distributions over the accomplished ones, as the paper reports them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Tasks that have ended.
    pub released: u64,
    /// Those whose plan was committed.
    pub admitted: u64,
    /// Those that met their deadline and quality target.
    pub accomplished: u64,
    /// The others, by outcome and reason.
    #[serde(with = "pairs")]
    pub reasons: BTreeMap<(Outcome, String), u64>,
    /// Tasks for which the policy proposed a plan that could never be valid.
    pub invalid_plans: u64,
    /// Plans that were sent to be committed.
    pub commits: u64,
    /// Those that were refused.
    pub refusals: u64,
    /// Tasks that recovery took up again.
    pub replanned: u64,
    /// Those of them that were accomplished.
    pub recovered: u64,
    /// The counts of each source.
    pub sources: BTreeMap<NodeId, Share>,
    /// The counts of each class.
    pub classes: BTreeMap<u16, Share>,
    /// Latency (D).
    pub latency_s: Distribution,
    /// Battery draw (E).
    pub battery_j: Distribution,
    /// Wall-clock time to decide, over all tasks.
    pub decision_ms: Distribution,
    cost: f64,
    quality_loss: f64,
    /// The sum of the tasks' top-1 accuracies, and how many have one.
    accuracy: (f64, u64),
    /// The sums of link, wait and compute time, then of link and compute draw. Checkpoints hold them as
    /// an array, in this order.
    parts: [f64; 5],
    /// That of [`ValueTotals`], in a checkpoint that has none of those.
    #[serde(default)]
    excess_cost: f64,
    #[serde(default = "Usage::of_earlier_release")]
    usage: Usage,
    /// The accomplished tasks that a filter rightly dropped. They have no latency and no quality loss.
    #[serde(default)]
    pub filtered: u64,
    /// The tasks that show events, once one has ended. Of the tasks of one capture, only the first counts.
    #[serde(default)]
    pub events: Option<EventTasks>,
    #[serde(default)]
    value: Option<ValueTotals>,
    #[serde(default)]
    class_results: BTreeMap<u16, ClassResults>,
}

/// What the tasks have used, and where their results are.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Usage {
    /// Whether the run began under a release that did not count this.
    is_partial: bool,
    energy_j: f64,
    assumed_codec_tasks: u64,
    deliveries: BTreeMap<NodeId, u64>,
}

impl Usage {
    fn of_earlier_release() -> Self {
        Self { is_partial: true, ..Self::default() }
    }
}

/// A map as a list of pairs, since JSON's keys must be strings.
mod pairs {
    use serde::{Deserialize, Deserializer, Serializer};

    type Reasons = std::collections::BTreeMap<(crate::Outcome, String), u64>;

    pub(super) fn serialize<S: Serializer>(map: &Reasons, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(map)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Reasons, D::Error> {
        Ok(Vec::deserialize(from)?.into_iter().collect())
    }
}

impl Statistics {
    /// Counts one task.
    pub fn add(&mut self, record: &TaskRecord, deciding: Duration) {
        let so_far = self.value();
        self.value.insert(so_far).add(record);
        self.released += 1;
        self.admitted += u64::from(record.outcome != Outcome::Rejected);
        self.invalid_plans += u64::from(record.decision.invalid.is_some());
        let decision = &record.decision;
        let is_done = record.outcome == Outcome::Accomplished;
        self.commits += u64::from(decision.commits);
        self.refusals += u64::from(decision.refusals);
        self.replanned += u64::from(decision.recoveries > 0);
        self.recovered += u64::from(decision.recoveries > 0 && is_done);
        let source = self.sources.entry(record.source);
        let class = self.classes.entry(record.class);
        for share in [source.or_default(), class.or_default()] {
            share.released += 1;
            share.accomplished += u64::from(is_done);
        }
        self.class_results.entry(record.class).or_default().add(record);
        if record.capture.is_none() {
            EventTasks::add(&mut self.events, record);
        }
        self.usage.energy_j += record.capture_j;
        self.usage.assumed_codec_tasks += u64::from(record.breakdown.has_assumed_codec);
        self.decision_ms.add(deciding.as_secs_f64() * 1e3);
        if let Some(accuracy) = record.inference.as_ref().and_then(|inference| inference.accuracy) {
            let (sum, tasks) = &mut self.accuracy;
            *sum += accuracy;
            *tasks += 1;
        }
        if let Some(reason) = record.reason.as_ref().filter(|_| !is_done) {
            let mut key = (record.outcome, reason.code.to_string());
            if self.reasons.len() >= MAX_REASONS && !self.reasons.contains_key(&key) {
                key.1 = "other".into();
            }
            *self.reasons.entry(key).or_default() += 1;
        } else if let (Some(cost), Some(inference)) = (record.cost, &record.inference) {
            let Breakdown { link, wait, compute, link_j, compute_j, .. } = record.breakdown;
            self.accomplished += 1;
            self.battery_j.add(record.breakdown.battery_j());
            self.cost += cost;
            let mut parts = [0.0, 0.0, 0.0, link_j, compute_j];
            if let Some(latency) = record.latency() {
                self.latency_s.add(latency.secs());
                self.quality_loss += inference.loss();
                parts[..3].copy_from_slice(&[link, wait, compute].map(Span::secs));
            } else {
                self.filtered += 1;
            }
            if let Some(node) = record.delivered_to {
                *self.usage.deliveries.entry(node).or_default() += 1;
            }
            self.parts.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
        }
    }

    /// Counts the energy of one step.
    pub fn add_step(&mut self, step: &StepRecord) {
        self.usage.energy_j += step.power_w * step.interval.length().secs();
    }

    /// All that steps and cameras have used on satellites, from batteries and from sunlight, whatever became
    /// of the tasks. Like the next two, it is `None` for a run that began before a release counted it.
    pub fn energy_j(&self) -> Option<f64> {
        self.whole_usage().map(|usage| usage.energy_j)
    }

    /// The share of all tasks whose activation was coded with an assumed size and loss.
    pub fn assumed_codec_share(&self) -> Option<f64> {
        Some(self.whole_usage()?.assumed_codec_tasks as f64 / self.released.max(1) as f64)
    }

    /// How many accomplished tasks have left their result on each node.
    pub fn deliveries(&self) -> Option<&BTreeMap<NodeId, u64>> {
        self.whole_usage().map(|usage| &usage.deliveries)
    }

    fn whole_usage(&self) -> Option<&Usage> {
        (!self.usage.is_partial).then_some(&self.usage)
    }

    /// The task accomplishment ratio, from 0 to 1.
    pub fn tar(&self) -> f64 {
        self.accomplished as f64 / self.released.max(1) as f64
    }

    /// Jain's index over the sources' TARs: 1 if all are equal, and 1 / n if one source has it all.
    pub fn fairness(&self) -> Option<f64> {
        let tars = || self.sources.values().map(Share::tar);
        let squares: f64 = tars().map(|tar| tar * tar).sum();
        (squares > 0.0).then(|| tars().sum::<f64>().powi(2) / squares / self.sources.len() as f64)
    }

    /// The mean cost Φ.
    pub fn cost(&self) -> Option<f64> {
        self.mean(self.cost)
    }

    /// The mean Φ over all tasks, each weighed by its value, where one that was not accomplished counts 1,
    /// and no other counts more.
    pub fn penalised_cost(&self) -> Option<f64> {
        self.value().penalised_cost()
    }

    /// The value of the tasks that have ended.
    pub fn value(&self) -> ValueTotals {
        // Every task was worth 1 under the releases that did not count this.
        self.value.unwrap_or(ValueTotals {
            accomplished: self.accomplished as f64,
            missed: (self.released - self.accomplished) as f64,
            cost: self.cost,
            excess_cost: self.excess_cost,
        })
    }

    /// What the tasks of a `class` have delivered. It is `None` if none has ended, or if some did under a
    /// release that did not count this.
    pub fn class_results(&self, class: u16) -> Option<&ClassResults> {
        let released = self.classes.get(&class)?.released;
        self.class_results.get(&class).filter(|results| results.released == released)
    }

    /// The mean share of the dense quality that was lost.
    pub fn quality_loss(&self) -> Option<f64> {
        self.mean_of_results(self.quality_loss)
    }

    /// The mean top-1 accuracy, where real images were classified. Every finished task counts,
    /// since leaving out those under their quality target would flatter it.
    pub fn accuracy(&self) -> Option<f64> {
        let (sum, tasks) = self.accuracy;
        (tasks > 0).then(|| sum / tasks as f64)
    }

    /// The mean seconds on links, waiting for a processor, and computing.
    #[doc(hidden)]
    pub fn latency_parts_s(&self) -> [Option<f64>; 3] {
        let [link_s, wait_s, compute_s, _, _] = self.parts;
        [link_s, wait_s, compute_s].map(|sum| self.mean_of_results(sum))
    }

    /// The mean joules drawn by links and by computing.
    #[doc(hidden)]
    pub fn battery_parts_j(&self) -> [Option<f64>; 2] {
        let [_, _, _, link_j, compute_j] = self.parts;
        [link_j, compute_j].map(|sum| self.mean(sum))
    }

    fn mean_of_results(&self, sum: f64) -> Option<f64> {
        let results = self.accomplished - self.filtered;
        (results > 0).then(|| sum / results as f64)
    }

    fn mean(&self, sum: f64) -> Option<f64> {
        (self.accomplished > 0).then(|| sum / self.accomplished as f64)
    }
}

impl Observer for Statistics {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.add(&record, deciding);
        Ok(())
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.add_step(&record);
        Ok(())
    }
}
