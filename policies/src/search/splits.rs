//! The ways to divide a task between two nodes: a token schedule, a cut, and perhaps a codec.

use std::ops::Range;

use iapetus_core::{Codec, CostModel, NodeId, Plan, Task, Time, View};

use super::quality_price::QualityPrice;
use super::schedule_set::{Family, ScheduleSet};
use super::split_table::{Column, Split, SplitTable, UnitPrices};
use crate::predictor::{PreparedSchedule, QualityModel};

/// How many times the typical loss of a schedule the most sensitive content is taken to lose. In the
/// quality model the worst class loses about four times the mean, and its tasks vary by a third.
const WORST_LOSS: f64 = 6.0;

/// A split under which a task is expected to meet its quality target.
#[derive(Clone, Copy)]
pub(super) struct SafeSplit<'a> {
    pub(super) split: &'a Split,
    /// What its loss adds to Φ, and the risk of missing the target after all.
    pub(super) quality_cost: f64,
}

/// Whether a task stays on one node.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Whole,
    Cut,
}

/// Those of one task.
pub(super) struct SafeSplits<'a> {
    splits: &'a Splits,
    /// By [`Kind`]. The cost of a split that is not safe is infinite.
    quality_costs: [Column; 2],
    /// By schedule, the share of the quality that it is expected to lose, if it has a safe split.
    losses: Vec<f64>,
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
    /// By [`Kind`], the numbers of its splits.
    splits: [Range<usize>; 2],
}

/// Every split that is worth trying, with its times and sizes worked out once.
#[derive(Debug)]
pub(super) struct Splits {
    /// The first is the dense one.
    schedules: Vec<Schedule>,
    /// The numbers of each family's schedules, from mild to harsh.
    families: Vec<Range<usize>>,
    /// By [`Kind`].
    tables: [SplitTable; 2],
}

impl Splits {
    pub(super) fn new(quality: &QualityModel, costs: &CostModel, codecs: &[Codec]) -> Self {
        let (mut all, mut families) = (Vec::new(), Vec::new());
        let (mut whole, mut cut) = (Vec::new(), Vec::new());
        let typical_loss = quality.typical_loss(32);
        for Family { cuts, schedules } in ScheduleSet::new(quality, costs).families {
            families.push(all.len()..all.len() + schedules.len());
            for tokens in schedules {
                let firsts = [whole.len(), cut.len()];
                for &layers in &cuts {
                    let split = |codec| Split::new(all.len(), &tokens, layers, codec, costs);
                    if layers == tokens.len() {
                        whole.push(split(None));
                    } else {
                        cut.push(split(None));
                        cut.extend(codecs.iter().map(|&codec| split(Some(codec))));
                    }
                }
                all.push(Schedule {
                    prepared: quality.prepare_schedule(&tokens),
                    typical_loss: typical_loss(&tokens),
                    splits: [firsts[0]..whole.len(), firsts[1]..cut.len()],
                    tokens,
                });
            }
        }
        Self { schedules: all, families, tables: [whole, cut].map(SplitTable::new) }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (&[u16], usize)> {
        self.schedules.iter().flat_map(|schedule| {
            let splits = self.of(schedule).into_iter().flatten();
            splits.map(|split| (schedule.tokens.as_slice(), split.layers))
        })
    }

    /// The splits of `schedule`, by [`Kind`].
    fn of(&self, schedule: &Schedule) -> [&[Split]; 2] {
        [0, 1].map(|kind| &self.tables[kind].splits[schedule.splits[kind].clone()])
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
        let mut quality_costs = self.tables.each_ref().map(SplitTable::none_allowed);
        let mut losses = vec![0.0; self.schedules.len()];
        for family in &self.families {
            for number in family.clone() {
                let schedule = &self.schedules[number];
                // Nothing does better than the dense model, so that is safe whatever the target.
                let is_dense = number == 0;
                let worst = dense * (1.0 - WORST_LOSS * schedule.typical_loss);
                let is_sure_enough = |split: &Split| {
                    safety == Safety::Predicted
                        || (is_dense && split.coded.retained == 1.0)
                        || worst * split.coded.retained >= price.target
                };
                let splits = self.of(schedule);
                if !splits.iter().any(|splits| splits.iter().any(is_sure_enough)) {
                    continue;
                }
                let estimate = content.estimate(&schedule.prepared);
                if !is_dense && estimate.conservative < price.target {
                    break;
                }
                losses[number] = estimate.loss;
                for (kind, splits) in splits.into_iter().enumerate() {
                    let costs = quality_costs[kind].as_flattened_mut();
                    for (cost, split) in costs[schedule.splits[kind].clone()].iter_mut().zip(splits)
                    {
                        let retained = split.coded.retained;
                        if is_sure_enough(split)
                            && (retained == 1.0 || estimate.conservative * retained >= price.target)
                        {
                            *cost = price.of(estimate, split.coded);
                        }
                    }
                }
            }
        }
        SafeSplits { splits: self, quality_costs, losses }
    }
}

impl<'a> SafeSplits<'a> {
    /// The one of that `kind` which costs least at these `prices`, with its quality.
    pub(super) fn cheapest(&self, kind: Kind, prices: UnitPrices) -> Option<SafeSplit<'a>> {
        let (table, costs) =
            (&self.splits.tables[kind as usize], &self.quality_costs[kind as usize]);
        let number = table.cheapest(prices, costs)?;
        Some(SafeSplit { split: &table.splits[number], quality_cost: costs.as_flattened()[number] })
    }

    /// The plan in which the input takes the hops `before`, and the activation those `after`.
    pub(super) fn plan(
        &self,
        split: &Split,
        source: NodeId,
        not_before: Option<Time>,
        before: &[NodeId],
        after: &[NodeId],
    ) -> Plan {
        let (head, tail) = self.splits.schedules[split.schedule].tokens.split_at(split.layers);
        let loss = split.coded.loss_with(self.losses[split.schedule]);
        let along = |plan, hops: &[NodeId]| hops.iter().copied().fold(plan, Plan::send);
        let start = not_before.into_iter().fold(Plan::new(), Plan::wait_until).expecting_loss(loss);
        let plan = along(start, before).compute(before.last().copied().unwrap_or(source), head);
        let Some(&last) = after.last() else { return plan };
        along(split.codec.into_iter().fold(plan, Plan::encode), after).compute(last, tail)
    }
}
