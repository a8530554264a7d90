//! Means over seeds, with Student's confidence interval.

/// The 97.5th percentile of Student's t, for 1 to 10 degrees of freedom.
const FEW: [f64; 10] = [
    12.706_205, 4.302_653, 3.182_446, 2.776_445, 2.570_582, 2.446_912, 2.364_624, 2.306_004,
    2.262_157, 2.228_139,
];
/// The same of the normal distribution.
const NORMAL: f64 = 1.959_964;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mean {
    pub(crate) count: usize,
    pub(crate) value: f64,
    /// Half the width of the 95 % interval. One value has none.
    pub(crate) half_width: Option<f64>,
}

impl Mean {
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values: Vec<_> = values.into_iter().collect();
        let (count, freedom) = (values.len(), values.len().checked_sub(1)?);
        let value = values.iter().sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|one| (one - value).powi(2)).sum();
        let half_width =
            (freedom > 0).then(|| student(freedom) * (squares / (freedom * count) as f64).sqrt());
        Some(Self { count, value, half_width })
    }

    /// Times `scale`, to `digits` decimals, with its interval if it has one.
    pub(crate) fn shown(self, scale: f64, digits: usize) -> String {
        let interval = self.half_width.map(|half| format!(" ± {:.digits$}", scale * half));
        format!("{:.digits$}{}", scale * self.value, interval.unwrap_or_default())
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
}
