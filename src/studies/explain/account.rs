//! The text about one task, which the policy's calls and the run's records both add to.

use std::cell::{Cell, RefCell};

use iapetus_formats::printable_name;

use super::bookings::Bookings;
use crate::results::{Endings, duration, is_long, size};
use crate::{
    CostModel, Experiment, NodeId, Reason, Situation, SystemModel, Task, TaskId, Time, Topology,
};

pub(super) struct Account {
    pub(super) task: Task,
    pub(super) topology: Topology,
    system: SystemModel,
    /// The task's model.
    pub(super) costs: CostModel,
    pub(super) text: RefCell<String>,
    /// Steps that follow one another share a heading.
    pub(super) last_line_is_step: Cell<bool>,
    /// The last layer that it has run.
    pub(super) layers_done: Cell<usize>,
    pub(super) has_ended: Cell<bool>,
    /// The outcomes of the tasks that ended no later than this one. No task is released after that,
    /// so later ones may end otherwise than in the stored run.
    pub(super) endings: RefCell<Endings>,
    pub(super) bookings: RefCell<Bookings>,
    /// How full its source's store was just before its release, if that is limited.
    pub(super) store_at_release: RefCell<Option<String>>,
}

impl Account {
    pub(super) fn new(task: Task, experiment: &Experiment) -> Self {
        let system = &experiment.built.model;
        Self {
            topology: experiment.topology().clone(),
            system: system.clone(),
            costs: system.costs_of_model(system.model_of(&task)).clone(),
            text: RefCell::default(),
            last_line_is_step: Cell::new(false),
            layers_done: Cell::new(0),
            has_ended: Cell::new(false),
            endings: RefCell::default(),
            bookings: Bookings::new(&task).into(),
            store_at_release: RefCell::default(),
            task,
        }
    }

    /// Adds `lines`, if `task` is the one that is being explained.
    pub(super) fn add(&self, task: TaskId, lines: impl FnOnce() -> String) {
        if task == self.task.id {
            let lines = lines();
            self.last_line_is_step.set(self.last_line_is_step.get() && lines.is_empty());
            self.text.borrow_mut().push_str(&lines);
        }
    }

    /// Looks at the task's bookings, and says so if another task has taken one.
    pub(super) fn watch_bookings(&self, situation: &Situation) {
        let Some(taken) = self.bookings.borrow_mut().look(situation) else { return };
        let (other, why) = (&taken.by, taken.by.standing);
        let right = match why.priority > self.task.priority {
            true => format!("has priority {}", why.priority),
            false => "overtakes it".into(),
        };
        self.add(self.task.id, || {
            format!(
                "\nDisplaced at {}: task {} {right}, and takes its time on {} from {}\n",
                self.moment(taken.at),
                other.claim.task,
                self.describe_node(taken.node),
                self.moment(taken.start),
            )
        });
    }

    /// The name of `node`, with its platform if it is on one.
    pub(super) fn describe_node(&self, node: NodeId) -> String {
        let platform = self.system.platform_of(node).name.as_ref().map(|name| format!(" ({name})"));
        printable_name(&format!("{}{}", self.topology.name(node), platform.unwrap_or_default()))
    }

    /// A time as the tables have it, and how long after the task's release that is if it is long.
    pub(super) fn moment(&self, time: Time) -> String {
        match (time - self.task.release).secs() {
            later_s if later_s > 0.0 && is_long(later_s) => {
                format!("{time} s ({} after its release)", duration(later_s))
            }
            _ => format!("{time} s"),
        }
    }
}

/// How full the store of `node` is, if it is limited.
pub(super) fn describe_store(situation: &Situation, node: NodeId) -> Option<String> {
    let capacity = situation.storage_bytes(node)?;
    Some(format!("{} of its {}", size(situation.stored_bytes(node)), size(capacity)))
}

pub(super) fn describe(reason: &Reason) -> String {
    match reason.detail.is_empty() {
        true => reason.code.to_string(),
        false => format!("{} ({})", reason.code, reason.detail),
    }
}
