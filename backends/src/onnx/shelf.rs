//! Which ranges of stages keep a joined session.

use std::ops::Range;

/// The most joined ranges. Each keeps the working memory of a pass.
const MAX_RANGES: usize = 8;
/// They hold at most this many copies of the network's weights between them.
const MAX_COPIES: u64 = 3;
/// A range gives way once it has sat out this many jobs. If it did so at once, a few too many ranges
/// in turn would keep a core busy with making sessions that are never used.
const IDLE_JOBS: u64 = 32;

struct Kept<T> {
    range: Range<usize>,
    session: T,
    weights: u64,
    last_job: u64,
}

/// Sessions by their ranges, within a limit on their number and on their weights.
pub(super) struct Shelf<T> {
    kept: Vec<Kept<T>>,
    max_weights: u64,
    jobs: u64,
}

impl<T> Shelf<T> {
    /// An empty one, for a network of so many `weights`.
    pub(super) fn new(weights: u64) -> Self {
        Self { kept: Vec::new(), max_weights: weights.saturating_mul(MAX_COPIES), jobs: 0 }
    }

    pub(super) fn has(&self, range: &Range<usize>) -> bool {
        self.kept.iter().any(|kept| kept.range == *range)
    }

    /// Counts a job of `range`, and gives its session if it has one.
    pub(super) fn for_job(&mut self, range: &Range<usize>) -> Option<&mut T> {
        self.jobs += 1;
        let kept = self.kept.iter_mut().find(|kept| kept.range == *range)?;
        kept.last_job = self.jobs;
        Some(&mut kept.session)
    }

    /// Drops idle sessions until one of so many `weights` fits, and says whether it does.
    pub(super) fn make_room(&mut self, weights: u64) -> bool {
        self.kept.sort_by_key(|kept| kept.last_job);
        loop {
            let held = self.kept.iter().map(|kept| kept.weights).fold(weights, u64::saturating_add);
            if self.kept.len() < MAX_RANGES && held <= self.max_weights {
                return true;
            } else if self.kept.first().is_none_or(|it| it.last_job + IDLE_JOBS > self.jobs) {
                return false;
            }
            self.kept.remove(0);
        }
    }

    pub(super) fn put(&mut self, range: Range<usize>, session: T, weights: u64) {
        self.kept.push(Kept { range, session, weights, last_job: self.jobs });
    }

    pub(super) fn keep_only(&mut self, ranges: &[Range<usize>]) {
        self.kept.retain(|kept| ranges.contains(&kept.range));
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use rand::Rng;

    use super::*;

    /// Does a job of `range` on a network of 40 stages of one weight each, and says whether that made a session.
    fn job(shelf: &mut Shelf<()>, range: Range<usize>) -> bool {
        let weights = range.len() as u64;
        let is_made = shelf.for_job(&range).is_none() && shelf.make_room(weights);
        if is_made {
            shelf.put(range, (), weights);
        }
        is_made
    }

    #[test]
    fn any_ranges_stay_within_the_limits_and_those_that_recur_get_a_session() {
        let (mut shelf, mut random) = (Shelf::new(40), stream(1, "ranges", 0));
        for _ in 0..2000 {
            let start = random.random_range(0..39);
            job(&mut shelf, start..random.random_range(start + 2..=40));
            let weights: u64 = shelf.kept.iter().map(|kept| kept.weights).sum();
            assert!(shelf.kept.len() <= 8 && weights <= 120);
        }
        for _ in 0..IDLE_JOBS {
            job(&mut shelf, 0..40);
            job(&mut shelf, 3..40);
        }
        assert!(shelf.has(&(0..40)) && shelf.has(&(3..40)));
    }

    #[test]
    fn too_many_ranges_in_turn_do_not_displace_each_other() {
        let mut shelf = Shelf::new(40);
        let made = (0..1000).filter(|turn| job(&mut shelf, turn % 5..40)).count();
        assert_eq!(made, 3);
    }
}
