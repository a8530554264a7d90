//! Which tasks each capture releases, and how they are numbered.
//!
//! A capture releases one task of its own class, and then one of each class in that class's `also`. Its
//! random draws go by the number of the capture and not of a task, so `also` changes none of them.

use iapetus_core::random::stream;
use rand::Rng;
use rand::distr::weighted::WeightedIndex;

use crate::settings::Scenario;

/// Up to this many captures, tasks are counted by drawing each class. Beyond it, the mean will do.
const MOST_COUNTED: u64 = 1_000_000;
/// Going back by more tasks than this starts again from the first, as the arrivals themselves must.
const MOST_RETRACED: u64 = 4096;

/// The classes of each capture's tasks.
pub(super) struct CaptureClasses {
    seed: u64,
    /// The distribution of a capture's own class, if the scenario has classes.
    shares: Option<WeightedIndex<f64>>,
    /// By a capture's own class, the classes of all its tasks.
    released: Vec<Vec<u16>>,
    mean_tasks: f64,
}

impl CaptureClasses {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let classes = &scenario.workload.classes;
        let number = |name: &String| classes.iter().position(|it| it.name == *name);
        let mut released = vec![vec![0]; classes.len().max(1)];
        for (own, class) in classes.iter().enumerate() {
            let also = class.also.iter().flatten().filter_map(number);
            released[own] = [own].into_iter().chain(also).map(|it| it as u16).collect();
        }
        let shares = || classes.iter().map(|class| class.share);
        let weighted = shares().zip(&released).map(|(share, it)| share * it.len() as f64);
        Self {
            seed: scenario.seed,
            shares: WeightedIndex::new(shares()).ok(),
            mean_tasks: (weighted.sum::<f64>() / shares().sum::<f64>()).max(1.0),
            released,
        }
    }

    /// Whether any capture can release more than one task.
    pub(super) fn are_shared(&self) -> bool {
        self.released.iter().any(|classes| classes.len() > 1)
    }

    /// The classes of the tasks of that `capture`. Its own is drawn, unless its arrival has `stated` one.
    pub(super) fn of(&self, capture: u64, stated: Option<u16>) -> &[u16] {
        let drawn = |shares| stream(self.seed, "class", capture).sample::<usize, _>(shares);
        let own = stated.map(usize::from).or_else(|| self.shares.as_ref().map(drawn));
        &self.released[own.unwrap_or(0)]
    }

    /// The tasks of the first captures, whose arrivals have these `stated` classes.
    pub(super) fn count(&self, stated: impl Iterator<Item = Option<u16>>) -> u64 {
        match self.are_shared() {
            true => (0..).zip(stated).map(|(at, class)| self.of(at, class).len() as u64).sum(),
            false => stated.count() as u64,
        }
    }

    /// The tasks of so many `captures` that all draw their class.
    pub(super) fn count_drawn(&self, captures: u64) -> u64 {
        match captures {
            _ if !self.are_shared() => captures,
            0..=MOST_COUNTED => self.count((0..captures).map(|_| None)),
            _ => (captures as f64 * self.mean_tasks) as u64,
        }
    }

    /// The mean number of tasks of a capture whose arrival has that `stated` class.
    pub(super) fn mean_count(&self, stated: Option<u16>) -> f64 {
        stated.map_or(self.mean_tasks, |own| self.released[usize::from(own)].len() as f64)
    }
}

/// A capture, and the number of its first task.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    pub(super) capture: u64,
    pub(super) first_task: u64,
}

impl Position {
    /// Moves to the capture of `task`. `tasks_of` counts those of a capture, unless the run has no such one.
    pub(super) fn seek(
        &mut self,
        task: u64,
        mut tasks_of: impl FnMut(u64) -> Option<u64>,
    ) -> Option<()> {
        if self.first_task.saturating_sub(task) > MOST_RETRACED {
            *self = Self::default();
        }
        while task < self.first_task {
            self.first_task -= tasks_of(self.capture - 1)?;
            self.capture -= 1;
        }
        while let next = self.first_task + tasks_of(self.capture)?
            && next <= task
        {
            *self = Self { capture: self.capture + 1, first_task: next };
        }
        Some(())
    }
}
