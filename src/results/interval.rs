//! Means over seeds, with Student's confidence interval.

/// The 97.5th percentile of Student's t, for 1 to 10 degrees of freedom.
const FEW: [f64; 10] = [
    12.706_205, 4.302_653, 3.182_446, 2.776_445, 2.570_582, 2.446_912, 2.364_624, 2.306_004,
    2.262_157, 2.228_139,
];
/// The same of the normal distribution.
const NORMAL: f64 = 1.959_964;

/// The least and the most that a figure can be. No true mean lies beyond them, so no interval need.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits(f64, f64);

impl Limits {
    pub(crate) const SHARE: Self = Self(0.0, 1.0);
    pub(crate) const PERCENT: Self = Self(0.0, 100.0);
    pub(crate) const NOT_NEGATIVE: Self = Self(0.0, f64::INFINITY);

    /// Those of one such figure less another.
    pub(crate) fn of_difference(self) -> Self {
        Self(self.0 - self.1, self.1 - self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mean {
    pub(crate) count: usize,
    pub(crate) value: f64,
    /// Half the width of the 95 % interval. One value has none.
    pub(crate) half_width: Option<f64>,
}

impl Mean {
    /// What a table says under its cells from [`Self::shown`].
    pub(crate) const LEGEND: &str = "± is a 95 % interval over seeds. One that would pass what its \
        figure can be is cut there, and shown as [from, to].";

    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values: Vec<_> = values.into_iter().collect();
        let (count, freedom) = (values.len(), values.len().checked_sub(1)?);
        let value = values.iter().sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|one| (one - value).powi(2)).sum();
        let half_width =
            (freedom > 0).then(|| student(freedom) * (squares / (freedom * count) as f64).sqrt());
        Some(Self { count, value, half_width })
    }

    /// The ends of its interval, within `limits`.
    pub(crate) fn interval(self, Limits(least, most): Limits) -> Option<[f64; 2]> {
        let (value, half) = (self.value, self.half_width?);
        Some([(value - half).max(least.min(value)), (value + half).min(most.max(value))])
    }

    /// Times `scale`, to `digits` decimals, with its interval if it has one. The `limits` are unscaled.
    pub(crate) fn shown(self, limits: Limits, scale: f64, digits: usize) -> String {
        let number = |value: f64| format!("{:.digits$}", scale * value);
        let Some((half, [low, high])) = self.half_width.zip(self.interval(limits)) else {
            return number(self.value);
        };
        if [low, high] == [self.value - half, self.value + half] {
            format!("{} ± {}", number(self.value), number(half))
        } else {
            format!("{} [{}, {}]", number(self.value), number(low), number(high))
        }
    }
}

/// The 97.5th percentile of Student's t. Beyond the table, by the Cornish–Fisher expansion
/// (Abramowitz and Stegun, 26.7.5).
pub(super) fn student(freedom: usize) -> f64 {
    FEW.get(freedom - 1).copied().unwrap_or_else(|| {
        let (z, n) = (|power| NORMAL.powi(power), freedom as f64);
        z(1) + (z(3) + z(1)) / (4.0 * n)
            + (5.0 * z(5) + 16.0 * z(3) + 3.0 * z(1)) / (96.0 * n * n)
            + (3.0 * z(7) + 19.0 * z(5) + 17.0 * z(3) - 15.0 * z(1)) / (384.0 * n * n * n)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_interval_of_students_sleep_data() {
        // The paired differences of R's `sleep`, for which t.test gives 0.7001142 to 2.4598858.
        let mean = Mean::of([1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]).unwrap();
        assert!((mean.value - mean.half_width.unwrap() - 0.700_114_2).abs() < 1e-6);
        for (freedom, table) in [(11, 2.2010), (20, 2.0860), (120, 1.9799)] {
            assert!((student(freedom) - table).abs() < 3e-4);
        }
        assert_eq!((Mean::of([]), Mean::of([3.0]).unwrap().half_width), (None, None));
    }

    #[test]
    fn an_interval_stays_within_what_its_figure_can_be() {
        let shown = |values: &[f64], limits| {
            Mean::of(values.iter().copied()).unwrap().shown(limits, 100.0, 1)
        };
        assert_eq!(shown(&[0.5, 0.51], Limits::SHARE), "50.5 ± 6.4");
        assert_eq!(shown(&[0.98, 1.0], Limits::SHARE), "99.0 [86.3, 100.0]");
        assert_eq!(shown(&[-0.1, -0.36], Limits::SHARE.of_difference()), "-23.0 [-100.0, 100.0]");
        assert_eq!(shown(&[0.1, 0.3], Limits::NOT_NEGATIVE), "20.0 [0.0, 147.1]");
        assert_eq!(shown(&[0.1, 0.3], Limits::NOT_NEGATIVE.of_difference()), "20.0 ± 127.1");
        assert_eq!(shown(&[1.0], Limits::SHARE), "100.0");
    }
}
