//! A large-neighbourhood search: free some tasks that compete, book them again in another order or under
//! another policy, and keep the change if it lowers the penalised cost.

use std::cmp::Reverse;

use iapetus_core::random::{self, Rng, Stream};
use iapetus_core::{Backend, Capture, Policy, Situation, Task};
use rand::seq::{IndexedRandom, SliceRandom};

use super::guess::Guess;
use super::schedule::Schedule;
use super::way::Way;

/// The sizes of a change, in tasks. Small ones fill gaps, and large ones change how long the queues are.
const SIZES: [usize; 5] = [2, 6, 20, 80, 320];
/// A choice that has gained nothing yet is still drawn this often, against one of the mean gain.
const LEAST_WEIGHT: f64 = 0.15;
/// After this many plans for each task without a gain, it gives a few tasks random plans whatever that costs,
const PATIENCE: usize = 100;
const MOST_SHAKEN: usize = 6;
/// and goes on from there with less patience. Only small cases get so far.
const PATIENCE_AFTER_SHAKE: usize = 15;

/// The order in which freed tasks are booked again.
#[derive(Clone, Copy)]
enum Order {
    Release,
    Deadline,
    /// The most valuable first, and then by deadline.
    Value,
    /// Those first that would keep processors and radios busy for the shortest time, for their value.
    Thrift,
    Random,
}

impl Order {
    const ALL: [Self; 5] = [Self::Release, Self::Deadline, Self::Value, Self::Thrift, Self::Random];
}

/// A run's tasks, with all that is hidden in them, and the means to plan them.
pub struct Problem {
    /// The start of the run, with the whole of its world.
    pub situation: Situation,
    /// In order of release, and numbered from 0.
    pub captures: Vec<Capture>,
    /// They propose the plans. None may hold a task or rely on overtaking.
    pub policies: Vec<Box<dyn Policy>>,
    /// For the quality, by the number of a model.
    pub backends: Vec<Box<dyn Backend>>,
}

/// What the options of one choice have gained so far, and how many plans they took.
struct Record(Vec<(f64, f64)>);

struct Search {
    problem: Problem,
    /// By task, the seconds that it takes of processors and radios if it is alone, for each unit of value.
    /// One that cannot be accomplished even then has no number.
    appetites: Vec<f64>,
    rng: Stream,
}

impl Problem {
    /// The best schedule that is found with about `effort` plans for each task.
    pub fn solve(mut self, effort: usize, seed: u64) -> Schedule {
        // Nothing is displaced where all is known beforehand.
        let lowest = self.situation.model().lowest_priority;
        self.captures.iter_mut().for_each(|capture| capture.task.priority = lowest);
        self.policies.push(Box::new(Guess::new(seed)));
        let tasks = self.captures.len();
        let rng = random::stream(seed, "hindsight", 0);
        let mut search = Search { problem: self, appetites: Vec::new(), rng };
        let empty = Schedule::empty(search.problem.situation.clone(), tasks);
        search.appetites = (0..tasks).map(|task| search.appetite(&empty, task)).collect();

        let mut best = empty.clone();
        for order in [Order::Release, Order::Thrift] {
            let mut all: Vec<_> = (0..tasks).collect();
            search.sort(&mut all, order);
            let built = search.rebuilt(&empty, &all, |_| 0);
            if search.gain(&best, &built, &all) > 0.0 {
                best = built;
            }
        }
        let mut plans_left = effort * tasks;
        best = search.improved(best, PATIENCE, &mut plans_left);
        let (all, guess): (Vec<_>, _) = ((0..tasks).collect(), search.problem.policies.len() - 1);
        while plans_left > 0 {
            let count = search.rng.random_range(2..=MOST_SHAKEN);
            let mut shaken = search.rivals(count);
            search.sort(&mut shaken, Order::Random);
            let start = search.rebuilt(&best, &shaken, |_| guess);
            let other = search.improved(start, PATIENCE_AFTER_SHAKE, &mut plans_left);
            if search.gain(&best, &other, &all) >= 0.0 {
                best = other;
            }
        }
        best
    }
}

impl Search {
    fn task(&self, index: usize) -> &Task {
        &self.problem.captures[index].task
    }

    fn way(&mut self, schedule: &Schedule, task: usize, policy: usize) -> Option<Way> {
        let Problem { captures, policies, backends, .. } = &mut self.problem;
        let (situation, capture) = (schedule.situation(), &captures[task]);
        let backend = &mut backends[usize::from(situation.model().model_of(&capture.task))];
        Way::find(situation.clone(), capture, policies[policy].as_mut(), backend.as_mut())
    }

    fn appetite(&mut self, empty: &Schedule, task: usize) -> f64 {
        let busy_s = |way: Way| way.steps().map(|step| step.interval.length().secs()).sum::<f64>();
        self.way(empty, task, 0).map_or(f64::INFINITY, busy_s) / self.task(task).value.max(1e-12)
    }

    /// Changes `best` until no plans are left, or `patience` plans for each task have gained nothing.
    fn improved(
        &mut self,
        mut best: Schedule,
        patience: usize,
        plans_left: &mut usize,
    ) -> Schedule {
        let mut in_vain = 0;
        let policies = self.problem.policies.len();
        // One more choice of policy is to draw another for every task.
        let mut records = [SIZES.len(), Order::ALL.len(), policies + 1].map(Record::new);
        while *plans_left > 0 && in_vain < patience * self.problem.captures.len() {
            let drawn = records.each_ref().map(|record| record.draw(&mut self.rng));
            let [size, order, policy] = drawn;
            let mut tasks = self.rivals(SIZES[size]);
            self.sort(&mut tasks, Order::ALL[order]);
            let changed = self.rebuilt(&best, &tasks, |rng| match policy == policies {
                true => rng.random_range(0..policies),
                false => policy,
            });
            let gain = self.gain(&best, &changed, &tasks);
            // A change that costs the same may open the way to one that gains.
            if gain >= 0.0 {
                best = changed;
            }
            for (record, option) in records.iter_mut().zip(drawn) {
                record.add(option, gain.max(0.0), tasks.len());
            }
            *plans_left = plans_left.saturating_sub(tasks.len());
            in_vain = if gain > 1e-12 { 0 } else { in_vain + tasks.len() };
        }
        best
    }

    /// Up to `count` tasks that are released at about the same time, half of the time by one source.
    fn rivals(&mut self, count: usize) -> Vec<usize> {
        let tasks = self.problem.captures.len();
        let first = self.rng.random_range(0..tasks + count - 1).saturating_sub(count - 1);
        let source = self.rng.random_bool(0.5).then(|| self.task(first).source);
        let is_rival = |&index: &usize| source.is_none_or(|it| self.task(index).source == it);
        // Tasks far apart compete too if their deadlines are long.
        let deadline = self.task(first).deadline;
        let alive = (first..tasks).take_while(|&index| self.task(index).release <= deadline);
        let alive: Vec<_> = alive.filter(is_rival).collect();
        let run: Vec<_> = (first..tasks).filter(is_rival).take(count).collect();
        if alive.len() > count && self.rng.random_bool(0.5) {
            return alive.choose_multiple(&mut self.rng, count).copied().collect();
        }
        run
    }

    fn sort(&mut self, tasks: &mut [usize], order: Order) {
        tasks.sort_unstable();
        match order {
            Order::Release => {}
            Order::Deadline => tasks.sort_by_key(|&it| self.task(it).deadline),
            Order::Value => tasks.sort_by_key(|&it| {
                (Reverse(self.task(it).value.to_bits()), self.task(it).deadline)
            }),
            Order::Thrift => {
                tasks.sort_by(|&a, &b| self.appetites[a].total_cmp(&self.appetites[b]))
            }
            Order::Random => tasks.shuffle(&mut self.rng),
        }
    }

    /// `schedule` with `tasks` freed, and booked again in that order, each under the `policy` of some number.
    fn rebuilt(
        &mut self,
        schedule: &Schedule,
        tasks: &[usize],
        policy: impl Fn(&mut Stream) -> usize,
    ) -> Schedule {
        let mut schedule = schedule.clone();
        let before: Vec<_> = tasks.iter().map(|&task| schedule.free(self.task(task))).collect();
        let mut left_out = Vec::new();
        for (&task, before) in tasks.iter().zip(before) {
            let policy = policy(&mut self.rng);
            match self.way(&schedule, task, policy) {
                Some(way) => schedule.book(self.task(task), way),
                None => left_out.extend(before.map(|way| (task, way))),
            }
        }
        // The old way of a task that has found no new one may still be free.
        for (task, way) in left_out {
            schedule.book(self.task(task), Way::clone(&way));
        }
        schedule
    }

    /// How much less `tasks` cost `after` a change than `before`.
    fn gain(&self, before: &Schedule, after: &Schedule, tasks: &[usize]) -> f64 {
        let tasks = tasks.iter().map(|&index| self.task(index));
        tasks.map(|task| before.cost_of(task) - after.cost_of(task)).sum()
    }
}

impl Record {
    fn new(options: usize) -> Self {
        Self(vec![(0.0, 1.0); options])
    }

    fn add(&mut self, option: usize, gain: f64, plans: usize) {
        self.0[option].0 += gain;
        self.0[option].1 += plans as f64;
    }

    /// The option that has had the fewest plans for what it has gained by each, with some chance in it.
    fn draw(&self, rng: &mut Stream) -> usize {
        let rate = |&(gain, plans): &(f64, f64)| gain / plans;
        let mean = (self.0.iter().map(rate).sum::<f64>() / self.0.len() as f64).max(1e-12);
        let owed = |it: &(f64, f64)| (rate(it) / mean + LEAST_WEIGHT) / it.1;
        let options: Vec<_> = (0..self.0.len()).collect();
        *options.choose_weighted(rng, |&it| owed(&self.0[it])).expect("all weights are positive")
    }
}
