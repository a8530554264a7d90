//! The situation as one task meets it.

use std::ops::Deref;

use crate::{CostModel, Cursor, NodeId, Situation, Task};

/// What a policy may read while it decides one task: the [`Situation`], and that task's model.
///
/// It may be stale, and holds no true quality and no later arrival. Its methods reserve nothing.
#[derive(Clone, Debug)]
pub struct View {
    situation: Situation,
    model: u16,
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
        let may_wait = self.has_delaying_limits();
        View {
            situation: self.for_priority(task.priority),
            model: self.model().model_of(task),
            may_wait,
        }
    }
}

impl View {
    /// The number of the task's model.
    #[inline]
    pub fn model_number(&self) -> u16 {
        self.model
    }

    /// The task's model, with its sizes, and its times on the scenario's top-level hardware.
    /// [`Self::costs_on`] has the times on any node.
    #[inline]
    pub fn costs(&self) -> &CostModel {
        self.model().costs_of_model(self.model)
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
