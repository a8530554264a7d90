//! The ways of all tasks of a run, booked side by side in the ledgers.

use std::rc::Rc;

use iapetus_core::{Claim, Objective, Situation, Task};

use super::stores::Stores;
use super::way::Way;

/// A clone is cheap, so a change is tried on one and kept if it pays.
#[derive(Clone)]
pub struct Schedule {
    /// It holds the whole world, and its ledgers are never settled.
    situation: Situation,
    stores: Stores,
    /// By task. One without a way is turned away.
    ways: Vec<Option<Rc<Way>>>,
}

impl Schedule {
    /// One that turns away each of that many `tasks`.
    pub(super) fn empty(situation: Situation, tasks: usize) -> Self {
        Self { situation, stores: Stores::default(), ways: vec![None; tasks] }
    }

    pub(super) fn situation(&self) -> &Situation {
        &self.situation
    }

    pub(super) fn way(&self, task: &Task) -> Option<&Way> {
        self.ways[task.id.0 as usize].as_deref()
    }

    /// What `task` adds to the penalised cost, before that is divided by the value of all.
    pub fn cost_of(&self, task: &Task) -> f64 {
        task.value * self.way(task).map_or(Objective::MISSED, |way| way.cost)
    }

    /// Books `way` for `task`, which has none, unless a limit refuses it.
    pub(super) fn book(&mut self, task: &Task, way: Way) {
        if !self.stores.add(task, &way, &self.situation) {
            return;
        }
        let mut all = way.legs[0].trajectory.clone();
        // The stores have the stays.
        (all.steps, all.stays) = (way.steps().cloned().collect(), Vec::new());
        let mut ledgers = Vec::new();
        for domain in self.situation.managers_of(way.steps()) {
            let mut ledger = self.situation.ledger(domain).clone();
            if ledger.reserve(&self.situation, claim(task), task, &all).is_err() {
                return self.stores.remove(task.id, &way);
            }
            ledgers.push(ledger);
        }
        for ledger in ledgers {
            self.situation.replace(ledger.into());
        }
        self.ways[task.id.0 as usize] = Some(way.into());
    }

    /// Frees what `task` has booked, and gives its way.
    pub(super) fn free(&mut self, task: &Task) -> Option<Rc<Way>> {
        let way = self.ways[task.id.0 as usize].take()?;
        self.stores.remove(task.id, &way);
        for domain in self.situation.managers_of(way.steps()) {
            let mut ledger = self.situation.ledger(domain).clone();
            ledger.release(claim(task));
            self.situation.replace(ledger.into());
        }
        Some(way)
    }
}

fn claim(task: &Task) -> Claim {
    Claim { task: task.id, attempt: 0 }
}
