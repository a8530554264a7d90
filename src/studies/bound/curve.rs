//! How much a resource has offered since the start, as a function of time.

use iapetus_core::Time;

/// A rate that holds from one time to another, in seconds.
pub(super) type Piece = (f64, f64, f64);

/// It is linear between its corners, and level before the first and after the last.
#[derive(Default)]
pub(super) struct Curve {
    /// The time in seconds, the total by then, and the rate from then on.
    corners: Vec<[f64; 3]>,
}

impl Curve {
    /// Of all `pieces` at once.
    pub(super) fn sum(pieces: impl IntoIterator<Item = Piece>) -> Self {
        let changes =
            pieces.into_iter().flat_map(|(from, to, rate)| [(from, rate, 1), (to, -rate, -1)]);
        let mut changes: Vec<_> = changes.collect();
        changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut corners, mut open) = (Vec::<[f64; 3]>::new(), 0);
        for (time, change, opens) in changes {
            let [last, total, rate] = corners.last().copied().unwrap_or([time, 0.0, 0.0]);
            open += opens;
            // Rounding would leave a trickle where there is nothing.
            let next = if open == 0 { 0.0 } else { (rate + change).max(0.0) };
            corners.push([time, total + rate * (time - last), next]);
        }
        Self { corners }
    }

    /// The total by `time`.
    pub(super) fn at(&self, time: Time) -> f64 {
        self.at_s(time.secs())
    }

    fn at_s(&self, time_s: f64) -> f64 {
        let before = self.corners.partition_point(|it| it[0] <= time_s).checked_sub(1);
        before.map_or(0.0, |index| {
            let [corner, total, rate] = self.corners[index];
            if rate > 0.0 { total + rate * (time_s - corner) } else { total }
        })
    }

    /// When it has offered `amount` from `start_s` on, which may be never.
    pub(super) fn done_by(&self, start_s: f64, amount: f64) -> f64 {
        if amount <= 0.0 {
            return start_s;
        }
        let wanted = (self.at_s(start_s) + amount) * (1.0 - 1e-14);
        let reached = self.corners.partition_point(|it| it[1] < wanted);
        match reached.checked_sub(1).filter(|_| reached < self.corners.len()) {
            Some(last) => {
                let [corner, total, rate] = self.corners[last];
                start_s.max(corner + (wanted - total) / rate)
            }
            None => f64::INFINITY,
        }
    }
}

/// What is left of `pieces` if only the fastest `count` can be used at any time.
pub(super) fn fastest(mut pieces: Vec<Piece>, count: usize) -> Vec<Piece> {
    if pieces.len() <= count {
        return pieces;
    }
    let mut edges: Vec<_> = pieces.iter().flat_map(|it| [it.0, it.1]).collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    pieces.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut open, mut kept) = (Vec::<Piece>::new(), Vec::new());
    for pair in edges.windows(2) {
        open.extend(std::iter::from_fn(|| pieces.pop_if(|it| it.0 <= pair[0])));
        open.retain(|it| it.1 > pair[0]);
        open.sort_by(|a, b| b.2.total_cmp(&a.2));
        if !open.is_empty() {
            kept.push((pair[0], pair[1], open.iter().take(count).map(|it| it.2).sum()));
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_radio_takes_the_fastest_contact_and_waits_through_gaps() {
        let pieces = vec![(0.0, 10.0, 1.0), (5.0, 7.0, 3.0), (20.0, 30.0, 2.0)];
        let (both, one) = (Curve::sum(pieces.clone()), Curve::sum(fastest(pieces, 1)));
        assert_eq!([-1.0, 6.0, 15.0, 99.0].map(|it| both.at_s(it)), [0.0, 9.0, 16.0, 36.0]);
        assert_eq!([6.0, 15.0, 99.0].map(|it| one.at_s(it)), [8.0, 14.0, 34.0]);
        assert!((one.done_by(9.0, 3.0) - 21.0).abs() < 1e-9);
        assert!((one.done_by(9.0, 1.0) - 10.0).abs() < 1e-9);
        assert_eq!(one.done_by(9.0, 22.0), f64::INFINITY);
    }
}
