//! A task's data in the hands of a manager, and what each step adds to its cost.

use std::sync::Arc;

use iapetus_core::{Action, Claim, Coding, Domain, Inference, Portion, Scheduled, Situation, Span};
use serde::{Deserialize, Serialize};

use super::step::{Failure, StartedStep};
use crate::key::Key;
use crate::message::{Message, Order, RecoveryPoint, TaskData};
use crate::record::StepRecord;
use crate::roles::Context;

/// A task's data, with the plan that it follows.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ActiveTask {
    pub(super) order: Arc<Order>,
    #[serde(rename = "parcel")]
    pub(super) data: Box<TaskData>,
}

/// Data that has left a step.
pub(super) struct StepExit {
    pub(super) active: ActiveTask,
    pub(super) sequel: Sequel,
}

/// What becomes of data that has left a step.
pub(super) enum Sequel {
    /// It goes to `data.step`.
    NextStep,
    /// The task is over, though its plan may have had further steps.
    Finished(Inference),
    /// A stage's answer has taken it off its plan, and it needs another from this point.
    Unplanned(RecoveryPoint),
    Failed(Failure),
}

impl ActiveTask {
    pub(super) fn step(&self) -> &Scheduled {
        &self.order.trajectory.steps[self.data.step]
    }

    /// The station with few antennas that its step sends to, if it does.
    pub(super) fn listener(&self, situation: &Situation) -> Option<Key> {
        let reception = self.step().reception(situation)?;
        Some(Key::Manager(Domain::Station(reception.node)))
    }

    pub(super) fn free_antenna(&self, context: &mut Context<'_>) {
        if let Some(station) = self.listener(context) {
            context.send(station, Message::FreeAntenna(self.order.claim));
        }
    }

    /// Adds its step, which runs as `started` says, to what the task has cost, and gives its record.
    pub(super) fn charge(&mut self, started: &StartedStep, situation: &Situation) -> StepRecord {
        let StartedStep { interval, mode, power_w, delay, .. } = *started;
        let Self { order, data } = self;
        let step = &order.trajectory.steps[data.step];
        let completed = started.failure.is_none();
        let battery_j =
            situation.draw_w(step.node, interval.start, mode, power_w) * interval.length().secs();
        let delay = if completed { delay } else { Span::ZERO };
        let used = &mut data.breakdown;
        let ready = interval.end + delay;
        let mut action = step.action.clone();
        if let Action::Transfer { bytes, portion, .. } = &mut action {
            *bytes =
                data.payload.coded_bytes.filter(|_| *portion == Portion::Whole).unwrap_or(*bytes);
            used.link += ready - data.accounted;
            used.link_j += battery_j;
            used.hops += u32::from(completed && portion.completes());
        } else if let Action::Backhaul { .. } = action {
            used.link += ready - data.accounted;
        } else {
            used.wait += interval.start - data.accounted;
            used.compute += ready - interval.start;
            used.compute_j += battery_j;
            let model = situation.model().model_of(&order.task);
            // A backend that really codes says how many bytes that gave.
            used.has_assumed_codec |= matches!(action, Action::Code(Coding::Encode(_)))
                && data.payload.coded_bytes.is_none()
                && situation.model().costs_of_model(model).fitted_codec.is_none();
        }
        data.accounted = ready;
        let Claim { task, attempt } = order.claim;
        StepRecord {
            task,
            attempt,
            completed,
            node: step.node,
            action,
            interval,
            battery_j,
            mode,
            power_w,
            delay,
            carries_result: data.inference.is_some(),
        }
    }

    /// Charges a part that its contact's end has cut short as a smaller one that was sent in full. That
    /// becomes a step of its own, so that the next plan sends only the rest.
    pub(super) fn charge_cut_part(
        &mut self,
        started: &StartedStep,
        situation: &Situation,
    ) -> StepRecord {
        let mut smaller = self.step().clone();
        if let Action::Transfer { bytes, portion, .. } = &mut smaller.action {
            *bytes = started.sent;
            *portion = if *portion == Portion::First { Portion::First } else { Portion::Middle };
        }
        Arc::make_mut(&mut self.order).trajectory.steps.insert(self.data.step, smaller);
        let record = self.charge(
            &StartedStep { failure: None, delay: Span::ZERO, ..started.clone() },
            situation,
        );
        self.data.step += 1;
        record
    }

    pub(super) fn failing(self, failure: Failure) -> StepExit {
        StepExit { active: self, sequel: Sequel::Failed(failure) }
    }
}
