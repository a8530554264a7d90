//! The linear program: how many tasks of each group take each course.
//!
//! The groups that lie within any stretch of time must fit into what each resource offers then. Those are far
//! too many constraints, so they are added as a solution breaks them. Each solution on the way is a bound too.

use iapetus_core::{Interval, Span, Time};
use microlp::{ComparisonOp, OptimizationDirection, Problem, Solution, SolveOutcome, Variable};

use super::course::Course;
use super::demand::Group;
use super::supply::{Mark, Marks, Scarce};
use crate::Error;

/// The most constraints that are added, for each group.
const CONSTRAINTS_PER_GROUP: usize = 3;
/// A course that asks little counts as up to this much more than a task. The solver then tries it first, and
/// the sum can only grow.
const THRIFT: f64 = 1e-5;
/// A stretch is full if it is asked for more than it has by this share.
const TOLERANCE: f64 = 1e-6;
/// A capture is in the store this long after its release at the latest, when its manager has heard of it.
const STORED_WITHIN: Span = Span::from_nanos(1_000_000_000);

/// One resource, as some groups meet it.
struct Resource {
    scarce: Scarce,
    marks: Vec<Mark>,
    /// For each group, the marks between which it uses the resource.
    windows: Vec<(usize, usize)>,
    /// The groups in order of their windows' ends.
    by_end: Vec<usize>,
}

/// The time between two of a resource's marks, which is asked for `overload` times what it has.
#[derive(Clone, Copy)]
struct Stretch {
    first: usize,
    last: usize,
    overload: f64,
}

/// The most tasks of `groups` that fit into the resources among `counted`, whose `marks` it asks for.
pub(super) fn most_within(
    groups: &[Group<'_>],
    counted: &[Scarce],
    marks: impl Fn(Scarce, &[Time]) -> Marks,
) -> Result<f64, Error> {
    let all: f64 = groups.iter().map(Group::count).sum();
    let may_bind = |resource: &Resource| {
        let most: Vec<_> = groups.iter().map(|it| it.most_use_of(resource.scarce)).collect();
        !resource.overloaded(&most).is_empty()
    };
    let resources = counted.iter().filter_map(|&scarce| Resource::new(scarce, groups, &marks));
    let resources: Vec<_> = resources.filter(may_bind).collect();
    if resources.is_empty() {
        return Ok(all);
    }

    let binding: Vec<_> = resources.iter().map(|it| it.scarce).collect();
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let mut flows: Vec<Vec<(Variable, &Course)>> = Vec::new();
    for (number, group) in groups.iter().enumerate() {
        let share = |course: &Course| {
            let each =
                |it: &Resource| course.use_of(it.scarce) / it.amount(it.windows[number]).max(1e-9);
            group.count() * resources.iter().map(each).sum::<f64>()
        };
        let mut add = |(course, count)| {
            (problem.add_var(1.0 + THRIFT / (1.0 + share(course)), (0.0, count)), course)
        };
        let own: Vec<_> = group.courses(&binding).into_iter().map(&mut add).collect();
        if own.len() > 1 {
            let terms = own.iter().map(|&(flow, _)| (flow, 1.0));
            problem.add_constraint(terms, ComparisonOp::Le, group.count());
        }
        flows.push(own);
    }

    let mut solution = solved(problem.solve())?;
    let mut constraints_left = CONSTRAINTS_PER_GROUP * groups.len() + resources.len();
    loop {
        let before = constraints_left;
        for resource in &resources {
            let used = |(flow, course): &(Variable, &Course)| {
                solution.var_value(*flow) * course.use_of(resource.scarce)
            };
            let loads: Vec<f64> = flows.iter().map(|own| own.iter().map(used).sum()).collect();
            for stretch in resource.overloaded(&loads).into_iter().take(constraints_left) {
                solution = resource.require(stretch, &flows, solution)?;
                constraints_left -= 1;
            }
        }
        if constraints_left == before {
            // Tasks are whole, and the solver may be a little short.
            return Ok((solution.objective() + 1e-4).floor().min(all));
        }
    }
}

fn solved(outcome: Result<SolveOutcome, microlp::Error>) -> Result<Solution, Error> {
    let unsolved =
        |problem: String| Error::Failed(format!("the bound's linear program failed: {problem}"));
    let outcome = outcome.map_err(|error| unsolved(error.to_string()))?;
    outcome.into_solution().map_err(|_| unsolved("it was interrupted".into()))
}

impl Resource {
    /// `None` if it has no limit.
    fn new(
        scarce: Scarce,
        groups: &[Group<'_>],
        marks: impl Fn(Scarce, &[Time]) -> Marks,
    ) -> Option<Self> {
        let window = |group: &Group<'_>| match scarce.is_backed_by_store() {
            true => Interval::new(group.releases().start, group.releases().end + STORED_WITHIN),
            false => group.lifetime(),
        };
        let windows: Vec<_> = groups.iter().map(window).collect();
        let mut times: Vec<_> = windows.iter().flat_map(|it| [it.start, it.end]).collect();
        times.sort();
        times.dedup();
        let marks = marks(scarce, &times)?;
        let place = |time| times.partition_point(|&it| it < time);
        let windows: Vec<_> = windows.iter().map(|it| (place(it.start), place(it.end))).collect();
        let mut by_end: Vec<_> = (0..groups.len()).collect();
        by_end.sort_by_key(|&group| windows[group].1);
        Some(Self { scarce, marks, windows, by_end })
    }

    /// What it offers between two marks.
    fn amount(&self, (first, last): (usize, usize)) -> f64 {
        (self.marks[last].until - self.marks[first].before).max(0.0)
    }

    /// Stretches that cannot hold the `loads` of the groups within them. None overlaps a fuller one.
    fn overloaded(&self, loads: &[f64]) -> Vec<Stretch> {
        // The loads of the groups that have ended, by their starts, of which there are far fewer than marks.
        let (mut by_start, mut found) = (Vec::<(usize, f64)>::new(), Vec::new());
        let least = 1e-9 * loads.iter().copied().fold(0.0, f64::max);
        for &group in self.by_end.iter().filter(|&&group| loads[group] > least) {
            let (start, last) = self.windows[group];
            let place = by_start.partition_point(|it| it.0 < start);
            match by_start.get_mut(place).filter(|it| it.0 == start) {
                Some((_, load)) => *load += loads[group],
                None => by_start.insert(place, (start, loads[group])),
            }
            let (mut load, mut worst) =
                (0.0, Stretch { first: 0, last, overload: 1.0 + TOLERANCE });
            let mut is_full = false;
            for &(first, more) in by_start.iter().rev() {
                load += more;
                let overload = load / (self.amount((first, last)) + least);
                if first <= start && overload > worst.overload {
                    (worst, is_full) = (Stretch { first, last, overload }, true);
                }
            }
            found.extend(is_full.then_some(worst));
        }
        found.sort_by(|a, b| b.overload.total_cmp(&a.overload));
        let mut apart = Vec::<Stretch>::new();
        for stretch in found {
            if apart.iter().all(|other| other.last <= stretch.first || stretch.last <= other.first)
            {
                apart.push(stretch);
            }
        }
        apart
    }

    /// The best solution in which the groups within `stretch` fit into it too.
    fn require(
        &self,
        Stretch { first, last, .. }: Stretch,
        flows: &[Vec<(Variable, &Course)>],
        solution: Solution,
    ) -> Result<Solution, Error> {
        let within =
            flows.iter().zip(&self.windows).filter(|(_, it)| first <= it.0 && it.1 <= last);
        let uses =
            within.flat_map(|(own, _)| own).map(|(flow, it)| (*flow, it.use_of(self.scarce)));
        let uses: Vec<_> = uses.collect();
        // The solver is surest of its answer when every row has a like scale, and no term is next to nothing.
        let scale = uses.iter().map(|&(_, each)| each).fold(f64::MIN_POSITIVE, f64::max);
        let terms =
            uses.into_iter().map(|(flow, each)| (flow, each / scale)).filter(|it| it.1 > 1e-7);
        let most = self.amount((first, last)) / scale;
        solved(solution.add_constraint(terms, ComparisonOp::Le, most))
    }
}
