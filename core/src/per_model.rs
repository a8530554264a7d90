//! Policies and backends that are each built for one model and one kind of hardware.
//!
//! A plugin is given its costs and its predictor when it is built. So that those are right in a run
//! with several models or platforms, it is built for each, and the wrappers here pick among them.

use std::collections::BTreeMap;
use std::ops::DerefMut;

use crate::{
    Assignment, Backend, BackendError, Candidate, Coding, Computed, Cursor, Ending, Job, Offer,
    Payload, Plan, Policy, PowerMode, Reason, Span, Task, View,
};

/// Passes each call to the policy that was built for the task's model.
#[doc(hidden)]
pub struct PolicyPerModel {
    policies: Vec<Box<dyn Policy>>,
    model_of_class: Vec<u16>,
}

impl PolicyPerModel {
    /// `policies` and `model_of_class` go by the numbers of the run's [`Fleet`](crate::Fleet).
    pub fn new(policies: Vec<Box<dyn Policy>>, model_of_class: Vec<u16>) -> Self {
        Self { policies, model_of_class }
    }

    fn policy_for(&mut self, task: &Task) -> &mut dyn Policy {
        let model = self.model_of_class.get(usize::from(task.class)).copied().unwrap_or(0);
        self.policies[usize::from(model)].as_mut()
    }

    fn deciding(&mut self, task: &Task, view: &View) -> &mut dyn Policy {
        view.model().decide_for(task);
        self.policy_for(task)
    }
}

impl Policy for PolicyPerModel {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        self.deciding(task, view).screen(task, view)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.deciding(task, view).plan(task, candidate, view)
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        self.deciding(task, view).select(task, offers, view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        self.deciding(task, view).resume(task, from, tokens, view)
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        self.policy_for(task).ended(task, ending);
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        self.deciding(task, view).explain(task, view)
    }

    /// Each policy's state, after its length in eight little-endian bytes.
    fn save(&self) -> Vec<u8> {
        let mut saved = Vec::new();
        for state in self.policies.iter().map(|policy| policy.save()) {
            saved.extend((state.len() as u64).to_le_bytes());
            saved.extend(state);
        }
        saved
    }

    fn restore(&mut self, mut saved: &[u8]) -> Result<(), String> {
        for policy in &mut self.policies {
            let next = saved.split_first_chunk().and_then(|(length, rest)| {
                rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)
            });
            let (state, rest) = next.ok_or("the state of a model's policy is missing")?;
            policy.restore(state)?;
            saved = rest;
        }
        Ok(())
    }
}

/// Passes each call to the backend for the step's platform and model, which is made at its first use.
#[doc(hidden)]
pub struct BackendPerAssignment<F, B> {
    make: F,
    backends: BTreeMap<Assignment, B>,
    current: Assignment,
}

impl<F: Fn(Assignment) -> B, B> BackendPerAssignment<F, B> {
    pub fn new(make: F) -> Self {
        Self { make, backends: BTreeMap::new(), current: Assignment::default() }
    }

    fn current(&mut self) -> &mut B {
        self.backends.entry(self.current).or_insert_with(|| (self.make)(self.current))
    }
}

impl<F, B> Backend for BackendPerAssignment<F, B>
where
    F: Fn(Assignment) -> B,
    B: DerefMut<Target: Backend>,
{
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        self.current().compute(job, payload)
    }

    fn code(
        &mut self,
        coding: Coding,
        mode: PowerMode,
        payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        self.current().code(coding, mode, payload)
    }

    fn switch_to(&mut self, assignment: Assignment) {
        self.current = assignment;
    }
}
