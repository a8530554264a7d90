//! The ways to divide a task between two nodes: a token schedule, a cut, and perhaps a codec.

use iapetus_core::{Codec, CostModel, NodeId, PerMode, Plan, Span, Task, Time, View};

use super::quality_price::{Coded, QualityPrice};
use super::schedule_set::{Family, ScheduleSet};
use crate::predictor::{PreparedSchedule, QualityModel};

/// How many times the typical loss of a schedule the most sensitive content is taken to lose. In the
/// quality model the worst class loses about four times the mean, and its tasks vary by a third.
const WORST_LOSS: f64 = 6.0;

/// The first node runs the *head*, and the second the *tail*.
#[derive(Debug)]
pub(super) struct Split {
    /// Its number among the schedules.
    schedule: usize,
    /// The layers of the head. If that is all of them, there is no tail.
    layers: usize,
    codec: Option<Codec>,
    /// With the encoding.
    pub(super) head: PerMode<Span>,
    /// What goes from one node to the other.
    pub(super) bytes: u64,
    /// With the decoding.
    pub(super) tail: PerMode<Span>,
    /// Those two times in seconds. The search weighs every split many times for each task.
    pub(super) head_s: PerMode<f64>,
    pub(super) tail_s: PerMode<f64>,
    coded: Coded,
}

/// A split under which a task is expected to meet its quality target.
#[derive(Clone, Copy)]
pub(super) struct SafeSplit<'a> {
    pub(super) split: &'a Split,
    loss: f64,
    /// What that loss adds to Φ, and the risk of missing the target after all.
    pub(super) quality_cost: f64,
    tokens: &'a [u16],
}

/// Those of one task.
#[derive(Default)]
pub(super) struct SafeSplits<'a> {
    /// For one node alone. The first is the dense schedule.
    pub(super) whole: Vec<SafeSplit<'a>>,
    pub(super) cut: Vec<SafeSplit<'a>>,
}

/// How safe a split has to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Safety {
    /// It is predicted to meet the task's target.
    Predicted,
    /// It would also meet that if the content were far more sensitive than it looks.
    Sure,
}

#[derive(Debug)]
struct Schedule {
    tokens: Vec<u16>,
    prepared: PreparedSchedule,
    /// The share of the quality that it loses, as a mean over all content.
    typical_loss: f64,
}

/// Every split that is worth trying, with its times and sizes worked out once.
#[derive(Debug)]
pub(super) struct Splits {
    schedules: Vec<Schedule>,
    /// For each family of schedules, from mild to harsh, the splits of each.
    families: Vec<Vec<Vec<Split>>>,
}

impl Splits {
    pub(super) fn new(quality: &QualityModel, costs: &CostModel, codecs: &[Codec]) -> Self {
        let mut splits = Self { schedules: Vec::new(), families: Vec::new() };
        let typical_loss = quality.typical_loss(32);
        for Family { cuts, schedules } in ScheduleSet::new(quality, costs).families {
            let mut family = Vec::new();
            for tokens in schedules {
                let number = splits.schedules.len();
                let codings = |layers| {
                    let codecs = if layers < tokens.len() { codecs } else { &[] };
                    [None]
                        .into_iter()
                        .chain(codecs.iter().copied().map(Some))
                        .map(move |codec| (layers, codec))
                };
                let split = |(layers, codec)| Split::new(number, &tokens, layers, codec, costs);
                family.push(cuts.iter().copied().flat_map(codings).map(split).collect());
                let prepared = quality.prepare_schedule(&tokens);
                let typical_loss = typical_loss(&tokens);
                splits.schedules.push(Schedule { tokens, prepared, typical_loss });
            }
            splits.families.push(family);
        }
        splits
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (&[u16], usize)> {
        let splits = self.families.iter().flatten().flatten();
        splits.map(|split| (self.schedules[split.schedule].tokens.as_slice(), split.layers))
    }

    pub(super) fn safe_for(
        &self,
        task: &Task,
        safety: Safety,
        quality: &QualityModel,
        view: &View,
    ) -> SafeSplits<'_> {
        let price = QualityPrice::new(task, view);
        let content = quality.prepare_content(&task.descriptor);
        let dense = content.estimate(&self.schedules[0].prepared).conservative;
        let mut safe = SafeSplits::default();
        for family in &self.families {
            for splits in family {
                let Schedule { tokens, prepared, typical_loss } =
                    &self.schedules[splits[0].schedule];
                // Nothing does better than the dense model, so that is safe whatever the target.
                let is_dense = splits[0].schedule == 0;
                let is_sure_enough = |split: &&Split| {
                    let worst = dense * (1.0 - WORST_LOSS * typical_loss) * split.coded.retained;
                    let is_lossless = is_dense && split.coded.retained == 1.0;
                    safety == Safety::Predicted || is_lossless || worst >= price.target
                };
                if !splits.iter().any(|split| is_sure_enough(&split)) {
                    continue;
                }
                let estimate = content.estimate(prepared);
                if !is_dense && estimate.conservative < price.target {
                    break;
                }
                for split in splits.iter().filter(is_sure_enough) {
                    if split.coded.retained == 1.0
                        || estimate.conservative * split.coded.retained >= price.target
                    {
                        let (loss, quality_cost) = price.of(estimate, split.coded);
                        let list = if split.layers == tokens.len() {
                            &mut safe.whole
                        } else {
                            &mut safe.cut
                        };
                        list.push(SafeSplit { split, loss, quality_cost, tokens });
                    }
                }
            }
        }
        safe
    }
}

impl Split {
    fn new(
        schedule: usize,
        tokens: &[u16],
        layers: usize,
        codec: Option<Codec>,
        costs: &CostModel,
    ) -> Self {
        let (head, tail) = tokens.split_at(layers);
        let held = head[layers - 1];
        let head = PerMode::from_fn(|mode| {
            costs.time(mode, 0, costs.shape.tokens, head)
                + codec.map_or(Span::ZERO, |codec| costs.encode_time(mode, codec, held))
        });
        let tail = PerMode::from_fn(|mode| {
            costs.time(mode, layers, held, tail)
                + codec.map_or(Span::ZERO, |codec| costs.decode_time(mode, codec, held))
        });
        let plain = costs.payload_bytes(layers, held);
        let seconds = |times: PerMode<Span>| PerMode::from_fn(|mode| times[mode].secs());
        Self {
            schedule,
            layers,
            codec,
            head,
            bytes: codec.map_or(plain, |codec| costs.coded_bytes(codec, layers, held)),
            tail,
            head_s: seconds(head),
            tail_s: seconds(tail),
            coded: codec.map_or(Coded::PLAIN, |codec| Coded::PLAIN.and(codec, layers, costs)),
        }
    }
}

impl SafeSplit<'_> {
    /// The plan in which the input takes the hops `before`, and the activation those `after`.
    pub(super) fn plan(
        &self,
        source: NodeId,
        not_before: Option<Time>,
        before: &[NodeId],
        after: &[NodeId],
    ) -> Plan {
        let (head, tail) = self.tokens.split_at(self.split.layers);
        let along = |plan, hops: &[NodeId]| hops.iter().copied().fold(plan, Plan::send);
        let start =
            not_before.into_iter().fold(Plan::new(), Plan::wait_until).expecting_loss(self.loss);
        let plan = along(start, before).compute(before.last().copied().unwrap_or(source), head);
        let Some(&last) = after.last() else { return plan };
        along(self.split.codec.into_iter().fold(plan, Plan::encode), after).compute(last, tail)
    }
}
