//! The tasks of one kind with their courses, and the groups in which the program takes them.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{Interval, Span, Task};

use super::course::{Course, Number};
use super::kind::Kind;
use super::supply::{Scarce, Supply};

/// A group need not be shorter than half of its tasks' deadline, or than this. Finer ones take the solver
/// ten times as long, and gain a point or two.
const SHORT_ENOUGH: Span = Span::from_nanos(60_000_000_000);

/// The tasks of one kind that could each be in time alone.
pub(super) struct Demand {
    courses: BTreeMap<Number, Course>,
    /// In order of release, each with its lifetime and a bit for each course on which it is in time.
    tasks: Vec<(Interval, u128)>,
    captured_bytes: f64,
}

/// Tasks of one kind that are released one after another.
pub(super) struct Group<'a> {
    demand: &'a Demand,
    tasks: &'a [(Interval, u128)],
}

impl Demand {
    /// Of the `tasks` of `kind` on the source of `supply`.
    pub(super) fn new(kind: &Kind<'_>, tasks: &[&Task], supply: &Supply<'_>) -> Self {
        let courses = Course::all(kind, supply);
        let hopeful = |task: &&Task| {
            let open = courses.iter().filter(|(_, course)| course.is_in_time(task, supply));
            let bits: u128 = open.map(|(number, _)| 1 << number).sum();
            (bits != 0).then_some((Interval::new(task.release, task.deadline), bits))
        };
        let tasks = tasks.iter().filter_map(hopeful).collect();
        Self { courses, tasks, captured_bytes: kind.captured_bytes }
    }

    /// Those of one kind on several sources, as though they had one.
    pub(super) fn joined(all: Vec<Self>) -> Self {
        let mut joined = Self { courses: BTreeMap::new(), tasks: Vec::new(), captured_bytes: 0.0 };
        for Self { courses, tasks, captured_bytes } in all {
            for (number, course) in courses {
                joined.courses.entry(number).or_insert(course).relax(&course);
            }
            joined.tasks.extend(tasks);
            joined.captured_bytes = captured_bytes;
        }
        joined.tasks.sort();
        joined
    }

    /// The most of `scarce` that can be put off by keeping one byte of such captures in the store.
    pub(super) fn per_stored_byte(&self, scarce: Scarce) -> f64 {
        let most = self.courses.values().map(|course| course.use_of(scarce)).fold(0.0, f64::max);
        if most > 0.0 { most / self.captured_bytes } else { 0.0 }
    }

    /// In groups whose releases lie within `length`.
    fn groups(&self, length: Span) -> impl Iterator<Item = Group<'_>> {
        let mut rest = &self.tasks[..];
        std::iter::from_fn(move || {
            let (first, _) = rest.first()?;
            let shortest = Span::from_nanos(first.length().nanos() / 2).min(SHORT_ENOUGH);
            let last = first.start + length.max(shortest);
            let count = rest.partition_point(|(lifetime, _)| lifetime.start <= last);
            Some(Group { demand: self, tasks: rest.split_off(..count)? })
        })
    }
}

/// The tasks of all `demands` in at most `count` groups, or in one group each.
pub(super) fn groups(demands: &[Demand], count: usize) -> Vec<Group<'_>> {
    let all = |length| demands.iter().flat_map(move |demand| demand.groups(length));
    let mut length_s = 1e-3;
    while all(Span::from_secs(length_s)).nth(count.max(demands.len())).is_some() {
        length_s *= 1.25;
    }
    all(Span::from_secs(length_s)).collect()
}

impl Group<'_> {
    pub(super) fn count(&self) -> f64 {
        self.tasks.len() as f64
    }

    /// From its first release to its last.
    pub(super) fn releases(&self) -> Interval {
        Interval::new(self.tasks[0].0.start, self.tasks[self.tasks.len() - 1].0.start)
    }

    /// From its first release to its last deadline.
    pub(super) fn lifetime(&self) -> Interval {
        let ends = self.tasks.iter().map(|(lifetime, _)| lifetime.end);
        Interval::new(self.releases().start, ends.fold(self.releases().end, Ord::max))
    }

    /// The courses that are of use where only the `binding` resources count, each with how many of the tasks
    /// are in time on it.
    pub(super) fn courses(&self, binding: &[Scarce]) -> Vec<(&Course, f64)> {
        let sets: BTreeSet<_> = self.tasks.iter().map(|&(_, bits)| bits).collect();
        let is_no_worse = |(a, a_course): (Number, &Course), (b, b_course): (Number, &Course)| {
            binding.iter().all(|&scarce| a_course.use_of(scarce) <= b_course.use_of(scarce))
                && sets.iter().all(|bits| bits >> b & 1 <= bits >> a & 1)
        };
        let mut kept = Vec::new();
        for (&number, course) in &self.demand.courses {
            if !kept.iter().any(|&other| is_no_worse(other, (number, course))) {
                kept.retain(|&other| !is_no_worse((number, course), other));
                kept.push((number, course));
            }
        }
        let open = |number| self.tasks.iter().filter(|(_, bits)| bits >> number & 1 == 1).count();
        let counted = kept.into_iter().map(|(number, course)| (course, open(number) as f64));
        counted.filter(|&(_, count)| count > 0.0).collect()
    }

    /// The most that its tasks could ask of `scarce`.
    pub(super) fn most_use_of(&self, scarce: Scarce) -> f64 {
        let open = self.tasks.iter().fold(0, |all, (_, bits)| all | bits);
        let courses = self.demand.courses.iter().filter(|&(number, _)| open >> number & 1 == 1);
        self.count() * courses.map(|(_, course)| course.use_of(scarce)).fold(0.0, f64::max)
    }
}
