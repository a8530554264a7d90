//! The built-in policies that a policy in another language derives from.

use std::cell::RefCell;

use iapetus_core::{Candidate, Plan, Policy, Reason, Task, View};
use serde_bytes::ByteBuf;

/// One actor's instance of each, by name. Most policies have none.
pub(super) struct Bases(Vec<(String, RefCell<Box<dyn Policy>>)>);

/// Stands in for the first base of a policy that has none.
struct Defaults;

impl Policy for Defaults {
    fn plan(&mut self, _: &Task, _: &Candidate, _: &View) -> Result<Plan, Reason> {
        Err(Reason::new("no_plan"))
    }
}

impl Bases {
    pub(super) fn new(policies: impl Iterator<Item = (String, Box<dyn Policy>)>) -> Self {
        Self(policies.map(|(name, policy)| (name, policy.into())).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Makes a `call` that the policy has no code of its own for.
    pub(super) fn inherited<T>(&self, call: impl FnOnce(&mut dyn Policy) -> T) -> T {
        match self.0.first() {
            Some((_, first)) => call(first.borrow_mut().as_mut()),
            None => call(&mut Defaults),
        }
    }

    pub(super) fn named(&self, name: &str) -> Result<&RefCell<Box<dyn Policy>>, String> {
        let found = self.0.iter().find(|(own, _)| own == name);
        found.map(|(_, policy)| policy).ok_or_else(|| {
            format!("only a policy that derives from the built-in `{name}` can call it")
        })
    }

    /// What they remember, together with the policy's `own` state.
    pub(super) fn save(&self, own: Vec<u8>) -> Vec<u8> {
        if self.is_empty() {
            return own;
        }
        let states: Vec<_> =
            self.0.iter().map(|(_, it)| ByteBuf::from(it.borrow().save())).collect();
        rmp_serde::to_vec(&(states, ByteBuf::from(own))).expect("plain data always encodes")
    }

    /// Takes them to what [`Self::save`] gave, and gives the policy's own state back.
    pub(super) fn restore(&self, saved: &[u8]) -> Result<Vec<u8>, String> {
        if self.is_empty() {
            return Ok(saved.to_vec());
        }
        let (states, own): (Vec<ByteBuf>, ByteBuf) =
            rmp_serde::from_slice(saved).map_err(|error| error.to_string())?;
        if states.len() != self.0.len() {
            return Err("it derived from other built-in policies when it was saved".into());
        }
        for ((_, policy), state) in self.0.iter().zip(&states) {
            policy.borrow_mut().restore(state)?;
        }
        Ok(own.into_vec())
    }
}
