//! A policy for a run with several models.
//!
//! A plugin is given its costs and its predictor when it is built. So that those are right for every
//! task, it is built once for each model.

use crate::{Candidate, Cursor, Ending, Offer, Plan, Policy, Queue, Reason, Task, View, Wake};

/// Passes each call to the policy that was built for the task's model.
pub struct PolicyPerModel {
    policies: Vec<Box<dyn Policy>>,
    model_of_class: Vec<u16>,
}

impl PolicyPerModel {
    /// `policies` and `model_of_class` go by the numbers of the run's [`SystemModel`](crate::SystemModel).
    pub fn new(policies: Vec<Box<dyn Policy>>, model_of_class: Vec<u16>) -> Self {
        Self { policies, model_of_class }
    }

    fn policy_for(&mut self, task: &Task) -> &mut dyn Policy {
        let model = self.model_of_class.get(usize::from(task.class)).copied().unwrap_or(0);
        self.policies[usize::from(model)].as_mut()
    }
}

impl Policy for PolicyPerModel {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        self.policy_for(task).screen(task, view)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.policy_for(task).plan(task, candidate, view)
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        self.policy_for(task).select(task, offers, view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        self.policy_for(task).resume(task, from, tokens, view)
    }

    fn rank(&mut self, task: &Task, view: &View) -> f64 {
        self.policy_for(task).rank(task, view)
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        self.policies[usize::from(view.model_number())].review(wake, queue, view);
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        self.policy_for(task).ended(task, ending);
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        self.policy_for(task).explain(task, view)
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
