//! The situation as one task meets it.

use std::ops::Deref;

use crate::{CostModel, NodeId, Situation, Task};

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
    /// The view for deciding `task`. It shares all its data with the situation.
    pub fn view(&self, task: &Task) -> View {
        let may_wait = self.has_delaying_limits();
        View { situation: self.clone(), model: self.model().model_of(task), may_wait }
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
