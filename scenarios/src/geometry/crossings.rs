//! Finding every stretch of time in which a smooth function is positive.

use std::ops::{Add, Mul, Range};

/// Only a stretch or a gap shorter than this can go unnoticed.
const RESOLUTION_S: f64 = 0.001;

/// The shortest step of the outer search, which steps further where the slope bound shows that no
/// root is near. It affects the speed, not what is found.
const STRIDE_S: f64 = 60.0;

/// Upper bounds on the magnitude of a function of time and of its first two derivatives.
///
/// Adding or multiplying them bounds the sum or the (dot) product of the functions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub(super) size: f64,
    pub(super) slope: f64,
    pub(super) curvature: f64,
}

impl Bounds {
    pub(super) fn constant(size: f64) -> Self {
        Self { size, slope: 0.0, curvature: 0.0 }
    }
}

impl Add for Bounds {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            size: self.size + other.size,
            slope: self.slope + other.slope,
            curvature: self.curvature + other.curvature,
        }
    }
}

impl Mul for Bounds {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self {
            size: self.size * other.size,
            slope: self.slope * other.size + self.size * other.slope,
            curvature: self.curvature * other.size
                + 2.0 * self.slope * other.slope
                + self.size * other.curvature,
        }
    }
}

#[derive(Clone, Copy)]
struct Sample {
    time_s: f64,
    value: f64,
}

/// The stretches of `during_s` in which `margin`, which obeys `bounds`, is positive.
///
/// A step is passed over only when the bounds prove that it holds no root. Any other is halved.
pub(super) fn positive(
    during_s: Range<f64>,
    bounds: Bounds,
    margin: impl Fn(f64) -> f64,
) -> Vec<Range<f64>> {
    if during_s.is_empty() {
        return Vec::new();
    }
    let sample = |time_s| Sample { time_s, value: margin(time_s) };
    let mut from = sample(during_s.start);
    let mut edges = Vec::new();
    if from.value > 0.0 {
        edges.push(during_s.start);
    }
    while from.time_s < during_s.end {
        let step_s = (from.value.abs() / bounds.slope).max(STRIDE_S);
        let to = sample((from.time_s + step_s).min(during_s.end));
        if !is_rootless(from, to, bounds) {
            bisect(from, to, bounds, &sample, &mut edges);
        }
        from = to;
    }
    if from.value > 0.0 {
        edges.push(during_s.end);
    }
    edges.chunks_exact(2).map(|pair| pair[0]..pair[1]).collect()
}

/// Whether the bounds prove that the function has no root between two samples.
///
/// With the same sign at both ends, a root needs two things. The function must travel to zero and
/// back, which its slope may not allow in a step of length h. It must also leave its chord by the
/// smaller end value, and a curvature of at most M allows only M h² / 8.
#[inline]
fn is_rootless(from: Sample, to: Sample, bounds: Bounds) -> bool {
    let step_s = to.time_s - from.time_s;
    let (first, last) = (from.value.abs(), to.value.abs());
    (from.value > 0.0) == (to.value > 0.0)
        && (first + last > bounds.slope * step_s
            || first.min(last) > bounds.curvature * step_s * step_s / 8.0)
}

fn bisect(
    from: Sample,
    to: Sample,
    bounds: Bounds,
    sample: &impl Fn(f64) -> Sample,
    edges: &mut Vec<f64>,
) {
    let step_s = to.time_s - from.time_s;
    if step_s <= RESOLUTION_S {
        if (from.value > 0.0) != (to.value > 0.0) {
            edges.push(from.time_s + step_s * from.value / (from.value - to.value));
        }
        return;
    }
    let middle = sample(from.time_s + step_s / 2.0);
    for (from, to) in [(from, middle), (middle, to)] {
        if !is_rootless(from, to, bounds) {
            bisect(from, to, bounds, sample, edges);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    const RATE: f64 = TAU / 1000.0;
    const WAVE: Bounds = Bounds { size: 2.0, slope: RATE, curvature: RATE * RATE };

    /// Positive for `width_s` around 137 s, 1,137 s and so on.
    fn peaks(width_s: f64) -> impl Fn(f64) -> f64 {
        move |time_s| (RATE * (time_s - 137.0)).cos() - (RATE * width_s / 2.0).cos()
    }

    #[test]
    fn stretches_and_gaps_far_shorter_than_a_step_are_found() {
        for width_s in [0.004, 0.1, 7.0, 20.0] {
            let found = positive(0.0..3000.0, WAVE, peaks(width_s));
            assert_eq!(found.len(), 3, "{width_s}");
            assert!((found[1].start - (1137.0 - width_s / 2.0)).abs() < RESOLUTION_S);
            assert!((found[1].end - (1137.0 + width_s / 2.0)).abs() < RESOLUTION_S);
            assert_eq!(positive(0.0..3000.0, WAVE, |time_s| -peaks(width_s)(time_s)).len(), 4);
        }
    }

    #[test]
    fn stretches_under_way_at_either_end_are_clipped() {
        let found = positive(137.4..1136.6, WAVE, peaks(1.0));
        assert_eq!((found.len(), found[0].start, found[1].end), (2, 137.4, 1136.6));
    }
}
