//! What follows a step that has ended, now that its stage may have given an answer.
//!
//! The answers are read from the task's hidden truth here, and not by a backend, so that they are the same
//! whatever runs the stages.

use iapetus_core::{Answer, Inference, Plan, Reason, Situation, Trajectory};

use super::ResourceManager;
use super::active::{ActiveTask, Sequel};
use super::step::backend_failure;
use crate::message::{Order, RecoveryPoint, Timer};
use crate::reasons::{BACKEND, REST_TO_PLAN};
use crate::roles::Context;

impl ActiveTask {
    /// Moves on from the step that has run. The backend gives an `inference` after the last stage.
    pub(super) fn advance(
        &mut self,
        inference: Option<Inference>,
        situation: &Situation,
    ) -> Sequel {
        let (order, data) = (&*self.order, &mut *self.data);
        let action = &order.trajectory.steps[data.step].action;
        data.step += 1;
        data.arrived = data.accounted;
        let costs = situation.model().costs_of_model(situation.model().model_of(&order.task));
        let answer = costs
            .deciding(action)
            .map(|(number, stage, variant)| (stage.answer(number, variant, &data.truth), variant));
        let point = || order.recovery_point(data.step);
        let is_last = data.step == order.trajectory.steps.len();
        match answer {
            Some((Answer::Drop(how), _)) => return Sequel::Finished(Inference::of_dropped(how)),
            Some((Answer::Exit, variant)) => {
                let cursor = point().cursor.exited(costs, variant);
                let inference = Inference::new(cursor.quality, 1.0);
                let must_land = situation.model().result_bytes.is_some();
                if !must_land || situation.topology().is_station(cursor.holder) {
                    return Sequel::Finished(inference);
                }
                data.keep_only(inference);
                return Sequel::Unplanned(RecoveryPoint { cursor, tokens: Vec::new() });
            }
            Some((Answer::RouteTo(stage), _)) => {
                let RecoveryPoint { cursor, tokens } = point();
                let tokens = tokens.get(stage - cursor.layers_done..).unwrap_or_default().into();
                data.payload.tokens.resize(stage, 0);
                return Sequel::Unplanned(RecoveryPoint {
                    cursor: cursor.skipping_to(stage),
                    tokens,
                });
            }
            _ => {}
        }
        if let Some(mut inference) = inference {
            if !costs.is_vit() {
                inference.quality *= point().cursor.quality;
            }
            data.keep_only(inference);
        }
        if !is_last {
            return Sequel::NextStep;
        } else if order.trajectory.rest.is_some() {
            return Sequel::Unplanned(order.recovery_point(data.step));
        }
        let no_result = || Reason::new(BACKEND).with_detail("the last layer gave no result");
        data.inference
            .take()
            .map_or_else(|| Sequel::Failed(backend_failure(no_result())), Sequel::Finished)
    }
}

impl ResourceManager {
    /// Finds a plan for data at `point`, whose last one no longer applies.
    pub(super) fn plan_rest(
        &mut self,
        ActiveTask { order, mut data }: ActiveTask,
        point: RecoveryPoint,
        context: &mut Context<'_>,
    ) {
        let RecoveryPoint { mut cursor, tokens } = point.clone();
        cursor.ready = context.now();
        let with_steps = |trajectory| Order { from: cursor, trajectory, ..Order::clone(&order) };
        data.step = 0;
        // Data never leaves the ground, so there is no node to choose. Asking the source could also take
        // until its next pass.
        if context.topology().is_station(cursor.holder) {
            // A result only has the backhaul left, which pricing adds.
            let mut plan = match tokens.is_empty() {
                true => Plan::new(),
                false => Plan::new().compute(cursor.holder, tokens),
            };
            plan.overtakes = order.trajectory.overtakes;
            match context.view(&order.task).price(&order.task, cursor, &plan) {
                Ok(trajectory) => {
                    self.release(order.claim, context);
                    self.adopt(&with_steps(trajectory), context);
                    self.receive(data, context);
                }
                Err(refusal) => {
                    self.report(&ActiveTask { order, data }, Err(refusal.into()), None, context)
                }
            }
            return;
        }
        // An order without steps says where the data is, as that of a failed plan does.
        let active = ActiveTask { order: with_steps(Trajectory::default()).into(), data };
        self.discard(order.claim.task, context);
        if let Err(failure) = self.store(order.claim, &order.task, &cursor, context) {
            return self.report(&active, Err(failure.reason), None, context);
        }
        self.report(&active, Err(Reason::new(REST_TO_PLAN)), Some(point), context);
        context.wake(order.task.deadline, Timer::Discard(order.claim.task));
        self.kept.insert(order.claim.task, active);
    }
}
