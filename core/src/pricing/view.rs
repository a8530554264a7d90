//! The situation as one task meets it.

use std::ops::Deref;
use std::sync::Arc;

use crate::{CostModel, Cursor, NodeId, Overtake, Situation, Standing, Task};

/// What a policy may read while it decides one task: the [`Situation`], and that task's model.
///
/// It may be stale, and holds no true quality and no later arrival. Its methods reserve nothing.
#[derive(Clone, Debug)]
pub struct View {
    situation: Situation,
    model: u16,
    /// The task's own size, with its model for that size.
    own_size: Option<(u64, Arc<CostModel>)>,
    /// What the view takes a plan to overtake.
    overtakes: Option<Overtake>,
    /// Every step that is priced asks this.
    pub(super) may_wait: bool,
}

impl Deref for View {
    type Target = Situation;

    #[inline]
    fn deref(&self) -> &Situation {
        &self.situation
    }
}

impl Situation {
    /// The view for deciding `task`. It shares its data with the situation, but leaves out the bookings that
    /// would give way to the task's priority.
    pub fn view(&self, task: &Task) -> View {
        self.view_for(task, Some(Standing::of(task, None)))
    }

    /// The same for a plan that also goes ahead of the work which it `overtakes`.
    pub fn view_overtaking(&self, task: &Task, overtakes: Overtake) -> View {
        self.view_for(task, Some(Standing::of(task, Some(overtakes))))
    }

    /// The same with every booking, whatever would give way.
    pub fn view_as_booked(&self, task: &Task) -> View {
        self.view_for(task, None)
    }

    fn view_for(&self, task: &Task, standing: Option<Standing>) -> View {
        let (may_wait, model) = (self.has_delaying_limits(), self.model().model_of(task));
        let costs = self.model().costs_of_model(model);
        View {
            situation: self.as_met_by(standing),
            model,
            own_size: task.input_bytes.map(|bytes| (bytes, costs.for_capture_of(bytes).into())),
            overtakes: standing.and_then(|it| it.overtakes),
            may_wait,
        }
    }
}

impl View {
    /// The view on which a plan for `task` that `overtakes` some work is priced, unless that is this one.
    #[inline]
    pub(super) fn other_for(&self, task: &Task, overtakes: Option<Overtake>) -> Option<Self> {
        let is_this = self.model().model_of(task) == self.model
            && task.input_bytes == self.own_size.as_ref().map(|(bytes, _)| *bytes)
            && (overtakes.is_none() || overtakes == self.overtakes);
        (!is_this).then(|| self.view_for(task, Some(Standing::of(task, overtakes))))
    }

    /// The number of the task's model.
    #[inline]
    pub fn model_number(&self) -> u16 {
        self.model
    }

    /// The task's model, with its sizes, and its times on the scenario's top-level hardware.
    /// [`Self::costs_on`] has the times on any node.
    #[inline]
    pub fn costs(&self) -> &CostModel {
        match &self.own_size {
            None => self.model().costs_of_model(self.model),
            Some((_, own)) => own,
        }
    }

    /// Whether `node` has a processor, and holds the task's model.
    #[inline]
    pub fn can_run(&self, node: NodeId) -> bool {
        self.model().holds(node, self.model)
    }

    /// Whether `node` can also run that `variant` of a `stage` (from 0), which only some platforms may hold.
    #[inline]
    pub fn can_run_stage(&self, node: NodeId, stage: usize, variant: u16) -> bool {
        let is_held =
            || self.costs_at(node).choice(stage, variant).is_none_or(|it| it.1.is_held_in_orbit);
        self.can_run(node) && (is_held() || self.topology().is_station(node))
    }

    /// The size of the task's result, if the task ends only when that reaches a station. Of a stage table, it
    /// is the output of the last stage in its first variant.
    #[inline]
    pub fn result_bytes(&self) -> Option<u64> {
        self.delivered_bytes(|costs| costs.payload_bytes(costs.stages().len(), 1))
    }

    /// The same for the very result that is at `cursor`.
    pub(super) fn result_bytes_at(&self, cursor: &Cursor) -> Option<u64> {
        self.delivered_bytes(|costs| cursor.bytes(costs))
    }

    #[inline]
    fn delivered_bytes(&self, of_table: impl Fn(&CostModel) -> u64) -> Option<u64> {
        let (costs, usual) = (self.costs(), self.model().result_bytes);
        if costs.is_vit() {
            return usual;
        }
        // Data that has no model has no other purpose than to reach the ground.
        (usual.is_some() || costs.stages().is_empty()).then(|| of_table(costs))
    }

    /// The task's model with its times on `node`, if it can run there.
    #[inline]
    pub fn costs_on(&self, node: NodeId) -> Option<&CostModel> {
        self.can_run(node).then(|| self.costs_at(node))
    }

    /// The same whether or not it can. Resizing and coding need no model on the node.
    #[inline]
    pub(crate) fn costs_at(&self, node: NodeId) -> &CostModel {
        self.model().costs_for(self.model().assignment(node, self.model))
    }
}
